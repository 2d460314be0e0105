"""Callbacks, signals, threads and worker processes."""

import multiprocessing
import signal
import threading

import flexsparse
import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator


def test_a_callback_sees_each_iteration_and_the_cost_of_a_proof_never_rises(problem):
    seen = []
    result = flexsparse.solve(*problem, 0.02, prove=True, callback=seen.append)
    assert [step.iteration for step in seen] == list(range(1, result.iterations + 1))
    assert all(np.diff([step.objective for step in seen]) <= 1e-12)
    assert seen[-1].gap <= 1e-4


@pytest.mark.parametrize("run", [lambda *data, **more: flexsparse.solve(*data, 1, **more), flexsparse.path])
def test_a_callback_stops_the_run(problem, run):
    with pytest.warns(flexsparse.ConvergenceWarning):
        result = run(*problem, solver="irls", callback=lambda step: step.iteration == 2)
    assert (result.status, result.iterations) == ("interrupted", 2)


def fail(_):
    raise KeyError("mine")


def test_an_exception_in_users_code_comes_back_as_it_was(problem):
    with pytest.raises(KeyError, match="mine"):
        flexsparse.solve(*problem, 1, callback=fail)
    with pytest.raises(KeyError, match="mine"):
        flexsparse.solve(LinearOperator((60, 30), matvec=fail, rmatvec=fail, dtype=float), problem[1], 1)


def test_another_thread_runs_meanwhile_and_its_ctrl_c_ends_an_endless_proof():
    rng = np.random.default_rng(0)
    a, y = rng.standard_normal((100, 400)), rng.standard_normal(100)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        flexsparse.solve(a, y, 0.1, ridge=1e-3, prove=True)
    signal.signal(signal.SIGINT, previous)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["loky", "threading", multiprocessing.get_context("fork")])
def test_workers_give_the_same_result_after_the_parent_has_solved(problem, backend):
    expected = flexsparse.path(*problem, select="cv").x
    tasks = [joblib.delayed(flexsparse.path)(*problem, select="cv") for _ in range(4)]
    for result in joblib.Parallel(2, backend=backend, max_nbytes=1000, timeout=120)(tasks):
        assert_allclose(result.x, expected)
