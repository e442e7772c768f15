"""Where the error of an evolution comes from."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from cirq_gauge._common import display
from cirq_gauge._common.estimate import Estimate
from cirq_gauge.fidelity.evolution.locations import SOURCES

FATES = "corrected", "L_g error", "closed loop", "misdecoded"
CORRECTED, SHIFTED, LOOPED, MISDECODED = range(len(FATES))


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
        def row(source: int) -> dict[str, Estimate]:
            cells = zip(FATES, values[source], errors[source], strict=True)
            return {fate: Estimate(x, e, "sampled" if e else "exact") for fate, x, e in cells}

        losses = {name: row(source) for source, name in enumerate(SOURCES)}
        return cls(losses, dict(zip(SOURCES, faults, strict=True)))

    @property
    def by_source(self) -> dict[str, Estimate]:
        return {source: _total([*row.values()]) for source, row in self.losses.items()}

    @property
    def by_fate(self) -> dict[str, Estimate]:
        return {fate: _total([row[fate] for row in self.losses.values()]) for fate in FATES}

    @property
    def total(self) -> Estimate:
        return _total([*self.by_source.values()])

    def to_dict(self) -> dict[str, Any]:
        """Every part, as strict JSON data."""

        def plain(row: dict[str, Estimate]) -> dict[str, Any]:
            return {name: part.to_dict() for name, part in row.items()}

        return {
            "losses": {source: plain(row) for source, row in self.losses.items()},
            **{name: plain(getattr(self, name)) for name in ("by_source", "by_fate", "faults")},
            "total": self.total.to_dict(),
        }

    def table(self) -> display.Table:
        rows, sums = [["", "faults", *FATES, "in all"]], self.by_source
        for source, row in self.losses.items():
            rows.append([source, *map(_cell, [self.faults[source], *row.values(), sums[source]])])
        last = _total([*self.faults.values()]), *self.by_fate.values(), self.total
        rows.append(["in all", *map(_cell, last)])
        title = "Where the restored guarantee loses, in -ln F, with errors in the last digits:"
        return display.Table([title], rows)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table().html()


def _total(parts: list[Estimate]) -> Estimate:
    stderr = math.hypot(*(part.stderr for part in parts))
    return Estimate(sum(part.value for part in parts), stderr, "sampled" if stderr else "exact")


def _cell(part: Estimate) -> str:
    """Such as 1.23(4)e-03."""
    if not 0 < part.stderr < math.inf:
        return f"{part.value:.2e}" if part.value else "0"
    power, last = (int(f"{x:.0e}"[2:]) for x in (max(part.value, part.stderr), part.stderr))
    power -= last < power and part.value < 0.995 * 10.0**power
    digits = min(2, power - last)
    error = max(1, round(part.stderr * 10.0 ** (digits - power)))
    return f"{part.value / 10.0**power:.{digits}f}({error})e{power:+03d}"
