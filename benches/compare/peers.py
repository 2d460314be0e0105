"""What a user would run instead. Each function takes a Problem and returns x."""

from collections.abc import Callable

import celer
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from skglm.datafits import Quadratic
from skglm.penalties import L0_5, L1
from skglm.solvers import AndersonCD
from sklearn.linear_model import Lasso
from workloads import Array, Problem

TOLERANCE = 1e-8  # relative to |A'y|_inf


def skglm_cd(problem: Problem) -> Array:
    a, y, rows = problem.a, problem.y, len(problem.y)  # skglm divides the data term by the row count
    scale = np.abs(a.T @ y).max()
    if problem.p == 1:
        penalty, strategy, tol = L1(problem.alpha / rows), "subdiff", TOLERANCE * scale / rows
    else:  # "subdiff" never leaves zero here; "fixpoint" measures a step in x
        squares = a[:, :1] ** 2 if isinstance(a, np.ndarray) else a.multiply(a)
        penalty, strategy, tol = L0_5(problem.alpha / rows), "fixpoint", TOLERANCE * scale / squares.sum(axis=0).max()
    solver = AndersonCD(ws_strategy=strategy, fit_intercept=False, tol=tol, max_iter=500)
    return np.asarray(solver.solve(a, y, Quadratic(), penalty)[0])


def celer_lasso(problem: Problem) -> Array:
    lasso = celer.Lasso(problem.alpha / len(problem.y), fit_intercept=False, tol=TOLERANCE)
    return np.asarray(lasso.fit(problem.a, problem.y).coef_)


def sklearn_lasso(problem: Problem) -> Array:
    lasso = Lasso(problem.alpha / len(problem.y), fit_intercept=False, tol=TOLERANCE, max_iter=100_000, copy_X=False)
    return np.asarray(lasso.fit(problem.a, problem.y).coef_)


def algorithm_1(problem: Problem, first: int = 1, last: int = 6, tol: float = 1e-8) -> Array:
    """The paper's Algorithm 1 on LAPACK's Cholesky (banded if A is sparse), eps = 10^-first ... 10^-last."""
    gram, rhs = problem.a.T @ problem.a, problem.a.T @ problem.y
    if sp.issparse(gram):
        lower = sp.tril(gram).tocoo()
        bands = np.zeros(((lower.row - lower.col).max() + 1, len(rhs)), order="F")
        bands[lower.row - lower.col, lower.col] = lower.data

    def solve(weights: Array) -> Array:
        if not sp.issparse(gram):
            return np.asarray(scipy.linalg.cho_solve(scipy.linalg.cho_factor(gram + np.diag(weights)), rhs))
        shifted = bands.copy(order="F")
        shifted[0] += weights
        return np.asarray(scipy.linalg.solveh_banded(shifted, rhs, lower=True, overwrite_ab=True, check_finite=False))

    x = solve(np.full(len(rhs), 2 * problem.alpha))
    for eps in 10.0 ** -np.arange(first, last + 1):
        weights = problem.alpha * problem.p / np.maximum(eps, np.abs(x)) ** (2 - problem.p)
        for _ in range(10_000):
            x = solve(weights)
            weights = problem.alpha * problem.p / np.maximum(eps, np.abs(x)) ** (2 - problem.p)
            if np.abs(gram @ x + weights * x - rhs).max() < tol:
                break
    return np.where(np.abs(x) < eps, 0.0, x)


def peers_for(problem: Problem) -> dict[str, Callable[[Problem], Array]]:
    if np.ndim(problem.p):
        return {"Algorithm 1 on LAPACK": algorithm_1}  # none of the libraries takes one exponent per coefficient
    if problem.p == 1:
        return {"skglm": skglm_cd, "celer": celer_lasso, "scikit-learn": sklearn_lasso}
    return {"skglm": skglm_cd}
