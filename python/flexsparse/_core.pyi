from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

__version__: str

def run(
    settings: dict[str, Any],
    inputs: dict[str, Any],
    callback: Callable[..., object] | None,
    threads: int | None,
    target: str | None,
) -> dict[str, Any]: ...
def describe(model: str) -> dict[str, Any]: ...
def predict(model: str, inputs: dict[str, Any]) -> NDArray[np.float64]: ...
