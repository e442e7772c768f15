"""Times `compare` in 3D: to a set error, against the lattice's size, and beside contraction."""

import argparse
import gc
import resource
import time

import cirq_gauge as cg

NAMES = ("fixed", "unprotected", "acceptance", "post_selected", "restored")
JOBS = [  # With the seconds that each should stay within.
    ("S3", "open 4x4x4", 0.005, 10),
    ("S3", "periodic 8x8x8", 0.002, 60),
    ("BT", "open 4x4x4", 0.005, 60),
    ("Sigma(36x3)", "open 3x3x3", 0.005, 300),
]


def timed(name: str, lattice: str, eps: float, **options) -> tuple[cg.Comparison, float]:
    code = cg.GaugeCode(cg.group(name), cg.Lattice.from_text(lattice))
    state, noise = cg.wilson_state(code, beta=1), cg.biased_noise(code.group, eps, 0.8 * eps)
    gc.collect()  # A full collection takes as long as the shortest job.
    start = time.perf_counter()
    return cg.compare(state, noise, seed=1, **options), time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    timed("S3", "periodic 2x2x2", 0.05, shots=10, method="montecarlo")  # Imports and compiles.

    print("Wilson state at beta 1, eps_c = 0.8 eps, bp, every fidelity to an error of 0.005")
    for name, lattice, eps, budget in [("Z2", "2x2x2", 0.001, 1)] if quick else JOBS:
        result, seconds = timed(name, lattice, eps, target_error=0.005)
        found = [getattr(result, field) for field in NAMES]
        print(
            f"{result.state.code}, eps {eps}, {result.method}: fixed {result.fixed.value:.3f}, "
            f"restored {result.restored.value:.3f}, error {max(x.stderr for x in found):.4f}, "
            f"{max(x.skipped for x in found)} skipped, {seconds:.1f} s of {budget} s"
        )

    print("\nS3 at eps 0.005, burn-in included: time a shot, and a link relative to the first row")
    shots, first = 10 if quick else 1000, None
    for side in (2,) if quick else (4, 6, 8, 12):
        result, seconds = timed(
            "S3", f"{side}x{side}x{side}", 0.005, shots=shots, method="montecarlo"
        )
        rate = seconds / result.state.code.lattice.num_links
        first = first or rate
        print(f"{side}x{side}x{side}: {1e3 * seconds / shots:.1f} ms, {rate / first:.2f}")

    print("\nS3 at eps 0.005, every fidelity to the same error")
    lattice, errors = ("1x1", [0.02]) if quick else ("2x2x2", [0.005, 0.001])
    for error in errors:
        ours, theirs = (
            timed("S3", lattice, 0.005, target_error=error, method=method, exact=False)[1]
            for method in ("montecarlo", "contraction")
        )
        print(f"{lattice} to {error}: {ours:.2f} s, contraction {theirs / ours:.0f} times that")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    main()
