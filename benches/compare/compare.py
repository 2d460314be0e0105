"""Runs flexsparse beside its peers on the same problems, and judges every answer with the same code.

    compare.py [--binary FILE] [--data FOLDER] [--seed N] [WORKLOAD ...] [-- more flexsparse flags]

Each row shows the fastest peer. Times are medians, and leave out reading files and the peers' compilation.
"""

import argparse
import statistics
import sys
from functools import partial

import numpy as np
from markdown_table import print_header, print_row
from measure import median_of, saved, time_peer
from options import add_common_options, chosen_workloads
from peers import algorithm_1, peers_for


def main() -> None:
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_common_options(parser)
    parser.add_argument("workloads", nargs="*", help="by default all")
    args = parser.parse_args(sys.argv[1:split])
    workloads = chosen_workloads(parser, args)

    times = ("peer (s)", "ours (s)", "speed-up")
    print_header("workload", "peer", *times, "peer's objective", "ours", "nonzeros", "stationarity", "status")
    speedups = []
    for name, build in workloads.items():
        problem = build(args.seed)
        with saved(args.binary, problem) as files:
            ours = median_of(partial(files.solve, *sys.argv[split + 1 :]))
        peers = peers_for(problem)
        outcomes = {peer: time_peer(solve, problem) for peer, solve in peers.items()}
        peer, theirs = min(outcomes.items(), key=lambda item: item[1].seconds)
        speedup = theirs.seconds / ours.seconds
        # Our own rendering of the paper is no library, and would flatter the mean.
        if peers[peer] is not algorithm_1:
            speedups.append(speedup)
        print_row(
            name,
            peer,
            f"{theirs.seconds:.3g}",
            f"{ours.seconds:.3g}",
            f"{speedup:.1f}",
            f"{problem.objective(theirs.x):.7g}",
            f"{problem.objective(ours.x):.7g}",
            np.count_nonzero(ours.x),
            f"{problem.stationarity(ours.x):.0e}",
            ours.report["status"],
        )
    if speedups:
        mean = statistics.geometric_mean(speedups)
        print(f"\nSpeed-up over the fastest library, on {len(speedups)} workloads:", end=" ")
        print(f"geometric mean {mean:.1f}, least {min(speedups):.1f}.")


if __name__ == "__main__":
    main()
