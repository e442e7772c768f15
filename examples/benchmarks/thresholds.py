"""Time and error of thresholds past the exact range, and the time that the bounds take.

The baseline is the exact threshold of the open 12x12 lattice under MED, timed in the same run.
Every case starts with nothing remembered. Compilation is not timed.
"""

import argparse
import time

import cirq_gauge as cg
from cirq_gauge.bounds import curves

hypercubic = cg.Lattice.hypercubic


def timed(function, *args):
    curves._remembered.cache_clear()
    start = time.perf_counter()
    return function(*args), time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny lattices")
    quick = parser.parse_args().quick
    shapes = ["4x4"] if quick else ["12x12", "14x14", "64x64", "4x4x4", "12x12x12"]
    lattices = [hypercubic(shape, periodic) for shape in shapes for periodic in (False, True)]

    cg.fidelity_bounds(hypercubic("3x3" if quick else "6x6x6"), 0.02, 0.016)
    cg.correctable_counts(hypercubic("2x2"), "med")
    _, baseline = timed(cg.threshold_curve, hypercubic("6x6" if quick else "12x12"), "med", [1])
    print(f"baseline {baseline:.2f} s\n\nthresholds at eps_c/eps = 0.8 and 1")
    for lattice in lattices + ([] if quick else [2, 3]):
        name = f"infinite {lattice}D" if isinstance(lattice, int) else str(lattice)
        for condition in ("med", "kl"):
            line, seconds = timed(cg.threshold_curve, lattice, condition, [0.8, 1])
            print(
                f"{name:18} {condition:3} {line[0].value:.6f} {line[1].value:.6f}",
                f"error {max(point.stderr for point in line):7.1e}",
                f"{seconds:5.2f} s = {seconds / baseline:5.1f} baselines  {line[1].method}",
                flush=True,
            )

    print("\nfidelity_bounds at eps = 0.02, eps_c = 0.016")
    for shape in ["4x4"] if quick else ["8x8", "26x26", "700x700", "4x4x4", "68x68x68"]:
        bounds, seconds = timed(cg.fidelity_bounds, hypercubic(shape), 0.02, 0.016)
        print(f"{shape:9} {seconds:5.2f} s = {seconds / baseline:4.1f} baselines  {bounds.med}")


if __name__ == "__main__":
    main()
