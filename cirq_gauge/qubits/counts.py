"""The gates on qubits that a gate or a circuit takes."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Iterable

import cirq

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge.qubits.blocks import Block, Loop, Planner, count_ancillae
from cirq_gauge.qubits.lowering import eighths, lowered
from cirq_gauge.qubits.placing import gates_of
from cirq_gauge.qubits.primitives import Primitive, compile_gate
from cirq_gauge.qubits.recovery import is_recovery
from cirq_gauge.qubits.steps import is_channel
from cirq_gauge.qubits.transformer import is_ancilla

_WIDEST = 12  # A wider gate that is not ours can take minutes to break up.
_COSTS = {
    "cx": {"cx": 1},
    "cz": {"cx": 1},
    "swap": {"cx": 3},
    "ccx": {"toffolis": 1},
    "cswap": {"toffolis": 1, "cx": 2},
}
Tally = collections.Counter[str]
"""How many there are of `cx`, `toffolis`, `t_gates` and `rotations`."""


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
        return self.cx + 6 * self.toffolis


def gate_counts(gate: cirq.Gate | Primitive) -> GateCounts:
    """What one gate on qudits takes on qubits. Its `qubits` are its operands' and its ancillae."""
    if not isinstance(gate, Primitive):
        gate = compile_gate(gate)
    ops = gates_of(gate)
    tally = sum(map(_tally, ops), Tally())
    qubits = gate.num_qubits + gate.num_ancillae
    return GateCounts(qubits, gate.num_ancillae, **tally, depth=len(cirq.Circuit(ops)))


def planned_counts(planner: Planner) -> QubitCounts:
    """What `to_qubits` would write, noise aside. A recovery adds its qubits, and no gates."""
    blocks, used = planner.blocks(), set[cirq.Qid]()
    tally = _sum(blocks, used, {})
    added = count_ancillae(blocks)
    return QubitCounts(len(used) + added, sum(map(is_ancilla, used)) + added, **tally)


def _sum(
    blocks: Iterable[Block], used: set[cirq.Qid], known: dict[int, tuple[Tally, set[int]]]
) -> Tally:
    """The tally of some blocks. It adds the qubits that they touch to `used`."""
    total = Tally()
    for block in blocks:
        content = block.content
        if isinstance(content, Loop):
            inner, repeats = _sum(content.blocks, used, known), abs(int(content.op.repetitions))
            total.update({name: repeats * count for name, count in inner.items()})
            continue
        if not isinstance(content, Primitive):
            tally, wires = _tally(content), set(range(len(block.qubits)))
        elif id(content) in known:
            tally, wires = known[id(content)]
        else:
            ops = gates_of(content)
            tally, wires = sum(map(_tally, ops), Tally()), {q.x for op in ops for q in op.qubits}
            known[id(content)] = tally, wires
        used.update(qubit for wire, qubit in enumerate(block.qubits) if wire in wires)
        total.update(() if cirq.VirtualTag() in block.tags else tally)
    return total


def _tally(op: cirq.Operation) -> Tally:
    if is_recovery(op):
        return Tally()
    return _gate_tally(op.gate) if isinstance(op.gate, cirq.EigenGate) else _fresh_tally(op)


@functools.lru_cache(maxsize=4096)
def _gate_tally(gate: cirq.Gate) -> Tally:
    return _fresh_tally(gate.on(*cirq.LineQid.for_gate(gate)))


def _fresh_tally(op: cirq.Operation) -> Tally:
    tally = Tally()
    if isinstance(op.gate, cirq.ResetChannel | cirq.MeasurementGate) or is_channel(op):
        return tally
    if len(op.qubits) > _WIDEST:
        raise TooLargeError(
            f"A gate on {len(op.qubits)} qubits is too wide to count. Decompose it."
        )
    for name, qubits, turns in lowered(op):
        if name != "p":
            tally.update(_COSTS.get(name, {}))
        elif qubits:
            power = eighths(turns)
            tally.update({"rotations": 1} if power is None else {"t_gates": power % 2})
    return tally
