"""The problems of draws.py through the installed Python package, beside the command's time without its files.

through_python.py [--binary FILE] [--seed N]
"""

import argparse
import statistics
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import flexsparse
from draws import draw
from options import add_common_options
from timing import Command, fastest

COUNT = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_common_options(parser)
    args = parser.parse_args()
    shares = []
    for index in range(COUNT):
        problem = draw(args.seed, index)
        flags = problem.flags()
        with tempfile.TemporaryDirectory() as folder:
            of_command = Command(args.binary, Path(folder)).timed("solve", *flags)[0]
        settings: dict[str, Any] = {str(flag)[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
        of_package = fastest(partial(flexsparse.solve, settings.pop("matrix"), settings.pop("data"), **settings))[0]
        print(f"{problem.name:50} command {of_command:.4f} s  package {of_package:.4f} s", flush=True)
        shares.append(of_command / of_package)
    print(f"the package has {statistics.geometric_mean(shares):.2f} of the command's speed")


if __name__ == "__main__":
    main()
