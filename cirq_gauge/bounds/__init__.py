"""The paper's bounds on the fidelities, the counts behind them and their thresholds."""

from cirq_gauge.bounds.counting import correctable_counts, independence_polynomial
from cirq_gauge.bounds.extrapolation import extrapolated_threshold
from cirq_gauge.bounds.fidelities import FidelityBounds, fidelity_bounds
from cirq_gauge.bounds.partition import log_xi
from cirq_gauge.bounds.thresholds import (
    ThresholdSide,
    infinite_volume_threshold,
    minimum_fraction,
    threshold,
    threshold_curve,
    threshold_side,
)

__all__ = [
    "FidelityBounds",
    "ThresholdSide",
    "correctable_counts",
    "extrapolated_threshold",
    "fidelity_bounds",
    "independence_polynomial",
    "infinite_volume_threshold",
    "log_xi",
    "minimum_fraction",
    "threshold",
    "threshold_curve",
    "threshold_side",
]
