"""Times `compare_evolution` against its size, and measures how far its guarantees lie below."""

import argparse
import gc
import resource
import time

import cirq_gauge as cg


def timed(name: str, shape: str, steps: int, eps: float = 1e-5, **options):
    code = cg.GaugeCode(cg.group(name), cg.Lattice.from_text(shape))
    noise = cg.biased_noise(code.group, eps, 0.8 * eps)
    model = cg.GaugeNoiseModel(code.qudits, gate=noise, ancilla=noise, pointer=eps, readout=0.01)
    if options.pop("true", False):
        options["state"] = cg.wilson_state(code, beta=1)
    gc.collect()
    start, hamiltonian = time.perf_counter(), cg.KogutSusskind(code, 1.0)
    run = cg.compare_evolution(hamiltonian, model, steps / 10, steps, seed=1, **options)
    return run, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    timed("S3", "1x1", 2, check_every=1, shots=10)  # Imports and compiles.

    print("Steps of 0.1, gate error 1e-5, fraction 0.8, readout 0.01. Ten steps:")
    jobs = [("S3", "8x8", 30), ("S3", "4x4x4", 120), ("BT", "8x8", 120)]
    for name, shape, budget in [("Z2", "1x1", 1)] if quick else jobs:
        run, seconds = timed(name, shape, 2 if quick else 10)
        share = run.restored.stderr / run.restored.infidelity.value
        print(
            f"{name} {shape}: fixed {run.fixed.value:.3f}, restored {run.restored.value:.3f}, to "
            f"{share:.1%} of its infidelity in {seconds:.1f} s of {budget} s"
        )

    print("\nS3, checks after every step, 1000 shots: time a link and step, relative to the first")
    first, sizes = None, [("8x8", 10), ("8x8", 100), ("8x8", 1000), ("16x16", 10), ("64x64", 10)]
    for shape, steps in [("1x1", 2)] if quick else sizes:
        run, seconds = timed("S3", shape, steps, check_every=1, shots=10 if quick else 1000)
        rate = seconds / steps / run.hamiltonian.code.lattice.num_links
        first = first or rate
        print(f"{shape}, {steps} steps: {seconds:.1f} s, {rate / first:.2f}")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")

    print("\nThree steps with checks at gate error 1e-3: each guarantee's infidelity over the true")
    cases = [("Z2", "2x1"), ("Z3", "2x1"), ("S3", "1x1")]
    for name, shape in [("Z2", "1x1")] if quick else cases:
        run, _ = timed(name, shape, 3, 1e-3, check_every=1, true=True, shots=10 if quick else 2000)
        cells = []
        for row in ("fixed", "unprotected", "post_selected", "restored"):
            true, bound = getattr(run, row).infidelity, run.guarantees[row].infidelity
            ratio = bound.value / max(true.value, 1e-300)
            cells.append(
                f"{row} {ratio:.2f} +/- {ratio * true.stderr / max(true.value, 1e-300):.2f}"
            )
        print(f"{name} {shape}, Wilson state: {', '.join(cells)}")


if __name__ == "__main__":
    main()
