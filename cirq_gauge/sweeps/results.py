"""A sweep's batches, added up point by point."""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, overload

from cirq_gauge._common import display
from cirq_gauge._common.estimate import NEAR_ONE, Estimate, format_estimate
from cirq_gauge._common.sampling import Strata, Tally
from cirq_gauge._common.textfiles import FilePath
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.crossing import Gain, log_gain, root
from cirq_gauge.fidelity.many_rounds.compare_rounds import error_rate
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import METHOD, ROUNDS_METHOD
from cirq_gauge.fidelity.one_round import comparison
from cirq_gauge.formats.sweep_csv import storage
from cirq_gauge.formats.sweep_csv.batches import Record, Setting

_Sample = tuple[Tally, Strata]
_NOT_RUN = Estimate(math.nan, note="not yet run")
_SCORED_BY = {"contraction": "tensor networks", "montecarlo": "Monte Carlo replicas"}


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
        """The fields as strict JSON data."""
        return vars(self) | {
            "restored": self.restored.to_dict(),
            "fixed": self.fixed.to_dict(),
            "error_rates": {name: rate.to_dict() for name, rate in self.error_rates.items()},
        }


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
                fixed = Tally(), Strata.exact(setting.log_fixed)
                estimate = verdicts.from_log(setting.log_fixed)
            both = {"restored": estimates[setting], "fixed": estimate}
            count = max(1, setting.links) * setting.rounds
            point = SweepPoint(
                setting.group,
                setting.lattice,
                setting.state or None,
                setting.decoder,
                setting.eps,
                setting.fraction,
                estimates[setting],
                estimate,
                setting.rounds,
                setting.readout,
                {name: error_rate(fidelity, count) for name, fidelity in both.items()},
            )
            self._points.append(point)
            self._gains.append(fixed and log_gain(setting.fraction, sample, fixed))

    def crossovers(self) -> dict[tuple[Any, ...], dict[float, Estimate]]:
        """The eps_c / eps at which restored equals fixed, between the fractions that were swept.

        Returns:
            For each `(group, lattice, state, decoder)`, the crossover at each eps. Unless they are
            1 and 0, `rounds` and `readout` follow as two more items of the key.
        """
        lines: dict[Any, dict[float, list[Gain]]] = {}
        for point, gain in zip(self._points, self._gains, strict=True):
            history = () if _is_single(point) else (point.rounds, point.readout)
            key = point.group, point.lattice, point.state, point.decoder, *history
            line = lines.setdefault(key, {})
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

        many = not all(map(_is_single, self))
        near_one = any(p.restored.value > NEAR_ONE or p.fixed.value > NEAR_ONE for p in self)
        names = ["group", "lattice", "state", "decoder", "eps", "eps_c/eps"]
        names += [*["rounds", "readout"] * many, "shots", "restored", "fixed"]
        names += ["1 - restored", "1 - fixed"] * near_one + ["restored rate", "fixed rate"] * many
        rows = [names]
        for p in self:
            where = [
                p.group,
                p.lattice,
                p.state or "any",
                p.decoder,
                f"{p.eps:g}",
                f"{p.fraction:g}",
                *[str(p.rounds), f"{p.readout:.12g}"] * many,
            ]
            rows.append([*where, str(p.restored.shots or "exact"), cell(p.restored), cell(p.fixed)])
            if near_one:
                rows[-1] += [format_estimate(x.infidelity) for x in (p.restored, p.fixed)]
            if many:
                rows[-1] += map(format_estimate, p.error_rates.values())
        below = notes.lines()
        if many:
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


def _is_single(point: SweepPoint) -> bool:
    return point.rounds == 1 and not point.readout


def _added(setting: Setting, records: list[Record]) -> _Sample:
    for record in records:
        if record.exact is not None:
            return Tally(), Strata.exact(math.log(record.exact) if record.exact else -math.inf)
    return sum((record.tally for record in records), Tally()), setting.strata


def _estimate(sample: _Sample, records: list[Record]) -> Estimate:
    """The estimate, with the methods that these batches ran and why they skipped shots."""
    tally, strata = sample
    methods = sorted({record.method for record in records})
    if (setting := records[0].setting).fidelity == "guaranteed":
        return tally.estimate(strata, METHOD if setting.rounds == 1 else ROUNDS_METHOD)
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
