"""Time for a full round in TensorNetworkSimulator, on lattices too large for a state vector.

A round prepares and encodes a Wilson state, adds noise to every link, measures every charge,
decodes and recovers. Each time is the mean of separate one-shot runs, so none shares any work.
"""

import argparse
import resource
import time

import cirq

import cirq_gauge as cg

BUDGET = 10.0  # Seconds a shot.


def round_circuit(name: str, shape: tuple[int, int]) -> cirq.Circuit:
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic(shape))
    noise = cg.biased_noise(code.group, eps=0.02, eps_c=0.016)
    prepare = cg.prepare(cg.wilson_state(code))
    return cirq.Circuit(prepare, noise.on_each(code.qudits), code.correct(noise=noise))


def measure(circuit: cirq.Circuit, shots: int, gauge_frame: bool) -> tuple[float, float, int]:
    """The mean and the longest time of a shot, and the largest bond."""
    simulator, times, bonds = cg.TensorNetworkSimulator(seed=1, gauge_frame=gauge_frame), [], []
    for _ in range(shots):
        start = time.perf_counter()
        simulator.run(circuit)
        times.append(time.perf_counter() - start)
        bonds.append(simulator.largest_bond)
    return sum(times) / shots, max(times), max(bonds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    quick = parser.parse_args().quick
    cases = [("Z2", (5, 5)), ("Z3", (3, 3)), ("S3", (8, 1)), ("Q8", (4, 1))]
    cases, lengths, shots = ([("Z3", (2, 1))], (2, 4), 1) if quick else (cases, (8, 16, 32, 64), 10)
    measure(round_circuit("Z2", (2, 1)), 1, False)  # Loads quimb and the decoder.

    print("case     frame  mean (s)  worst (s)  budget/mean  bond")
    runs = [(*case, frame) for case in cases for frame in (False, True)]
    for name, shape, frame in runs + ([] if quick else [("S3", (4, 4), True)]):
        mean, worst, bond = measure(round_circuit(name, shape), shots, frame)
        label = f"{name} {shape[0]}x{shape[1]}"
        print(f"{label:8} {frame!s:5}  {mean:8.3f}  {worst:9.3f}  {BUDGET / mean:11.1f}  {bond:4}")

    print("\nS3 ladder  frame  mean (s)  time per link, against the shortest")
    for frame in (False, True):
        baseline = None
        for length in lengths:
            mean = measure(round_circuit("S3", (length, 1)), shots, frame)[0]
            baseline = baseline or mean / (3 * length + 1)
            print(
                f"{length:7}x1  {frame!s:5}  {mean:8.3f}  {mean / (3 * length + 1) / baseline:.2f}"
            )
    print(f"\npeak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    main()
