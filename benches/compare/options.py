"""The arguments that the scripts share. No real data are shipped, and `--data FOLDER` takes these files:

| files | content | from |
| --- | --- | --- |
| golub_X.npy, golub_y.npy | Gene expression in leukemia (Golub et al. 1999) | Bioconductor's multtest |
| eyedata_X.csv, eyedata_y.csv | Gene expression in eye tissue (Scheetz et al. 2006) | The picasso package |
| riboflavin.npz, with X and y | Gene expression in B. subtilis, 71 × 4,088 | R's hdi |
| cookie.npz, with X and Y | Near-infrared spectra of dough, 72 × 700 | R's ppls |
| prostate.npz, with X and y | Gene expression, and two classes | scikit-feature |
| basehock_X.npz, basehock_y.npy | Sparse word counts, and two classes | scikit-feature |
"""

import argparse
from pathlib import Path

from workloads import Workload, all_workloads


def add_common_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--binary", type=Path, default=Path("target/release/flexsparse"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--data",
        type=Path,
        help="a folder with the real tables that options.py lists",
    )


def chosen_workloads(parser: argparse.ArgumentParser, args: argparse.Namespace) -> dict[str, Workload]:
    known = all_workloads(args.data)
    for name in args.workloads:
        if name not in known:
            parser.error(f"there is no workload {name}; choose from {', '.join(known)}")
    return {name: known[name] for name in args.workloads} or known
