import math

import cirq
import numpy as np
import pytest
import sympy

import cirq_gauge as cg
from cirq_gauge._common.progress import Progress
from cirq_gauge.fidelity.evolution.trajectories import Trajectories

Z2 = cg.group("Z2")
A, B = cirq.LineQubit.range(2)
TRIT = cirq.LineQid(2, dimension=3)
SHIFT = cg.ShiftGate(Z2, 1)


def trajectories(*ops):
    return Trajectories(cirq.Circuit(ops), [A], np.array([1, 0], complex), 2)


def fidelity(*ops):
    runs = trajectories(*ops)
    runs.sample(np.random.default_rng(1), 20, Progress("job", None, "shots"))
    return runs.fidelity().value


@pytest.mark.parametrize(
    "op",
    [
        cirq.X(A),
        cirq.rx(sympy.Symbol("t")).on(A).with_tags(cirq.VirtualTag()),
        SHIFT(A).with_classical_controls("m"),
        cirq.CircuitOperation(cirq.FrozenCircuit(SHIFT(A))),
        cirq.measure(A, B),
        cirq.measure(B, invert_mask=(True,)),
        cirq.measure(B, confusion_map={(0,): np.array([[1, 0], [0.1, 0.9]])}),
        cirq.measure(TRIT, confusion_map={(0,): np.roll(np.eye(3), 1, axis=0)}),
    ],
    ids=range(8),
)
def test_an_operation_without_a_rule_is_refused(op):
    with pytest.raises(ValueError, match="no rule for"):
        trajectories(op)


def test_noise_is_a_channel_or_what_is_tagged_as_virtual():
    virtual = cirq.VirtualTag()
    assert fidelity(SHIFT(A)) == 1
    assert fidelity(SHIFT(A), SHIFT(A).with_tags(virtual)) == 0
    assert fidelity(cirq.rx(0.2).on(A).with_tags(virtual)) == pytest.approx(math.cos(0.1) ** 2)
    assert fidelity(cirq.bit_flip(0.25).on(A)) == pytest.approx(0.75)


def test_an_evolution_says_when_it_missed_its_target(monkeypatch):
    code = cg.GaugeCode(Z2, cg.Lattice.hypercubic((1, 1)))
    model = cg.GaugeNoiseModel(code.qudits, gate=cg.biased_noise(Z2, 1e-3, 1e-3))
    job = cg.KogutSusskind(code), model, 0.1
    options = {"state": cg.wilson_state(code), "seed": 1}
    monkeypatch.setattr("cirq_gauge.fidelity.evolution.restoration._MOST_WORK", 0)
    monkeypatch.setattr("cirq_gauge.fidelity.evolution.trajectories._MOST_WORK", 0)
    result = cg.compare_evolution(*job, **options)
    assert result.guarantees["restored"].note == "the target error was not reached in 100 shots"
    assert result.restored.note == "the target error was not reached in 20 shots"
    assert "target" not in str(cg.compare_evolution(*job, shots=20, **options))
