"""A simulator of Cirq circuits on qudits, on quimb."""

from cirq_gauge.simulator.result import TensorNetworkResult
from cirq_gauge.simulator.simulator import TensorNetworkSimulator, TruncationWarning

__all__ = ["TensorNetworkResult", "TensorNetworkSimulator", "TruncationWarning"]
