"""Fidelities from two Monte Carlo replicas. docs/replicas.md gives the method."""
