"""Cirq gates on qudits whose basis states are the elements of a group."""

__all__: list[str] = []
