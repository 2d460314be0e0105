"""Paths of 100 points under MCP, SCAD and p = 1/2, with and without five folds, beside picasso and skglm.

    nonconvex_paths.py [--binary FILE] [--data FOLDER] [--seed N] [TABLE ...]

The peer gets our values of alpha and our folds. `objective` is ours over the peer's, in the mean over the path.
"""

import argparse
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pycasso
from models import POINTS, Rng, about
from numpy.typing import NDArray
from options import add_common_options
from skglm.datafits import Quadratic
from skglm.penalties import L0_5
from skglm.solvers import AndersonCD
from timing import Command, Result, fastest
from workloads import Array, chain, observe

FOLDS = 5
CONCAVITY = {"mcp": 3.0, "scad": 3.7}
# Rows, columns, the correlation of neighbours, and the last alpha over the first.
SHAPES = {
    "wide": (200, 5000, 0.5, 0.05),
    "square": (1000, 1000, 0.8, 0.02),
    "tall": (5000, 400, 0.7, 0.003),
    "classes": (1500, 1000, 0.5, 0.15),
}
JOBS = [("mcp", False), ("scad", True), ("power", False), ("power", True)]


@dataclass
class Table:
    a: Array
    y: Array
    ratio: float
    has_classes: bool = False

    def __post_init__(self) -> None:
        self.a = (self.a - self.a.mean(axis=0)) / self.a.std(axis=0)


def table_of(name: str, rng: Rng, data: Path) -> Table:
    if name == "riboflavin":
        archive = np.load(data / "riboflavin.npz")
        return Table(archive["X"].astype(float), archive["y"].astype(float), 0.05)
    rows, columns, correlation, ratio = SHAPES[name]
    a = chain(about(rows, rng), about(columns, rng), correlation, rng)
    y = observe(a, about(15, rng), rng.uniform(0.3, 0.8), rng)
    if name == "classes":
        return Table(a, (rng.logistic(size=len(y)) < 2 * y / y.std()).astype(float), ratio, has_classes=True)
    return Table(a, y, ratio)


def mean_objectives(table: Table, penalty: str, lambdas: Array, xs: Array, intercepts: Array) -> Array:
    """One for each row of `xs`, with the loss as a mean over the table's rows."""
    sizes, level = np.abs(xs), lambdas[: len(xs), None]
    if penalty == "power":
        terms = level * np.sqrt(sizes)
    else:
        # Both are the lasso less a parabola, which starts at `bend` and ends flat.
        bend, end = (level if penalty == "scad" else 0 * level), CONCAVITY[penalty] * level
        sizes = np.minimum(sizes, end)
        terms = level * sizes - level * np.maximum(sizes - bend, 0) ** 2 / (2 * (end - bend))
    eta = xs @ table.a.T + intercepts[:, None]
    losses = np.logaddexp(0, eta) - table.y * eta if table.has_classes else (eta - table.y) ** 2 / 2
    return np.asarray(losses.mean(axis=1) + terms.sum(axis=1))


def peer_path(table: Table, rows: slice | NDArray[np.intp], penalty: str, lambdas: Array) -> tuple[Array, Array]:
    """The coefficients and the intercept of each point."""
    a, y = table.a[rows], table.y[rows]
    if penalty != "power":
        family = "binomial" if table.has_classes else "gaussian"
        picasso = pycasso.Solver(a, y, lambdas, family, penalty, gamma=CONCAVITY[penalty], standardize=False)
        picasso.train()
        return picasso.coef()["beta"], picasso.coef()["intercept"]
    centres, centre = a.mean(axis=0), y.mean()
    a, y = np.asfortranarray(a - centres), y - centre
    descent = AndersonCD(ws_strategy="fixpoint", fit_intercept=False, tol=1e-5 * np.abs(y @ a).max() / len(y))
    xs = np.zeros((len(lambdas), a.shape[1]))
    for place, level in enumerate(lambdas):
        start = xs[max(place - 1, 0)].copy()
        xs[place] = descent.solve(a, y, Quadratic(), L0_5(level), start, a @ start)[0]
    return xs, centre - xs @ centres


def race(command: Command, name: str, table: Table, penalty: str, validates: bool) -> Result:
    folds = np.arange(len(table.y)) % FOLDS
    words: list[object] = ["path", "--matrix", table.a, "--data", table.y, "--intercept", "--standardize"]
    words += ["--penalty", penalty, "--count", POINTS, "--alpha-ratio", table.ratio, "--tol", 1e-5]
    words += ["--select", "cv", "--fold-labels", folds] if validates else ["--select", "bic"]
    seconds, _, report = command.timed(*words, *["--loss", "logistic"] * table.has_classes)
    lambdas = np.array([point["alpha"] for point in report["path"]]) / len(folds)
    ours = np.array([point["objective"] for point in report["path"]]) / len(folds)

    def peer() -> tuple[Array, Array]:
        for fold in range(FOLDS if validates else 0):
            peer_path(table, np.flatnonzero(folds != fold), penalty, lambdas)
        return peer_path(table, slice(None), penalty, lambdas)

    peer_seconds, (xs, intercepts) = fastest(peer)
    theirs = mean_objectives(table, penalty, lambdas, xs, intercepts)
    quality = float(np.mean(ours[: len(theirs)] / theirs))
    return Result(f"{name} {penalty}{' cv' * validates}", peer_seconds, seconds, quality, report["status"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_common_options(parser)
    parser.add_argument("tables", nargs="*", help="by default all")
    args = parser.parse_args()
    known = [*SHAPES, *["riboflavin"] * bool(args.data)]
    speed_ups = []
    for name in args.tables or known:
        if name not in known:
            parser.error(f"there is no table {name}; choose from {', '.join(known)}")
        table = table_of(name, np.random.default_rng(args.seed), args.data)
        # No peer has a power for classes.
        for penalty, validates in JOBS[: 2 if table.has_classes else None]:
            with tempfile.TemporaryDirectory() as folder:
                result = race(Command(args.binary, Path(folder)), name, table, penalty, validates)
            print(result, flush=True)
            speed_ups.append(result.speed_up)
    print(f"geometric mean {statistics.geometric_mean(speed_ups):.2f}x")


if __name__ == "__main__":
    main()
