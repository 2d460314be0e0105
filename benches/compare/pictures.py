"""Photographs restored with no alpha and no noise level given, beside scikit-image's methods that tune themselves.

    pictures.py [--binary FILE] [--seed N]

Each figure is the mean over crops of three of scikit-image's photographs, with sides of 100 to 160 pixels.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from markdown_table import print_header, print_row
from models import Rng, gaussian_kernel
from options import add_common_options
from scipy.ndimage import convolve
from skimage import color, data, metrics, restoration
from timing import Command, fastest
from workloads import Array

# The spoiled picture, our flags, and the peer.
Task = tuple[Array, list[object], Callable[[], Array]]
TOTAL_VARIATION = ["--differences", "--isotropic"]
MARGIN = 24  # keeps the wrap-around of the peer's transform out of the picture


def crops(rng: Rng) -> list[Array]:
    photographs = [data.camera() / 255, color.rgb2gray(data.astronaut()), data.coins() / 255]
    found = []
    for photograph in photographs:
        height, width = sides = rng.integers(100, 160, 2)
        top, left = (photograph.shape - sides) // 2 + rng.integers(-40, 40, 2)
        found.append(photograph[top:, left:][:height, :width])
    return found


def task_of(name: str, clean: Array, rng: Rng) -> Task:
    noise = rng.uniform(0.6, 1.4) * rng.standard_normal(clean.shape)
    if name == "inpaint":
        lost = rng.random(clean.shape) < 0.5
        torn = np.where(lost, 0, clean + 0.05 * noise)
        flags: list[object] = ["--identity", "--mask", ~lost, *TOTAL_VARIATION]
        return torn, flags, lambda: restoration.inpaint_biharmonic(torn, lost)
    if name == "deblur":
        kernel, inside = gaussian_kernel(rng), (slice(MARGIN, -MARGIN),) * 2
        blurred = convolve(clean, kernel) + 0.01 * noise
        padded = np.pad(blurred, MARGIN, "symmetric")
        flags = ["--kernel", kernel, *TOTAL_VARIATION]
        return blurred, flags, lambda: restoration.unsupervised_wiener(padded, kernel, rng=0)[0][inside]
    noisy = clean + 0.1 * noise
    if name == "wavelet":
        return noisy, ["--identity", "--wavelet", "db4"], lambda: restoration.denoise_wavelet(noisy, wavelet="db4")

    def calibrated() -> Array:
        denoiser, weights = restoration.denoise_tv_chambolle, {"weight": np.geomspace(0.01, 0.5, 20)}
        settings, errors = restoration.calibrate_denoiser(noisy, denoiser, weights, extra_output=True)[1]
        return np.asarray(denoiser(noisy, **settings[np.argmin(errors)]))

    return noisy, ["--identity", *TOTAL_VARIATION], calibrated


def figures(command: Command, clean: Array, task: Task) -> list[float]:
    spoiled, flags, peer = task
    peer_seconds, theirs = fastest(peer)
    seconds, ours, _ = command.timed("path", "--data", spoiled, *flags)
    pictures = spoiled, theirs, ours.reshape(clean.shape)
    return [*(metrics.peak_signal_noise_ratio(clean, it, data_range=1) for it in pictures), peer_seconds, seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_common_options(parser)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    pictures = crops(rng)
    print_header("job", "spoiled (dB)", "peer (dB)", "ours (dB)", "peer (s)", "ours (s)")
    with tempfile.TemporaryDirectory() as folder:
        command = Command(args.binary, Path(folder))
        for name in "denoise", "wavelet", "inpaint", "deblur":
            means = np.mean([figures(command, clean, task_of(name, clean, rng)) for clean in pictures], axis=0)
            print_row(name, *(f"{mean:.1f}" for mean in means[:3]), *(f"{mean:.3f}" for mean in means[3:]))


if __name__ == "__main__":
    main()
