"""Two-qubit gates after `to_device`, beside `cirq.RouteCQC` and Qiskit's transpiler at level 3.

All three get the same circuit on qubits and the same graph, and end in CZ and one-qubit gates.
Cirq's circuit is resynthesised before and after its router. Qiskit has the best of several seeds.
"""

import argparse
import time
import unittest.mock

import cirq
import networkx as nx
import qiskit
import qiskit.qasm3
from qiskit.transpiler import CouplingMap

import cirq_gauge as cg

GRAPHS = {
    "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(11, 11)),
    "heavy hexagon": nx.Graph(list(CouplingMap.from_heavy_hex(7))),
}
# The name, group, shape, matter, steps and whether there are checks.
JOBS = [
    ("Z2 2x2, checks", "Z2", (2, 2), None, 2, True),
    ("Z2 4x4, checks", "Z2", (4, 4), None, 2, True),
    ("Z2 2x2, fermions", "Z2", (2, 2), "fermions", 2, False),
    ("Z2 3x3, fermions", "Z2", (3, 3), "fermions", 2, False),
    ("Z3 2x2", "Z3", (2, 2), None, 1, False),
    ("S3 1x1", "S3", (1, 1), None, 1, False),
    ("S3 2x2", "S3", (2, 2), None, 1, False),
    ("Z2 chain of 40, fermions", "Z2", (40,), "fermions", 4, False),
    ("Z2 5x5, fermions", "Z2", (5, 5), "fermions", 2, False),
    ("Z3 4x5", "Z3", (4, 5), None, 1, False),
]


def circuit_of(group, shape, matter, steps, checks):
    code = cg.GaugeCode(cg.group(group), cg.Lattice.hypercubic(shape), matter=matter)
    circuit = cg.KogutSusskind(code, mass=0.4 if matter else 0).trotter(0.7, steps, order=1)
    if checks:
        circuit += code.measure(per_site=True)
    ending = cirq.measure_each(*code.qudits, *code.matter_qudits)
    return cg.to_qubits(circuit + cirq.Circuit(ending))


def count(circuit):
    return sum(op.gate == cirq.CZ for op in circuit.all_operations())


def in_cz(circuit):
    return cirq.optimize_for_target_gateset(circuit, gateset=cirq.CZTargetGateset())


def by_cirq(circuit, graph):
    router = cirq.RouteCQC(nx.relabel_nodes(graph, cirq.LineQubit))
    # It refuses some wide measurements, and they need no swaps.
    gates = cirq.Circuit(op for op in circuit.all_operations() if not cirq.is_measurement(op))
    return count(in_cz(router(in_cz(gates))))


def by_qiskit(circuit, graph, seeds):
    program = qiskit.qasm3.loads(cg.to_qasm(circuit))
    options = {
        "coupling_map": CouplingMap(list(graph.to_directed().edges)),
        "basis_gates": ["cz", "rz", "sx", "x", "measure", "reset"],
        "optimization_level": 3,
    }
    results = (qiskit.transpile(program, seed_transpiler=seed, **options) for seed in range(seeds))
    return min(result.count_ops()["cz"] for result in results)


def without_qiskit(circuit, graph):
    with unittest.mock.patch("cirq_gauge.devices.routers.has_qiskit", lambda: False):
        return count(cg.to_device(circuit, graph))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small circuit")
    parser.add_argument("--seeds", type=int, default=3, help="Qiskit's seeds")
    args = parser.parse_args()
    jobs = [("Z2 1x1, fermions", "Z2", (1, 1), "fermions", 1, False)] if args.quick else JOBS
    seeds = 1 if args.quick else args.seeds
    print(f"{'':40}qubits   ours  seconds  no Qiskit  seconds   Cirq  Qiskit  /Cirq  /Qiskit")
    for name, *job in jobs:
        circuit = circuit_of(*job)
        for kind, graph in list(GRAPHS.items())[: 1 if args.quick else None]:
            start = time.process_time()
            ours = count(cg.to_device(circuit, graph))
            seconds = time.process_time() - start
            alone = without_qiskit(circuit, graph)
            seconds_alone = time.process_time() - start - seconds
            cirqs, qiskits = by_cirq(circuit, graph), by_qiskit(circuit, graph, seeds)
            print(
                f"{name:26}{kind:14}{len(circuit.all_qubits()):6}{ours:7}{seconds:9.1f}{alone:11}"
                f"{seconds_alone:9.1f}{cirqs:7}{qiskits:8}{ours / cirqs:7.2f}{ours / qiskits:9.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
