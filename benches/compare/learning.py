"""What a learned penalty gains on unseen signals under the default `solve`: the tables of docs/learning.md.

    python benches/compare/learning.py --seeds 2 3 4
    python benches/compare/learning.py --seeds 2 --faces orl_faces.npz faces

Each baseline is the best of its kind on the unseen signals themselves, which favours it.
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from markdown_table import print_header, print_row
from numpy.typing import NDArray
from scipy.fft import dct
from sklearn.datasets import load_digits

Array = NDArray[np.float64]
Report = dict[str, Any]

NOISE = 0.02
UNSEEN = 300
UNSEEN_PEOPLE = 10
FACE_MEASUREMENTS = 128
FACE_STEPS = 40


@dataclass
class Task:
    a: Array
    # A signal in each column.
    examples: Array
    unseen: Array
    fixed_exponents: list[float]
    labels: NDArray[np.int64] | None = None
    steps: int = 200


def gaussian(rng: np.random.Generator, rows: int, columns: int) -> Array:
    return rng.normal(scale=rows**-0.5, size=(rows, columns))


def small_matrix(rng: np.random.Generator, seed: int) -> Array:
    """Three seeds in a row give 26, 27 and 28 measurements."""
    return gaussian(rng, 26 + seed % 3, 64)


def spikes(rng: np.random.Generator, seed: int) -> Task:
    a = small_matrix(rng, seed)
    x = rng.normal(size=(64, 1500 + UNSEEN))
    x[10:] *= 4 * (rng.random(x[10:].shape) < 0.05)
    return Task(a, x[:, UNSEEN:], x[:, :UNSEEN], [0.25, 0.5, 0.75, 1])


def digits(rng: np.random.Generator, seed: int) -> Task:
    a = small_matrix(rng, seed)
    x = rng.permutation(load_digits().data / 16).T
    return Task(a, x[:, UNSEEN:], x[:, :UNSEEN], [1, 1.25, 1.5, 2])


def faces(rng: np.random.Generator, file: Path, tied: bool) -> Task:
    """Cosine coefficients. Gaussian measurements of them are Gaussian measurements of the pixels."""
    stored = np.load(file)
    images, person = stored["images"].astype(np.float64), stored["person"]
    images /= images.max()
    side = images.shape[1]
    x = dct(dct(images, axis=1, norm="ortho"), axis=2, norm="ortho").reshape(len(images), -1).T
    is_unseen = np.isin(person, rng.choice(np.unique(person), UNSEEN_PEOPLE, replace=False))
    diagonals = np.add.outer(np.arange(side), np.arange(side)).ravel()
    a = gaussian(rng, FACE_MEASUREMENTS, side * side)
    return Task(a, x[:, ~is_unseen], x[:, is_unseen], [1, 2], diagonals if tied else None, FACE_STEPS)


class Bench:
    """One task's files, and the commands that run on them."""

    def __init__(self, binary: Path, folder: Path, task: Task, rng: np.random.Generator, seed: int) -> None:
        self.binary, self.folder, self.task, self.seed = binary.resolve(), folder, task, seed
        data = task.a @ task.unseen
        self.save(A=task.a, X=task.examples, Y=data + NOISE * rng.normal(size=data.shape))

    def save(self, **arrays: NDArray[Any]) -> None:
        for name, array in arrays.items():
            np.save(self.folder / name, array)

    def run(self, arguments: str) -> Report:
        command = [str(self.binary), *arguments.split(), "--matrix", "A.npy", "--json"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 3):
            raise RuntimeError(done.stderr)
        return dict(json.loads(done.stdout))

    def learn(self, flags: str = "") -> Report:
        if self.task.labels is not None:
            self.save(labels=self.task.labels)
            flags += " --labels labels.npy"
        flags += f" --steps {self.task.steps}"
        outputs = "--output-p p.npy --output-weights w.npy"
        return self.run(f"learn --examples X.npy --noise {NOISE} --seed {self.seed} {outputs} {flags}")

    def error(self, penalty: str = "--alpha 1 --p p.npy --weights w.npy") -> float:
        """In decibels, relative to the unseen signals. By default it is that of the last penalty learned."""
        self.run(f"solve --data Y.npy {penalty} --output x.npy")
        wrong = np.load(self.folder / "x.npy") - self.task.unseen
        return float(10 * np.log10(np.sum(wrong**2) / np.sum(self.task.unseen**2)))

    def uniform(self, result: Report) -> tuple[float, float]:
        return self.error(f"--alpha {result['uniform_alpha']} --p {result['uniform_p']}"), result["uniform_p"]

    def with_true_support(self) -> str:
        """The error of least squares on each signal's own nonzeros, where the data determine them."""
        a, unseen = self.task.a, self.task.unseen
        if np.count_nonzero(unseen, axis=0).max() > len(a):
            return ""
        wrong = [
            np.linalg.lstsq(a[:, x != 0], y)[0] - x[x != 0]
            for x, y in zip(unseen.T, np.load(self.folder / "Y.npy").T, strict=True)
        ]
        return f"{10 * np.log10(np.sum(np.concatenate(wrong) ** 2) / np.sum(unseen**2)):.1f}"


def measure(bench: Bench) -> list[str]:
    result = bench.learn()
    learned, uniform, fixed = bench.error(), [bench.uniform(result)], []
    for p in bench.task.fixed_exponents:
        weights_alone = bench.learn(f"--p {p}")
        fixed.append((bench.error(), p))
        uniform.append(bench.uniform(weights_alone))
    baselines = [min(uniform), min(fixed)]
    return [
        *(f"{error:.1f} (p = {p:g})" for error, p in baselines),
        f"{learned:.1f}",
        bench.with_true_support(),
        *(f"{error - learned:.1f}" for error, _ in baselines),
        f"{result['learn_seconds']:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", type=Path, default=Path("target/release/flexsparse"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[2, 3, 4])
    parser.add_argument("--faces", type=Path, help="an .npz file with square `images` and the `person` of each")
    parser.add_argument("tasks", nargs="*", help="spikes, digits, faces or faces-tied; by default all that can run")
    args = parser.parse_args()

    tasks: dict[str, Callable[[np.random.Generator, int], Task]] = {"spikes": spikes, "digits": digits}
    if args.faces:
        tasks["faces"] = lambda rng, _: faces(rng, args.faces, tied=False)
        tasks["faces-tied"] = lambda rng, _: faces(rng, args.faces, tied=True)
    for name in set(args.tasks) - set(tasks):
        parser.error(f"there is no task {name}; choose from {', '.join(tasks)}, or give --faces")

    errors = ["single α and p", "weights at a fixed p", "weights and p", "true support"]
    print_header("signals", "seed", "rows", *errors, "gain over single", "gain over fixed p", "seconds")
    for name in args.tasks or tasks:
        for seed in args.seeds:
            rng = np.random.default_rng(seed)
            task = tasks[name](rng, seed)
            with tempfile.TemporaryDirectory() as folder:
                print_row(name, seed, len(task.a), *measure(Bench(args.binary, Path(folder), task, rng, seed)))


if __name__ == "__main__":
    main()
