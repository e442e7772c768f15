"""Noise on one link, as Cirq channels, and its error rates."""

from cirq_gauge.noise.channels import DiagonalChannel, KrausChannel, ReshapedChannel
from cirq_gauge.noise.model import GaugeNoiseModel
from cirq_gauge.noise.pairs import CorrelatedChannel, correlated_noise
from cirq_gauge.noise.presets import biased_noise, clock_phase_noise, q8_pauli_noise
from cirq_gauge.noise.qubits import QubitChannel, qubit_noise
from cirq_gauge.noise.rates import (
    ErrorRates,
    electric_encoding,
    error_rates,
    favoured_encoding,
)
from cirq_gauge.noise.relaxation import relaxation_noise

__all__ = [
    "CorrelatedChannel",
    "DiagonalChannel",
    "ErrorRates",
    "GaugeNoiseModel",
    "KrausChannel",
    "QubitChannel",
    "ReshapedChannel",
    "biased_noise",
    "clock_phase_noise",
    "correlated_noise",
    "electric_encoding",
    "error_rates",
    "favoured_encoding",
    "q8_pauli_noise",
    "qubit_noise",
    "relaxation_noise",
]
