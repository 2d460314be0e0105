"""`solve` and `path` on every kind of A, against closed forms, scikit-learn and the command."""

import re
import shutil
from pathlib import Path

import flexsparse
import numpy as np
import pandas as pd
import pylops
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import Lasso

FORMS = [
    np.ascontiguousarray,
    np.asfortranarray,
    lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    lambda a: a.astype(">f8"),
    np.ndarray.tolist,
    scipy.sparse.csr_array,
    scipy.sparse.csc_matrix,
    scipy.sparse.coo_array,
    aslinearoperator,
    pylops.MatrixMult,
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_gives_the_lasso(problem, form):
    a, y = problem
    expected = Lasso(5 / len(y), fit_intercept=False, tol=1e-12).fit(a, y).coef_
    assert_allclose(flexsparse.solve(form(a), y, 5, p=1).x, expected, atol=1e-6)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, scipy.sparse.csr_array, aslinearoperator])
def test_a_complex_lasso_shrinks_the_modulus(form):
    result = flexsparse.solve(form(np.diag([1j, 1])), [3 + 4j, 0.3 + 0.4j], 1, p=1)
    assert_allclose(result.x, [3.2 - 2.4j, 0], atol=1e-7)


def models():
    rng = np.random.default_rng(1)
    a = rng.standard_normal((60, 12))
    y = a[:, :3] @ [2.0, -1.5, 1.0] + 0.3 * rng.standard_normal(60)
    image = np.kron(rng.random((3, 4)), np.ones((8, 8))) + 0.05 * rng.standard_normal((24, 32))
    known, positive = rng.random(image.shape) < 0.6, rng.uniform(0.5, 2, 60)
    variation = {"differences": True, "isotropic": True}
    return [
        (a, y, {"alpha": 2}),
        (a, y, {}),
        (a, y, {"select": "cv", "penalty": "mcp", "intercept": True, "standardize": True, "seed": 3}),
        (a, y, {"alpha": 2, "p": rng.uniform(0.3, 1, 12), "weights": positive[:12], "prove": True}),
        (a, y, {"alpha": 2, "p": 1, "ridge": 3, "lower": -1, "upper": 1.5, "sample_weights": positive}),
        (a, y, {"alpha": 2, "groups": np.arange(12) // 3, "offset": positive}),
        (a, y, {"alpha": 2, "solver": "irls", "tol": 1e-6}),
        (a, y, {"alpha": 2, "p": 1, "analysis": np.diff(np.eye(12), axis=0)}),
        (scipy.sparse.csc_array(a * (a > 0)), y, {"alpha": 1, "penalty": "l0"}),
        (a + 1j * a[::-1], y + 1j, {"alpha": 5}),
        (a, np.c_[y, y[::-1]], {"alpha": 5}),
        (a, np.c_[y, -y], {"joint": True}),
        (a, y, {"alpha": 2, "loss": "huber"}),
        (a, 1.0 * (y > rng.logistic(size=60)), {"loss": "logistic"}),
        (a, rng.poisson(np.exp(0.3 * y)), {"alpha": 2, "loss": "poisson"}),
        (a, np.digitize(y, [-1, 1]), {"alpha": 2, "loss": "multinomial"}),
        (a, np.exp(-y), {"alpha": 2, "loss": "cox", "event": positive > 0.8}),
        ("identity", image, variation),
        ("identity", image, {"wavelet": "db2", "levels": 2}),
        ("identity", image, variation | {"mask": known}),
        ("fourier", np.fft.fft2(image, norm="ortho"), {"alpha": 0.01, "p": 1, "wavelet": "haar", "mask": known}),
        (flexsparse.Kernel(np.full((3, 3), 1 / 9)), image, variation | {"alpha": 0.01, "p": 1}),
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("a", "y", "settings"), models())
def test_results_equal_the_commands(command, a, y, settings):
    name = "solve" if "alpha" in settings else "path"
    words = [f"--{a}"] if isinstance(a, str) else ["--kernel", a.taps] if hasattr(a, "taps") else ["--matrix", a]
    for key, value in settings.items():
        words += ["--" + key.replace("_", "-")] + ([] if value is True else [value])
    x, report = command(name, "--data", y, *words)
    result = getattr(flexsparse, name)(a, y, **settings)
    assert result.status == "converged"
    assert_allclose(result.x.ravel(), x.ravel(), rtol=1e-9, atol=1e-12)
    assert_allclose([result.alpha, result.objective], [report["alpha"], report["objective"]], rtol=1e-12)
    assert result.report.keys() == report.keys()


def test_a_frame_is_the_commands_table(command, houses):
    x, report = command("path", "--table", houses, "--target", "price")
    result = flexsparse.path(pd.read_csv(houses), "price")
    assert_allclose(result.x, x, rtol=1e-9)
    assert (result.p, result.selected) == (report["p"], report["selected"])


def test_columns_of_a_frame_are_dropped_or_made_categories(command, houses):
    flags = ["--target", "price", "--alpha", 5, "--drop", "door,number", "--categorical", "floor"]
    result = flexsparse.solve(pd.read_csv(houses), "price", 5, drop=["door", "number"], categorical="floor")
    assert_allclose(result.x, command("solve", "--table", houses, *flags)[0], rtol=1e-9)


def test_an_image_operator_of_pylops_brings_its_shapes():
    image, settings = np.kron(np.eye(2), np.ones((4, 5))), {"p": 1, "differences": True}
    result = flexsparse.solve(pylops.Identity(image.shape), image, 0.1, **settings)
    assert_allclose(result.x, flexsparse.solve("identity", image, 0.1, **settings).x, atol=1e-4)


def test_a_proof_under_the_identity_finds_hard_thresholding():
    result = flexsparse.solve(np.eye(3), [3, 1, -2], 1, penalty="l0", prove=True)
    assert_allclose(result.x, [3, 0, -2])
    assert result.proved and 2.5 * (1 - 1e-4) <= result.lower_bound <= 2.5


@pytest.mark.skipif(not Path("/proc/self/clear_refs").exists(), reason="needs Linux")
@pytest.mark.parametrize("order", "CF")
def test_a_contiguous_matrix_is_not_copied(order):
    def peak():
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    a = np.asarray(np.random.default_rng(2).standard_normal((2000, 6000)), order=order)
    Path("/proc/self/clear_refs").write_text("5")
    before = peak()
    assert flexsparse.solve(a, a[:, 5], 500, p=1).nonzeros == 1
    assert peak() - before < 0.6 * a.nbytes


def test_a_path_has_every_point_and_draws_them(problem):
    result = flexsparse.path(*problem)
    assert np.flatnonzero(result.x).tolist() == [3, 7, 20]
    assert_allclose(result.coefficients[:, result.selected], result.x)
    assert result.alphas[np.nanargmin(result.scores)] == result.alpha
    assert len(result.plot(most=2).lines) == 3


def test_a_checkpoint_resumes(problem, tmp_path):
    settings = {"solver": "irls", "checkpoint": tmp_path / "run.ckpt"}
    with pytest.warns(flexsparse.ConvergenceWarning):
        assert flexsparse.solve(*problem, 1, max_iters=3, **settings).status == "iteration-limit"
    seen = []
    resumed = flexsparse.solve(*problem, 1, callback=seen.append, **settings)
    assert seen[0].iteration == 4
    assert np.array_equal(resumed.x, flexsparse.solve(*problem, 1, solver="irls").x)


def test_a_checkpoint_that_cannot_be_written_is_warned_of(problem, tmp_path):
    def block(_):
        shutil.rmtree(tmp_path / "folder", ignore_errors=True)
        (tmp_path / "folder").touch()

    with pytest.warns(UserWarning, match="checkpoint"):
        flexsparse.solve(*problem, 1, checkpoint=tmp_path / "folder" / "run.ckpt", callback=block)


EYE, ONES = np.eye(3), np.ones(3)
BAD = [
    ("A", {"A": ONES}),
    ("A", {"A": EYE * np.nan}),
    ("A", {"A": np.empty((3, 0))}),
    ("A", {"A": "wavelet"}),
    ("A", {"A": None}),
    ("A", {"A": [["a", "b"]] * 3}),
    ("A", {"A": LinearOperator((3, 3), matvec=lambda x: x, rmatvec=lambda x: 2 * x)}),
    ("y", {"y": np.ones(4)}),
    ("y", {"y": [1, np.inf, 1]}),
    ("y", {"y": []}),
    ("y", {"y": np.ma.masked_equal([1, 2, 3], 2)}),
    ("y", {"y": [1, -1, 1], "loss": "poisson"}),
    ("alpha", {"alpha": -1}),
    ("alpha", {"alpha": np.nan}),
    ("alpha", {"alpha": None}),
    ("p", {"p": 3}),
    ("p", {"p": [0.5, 0.5]}),
    ("weights", {"weights": [1, -1, 1]}),
    ("groups", {"groups": [0, 1]}),
    ("lower", {"lower": 2, "upper": 1}),
    ("sample_weights", {"sample_weights": [1, 1]}),
    ("penalty", {"penalty": "lasso"}),
    ("solver", {"solver": "newton"}),
    ("tol", {"tol": -1}),
    ("max_iters", {"max_iters": -1}),
    ("timeout", {"timeout": -1}),
    ("threads", {"threads": 0}),
    ("x0", {"x0": [1, 1]}),
    ("x0", {"x0": [1, np.nan, 1]}),
    ("huber_threshold", {"loss": "huber", "huber_threshold": -1}),
    ("shape", {"shape": (2, 2), "differences": True}),
    ("mask", {"A": "identity", "y": np.ones((2, 3)), "mask": np.ones((3, 2))}),
    ("y", {"A": "identity", "y": np.ones((3, 8, 8))}),
    ("drop", {"drop": "age"}),
    ("max_iters", {"max_iter": 1}),
    ("callback", {"callback": 1}),
    ("lambda_", {"lambda_": 1}),
]


@pytest.mark.parametrize(("name", "arguments"), BAD)
def test_bad_input_names_its_argument(name, arguments):
    with pytest.raises(ValueError, match=f"`{name}[`=]|(^|: ){name}[ \\[]"):
        flexsparse.solve(**({"A": EYE, "y": ONES, "alpha": 0.1} | arguments))


def test_the_manuals_programs_run(houses, monkeypatch, tmp_path):
    root = houses.parents[2]
    (tmp_path / "examples").symlink_to(root / "examples")
    monkeypatch.chdir(tmp_path)
    text = (root / "README.md").read_text() + (root / "docs/python.md").read_text()
    programs = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert programs
    for program in programs:
        exec(program, {})
