"""Pictures, each drawn on a matplotlib axis that you pass in."""

from cirq_gauge.plots.budgets import plot_budget
from cirq_gauge.plots.lattices import plot_lattice
from cirq_gauge.plots.observables import plot_observable
from cirq_gauge.plots.placements import plot_placement
from cirq_gauge.plots.sweeps import plot_crossover, plot_fidelities
from cirq_gauge.plots.thresholds import plot_threshold

__all__ = [
    "plot_budget",
    "plot_crossover",
    "plot_fidelities",
    "plot_lattice",
    "plot_observable",
    "plot_placement",
    "plot_threshold",
]
