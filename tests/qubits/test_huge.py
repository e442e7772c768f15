"""Huge qudits and wide gates compile, or are refused before anything large is made."""

import cirq
import numpy as np
import pytest
import sympy

import cirq_gauge as cg

HUGE, BIT = cirq.LineQid(0, dimension=2**40 + 1), cirq.NamedQubit("bit")
MEASURE, KEY = cirq.measure(HUGE, key="m"), sympy.Symbol("m")
WIDE = cirq.LineQubit.range(1200)


@pytest.fixture(autouse=True)
def small_budget(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "1")


class Increment(cirq.ArithmeticGate):
    def registers(self):
        return ([2] * 22,)

    def with_registers(self, *new_registers):
        return self

    def apply(self, value):
        return value + 1


def test_a_huge_qudit_is_measured_tested_and_reset():
    flip = cirq.X(BIT).with_classical_controls(sympy.Eq(KEY, 2**40))
    circuit = cirq.Circuit(MEASURE, flip, cirq.reset(HUGE))
    text = cg.to_qasm(circuit)
    assert "bit[41] m_m;" in text and f"if (m_m == {2**40})" in text
    assert text.count("reset") == 41
    assert cg.count_resources(circuit).qubits == 42


def test_a_gate_under_a_thousand_controls():
    shift = cg.ShiftGate(cg.group("Z2"), 1).on(BIT)
    assert cg.count_resources(cirq.Circuit(shift.controlled_by(*WIDE))).toffolis == 2 * 2397


REFUSED = {
    "invert_mask": cirq.measure(HUGE, key="m", invert_mask=(True,)),
    "no condition but equality": [MEASURE, cirq.X(BIT).with_classical_controls(KEY > 5)],
    "no channel": cirq.XPowGate(dimension=HUGE.dimension).with_probability(0.1).on(HUGE),
    "Split it into several": cirq.measure(cirq.LineQid(0, dimension=10**30), key="m"),
    "QuantumFourierTransformGate on 1200": cirq.qft(*WIDE),
    "ControlledGate on 301": cirq.X(BIT).controlled_by(*WIDE[:300]),
    "ControlledGate on 41": (cirq.X(BIT) ** KEY).controlled_by(*WIDE[:40]),
    "Increment .* _decompose_": Increment().on(*WIDE[:22]),
    "MatrixGate .* _decompose_": cirq.MatrixGate(np.eye(128)).on(*WIDE[:7]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_does_not_fit_is_refused_with_a_way_out(message):
    circuit = cirq.Circuit(REFUSED[message])
    with pytest.raises(cg.TooLargeError, match=message):
        cg.to_qasm(circuit)
    with pytest.raises(cg.TooLargeError):
        int(cg.count_resources(circuit).cx)
