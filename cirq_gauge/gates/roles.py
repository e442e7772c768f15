"""What each qudit is for, and how it is held in qubits.

Every test of a qudit's name or dimension that decides one of these is made here.
"""

from __future__ import annotations

import enum
import re
from collections.abc import Iterable

import cirq

from cirq_gauge._compat.qudit_parts import QuditPart
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import word_length


class QuditRole(enum.Enum):
    """What a qudit is for. The value is how the names of such qudits start, but links have none.

    Attributes:
        LINK: It holds the group element of a link.
        ANCILLA: It holds a group element while a check or a gauge-fixed step runs.
        POINTER: It holds the irrep that a check finds.
        MATTER: It holds the fermions or the Higgs field of a site.
        STATIC: It holds the index of a static charge.
        WORK: It is a qubit that compiled gates borrow, from 0 to 0.
    """

    LINK = "link"
    ANCILLA = "ancilla"
    POINTER = "pointer"
    MATTER = "matter"
    STATIC = "static"
    WORK = "work"


CHECK_ROLES = QuditRole.ANCILLA, QuditRole.POINTER
"""The roles of the qudits that the checks add, and reset when they are done."""

SITE_ROLES = QuditRole.MATTER, QuditRole.STATIC
"""The roles of the qudits that hold data on the sites."""

_READOUT_KEY = re.compile(r"(.*:)?readout_[a-z_]+_[0-9a-f]{6}_[0-9a-f]{6}")


def qudit_for(role: QuditRole, group: FiniteGroup, number: int | None = None) -> cirq.Qid:
    """Returns the named qudit with this role at a site, or for None the one that all share."""
    dimension = len(group.classes) if role is QuditRole.POINTER else group.order
    return cirq.NamedQid(role.value if number is None else f"{role.value}_{number}", dimension)


def site_qudit(role: QuditRole, site: int, dimension: int) -> cirq.Qid:
    """Returns the qudit with one of the `SITE_ROLES` on a site."""
    return cirq.NamedQid(f"{role.value}_{site}", dimension)


def link_qudits(group: FiniteGroup, count: int) -> tuple[cirq.Qid, ...]:
    return tuple(cirq.LineQid.range(count, dimension=group.order))


def work_qubit(number: int) -> cirq.Qid:
    return cirq.NamedQubit(f"{QuditRole.WORK.value}_{number}")


def is_work(qudit: cirq.Qid) -> bool:
    """Returns whether `work_qubit` gives this qudit."""
    pattern = rf"{QuditRole.WORK.value}_\d+"
    return isinstance(qudit, cirq.NamedQubit) and bool(re.fullmatch(pattern, qudit.name))


def is_compiled(qudit: cirq.Qid) -> bool:
    """Returns whether this is one of the qubits that `to_qubits` splits a qudit into."""
    return isinstance(qudit, QuditPart)


def own_role(qudit: cirq.Qid) -> QuditRole | None:
    """Returns the role for which `qudit_for` gives a qudit of just this name, if there is one."""
    role = declared_role(qudit)
    if role is None or not isinstance(qudit, cirq.NamedQid):
        return None
    return role if re.fullmatch(rf"{role.value}(_\d+)?", qudit.name) else None


def is_named(qudit: cirq.Qid) -> bool:
    return isinstance(qudit, cirq.NamedQid | cirq.NamedQubit)


def declared_role(qudit: cirq.Qid) -> QuditRole | None:
    """Returns the role that a qudit's name declares, if it does.

    The name of a check's qudit need only start with its role, as `ancilla_left` does.
    """
    if not isinstance(qudit, cirq.NamedQid | cirq.NamedQubit):
        return None
    for role in CHECK_ROLES:
        if qudit.name.startswith(role.value):
            return role
    for role in SITE_ROLES:
        if re.fullmatch(rf"{role.value}_\d+", qudit.name):
            return role
    return None


class QuditRoles:
    """The roles of the qudits in any circuit on these links.

    Attributes:
        link_numbers: The place of each link among them.
        link_dimensions: The dimensions that they have.
        registers: The qudits that hold data on the sites, whatever their names are.
    """

    def __init__(self, links: Iterable[cirq.Qid], registers: Iterable[cirq.Qid] = ()) -> None:
        self.registers = frozenset(registers)
        self.link_numbers = {link: number for number, link in enumerate(links)}
        self.link_dimensions = {link.dimension for link in self.link_numbers}

    def of(self, qudit: cirq.Qid) -> QuditRole:
        """Returns a qudit's role. An ancilla of another dimension than the links' is a pointer.

        The pointer of an Abelian group has the links' dimension, so only its name tells it.
        """
        if qudit in self.link_numbers:
            return QuditRole.LINK
        role = declared_role(qudit) or QuditRole.ANCILLA
        if qudit in self.registers and role not in SITE_ROLES:
            return QuditRole.MATTER
        if role is QuditRole.ANCILLA and qudit.dimension not in self.link_dimensions:
            return QuditRole.POINTER
        return role


def is_readout_key(key: str) -> bool:
    """Returns whether a key, with any path, is that of an observable's ending."""
    return bool(_READOUT_KEY.fullmatch(key))


def holds_group_words(group: FiniteGroup, dimension: int) -> bool:
    """Returns whether a qudit beside this group is held in its words, and not in plain binary."""
    return dimension == group.order


def count_qubits(group: FiniteGroup | None, dimension: int) -> int:
    """Returns the number of qubits that hold a qudit beside this group, or beside none."""
    if group is not None and holds_group_words(group, dimension):
        return word_length(group)
    return (dimension - 1).bit_length()
