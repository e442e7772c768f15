"""What `compare_evolution` returns."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import cirq

from cirq_gauge._common import display
from cirq_gauge._common.display import counted
from cirq_gauge._common.estimate import NOT_COMPUTED, Estimate, Flag, format_estimate, to_dicts
from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.base_comparison import BaseComparison
from cirq_gauge.fidelity.evolution.budget import Budget
from cirq_gauge.fidelity.trees import OtherTree
from cirq_gauge.programs.program import Cost
from cirq_gauge.theory import KogutSusskind, State
from cirq_gauge.theory.trotter.fixed import UNITARY

_USELESS = 1e-3  # A guarantee below this says next to nothing.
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
class EvolutionComparison(BaseComparison):
    """The fidelities of a noisy evolution with its noiseless Trotter circuit.

    They are true fidelities if there is a `state`, and otherwise the `guarantees`.

    Attributes:
        fixed: With the gauge fixed on the lattice's tree.
        unprotected: With every link, and no checks.
        acceptance: The chance that every reading of the `post_selected` circuit is neutral.
        post_selected: Of the runs in which it is. The last round is perfect.
        restored: With every link, checks and recoveries. The last round is perfect.
        guarantees: Lower bounds on those and on `noisy_last_round` for every neutral state.
            With matter or static charges there are none.
        circuits: The circuit behind each fidelity, by the same name, with its noise.
        noiseless_circuits: The same without it, as a device would run them.
        costs: The `qudits`, `gates` and `depth` of each.
        budget: The loss of the restored guarantee, by source and by fate, if there is one.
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
    budget: Budget | None
    check_every: int
    fixed_variables: str
    notes: tuple[str, ...]
    noisy_last_round: Estimate = NOT_COMPUTED
    select_every: int | None = None
    noisy_end_every: int | None = None
    other_tree: OtherTree | None = None
    undecided: str = ""

    @property
    def winner(self) -> verdicts.Winner:
        """Which of `restored` and `fixed` is higher, by the 95% interval; None if that cannot tell.

        The `verdict` says if a noisy last round or another tree reverses it.
        """
        return None if self.undecided else super().winner

    @property
    def verdict(self) -> str:
        """The answer in words, with what it rests on."""
        if self.undecided:
            return f"no winner, since {self.undecided}."
        gain = format_estimate(verdicts.difference(self.restored, self.fixed))
        basis = "by this state's true fidelities" if self.state else verdicts.BY_GUARANTEES
        sentences = [
            f"{verdicts.ADVICE[self.winner]} (restored - fixed = {gain}), "
            f"with gauge fixing {self._gauge}, {basis}"
        ]
        if not self.state:
            sentences += self._on_guarantees()
        sentences += verdicts.on_assumptions(
            self.winner, self.restored, self.fixed, self.noisy_last_round, self.other_tree
        )
        if self._is_best_unprotected():
            sentences.append("Without a perfect round, keeping every link with no checks does best")
        if selection := self._on_selection(is_bound=not self.state):
            sentences.append(f"{selection[0]}, if its last round is perfect")
        else:
            sentences.append("Post-selection is not seen to do better")
        return ". ".join(sentences) + "."

    def _on_guarantees(self) -> list[str]:
        """Returns what limits the worth of a verdict that rests on the guarantees."""
        sentences = []
        if Flag.TWIRLED in self.restored.flags:
            sentences.append("They hold for the twirled noise, and the device may do worse")
        if max(self.fixed.value, self.restored.value) < _USELESS:
            sentences.append("Both bounds are too near 0 to be of use")
        return sentences

    def _is_best_unprotected(self) -> bool:
        others = [self.fixed, self.noisy_last_round]
        if self.other_tree:
            others.append(self.other_tree.fixed)
        return verdicts.beats(self.unprotected, *others)

    @property
    def _code(self) -> GaugeCode:
        return self.hamiltonian.code

    @property
    def _couplings(self) -> dict[str, float]:
        names = ("coupling", "hopping", "mass") if self._code.matter else ("coupling",)
        return {name: getattr(self.hamiltonian, name) for name in names}

    @property
    def _drops_matter(self) -> bool:
        return self.fixed_variables == UNITARY

    def _data(self) -> dict[str, Any]:
        estimates = self._estimates(*_ROWS)
        return {
            **self._couplings,
            "state": self.state and str(self.state),
            "time": self.time,
            "steps": self.steps,
            "order": self.order,
            "seed": self.seed,
            "check_every": self.check_every,
            "select_every": self.select_every,
            "noisy_end_every": self.noisy_end_every,
            "fixed_variables": self.fixed_variables,
            **to_dicts(estimates),
            "infidelity": {name: each.infidelity.to_dict() for name, each in estimates.items()},
            "guarantees": to_dicts(self.guarantees),
            "other_tree": self.other_tree and self.other_tree.to_dict(),
            "costs": {name: cost._asdict() for name, cost in self.costs.items()},
            "budget": self.budget and self.budget.to_dict(),
            "notes": list(self.notes),
        }

    def _tables(self) -> list[display.Table]:
        footnotes = display.Footnotes()
        columns = self._columns
        if self.state and self.guarantees:
            columns.append("for any state")
        rows = [["", *Cost._fields, *columns, "method"]]

        def add(label: str, fidelity: Estimate, guarantee: Estimate, cost: Cost | None) -> None:
            counts = [f"{count:,}" for count in cost] if cost else ["", "", ""]
            cells = verdicts.fidelity_cells(fidelity, is_bound=not self.state)
            cells["for any state"] = verdicts.bound(guarantee)
            method = verdicts.method_cell(fidelity, is_bound=not self.state)
            values = [cells[column] for column in columns]
            rows.append([label, *counts, *values, footnotes.marked(method, fidelity.note)])

        for name, label in _ROWS.items():
            guarantee = self.guarantees.get(name, NOT_COMPUTED)
            add(label, getattr(self, name), guarantee, self.costs.get(name))
            if name == "fixed" and self.other_tree:
                add("  on other_tree", self.other_tree.fixed, NOT_COMPUTED, None)
        below = [*self._legend(), *footnotes.lines(), *(f"Note: {note}" for note in self.notes)]
        return [
            display.Table(self._title(), rows, below),
            *([self.budget.table()] if self.budget else []),
            display.Table([f"Verdict: {self.verdict}"], []),
        ]

    def _title(self) -> list[str]:
        couplings = ", ".join(f"{name} {value:g}" for name, value in self._couplings.items())
        job = (
            f"{self._subject}, {couplings}, time {self.time:g} in "
            f"{counted(self.steps, 'step')} of order {self.order}, seed {self.seed}"
        )
        if self.state:
            return [job, f"Fidelities with the noiseless circuit, for the {self.state}"]
        return [
            job,
            "Lower bounds on the fidelity with the noiseless circuit, for any neutral state",
        ]

    def _legend(self) -> list[str]:
        def checks(every: int | None, last: str = "perfect") -> str:
            every = every or self.check_every
            if every == self.steps:
                return f"one {last} round of checks at the end"
            when = "after every step" if every == 1 else f"every {every} steps"
            return f"noisy checks {when}, and a {last} round at the end"

        variables = _VARIABLES.get(self.fixed_variables, f"{self.fixed_variables}, outside")
        fixed = f"{variables} {self._tree_name}"
        if self._drops_matter:
            fixed = "every link, with the matter dropped"
        elif self._code.matter_qudits:
            fixed += ", the registers on the sites"
        return [
            f"gauge-fixed: {fixed}, and no checks.",
            "unprotected: every link, and no checks.",
            f"post-selected: {checks(self.select_every)}. Runs that break Gauss's law are dropped.",
            f"restored: {checks(self.check_every)}. Errors that they find are corrected.",
            f"with a noisy last round: {checks(self.noisy_end_every, 'noisy')}.",
            "A perfect round is not counted in the qudits, gates and depth.",
        ]
