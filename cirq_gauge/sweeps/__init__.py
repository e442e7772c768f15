"""Resumable grids of runs."""

from cirq_gauge.sweeps.results import SweepPoint, SweepResults, read_sweep
from cirq_gauge.sweeps.running import sweep

__all__ = ["SweepPoint", "SweepResults", "read_sweep", "sweep"]
