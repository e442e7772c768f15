"""Exact counts against hobj, the library that the paper used, and on the largest lattices.

hobj (https://github.com/pernici/hobj) is not a dependency: give the folder of your own copy.
It gets the same conflict graph, with links in lattice order. Compilation is not timed.
"""

import argparse
import importlib
import pathlib
import resource
import sys
import time

import cirq_gauge as cg
from cirq_gauge.bounds.conflicts import Conflicts

# Shape, whether it is periodic, and condition.
PEER_CASES = [
    ("12x12", False, "med"),
    ("10x10", False, "kl"),
    ("7x7", True, "kl"),
    ("3x3x3", False, "med"),
]
LARGE_CASES = [
    (shape, periodic, condition)
    for shape, periodic in [("3x3x3", False), ("3x3x3", True), ("9x9", True), ("16x16", False)]
    for condition in ("med", "kl")
]
QUICK_CASES = [("5x5", False, "med"), ("4x4", True, "kl")]


def timed(function, *args):
    start = time.perf_counter()
    return function(*args), time.perf_counter() - start


def load_hobj(folder):
    for place in (folder / "src", folder):
        if (place / "hobj.py").is_file():
            sys.path.insert(0, str(place))
            return importlib.import_module("hobj")
    sys.exit(f"There is no hobj.py in {folder} or in its src folder.")


def hobj_counts(hobj, neighbours):
    return hobj.dup_independence_poly(neighbours, vlist=list(neighbours))[::-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hobj", type=pathlib.Path, metavar="FOLDER", help="race against hobj")
    parser.add_argument("--lattice", help="count on this lattice alone, such as 18x18")
    parser.add_argument("--periodic", action="store_true")
    parser.add_argument("--condition", nargs="+", default=["med", "kl"])
    parser.add_argument("--quick", action="store_true", help="tiny lattices")
    args = parser.parse_args()
    hobj = args.hobj and load_hobj(args.hobj)
    cases = QUICK_CASES if args.quick else PEER_CASES if hobj else LARGE_CASES
    if args.lattice:
        cases = [(args.lattice, args.periodic, condition) for condition in args.condition]

    cg.correctable_counts(cg.Lattice.hypercubic((2, 2)), "med")
    for shape, periodic, condition in cases:
        lattice = cg.Lattice.hypercubic(shape, periodic)
        counts, seconds = timed(cg.correctable_counts, lattice, condition)
        report = f"{lattice!s:15} {condition:3} {seconds:8.3f} s"
        if hobj:
            neighbours = dict(enumerate(Conflicts(lattice, condition).graph().tolil().rows))
            theirs, their_seconds = timed(hobj_counts, hobj, neighbours)
            if theirs != counts:
                sys.exit(f"hobj disagrees on {lattice}, {condition}.")
            report += f"  hobj {their_seconds:6.1f} s  ratio {their_seconds / seconds:.0f}"
        else:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            peak /= 2**30 if sys.platform == "darwin" else 2**20
            report += f"  peak so far {peak:.1f} GB  n <= {len(counts) - 1}"
            report += f"  {sum(counts):.6e} patterns"
        print(report, flush=True)


if __name__ == "__main__":
    main()
