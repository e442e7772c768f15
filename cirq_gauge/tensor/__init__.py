"""Tensor networks on quimb: the fidelity comparison and the circuit simulator."""

from cirq_gauge.tensor.fidelity.comparison import compare
from cirq_gauge.tensor.fidelity.result import Comparison
from cirq_gauge.tensor.simulator import (
    TensorNetworkResult,
    TensorNetworkSimulator,
    TruncationWarning,
)

__all__ = [
    "Comparison",
    "TensorNetworkResult",
    "TensorNetworkSimulator",
    "TruncationWarning",
    "compare",
]
