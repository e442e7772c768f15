"""The one list of gates on qubits: its prices, and the ways to and from Cirq."""

import cirq
import numpy as np
import pytest

from cirq_gauge.qubits.export import GATES
from cirq_gauge.qubits.lowering import lowered
from cirq_gauge.qubits.ops import KINDS, Op, h, moments, pair_count, phase, tally, x
from cirq_gauge.qubits.primitives import Primitive

QUBITS = cirq.LineQubit.range(3)


@pytest.mark.parametrize("name", GATES)
def test_each_gate_comes_back_from_cirq_and_has_one_price(name):
    op = Op(name, tuple(range(GATES[name].num_qubits())))
    (written,) = Primitive((op,), 3).on(QUBITS)
    assert lowered(written) == [op]
    counts = tally([op])
    assert pair_count([op]) == counts["cx"] + 6 * counts["toffolis"]
    assert KINDS.keys() == GATES.keys() | {"p"}


@pytest.mark.parametrize(
    "gate",
    [cirq.Y**0.3, cirq.rz(0.4), cirq.CZ**0.25, cirq.ISWAP**0.3, cirq.CCZ, cirq.Z**1_000_000.25],
    ids=str,
)
def test_a_gate_keeps_its_matrix_and_its_phase(gate):
    qubits = QUBITS[: gate.num_qubits()]
    primitive = Primitive(tuple(lowered(gate.on(*qubits))), len(qubits))
    assert np.allclose(cirq.Circuit(primitive.on(qubits)).unitary(qubits), cirq.unitary(gate))


def test_a_global_phase_needs_no_operation_of_its_own():
    for ops in [(phase(0.3),), (x(0), phase(0.3))]:
        circuit = cirq.Circuit(Primitive(ops, 1).on(QUBITS))
        assert all(op.qubits for op in circuit.all_operations())
        assert circuit.unitary().sum(axis=0) == pytest.approx([np.exp(0.3j)] * 2)


def test_moments_are_those_of_cirq():
    ops = (h(0), x(0, 1), h(2), x(1, 2), h(0))
    circuit = cirq.Circuit(Primitive(ops, 3).on(QUBITS))
    assert list(map(len, moments(ops))) == list(map(len, circuit))
