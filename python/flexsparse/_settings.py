"""The keyword arguments of `solve` and `path`. Each is the command's flag of that name, and has its default."""

import difflib
import os
from collections.abc import Callable
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._inputs import real_vector
from ._results import Iteration


class Settings(TypedDict, total=False):
    """What both `solve` and `path` take."""

    penalty: str
    p: ArrayLike
    q: ArrayLike
    weights: ArrayLike
    weigh_levels: bool
    groups: ArrayLike
    analysis: Any
    differences: bool
    isotropic: bool
    wavelet: str
    levels: int
    approximation_weight: float
    level_ratio: float
    boundary: Literal["zero", "reflect"]
    joint: bool
    nonnegative: bool
    lower: ArrayLike
    upper: ArrayLike
    ridge: float
    ridge_ratio: float
    intercept: bool
    standardize: bool
    loss: Literal["squared", "logistic", "poisson", "huber", "multinomial", "cox"]
    huber_threshold: float
    sample_weights: ArrayLike | str
    offset: ArrayLike | str
    event: ArrayLike | str
    drop: str | list[str]
    categorical: str | list[str]
    skip_missing: bool
    mask: ArrayLike
    shape: tuple[int, int]
    solver: Literal["auto", "irls", "reweighted-l1", "active-set", "proximal-gradient", "lbfgs"]
    tol: float
    eps_start: float
    eps_end: float
    accelerate: bool
    thorough: bool
    prove: bool
    gap: float
    x0: ArrayLike
    max_iters: int
    timeout: float
    threads: int
    checkpoint: str | os.PathLike[str]
    callback: Callable[[Iteration], bool | None]


class PathSettings(Settings, total=False):
    """What only `path` takes."""

    select: Literal["bic", "cv", "cv-1se", "discrepancy", "risk"]
    noise_norm: float
    folds: int
    seed: int
    fold_labels: ArrayLike
    p_list: ArrayLike
    max_nonzeros: int
    count: int
    alpha_ratio: float
    alpha_min: float
    upward: bool
    no_restarts: bool


OF_SOLVER = {"tol": "tolerance"} | {name: name for name in ("solver", "eps_start", "eps_end", "accelerate", "thorough")}
KNOWN = {*PathSettings.__annotations__, "alpha", "target", "save_model"}
LISTS = ("p", "q", "weights", "lower", "upper", "p_list")
LABELS = ("groups", "fold_labels")


def job_of(settings: dict[str, Any]) -> dict[str, Any]:
    """The serde form of the library's `Job`."""
    job: dict[str, Any] = {}
    solver: dict[str, Any] = {}
    for name, given in settings.items():
        value = given.item() if isinstance(given, np.generic) else given
        if name not in KNOWN:
            guesses = difflib.get_close_matches(name, PathSettings.__annotations__, 1)
            raise ValueError(f"`{name}` is no setting" + "".join(f"; did you mean `{guess}`?" for guess in guesses))
        if name in OF_SOLVER:
            solver[OF_SOLVER[name]] = checked_for_solver(name, value)
        elif name in LISTS:
            job[name] = real_vector(name, value).tolist()
        elif name in LABELS:
            job[name] = numbered(name, value)
        else:
            job[name] = os.fspath(value) if isinstance(value, os.PathLike) else value
    return job | {"solver": solver}


def checked_for_solver(name: str, value: object) -> object:
    """The library would name only `solver` for any of these."""
    kind = {"solver": str, "accelerate": bool, "thorough": bool}.get(name)
    if not isinstance(value, kind or (int, float)) or not kind and not value >= 0:  # type: ignore[operator]
        raise ValueError(f"`{name}` is {value!r}, but must be a {kind.__name__ if kind else 'number, 0 or more'}")
    return value


def numbered(name: str, labels: ArrayLike) -> list[int]:
    """From 0, in the order in which they first appear."""
    places: dict[object, int] = {}
    try:
        return [places.setdefault(label, len(places)) for label in np.ravel(labels).tolist()]
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{name}` must hold a label for each entry: {error}") from error
