"""An observable against time, as each strategy measures it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cirq_gauge._common.estimate import NOT_COMPUTED, Estimate
from cirq_gauge.experiments import ObservableComparison
from cirq_gauge.experiments.comparison import LABELS
from cirq_gauge.experiments.strategies import STRATEGIES
from cirq_gauge.plots.axes import check_axes, drawable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_observable"]


def plot_observable(ax: Axes, runs: Sequence[ObservableComparison]) -> None:
    """Draws each strategy's values with their standard errors, and the values without noise.

    Args:
        ax: The axes to draw on.
        runs: What `compare_observable` returned for a list of times.
    """
    check_axes(ax)
    is_list = isinstance(runs, Sequence) and all(isinstance(r, ObservableComparison) for r in runs)
    if not (is_list and runs) or any(run.time is None for run in runs):
        raise TypeError("Expected what compare_observable returns for a list of times.")
    runs = sorted(runs, key=lambda run: run.time or 0)

    def draw(values: list[Estimate], label: str, style: str) -> None:
        means, errors = zip(*((each.value, each.stderr) for each in values), strict=True)
        times = [run.time or 0 for run in runs]
        ax.errorbar(times, means, errors, fmt=style, label=label, lw=1, ms=4, mfc="none")

    for index, (name, marker) in enumerate(zip(STRATEGIES, "sov^Dx", strict=True)):
        if any(name in run.values for run in runs):
            values = [run.values.get(name, NOT_COMPUTED) for run in runs]
            draw(values, LABELS[name], f"C{index}{marker}-")
    draw([run.ideal for run in runs], "without noise", "k_--")
    ax.set_title(drawable(str(runs[0].observable.code)), parse_math=False)
    ax.set_xlabel("time")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
