"""A simulator of Cirq circuits on qudits, on quimb."""

from cirq_gauge.tensor.simulator.result import TensorNetworkResult
from cirq_gauge.tensor.simulator.simulator import TensorNetworkSimulator, TruncationWarning

__all__ = ["TensorNetworkResult", "TensorNetworkSimulator", "TruncationWarning"]
