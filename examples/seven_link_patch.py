"""Draws the encoding and decoding figure of arXiv:2402.16780, with two sites and seven links.

Link k is the paper's U_(k+1), and sites 1 and 2 are its two vertices. A Gamma error on U_2 shows
as a pair of dual charges, and the rotation U_sigma undoes it.
"""

import argparse

import cirq
import numpy as np

import cirq_gauge as cg


class OnU2:
    """The figure's decoder: charges on both sites point to the link between them."""

    def decode(self, syndrome):
        return [1] if syndrome[1] and syndrome[2] else []


def draw(circuit: cirq.Circuit, code: cg.GaugeCode) -> str:
    """Returns a diagram with the paper's names for the links."""
    names = {q: cirq.NamedQid(f"U{q.x + 1}", q.dimension) for q in code.qudits}
    return str(circuit.transform_qubits(names))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="Z3 in place of S3")
    group = cg.group("Z3" if parser.parse_args().quick else "S3")
    code = cg.GaugeCode(group, cg.Lattice.seven_link_patch())
    print(f"Encoding\n\n{draw(code.encode(), code)}\n")

    # Site 0 stands for the rest of the lattice, so the figure leaves its measurement out.
    correct = code.correct(OnU2(), method="rotation", per_site=True)
    (recovery,) = (op for op in correct.all_operations() if isinstance(op, cg.Recovery))
    sigma = len(group.irreps) - 1
    figure = cirq.Circuit(
        op
        for op in correct.all_operations()
        if op is not recovery and not isinstance(op.gate, cirq.ResetChannel)
        if not any(str(q).split()[0].endswith("_0") for q in op.qubits)
    )
    figure += recovery.circuit_for([0, sigma, group.duals[sigma]])
    print(f"Decoding, and the recovery from irrep {sigma} on U2\n\n{draw(figure, code)}\n")

    weights = np.zeros((group.order, group.order))
    weights[0] = (group.electric_labels[:, 0] == sigma) / group.dims[sigma] ** 2
    error = cg.DiagonalChannel(group, weights).on(code.qudits[1])  # One Gamma_(sigma,m,n).
    simulator = cg.TensorNetworkSimulator(seed=1)
    ideal = simulator.simulate(cg.prepare(cg.wilson_state(code)))
    faulty = simulator.simulate(cirq.Circuit(error), initial_state=ideal)
    restored = simulator.simulate(correct, initial_state=faulty)
    print("charges:", [int(restored.measurements[f"charge_{site}"][0]) for site in (1, 2)])
    for name, state in [("after the error", faulty), ("after recovery", restored)]:
        fidelity, charged = (
            abs(ideal.overlap(state)) ** 2,
            cg.gauss_violation(code).expectation(state),
        )
        print(f"{name:16} fidelity {fidelity:.6f}, charged sites {abs(charged):.6f}")


if __name__ == "__main__":
    main()
