"""Measures flexsparse against itself. Each table gives ratios from one run.

layout        a row-major matrix against a column-major one
memory        peak memory against the size of the matrix
growth        time and memory at ten times the rows, columns and entries
acceleration  plain against accelerated IRLS, on the M-matrix example
path          a path of 50 values of alpha against one solve at its last
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from markdown_table import print_header, print_row
from measure import median_of, saved
from options import add_common_options
from workloads import Workload, all_workloads, deconvolution, sparse

MEGABYTE = 1e6
GROWTH_TURNS = 5


def layout(binary: Path, workloads: dict[str, Workload], seed: int) -> None:
    print_header("workload", "column-major (s)", "row-major (s)", "ratio")
    for name in ("gaussian", "correlated", "lasso"):
        problem, seconds = workloads[name](seed), []
        for arrange in (np.asfortranarray, np.ascontiguousarray):
            with saved(binary, replace(problem, a=arrange(problem.a))) as files:
                seconds.append(median_of(files.solve).seconds)
        print_row(name, f"{seconds[0]:.3g}", f"{seconds[1]:.3g}", f"{seconds[1] / seconds[0]:.2f}")


def memory(binary: Path, workloads: dict[str, Workload], seed: int) -> None:
    print_header("workload", "matrix (MB)", "peak (MB)", "peak / (2.5 matrix + 100 MB)")
    for name, build in workloads.items():
        problem = build(seed)
        with saved(binary, problem) as files:
            matrix, peak = problem.matrix_bytes() / MEGABYTE, files.peak_bytes() / MEGABYTE
        print_row(name, f"{matrix:.1f}", f"{peak:.0f}", f"{peak / (2.5 * matrix + 100):.2f}")


def growth(binary: Path, _workloads: dict[str, Workload], seed: int) -> None:
    print_header("workload", "seconds", "tenfold", "ratio", "peak (MB)", "tenfold", "ratio", "status, tenfold")
    for build in (deconvolution, sparse):
        with saved(binary, build(seed, 1)) as small, saved(binary, build(seed, 10)) as large:
            # The sizes take turns, so that a change in the machine's speed bears on both.
            turns = [(small.solve(), large.solve()) for _ in range(GROWTH_TURNS)]
            peaks = [files.peak_bytes() / MEGABYTE for files in (small, large)]
        seconds = [min(outcome.seconds for outcome in outcomes) for outcomes in zip(*turns, strict=True)]
        times = (f"{seconds[0]:.3g}", f"{seconds[1]:.3g}", f"{seconds[1] / seconds[0]:.1f}")
        sizes = (f"{peaks[0]:.0f}", f"{peaks[1]:.0f}", f"{peaks[1] / peaks[0]:.1f}")
        print_row(build.__name__, *times, *sizes, turns[-1][1].report["status"])


def acceleration(binary: Path, workloads: dict[str, Workload], seed: int) -> None:
    problem = workloads["m-matrix"](seed)
    flags = ("--solver", "irls", "--eps-start", "1e-1", "--eps-end", "1e-6", "--tol", "1e-9")
    with saved(binary, problem) as files:
        plain = median_of(partial(files.solve, *flags))
        accelerated = median_of(partial(files.solve, *flags, "--accelerate"))
    print_header("IRLS", "iterations", "of plain", "seconds", "objective", "status")
    for name, outcome in (("plain", plain), ("accelerated", accelerated)):
        iterations = outcome.report["iterations"]
        share, value = iterations / plain.report["iterations"], problem.objective(outcome.x)
        print_row(name, iterations, f"{share:.2f}", f"{outcome.seconds:.3g}", f"{value:.7g}", outcome.report["status"])


def path(binary: Path, workloads: dict[str, Workload], seed: int) -> None:
    problem = workloads["correlated"](seed)
    with saved(binary, problem) as files:
        single = median_of(files.solve)
        whole = median_of(partial(files.run, "path", ["--count", "50", "--alpha-min", repr(problem.alpha)]))
    print_header("run", "seconds", "in solves", "objective at the last alpha")
    print_row("one solve", f"{single.seconds:.3g}", 1, f"{problem.objective(single.x):.7g}")
    last = whole.report["path"][-1]["objective"]
    print_row("path of 50", f"{whole.seconds:.3g}", f"{whole.seconds / single.seconds:.1f}", f"{last:.7g}")


def main() -> None:
    tables = {table.__name__: table for table in (layout, memory, growth, acceleration, path)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_common_options(parser)
    parser.add_argument("tables", nargs="*", help="by default all")
    args = parser.parse_args()
    for name in args.tables:
        if name not in tables:
            parser.error(f"there is no table {name}; choose from {', '.join(tables)}")
    for name in args.tables or tables:
        print(f"\n## {name}\n")
        tables[name](args.binary, all_workloads(args.data), args.seed)


if __name__ == "__main__":
    main()
