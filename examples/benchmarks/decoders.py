"""The bp decoder's fidelity and speed beside PyMatching, and a sweep on two workers."""

import argparse
import pathlib
import tempfile
import time

import cirq_gauge as cg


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
        first = None
        for shape in shapes:
            links = cg.Lattice.hypercubic(shape).num_links
            seconds = timed("S3", shape, 0.02, "bp", shots * 288 // links)[1]
            each = seconds / links
            first = first or each
            print(f"{shape}: {1 / seconds:,.0f} shots/s, {1e9 * each:.0f} ns, {each / first:.2f}")

    print("\nA sweep of S3 and Z3 on 8x8")
    grid = {"groups": ["S3", "Z3"], "lattices": ["8x8"], "eps": [0.02, 0.05], "fractions": [0.8, 1]}
    taken = []
    with tempfile.TemporaryDirectory() as folder:
        for workers in (1, 2):
            start = time.perf_counter()
            cg.sweep(
                pathlib.Path(folder, f"{workers}.csv"), **grid, shots=shots // 2, workers=workers
            )
            taken.append(time.perf_counter() - start)
    one, two = taken
    print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
