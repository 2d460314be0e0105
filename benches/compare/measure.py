"""Times and peak memory of flexsparse's command line, and times of its peers."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from workloads import Array, Problem

STOPPED_EARLY = 3

# A child's peak memory starts at its parent's, so a small process stands between us and flexsparse.
LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass
class Outcome:
    seconds: float
    x: Array
    report: dict[str, Any] = field(default_factory=dict)


def median_of(run: Callable[[], Outcome]) -> Outcome:
    """One warm-up, then up to five counted runs; fewer once they have taken five seconds."""
    run()
    outcomes: list[Outcome] = []
    while len(outcomes) < 5 and sum(outcome.seconds for outcome in outcomes) < 5:
        outcomes.append(run())
    return Outcome(float(np.median([outcome.seconds for outcome in outcomes])), outcomes[-1].x, outcomes[-1].report)


def time_peer(peer: Callable[[Problem], Array], problem: Problem) -> Outcome:
    def run() -> Outcome:
        start = time.perf_counter()
        x = peer(problem)
        return Outcome(time.perf_counter() - start, x)

    return median_of(run)


def output_of(command: Sequence[str]) -> str:
    """A run that stopped early still has a result, and its status goes into the table."""
    finished = subprocess.run(command, check=False, capture_output=True, text=True)
    if finished.returncode not in (0, STOPPED_EARLY):
        raise SystemExit(f"flexsparse exited with {finished.returncode}: {finished.stderr}")
    return finished.stdout


@dataclass
class SavedProblem:
    """A problem in files, and the flexsparse that solves it."""

    binary: Path
    files: list[str]
    alpha: float
    output: Path

    def command(self, subcommand: str, flags: Sequence[str]) -> list[str]:
        return [str(self.binary), subcommand, *self.files, "--output", str(self.output), "--json", *flags]

    def run(self, subcommand: str, flags: Sequence[str]) -> Outcome:
        report = json.loads(output_of(self.command(subcommand, flags)))
        return Outcome(report["solve_seconds"], np.load(self.output), report)

    def solve(self, *flags: str) -> Outcome:
        return self.run("solve", ["--alpha", repr(self.alpha), *flags])

    def peak_bytes(self) -> int:
        """The largest resident size of a default solve, reading the files included. Needs a Unix."""
        command = self.command("solve", ["--alpha", repr(self.alpha)])
        return int(output_of([sys.executable, "-S", "-c", LAUNCHER, *command]).splitlines()[-1])


@contextmanager
def saved(binary: Path, problem: Problem) -> Iterator[SavedProblem]:
    if not binary.is_file():
        raise SystemExit(f"{binary} does not exist; run `cargo build --release`, or give --binary")
    with tempfile.TemporaryDirectory() as folder:
        yield SavedProblem(binary.resolve(), problem.write(Path(folder)), problem.alpha, Path(folder) / "x.npy")
