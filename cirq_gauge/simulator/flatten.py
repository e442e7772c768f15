"""A circuit as a plain list of narrow operations."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any

import cirq

from cirq_gauge.gates.protocols import require_unrolled
from cirq_gauge.simulator.parts import borrowed, parts_of


def flatten(tree: cirq.OP_TREE) -> list[cirq.Operation]:
    """The operations, without tags, with subcircuits unrolled and wide gates decomposed.

    What depends on the run is left to `ChainState`: open loops, and parts that borrow qudits.
    """
    ops = list(cirq.flatten_to_ops(tree))
    require_unrolled(ops)
    return [part for op in ops for part in _flat(op.untagged)]


def _flat(op: cirq.Operation) -> Iterator[cirq.Operation]:
    bare = op.without_classical_controls().untagged
    if isinstance(bare, cirq.CircuitOperation):
        bare = _protected(bare)
    parts = parts_of(bare)
    if parts is None or borrowed(bare, parts):
        yield op if bare is op else _controlled_like(op, bare)
    else:
        yield from (_controlled_like(op, flat) for part in parts for flat in _flat(part.untagged))


def _controlled_like(model: cirq.Operation, op: cirq.Operation) -> cirq.Operation:
    return op.with_classical_controls(*model.classical_controls)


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
