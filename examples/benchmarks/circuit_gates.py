"""Our gates beside the same unitaries as cirq.MatrixGate, both in cirq.Simulator.

The circuit prepares and encodes a Wilson state and evolves it by one Trotter step. For the
smaller group a second one also measures every charge, with Cirq's own measurements and resets.
"""

import argparse
import functools
import time

import cirq
import numpy as np

import cirq_gauge as cg


@functools.cache
def as_matrix(gate: cirq.Gate) -> cirq.Gate:
    if not cirq.has_unitary(gate):
        return gate
    return cirq.MatrixGate(cirq.unitary(gate), qid_shape=cirq.qid_shape(gate))


def simulate(circuit: cirq.Circuit) -> tuple[float, np.ndarray]:
    """The best time of up to three runs, and the final state."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 3:
        start = time.perf_counter()
        result = cirq.Simulator(seed=1).simulate(circuit)
        times.append(time.perf_counter() - start)
    return min(times), result.final_state_vector


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    cases = [("Z3", (1, 1))] if parser.parse_args().quick else [("S3", (2, 1)), ("BT", (1, 1))]
    print("case    circuit          ours (s)  MatrixGate (s)  ratio  largest difference")
    for name, shape in cases:
        code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic(shape))
        evolve = cg.prepare(cg.wilson_state(code)) + cg.KogutSusskind(code).trotter(0.1)
        circuits = {"evolve": evolve}
        if name != "BT":  # With its ancillae, MatrixGate takes minutes.
            circuits["evolve, measure"] = evolve + code.measure()
        for label, circuit in circuits.items():
            matrices = circuit.map_operations(lambda op: as_matrix(op.gate).on(*op.qubits))
            (ours, state), (peer, expected) = simulate(circuit), simulate(matrices)
            print(
                f"{name} {shape[0]}x{shape[1]}  {label:15}  {ours:8.3f}  {peer:14.3f}  "
                f"{peer / ours:5.1f}  {abs(state - expected).max():.1e}",
                flush=True,
            )


if __name__ == "__main__":
    main()
