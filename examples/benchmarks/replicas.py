"""Times `compare` in 3D: to a set error, against the lattice's size, and beside contraction."""

import argparse
import gc
import multiprocessing
import resource
import time

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.costs import cost_of
from cirq_gauge.noise.links import link_channels

NAMES = ("fixed", "unprotected", "acceptance", "post_selected", "restored")
JOBS = [  # With the seconds that each should stay within.
    ("S3", "open 4x4x4", 0.005, 10),
    ("S3", "periodic 8x8x8", 0.002, 60),
    ("BT", "open 4x4x4", 0.005, 60),
    ("Sigma(36x3)", "open 3x3x3", 0.005, 300),
]
LARGE_RATES = 0.0003, 0.001, 0.002, 0.003, 0.005
SIZES = [  # For the estimates by which `compare` accepts a job.
    ("S3", "periodic 16x16x16", 0.02),
    ("S3", "periodic 30x30x30", 0.002),
    ("BT", "periodic 16x16x16", 0.001),
    ("S3", "open 200x200", 0.002),
    ("Q8", "periodic 100x100", 0.02),
]


def timed(name: str, lattice: str, eps: float, **options) -> tuple[cg.Comparison, float]:
    code = cg.GaugeCode(cg.group(name), cg.Lattice.from_text(lattice))
    state, noise = cg.wilson_state(code, beta=1), cg.biased_noise(code.group, eps, 0.8 * eps)
    gc.collect()  # A full collection takes as long as the shortest job.
    start = time.perf_counter()
    return cg.compare(state, noise, seed=1, **options), time.perf_counter() - start


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def apart(function, *arguments):
    """Calls a function in a fork, so that the peak of memory is its own."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(function, arguments)


def to_error(name: str, lattice: str, eps: float) -> tuple[str, float]:
    result, seconds = timed(name, lattice, eps, target_error=0.005)
    found = [getattr(result, field) for field in NAMES]
    row = (
        f"{result.state.code}, eps {eps}, {result.method}: fixed {result.fixed.value:.3f}, "
        f"restored {result.restored.value:.3f}, error {max(x.stderr for x in found):.4f}, "
        f"{max(x.skipped for x in found)} skipped, peak {peak_bytes() / 2**30:.2f} GB, "
        f"{seconds:.1f} s"
    )
    return row, seconds


def beside_estimate(name: str, lattice: str, eps: float, shots: int) -> str:
    before = peak_bytes()
    result, seconds = timed(name, lattice, eps, shots=shots)
    code = result.state.code
    cost = cost_of(result.state, None, link_channels(result.noise, code.group, code.lattice))
    return (
        f"{code}, eps {eps}: {(peak_bytes() - before) / 2**20:.0f} MB "
        f"({cost.memory / 2**20:.0f}), {seconds:.1f} s ({cost.seconds(shots):.1f})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    timed("S3", "periodic 2x2x2", 0.05, shots=10, method="montecarlo")  # Imports and compiles.
    timed("S3", "2x2" if quick else "periodic 6x6x6", 0.005, shots=10)

    print("Wilson state at beta 1, eps_c = 0.8 eps, bp, every fidelity to an error of 0.005")
    times = {}
    for name, lattice, eps, budget in [("Z2", "2x2x2", 0.001, 1)] if quick else JOBS:
        row, times[lattice] = apart(to_error, name, lattice, eps)
        print(f"{row} of {budget} s")

    baseline = "2x2x2" if quick else "periodic 8x8x8"
    print(f"\nThe same on a large lattice, which should take at most 10 times {baseline}")
    for eps in LARGE_RATES[:1] if quick else LARGE_RATES:
        row, seconds = apart(to_error, "S3", "3x2x2" if quick else "periodic 16x16x16", eps)
        print(f"{row}, {seconds / times[baseline]:.1f} times")

    print("\nThe memory that 100 shots add and their time, with the estimates in brackets")
    for job in [("S3", "2x2x2", 0.002)] if quick else SIZES:
        print(apart(beside_estimate, *job, 100))

    print("\nS3 at eps 0.005, burn-in included: time a shot, and a link relative to the first row")
    shots, first = 10 if quick else 1000, None
    for side in (2,) if quick else (4, 6, 8, 12, 16):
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


if __name__ == "__main__":
    main()
