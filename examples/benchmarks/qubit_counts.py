"""The gates on qubits for each primitive, beside the published counts and Cirq's own synthesis.

A Fredkin gate counts as one Toffoli, and so does each Toffoli that uncomputes. Among gates on two
qubits, a Toffoli counts as 6 CX. Every permutation is first checked on all its inputs.
"""

import argparse
import pathlib
import runpy
import time

import cirq
import numpy as np

import cirq_gauge as cg
from cirq_gauge.qubits.counts import gate_counts
from cirq_gauge.qubits.ops import pair_count, simplified
from cirq_gauge.qubits.primitives import compile_gate
from cirq_gauge.qubits.synthesis import fourier

# Toffolis to multiply and to invert: each paper's T gates over 7, as others quote them.
PUBLISHED = {
    "BT": (22, 4, "arXiv:2208.12309"),
    "BO": (56, 16, "arXiv:2312.10285"),
    "Sigma(36x3)": (44, 17, "arXiv:2405.05973"),
    "Sigma(72x3)": (160, 91, "arXiv:2511.17437"),
}
# A first-order step of BT on the 4x4 torus, from github.com/hlammiv/FNAL_Resource_Estimation.
BEST_STEP = {"toffolis": 1408, "t_gates": 640, "rotations": 416}
OTHERS = ["Z3", "Z5", "S3", "Q8", "D4", "A5", "BI"]
CHECKS = runpy.run_path(str(pathlib.Path(__file__).parents[2] / "tests" / "sparse_circuits.py"))


def permutations(group):
    return [cg.MultiplyGate(group), cg.MultiplyGate(group, "right"), cg.InverseGate(group)]


def primitives(name):
    """One row of the table. Its phase gates are those of a Trotter step."""
    start, group = time.process_time(), cg.group(name)
    code = cg.GaugeCode(group, cg.Lattice.hypercubic((1, 1)))
    step = {type(op.gate): op.gate for op in cg.KogutSusskind(code).trotter(0.1).all_operations()}
    phases = [gate_counts(step[kind]) for kind in (cg.MagneticPhaseGate, cg.ElectricPhaseGate)]
    toffolis = [gate_counts(gate).toffolis for gate in permutations(group)]
    transform = gate_counts(cg.FourierGate(group))
    seconds = time.process_time() - start
    for gate in permutations(group):
        CHECKS["check_permutation"](gate, compile_gate(gate))
    pairs = [f"{cost.toffolis} + {cost.rotations}" for cost in phases]
    print(
        f"{name:13}{cg.qubit_encoding(group).num_qubits:6}{toffolis[0]:6}{toffolis[1]:6}"
        f"{toffolis[2]:8}{pairs[0]:>13}{pairs[1]:>16}{transform.two_qubit:9}{seconds:8.1f} ",
        "{}, {} ({})".format(*PUBLISHED[name]) if name in PUBLISHED else "",
        flush=True,
    )


def against_cirq(name):
    group = cg.group(name)
    encoding = cg.qubit_encoding(group)
    matrix = np.eye(2**encoding.num_qubits, dtype=complex)
    matrix[np.ix_(encoding.words, encoding.words)] = group.fourier_matrix
    generic = cirq.quantum_shannon_decomposition(cirq.LineQubit.range(encoding.num_qubits), matrix)
    theirs = sum(len(op.qubits) == 2 for op in cirq.flatten_to_ops(generic))
    exact = gate_counts(cg.FourierGate(group)).two_qubit
    fast = pair_count(simplified(fourier.fast(group, only_sort=False).builder.ops))
    print(f"{name:13}{theirs:6}{exact:13}{theirs / exact:7.1f}{fast:18}{theirs / fast:7.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", default=[*PUBLISHED, *OTHERS])
    parser.add_argument("--quick", action="store_true", help="one small group")
    args = parser.parse_args()
    print("Toffolis, and for the phase gates Toffolis + rotations. Fourier: gates on two qubits.")
    print(
        "group        qubits  left right inverse     magnetic        electric  Fourier CPU (s)  "
        "published product, inverse"
    )
    for name in ["S3"] if args.quick else args.groups:
        primitives(name)

    print("\nFourier        Cirq  FourierGate  ratio  in its own bases  ratio")
    for name in ["S3"] if args.quick else ["BT", "BO"]:
        against_cirq(name)

    if not args.quick:
        code = cg.GaugeCode(cg.group("BT"), cg.Lattice.hypercubic((4, 4), periodic=True))
        cost = cg.count_resources(cg.KogutSusskind(code).trotter(0.1, order=1))
        print("\nBT, one step on the 4x4 torus   ours  best known")
        for figure, best in BEST_STEP.items():
            print(f"{figure:30}{getattr(cost, figure):6}{best:12}")


if __name__ == "__main__":
    main()
