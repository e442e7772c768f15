"""Classical controls that come whole out of a subcircuit."""

from __future__ import annotations

import copy
import dataclasses
from typing import Any

import cirq


@dataclasses.dataclass(frozen=True)
class WholeCondition(cirq.Condition):
    """A condition that keeps its index, mask and target when a subcircuit renames its key.

    Cirq 1.7 drops them from `KeyCondition` and `BitMaskKeyCondition`, with no error.
    """

    inner: Any

    @property
    def keys(self) -> tuple[cirq.MeasurementKey, ...]:
        return self.inner.keys

    def replace_key(
        self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey
    ) -> WholeCondition:
        if self.inner.key != current:
            return self
        inner = copy.copy(self.inner)  # A subclass may have a constructor of its own.
        object.__setattr__(inner, "key", replacement)
        return WholeCondition(inner)

    def resolve(self, classical_data: cirq.ClassicalDataStoreReader) -> bool:
        return self.inner.resolve(classical_data)

    @property
    def qasm(self) -> str:
        return self.inner.qasm


def _whole(condition: Any) -> Any:
    fragile = isinstance(condition, cirq.KeyCondition | cirq.BitMaskKeyCondition)
    return WholeCondition(condition) if fragile else condition


def protected(op: cirq.CircuitOperation) -> cirq.CircuitOperation:
    """Returns the subcircuit with `WholeCondition` in place of the conditions that need it."""

    def protect(inner: cirq.Operation) -> cirq.Operation:
        bare = inner.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            bare = protected(bare)
        return bare.with_classical_controls(*map(_whole, inner.classical_controls))

    moments = (cirq.Moment(map(protect, moment)) for moment in op.circuit)
    return op.replace(circuit=cirq.FrozenCircuit(moments), repeat_until=_whole(op.repeat_until))
