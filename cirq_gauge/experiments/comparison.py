"""What `compare_observable` returns."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import cirq

from cirq_gauge._common import display
from cirq_gauge._common.estimate import Estimate, format_estimate, join_notes, to_dicts
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.resources import Resources
from cirq_gauge.experiments import ranking
from cirq_gauge.experiments.ranking import Measured
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.base_comparison import Report
from cirq_gauge.qubits import count_resources
from cirq_gauge.theory import Observable

LABELS = verdicts.LABELS | {"local": "locally selected", "decoded": "decoded"}
_NO_GATES = "MeasurementGate", "ResetChannel", "Recovery", "QubitRecovery", "IdentityGate"
_FEWEST_SHOTS = 30  # With fewer, the error bars are themselves too uncertain to rank by.


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class ObservableComparison(Report):
    """An observable as each strategy measures it, beside its value without noise.

    The strategies are `"fixed"`, `"unprotected"`, `"post_selected"`, `"local"`, `"decoded"` and
    `"restored"`. One that was run in several ways, such as in several gauges, shows its best.

    Attributes:
        observable: What was measured.
        ideal: The value without noise. It is NaN if that is not known.
        results: The results of every way that was run, by its name. `cirq.to_json` stores them,
            and `compare_observable` analyses them again.
        left_out: The reason for each strategy, or way to run one, that has no value.
        notes: What was approximated, or had no noise.
    """

    observable: Observable
    ideal: Estimate
    results: dict[str, list[cirq.Result]]
    left_out: dict[str, str]
    notes: tuple[str, ...]
    _measured: Sequence[Measured]
    _job: dict[str, Any]
    _assumptions: tuple[str, ...]

    @property
    def time(self) -> float | None:
        """The time of the evolution, or None for a circuit of your own."""
        return self._job["time"]

    @property
    def seed(self) -> int | None:
        """The seed of the simulation, or None if the shots came from elsewhere."""
        return self._job["seed"]

    @property
    def values(self) -> dict[str, Estimate]:
        """The estimate of each strategy."""
        return {name: row.value for name, row in self._best.items()}

    @property
    def acceptance(self) -> dict[str, Estimate]:
        """The share of its shots that each keeps. For `"local"` it is the mean over the terms."""
        return {name: row.value.acceptance for name, row in self._best.items()}

    @property
    def errors(self) -> dict[str, float]:
        """Each one's sqrt(bias^2 + variance), which is infinite if it kept no shot."""
        return {name: row.error(self.ideal) for name, row in self._best.items()}

    @property
    def circuits(self) -> dict[str, list[cirq.Circuit]]:
        """Each one's circuits without noise, as submitted: one for each basis that it reads."""
        return {name: [each.copy() for each in row.circuits] for name, row in self._best.items()}

    @property
    def costs(self) -> dict[str, Resources]:
        """What the largest of each one's circuits takes."""
        return {name: self._costs[row] for name, row in self._best.items()}

    @property
    def fixed_variables(self) -> str:  # type: ignore[override]
        """The gauge that did best: `"tree"`, `"plaquettes"` or `"unitary"`, or else empty."""
        name = self._best["fixed"].name if "fixed" in self._best else ""
        return name.partition(":")[2].partition(",")[0]

    @property
    def winner(self) -> str | None:
        """The strategy with the least error, or None if no error is known. See `leaders` too."""
        return self._ranked[0].strategy if self._ranked else None

    @functools.cached_property
    def leaders(self) -> tuple[str, ...]:
        """The winner, and each strategy whose error cannot be told from its at 95% confidence."""
        if 0 < self._job["shots"] < _FEWEST_SHOTS:
            return tuple(row.strategy for row in self._ranked)
        close = (row for row in self._ranked if not ranking.beats(self._ranked[0], row, self.ideal))
        return tuple(row.strategy for row in close)

    @property
    def verdict(self) -> str:
        """The answer in words, with what it rests on."""
        if math.isnan(self.ideal.value):
            return "no winner, since the value without noise is not known. Pass it as ideal=."
        if not self._ranked:
            return "no winner, since no strategy has a value."
        if not self._job["shots"]:
            return "no choice to make, since the observable is a constant and needs no shots."
        if self._job["shots"] < _FEWEST_SHOTS:
            return f"too few shots to tell the strategies apart. Take at least {_FEWEST_SHOTS}."
        first, errors = self._ranked[0], self.errors
        sentences = [
            f"{self._advice}{LABELS[first.strategy]} has the least error, "
            f"{errors[first.strategy]:#.2g} at {first.value.shots:,} shots"
        ]
        if tied := [f"{LABELS[name]} ({errors[name]:#.2g})" for name in self.leaders[1:]]:
            sentences[0] += f", but cannot be told from {_listed(tied, 'or')}"
        if fixed := self._best.get("fixed"):
            sentences.append(f"The gauge-fixed side took {fixed.how}, for {errors['fixed']:#.2g}")
        if empty := [LABELS[name] for name, error in errors.items() if math.isinf(error)]:
            sentences.append(f"Too few shots were kept to judge {_listed(empty, 'or')}")
        sentences += self._on_shots()
        if self._assumptions:
            sentences.append(f"The order may change with {_listed(self._assumptions, 'or')}")
        return ". ".join(sentences) + "."

    @property
    def _advice(self) -> str:
        if "fixed" not in self._best or len(self._best) == 1:
            return "only one side has a value, so fixing and keeping the gauge are not compared: "
        if "fixed" not in self.leaders:
            return "keep the gauge redundancy: "
        return "fix the gauge: " if len(self.leaders) == 1 else "too close to call: "

    def _on_shots(self) -> list[str]:
        """Returns which of the beaten strategies would first catch up with fewer or more shots."""
        first = self._ranked[0]
        beaten = [row for row in self._ranked if row.strategy not in self.leaders]
        shots = first.value.shots
        evens = [
            (shots * ranking.break_even(first, row, self.ideal), row.strategy) for row in beaten
        ]
        fewer = max((each for each in evens if _FEWEST_SHOTS < each[0] < shots), default=None)
        more = min((each for each in evens if each[0] > shots), default=None)
        return [
            f"{side} about {float(f'{even[0]:.1g}'):,.0f} shots, {LABELS[even[1]]} would beat "
            f"{LABELS[first.strategy]}"
            for side, even in (("Below", fewer), ("Above", more))
            if even
        ]

    @functools.cached_property
    def _costs(self) -> dict[Measured, Resources]:
        counted = {id(each): each for row in self._measured for each in row.circuits}
        costs = {key: count_resources(circuit) for key, circuit in counted.items()}
        return {
            row: max(
                (costs[id(each)] for each in row.circuits),
                key=lambda cost: cost.entangling,
                default=count_resources(cirq.Circuit()),
            )
            for row in self._measured
        }

    @functools.cached_property
    def _best(self) -> dict[str, Measured]:
        """Each strategy's way of least error, or if none is known, of fewest entangling gates."""

        def loss(row: Measured) -> float:
            error = row.error(self.ideal)
            return self._costs[row].entangling if math.isnan(error) else error

        names = dict.fromkeys(row.strategy for row in self._measured)
        ways = ([row for row in self._measured if row.strategy == name] for name in names)
        return {rows[0].strategy: min(rows, key=loss) for rows in ways}

    @functools.cached_property
    def _ranked(self) -> list[Measured]:
        """The strategies by their errors. Of two that differ by rounding, the simpler is first."""
        rows = (row for row in self._best.values() if math.isfinite(row.error(self.ideal)))
        return sorted(rows, key=lambda row: float(f"{row.error(self.ideal):.9g}"))

    @property
    def _code(self) -> GaugeCode:
        return self.observable.code

    def _bias(self, row: Measured) -> Estimate:
        stderr = math.hypot(row.value.stderr, self.ideal.stderr)
        return Estimate(row.value.value - self.ideal.value, stderr, row.value.method)

    def _counts(self, row: Measured) -> dict[str, int]:
        cost = self._costs[row]
        gates = sum(count for name, count in cost.gates.items() if name not in _NO_GATES)
        qudits = sum(cost.qudits.values())
        moments = max(map(len, row.circuits), default=0)
        return {
            "qudits": qudits,
            "gates": gates,
            "entangling": cost.entangling,
            "depth": moments,
        }

    def _data(self) -> dict[str, Any]:
        best = self._best
        return {
            **self._job,
            "fixed_variables": self.fixed_variables,
            "ideal": self.ideal.to_dict(),
            "values": to_dicts(self.values),
            "biases": to_dicts({name: self._bias(row) for name, row in best.items()}),
            "errors": {name: x if math.isfinite(x) else None for name, x in self.errors.items()},
            "acceptance": to_dicts(self.acceptance),
            "costs": {name: self._counts(row) for name, row in best.items()},
            "ways": {name: row.how for name, row in best.items()},
            "left_out": self.left_out,
            "notes": list(self.notes),
            "leaders": list(self.leaders),
        }

    def _tables(self) -> list[display.Table]:
        footnotes, legend = display.Footnotes(), []
        rows = [["", "qudits", "gates", "entangling", "depth", "value", "bias", "error", "kept"]]
        for name, row in self._best.items():
            counts = [f"{count:,}" for count in self._counts(row).values()]
            bias, error = self._bias(row).value, row.error(self.ideal)
            judged = [f"{bias:+#.2g}", f"{error:#.2g}"] if math.isfinite(error) else ["", ""]
            value = footnotes.marked(format_estimate(row.value), _beyond_the_share(row.value.note))
            rows.append(
                [LABELS[name], *counts, value, *judged, f"{row.value.acceptance.value:.1%}"]
            )
            others = (each for each in self._measured if each.strategy == name and each is not row)
            tried = "; ".join(f"{each.how} ({format_estimate(each.value)})" for each in others)
            legend.append(f"{LABELS[name]}: {row.how}.{f' Also tried: {tried}.' if tried else ''}")
        for reason in dict.fromkeys(self.left_out.values()):
            names = [name for name, each in self.left_out.items() if each == reason]
            legend.append(f"Left out, {_listed(names, 'and')}: {reason}")
        below = [*legend, *footnotes.lines(), *(f"Note: {note}" for note in self.notes)]
        return [
            display.Table(self._title(), rows, below),
            display.Table([f"Verdict: {self.verdict}"], []),
        ]

    def _title(self) -> list[str]:
        listed = (
            f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in self._job.items()
            if value is not None
        )
        return [self._subject, ", ".join(listed), f"Without noise: {self.ideal}"]


def _beyond_the_share(note: str) -> str:
    """Returns a note without the share of shots kept, which has a column of its own."""
    return join_notes(*(part for part in note.split("; ") if not part.endswith("% kept")))


def _listed(words: Sequence[str], last: str) -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
