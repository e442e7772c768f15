"""A gauge group on a lattice, seen as an error-correcting code."""

from __future__ import annotations

from functools import cached_property

import cirq

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice

__all__ = ["GaugeCode"]


class GaugeCode:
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
        return tuple(cirq.LineQid.range(self.lattice.num_links, dimension=self.group.order))

    @property
    def redundant_dimension(self) -> int:
        """The dimension |G|^N_L of all the links together."""
        return self.group.order**self.lattice.num_links

    @property
    def fixed_dimension(self) -> int:
        """The dimension |G|^(N_L - N_T) of the gauge-fixed space, whose root charge is free."""
        return self.group.order ** len(self.lattice.free_links)

    @property
    def neutral_dimension(self) -> int:
        """The dimension of the space in which every site is neutral, the root too."""
        order, loops = self.group.order, len(self.lattice.free_links)
        return sum(len(c) * (order // len(c)) ** loops for c in self.group.classes) // order

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GaugeCode):
            return NotImplemented
        return (self.group, self.lattice) == (other.group, other.lattice)

    def __hash__(self) -> int:
        return hash((self.group, self.lattice))

    def __str__(self) -> str:
        return f"{self.group} on {self.lattice}"

    def __repr__(self) -> str:
        return f"cirq_gauge.GaugeCode({self.group!r}, {self.lattice!r})"
