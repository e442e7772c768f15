"""Each test fails once a release of Cirq drops something that the package assumes."""

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge._compat import cirq_internals
from cirq_gauge.code import recovery
from cirq_gauge.code.deferral import DeferredRecovery

A, B = cirq.LineQubit.range(2)
CODE = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic((1,)))


def test_a_deferred_qudit_tells_its_key():
    circuit = cirq.Circuit(cirq.measure(A, key="m"), cirq.X(B).with_classical_controls("m"))
    (holder,) = cirq.defer_measurements(circuit).all_qubits() - {A, B}
    assert cirq_internals.deferred_key(holder) == cirq.MeasurementKey("m")
    assert cirq_internals.deferred_key(A) is None


def test_deferral_asks_a_recovery_for_its_controlled_form_on_every_syndrome():
    ops = cirq.defer_measurements(CODE.correct("tree")).all_operations()
    (deferred,) = (op for op in ops if isinstance(op, DeferredRecovery))
    keys = [cirq_internals.deferred_key(deferred.controls[at]) for at in deferred.sites]
    assert keys == list(deferred.recovery.keys)
    assert deferred.allowed == set(np.ndindex(3, 3))


def test_without_the_keys_deferral_raises(monkeypatch):
    monkeypatch.setattr(recovery, "deferred_key", lambda qudit: None)
    with pytest.raises(ValueError, match="control"):
        cirq.defer_measurements(CODE.correct("tree"))


def test_a_state_collapses_with_no_record():
    state = cirq.StateVectorSimulationState(qubits=[A, B], initial_state=np.full(4, 0.5))
    second, first = cirq_internals.measure_unrecorded(state, [B, A])
    assert abs(state.target_tensor[first, second]) == pytest.approx(1)
    assert not state.classical_data.records


def test_a_default_key_lists_the_dimensions():
    qudits = cirq.LineQid(0, 3), cirq.NamedQid("a", 12), cirq.GridQid(1, 2, dimension=6)
    assert cirq_internals.dimensions_in_key(cirq.measure(qudits).gate.key) == (3, 12, 6)
    assert cirq_internals.dimensions_in_key("links") == ()


@pytest.mark.parametrize("simulator", [cirq.Simulator, cirq.DensityMatrixSimulator])
def test_an_operation_can_find_the_running_simulation(simulator):
    seen = []

    class Looks(cirq.testing.SingleQubitGate):
        def _act_on_(self, sim_state, qubits):
            seen.append(cirq_internals.running_simulation())
            return True

    circuit, noise = cirq.Circuit(Looks().on(A)), cirq.ConstantQubitNoiseModel(cirq.X)
    simulator(noise=noise).simulate(circuit)
    assert seen == [(noise, circuit)]
    assert cirq_internals.running_simulation() is None

    whole = cirq.Circuit(cirq.H(A), cirq.measure(A), Looks().on(A))
    simulator().run(whole)
    assert seen[-1] == (cirq.NO_NOISE, whole)
