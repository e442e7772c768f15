"""A group on a lattice as a code: encoding, syndromes, recovery, and reading the results."""

from cirq_gauge.code.gauge_code import GaugeCode, Recovery
from cirq_gauge.code.records import QuditResult
from cirq_gauge.code.syndromes import postselect, read_syndromes

__all__ = [
    "GaugeCode",
    "QuditResult",
    "Recovery",
    "postselect",
    "read_syndromes",
]
