"""Where the error of an evolution comes from."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from cirq_gauge._common import display
from cirq_gauge._common.estimate import Estimate, to_dicts
from cirq_gauge.fidelity.evolution.locations import SOURCES

FATES = "corrected", "L_g error", "closed loop", "misdecoded"
CORRECTED, SHIFTED, LOOPED, MISDECODED = range(len(FATES))
FATE_LABELS = {
    "corrected": "corrected too late",
    "L_g error": "shifts a link",
    "closed loop": "closed loop",
    "misdecoded": "decoded wrongly",
}
"""How a table or a picture names each fate."""
_LEGEND = (
    "corrected too late: the error was undone, but only after it had disturbed the evolution.",
    "shifts a link: an L_g error, which changes a link's value and cannot be corrected.",
    "closed loop: errors round a loop, which obey Gauss's law and so pass every check.",
    "decoded wrongly: the checks saw the error, but the decoder chose other links.",
)


@dataclasses.dataclass(frozen=True, repr=False)
class Budget:
    """The loss -ln F of the restored guarantee, in parts that add up to it.

    A corrected fault still costs something if it passed an electric layer first.

    Attributes:
        losses: For each source, the loss by each fate.
        faults: For each source, the mean number of faults in a run that are not harmless.
    """

    losses: dict[str, dict[str, Estimate]]
    faults: dict[str, Estimate]

    @classmethod
    def of(cls, values: np.ndarray, errors: np.ndarray, faults: list[Estimate]) -> Budget:
        """Returns the budget for tables of `SOURCES` by `FATES`, and the faults of each source."""
        losses = {
            source: dict(zip(FATES, map(from_mean, row, row_errors), strict=True))
            for source, row, row_errors in zip(SOURCES, values, errors, strict=True)
        }
        return cls(losses, dict(zip(SOURCES, faults, strict=True)))

    @property
    def by_source(self) -> dict[str, Estimate]:
        """The loss to each source, whatever the fate."""
        return {source: _total([*row.values()]) for source, row in self.losses.items()}

    @property
    def by_fate(self) -> dict[str, Estimate]:
        """The loss by each fate, whatever the source."""
        return {fate: _total([row[fate] for row in self.losses.values()]) for fate in FATES}

    @property
    def total(self) -> Estimate:
        """The whole loss."""
        return _total([*self.by_source.values()])

    def to_dict(self) -> dict[str, Any]:
        """Returns every part, as strict JSON data."""
        return {
            "losses": {source: to_dicts(row) for source, row in self.losses.items()},
            "by_source": to_dicts(self.by_source),
            "by_fate": to_dicts(self.by_fate),
            "faults": to_dicts(self.faults),
            "total": self.total.to_dict(),
        }

    def table(self) -> display.Table:
        """Returns a table of each part as a share of the whole loss."""
        total = self.total.value
        if not 0 < total < math.inf:
            state = "loses nothing" if total == 0 else "is 0"
            return display.Table([f"The restored guarantee {state}, so it has no budget."], [])
        sums = self.by_source
        parts = {source: [*row.values(), sums[source]] for source, row in self.losses.items()}
        parts["in all"] = [*self.by_fate.values(), self.total]
        rows = [["faults in", *FATE_LABELS.values(), "in all"]]
        for source, row in parts.items():
            rows.append([source, *(_percent(part, total) for part in row)])
        title = f"Why the restored guarantee is below 1, as shares of its loss -ln F = {total:.3g}:"
        legend = list(_LEGEND)
        worst = max(part.stderr for row in parts.values() for part in row) / total
        if worst > 0.2:
            legend.append("Too few shots showed a loss for these shares to be trusted.")
        elif worst:
            legend.append(f"Each percentage has a standard error of at most {100 * worst:.2g}.")
        return display.Table([title], rows, legend)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table().html()


def from_mean(value: float, stderr: float) -> Estimate:
    """Returns an entry of a budget, which is exact unless it has an error."""
    return Estimate(value, stderr, "sampled" if stderr else "exact")


def _total(parts: list[Estimate]) -> Estimate:
    stderr = math.hypot(*(part.stderr for part in parts))
    return from_mean(sum(part.value for part in parts), stderr)


def _percent(part: Estimate, total: float) -> str:
    """Returns text such as 12.3%, or a dash for what cannot happen."""
    if not part.value and not part.stderr:
        return "-"
    percent = 100 * part.value / total
    return f"{percent:.1f}%" if percent >= 0.1 else "<0.1%"
