"""Resumable grids of runs, and the crossover between restoring and fixing the gauge."""

from cirq_gauge.sweeps.crossing import crossover
from cirq_gauge.sweeps.results import SweepPoint, SweepResults, read_sweep
from cirq_gauge.sweeps.running import sweep

__all__ = ["SweepPoint", "SweepResults", "crossover", "read_sweep", "sweep"]
