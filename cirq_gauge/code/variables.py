"""Changes of variables that bring a gauge transformation or a loop onto one qudit."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import cirq

from cirq_gauge.code.links import Links
from cirq_gauge.code.sites import SiteRegister
from cirq_gauge.gates import InverseGate, MultiplyGate
from cirq_gauge.gates.group_gate import without_identities
from cirq_gauge.gates.matter import transformation_gate
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.programs.multiplications import Leg, multiply_gate, slide


def legs_of(code: Links, steps: Iterable[Sequence[int]]) -> list[Leg]:
    """Returns the legs of a star or a path, on its qudits."""
    return [(code.qudits[link], sign) for link, sign in steps]


def gather(
    group: FiniteGroup, pivot: Leg, star: Sequence[Leg], registers: Sequence[SiteRegister] = ()
) -> list[cirq.Operation]:
    """Returns gates after which the `pivot` holds the charge of a whole star and its registers.

    They slide the star's other legs along it, from the last to the first. A register on the site
    slides as the tail of a link does.
    """
    qudit, sign = pivot
    slides = (slide(pivot, leg) for leg in reversed(star) if leg[0] != qudit)
    gates = [multiply_gate(group, kind).on(control, target) for kind, control, target in slides]
    for register in registers:
        gate = transformation_gate(register.representation, inverse=sign > 0)
        gates.append(gate.on(qudit, *register.qudits))
    return without_identities(gates)


def spread(
    group: FiniteGroup, pivot: Leg, star: Sequence[Leg], registers: Sequence[SiteRegister] = ()
) -> list[cirq.Operation]:
    """Returns the inverse of `gather`. T_g on the star then does what it did on the `pivot`."""
    return undo(gather(group, pivot, star, registers))


def holonomy(group: FiniteGroup, path: Sequence[Leg]) -> list[cirq.Operation]:
    """Returns gates that put U_1^s_1 ... U_n^s_n into the last qudit of a path of legs (U, s).

    The qudits must be distinct. Each of the others is left with the product up to itself.
    """
    turns = [InverseGate(group).on(qudit) for qudit, sign in path if sign < 0]
    pairs = itertools.pairwise(qudit for qudit, _ in path)
    return without_identities(turns + [MultiplyGate(group).on(*pair) for pair in pairs])


def undo(gates: Sequence[cirq.Operation]) -> list[cirq.Operation]:
    return [cirq.inverse(gate) for gate in reversed(gates)]
