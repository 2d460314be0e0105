"""Counts the calls of a user's code on three nonlinear lassos, against SciPy's L-BFGS-B on split variables.

Both sides stop at a residual of 1e-8 of the gradient at zero, and the peer also where its line search fails.
Build the program that this script runs with

    cargo build --release --example counted_calls
"""

import argparse
import json
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.optimize
from markdown_table import print_header, print_row
from workloads import Array

SIZE = 40
Model = Callable[[Array], tuple[Array, Array]]


def rod(x: Array) -> tuple[Array, Array]:
    """The model of examples/absorption/rod.rs, and its Jacobian."""
    laplacian = (SIZE + 1) ** 2 * (2 * np.eye(SIZE) - np.eye(SIZE, k=1) - np.eye(SIZE, k=-1))
    green = np.linalg.inv(laplacian + np.diag(100 + x))
    states = [green @ (100 * np.cos(np.pi * load * np.arange(1, SIZE + 1) / (SIZE + 1))) for load in range(3)]
    return np.concatenate(states), np.vstack([-green * state for state in states])


def model_of(name: str, a: Array) -> Model:
    models: dict[str, Model] = {
        "saturation": lambda x: (np.tanh(a @ x), a / np.cosh(a @ x)[:, None] ** 2),
        "growth": lambda x: (np.exp(a @ x), a * np.exp(a @ x)[:, None]),
        "absorption": rod,
    }
    return models[name]


def compare(line: str) -> None:
    problem = json.loads(line)
    model = model_of(problem["name"], np.reshape(problem["a"], (-1, SIZE)))
    y, alpha = np.array(problem["y"]), problem["alpha"]

    def split(parts: Array) -> tuple[float, Array]:
        output, jacobian = model(parts[:SIZE] - parts[SIZE:])
        gradient = (output - y) @ jacobian
        return 0.5 * np.sum((output - y) ** 2) + alpha * parts.sum(), np.concatenate([gradient, -gradient]) + alpha

    zero = np.zeros(2 * SIZE)
    options = {"ftol": 0, "gtol": 1e-8 * np.max(split(zero)[1] - alpha), "maxfun": 100_000, "maxiter": 100_000}
    bounds = [(0, None)] * len(zero)
    peer = scipy.optimize.minimize(split, zero, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    cells, excess = [], []
    for form, keys in [("gradient", ["cost", "gradient"]), ("jacobian", ["operator", "jacobian"])]:
        ours = problem[form]
        x = np.array(ours["x"])
        excess.append(split(np.concatenate([np.maximum(x, 0), np.maximum(-x, 0)]))[0] / peer.fun - 1)
        counts = ", ".join(str(ours["counts"][f"{key}_count"]) for key in keys)
        cells.append(counts if ours["status"] == "converged" else f"{counts} ({ours['status']})")
    print_row(problem["name"], peer.nfev, *cells, f"{max(excess):.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=Path("target/release/examples/counted_calls"))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    printed = subprocess.run([options.program, str(options.seed)], capture_output=True, text=True, check=True)
    print_header("problem", "peer, of each", "cost, gradient", "model, Jacobian", "our objective above the peer's")
    for line in printed.stdout.splitlines():
        compare(line)


if __name__ == "__main__":
    main()
