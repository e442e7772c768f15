"""A circuit as a list of the operations that the compiler knows, still on qudits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_gauge.code import Recovery
from cirq_gauge.code.deferral import AnySyndrome
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.protocols import as_operation, decomposition, is_unitary, require_unrolled
from cirq_gauge.qubits.primitives import COMPILED_GATES, SITE_GATES, Primitive


class QuditInstruction(NamedTuple):
    """An operation, with what was wrapped round it set beside it.

    Attributes:
        op: The bare operation.
        conditions: Its classical controls.
        tags: Its tags.
        body: The instructions of a subcircuit, on the qudits that it is mapped to.
        shortcut: A circuit that is cheaper than the gate's own, and is right in this place.
    """

    op: Any
    conditions: tuple[cirq.Condition, ...] = ()
    tags: tuple[Any, ...] = ()
    body: Sequence[QuditInstruction] | None = None
    shortcut: Primitive | None = None


def instructions_of(ops: Iterable[cirq.Operation]) -> list[QuditInstruction]:
    """Returns the instructions of a circuit.

    A recovery along the whole tree becomes its gates, unless a decoder with a memory must be told
    that it took place.
    """
    instructions = list(_instructions(ops))
    recoveries = (each.op for each in walk(instructions) if isinstance(each.op, Recovery))
    if any(recovery._decoder.has_memory for recovery in recoveries):
        return instructions
    return list(_with_trees(instructions))


def _with_trees(instructions: Iterable[QuditInstruction]) -> Iterator[QuditInstruction]:
    for instruction in instructions:
        op = instruction.op
        if instruction.body is not None:
            yield instruction._replace(body=list(_with_trees(instruction.body)))
        elif isinstance(op, Recovery) and isinstance(op._decoder, TreeDecoder):
            gates = op.circuit_for(np.zeros(len(op.keys), int))  # Any syndrome will do.
            yield from _instructions(gates.all_operations(), instruction)
        else:
            yield instruction


def _instructions(
    ops: Iterable[cirq.Operation], outer: QuditInstruction | None = None
) -> Iterator[QuditInstruction]:
    """Yields the instructions of these operations, which are parts of `outer` if that is given."""
    for op in ops:
        inner = op.without_classical_controls()
        conditions = {c for c in op.classical_controls if not isinstance(c, AnySyndrome)}
        tags = (*op.tags, *inner.tags)
        if outer is not None:
            conditions.update(outer.conditions)
            tags += outer.tags
        bare = as_operation(inner)
        instruction = QuditInstruction(
            bare, tuple(sorted(conditions, key=str)), tuple(dict.fromkeys(tags))
        )
        if isinstance(bare, cirq.CircuitOperation):
            yield instruction._replace(body=list(_instructions(_moved(bare))))
        elif (parts := _parts(bare)) is not None:
            yield from _instructions(parts, instruction)
        else:
            yield instruction


def walk(instructions: Iterable[QuditInstruction]) -> Iterator[QuditInstruction]:
    """Yields every instruction that is not a subcircuit, with those of each subcircuit once."""
    for instruction in instructions:
        if instruction.body is None:
            yield instruction
        else:
            yield from walk(instruction.body)


def is_native(op: cirq.Operation) -> bool:
    """Returns whether an operation is on qubits and holds none of our gates, so it can stay."""
    inner = op.sub_operation if isinstance(op, cirq.ControlledOperation) else op
    if isinstance(inner.gate, GroupGate) or isinstance(inner, cirq.CircuitOperation):
        return False
    return all(qudit.dimension == 2 for qudit in op.qubits)


def is_channel(op: cirq.Operation) -> bool:
    """Returns whether an operation records nothing, and has Kraus operators but no unitary."""
    if not _has_operators(op.gate):
        return False
    if isinstance(op.gate, cirq.ResetChannel) or cirq.is_measurement(op):
        return False
    return not is_gate(op)


def is_gate(op: cirq.Operation) -> bool:
    """Returns whether an operation is unitary once its symbols have values."""
    if isinstance(op, cirq.ControlledOperation):
        return is_gate(op.sub_operation)
    if isinstance(op.gate, cirq.EigenGate | cirq.GlobalPhaseGate):
        return True
    has_matrix = hasattr(op.gate, "_unitary_") or hasattr(op.gate, "_apply_unitary_")
    if has_matrix and not _has_operators(op.gate) and cirq.is_parameterized(op):
        return True  # Its expressions need not be defined at the value below.
    return is_unitary(cirq.resolve_parameters(op, dict.fromkeys(cirq.parameter_names(op), 0.5)))


def _has_operators(gate: cirq.Gate | None) -> bool:
    return hasattr(gate, "_kraus_") or hasattr(gate, "_mixture_")


def _moved(op: cirq.CircuitOperation) -> Iterator[cirq.Operation]:
    """Yields a subcircuit's operations, on the qudits that it is mapped to."""
    for inner in op.circuit.all_operations():
        yield inner.transform_qubits(lambda q: op.qubit_map.get(q, q)) if op.qubit_map else inner


def _parts(op: cirq.Operation) -> Iterable[cirq.Operation] | None:
    """Returns what to compile in place of an operation, or None if it is compiled whole."""
    gate = op.gate
    if is_native(op):
        return None
    if isinstance(gate, GroupGate) and type(gate) in COMPILED_GATES:
        if gate._is_identity():
            return []
        return None if type(gate) in SITE_GATES else cirq.decompose_once(op, None)
    if isinstance(op, Recovery) or isinstance(gate, cirq.MeasurementGate | cirq.ResetChannel):
        return None
    if is_channel(op):
        return None
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
        return []
    if isinstance(op, cirq.ControlledOperation):
        if (parts := _controlled_parts(op.sub_operation)) is None:
            return None
        return [cirq.ControlledOperation(op.controls, part, op.control_values) for part in parts]
    if (parts := decomposition(op)) is not None:
        return parts
    raise ValueError(
        f"There is no circuit on qubits for {type(gate or op).__name__} on qudits of dimensions "
        f"{cirq.qid_shape(op)}. to_qubits takes the gates of cirq_gauge, gates on qubits, "
        "measurements, resets and channels without a key. Give it a _decompose_ into those."
    )


def _controlled_parts(op: cirq.Operation) -> Iterable[cirq.Operation] | None:
    if not isinstance(op, cirq.CircuitOperation):
        return _parts(op)
    require_unrolled([op])
    return op.mapped_circuit().all_operations()
