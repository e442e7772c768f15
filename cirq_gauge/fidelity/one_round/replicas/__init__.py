"""Fidelities from two Monte Carlo replicas. docs/how/replicas.md gives the method."""
