"""Two MPI ranks of one thread against one, on a tall dense problem of 2 GB: time, memory and messages.

Needs a flexsparse built with `--features mpi`, Open MPI and a Unix.
"""

import argparse
import json
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from markdown_table import print_header, print_row
from measure import output_of

MPIRUN = "mpirun --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
COLUMNS = 1000
NONZEROS = 50
CORRELATION = 0.5
ROWS_AT_A_TIME = 10_000

# Stands between mpirun and each rank, and leaves the rank's peak memory in a file.
LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(f"{sys.argv[1]}/{os.environ['OMPI_COMM_WORLD_RANK']}", "w") as file:
    print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass
class Outcome:
    seconds: float
    peak_bytes: int
    report: dict[str, Any]


def write_problem(folder: Path, rows: int, seed: int) -> None:
    """Gaussian columns, each correlated with its neighbours; a noisy y, and classes drawn from it."""
    random = np.random.default_rng(seed)
    x = np.zeros(COLUMNS)
    x[random.choice(COLUMNS, NONZEROS, replace=False)] = random.uniform(0.5, 1.5, NONZEROS)
    x *= random.choice([-1.0, 1.0], COLUMNS)
    a = np.lib.format.open_memmap(folder / "A.npy", mode="w+", dtype=np.float64, shape=(rows, COLUMNS))
    for first in range(0, rows, ROWS_AT_A_TIME):
        block = random.standard_normal((COLUMNS, min(ROWS_AT_A_TIME, rows - first)))
        for k in range(1, COLUMNS):
            block[k] = CORRELATION * block[k - 1] + np.sqrt(1 - CORRELATION**2) * block[k]
        a[first : first + ROWS_AT_A_TIME] = block.T
    a.flush()
    fit = a @ x
    np.save(folder / "y.npy", fit + 3 * random.standard_normal(rows))
    np.save(folder / "classes.npy", (0.3 * fit > random.logistic(size=rows)).astype(np.float64))


def jobs(folder: Path, rows: int) -> dict[str, list[str]]:
    squares = ["--matrix", str(folder / "A.npy"), "--data", str(folder / "y.npy")]
    classes = ["--matrix", str(folder / "A.npy"), "--data", str(folder / "classes.npy"), "--loss", "logistic"]
    return {
        "lasso": ["solve", *squares, "--p", "1", "--alpha", str(0.05 * rows)],
        "half": ["solve", *squares, "--p", "0.5", "--alpha", str(0.02 * rows)],
        "logistic": ["solve", *classes, "--p", "1", "--alpha", str(0.005 * rows)],
        "path": ["path", *squares, "--p", "1", "--count", "50", "--alpha-ratio", "0.01"],
    }


def run(binary: Path, ranks: int, arguments: list[str]) -> Outcome:
    """The whole command, with the start of MPI and the reading of the files."""
    with tempfile.TemporaryDirectory() as peaks:
        rank = [sys.executable, "-S", "-c", LAUNCHER, peaks, str(binary), *arguments]
        start = time.perf_counter()
        report = json.loads(output_of([*MPIRUN.split(), "-n", str(ranks), *rank, "--mpi", "--threads", "1", "--json"]))
        seconds = time.perf_counter() - start
        return Outcome(seconds, max(int(file.read_text()) for file in Path(peaks).iterdir()), report)


def compare(binary: Path, name: str, arguments: list[str], repeats: int) -> None:
    pairs = [(run(binary, 1, arguments), run(binary, 2, arguments)) for _ in range(repeats)]
    one, two = pairs[-1]
    whole = [median(pair[side].seconds for pair in pairs) for side in (0, 1)]
    solving = [median(pair[side].report["solve_seconds"] for pair in pairs) for side in (0, 1)]
    print_row(
        name,
        f"{whole[0]:.2f} / {whole[1]:.2f} = {whole[0] / whole[1]:.2f}",
        f"{solving[0]:.2f} / {solving[1]:.2f} = {solving[0] / solving[1]:.2f}",
        f"{two.peak_bytes / 1e9:.2f} / {one.peak_bytes / 1e9:.2f} = {two.peak_bytes / one.peak_bytes:.2f}",
        f"{abs(two.report['objective'] / one.report['objective'] - 1):.0e}",
        f"{one.report['status']}, {two.report['status']}",
    )


def count_messages(binary: Path, name: str, arguments: list[str]) -> None:
    report = run(binary, 2, arguments).report
    before = run(binary, 2, [*arguments, "--max-iters", "0"]).report["mpi"]
    sent = report["mpi"]
    iterations = sum(point["iterations"] for point in report.get("path", [report]))
    each = {key: (sent[key] - before[key]) / iterations for key in ("exchanges", "bytes")}
    print_row(name, iterations, sent["exchanges"], sent["bytes"], f"{each['exchanges']:.1f}", f"{each['bytes']:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help="lasso, half, logistic or path; by default all")
    parser.add_argument("--binary", type=Path, default=Path("target/release/flexsparse"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rows", type=int, default=250_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="a folder in which the problem is kept for later runs")
    parser.add_argument("--messages", action="store_true", help="count what is sent, and take no times")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (args.keep or Path(scratch)) / f"{args.rows}-{args.seed}"
        known = jobs(folder, args.rows)
        if unknown := set(args.jobs) - set(known):
            parser.error(f"there is no job {unknown.pop()}; choose from {', '.join(known)}")
        if not (folder / "classes.npy").exists():
            folder.mkdir(parents=True, exist_ok=True)
            write_problem(folder, args.rows, args.seed)
        if args.messages:
            print_header("job", "iterations", "exchanges", "bytes", "exchanges an iteration", "bytes an iteration")
        else:
            print_header("job", "command, s: one / two", "solving, s", "peak, GB: two / one", "objectives", "status")
        for name in args.jobs or known:
            if args.messages:
                count_messages(args.binary.resolve(), name, known[name])
            else:
                compare(args.binary.resolve(), name, known[name], args.repeats)


if __name__ == "__main__":
    main()
