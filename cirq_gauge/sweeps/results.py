"""A sweep's batches, added up point by point."""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, overload

from cirq_gauge._common import display
from cirq_gauge._common.estimate import Estimate, format_estimate
from cirq_gauge._common.sampling import Strata, Tally, log_all
from cirq_gauge._common.textfiles import FilePath
from cirq_gauge.fidelity import comparison, guarantee
from cirq_gauge.fidelity.crossing import Gain, log_gain, root
from cirq_gauge.sweeps import storage
from cirq_gauge.sweeps.records import Record, Setting

_Sample = tuple[Tally, Strata]


@dataclasses.dataclass(frozen=True)
class SweepPoint:
    """One point of a sweep.

    Attributes:
        state: The state's name, or None for the fidelities guaranteed for every state.
        restored: The state's restored fidelity, or the decoder's guaranteed one.
        fixed: The state's gauge-fixed fidelity, or its guarantee (1 - eps)^(N_L - N_T).
    """

    group: str
    lattice: str
    state: str | None
    decoder: str
    eps: float
    fraction: float
    restored: Estimate
    fixed: Estimate

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON data."""
        return vars(self) | {"restored": self.restored.to_dict(), "fixed": self.fixed.to_dict()}


class SweepResults(Sequence[SweepPoint]):
    """The points of a sweep, sorted by their parameters. Printing it gives a table."""

    def __init__(self, records: Iterable[Record]) -> None:
        batches = collections.defaultdict(list)
        for record in sorted(records, key=lambda record: record[:3]):
            batches[record.setting].append(record)
        samples = {setting: _added(setting, found) for setting, found in batches.items()}
        self._points: list[SweepPoint] = []
        self._gains: list[Gain | None] = []
        for setting, sample in samples.items():
            if setting.fidelity == "fixed":
                continue
            if setting.state:
                method = comparison.METHOD
                fixed = samples.get(setting._replace(fidelity="fixed", decoder=""))
            else:
                method = guarantee.METHOD
                fixed = (
                    Tally(),
                    Strata.exact(log_all(setting.links - setting.tree_links, setting.eps)),
                )
            point = SweepPoint(
                setting.group,
                setting.lattice,
                setting.state or None,
                setting.decoder,
                setting.eps,
                setting.fraction,
                sample[0].estimate(sample[1], method),
                fixed[0].estimate(fixed[1], method)
                if fixed
                else Estimate(math.nan, note="not yet run"),
            )
            self._points.append(point)
            self._gains.append(fixed and log_gain(setting.fraction, sample, fixed))

    def crossovers(self) -> dict[tuple[str, str, str | None, str], dict[float, Estimate]]:
        """The eps_c / eps at which restored equals fixed, between the fractions that were swept.

        Returns:
            For each `(group, lattice, state, decoder)`, the crossover at each eps.
        """
        lines: dict[Any, dict[float, list[Gain]]] = {}
        for point, gain in zip(self._points, self._gains, strict=True):
            line = lines.setdefault((point.group, point.lattice, point.state, point.decoder), {})
            line.setdefault(point.eps, []).extend([gain] if gain else [])
        return {
            key: {eps: root(gains) for eps, gains in line.items()} for key, line in lines.items()
        }

    @overload
    def __getitem__(self, index: int) -> SweepPoint: ...

    @overload
    def __getitem__(self, index: slice) -> list[SweepPoint]: ...

    def __getitem__(self, index: int | slice) -> SweepPoint | list[SweepPoint]:
        return self._points[index]

    def __len__(self) -> int:
        return len(self._points)

    def __eq__(self, other: object) -> bool:
        return self._points == other._points if isinstance(other, SweepResults) else NotImplemented

    def _table(self) -> display.Table:
        notes = display.Footnotes()

        def cell(estimate: Estimate) -> str:
            return notes.marked(format_estimate(estimate), estimate.note)

        rows = [
            [
                "group",
                "lattice",
                "state",
                "decoder",
                "eps",
                "eps_c/eps",
                "shots",
                "restored",
                "fixed",
            ]
        ]
        for p in self:
            where = [
                p.group,
                p.lattice,
                p.state or "any",
                p.decoder,
                f"{p.eps:g}",
                f"{p.fraction:g}",
            ]
            rows.append([*where, str(p.restored.shots or "exact"), cell(p.restored), cell(p.fixed)])
        below = notes.lines()
        if any(point.state is None for point in self):
            below.append("Rows for any state give guaranteed fidelities, which are lower bounds.")
        return display.Table((), rows, below)

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().html()


def _added(setting: Setting, records: list[Record]) -> _Sample:
    for record in records:
        if record.exact is not None:
            return Tally(), Strata.exact(math.log(record.exact) if record.exact else -math.inf)
    return sum((record.tally for record in records), Tally()), setting.strata


def read_sweep(path: FilePath) -> SweepResults:
    """Every point in a sweep file, also one that a spreadsheet saved."""
    return SweepResults(storage.read_records(path))
