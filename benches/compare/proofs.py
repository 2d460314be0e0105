"""How far `solve --prove` reaches, and its time beside SCIP's and L0BnB's.

    proofs.py [--binary FILE] [--seed N] [reach | tables | scip | l0bnb ...]

A run is cut off at 20 s, and SCIP at 60 s. `default` is how far `solve` alone ends above the best point.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from models import Rng
from options import add_common_options
from sklearn import datasets
from sklearn.preprocessing import PolynomialFeatures
from timing import TIMEOUT, Command, fastest
from workloads import Array, at_fraction, chain

Json = dict[str, Any]

GAP = 1e-4
SCIP_LIMIT = 60
# Rows, columns, the correlation of neighbours, and the ridge.
TALL = [(100, 20, 0.7), (200, 50, 0.7), (500, 100, 0.5), (500, 100, 0.9), (2000, 500, 0.5), (300, 150, 0.5)]
WIDE = [(100, 1000, 0.3, 0.1), (500, 10_000, 0.3, 0.1), (100, 1000, 0.3, 0.03)]
# p, where 0 counts the nonzeros, and alpha over alpha_max.
PENALTIES = [(0.5, 0.1), (0.5, 0.02), (0.2, 0.05), (0.0, 0.02)]


def drawn(rng: Rng, rows: int, columns: int, correlation: float) -> tuple[Array, Array]:
    """Five or ten true columns, and a signal-to-noise ratio of 10. Each column and y have length 1."""
    a, x = chain(rows, columns, correlation, rng), np.zeros(columns)
    count = 5 if rows <= 100 else 10
    x[rng.choice(columns, count, replace=False)] = rng.uniform(0.5, 1.5, count) * rng.choice([-1, 1], count)
    y = a @ x + rng.normal(0, (a @ x).std() / 10**0.5, rows)
    return a / np.linalg.norm(a, axis=0), y / np.linalg.norm(y)


def prove(command: Command, name: str, data: tuple[Array, Array], p: float, fraction: float, ridge: float = 0) -> Json:
    """Prints the run, and returns its JSON."""
    alpha = at_fraction(*data, p, fraction).alpha
    words = ["solve", "--matrix", data[0], "--data", data[1], "--alpha", alpha, *["--ridge", ridge] * (ridge > 0)]
    words += ["--p", p] if p else ["--penalty", "l0"]
    seconds, _, report = command.timed(*words, "--prove")
    excess = command.timed(*words)[2]["objective"] / report["objective"] - 1
    print(
        f"{name:38} p = {p:3} at {fraction:4}  {seconds:8.4f} s  gap {report['gap']:7.2%}  "
        f"{report['nodes']:8} nodes  default {excess:+.2%}",
        flush=True,
    )
    return report | {"solve_seconds": seconds, "was_global": excess <= GAP}


def summarize(reports: list[Json]) -> None:
    proved = [report for report in reports if report["proved"]]
    known = sum(report["was_global"] for report in proved)
    print(f"{len(proved)} of {len(reports)} are proved; the default had the minimum of {known} of those")


def reach(command: Command, rng: Rng) -> None:
    reports = []
    for rows, columns, correlation, ridge in [(*shape, 0.0) for shape in TALL] + WIDE:
        name = f"{rows} x {columns}, {correlation}, ridge {ridge}"
        for p, fraction in PENALTIES:
            reports.append(prove(command, name, drawn(rng, rows, columns, correlation), p, fraction, ridge))
    summarize(reports)


def tables(command: Command, _: Rng) -> None:
    def normalized(values: Array) -> Array:
        centred = values - values.mean(axis=0)
        return np.asarray(centred / np.linalg.norm(centred, axis=0))

    diabetes, progress = datasets.load_diabetes(return_X_y=True)
    products = PolynomialFeatures(include_bias=False).fit(diabetes)
    # Sex has two values, so its square is no new column.
    quadratic = products.transform(diabetes)[:, products.powers_[:, 1] < 2]
    known = {
        "diabetes": (diabetes, progress),
        "breast cancer": datasets.load_breast_cancer(return_X_y=True),
        "diabetes, 64 quadratic features": (quadratic, progress),
    }
    data = {name: (normalized(a), normalized(y)) for name, (a, y) in known.items()}
    summarize([prove(command, name, data[name], *penalty) for name in data for penalty in PENALTIES])


def scip(command: Command, rng: Rng) -> None:
    from pyscipopt import Model, quicksum

    for rows, columns in (50, 10), (100, 15), (100, 20), (200, 30):
        a, y = drawn(rng, rows, columns, 0.7)
        ours = prove(command, f"{rows} x {columns}", (a, y), 0.5, 0.03)
        # SCIP gets the triangular form of the misfit, and the box that our objective leaves about least squares.
        triangle, centre = np.linalg.cholesky(a.T @ a).T, np.linalg.lstsq(a, y)[0]
        least = 0.5 * np.sum((a @ centre - y) ** 2)
        radii = np.abs(centre) + np.sqrt(2 * (ours["objective"] - least) * np.diag(np.linalg.inv(a.T @ a)))
        model = Model()
        model.hideOutput()
        model.setParams({"limits/time": SCIP_LIMIT, "limits/gap": GAP})
        x, terms = [model.addVar(lb=-radius, ub=radius) for radius in radii], []
        for k, row in enumerate(triangle):
            size, error = model.addVar(ub=radii[k]), model.addVar(lb=None)
            fit = quicksum(row[j] * (x[j] - centre[j]) for j in range(k, columns))
            model.addConss([-size <= x[k], x[k] <= size, error == fit])
            terms.append(0.5 * error**2 + ours["alpha"] * size**0.5)
        ceiling = model.addVar()
        model.addCons(least + quicksum(terms) <= ceiling)
        model.setObjective(ceiling)
        start = time.perf_counter()
        model.optimize()
        compare("SCIP", time.perf_counter() - start, model.getGap(), model.getObjVal(), ours)


def l0bnb(command: Command, rng: Rng) -> None:
    vars(np).setdefault("Inf", np.inf)  # L0BnB was written for NumPy 1
    from l0bnb import BNBTree

    def solve(a: Array, y: Array, problem: tuple[float, ...], start: Array) -> tuple[float, float]:
        found = BNBTree(a, y).solve(*problem, gap_tol=GAP, warm_start=start, time_limit=TIMEOUT)
        return found.gap, found.cost

    for rows, columns, correlation, ridge in [(200, 50, 0.7, 0.1), (500, 100, 0.9, 0.1), *WIDE]:
        a, y = drawn(rng, rows, columns, correlation)
        ours = prove(command, f"{rows} x {columns}, {correlation}, ridge {ridge}", (a, y), 0, 0.02, ridge)
        # It starts from our minimum, and is told that no coefficient is over 1.5 times our largest.
        start = np.load(command.folder / "x.npy")
        problem = ours["alpha"], ridge / 2, 1.5 * np.abs(start).max()
        seconds, (gap, objective) = fastest(partial(solve, a, y, problem, start))
        compare("L0BnB", seconds, gap, objective, ours)


def compare(peer: str, seconds: float, gap: float, objective: float, ours: Json) -> None:
    speed_up, excess = seconds / ours["solve_seconds"], objective / ours["objective"] - 1
    print(f"    {peer}: {seconds:.3f} s, {speed_up:.0f} times ours; gap {gap:.2%}; objective {excess:+.1e}", flush=True)


PARTS: dict[str, Callable[[Command, Rng], None]] = {"reach": reach, "tables": tables, "scip": scip, "l0bnb": l0bnb}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_common_options(parser)
    parser.add_argument("parts", nargs="*", help="by default all")
    args = parser.parse_args()
    for part in args.parts or PARTS:
        if part not in PARTS:
            parser.error(f"there is no part {part}; choose from {', '.join(PARTS)}")
        with tempfile.TemporaryDirectory() as folder:
            PARTS[part](Command(args.binary, Path(folder)), np.random.default_rng(args.seed))
