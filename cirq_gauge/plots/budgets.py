"""The error budget of an evolution, as stacked bars."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cirq_gauge._common.limits import check_type
from cirq_gauge.fidelity import EvolutionComparison
from cirq_gauge.fidelity.evolution.budget import FATE_LABELS
from cirq_gauge.plots.axes import check_axes, drawable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_budget"]


def plot_budget(ax: Axes, run: EvolutionComparison) -> None:
    """Draws the loss of the restored guarantee: a bar for each source, and a colour for each fate.

    Args:
        ax: The axes to draw on.
        run: What `compare_evolution` returned.
    """
    check_axes(ax)
    budget = check_type(run, EvolutionComparison, "cirq_gauge.compare_evolution(...)").budget
    if budget is None:
        raise ValueError("An evolution with matter or static charges has no budget to draw.")
    if not np.isfinite(budget.total.value):
        raise ValueError("The guarantee is 0, so its loss has no parts to draw. Lower the rates.")
    sources = list(budget.losses)
    left = np.zeros(len(sources))
    for fate in budget.by_fate:
        widths = [row[fate].value for row in budget.losses.values()]
        ax.barh(sources, widths, left=left, label=FATE_LABELS[fate])
        left = left + widths
    errors = [part.stderr for part in budget.by_source.values()]
    ax.errorbar(left, sources, xerr=errors, fmt="none", color="black", capsize=3)
    ax.set_title(drawable(f"{run.hamiltonian.code}, {run.steps} steps"), parse_math=False)
    ax.set(xlabel=r"Loss of the restored guarantee, $-\ln F$", ylim=(len(sources) - 0.4, -0.6))
    ax.set_xlim(0, 1.05 * max(left + errors) or 1)
    ax.legend(frameon=False)
