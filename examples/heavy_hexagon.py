"""A Z2 chain with fermions on one of IBM's heavy-hexagon chips, there and back through OpenQASM.

The chip is one of Qiskit's fake backends, which runs offline with a real calibration. It needs
qiskit, qiskit-qasm3-import, qiskit-aer and qiskit-ibm-runtime.
"""

import argparse
import importlib.util

import cirq
import networkx as nx

import cirq_gauge as cg


def error_rates(backend):
    """The error of each qubit's measurement and of each pair's gate. IBM gives a dead one 1."""
    (on_pairs,) = {"cz", "ecr", "cx"} & set(backend.operation_names)
    gates = backend.target["measure"] | backend.target[on_pairs]
    return {qubits: gate.error for qubits, gate in gates.items()}


def run(circuit, backend, shots):
    import qiskit
    import qiskit.qasm3

    graph = nx.Graph(list(backend.coupling_map))
    placed = cg.place(circuit, graph, errors=error_rates(backend))
    program = qiskit.qasm3.loads(cg.to_qasm(placed.circuit, keep_numbers=True))
    # q[n] is the chip's qubit n already, so Qiskit need only rewrite the gates.
    in_place = {"initial_layout": list(range(program.num_qubits)), "routing_method": "none"}
    program = qiskit.transpile(program, backend, optimization_level=1, **in_place)
    counts = backend.run(program, shots=shots, seed_simulator=1).result().get_counts()
    print(placed, "on the qubits", sorted(qubit.x for qubit in placed.circuit.all_qubits()))
    return cg.from_counts(placed.circuit, counts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one link on a small chip")
    args = parser.parse_args()
    if not all(map(importlib.util.find_spec, ["qiskit_aer", "qiskit_ibm_runtime"])):
        print("This example needs: pip install qiskit-qasm3-import qiskit-aer qiskit-ibm-runtime")
        return
    from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeTorino

    links, shots = (1, 100) if args.quick else (3, 4000)
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((links,)), matter="fermions")
    hamiltonian = cg.KogutSusskind(code, coupling=1.0, hopping=1.0, mass=0.4)
    circuit = cg.prepare(cg.electric_vacuum(code)) + hamiltonian.trotter(time=1.0, steps=4)
    observable = cg.electric_energy(code)
    circuits = [circuit + ending for ending in observable.readout(checks=True)]

    backend = FakeGuadalupeV2() if args.quick else FakeTorino()
    results = [run(each, backend, shots) for each in circuits]
    perfect = [cirq.Simulator(seed=1).run(each, repetitions=100 * shots) for each in circuits]
    print(f"{'without noise':14}", observable.estimate(perfect))
    for mitigation in "none", "local", "postselect":
        estimate = observable.estimate(results, mitigation)
        print(f"{mitigation:14}", estimate, f"keeping {estimate.acceptance.value:.0%}")


if __name__ == "__main__":
    main()
