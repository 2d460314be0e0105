"""The arguments that the scripts share."""

import argparse
from pathlib import Path

from workloads import Workload, all_workloads


def add_common_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--binary", type=Path, default=Path("target/release/flexsparse"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--data",
        type=Path,
        help="a folder with the real tables that docs/performance.md lists",
    )


def chosen_workloads(parser: argparse.ArgumentParser, args: argparse.Namespace) -> dict[str, Workload]:
    known = all_workloads(args.data)
    for name in args.workloads:
        if name not in known:
            parser.error(f"there is no workload {name}; choose from {', '.join(known)}")
    return {name: known[name] for name in args.workloads} or known
