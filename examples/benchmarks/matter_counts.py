"""The gates on two qubits that one hop of fermions takes in a chain, for several groups.

A hop's cost is that of a first-order Trotter step with hopping, less that of one without, over the
number of links. A Toffoli counts as 6 CX. The baseline is the target for Z2, and for any group
Cirq's synthesis of the hop's matrix, where that has few enough qubits.
"""

import argparse

import cirq
import numpy as np

import cirq_gauge as cg

GROUPS = ["Z2", "Z3", "Z4", "Z2xZ2", "Z8", "S3", "D4", "Q8", "BT", "S4"]
Z2_TARGET, Z2_LIMIT = 4, 8
LINKS = 7
MOST_DENSE_QUBITS = 4


def step(group, links, hopping):
    code = cg.GaugeCode(group, cg.Lattice.hypercubic((links,)), matter="fermions")
    return cg.KogutSusskind(code, hopping=hopping).trotter(0.37, order=1)


def per_hop(group):
    """Returns the gates on two qubits and the rotations of one hop."""
    costs = [cg.count_resources(step(group, LINKS, hopping)) for hopping in (1, 0)]
    counts = np.array([[cost.cx + 6 * cost.toffolis, cost.rotations] for cost in costs])
    return (counts[0] - counts[1]) / LINKS


def by_cirq(group):
    """Returns the gates on two qubits in Cirq's circuit for a hop, or None if it is too wide."""
    ops = step(group, 1, 1).all_operations()
    hop = cg.to_qubits(cirq.Circuit(op for op in ops if len(op.qubits) > 1))
    qubits = sorted(hop.all_qubits())
    if len(qubits) > MOST_DENSE_QUBITS:
        return None
    generic = cirq.quantum_shannon_decomposition(qubits, hop.unitary(qubits))
    return sum(len(op.qubits) == 2 for op in cirq.flatten_to_ops(generic))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", default=GROUPS)
    parser.add_argument("--quick", action="store_true", help="Z2 and S3 only")
    args = parser.parse_args()
    print("group       CX  rotations  Cirq  ratio")
    for name in ["Z2", "S3"] if args.quick else args.groups:
        group = cg.group(name)
        (pairs, rotations), generic = per_hop(group), by_cirq(group)
        row = f"{name:8}{pairs:6g}{rotations:11g}"
        if generic is not None:
            row += f"{generic:6}{generic / pairs:7.1f}"
        if name == "Z2":
            row += f"  target {Z2_TARGET}, at most {Z2_LIMIT}"
        print(row, flush=True)


if __name__ == "__main__":
    main()
