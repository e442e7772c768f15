"""The irrep of a star, from the digits of its qudits in the electric basis."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_gauge.code.sites import SiteRegister
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.site_representations import SiteRepresentation
from cirq_gauge.programs.multiplications import Leg
from cirq_gauge.theory.stars import ChargedQudits

Digits = Mapping[cirq.Qid, np.ndarray]
"""The digit of each qudit, in an entry for each shot."""


class Star(NamedTuple):
    """The ends of links and the registers on which one T_g acts.

    Static charges that have no qudit make up the `background`, an irrep of dimension 1.
    """

    legs: tuple[Leg, ...] = ()
    registers: tuple[SiteRegister, ...] = ()
    background: int = 0

    @classmethod
    def of(cls, group: FiniteGroup, charged: ChargedQudits) -> Star:
        background = 0
        for rep, qudit in charged.registers:
            if qudit is None:
                background = int(products(group)[rep.irreps[0], background])
        registers = tuple(register for register in charged.registers if register.qudits)
        return cls(tuple(charged.legs), registers, background)

    @property
    def parts(self) -> frozenset[Any]:
        return frozenset(self.legs + self.registers)

    @property
    def qudits(self) -> list[cirq.Qid]:
        held = [qudit for register in self.registers for qudit in register.qudits]
        return [qudit for qudit, _ in self.legs] + held

    def irreps(self, group: FiniteGroup, digits: Digits) -> np.ndarray:
        """Returns the product of its parts' irreps. If not Abelian, it must be a single leg."""
        tables = [(qudit, leg_irreps(group, sign)) for qudit, sign in self.legs]
        tables += [(qudit, state_irreps(rep)) for rep, qudit in self.registers]
        total: Any = self.background
        for qudit, irreps in tables:
            total = products(group)[irreps][digits[qudit], total]
        return total


@functools.lru_cache(maxsize=16)
def products(group: FiniteGroup) -> np.ndarray:
    """Returns the irrep sigma tau at `[sigma, tau]`, for each tau of dimension 1."""
    characters = group.characters
    # A generic combination of a character's values tells it from all others.
    weights = np.random.default_rng(0).normal(size=(group.order, 2)) @ [1, 1j]
    marks = (characters @ weights).real
    products = ((characters * weights) @ characters[group.dims == 1].T).real
    nearest = [abs(row[:, None] - marks).argmin(axis=1) for row in products]
    return np.array(nearest, np.min_scalar_type(len(marks) - 1))


def leg_irreps(group: FiniteGroup, sign: int) -> np.ndarray:
    """Returns the irrep that each electric state has at a link's tail, or for -1 at its head."""
    irreps = group.electric_labels[:, 0]
    return irreps if sign > 0 else group.duals[irreps]


@functools.lru_cache(maxsize=16)
def state_irreps(rep: SiteRepresentation) -> np.ndarray:
    """Returns the irrep of each state of an Abelian group's fermions."""
    characters = np.diagonal(rep.matrices, axis1=1, axis2=2)
    return (rep.group.characters.conj() @ characters).real.argmax(axis=0)
