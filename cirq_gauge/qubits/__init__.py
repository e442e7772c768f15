"""Compiling circuits on qudits to circuits on qubits."""

from cirq_gauge.qubits.encoding import QubitEncoding, qubit_encoding
from cirq_gauge.qubits.qasm import to_qasm
from cirq_gauge.qubits.qiskit_results import from_counts
from cirq_gauge.qubits.resources import count_resources
from cirq_gauge.qubits.transformer import to_qubits

__all__ = [
    "QubitEncoding",
    "count_resources",
    "from_counts",
    "qubit_encoding",
    "to_qasm",
    "to_qubits",
]
