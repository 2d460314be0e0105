"""Sparse solutions of Ax = y, with a nonconvex penalty of its own for every coefficient.

`solve` minimizes ½‖Ax − y‖² + α Σ w_k φ_k(|x_k|) for one α, and `path` chooses α.
`SparseRegressor` and `SparseClassifier` are scikit-learn estimators.
"""

from sklearn.exceptions import ConvergenceWarning

from ._core import __version__
from ._estimators import SparseClassifier, SparseRegressor
from ._inputs import Kernel
from ._results import Iteration, PathResult, Result
from ._settings import PathSettings, Settings
from ._solving import path, solve

__all__ = [
    "ConvergenceWarning",
    "Iteration",
    "Kernel",
    "PathResult",
    "PathSettings",
    "Result",
    "Settings",
    "SparseClassifier",
    "SparseRegressor",
    "__version__",
    "path",
    "solve",
]
