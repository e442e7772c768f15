"""A circuit as a plain list of narrow operations."""

from __future__ import annotations

from collections.abc import Iterator

import cirq

from cirq_gauge.gates.conditions import protected
from cirq_gauge.gates.protocols import require_unrolled
from cirq_gauge.simulator.parts import borrowed, parts_of


def flatten(tree: cirq.OP_TREE) -> list[cirq.Operation]:
    """Returns the operations without tags, with subcircuits unrolled and wide gates decomposed.

    What depends on the run is left to `ChainState`: open loops, and parts that borrow qudits.
    """
    ops = list(cirq.flatten_to_ops(tree))
    require_unrolled(ops)
    return [part for op in ops for part in _flat(op.untagged)]


def _flat(op: cirq.Operation) -> Iterator[cirq.Operation]:
    bare = op.without_classical_controls().untagged
    if isinstance(bare, cirq.CircuitOperation):
        bare = protected(bare)
    parts = parts_of(bare)
    if parts is None or borrowed(bare, parts):
        yield op if bare is op else _controlled_like(op, bare)
    else:
        yield from (_controlled_like(op, flat) for part in parts for flat in _flat(part.untagged))


def _controlled_like(model: cirq.Operation, op: cirq.Operation) -> cirq.Operation:
    return op.with_classical_controls(*model.classical_controls)
