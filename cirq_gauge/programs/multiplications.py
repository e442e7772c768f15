"""Multiplications that slide one link's end along another link, or join two links of a path.

They are written for registers of any kind: link numbers, or qudits.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

from cirq_gauge.gates import MultiplyGate
from cirq_gauge.gates.group_gate import Side
from cirq_gauge.groups import FiniteGroup

Register = Any
"""A link's number, or a qudit."""

Leg = tuple[Register, int]
"""A register and a sign: +1 for a link's tail, or a step along it, and -1 for the opposite."""


class Multiply(NamedTuple):
    """A `MultiplyGate` of any group."""

    side: Side
    inverse: bool


class Multiplication(NamedTuple):
    kind: Multiply
    control: Register
    target: Register


@functools.lru_cache(maxsize=64)
def multiply_gate(group: FiniteGroup, kind: Multiply) -> MultiplyGate:
    return MultiplyGate(group, kind.side, inverse=kind.inverse)


def slide(pivot: Leg, leg: Leg) -> Multiplication:
    """Moves one end of a link along the `pivot`, which starts at the same site, to its far end.

    A gauge transformation at that site then no longer acts on it. With P the pivot's value::

                     pivot's tail    pivot's head
        a tail       U -> P^-1 U     U -> P U
        a head       U -> U P        U -> U P^-1
    """
    control, pivot_sign = pivot
    target, sign = leg
    side: Side = "left" if sign > 0 else "right"
    return Multiplication(Multiply(side, inverse=sign == pivot_sign), control, target)


def join(first: Leg, second: Leg) -> Multiplication:
    """Makes the second of two steps (A, a) and (B, b) stand for both: B^b -> A^a B^b."""
    register, sign = first
    return slide((register, -sign), second)


def join_all(path: Sequence[Leg]) -> tuple[list[Multiplication], Leg]:
    """Joins neighbours in pairs. Returns that, and the last leg, which then stands for the path."""
    legs, joins = list(path), list[Multiplication]()
    while len(legs) > 1:
        joins += map(join, legs[::2], legs[1::2])
        unpaired = [legs[-1]] if len(legs) % 2 else []
        legs = legs[1::2] + unpaired
    return joins, legs[0]


def undone(multiplications: Sequence[Multiplication]) -> list[Multiplication]:
    """Returns the multiplications that undo these."""
    return [
        Multiplication(Multiply(kind.side, not kind.inverse), control, target)
        for kind, control, target in reversed(multiplications)
    ]
