"""What `compare_evolution` returns."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import cirq

from cirq_gauge._common import display
from cirq_gauge._common.display import counted
from cirq_gauge._common.estimate import NEAR_ONE, Estimate, format_estimate
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.evolution.budget import Budget
from cirq_gauge.fidelity.trees import OtherTree, tree_name
from cirq_gauge.theory import KogutSusskind, State

_MISSING = Estimate(math.nan, note="not computed")
_USELESS = 1e-3
_ROWS = {
    "fixed": "gauge-fixed",
    "unprotected": "unprotected",
    "post_selected": "post-selected",
    "acceptance": "  share of runs kept",
    "restored": "restored",
    "noisy_last_round": "  with a noisy last round",
}
_VARIABLES = {
    "plaquette variables": "one qudit for each plaquette, in the links outside",
    "shared gathers": "only the links outside",
    "shallow gathers": "a circuit of low depth on the links outside",
}


class Cost(NamedTuple):
    """A circuit's qudits, unitary gates and moments, without recoveries and the perfect round."""

    qudits: int
    gates: int
    depth: int


class Circuits(Mapping[str, cirq.Circuit]):
    """Circuits by name, each built when it is first asked for."""

    def __init__(self, builders: Mapping[str, Callable[[], cirq.Circuit]]) -> None:
        self._builders = builders
        self._built: dict[str, cirq.Circuit] = {}

    def __getitem__(self, name: str) -> cirq.Circuit:
        if name not in self._built:
            self._built[name] = self._builders[name]()
        return self._built[name].copy()

    def __contains__(self, name: object) -> bool:
        return name in self._builders

    def __iter__(self) -> Iterator[str]:
        return iter(self._builders)

    def __len__(self) -> int:
        return len(self._builders)

    def __repr__(self) -> str:
        return f"<circuits {', '.join(self)}>"


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class EvolutionComparison:
    """The fidelities of a noisy evolution with its noiseless Trotter circuit.

    They are true fidelities if there is a `state`, and otherwise the `guarantees`.

    Attributes:
        fixed: With the gauge fixed on the lattice's tree.
        unprotected: With every link, and no checks.
        acceptance: The chance that every reading of the `post_selected` circuit is neutral.
        post_selected: Of the runs in which it is. The last round is perfect.
        restored: With every link, checks and recoveries. The last round is perfect.
        guarantees: Lower bounds on those and on `noisy_last_round` for every neutral state.
        circuits: The circuit behind each fidelity, by the same name, with its noise.
        noiseless_circuits: The same without it, as a device would run them.
        costs: The `qudits`, `gates` and `depth` of each.
        budget: The loss of the restored guarantee, by source and by fate.
        check_every: The steps between noisy checks. If it is `steps`, there are none.
        fixed_variables: Which gauge-fixed circuit did best.
        notes: Every approximation that was made.
        noisy_last_round: Like `restored`, with a last round as noisy as the others.
        select_every: Like `check_every`, for post-selection.
        noisy_end_every: Likewise, for `noisy_last_round`.
        other_tree: A tree on which gauge fixing does better, with its `links` and its `fixed`
            fidelity. None if the search found none.
        undecided: Why these numbers cannot name a winner, if they cannot.
    """

    hamiltonian: KogutSusskind
    time: float
    steps: int
    order: int
    state: State | None
    seed: int
    fixed: Estimate
    unprotected: Estimate
    acceptance: Estimate
    post_selected: Estimate
    restored: Estimate
    guarantees: dict[str, Estimate]
    circuits: Mapping[str, cirq.Circuit]
    noiseless_circuits: Mapping[str, cirq.Circuit]
    costs: dict[str, Cost]
    budget: Budget
    check_every: int
    fixed_variables: str
    notes: tuple[str, ...]
    noisy_last_round: Estimate = _MISSING
    select_every: int | None = None
    noisy_end_every: int | None = None
    other_tree: OtherTree | None = None
    undecided: str = ""

    @property
    def winner(self) -> Literal["restored", "fixed"] | None:
        """Which of `restored` and `fixed` is higher, by the 95% interval; None if that cannot tell.

        The `verdict` says if a noisy last round or another tree reverses it.
        """
        return None if self.undecided else verdicts.winner(self.restored, self.fixed)

    @property
    def verdict(self) -> str:
        """The answer in one line, with what it rests on."""
        if self.undecided:
            return f"no winner, since {self.undecided}."
        winner, tree = self.winner, tree_name(self.hamiltonian.code.lattice)
        gain = format_estimate(verdicts.difference(self.restored, self.fixed))
        basis = "by this state's true fidelities" if self.state else verdicts.BY_GUARANTEES
        parts = [
            f"{verdicts.ADVICE[winner]} (restored - fixed = {gain}), with gauge fixing on {tree}, "
            f"{basis}"
        ]
        if not self.state and "twirled" in self.restored.note:
            parts.append("They hold for the twirled noise, and the device may do worse")
        if not self.state and max(self.fixed.value, self.restored.value) < _USELESS:
            parts.append("Both bounds are too near 0 to be of use")
        parts += verdicts.on_assumptions(
            winner, self.restored, self.fixed, self.noisy_last_round, self.other_tree
        )
        if self._is_best_unprotected():
            parts.append("Without a perfect round, keeping every link with no checks does best")
        return ". ".join([*parts, self._on_selection()]) + "."

    def _is_best_unprotected(self) -> bool:
        others = [self.fixed, self.noisy_last_round]
        if self.other_tree:
            others.append(self.other_tree.fixed)
        return all(verdicts.winner(self.unprotected, other) == "restored" for other in others)

    def _on_selection(self) -> str:
        ahead = verdicts.on_selection(
            self.post_selected, self.acceptance, self.restored, self.fixed, is_bound=not self.state
        )
        if ahead:
            return f"{ahead[0]}, if its last round is perfect"
        return "Post-selection is not seen to do better"

    def to_dict(self) -> dict[str, Any]:
        """Everything in the tables, as strict JSON data."""
        code, estimates = self.hamiltonian.code, {name: getattr(self, name) for name in _ROWS}
        plain = "time", "steps", "order", "seed", "check_every", "select_every", "noisy_end_every"
        return {
            "group": code.group.name,
            "lattice": str(code.lattice),
            "coupling": self.hamiltonian.coupling,
            "state": self.state and str(self.state),
            **{name: getattr(self, name) for name in plain},
            "fixed_variables": self.fixed_variables,
            **{name: estimate.to_dict() for name, estimate in estimates.items()},
            "infidelity": {name: x.infidelity.to_dict() for name, x in estimates.items()},
            "guarantees": {name: x.to_dict() for name, x in self.guarantees.items()},
            "other_tree": self.other_tree and self.other_tree.to_dict(),
            "costs": {name: cost._asdict() for name, cost in self.costs.items()},
            "budget": self.budget.to_dict(),
            "notes": list(self.notes),
            "winner": self.winner,
            "verdict": self.verdict,
        }

    def _tables(self) -> list[display.Table]:
        code, notes = self.hamiltonian.code, display.Footnotes()
        near_one = max(self.fixed.value, self.restored.value) > NEAR_ONE
        header = ["", *Cost._fields, "fidelity"]
        if near_one:
            header.append("infidelity")
        if self.state:
            header.append("for any state")
        rows = [[*header, "method"]]

        def add(label: str, found: Estimate, guarantee: Estimate, cost: Cost | None) -> None:
            counts = [f"{count:,}" for count in cost] if cost else ["", "", ""]
            if self.state:
                values = [format_estimate(found), format_estimate(found.infidelity)]
                method = f"{found.shots} shots" if found.shots else found.method
            else:
                values = [verdicts.bound(found), verdicts.bound(found.infidelity, "<=")]
                method = verdicts.method_of_bound(found)
            values = values if near_one else values[:1]
            if self.state:
                values.append(verdicts.bound(guarantee))
            rows.append([label, *counts, *values, notes.marked(method, found.note)])

        for name, label in _ROWS.items():
            guarantee = self.guarantees.get(name, _MISSING)
            add(label, getattr(self, name), guarantee, self.costs.get(name))
            if name == "fixed" and self.other_tree:
                add("  on other_tree", self.other_tree.fixed, _MISSING, None)
        title = [
            f"{code} ({code.lattice.num_links} links), coupling {self.hamiltonian.coupling:g}, "
            f"time {self.time:g} in {counted(self.steps, 'step')} of order {self.order}, "
            f"seed {self.seed}",
            f"Fidelities with the noiseless circuit, for the {self.state}"
            if self.state
            else "Lower bounds on the fidelity with the noiseless circuit, for any neutral state",
        ]
        below = [*self._legend(), *notes.lines(), *(f"Note: {note}" for note in self.notes)]
        return [
            display.Table(title, rows, below),
            self.budget.table(),
            display.Table([f"Verdict: {self.verdict}"], []),
        ]

    def _legend(self) -> list[str]:
        def checks(every: int | None, last: str = "perfect") -> str:
            every = every or self.check_every
            if every == self.steps:
                return f"one {last} round of checks at the end"
            when = "after every step" if every == 1 else f"every {every} steps"
            return f"noisy checks {when}, and a {last} round at the end"

        variables = _VARIABLES.get(self.fixed_variables, f"{self.fixed_variables}, outside")
        return [
            f"gauge-fixed: {variables} {tree_name(self.hamiltonian.code.lattice)}, and no checks.",
            "unprotected: every link, and no checks.",
            f"post-selected: {checks(self.select_every)}. Runs that break Gauss's law are dropped.",
            f"restored: {checks(self.check_every)}. Errors that they find are corrected.",
            f"with a noisy last round: {checks(self.noisy_end_every, 'noisy')}.",
            "A perfect round is not counted in the qudits, gates and depth.",
        ]

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())
