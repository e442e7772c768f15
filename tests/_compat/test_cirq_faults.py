"""The faults of Cirq that the package works round. Once a test passes, its work-round can go."""

import cirq
import numpy as np
import pytest

A, B = cirq.LineQubit.range(2)
OLD, NEW = cirq.MeasurementKey("old"), cirq.MeasurementKey("new")


def worked_round_by(name, raises=AssertionError):
    return pytest.mark.xfail(strict=True, raises=raises, reason=f"worked round by {name}")


@worked_round_by("gates.conditions.WholeCondition")
@pytest.mark.parametrize("kind", [cirq.KeyCondition, cirq.BitMaskKeyCondition])
def test_a_condition_keeps_its_fields_under_a_new_key(kind):
    assert kind(OLD, index=0).replace_key(OLD, NEW) == kind(NEW, index=0)


@worked_round_by("gates.protocols.as_integers")
def test_a_boolean_control_value_gives_the_matrix_of_an_integer():
    by_boolean, by_integer = (
        cirq.unitary(cirq.ControlledOperation([A], cirq.H(B), [value])) for value in (False, 0)
    )
    assert np.allclose(by_boolean, by_integer)


@worked_round_by("gates.protocols.undecomposed", raises=ZeroDivisionError)
def test_a_wide_gate_is_applied_by_its_matrix_if_its_decomposition_fails():
    class Wide(cirq.Gate):
        def _num_qubits_(self):
            return 5

        def _unitary_(self):
            return np.eye(32)

        def _decompose_(self, qubits):
            raise ZeroDivisionError

    op = Wide().on(*cirq.LineQubit.range(5))
    cirq.apply_unitary(op, cirq.ApplyUnitaryArgs.default(5))


@worked_round_by("code.history.RecordStore.copy")
def test_a_copy_of_a_store_has_records_of_its_own():
    store = cirq.ClassicalDataDictionaryStore()
    store.record_measurement(OLD, [0], [A])
    store.copy().record_measurement(OLD, [1], [A])
    assert store.records[OLD] == [(0,)]
