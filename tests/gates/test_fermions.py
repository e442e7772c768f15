"""The fermions' gates, against their definitions."""

import cirq
import dense_matter
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_gauge as cg
from cirq_gauge.gates.fermions import HopGate, MassGate, ParityFlipGate, ParityPhaseGate

Z2, S3 = cg.group("Z2"), cg.group("S3")
GATES = [
    *(kind(Z2, [0.7], 0.3) for kind in (HopGate, MassGate)),
    *(kind(S3, [0.7, -0.2], 0.3) for kind in (HopGate, MassGate)),
    ParityPhaseGate(Z2, 1),
    ParityPhaseGate(S3, 2),
    ParityFlipGate(Z2, 1, 1, 1),
    ParityFlipGate(S3, 2, 3, 1),
]


@pytest.mark.parametrize("energies", [[0.7], [0.7, -0.2], [0.7, -0.2, 1.1]])
def test_hops_and_masses_are_the_exponentials_of_their_terms(energies):
    count = len(energies)
    pair, one = dense_matter.annihilators(2 * count), dense_matter.annihilators(count)
    hop = sum(e * pair[a].T @ pair[count + a] for a, e in enumerate(energies))
    mass = sum(e * one[a].T @ one[a] for a, e in enumerate(energies))
    for kind, term in ((HopGate, hop + hop.T), (MassGate, mass)):
        gate = cirq.resolve_parameters(kind(S3, energies, sympy.Symbol("t")), {"t": 0.3})
        assert np.allclose(cirq.unitary(gate), scipy.linalg.expm(-0.3j * term))


def test_the_parity_gates_count_fermions():
    signs = cirq.unitary(ParityPhaseGate(S3, 2)).diagonal().reshape(4, 4)
    assert np.array_equal(signs < 0, np.outer([0, 1, 1, 0], [0, 1, 1, 0]))
    images = abs(cirq.unitary(ParityFlipGate(S3, 2, 2, 3))).argmax(axis=0)
    assert images.tolist() == [*range(8), 11, 10, 9, 8, 15, 14, 13, 12]


@pytest.mark.parametrize("gate", GATES, ids=str)
def test_cirqs_protocols(gate):
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
    assert eval(repr(gate), {"cirq_gauge": cg}) == gate
    assert np.allclose(cirq.unitary(gate**-1), cirq.unitary(gate).conj().T)
    assert len(cirq.circuit_diagram_info(gate).wire_symbols) == gate.num_qubits()
    cirq.testing.assert_has_consistent_apply_unitary(gate)
    cirq.testing.assert_decompose_is_consistent_with_unitary(gate)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="each of 1 to 6 colours"):
        HopGate(Z2, 0.7)
    with pytest.raises(ValueError, match="colours must be"):
        ParityPhaseGate(Z2, 0)
    with pytest.raises(ValueError, match="from 1 to 3"):
        ParityFlipGate(S3, 2, 4, 1)
