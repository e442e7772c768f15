"""Finite groups and their unitary irreducible representations."""

from cirq_gauge.groups.finite_group import FiniteGroup, group
from cirq_gauge.groups.irreps import Irrep

__all__ = ["FiniteGroup", "Irrep", "group"]
