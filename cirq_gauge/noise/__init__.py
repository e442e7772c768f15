"""Noise on one link, as Cirq channels, and its error rates."""

from cirq_gauge.noise.channels import DiagonalChannel, KrausChannel
from cirq_gauge.noise.model import GaugeNoiseModel
from cirq_gauge.noise.presets import biased_noise, clock_phase_noise, q8_pauli_noise
from cirq_gauge.noise.rates import (
    ErrorRates,
    electric_encoding,
    error_rates,
    favoured_encoding,
)

__all__ = [
    "DiagonalChannel",
    "ErrorRates",
    "GaugeNoiseModel",
    "KrausChannel",
    "biased_noise",
    "clock_phase_noise",
    "electric_encoding",
    "error_rates",
    "favoured_encoding",
    "q8_pauli_noise",
]
