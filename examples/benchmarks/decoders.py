"""The bp decoder's fidelity and speed beside PyMatching, and a sweep on two workers."""

import argparse
import pathlib
import tempfile
import time

import numpy as np

import cirq_gauge as cg

REPEATS = 4  # Ratios take the best of these, run in turn, since the speed of a machine drifts.


def timed(
    name: str, shape: tuple, eps: float, decoder: str, shots: int
) -> tuple[cg.Estimate, float]:
    """The guaranteed fidelity under Gamma errors, and the seconds to draw and decode one shot."""
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic(shape))
    noise = cg.biased_noise(code.group, eps, eps)
    cg.guaranteed_fidelity(code, noise, decoder, shots=1)  # Imports and compiles.
    start = time.perf_counter()
    found = cg.guaranteed_fidelity(code, noise, decoder, shots=shots, seed=1)
    return found, (time.perf_counter() - start) / shots


def timed_sweep(workers: int, shots: int) -> float:
    grid = {"groups": ["S3", "Z3"], "lattices": ["8x8"], "eps": [0.02, 0.05], "fractions": [0.8, 1]}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        cg.sweep(pathlib.Path(folder, "sweep.csv"), **grid, shots=shots, workers=workers)
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few shots and small lattices")
    quick = parser.parse_args().quick
    shots = 200 if quick else 200_000

    print("Open 8x8, eps = eps_c = 0.05")
    for name, decoder in [("Z2", "matching"), *((g, "bp") for g in ("Z2", "Z3", "S3", "Q8", "BT"))]:
        found, seconds = timed(name, (8, 8), 0.05, decoder, shots)
        fidelity = f"{found.value:.4f} +/- {found.stderr:.4f}"
        print(f"{name}, {decoder}: {fidelity}, {1 / seconds:,.0f} shots/s")

    print("\nS3, bp, eps = eps_c = 0.02: time a link, and relative to the first row of its series")
    series = (
        [[(3, 3), (6, 6)]]
        if quick
        else [[(8, 8), (32, 32), (100, 100)], [(4,) * 3, (8,) * 3, (16,) * 3]]
    )
    for shapes in series:
        sizes = [cg.Lattice.hypercubic(shape).num_links for shape in shapes]
        rounds = [
            [
                timed("S3", s, 0.02, "bp", shots * 72 // n)[1]
                for s, n in zip(shapes, sizes, strict=True)
            ]
            for _ in range(REPEATS)
        ]
        best = np.min(rounds, axis=0)
        for shape, seconds, each in zip(shapes, best, best / sizes, strict=True):
            ratio = each * sizes[0] / best[0]
            print(f"{shape}: {1 / seconds:,.0f} shots/s, {1e9 * each:.0f} ns, {ratio:.2f}")

    print("\nA sweep of S3 and Z3 on 8x8")
    rounds = [[timed_sweep(workers, shots // 4) for workers in (1, 2)] for _ in range(REPEATS)]
    one, two = np.min(rounds, axis=0)
    print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
