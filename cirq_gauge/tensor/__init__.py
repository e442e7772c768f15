"""Tensor networks on quimb: the fidelity comparison and the circuit simulator."""

from cirq_gauge.tensor.fidelity.comparison import compare
from cirq_gauge.tensor.fidelity.result import Comparison

__all__ = ["Comparison", "compare"]
