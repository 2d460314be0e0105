"""Kills checkpointed runs of the command at random moments, and checks that they end on the bits of unbroken ones.

    kill.py [--binary FILE] [--kills 300] [--seed N] [MODEL ...]

Needs NumPy and a Unix.
"""

import argparse
import math
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

Words = list[object]
ENDED = (0, 3)  # converged, or at a limit


def models(rng: np.random.Generator) -> dict[str, Words]:
    """Runs of about a second, so that several checkpoints fall within each. An array stands for a file."""
    a = rng.standard_normal((300, 900))
    a[:, 1:] += 0.8 * a[:, :-1]
    signals = rng.standard_normal((900, 400)) * (rng.random((900, 400)) < 0.06)
    several = a @ signals + rng.standard_normal((300, 400))
    y = several[:, 0]
    image = np.kron(rng.random((8, 8)), np.ones((16, 16))) + 0.1 * rng.standard_normal((128, 128))
    table: Words = ["--matrix", a, "--data", y]
    search: Words = ["--alpha", 3, "--thorough", "--max-iters", 40]
    lasso: Words = ["--p", 1, "--count", 30, "--alpha-ratio", 0.1]
    mask = rng.random(image.shape) < 0.4
    fourier: Words = ["--data", np.fft.fft2(image, norm="ortho"), "--fourier", "--mask", mask]
    variation: Words = ["--differences", "--isotropic"]
    return {
        "search": ["solve", *table, *search],
        "irls": ["solve", *table, "--alpha", 10, "--solver", "irls", "--max-iters", 200],
        "reweighted": ["solve", *table, "--alpha", 1, "--solver", "reweighted-l1", "--max-iters", 200],
        "groups": ["path", *table, "--groups", np.arange(900) // 3, "--count", 20],
        "validation": ["path", *table, "--p", 1, "--count", 30, "--select", "cv"],
        "logistic": ["solve", "--matrix", a, "--data", y > 0, "--loss", "logistic", "--intercept", *search],
        "poisson": ["path", "--matrix", a, "--data", rng.poisson(np.exp(0.1 * y)), "--loss", "poisson", "--count", 15],
        "net": ["path", *table, "--ridge-ratio", 0.1, "--lower", -1, "--upper", 1, "--count", 12],
        "l0": ["solve", *table, "--penalty", "l0", *search],
        "classes": ["path", "--matrix", a, "--data", several[:, :3].argmax(axis=1), "--loss", "multinomial", *lasso],
        "cox": ["path", "--matrix", a, "--data", y.round(), "--event", several[:, 1] > -5, "--loss", "cox", *lasso],
        "complex": ["solve", "--matrix", a + 1j * a[::-1], "--data", y + 1j * y[::-1], *search],
        "joint": ["solve", "--matrix", a, "--data", several[:, :4], "--joint", *search],
        "columns": ["solve", "--matrix", a, "--data", several, "--p", 1, "--alpha", 10],
        "image": ["solve", "--identity", "--data", image, "--differences", "--alpha", 0.1, "--max-iters", 200],
        "wavelet": ["solve", *fourier, "--wavelet", "db2", "--levels", 3, "--alpha", 0.01, "--max-iters", 600],
        "deblur": ["solve", "--kernel", np.full((5, 5), 0.04), "--data", image, *variation, "--p", 1, "--alpha", 0.01],
        "restore": ["path", "--identity", "--data", image, "--mask", mask, *variation],
        "fourier": ["solve", "--fourier", "--data", np.fft.fft2(image), *variation, "--alpha", 10, "--max-iters", 40],
        "steps": ["solve", "--matrix", a[:100], "--data", y[:100], "--differences", "--p", 1, "--alpha", 1],
        "proof": ["solve", "--matrix", a[:80, :50], "--data", y[:80], "--alpha", 20, "--prove", "--max-iters", 90],
        "learn": ["learn", "--matrix", a[:8, :16], "--examples", rng.laplace(size=(16, 100)) ** 3, "--noise", 0.1],
    }


def command_line(binary: Path, words: Words, folder: Path) -> list[str]:
    line = [str(binary)]
    for place, word in enumerate(words):
        if isinstance(word, np.ndarray):
            np.save(folder / f"{place}.npy", word)
        line.append(str(folder / f"{place}.npy" if isinstance(word, np.ndarray) else word))
    outputs = ["--output-p", folder / "p.npy", "--output-weights"] if words[0] == "learn" else ["--output"]
    return [*line, *map(str, outputs), str(folder / "result.npy"), "--threads", "1"]


def has_ended(line: list[str], seconds: float | None) -> bool:
    """Runs the command, and kills it after this time. A refusal, as of a damaged checkpoint, ends the script."""
    try:
        run = subprocess.run(line, capture_output=True, text=True, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        return False
    if run.returncode not in ENDED:
        raise SystemExit(f"{' '.join(line)}\nexited with {run.returncode}: {run.stderr}")
    return True


def check(line: list[str], folder: Path, wanted: int, rng: np.random.Generator) -> tuple[int, int]:
    """The kills, and how many of them left a checkpoint."""
    result, checkpoint = folder / "result.npy", folder / "run.ckpt"
    start = time.perf_counter()
    has_ended(line, None)
    seconds = time.perf_counter() - start
    expected = result.read_bytes()
    kills = resumed = 0
    while kills < wanted:
        result.unlink()
        checkpoint.unlink(missing_ok=True)
        had_checkpoint = False
        while not has_ended(
            [*line, "--checkpoint", str(checkpoint)], rng.uniform(0, 0.7 * seconds) if kills < wanted else None
        ):
            if had_checkpoint and not checkpoint.exists():
                raise SystemExit(f"{' '.join(line)}\nlost its checkpoint")
            had_checkpoint = checkpoint.exists()
            kills += 1
            resumed += had_checkpoint
        if result.read_bytes() != expected:
            raise SystemExit(f"{' '.join(line)}\nended on other bits after a kill")
    return kills, resumed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", type=Path, default=Path("target/release/flexsparse"))
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("models", nargs="*", help="by default all")
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    known = models(rng)
    names = args.models or list(known)
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            line = command_line(args.binary, known[name], Path(folder))
            kills, resumed = check(line, Path(folder), math.ceil(args.kills / len(names)), rng)
        print(f"{name}: the same bits after {kills} kills, {resumed} of them with a checkpoint", flush=True)


if __name__ == "__main__":
    main()
