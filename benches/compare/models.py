"""Paths, groups, losses and images, each beside the fastest peer found for that job.

    models.py [--binary FILE] [--data FOLDER] [--seed N] [JOB ...]

A job holds if it converges, ends no higher than the peer, and reaches its speed-up. The seed also varies the sizes.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from options import add_common_options
from timing import Command, Result, fastest
from workloads import Matrix, chain, observe

Array = NDArray[Any]  # real or complex
Rng = np.random.Generator
POINTS = 100


@dataclass
class Job:
    arguments: list[object]
    peer: Callable[[Command], tuple[float, Any]]  # seconds, and the objective or one for each point of a path
    ours: Callable[[Array, dict[str, Any]], Any]  # the same objective, from our x and JSON


def single(arguments: list[object], peer: Callable[[], Array], objective: Callable[[Array], float]) -> Job:
    def timed(_: Command) -> tuple[float, float]:
        seconds, x = fastest(peer)
        return seconds, objective(x)

    return Job(["solve", *arguments], timed, lambda x, _: objective(x))


def path(
    arguments: list[object], alphas: Array, peer: Callable[[], Any], objectives: Callable[[Any], Any], rule: str = "bic"
) -> Job:
    def timed(_: Command) -> tuple[float, Any]:
        seconds, answer = fastest(peer)
        return seconds, objectives(answer)

    def ours(_: Array, report: dict[str, Any]) -> Array | float:
        found = np.array([[point["alpha"], point["objective"]] for point in report["path"]])
        return found[:, 1] if len(found) == len(alphas) and np.allclose(found[:, 0], alphas, 1e-6, 0) else np.inf

    grid = ["--p", 1, "--count", len(alphas), "--alpha-ratio", alphas[-1] / alphas[0], "--tol", 1e-5, "--select", rule]
    return Job(["path", *arguments, *grid], timed, ours)


def about(size: int, rng: Rng) -> int:
    return int(size * rng.uniform(0.8, 1.25))


def squares(residual: Array) -> float:
    return float(0.5 * np.sum(np.abs(residual) ** 2))


def adelie_path(a: Matrix, y: Array, ratio: float, size: int = 1, loss: str = "squared") -> Job:
    import adelie

    (rows, columns), intercept = a.shape, loss != "squared"

    def norms(v: Array) -> Array:
        return np.asarray(np.linalg.norm(v.reshape(*v.shape[:-1], -1, size), axis=-1))

    alphas = norms(a.T @ (y - intercept * y.mean())).max() * np.geomspace(1, ratio, POINTS)
    losses: dict[str, tuple[Any, Callable[[Array], Array]]] = {
        "squared": (adelie.glm.gaussian, lambda fit: 0.5 * (fit - y) ** 2),
        "logistic": (adelie.glm.binomial, lambda fit: np.logaddexp(0, fit) - y * fit),
        "poisson": (adelie.glm.poisson, lambda fit: np.exp(fit) - y * fit),
    }
    family, terms = losses[loss]
    matrix = adelie.matrix.sparse(a) if sp.issparse(a) else np.asfortranarray(a)
    options = dict(groups=np.arange(0, columns, size), penalty=np.ones(columns // size), lmda_path=alphas / rows)

    def objectives(fits: tuple[sp.csr_matrix, Array]) -> Array:
        x, intercepts = fits[0].toarray(), fits[1]
        return np.asarray(terms((a @ x.T).T + intercepts[:, None]).sum(axis=1) + alphas * norms(x).sum(axis=1))

    flags = ["--groups", np.arange(columns) // size] * (size > 1) + ["--loss", loss, "--intercept"] * intercept

    def peer() -> tuple[sp.csr_matrix, Array]:
        state = adelie.grpnet(
            matrix, family(y), intercept=intercept, early_exit=False, progress_bar=False, tol=1e-10, **options
        )
        return state.betas, state.intercepts

    return path(["--matrix", a, "--data", y, *flags], alphas, peer, objectives)


def wide_path(rng: Rng, size: int = 1) -> Job:
    a = chain(about(500, rng), 50 * about(200, rng), 0.5, rng)
    return adelie_path(a, observe(a, 50, 0.3, rng), 1e-2, size)


def classes(a: Matrix, labels: Array) -> Job:
    a = a.astype(float)
    return adelie_path(
        a if sp.issparse(a) else (a - a.mean(axis=0)) / a.std(axis=0), (labels > 0) * 1.0, 2e-2, 1, "logistic"
    )


def poisson_path(rng: Rng) -> Job:
    a = chain(about(2000, rng), about(1000, rng), 0.5, rng)
    return adelie_path(a, 1.0 * rng.poisson(np.exp(0.5 + 0.12 * observe(a, 20, 0, rng))), 1e-2, 1, "poisson")


class Family(Protocol):
    """One of adelie's losses."""

    y: Array
    is_multi: bool

    def gradient(self, eta: Array, slopes: Array) -> None: ...


def coupled_path(a: Array, family: Family, flags: list[object], ratio: float, loss: Callable[[Array], float]) -> Job:
    """A path under a loss of the whole predictor, whose slope at zero `family` gives in its own scale."""
    import adelie

    shape = np.shape(family.y) if family.is_multi else (len(a),)
    scale, slopes = int(np.prod(shape)), np.empty(shape)
    family.gradient(np.zeros(shape) + (np.log(family.y.mean(axis=0)) if family.is_multi else 0), slopes)
    alphas = scale * np.linalg.norm(a.T @ slopes.reshape(len(a), -1), axis=1).max() * np.geomspace(1, ratio, POINTS)
    options = dict(intercept=family.is_multi, penalty=np.ones(a.shape[1]), lmda_path=alphas / scale, tol=1e-10)

    def objectives(found: tuple[sp.csr_matrix, Array]) -> Array:
        fits = zip(found[0].toarray().reshape(POINTS, a.shape[1], -1), found[1], alphas, strict=True)
        return np.array([loss(a @ x + level) + alpha * np.linalg.norm(x, axis=1).sum() for x, level, alpha in fits])

    def peer() -> tuple[sp.csr_matrix, Array]:
        state = adelie.grpnet(a, family, early_exit=False, progress_bar=False, **options)
        return state.betas, state.intercepts

    return path(["--matrix", a, *flags], alphas, peer, objectives)


def multinomial_path(rng: Rng) -> Job:
    import adelie

    a = chain(about(500, rng), about(2000, rng), 0.5, rng)
    labels = (0.5 * a[:, :12] @ rng.normal(size=(12, 4)) + rng.gumbel(size=(len(a), 4))).argmax(axis=1)

    def loss(eta: Array) -> float:
        return float(np.sum(np.logaddexp.reduce(eta, axis=1) - eta[np.arange(len(a)), labels]))

    flags: list[object] = ["--data", labels, "--loss", "multinomial", "--intercept"]
    return coupled_path(a, adelie.glm.multinomial(np.eye(4)[labels]), flags, 0.05, loss)


def cox_path(rng: Rng) -> Job:
    import adelie

    a = chain(about(600, rng), about(2000, rng), 0.5, rng)
    times, seen = rng.exponential(np.exp(-0.2 * observe(a, 15, 0, rng))), rng.random(len(a)) < 0.7
    at_risk = times >= times[seen, None]

    def loss(eta: Array) -> float:
        return float(np.sum(np.log(at_risk @ np.exp(eta)) - eta[seen]))

    flags: list[object] = ["--data", times, "--event", 1.0 * seen, "--loss", "cox"]
    return coupled_path(a, adelie.glm.cox(np.zeros(len(a)), times, 1.0 * seen), flags, 0.1, loss)


def tall_path(rng: Rng, validate: bool = False) -> Job:
    from sklearn.linear_model import LassoCV, lasso_path

    a = chain(about(50_000, rng), about(300, rng), 0.9, rng)
    y = observe(a, 50, 0.3, rng)
    alphas = np.abs(a.T @ y).max() * np.geomspace(1, 1e-4, POINTS)
    options = dict(alphas=alphas / len(y), precompute=True, tol=1e-8, max_iter=100_000)

    def whole() -> Array:
        return np.asarray(lasso_path(a, y, **options)[1].T)

    peer = (lambda: LassoCV(cv=5, fit_intercept=False, **options).fit(a, y)) if validate else whole

    def objectives(_: object) -> Array:
        fits = zip(whole(), alphas, strict=True)
        return np.array([squares(a @ x - y) + alpha * np.abs(x).sum() for x, alpha in fits])

    return path(["--matrix", a, "--data", y], alphas, peer, objectives, "cv" if validate else "bic")


def same_problem(rng: Rng, form: str) -> Job:
    """The peer is our own solve of the banded matrix. Stating it another way should cost little."""
    lags, size = np.arange(-30, 31) / rng.uniform(4, 7), about(20_000, rng)
    kernel = (1 - lags**2) * np.exp(-(lags**2) / 2)
    a = sp.csc_matrix(sp.diags(kernel, np.arange(-30, 31), shape=(size, size)))
    y = observe(a, size // 33, 0.02, rng)

    def objective(x: Array) -> float:
        return float(squares(a @ x - y) + 0.02 * np.sqrt(np.abs(x)).sum())

    rest = ["--data", y, "--alpha", 0.02]

    def peer(command: Command) -> tuple[float, float]:
        seconds, x, _ = command.timed("solve", "--matrix", a, *rest)
        return seconds, 1.005 * objective(x)

    stated = ["--kernel", kernel] if form == "kernel" else ["--matrix", a, "--groups", np.arange(size)]
    return Job(["solve", *stated, *rest], peer, lambda x, _: objective(x))


def joint_half(rng: Rng) -> Job:
    from mne.inverse_sparse.mxne_optim import iterative_mixed_norm_solver

    a = chain(about(300, rng), about(5000, rng), 0.9, rng)
    a /= np.linalg.norm(a, axis=0)
    y = a[:, rng.choice(a.shape[1], 20)] @ rng.standard_normal((20, 50)) + 0.05 * rng.standard_normal((len(a), 50))

    def peer() -> Array:
        rows, active, _ = iterative_mixed_norm_solver(y, a, 2.0, n_mxne_iter=50, debias=False, verbose="error")
        x = np.zeros((a.shape[1], 50))
        x[active] = rows
        return x

    def objective(x: Array) -> float:
        return float(squares(a @ x - y) + 2.0 * np.sqrt(np.linalg.norm(x, axis=1)).sum())

    return single(["--matrix", a, "--data", y, "--joint", "--alpha", 2.0], peer, objective)


def many_signals(rng: Rng) -> Job:
    import spams

    a = chain(about(64, rng), about(256, rng), 0.5, rng)
    a /= np.linalg.norm(a, axis=0)
    y = np.asfortranarray(np.column_stack([observe(a, 6, 0.1, rng) for _ in range(10_000)]))

    def objective(x: Array) -> float:
        return float(squares(a @ x - y) + 0.1 * np.abs(x).sum())

    def peer() -> Array:
        return np.asarray(spams.lasso(y, D=a, lambda1=0.1, mode=2).toarray())

    return single(["--matrix", a, "--data", y, "--p", 1, "--alpha", 0.1], peer, objective)


def logistic_half(rng: Rng) -> Job:
    from skglm.datafits import Logistic
    from skglm.penalties import L0_5
    from skglm.solvers import AndersonCD

    a = chain(about(1000, rng), about(5000, rng), 0.6, rng)
    y = np.sign(observe(a, 20, 0.3, rng))
    solver = AndersonCD(ws_strategy="fixpoint", fit_intercept=False, tol=1e-8, max_iter=100)

    def objective(x: Array) -> float:
        return float(np.logaddexp(0, -y * (a @ x)).sum() + 10 * np.sqrt(np.abs(x)).sum())

    def peer() -> Array:
        return np.asarray(solver.solve(a, y, Logistic(), L0_5(10 / len(y)))[0])

    return single(["--matrix", a, "--data", y, "--loss", "logistic", "--alpha", 10], peer, objective)


def complex_half(rng: Rng) -> Job:
    import pylops

    columns = about(2000, rng)
    times = np.sort(rng.uniform(0, columns / 2, about(400, rng)))
    a = np.asfortranarray(np.exp(2j * np.pi * np.outer(times, np.arange(columns) / columns)) / np.sqrt(len(times)))
    y = a[:, rng.choice(columns, 40)] @ (rng.uniform(0.5, 2, 40) * np.exp(2j * np.pi * rng.random(40)))
    y += 0.01 * (rng.standard_normal(len(y)) + 1j * rng.standard_normal(len(y)))
    operator, step = pylops.MatrixMult(a, dtype=complex), 1 / np.linalg.norm(a, 2) ** 2

    def peer() -> Array:
        run = pylops.optimization.sparsity.fista(operator, y, niter=500, eps=4 * 0.02, alpha=step, threshkind="half")
        return np.asarray(run[0])

    def objective(x: Array) -> float:
        return float(squares(a @ x - y) + 0.02 * np.sqrt(np.abs(x)).sum())

    return single(["--matrix", a, "--data", y, "--alpha", 0.02], peer, objective)


def tv_signal(rng: Rng, by_condat: bool = False) -> Job:
    from copt.tv_prox import prox_tv1d
    from TVDCondat2013 import tvd_2013

    y = np.repeat(rng.standard_normal(about(5000, rng)), 200)
    y += 0.3 * rng.standard_normal(len(y))

    def peer() -> Array:
        return np.asarray((tvd_2013 if by_condat else prox_tv1d)(y, 2.0))

    def objective(x: Array) -> float:
        return float(squares(x - y) + 2 * np.abs(np.diff(x)).sum())

    return single(["--identity", "--data", y, "--differences", "--p", 1, "--alpha", 2], peer, objective)


def photograph(rng: Rng) -> Array:
    from skimage import data

    top, left = rng.integers(0, 256, 2)
    return np.asarray(data.camera()[top : top + 256, left : left + 256] / 255)


def tv_image(rng: Rng) -> Job:
    from skimage.restoration import denoise_tv_chambolle

    y = photograph(rng) + 0.1 * rng.standard_normal((256, 256))

    def objective(flat: Array) -> float:
        x = flat.reshape(y.shape)
        edges = np.hypot(np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:]))
        return squares(x - y) + 0.1 * float(edges.sum())

    def peer() -> Array:
        return np.asarray(denoise_tv_chambolle(y, weight=0.1, eps=0, max_num_iter=2000))

    return single(
        ["--identity", "--data", y, "--differences", "--isotropic", "--p", 1, "--alpha", 0.1], peer, objective
    )


def gaussian_kernel(rng: Rng) -> Array:
    """9 × 9, with a sum of 1."""
    taps = np.exp(-0.5 * np.square(np.arange(-4, 5) / rng.uniform(1.2, 1.8)))
    return np.asarray(np.outer(taps, taps) / taps.sum() ** 2)


def tv_deblur(rng: Rng) -> Job:
    import pylops
    from pyproximal import L2, L21, Box, VStack
    from pyproximal.optimization.primaldual import PrimalDual

    kernel, clean, alpha = gaussian_kernel(rng), photograph(rng), 1e-3
    blur = pylops.signalprocessing.Convolve2D(clean.shape, kernel, offset=(4, 4))
    differences = pylops.Gradient(clean.shape, kind="forward")
    y = blur @ clean.ravel() + 0.01 * rng.standard_normal(clean.size)

    def peer() -> Array:
        # The steps are tuned to this problem.
        terms = VStack([L2(b=y), L21(2, alpha)], nn=[y.size, 2 * y.size])
        return np.asarray(PrimalDual(Box(), terms, pylops.VStack([blur, differences]), y, 5.0, 1 / 45, niter=500))

    def objective(x: Array) -> float:
        return squares(blur @ x - y) + alpha * float(np.linalg.norm((differences @ x).reshape(2, -1), axis=0).sum())

    flags = ["--boundary", "zero", "--differences", "--isotropic", "--p", 1, "--alpha", alpha, "--tol", 1e-6]
    return single(["--kernel", kernel, "--data", y.reshape(clean.shape), *flags], peer, objective)


def fourier_wavelet(rng: Rng) -> Job:
    import pylops
    import pywt

    radius = np.hypot(*np.meshgrid(*[np.fft.fftfreq(256)] * 2))
    mask = rng.random((256, 256)) < 1 / (1 + (radius / 0.15) ** 2)
    k = mask * (np.fft.fft2(photograph(rng), norm="ortho") + 0.01 * rng.standard_normal(mask.shape))

    def analyse(x: Array) -> tuple[Array, list[object]]:
        coefficients, slices = pywt.coeffs_to_array(pywt.wavedec2(x.reshape(256, 256), "db4", "periodization", 3))
        return coefficients, slices

    slices = analyse(k)[1]

    def image(z: Array) -> Array:
        return np.asarray(
            pywt.waverec2(pywt.array_to_coeffs(z.reshape(256, 256), slices, "wavedec2"), "db4", "periodization")
        )

    def forward(z: Array) -> Array:
        return np.asarray((mask * np.fft.fft2(image(z), norm="ortho")).ravel())

    def adjoint(r: Array) -> Array:
        return np.asarray(analyse(np.fft.ifft2(mask * r.reshape(256, 256), norm="ortho"))[0].ravel())

    operator = pylops.FunctionOperator(forward, adjoint, k.size, k.size, dtype="complex128")

    def peer() -> Array:
        return image(pylops.optimization.sparsity.fista(operator, k.ravel(), niter=200, eps=2 * 0.005, alpha=1.0)[0])

    def misfit(x: Array) -> float:
        return float(squares(mask * np.fft.fft2(x.reshape(256, 256), norm="ortho") - k))

    def objective(x: Array) -> float:
        return float(misfit(x) + 0.005 * np.abs(analyse(x)[0]).sum())

    flags = ["--fourier", "--mask", mask, "--wavelet", "db4", "--levels", 3, "--p", 1, "--alpha", 0.005, "--tol", 1e-6]
    return single(["--data", k, *flags, "--approximation-weight", 1], peer, objective)


# Each job, and the speed-up that it must reach.
Jobs = dict[str, tuple[Callable[[Rng], Job], float]]
JOBS: Jobs = {
    "wide-path": (wide_path, 2),
    "tall-path": (tall_path, 1.5),
    "tall-cv": (lambda rng: tall_path(rng, validate=True), 3),
    "groups-of-5": (lambda rng: wide_path(rng, 5), 1.5),
    "groups-of-50": (lambda rng: wide_path(rng, 50), 1.5),
    "as-kernel": (lambda rng: same_problem(rng, "kernel"), 0.7),
    "as-groups": (lambda rng: same_problem(rng, "groups"), 0.7),
    "logistic-half": (logistic_half, 3),
    "poisson-path": (poisson_path, 2),
    "multinomial-path": (multinomial_path, 2),
    "cox-path": (cox_path, 2),
    "joint-half": (joint_half, 5),
    "many-signals": (many_signals, 1),
    "complex-half": (complex_half, 10),
    "tv-signal": (tv_signal, 1),
    "tv-condat": (lambda rng: tv_signal(rng, by_condat=True), 0),
    "tv-image": (tv_image, 8),
    "tv-deblur": (tv_deblur, 10),
    "fourier-wavelet": (fourier_wavelet, 5),
}


def real_jobs(data: Path) -> Jobs:
    def prostate(_: Rng) -> Job:
        table = np.load(data / "prostate.npz")
        return classes(table["X"], table["y"])

    def text(_: Rng) -> Job:
        return classes(sp.load_npz(data / "basehock_X.npz"), np.load(data / "basehock_y.npy"))

    return {"logistic-prostate": (prostate, 2), "logistic-text": (text, 2)}


def run(binary: Path, seed: int, name: str, jobs: Jobs) -> None:
    build, target = jobs[name]
    job = build(np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as folder:
        command = Command(binary, Path(folder))
        peer, theirs = job.peer(command)
        seconds, x, report = command.timed(*job.arguments)
    excess = np.max((job.ours(x, report) - theirs) / np.abs(theirs))
    result = Result(name, peer, seconds, 1 + excess, report["status"])
    holds = result.status == "converged" and result.quality <= 1 + 1e-6 and result.speed_up >= target
    print(result, "holds" if holds else f"SHORT of {target}x", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_common_options(parser)
    parser.add_argument("jobs", nargs="*", help="by default all")
    args = parser.parse_args()
    known = JOBS | (real_jobs(args.data) if args.data else {})
    for job_name in args.jobs or known:
        if job_name not in known:
            parser.error(f"there is no job {job_name}; choose from {', '.join(known)}")
        run(args.binary, args.seed, job_name, known)
