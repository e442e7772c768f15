"""Compiling circuits on qudits to circuits on qubits."""

from cirq_gauge.qubits.encoding import QubitEncoding, qubit_encoding

__all__ = ["QubitEncoding", "qubit_encoding"]
