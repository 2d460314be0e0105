import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

ROOT = Path(__file__).parents[2]


@pytest.fixture
def problem():
    """A, and a y from its columns 3, 7 and 20."""
    rng = np.random.default_rng(0)
    a = rng.standard_normal((60, 30))
    return a, a[:, [3, 7, 20]] @ [2.0, -1.5, 1.0] + 0.1 * rng.standard_normal(60)


@pytest.fixture
def houses():
    return ROOT / "examples/data/houses.csv"


@pytest.fixture
def command(tmp_path):
    """Runs the command that FLEXSPARSE names, or that `cargo build` made. An array stands for a file."""
    binary = os.environ.get("FLEXSPARSE", ROOT / "target/debug/flexsparse")

    def word(place, value):
        if scipy.sparse.issparse(value):
            scipy.sparse.save_npz(file := tmp_path / f"{place}.npz", value)
        elif isinstance(value, np.ndarray):
            np.save(file := tmp_path / f"{place}.npy", value)
        else:
            return str(value)
        return file

    def run(*arguments):
        line = [binary, *(word(*each) for each in enumerate(arguments)), "--json", "--output", tmp_path / "x.npy"]
        done = subprocess.run(line, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return np.load(tmp_path / "x.npy"), json.loads(done.stdout)

    return run
