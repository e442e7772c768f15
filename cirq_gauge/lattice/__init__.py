"""Lattices: oriented graphs with plaquettes and a maximal tree."""

from cirq_gauge.lattice.lattice import Lattice

__all__ = ["Lattice"]
