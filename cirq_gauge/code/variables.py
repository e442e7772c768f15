"""Changes of variables that bring a gauge transformation or a loop onto one qudit."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import cirq

from cirq_gauge.code.links import Links
from cirq_gauge.gates import InverseGate, MultiplyGate
from cirq_gauge.gates.group_gate import without_identities
from cirq_gauge.groups import FiniteGroup

Leg = tuple[cirq.Qid, int]
"""A link's qudit and a sign: +1 if it leaves a site or runs along a path, else -1."""


def legs_of(code: Links, steps: Iterable[Sequence[int]]) -> list[Leg]:
    """The legs of a star or a path."""
    return [(code.qudits[link], sign) for link, sign in steps]


def spread(group: FiniteGroup, pivot: Leg, star: Iterable[Leg]) -> list[cirq.Operation]:
    """Gates after which T_g on a whole star does what it did before on the `pivot` leg alone.

    They apply to the other legs the transformation that takes the identity to the pivot's value P::

                         pivot leaves    pivot enters
        a leg leaves     U -> P U        U -> P^-1 U
        a leg enters     U -> U P^-1     U -> U P
    """
    control, pivot_sign = pivot
    leaving = MultiplyGate(group, "left", inverse=pivot_sign < 0)
    entering = MultiplyGate(group, "right", inverse=pivot_sign > 0)
    return without_identities(
        (leaving if sign > 0 else entering).on(control, qudit)
        for qudit, sign in star
        if qudit != control
    )


def gather(group: FiniteGroup, pivot: Leg, star: Iterable[Leg]) -> list[cirq.Operation]:
    """The inverse of `spread`, after which the pivot holds the charge of the whole star."""
    return undo(spread(group, pivot, star))


def holonomy(group: FiniteGroup, path: Sequence[Leg]) -> list[cirq.Operation]:
    """Gates that put U_1^s_1 U_2^s_2 ... U_n^s_n into the last qudit of a path of legs (U, s).

    The qudits must be distinct. Each of the others is left with the product up to itself.
    """
    turns = [InverseGate(group).on(qudit) for qudit, sign in path if sign < 0]
    pairs = itertools.pairwise(qudit for qudit, _ in path)
    return without_identities(turns + [MultiplyGate(group).on(*pair) for pair in pairs])


def undo(gates: Sequence[cirq.Operation]) -> list[cirq.Operation]:
    return [cirq.inverse(gate) for gate in reversed(gates)]
