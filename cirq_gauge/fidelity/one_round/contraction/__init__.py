"""Fidelities by tensor network, one shot at a time. docs/how/contraction.md gives the method."""
