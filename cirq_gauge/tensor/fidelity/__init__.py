"""Fidelities of a state under noise on every link. docs/contraction.md gives the method."""
