"""Writes A.csv and y.csv: 40 noisy measurements of 100 unknowns, of which 5 are not zero."""

from pathlib import Path

import numpy as np

PLANTED = {7: 2.0, 23: -1.5, 42: 1.0, 68: -2.5, 91: 1.25}  # by column, counting from 1

rng = np.random.default_rng(0)
a = np.round(rng.standard_normal((40, 100)) / np.sqrt(40), 3)
y = sum(value * a[:, column - 1] for column, value in PLANTED.items()) + 0.01 * rng.standard_normal(40)
np.savetxt(Path(__file__).with_name("A.csv"), a, fmt="%.3f", delimiter=",")
np.savetxt(Path(__file__).with_name("y.csv"), y, fmt="%.4f")
