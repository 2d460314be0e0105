"""Writes the made-up data of the README and the tests."""

from pathlib import Path

import numpy as np

PLANTED = {7: 2.0, 23: -1.5, 42: 1.0, 68: -2.5, 91: 1.25}  # by column, counting from 1
DISTRICTS = {"centre": 45.0, "harbour": 15.0, "north": -20.0, "south": -10.0}


def write_measurements() -> None:
    """40 noisy measurements of 100 unknowns, of which 5 are not zero."""
    rng = np.random.default_rng(0)
    a = np.round(rng.standard_normal((40, 100)) / np.sqrt(40), 3)
    y = sum(value * a[:, column - 1] for column, value in PLANTED.items()) + 0.01 * rng.standard_normal(40)
    np.savetxt(Path(__file__).with_name("A.csv"), a, fmt="%.3f", delimiter=",")
    np.savetxt(Path(__file__).with_name("y.csv"), y, fmt="%.4f")


def write_houses(name: str, count: int, seed: int) -> None:
    """Prices that follow the area, the age and the district, with noise of deviation 10. Some ages are missing."""
    rng = np.random.default_rng(seed)
    lines = ["area,age,district,floor,door,number,price"]
    for _ in range(count):
        area, age, district = rng.integers(35, 160), rng.integers(0, 60), str(rng.choice(list(DISTRICTS)))
        price = 80 + 2.5 * area - 0.8 * age + DISTRICTS[district] + 10 * rng.standard_normal()
        idle = f"{rng.integers(0, 6)},{rng.choice(['red', 'green', 'oak'])},{rng.integers(1, 300)}"
        lines.append(f"{area},{age if rng.random() > 0.05 else ''},{district},{idle},{price:.1f}")
    Path(__file__).with_name(name).write_text("\n".join(lines) + "\n")


write_measurements()
write_houses("houses.csv", 200, seed=1)
write_houses("new-houses.csv", 50, seed=2)
