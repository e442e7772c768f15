"""A primitive under the control of qudits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from cirq_gauge.qubits.ops import (
    Op,
    controlled_phase,
    cz,
    eighths,
    h,
    inverse,
    phase,
    place,
    swap,
    width,
    within,
    x,
)
from cirq_gauge.qubits.primitives import Primitive


class Control(NamedTuple):
    """Some qubits in a row, and the words on which they let a gate act."""

    num_qubits: int
    words: Sequence[int]


class _Marking(NamedTuple):
    """Gates after which `wire` tells whether all controls hold, and the next free ancilla."""

    ops: list[Op]
    wire: int
    free: int


def controlled(primitive: Primitive, controls: Sequence[Control]) -> Primitive:
    """Returns the primitive under these controls, whose qubits come before its own.

    A flag is set if they all hold, controls each gate, and is cleared.
    """
    start = sum(control.num_qubits for control in controls)
    operands = start + primitive.num_qubits
    flag = _flag(controls, operands)
    free = flag.free + primitive.num_ancillae
    inner = place(primitive.ops, range(start, operands), flag.free)
    body = [new for op in inner for new in _under(flag.wire, op, free)]
    ops = [*flag.ops, *body, *inverse(flag.ops)]
    return Primitive.by_moment(ops, operands, max(width(ops) - operands, 0))


def _flag(controls: Sequence[Control], free: int) -> _Marking:
    ops: list[Op] = []
    factors: list[int] = []  # The flag is the product of these wires.
    start = 0
    for num_qubits, words in controls:
        wires = range(start, start + num_qubits)
        start = wires.stop
        if len(words) == 1:
            ops += _to_ones(words[0], wires)
            factors += wires
            continue
        for word in words:
            ops += within(_to_ones(word, wires), _controlled_x(wires, free, free + 1))
        factors.append(free)
        free += 1
    if len(factors) == 1:
        return _Marking(ops, factors[0], free)
    return _Marking(ops + _controlled_x(factors, free, free + 1), free, free + 1)


def _to_ones(word: int, wires: Sequence[int]) -> list[Op]:
    """Returns the X gates that take a word to 1 on all wires. The last wire is its lowest bit."""
    return [x(wire) for bit, wire in enumerate(reversed(wires)) if not word >> bit & 1]


def _controlled_x(controls: Sequence[int], target: int, free: int) -> list[Op]:
    """Returns an X with any number of controls, which borrows the ancillae from `free` up."""
    if len(controls) <= 2:
        return [x(*controls, target)]
    ladder = []
    product = controls[0]
    for ancilla, control in enumerate(controls[1:-1], free):
        ladder.append(x(product, control, ancilla))
        product = ancilla
    return within(ladder, [x(product, controls[-1], target)])


def _under(flag: int, op: Op, free: int) -> list[Op]:
    """Returns the gates that apply `op` only if the flag is set."""
    name, wires, angle = op
    match name:
        case "x" | "cx" | "ccx":
            return _controlled_x([flag, *wires[:-1]], wires[-1], free)
        case "swap":
            return [swap(flag, *wires)]
        case "cswap":
            return within([x(flag, wires[0], free)], [swap(free, *wires[1:])])
        case "cz":
            return within([h(wires[1])], [x(flag, *wires)])
        case "h":  # H = (T H S)^-1 X (T H S).
            turn = [phase(math.pi / 2, *wires), op, phase(math.pi / 4, *wires)]
            return within(turn, [x(flag, *wires)])
    if eighths(angle) == 0:
        return []
    if not wires:
        return [phase(angle, flag)]
    if eighths(angle) == 4:
        return [cz(flag, *wires)]
    return controlled_phase(angle, flag, *wires)
