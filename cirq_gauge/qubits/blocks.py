"""What each instruction of a circuit becomes on qubits, and which ancillae it borrows.

A circuit can be counted from its blocks, without writing out their gates.
"""

from __future__ import annotations

import collections
import heapq
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import cirq

from cirq_gauge._common.progress import track
from cirq_gauge.code import Recovery
from cirq_gauge.code.links import representation_counts
from cirq_gauge.gates import FourierGate, IrrepRotationGate, MultiplyGate
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.matter import GroupBasisGate, transformation_gate
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.qubits import channels, measurements
from cirq_gauge.qubits.controls import Control, controlled
from cirq_gauge.qubits.instructions import (
    QuditInstruction,
    instructions_of,
    is_channel,
    is_native,
    walk,
)
from cirq_gauge.qubits.lowering import lowered
from cirq_gauge.qubits.measurements import RecordWords
from cirq_gauge.qubits.primitives import Primitive, compile_gate, uniform
from cirq_gauge.qubits.registers import Registers, length
from cirq_gauge.qubits.shortcuts import shorten

_QUBITS_PER_ANCILLA = 4
_KeyWords = dict[cirq.MeasurementKey, RecordWords]


class Loop(NamedTuple):
    """A subcircuit: the operation that gives its repetitions and keys, and what it holds."""

    op: cirq.CircuitOperation
    blocks: Sequence[Block]
    until: cirq.Condition | None


class Block(NamedTuple):
    """A piece of the circuit on qubits.

    Attributes:
        content: A `Primitive`, a `Loop`, a `Recovery` on qudits, or an operation on qubits.
        qubits: What it acts on, ancillae aside.
        ancillae: The numbers of the ancillae that it borrows.
        conditions: The classical controls of all its gates.
        tags: The tags of all its gates.
    """

    content: Any
    qubits: tuple[cirq.Qid, ...]
    ancillae: Sequence[int] = ()
    conditions: tuple[cirq.Condition, ...] = ()
    tags: tuple[Any, ...] = ()

    def operations(self, ancillae: Sequence[cirq.Qid]) -> Iterable[cirq.Operation]:
        """Writes out a primitive or an operation, given all the ancillae of its circuit."""
        qubits = (*self.qubits, *(ancillae[number] for number in self.ancillae))
        if isinstance(self.content, Primitive):
            return self.wrapped(self.content.on(qubits))
        if self.content.qubits == qubits:
            return self.wrapped([self.content])
        return self.wrapped([self.content.with_qubits(*qubits)])

    def wrapped(self, ops: Iterable[cirq.Operation]) -> Iterable[cirq.Operation]:
        """Returns the operations under this block's conditions and tags."""
        if self.conditions:
            ops = (op.with_classical_controls(*self.conditions) for op in ops)
        if self.tags:
            ops = (op.with_tags(*self.tags) for op in ops)
        return ops


def count_ancillae(blocks: Iterable[Block]) -> int:
    return max((number for block in blocks for number in block.ancillae), default=-1) + 1


class Planner:
    """Turns operations into blocks. Nothing is synthesised before `blocks` is called.

    Args:
        ops: A whole circuit's operations.
        group: As in `to_qubits`.
        max_ancillae: As in `to_qubits`.
    """

    def __init__(
        self,
        ops: Iterable[cirq.Operation],
        group: FiniteGroup | None = None,
        max_ancillae: int | None = None,
    ) -> None:
        self.instructions = instructions_of(ops)
        bare_ops = [instruction.op for instruction in walk(self.instructions)]
        self.registers = Registers(bare_ops, group)
        self._qudits = {qudit for op in bare_ops for qudit in op.qubits}
        self._all_qubits = all(qudit.dimension == 2 for qudit in self._qudits)
        self._reads_records = _reads_records(self.instructions)
        self._max_ancillae = max_ancillae
        self._channels: dict[tuple[int, RecordWords], tuple[cirq.Gate, cirq.Gate]] = {}

    def blocks(self) -> list[Block]:
        with track("Compiling to qubits"):
            if self._max_ancillae is None:
                self._max_ancillae = len(self.registers.qubits(self._qudits)) // _QUBITS_PER_ANCILLA
            return self._blocks(shorten(self.instructions), {})

    def _blocks(self, instructions: Iterable[QuditInstruction], layouts: _KeyWords) -> list[Block]:
        blocks: list[Block] = []
        for instruction in instructions:
            conditions = tuple(self._condition(each, layouts) for each in instruction.conditions)
            for block in self._bare_blocks(instruction, layouts):
                blocks.append(block._replace(conditions=conditions, tags=instruction.tags))
        return list(_with_ancillae(blocks, self._max_ancillae or 0))

    def _condition(self, condition: cirq.Condition, layouts: _KeyWords) -> cirq.Condition:
        return condition if self._all_qubits else measurements.on_words(condition, layouts)

    def _bare_blocks(self, instruction: QuditInstruction, layouts: _KeyWords) -> Iterator[Block]:
        """Yields the blocks of an instruction, each with its ancillae numbered from 0."""
        op = instruction.op
        gate = op.gate
        qubits = self.registers.qubits(op.qubits)
        if instruction.body is not None:
            loop = self._loop(op, instruction.body, layouts)
            yield Block(loop, qubits, range(count_ancillae(loop.blocks)))
        elif isinstance(op, Recovery) and not is_native(op):
            yield Block(op, qubits, range(_recovery_ancillae(op)))
        elif isinstance(gate, cirq.ResetChannel):
            yield from (Block(cirq.reset(qubit), (qubit,)) for qubit in qubits)
        elif is_channel(op):
            if qubits:
                yield Block(self._channel(gate, self._layout(op.qubits)).on(*qubits), qubits)
        elif is_native(op):
            if not isinstance(gate, cirq.EigenGate):  # Asking for keys is slow.
                layouts |= dict.fromkeys(cirq.measurement_key_objs(op), ())
            yield Block(op, qubits)
        elif isinstance(gate, cirq.MeasurementGate):
            _record(layouts, gate.mkey, self._layout(op.qubits))
            measure = measurements.measurement(gate, layouts[gate.mkey])
            if not self._reads_records:
                measure = measurements.routable(measure, op.qubits)
            if qubits:
                yield Block(measure.on(*qubits), qubits)
            else:  # A qudit with one state has no qubit, so an ancilla gives the 0.
                yield Block(measure.on(cirq.LineQubit(0)), (), [0])
        else:
            primitive = instruction.shortcut or self._primitive(op)
            yield Block(primitive, qubits, range(primitive.num_ancillae))

    def _layout(self, qudits: Iterable[cirq.Qid]) -> RecordWords:
        return tuple(map(self.registers.words, qudits))

    def _channel(self, gate: cirq.Gate, layout: RecordWords) -> cirq.Gate:
        """Returns one gate for all uses of a channel, so that its matrices are built once."""
        key = id(gate), layout  # Not every gate has a hash. Keeping it keeps its id unique.
        if key not in self._channels:
            self._channels[key] = gate, channels.on_qubits(gate, layout)
        return self._channels[key][1]

    def _primitive(self, op: Any) -> Primitive:
        if isinstance(op.gate, GroupGate):
            return compile_gate(op.gate)
        if is_native(op):
            qubits = cirq.LineQubit.range(len(op.qubits))
            return Primitive(tuple(lowered(op.with_qubits(*qubits))), len(qubits))
        layout = self._layout(op.controls)
        if isinstance(op.control_values, cirq.ProductOfSums):
            controls = [
                Control(length(words), [words[value] for value in values])
                for words, values in zip(layout, op.control_values, strict=True)
            ]
        else:
            allowed = {measurements.word_of(each, layout) for each in op.control_values.expand()}
            controls = [Control(sum(map(length, layout)), sorted(allowed))]
        return controlled(self._primitive(op.sub_operation), controls)

    def _loop(
        self, op: cirq.CircuitOperation, body: Sequence[QuditInstruction], layouts: _KeyWords
    ) -> Loop:
        """Follows the keys in and out of the subcircuit, which may rename them and add a path."""
        names = op.measurement_key_map
        inside = dict(layouts)
        until = op.repeat_until
        for key in cirq.control_keys(op.circuit).union(until.keys if until else ()):
            outer = cirq.with_measurement_key_mapping(key, names)
            if outer in layouts:
                inside[key] = layouts[outer]
        blocks = self._blocks(body, inside)
        measured = cirq.measurement_key_objs(op.circuit) & inside.keys()
        renamed = {names.get(key.name, key.name): inside[key] for key in sorted(measured)}
        if renamed:
            for key in cirq.measurement_key_objs(op):
                _record(layouts, key, renamed.get(key.name, ()))
        return Loop(op, blocks, None if until is None else self._condition(until, inside))


def _reads_records(instructions: Iterable[QuditInstruction]) -> bool:
    """Returns whether anything depends on a measurement, and so needs its record whole."""
    for op, conditions, _, body, _ in instructions:
        if conditions or isinstance(op, Recovery):
            return True
        if body is not None and (op.repeat_until or _reads_records(body)):
            return True
    return False


def _record(layouts: _KeyWords, key: cirq.MeasurementKey, layout: RecordWords) -> None:
    """Notes the words under a key. All its records must share them, or none could be read."""
    earlier = layouts.get(key, layout)
    has_same_shape = list(map(len, earlier)) == list(map(len, layout))
    if has_same_shape and earlier != layout:
        raise ValueError(
            f"The key {key} measures qudits that have different words on qubits, as those of two "
            "groups do. Give each its own key."
        )
    layouts[key] = layout


def _recovery_ancillae(recovery: Recovery) -> int:
    """Returns the most ancillae that any gate of a recovery may need."""
    group = recovery.code.group
    if recovery.method == "rotation":
        gates: list[GroupGate] = [
            IrrepRotationGate(group, irrep, electric=dim > 1)
            for irrep, dim in enumerate(group.dims)
        ]
        return max(compile_gate(gate).num_ancillae for gate in gates)
    gates = [MultiplyGate(group, "left"), MultiplyGate(group, "right")]
    for rep in representation_counts(recovery.code):
        gates.append(transformation_gate(rep))
        if rep.has_fermions and rep.is_regular:
            gates.append(GroupBasisGate(group, rep.kind, rep.irreps))
    gates += [gate._inverse() for gate in gates]
    if recovery.noise_model is not None:  # Noise follows the reset.
        gates.append(FourierGate(group, inverse=True))
    return max(each.num_ancillae for each in [uniform(group), *map(compile_gate, gates)])


def _with_ancillae(blocks: Iterable[Block], most: int) -> Iterator[Block]:
    """Gives each block the ancillae that are free first.

    A new one is added where the block would have to wait, until there are `most`.
    """
    ready: dict[cirq.Qid, int] = collections.defaultdict(int)
    free: list[tuple[int, int]] = []  # A heap of when each ancilla is free, and its number.
    for block in blocks:
        start = max((ready[qubit] for qubit in block.qubits), default=0)
        count = len(free)
        numbers = []
        for _ in block.ancillae:
            must_wait = bool(free) and free[0][0] > start
            if not free or (must_wait and count < most):
                numbers.append(count)
                count += 1
            else:
                time, number = heapq.heappop(free)
                start = max(start, time)
                numbers.append(number)
        end = start + (block.content.depth if isinstance(block.content, Primitive) else 1)
        ready.update(dict.fromkeys(block.qubits, end))
        for number in numbers:
            heapq.heappush(free, (end, number))
        yield block._replace(ancillae=sorted(numbers))
