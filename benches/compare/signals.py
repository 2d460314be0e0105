"""How the time and the memory of total variation and of Fourier data grow with ten times the samples."""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import LAUNCHER, output_of
from models import gaussian_kernel
from scipy.ndimage import convolve
from workloads import Array

Rng = np.random.Generator
Shape = tuple[int, int]
SHAPES = [(256, 256), (640, 1024)]
RUNS = 3


def scene(shape: Shape, rng: Rng, is_enlarged: bool) -> Array:
    """Flat discs on a ramp. A larger image holds more of them, or the same ones enlarged."""
    unit = np.sqrt(shape[0] * shape[1]) if is_enlarged else 256
    rows, columns = np.indices(shape) / unit
    image = 0.3 + 0.1 * np.sin(3 * rows + 2 * columns)
    for _ in range(round(30 * rows.size / unit**2)):
        distance = np.hypot(rows - rng.uniform(0, rows.max()), columns - rng.uniform(0, columns.max()))
        image[distance < rng.uniform(0.02, 0.15)] = rng.random()
    return np.asarray(image)


def tv_signal(shape: Shape, rng: Rng) -> list[object]:
    y = np.repeat(rng.standard_normal(shape[0] * shape[1] // 16), 256)
    return ["--identity", "--data", y + 0.3 * rng.standard_normal(len(y)), "--differences", "--alpha", 2]


def tv_image(shape: Shape, rng: Rng, is_enlarged: bool = False) -> list[object]:
    y = scene(shape, rng, is_enlarged) + 0.1 * rng.standard_normal(shape)
    return ["--identity", "--data", y, "--differences", "--isotropic", "--alpha", 0.1]


def tv_deblur(shape: Shape, rng: Rng) -> list[object]:
    kernel = gaussian_kernel(rng)
    y = convolve(scene(shape, rng, False), kernel) + 0.01 * rng.standard_normal(shape)
    return ["--kernel", kernel, "--data", y, "--differences", "--isotropic", "--alpha", 1e-3, "--tol", 1e-6]


def fourier_wavelet(shape: Shape, rng: Rng) -> list[object]:
    radius = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1]))
    mask = rng.random(shape) < 1 / (1 + (radius / 0.15) ** 2)
    y = np.fft.fft2(scene(shape, rng, False), norm="ortho") + 0.01 * rng.standard_normal(shape)
    basis = ["--wavelet", "db4", "--levels", 3, "--approximation-weight", 1]
    return ["--fourier", "--data", y, "--mask", mask, *basis, "--alpha", 0.005, "--tol", 1e-6]


JOBS: dict[str, Callable[[Shape, Rng], list[object]]] = {
    "tv-signal": tv_signal,
    "tv-image": tv_image,
    "tv-image-enlarged": lambda shape, rng: tv_image(shape, rng, True),
    "tv-deblur": tv_deblur,
    "fourier-wavelet": fourier_wavelet,
}


def measure(binary: Path, arguments: list[object]) -> tuple[float, int]:
    """The least seconds of a few runs, and the peak of resident bytes."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-S", "-c", LAUNCHER, str(binary), "solve", "--p", "1", "--json"]
        for place, argument in enumerate(arguments):
            if isinstance(argument, np.ndarray):
                np.save(file := f"{folder}/{place}.npy", argument)
                argument = file
            command.append(str(argument))
        runs = []
        for _ in range(RUNS):
            text, peak = output_of(command).rstrip().rsplit("\n", 1)
            report = json.loads(text)
            if report["status"] != "converged":
                raise SystemExit(f"a run ended as {report['status']}")
            runs.append((report["solve_seconds"], int(peak)))
    return min(runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/flexsparse"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    args = parser.parse_args()
    for name in args.jobs:
        small, large = (measure(args.binary, JOBS[name](shape, np.random.default_rng(args.seed))) for shape in SHAPES)
        times = f"{small[0]:.3f} s to {large[0]:.3f} s ({large[0] / small[0]:.1f} times)"
        print(f"{name:18} {times}, {small[1] / 1e6:.0f} MB to {large[1] / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
