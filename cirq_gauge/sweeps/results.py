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
from cirq_gauge.fidelity import comparison
from cirq_gauge.fidelity.crossing import Gain, log_gain, root
from cirq_gauge.fidelity.labels.shots import METHOD
from cirq_gauge.sweeps import storage
from cirq_gauge.sweeps.records import NEAR_ONE, Record, Setting

_Sample = tuple[Tally, Strata]
_NOT_RUN = Estimate(math.nan, note="not yet run")
_SCORED_BY = {"contraction": "tensor networks", "montecarlo": "Monte Carlo replicas"}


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
        estimates = {setting: _estimate(samples[setting], batches[setting]) for setting in samples}
        self._points: list[SweepPoint] = []
        self._gains: list[Gain | None] = []
        for setting, sample in samples.items():
            if setting.fidelity == "fixed":
                continue
            partner = setting._replace(fidelity="fixed", decoder="")
            fixed, estimate = samples.get(partner), estimates.get(partner, _NOT_RUN)
            if not setting.state:
                clean = log_all(setting.links - setting.tree_links, setting.eps)
                fixed = Tally(), Strata.exact(clean)
                estimate = Estimate(math.exp(clean), log_value=clean)
            point = SweepPoint(
                setting.group,
                setting.lattice,
                setting.state or None,
                setting.decoder,
                setting.eps,
                setting.fraction,
                estimates[setting],
                estimate,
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

        near_one = any(p.restored.value > NEAR_ONE or p.fixed.value > NEAR_ONE for p in self)
        names = ["group", "lattice", "state", "decoder", "eps", "eps_c/eps", "shots"]
        rows = [[*names, "restored", "fixed", *["1 - restored", "1 - fixed"] * near_one]]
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
            if near_one:
                rows[-1] += [format_estimate(x.infidelity) for x in (p.restored, p.fixed)]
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


def _estimate(sample: _Sample, records: list[Record]) -> Estimate:
    """The estimate, with the methods that these batches ran and why they skipped shots."""
    tally, strata = sample
    methods = sorted({record.method for record in records})
    if records[0].setting.fidelity == "guaranteed":
        return tally.estimate(strata, METHOD)
    method = comparison.METHOD
    if all(name in _SCORED_BY for name in methods):
        method = "sampled errors, " + " and ".join(_SCORED_BY[name] for name in methods)
    estimate = tally.estimate(strata, method)
    # Chains that did not mix leave a whole batch skipped.
    if estimate.skipped and any(
        r.tally.skipped == r.tally.shots and r.method != "contraction" for r in records
    ):
        causes = "their Markov chains did not mix, or they held a cluster too large to contract"
        return dataclasses.replace(
            estimate, note=f"{tally.skipped} shots count as 0 to 1: {causes}"
        )
    return estimate


def read_sweep(path: FilePath) -> SweepResults:
    """Every point in a sweep file, also one that a spreadsheet saved."""
    return SweepResults(storage.read_records(path))
