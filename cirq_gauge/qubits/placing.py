"""The gates of a block, on the qubits of a circuit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import sympy

from cirq_gauge.qubits.blocks import Block
from cirq_gauge.qubits.lowering import eighths, lowered
from cirq_gauge.qubits.primitives import Primitive


class Placer:
    """Writes out blocks. It reads each primitive once."""

    def __init__(self) -> None:
        self._read: dict[int, tuple[Primitive, list[tuple[cirq.Gate, list[int]]]]] = {}

    def operations(self, block: Block, ancillae: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
        """The operations of a block that is a primitive or one operation, given all ancillae."""
        primitive = block.content
        if not isinstance(primitive, Primitive):
            return wrapped([primitive], block)
        if id(primitive) not in self._read:
            gates = [(op.gate, [q.x for q in op.qubits]) for op in gates_of(primitive)]
            self._read[id(primitive)] = primitive, gates
        qubits = [*block.qubits, *(ancillae[number] for number in block.ancillae)]
        ops = (gate.on(*(qubits[w] for w in wires)) for gate, wires in self._read[id(primitive)][1])
        return wrapped(ops, block)


def wrapped(ops: Iterable[cirq.Operation], block: Block) -> Iterator[cirq.Operation]:
    """The operations under the block's conditions and tags."""
    if block.conditions:
        ops = (op.with_classical_controls(*block.conditions) for op in ops)
    return (op.with_tags(*block.tags) for op in ops) if block.tags else iter(ops)


def gates_of(primitive: Primitive) -> list[Any]:
    """A primitive's operations, with its global phase moved into one of its gates.

    As an operation of its own, a phase stops `cirq.DensityMatrixSimulator`, and with a symbol it
    has no JSON.
    """
    ops: list[Any] = [op for op in primitive.circuit.all_operations() if op.qubits]
    phases = (lowered(op)[0].turns for op in primitive.circuit.all_operations() if not op.qubits)
    if (turns := sum(phases)) == 0 or not primitive.num_qubits:
        return ops
    hosts = [i for i, op in enumerate(ops) if isinstance(op.gate, cirq.EigenGate)]
    # A rotation comes first, so that the named gates stay what they are.
    for index in sorted(hosts, key=lambda i: eighths(ops[i].gate.exponent) is not None):
        gate = ops[index].gate
        if (shift := _ratio(turns, gate.exponent)) is not None:
            kind = next(k for k in type(gate).__mro__ if k.__name__.endswith("PowGate"))
            shifted = kind(exponent=gate.exponent, global_shift=gate.global_shift + shift)
            ops[index] = shifted.on(*ops[index].qubits)
            return ops
    return ops + [gate.on(cirq.LineQubit(0)) for gate in (cirq.X, cirq.Z**turns) * 2]


def _ratio(top: Any, bottom: Any) -> float | None:
    """top / bottom, if that is a number."""
    above, below = (sympy.expand(each).as_coefficients_dict() for each in (top, bottom))
    if above.keys() != below.keys():
        return None
    ratios = [float(above[term] / below[term]) for term in above]
    return ratios[0] if max(ratios) - min(ratios) <= 1e-13 * abs(ratios[0]) else None
