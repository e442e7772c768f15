"""Times `compare` to a set error, its growth with the lattice, and the building of irreps."""

import argparse
import resource
import time

import cirq_gauge as cg


def timed(name: str, side: int, decoder: str, **options) -> tuple[cg.Comparison, float]:
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic((side, side)))
    state, noise = cg.wilson_state(code, beta=1), cg.biased_noise(code.group, 0.02, 0.016)
    start = time.perf_counter()
    return cg.compare(state, noise, decoder, seed=1, **options), time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick

    for name in ["S3"] if quick else ["BI", "S5", "Sigma(360x3)"]:
        start = time.perf_counter()
        count = len(cg.group(name).irreps)
        print(f"{name}: table and {count} irreps in {time.perf_counter() - start:.2f} s")

    timed("Z2", 3, "bp", shots=50, exact=False)  # Imports and compiles.
    print("\nWilson state at beta 1, eps 0.02, eps_c 0.016, every fidelity to the target error")
    for name, side in [("S3", 3)] if quick else [("S3", 8), ("Q8", 8), ("BT", 4)]:
        for decoder in ("bp", "med", "tree"):
            result, seconds = timed(name, side, decoder, target_error=0.1 if quick else 0.005)
            restored = result.restored
            print(
                f"{result.state.code}, {decoder}: fixed {result.fixed.value:.4f}, restored "
                f"{restored.value:.4f} +/- {restored.stderr:.4f}, {restored.shots} shots, "
                f"{restored.skipped} skipped, {seconds:.1f} s"
            )

    print("\nS3, all four fidelities sampled: time a shot, and a link relative to the first row")
    shots = 10 if quick else 4000
    for decoder in ("bp", "med"):
        first = None
        for side in (3, 4) if quick else (8, 16, 26):
            result, seconds = timed("S3", side, decoder, shots=shots, exact=False)
            rate = seconds / result.state.code.lattice.num_links
            first = first or rate
            print(f"{side}x{side}, {decoder}: {1e3 * seconds / shots:.2f} ms, {rate / first:.2f}")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    main()
