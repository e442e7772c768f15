"""Fidelities by tensor network, one shot at a time. docs/contraction.md gives the method."""
