"""Decoders: maps from a syndrome to the forest of links along which charge is carried."""

from cirq_gauge.decoders.base import Decoder
from cirq_gauge.decoders.builtin import decoder

__all__ = ["Decoder", "decoder"]
