"""A sweep's batches, added up point by point."""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, overload

from cirq_gauge._common import display
from cirq_gauge._common.estimate import NEAR_ONE, Estimate, format_estimate, from_log
from cirq_gauge._common.sampling import Strata, Tally
from cirq_gauge._common.textfiles import FilePath
from cirq_gauge.fidelity.crossing import Gain, log_gain, root
from cirq_gauge.fidelity.many_rounds.compare_rounds import error_rate
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import METHOD, ROUNDS_METHOD
from cirq_gauge.fidelity.one_round import comparison
from cirq_gauge.formats.sweep_csv import storage
from cirq_gauge.formats.sweep_csv.batches import Record, Setting

_NOT_RUN = Estimate(math.nan, note="not yet run")
_SCORED_BY = {"contraction": "tensor networks", "montecarlo": "Monte Carlo replicas"}


class _Sample(NamedTuple):
    """The shots of one setting, and the part of its fidelity that needs no shots."""

    tally: Tally
    strata: Strata


@dataclasses.dataclass(frozen=True)
class SweepPoint:
    """One point of a sweep.

    Attributes:
        state: The state's name, or None for the fidelities guaranteed for every state.
        restored: The state's restored fidelity, or the decoder's guaranteed one.
        fixed: The state's gauge-fixed fidelity, or its guarantee. For one round that is
            (1 - eps)^(N_L - N_T), and for more it is that of `compare_rounds`.
        rounds: How often the channel acts and the charges are measured and decoded.
        readout: The chance of a wrong reading.
        error_rates: For `restored` and `fixed`, the r for which it is (1 - r)^(N_L rounds).
    """

    group: str
    lattice: str
    state: str | None
    decoder: str
    eps: float
    fraction: float
    restored: Estimate
    fixed: Estimate
    rounds: int = 1
    readout: float = 0.0
    error_rates: dict[str, Estimate] = dataclasses.field(
        default_factory=dict, compare=False, repr=False
    )

    def to_dict(self) -> dict[str, Any]:
        """Returns the fields as strict JSON data."""
        return vars(self) | {
            "restored": self.restored.to_dict(),
            "fixed": self.fixed.to_dict(),
            "error_rates": {name: rate.to_dict() for name, rate in self.error_rates.items()},
        }


class SweepResults(Sequence[SweepPoint]):
    """The points of a sweep, sorted by their parameters. Printing it gives a table."""

    def __init__(self, records: Iterable[Record]) -> None:
        batches = collections.defaultdict(list)
        for record in sorted(records, key=lambda record: record.key):
            batches[record.setting].append(record)
        samples = {setting: _added(setting, batches[setting]) for setting in batches}
        estimates = {setting: _estimate(samples[setting], batches[setting]) for setting in batches}
        self._points: list[SweepPoint] = []
        self._gains: list[Gain | None] = []
        for setting, sample in samples.items():
            if setting.fidelity == "fixed":
                continue
            if setting.state:
                partner = setting._replace(fidelity="fixed", decoder="")
                fixed_sample = samples.get(partner)
                fixed = estimates.get(partner, _NOT_RUN)
            else:
                fixed_sample = _Sample(Tally(), Strata.exact(setting.log_fixed))
                fixed = from_log(setting.log_fixed)
            self._points.append(_point(setting, estimates[setting], fixed))
            if fixed_sample is None:
                self._gains.append(None)
            else:
                self._gains.append(log_gain(setting.fraction, sample, fixed_sample))

    def crossovers(self) -> dict[tuple[Any, ...], dict[float, Estimate]]:
        """Returns the eps_c / eps at which restored equals fixed, within the fractions swept.

        Returns:
            For each `(group, lattice, state, decoder)`, the crossover at each eps. Unless they are
            1 and 0, `rounds` and `readout` follow as two more items of the key.
        """
        curves: dict[Any, dict[float, list[Gain]]] = {}
        for point, gain in zip(self._points, self._gains, strict=True):
            history = () if _is_single(point) else (point.rounds, point.readout)
            key = point.group, point.lattice, point.state, point.decoder, *history
            gains = curves.setdefault(key, {}).setdefault(point.eps, [])
            if gain is not None:
                gains.append(gain)
        return {
            key: {eps: root(gains) for eps, gains in curve.items()} for key, curve in curves.items()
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
        has_rounds = not all(map(_is_single, self))
        is_near_one = any(p.restored.value > NEAR_ONE or p.fixed.value > NEAR_ONE for p in self)
        names = ["group", "lattice", "state", "decoder", "eps", "eps_c/eps"]
        if has_rounds:
            names += ["rounds", "readout"]
        names += ["shots", "restored", "fixed"]
        if is_near_one:
            names += ["1 - restored", "1 - fixed"]
        if has_rounds:
            names += ["restored rate", "fixed rate"]
        rows = [names]
        for point in self:
            cells = _cells(point, notes)
            rows.append([cells[name] for name in names])
        below = notes.lines()
        if has_rounds:
            below.append("A rate is the error per link and round.")
        if any(point.rounds == 1 and point.readout for point in self):
            below.append("The last round is read perfectly, so a single one has no wrong reading.")
        if any(point.state is None for point in self):
            below.append("Rows for any state give guaranteed fidelities, which are lower bounds.")
        return display.Table((), rows, below)

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().html()


def _point(setting: Setting, restored: Estimate, fixed: Estimate) -> SweepPoint:
    link_rounds = max(1, setting.links) * setting.rounds
    return SweepPoint(
        group=setting.group,
        lattice=setting.lattice,
        state=setting.state or None,
        decoder=setting.decoder,
        eps=setting.eps,
        fraction=setting.fraction,
        restored=restored,
        fixed=fixed,
        rounds=setting.rounds,
        readout=setting.readout,
        error_rates={
            "restored": error_rate(restored, link_rounds),
            "fixed": error_rate(fixed, link_rounds),
        },
    )


def _cells(point: SweepPoint, notes: display.Footnotes) -> dict[str, str]:
    """Returns a point's cell in each column that the table can have."""
    cells = {
        "group": point.group,
        "lattice": point.lattice,
        "state": point.state or "any",
        "decoder": point.decoder,
        "eps": f"{point.eps:g}",
        "eps_c/eps": f"{point.fraction:g}",
        "rounds": str(point.rounds),
        "readout": f"{point.readout:.12g}",
        "shots": str(point.restored.shots or "exact"),
    }
    for name, fidelity in (("restored", point.restored), ("fixed", point.fixed)):
        cells[name] = notes.marked(format_estimate(fidelity), fidelity.note)
        cells[f"1 - {name}"] = format_estimate(fidelity.infidelity)
        cells[f"{name} rate"] = format_estimate(point.error_rates[name])
    return cells


def _is_single(point: SweepPoint) -> bool:
    return point.rounds == 1 and not point.readout


def _added(setting: Setting, records: list[Record]) -> _Sample:
    for record in records:
        if record.exact is not None:
            log_value = math.log(record.exact) if record.exact else -math.inf
            return _Sample(Tally(), Strata.exact(log_value))
    return _Sample(sum((record.tally for record in records), Tally()), setting.strata)


def _estimate(sample: _Sample, records: list[Record]) -> Estimate:
    """Returns the estimate, with the methods that these batches ran and why they skipped shots."""
    tally, strata = sample
    methods = sorted({record.method for record in records})
    setting = records[0].setting
    if setting.fidelity == "guaranteed":
        return tally.estimate(strata, METHOD if setting.rounds == 1 else ROUNDS_METHOD)
    method = comparison.METHOD
    if all(name in _SCORED_BY for name in methods):
        method = "sampled errors, " + " and ".join(_SCORED_BY[name] for name in methods)
    estimate = tally.estimate(strata, method)
    if estimate.skipped and any(map(_may_not_have_mixed, records)):
        causes = "their Markov chains did not mix, or they held a cluster too large to contract"
        return dataclasses.replace(
            estimate, note=f"{tally.skipped} shots count as 0 to 1: {causes}"
        )
    return estimate


def _may_not_have_mixed(record: Record) -> bool:
    """Returns whether a whole batch was skipped, as it is if its Markov chains do not mix."""
    return record.tally.skipped == record.tally.shots and record.method != "contraction"


def read_sweep(path: FilePath) -> SweepResults:
    """Returns every point in a sweep file, which a spreadsheet may have saved."""
    return SweepResults(storage.read_records(path))
