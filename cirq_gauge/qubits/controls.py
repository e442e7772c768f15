"""A primitive under the control of qudits."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from cirq_gauge.qubits.lowering import (
    Basic,
    basic,
    conjugated,
    controlled_phase,
    eighths,
    lowered,
    phase,
)
from cirq_gauge.qubits.primitives import Primitive

Test = tuple[int, Sequence[int]]
"""A number of qubits, and the words that they may hold."""


def controlled(primitive: Primitive, tests: Sequence[Test]) -> Primitive:
    """The primitive, applied only if the qubits before its own pass these tests, in a row.

    A flag is set if they all pass, controls each gate, and is cleared.
    """
    count = sum(size for size, _ in tests)
    operands = count + primitive.num_qubits
    mark, flag, free = _flag(tests, operands)
    places = [*range(count, operands), *range(free, free + primitive.num_ancillae)]
    moved = {cirq.LineQubit(old): cirq.LineQubit(new) for old, new in enumerate(places)}
    body = [
        new
        for op in primitive.circuit.all_operations()
        for gate in lowered(op.transform_qubits(moved))  # type: ignore[arg-type]
        for new in _under(flag, gate, free + primitive.num_ancillae)
    ]
    circuit = cirq.FrozenCircuit(gate.operation() for gate in conjugated(mark, body))
    end = max((qubit.x + 1 for qubit in circuit.all_qubits()), default=0)  # type: ignore[attr-defined]
    return Primitive(circuit, max(end - operands, 0), operands)


def _flag(tests: Sequence[Test], free: int) -> tuple[list[Basic], cirq.Qid, int]:
    """Gates after which one qubit tells if all tests pass, that qubit, and the next ancilla."""
    mark: list[Basic] = []
    passed: list[cirq.Qid] = []
    start = 0
    for size, words in tests:
        qubits, start = cirq.LineQubit.range(start, start + size), start + size
        if len(words) == 1:
            mark += _to_ones(words[0], qubits)
            passed += qubits
            continue
        passed.append(cirq.LineQubit(free))
        free += 1
        for word in words:
            mark += conjugated(_to_ones(word, qubits), _and(qubits, passed[-1], free))
    if len(passed) == 1:
        return mark, passed[0], free
    return mark + _and(passed, cirq.LineQubit(free), free + 1), cirq.LineQubit(free), free + 1


def _to_ones(word: int, qubits: Sequence[cirq.Qid]) -> list[Basic]:
    return [basic("x", qubit) for place, qubit in enumerate(qubits[::-1]) if not word >> place & 1]


def _and(controls: Sequence[cirq.Qid], target: cirq.Qid, free: int) -> list[Basic]:
    """An X with any number of controls, and the ancillae from number `free` on."""
    if len(controls) <= 2:
        return [basic("c" * len(controls) + "x", *controls, target)]
    ladder, so_far = [], controls[0]
    for number, control in enumerate(controls[1:-1], free):
        ladder.append(basic("ccx", so_far, control, cirq.LineQubit(number)))
        so_far = cirq.LineQubit(number)
    return conjugated(ladder, [basic("ccx", so_far, controls[-1], target)])


def _under(flag: cirq.Qid, gate: Basic, free: int) -> list[Basic]:
    """One gate with one more control."""
    name, qubits, turns = gate
    if name in ("x", "cx", "ccx"):
        return _and([flag, *qubits[:-1]], qubits[-1], free)
    if name == "swap":
        return [basic("cswap", flag, *qubits)]
    if name == "cswap":
        both = cirq.LineQubit(free)
        return conjugated([basic("ccx", flag, qubits[0], both)], [basic(name, both, *qubits[1:])])
    if name == "cz":
        return conjugated([basic("h", qubits[1])], [basic("ccx", flag, *qubits)])
    if name == "h":  # H = (T H S)^-1 X (T H S).
        turn = [phase(0.5, *qubits), gate, phase(0.25, *qubits)]
        return conjugated(turn, [basic("cx", flag, *qubits)])
    if eighths(turns) == 0:
        return []
    if not qubits:
        return [phase(turns, flag)]
    is_z = eighths(turns) == 4
    return [basic("cz", flag, *qubits)] if is_z else controlled_phase(turns, flag, *qubits)
