"""Threshold curves in the plane of eps_c / eps and eps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cirq_gauge.bounds import minimum_fraction, threshold_curve
from cirq_gauge.bounds.conflicts import CONDITIONS
from cirq_gauge.bounds.thresholds import describe
from cirq_gauge.lattice import Lattice
from cirq_gauge.plots.axes import EPS_LABEL, FRACTION_LABEL, check_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

__all__ = ["plot_threshold"]


def plot_threshold(
    ax: Axes, lattice: Lattice | int, condition: str, *, seed: int = 0, **style: Any
) -> Line2D:
    """Draws a threshold curve with its 95% band. Below it the bounds favour restoration.

    Args:
        ax: The axes to draw on: eps_c / eps across and eps up.
        lattice: A lattice, or the dimension of an infinite one.
        condition: `"med"` or `"kl"`.
        seed: For lattices on which Xi is sampled.
        **style: Properties of the curve, as `Axes.plot` takes them.

    Returns:
        The curve. It has no points if no fraction has a threshold.
    """
    check_axes(ax)
    fractions = np.linspace(minimum_fraction(lattice) + 1e-9, 1, 50).clip(max=1)
    points = threshold_curve(lattice, condition, fractions, seed=seed)
    rows = np.array([(point.value, *point.interval) for point in points])
    exists = ~np.isnan(rows[:, 0])
    eps, low, high = rows[exists].T
    style.setdefault("label", f"{CONDITIONS[condition.lower()]}, {describe(lattice)}")
    (curve,) = ax.plot(fractions[exists], eps, **style)
    ax.fill_between(fractions[exists], low, high, color=curve.get_color(), alpha=0.25, linewidth=0)
    ax.set(xlabel=FRACTION_LABEL, ylabel=EPS_LABEL)
    return curve
