"""What `compare_evolution` returns."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import cirq

from cirq_gauge._common import display
from cirq_gauge._common.estimate import NEAR_ONE, Estimate, format_estimate
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.evolution.budget import Budget
from cirq_gauge.theory import KogutSusskind, State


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

    The five are true fidelities if there is a `state`, and otherwise the `guarantees`.

    Attributes:
        fixed: With the gauge fixed.
        unprotected: With every link, and no checks.
        acceptance: The chance that every reading of the restored circuit is neutral.
        post_selected: Of the runs in which it is.
        restored: Of all its runs.
        guarantees: Lower bounds on those five for every neutral state, by name.
        circuits: The `fixed`, `unprotected` and `restored` circuits, with their noise.
        noiseless_circuits: The same without it, as a device would run them.
        costs: The `qudits`, `gates` and `depth` of each.
        budget: The loss of the restored guarantee, by source and by fate.
        check_every: The steps between noisy checks. If it is `steps`, there are none.
        fixed_variables: Which gauge-fixed circuit did best.
        notes: Every approximation that was made.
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

    @property
    def winner(self) -> Literal["restored", "fixed"] | None:
        """Which fidelity is higher, by the 95% interval; None if that cannot tell."""
        return verdicts.winner(self.restored, self.fixed)

    @property
    def verdict(self) -> str:
        """The answer in one line, with what it rests on."""
        gain = (
            f"restored - fixed = {format_estimate(verdicts.difference(self.restored, self.fixed))}"
        )
        basis = "by this state's true fidelities" if self.state else verdicts.BY_GUARANTEES
        parts = [f"{verdicts.ADVICE[self.winner]} ({gain}), {basis}"]
        if not self.state and "twirled" in self.restored.note:
            parts.append("They hold for the twirled noise, and the device may do worse")
        if self.winner == "restored" and self.check_every == self.steps:
            parts.append("That gain comes from the perfect round alone")
        return ". ".join(parts) + "."

    def to_dict(self) -> dict[str, Any]:
        """Everything in the tables, as strict JSON data."""
        code, estimates = self.hamiltonian.code, {n: getattr(self, n) for n in verdicts.LABELS}
        plain = "time", "steps", "order", "seed", "check_every", "fixed_variables"
        return {
            "group": code.group.name,
            "lattice": str(code.lattice),
            "coupling": self.hamiltonian.coupling,
            "state": self.state and str(self.state),
            **{name: getattr(self, name) for name in plain},
            **{name: estimate.to_dict() for name, estimate in estimates.items()},
            "infidelity": {name: x.infidelity.to_dict() for name, x in estimates.items()},
            "guarantees": {name: x.to_dict() for name, x in self.guarantees.items()},
            "costs": {name: cost._asdict() for name, cost in self.costs.items()},
            "budget": self.budget.to_dict(),
            "notes": list(self.notes),
            "winner": self.winner,
            "verdict": self.verdict,
        }

    def _tables(self) -> list[display.Table]:
        code, notes = self.hamiltonian.code, display.Footnotes()
        near_one = max(self.fixed.value, self.restored.value) > NEAR_ONE
        columns = ["fidelity", *["infidelity"] * near_one, *["guarantee"] * bool(self.state)]
        rows = [["", *Cost._fields, *columns, "method"]]
        for name, label in verdicts.LABELS.items():
            found, cost = getattr(self, name), self.costs.get(name, self.costs["restored"])
            values = [
                found,
                *[found.infidelity] * near_one,
                *[self.guarantees[name]] * bool(self.state),
            ]
            method = notes.marked(
                f"{found.shots} shots" if found.shots else found.method, found.note
            )
            counts = ("" if name == "acceptance" else f"{count:,}" for count in cost)
            rows.append([label, *counts, *map(format_estimate, values), method])
        checks = {1: "Checks after every step", self.steps: "No noisy checks"}.get(
            self.check_every, f"Checks every {self.check_every} steps"
        )
        title = [
            f"{code} ({code.lattice.num_links} links), coupling {self.hamiltonian.coupling:g}, "
            f"time {self.time:g} in {self.steps} steps of order {self.order}, seed {self.seed}",
            f"{checks}, then a perfect round; gauge fixing by {self.fixed_variables}",
            f"Fidelities of the {self.state}"
            if self.state
            else "Guarantees for every neutral state",
        ]
        below = [*notes.lines(), *(f"Note: {note}" for note in self.notes)]
        verdict = f"Verdict: {self.verdict}"
        return [
            display.Table(title, rows, below),
            dataclasses.replace(self.budget.table(), below=[verdict]),
        ]

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())
