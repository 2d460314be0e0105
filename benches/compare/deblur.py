"""Times flexsparse to the objective that PyLops' FISTA has after 1,000 iterations of deblurring.

The image is blurred by a normalized 17 x 17 Gaussian of deviation 2, and gets noise of deviation 0.01.
The penalty has p = 1/2 and alpha = 0.001. Build the program that this script runs with

    cargo build --release --example timed_deblur
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.io
import scipy.signal
from markdown_table import print_header, print_row
from measure import Outcome, median_of
from pylops.optimization.sparsity import fista
from pylops.signalprocessing import Convolve2D
from workloads import Array

ALPHA = 0.001
ITERATIONS = 1000
RADIUS = 8


def generated_image(rng: np.random.Generator, side: int = 256) -> Array:
    """Flat rectangles on black, which cover about a tenth of it."""
    image = np.zeros((side, side))
    for top, left, height, width in rng.integers([30, 30, 3, 3], [side - 60, side - 60, 30, 30], (30, 4)):
        image[top : top + height, left : left + width] = rng.uniform(0.3, 1)
    return image


def gaussian_kernel() -> Array:
    bell = np.exp(-0.5 * (np.arange(-RADIUS, RADIUS + 1) / 2) ** 2)
    return np.asarray(np.outer(bell, bell) / bell.sum() ** 2)


def objective(kernel: Array, y: Array, x: Array) -> float:
    """By SciPy's convolution, so that neither side judges its own answer."""
    misfit = scipy.signal.convolve2d(x.reshape(y.shape), kernel, mode="same") - y
    return float(0.5 * np.sum(misfit**2) + ALPHA * np.sum(np.sqrt(np.abs(x))))


def run_pylops(kernel: Array, y: Array) -> Outcome:
    start = time.perf_counter()
    blur = Convolve2D(y.shape, kernel, offset=(RADIUS, RADIUS))
    # PyLops' half threshold is that of eps / 4 in our objective. Its `alpha` is the step length.
    x, iterations, _ = fista(blur, y.ravel(), niter=ITERATIONS, eps=4 * ALPHA, alpha=1, threshkind="half", tol=0)
    return Outcome(time.perf_counter() - start, x, {"iterations": iterations})


def run_flexsparse(program: Path, folder: Path, side: int, target: float) -> Outcome:
    command = [str(program), str(folder), str(side), repr(ALPHA), repr(target)]
    report = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return Outcome(report["solve_seconds"], np.fromfile(folder / "x.f64", "<f8"), report)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--program", type=Path, default=Path("target/release/examples/timed_deblur"))
    parser.add_argument("--image", type=Path, help="a .mat file with a square x_true; by default one is generated")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="leave the program's input in this folder, for a profiler")
    args = parser.parse_args()
    if not args.program.is_file():
        parser.error(f"{args.program} does not exist; run `cargo build --release --example timed_deblur`")

    rng = np.random.default_rng(args.seed)
    image = scipy.io.loadmat(args.image)["x_true"].astype(float) if args.image else generated_image(rng)
    if image.shape[0] != image.shape[1]:
        parser.error(f"x_true has the shape {image.shape}, but must be square")
    kernel = gaussian_kernel()
    y = scipy.signal.convolve2d(image / image.max(), kernel, mode="same") + 0.01 * rng.standard_normal(image.shape)

    theirs = median_of(lambda: run_pylops(kernel, y))
    target = objective(kernel, y, theirs.x)
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        kernel.astype("<f8").tofile(folder / "kernel.f64")
        y.astype("<f8").tofile(folder / "y.f64")
        ours = median_of(lambda: run_flexsparse(args.program, folder, len(y), target))

    print_header("solver", "seconds", "iterations", "objective", "nonzeros")
    for name, outcome in (("PyLops FISTA", theirs), ("flexsparse", ours)):
        value = f"{objective(kernel, y, outcome.x):.7g}"
        print_row(name, f"{outcome.seconds:.3g}", outcome.report["iterations"], value, np.count_nonzero(outcome.x))
    if objective(kernel, y, ours.x) > target * (1 + 1e-12):
        raise SystemExit(f"flexsparse ended above PyLops' objective, with the status {ours.report['status']}")
    print(f"\nflexsparse reaches PyLops' objective {theirs.seconds / ours.seconds:.1f} times as fast.")


if __name__ == "__main__":
    main()
