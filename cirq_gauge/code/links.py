"""The qudits of a lattice's links, from which every circuit of a code is built."""

from __future__ import annotations

from functools import cached_property

import cirq

from cirq_gauge.gates.roles import QuditRole, link_qudits, qudit_for
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice


class Links:
    """A group on a lattice, with one qudit of dimension |G| on each link."""

    def __init__(self, group: FiniteGroup, lattice: Lattice) -> None:
        if not isinstance(group, FiniteGroup) or not isinstance(lattice, Lattice):
            raise TypeError(
                "GaugeCode takes a group and a lattice, such as cirq_gauge.group('S3') and "
                f"cirq_gauge.Lattice.hypercubic((4, 4)); got {type(group).__name__} and "
                f"{type(lattice).__name__}."
            )
        self.group = group
        self.lattice = lattice

    @cached_property
    def qudits(self) -> tuple[cirq.Qid, ...]:
        """The qudit of each link."""
        return link_qudits(self.group, self.lattice.num_links)

    @cached_property
    def free_qudits(self) -> tuple[cirq.Qid, ...]:
        """The qudits of the links outside the tree, which hold the gauge-fixed state."""
        return tuple(self.qudits[link] for link in self.lattice.free_links)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Links):
            return NotImplemented
        return (self.group, self.lattice) == (other.group, other.lattice)

    def __hash__(self) -> int:
        return hash((self.group, self.lattice))

    def __str__(self) -> str:
        return f"{self.group} on {self.lattice}"


def ancilla_at(code: Links, site: int | None) -> cirq.Qid:
    """Returns the ancilla of a site, or for None the one that all sites share."""
    return qudit_for(QuditRole.ANCILLA, code.group, site)


def pointer_at(code: Links, site: int | None) -> cirq.Qid:
    """Returns the pointer of a site, or for None the one that all sites share."""
    return qudit_for(QuditRole.POINTER, code.group, site)
