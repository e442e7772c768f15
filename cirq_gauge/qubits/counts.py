"""The gates on qubits that a gate or a circuit takes."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Iterable

import cirq

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge.gates.roles import is_work
from cirq_gauge.qubits.blocks import Block, Loop, Planner, count_ancillae
from cirq_gauge.qubits.instructions import is_channel
from cirq_gauge.qubits.lowering import lowered
from cirq_gauge.qubits.ops import CX_PER_TOFFOLI, moments, tally
from cirq_gauge.qubits.primitives import Primitive, compile_gate
from cirq_gauge.qubits.recovery import is_recovery

_WIDEST = 12  # A wider gate that is not ours can take minutes to break up.


@dataclasses.dataclass(frozen=True)
class QubitCounts:
    """What some gates take on qubits. `Resources` defines the figures."""

    qubits: int = 0
    ancillae: int = 0
    cx: int = 0
    toffolis: int = 0
    t_gates: int = 0
    rotations: int = 0


@dataclasses.dataclass(frozen=True)
class GateCounts(QubitCounts):
    """The same for one gate, with the `depth` in which a Toffoli is one moment."""

    depth: int = 0

    @property
    def two_qubit(self) -> int:
        """All the gates on two qubits, with a Toffoli as 6 CX."""
        return self.cx + CX_PER_TOFFOLI * self.toffolis


def gate_counts(gate: cirq.Gate | Primitive) -> GateCounts:
    """Returns what one gate on qudits takes on qubits. The `qubits` include its ancillae."""
    primitive = gate if isinstance(gate, Primitive) else compile_gate(gate)
    ops = [each.op for each in primitive.written]
    qubits = primitive.num_qubits + primitive.num_ancillae
    return GateCounts(qubits, primitive.num_ancillae, **tally(ops), depth=len(moments(ops)))


def planned_counts(planner: Planner) -> QubitCounts:
    """Counts what `to_qubits` would write, but for noise. A recovery has qubits and no gates."""
    blocks = planner.blocks()
    counter = _BlockCounter()
    gates = counter.count(blocks)
    added = count_ancillae(blocks)
    ancillae = sum(map(is_work, counter.touched)) + added
    return QubitCounts(len(counter.touched) + added, ancillae, **gates)


class _BlockCounter:
    """Adds up the gates of blocks, and reads each primitive only once.

    Attributes:
        touched: The qubits that the blocks so far act on, without the ancillae that they borrow.
    """

    def __init__(self) -> None:
        self.touched: set[cirq.Qid] = set()
        self._known: dict[int, tuple[collections.Counter[str], set[int]]] = {}

    def count(self, blocks: Iterable[Block]) -> collections.Counter[str]:
        total = collections.Counter[str]()
        for block in blocks:
            content = block.content
            if isinstance(content, Loop):
                repetitions = abs(int(content.op.repetitions))
                once = self.count(content.blocks)
                total.update({name: repetitions * count for name, count in once.items()})
                continue
            if isinstance(content, Primitive):
                gates, wires = self._gates_and_wires(content)
                self.touched.update(q for wire, q in enumerate(block.qubits) if wire in wires)
            else:
                gates = _tally_of(content)
                self.touched.update(block.qubits)
            if cirq.VirtualTag() not in block.tags:
                total.update(gates)
        return total

    def _gates_and_wires(self, primitive: Primitive) -> tuple[collections.Counter[str], set[int]]:
        if id(primitive) not in self._known:
            ops = [each.op for each in primitive.written]
            self._known[id(primitive)] = tally(ops), {wire for op in ops for wire in op.wires}
        return self._known[id(primitive)]


def _tally_of(op: cirq.Operation) -> collections.Counter[str]:
    # To Cirq, a power that is a SymPy number equals the plain one, but it counts as a rotation.
    if isinstance(op.gate, cirq.EigenGate) and not cirq.is_parameterized(op.gate):
        return _tally_of_power(op.gate)
    is_read_or_reset = isinstance(op.gate, cirq.MeasurementGate | cirq.ResetChannel)
    if is_read_or_reset or is_recovery(op) or is_channel(op):
        return collections.Counter()
    return _lowered_tally(op)


@functools.lru_cache(maxsize=4096)
def _tally_of_power(gate: cirq.EigenGate) -> collections.Counter[str]:
    return _lowered_tally(gate.on(*cirq.LineQid.for_gate(gate)))


def _lowered_tally(op: cirq.Operation) -> collections.Counter[str]:
    if len(op.qubits) > _WIDEST:
        raise TooLargeError(
            f"A gate on {len(op.qubits)} qubits is too wide to count. Decompose it."
        )
    return tally(lowered(op))
