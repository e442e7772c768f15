"""A circuit as a plain list of narrow operations."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import cirq

from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.simulator.state import SMALL


def flatten(tree: cirq.OP_TREE) -> Iterator[cirq.Operation]:
    """The operations, without tags, with subcircuits unrolled and wide gates decomposed."""
    for tagged in cirq.flatten_to_ops(tree):
        op = tagged.untagged
        bare = op.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            bare = _protected(bare)
            if bare.repeat_until is None:
                yield from (_controlled_like(op, part) for part in flatten(bare.mapped_circuit()))
            else:
                yield _controlled_like(op, bare)
        elif (parts := _parts(bare)) is not None:
            yield from (_controlled_like(op, part) for part in flatten(parts))
        else:
            yield op


def _controlled_like(model: cirq.Operation, op: cirq.Operation) -> cirq.Operation:
    return op.with_classical_controls(*model.classical_controls)


def _parts(op: cirq.Operation) -> list[cirq.Operation] | None:
    """A decomposition that is worth making, if there is one that needs no further qudits."""
    wide = len(op.qubits) > 2 and math.prod(q.dimension for q in op.qubits) > SMALL
    if not wide and not (isinstance(op.gate, GroupGate) and hasattr(op.gate, "_decompose_")):
        return None
    parts, own = cirq.decompose_once(op, None), set(op.qubits)
    return parts if parts is not None and all(own.issuperset(p.qubits) for p in parts) else None


@dataclasses.dataclass(frozen=True)
class _WholeCondition(cirq.Condition):
    """A condition that keeps its index, mask and target when a subcircuit renames its key.

    Cirq 1.7 drops them from `KeyCondition` and `BitMaskKeyCondition`, with no error.
    """

    inner: Any

    @property
    def keys(self) -> tuple[cirq.MeasurementKey, ...]:
        return self.inner.keys

    def replace_key(
        self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey
    ) -> _WholeCondition:
        if self.inner.key != current:
            return self
        inner = copy.copy(self.inner)
        object.__setattr__(inner, "key", replacement)
        return _WholeCondition(inner)

    def resolve(self, classical_data: cirq.ClassicalDataStoreReader) -> bool:
        return self.inner.resolve(classical_data)

    @property
    def qasm(self) -> str:
        return self.inner.qasm


def _whole(condition: Any) -> Any:
    fragile = isinstance(condition, cirq.KeyCondition | cirq.BitMaskKeyCondition)
    return _WholeCondition(condition) if fragile else condition


def _protected(op: cirq.CircuitOperation) -> cirq.CircuitOperation:
    """The subcircuit with `_WholeCondition` in place of the conditions that need it."""

    def protect(inner: cirq.Operation) -> cirq.Operation:
        bare = inner.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            bare = _protected(bare)
        return bare.with_classical_controls(*map(_whole, inner.classical_controls))

    moments = (cirq.Moment(map(protect, moment)) for moment in op.circuit)
    return op.replace(circuit=cirq.FrozenCircuit(moments), repeat_until=_whole(op.repeat_until))
