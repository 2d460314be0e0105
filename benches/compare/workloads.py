"""Benchmark problems for min 1/2 |Ax - y|^2 + alpha * sum_k |x_k|^p_k, built from a seed."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.typing import NDArray
from sklearn import datasets
from sklearn.preprocessing import PolynomialFeatures

Array = NDArray[np.float64]
Matrix: TypeAlias = Array | sp.csc_matrix


@dataclass
class Problem:
    a: Matrix
    y: Array
    alpha: float
    p: float | Array

    def objective(self, x: Array) -> float:
        return float(0.5 * np.sum((self.a @ x - self.y) ** 2) + self.alpha * np.sum(np.abs(x) ** self.p))

    def stationarity(self, x: Array) -> float:
        """Largest violation of first-order optimality, relative to |A'y|_inf."""
        gradient = self.a.T @ (self.a @ x - self.y)
        p = np.broadcast_to(self.p, x.shape)
        # For p just above 1 the exact coefficient underflows, so a zero stands for anything below `tiny`.
        tiny = 1e-14 * max(np.abs(x).max(), 1e-200)
        slope = self.alpha * p * np.where(x != 0, np.abs(x), tiny) ** (p - 1)
        at_zero = np.where(p < 1, 0.0, np.maximum(np.abs(gradient) - slope, 0))
        violation = np.where(x != 0, np.abs(gradient + slope * np.sign(x)), at_zero)
        below_tiny = (p > 1) & (np.abs(x) < tiny) & (np.abs(gradient) <= self.alpha * p * tiny ** (p - 1))
        return float(np.where(below_tiny, 0.0, violation).max() / np.abs(self.a.T @ self.y).max())

    def matrix_bytes(self) -> int:
        if isinstance(self.a, np.ndarray):
            return self.a.nbytes
        return int(self.a.data.nbytes + self.a.indices.nbytes + self.a.indptr.nbytes)

    def write(self, folder: Path) -> list[str]:
        """Saves A, y and p, and returns the arguments of flexsparse that name them."""
        folder.mkdir(parents=True, exist_ok=True)
        matrix = folder / ("A.mtx" if sp.issparse(self.a) else "A.npy")
        if sp.issparse(self.a):
            scipy.io.mmwrite(matrix, self.a, precision=17)
        else:
            np.save(matrix, self.a)
        np.save(folder / "y.npy", self.y)
        np.save(folder / "p.npy", self.p)
        p = str(folder / "p.npy") if np.ndim(self.p) else repr(self.p)
        return ["--matrix", str(matrix), "--data", str(folder / "y.npy"), "--p", p]


def at_fraction(a: Matrix, y: Array, p: float, fraction: float) -> Problem:
    """Scales columns to unit norm; alpha is `fraction` of the least at which no single coefficient leaves zero."""
    if sp.issparse(a):
        norms = scipy.sparse.linalg.norm(a, axis=0)
        a = sp.csc_matrix(a @ sp.diags(1 / np.where(norms > 0, norms, 1)))
    else:
        a = np.asfortranarray(a / np.linalg.norm(a, axis=0))
    top = np.abs(a.T @ y).max()
    alpha_max = top if p == 1 else (top / (2 - p)) ** (2 - p) * (2 * (1 - p)) ** (1 - p)
    return Problem(a, y, float(fraction * alpha_max), p)


def observe(a: Matrix, spikes: int, noise: float, rng: np.random.Generator) -> Array:
    x = np.zeros(a.shape[1])
    x[rng.choice(len(x), spikes, replace=False)] = rng.choice([-1, 1], spikes) * rng.uniform(0.5, 2, spikes)
    clean = a @ x
    return np.asarray(clean + noise * clean.std() * rng.standard_normal(len(clean)))


def chain(rows: int, columns: int, correlation: float, rng: np.random.Generator) -> Array:
    """Standard normal columns, each correlated with the one before."""
    a = np.asfortranarray(rng.standard_normal((rows, columns)))
    for k in range(1, columns):
        a[:, k] = correlation * a[:, k - 1] + np.sqrt(1 - correlation**2) * a[:, k]
    return a


def gaussian(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((1000, 5000))
    return at_fraction(a, observe(a, 150, 0.02, rng), 0.5, 0.01)


def correlated(seed: int, p: float = 0.5) -> Problem:
    rng = np.random.default_rng(seed)
    a = chain(1000, 10000, 0.9, rng)
    return at_fraction(a, observe(a, 100, 0.1, rng), p, 0.01)


def sparse(seed: int, scale: int = 1) -> Problem:
    rng = np.random.default_rng(seed)
    a = sp.csc_matrix(sp.random(20000 * scale, 100000 * scale, 1e-3 / scale, rng=rng, data_rvs=rng.standard_normal))
    return at_fraction(a, observe(a, 2000 * scale, 0.05, rng), 0.5, 0.005)


def deconvolution(seed: int, scale: int = 1) -> Problem:
    rng = np.random.default_rng(seed)
    lags = np.arange(-30, 31)
    ricker = (1 - (lags / 6) ** 2) * np.exp(-((lags / 6) ** 2) / 2)
    a = sp.csc_matrix(sp.diags(ricker, lags, shape=(20000 * scale, 20000 * scale)))
    return at_fraction(a, observe(a, 600 * scale, 0.02, rng), 0.5, 0.001)


def m_matrix(alpha: float, d: int = 63, p: float | None = None) -> Problem:
    """The paper's first example, with y chosen so that A'y = f; x1 runs fastest."""
    difference, identity = sp.eye(d + 1, d) - sp.eye(d + 1, d, k=-1), sp.eye(d)
    a = sp.csc_matrix((d + 1) * sp.vstack([sp.kron(identity, difference), sp.kron(difference, identity)]))
    x1, x2 = np.meshgrid(*[np.arange(1, d + 1) / (d + 1)] * 2)
    f = (10 * x1 * np.sin(5 * x2) * np.cos(7 * x1)).ravel()
    y = a @ scipy.sparse.linalg.spsolve(sp.csc_matrix(a.T @ a), f)
    return Problem(a, y, alpha, 0.1 + 1 / np.linspace(1, 100, d * d) if p is None else p)


def regression(a: Array, y: Array, fraction: float = 0.01) -> Problem:
    return at_fraction(a - a.mean(axis=0), y - y.mean(), 0.5, fraction)


def with_products(table: tuple[Array, Array], rows: int) -> Problem:
    """The first rows of a table, with products of its features added until it is wider than tall."""
    a, y = table[0][:rows], table[1][:rows].astype(float)
    return regression(PolynomialFeatures(3, include_bias=False).fit_transform((a - a.mean(0)) / a.std(0)), y)


Workload = Callable[[int], Problem]


def real_workloads(data: Path | None) -> dict[str, Workload]:
    if data is None:
        return {
            "breast-cancer": lambda _: with_products(datasets.load_breast_cancer(return_X_y=True), rows=60),
            "diabetes": lambda _: with_products(datasets.load_diabetes(return_X_y=True), rows=120),
        }
    return {
        "golub": lambda _: regression(np.load(data / "golub_X.npy"), np.load(data / "golub_y.npy")),
        "eyedata": lambda _: regression(
            np.loadtxt(data / "eyedata_X.csv", delimiter=","), np.loadtxt(data / "eyedata_y.csv", delimiter=",")
        ),
    }


def all_workloads(data: Path | None) -> dict[str, Workload]:
    return {
        "gaussian": gaussian,
        "correlated": correlated,
        "lasso": lambda seed: correlated(seed, p=1.0),
        "sparse": sparse,
        "deconvolution": deconvolution,
        "m-matrix-half": lambda _: m_matrix(0.1, p=0.5),
        **real_workloads(data),
        "m-matrix": lambda _: m_matrix(0.1),
    }
