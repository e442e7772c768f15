"""TensorNetworkSimulator beside cirq.contrib.quimb.MPSSimulator, on circuits that both run.

Both drop a weight of at most 1e-6 at a bond, which is the peer's default. The peer is timed with
its default factorisation and with a dense SVD, and the faster counts.
"""

import argparse
import functools
import time
import warnings
from collections.abc import Callable

import cirq
import numpy as np
from cirq.contrib.quimb import MPSOptions, MPSSimulator

import cirq_gauge as cg


def brickwork(count: int, depth: int, dimension: int) -> cirq.Circuit:
    rng, qudits = np.random.RandomState(1), cirq.LineQid.range(count, dimension=dimension)
    circuit = cirq.Circuit()
    for layer in range(depth):
        for i in range(layer % 2, count - 1, 2):
            matrix = cirq.testing.random_unitary(dimension**2, random_state=rng)
            circuit += cirq.MatrixGate(matrix, qid_shape=[dimension] * 2).on(*qudits[i : i + 2])
    return circuit


def ghz(count: int) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(count)
    return cirq.Circuit(cirq.H(qubits[0]), map(cirq.CNOT, qubits, qubits[1:]))


def ladder(name: str, length: int, *, measured: bool = False) -> cirq.Circuit:
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic((length, 1)))
    return cirq.Circuit(cg.prepare(cg.wilson_state(code)), code.measure() if measured else [])


def best_time(job: Callable[[], object]) -> float:
    """The best of up to five runs, within about a second."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    if parser.parse_args().quick:
        cases = {"GHZ, 4 qubits": ghz(4)}
    else:
        cases = {
            "GHZ, 40 qubits": ghz(40),
            "brickwork, 20 qubits, depth 6": brickwork(20, 6, 2),
            "brickwork, 12 qutrits, depth 4": brickwork(12, 4, 3),
            "Wilson state, Z2 8x1": ladder("Z2", 8),
            "Wilson state, S3 3x1": ladder("S3", 3),
            "state and syndromes, Z2 3x1": ladder("Z2", 3, measured=True),
        }
    warnings.simplefilter("ignore", cg.TruncationWarning)
    ours = cg.TensorNetworkSimulator(seed=1, cutoff=1e-6)
    peers = [MPSSimulator(seed=1, simulation_options=MPSOptions(method=m)) for m in ("svds", "svd")]
    for simulator in (ours, *peers):  # Compiles quimb's kernels.
        simulator.simulate(brickwork(4, 3, 2))

    print(f"{'circuit':32}{'task':12}{'ours (s)':>10}{'peer (s)':>10}{'ratio':>8}")
    for name, circuit in cases.items():
        sampled = circuit + cirq.measure(sorted(circuit.all_qubits()), key="all")
        for task, method, arguments in [
            ("final state", "simulate", (circuit,)),
            ("3 samples", "run", (sampled, None, 3)),
        ]:
            jobs = [functools.partial(getattr(s, method), *arguments) for s in (ours, *peers)]
            mine, *theirs = map(best_time, jobs)
            row = f"{name:32}{task:12}{mine:10.4f}{min(theirs):10.4f}{min(theirs) / mine:8.1f}"
            print(row, flush=True)


if __name__ == "__main__":
    main()
