"""One point of a comparison, from the circuits that it needs to the reading of their shots."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import cirq

from cirq_gauge._common.estimate import Estimate
from cirq_gauge.code.syndromes import charge_stems
from cirq_gauge.experiments.backend import Backend
from cirq_gauge.experiments.bodies import Bodies
from cirq_gauge.experiments.comparison import ObservableComparison
from cirq_gauge.experiments.ranking import Measured
from cirq_gauge.experiments.strategies import Plan, plans
from cirq_gauge.gates import PrepareGate
from cirq_gauge.gates.roles import CHECK_ROLES, own_role
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.noise.model import is_noise
from cirq_gauge.simulator.flatten import flatten
from cirq_gauge.theory import Observable
from cirq_gauge.theory.shots.readout import results_by_key

_NO_NOISE = "neither noise nor a sampler was given, so nothing has any noise"
_ONLY_CHANNELS = (
    "your circuit's own channels are the only noise, so the checks, recoveries and readout that "
    "were added to it are perfect. For a fair comparison, pass the noise as noise="
)


@dataclasses.dataclass(eq=False)
class Task:
    """A circuit to submit, and later its result or the reason that it has none."""

    circuit: cirq.Circuit
    shots: int
    result: cirq.Result | str = ""


@dataclasses.dataclass(eq=False)
class Experiment:
    """An observable after one circuit or evolution.

    Attributes:
        job: Its settings, by name, as they are to be printed.
        tasks: Those of each plan, by its name. Plans that differ only in their reading share them.
    """

    observable: Observable
    bodies: Bodies
    ideal: Estimate
    backend: Backend
    job: dict[str, Any]
    tasks: dict[str, list[Task]] = dataclasses.field(default_factory=dict)
    left_out: dict[str, str] = dataclasses.field(default_factory=dict)
    _plans: dict[str, Plan] = dataclasses.field(default_factory=dict)

    def plan(self, strategies: Collection[str], stored: Any) -> None:
        """Sets the tasks of these strategies, with the `stored` results if there are any."""
        missing: dict[str, str] = {}
        every = {
            p.name: p for p in plans(self.observable, self.bodies, self.job["radius"], missing)
        }
        self.left_out = {name: reason for name, reason in missing.items() if name in strategies}
        self._plans = {name: each for name, each in every.items() if each.strategy in strategies}
        if stored is not None and not (
            isinstance(stored, Mapping) and stored.keys() <= every.keys()
        ):
            raise ValueError(
                "results must be the results of an earlier call with the same arguments, a "
                f"mapping whose keys are among {list(every)}."
            )
        made: dict[Any, Task] = {}
        for name, plan in self._plans.items():
            if stored is not None and name not in stored:
                self.left_out[name] = "It is not among these results."
                continue
            shots = _shared(self.job["shots"], len(plan.endings))
            try:
                if stored is None:
                    is_fixed = plan.strategy == "fixed"
                    self.backend.check_reach(plan.body if is_fixed else self.bodies.plain)
                    self.backend.check_recoveries(plan.body)
                self.tasks[name] = list(self._tasks(plan, shots, made))
            except ValueError as reason:
                self.left_out[name] = str(reason)
        if stored is not None:
            self._take(stored)
        self.require_some()

    def _tasks(self, plan: Plan, shots: list[int], made: dict[Any, Task]) -> Iterator[Task]:
        for ending, count in zip(plan.endings, shots, strict=True):
            key = id(plan.body), ending.freeze(), count
            if key not in made:
                is_users = self.job["time"] is None
                circuit = self.backend.compiled(plan.body + ending, is_users=is_users)
                made[key] = Task(circuit, count)
            yield made[key]

    def _take(self, stored: Mapping[str, Any]) -> None:
        for name, tasks in self.tasks.items():
            results: Any = stored[name] if isinstance(stored[name], list | tuple) else [None]
            if len(results) != len(tasks) or not all(isinstance(r, cirq.Result) for r in results):
                raise ValueError(
                    f"results[{name!r}] must list a cirq.Result for each of its {len(tasks)} "
                    "circuits. Pass the arguments of the call that they came from."
                )
            pairs = zip(tasks, results, strict=True)
            self.tasks[name] = [Task(task.circuit, r.repetitions, r) for task, r in pairs]

    def require_some(self) -> None:
        """Drops the plans that the sampler refused, and raises if that leaves none."""
        for name, tasks in list(self.tasks.items()):
            if reasons := [t.result for t in tasks if isinstance(t.result, str) and t.result]:
                self.left_out[name] = reasons[0]
                del self.tasks[name]
        if not self.tasks:
            name = next(iter(self._plans or self.left_out))
            raise ValueError(f"No strategy can be run. For {name}: {self.left_out[name]}")

    def comparison(self, *, is_stored: bool) -> ObservableComparison:
        """Reads the shots. Unless they are stored, a failure only leaves its strategy out."""
        results: dict[str, Any] = {
            name: [task.result for task in tasks] for name, tasks in self.tasks.items()
        }
        measured, notes = [], self._notes(is_stored)
        for name, own in results.items():
            try:
                measured.append(self._read(name, own))
            except Exception as error:  # The shots may have been paid for.
                if is_stored:
                    raise
                self.left_out[name] = f"Its results are kept, but could not be read: {error!r}"
        shots = max((row.value.shots for row in measured), default=self.job["shots"])
        ran, left_out = {row.strategy for row in measured}, dict[str, str]()
        for name, reason in self.left_out.items():
            strategy = name.partition(":")[0]
            left_out.setdefault(name if strategy in ran else strategy, reason)
        return ObservableComparison(
            self.observable,
            self.ideal,
            results,
            left_out,
            notes,
            measured,
            self.job | {"shots": shots},
            self._assumptions(ran, notes),
        )

    def _read(self, name: str, results: list[cirq.Result]) -> Measured:
        plan, circuits = self._plans[name], [task.circuit for task in self.tasks[name]]
        radius, stems = self.job["radius"], _check_stems(plan, results)
        value, influences = plan.observable._estimate(results, plan.mitigation, radius, key=stems)
        by_key = {key: each for key, (each,) in results_by_key(results).items()}
        return Measured(name, plan.how, circuits, by_key, value, influences)

    def _notes(self, is_stored: bool) -> tuple[str, ...]:
        circuits = (task.circuit for tasks in self.tasks.values() for task in tasks)
        notes = self.backend.notes({qudit for each in circuits for qudit in each.all_qubits()})
        ops = list(self.bodies.plain.all_operations())
        if self.backend.is_noiseless and not is_stored:
            has_channels = any(map(is_noise, flatten(ops)))
            notes.insert(0, _ONLY_CHANNELS if has_channels else _NO_NOISE)
        if self.bodies.unused_schedules:
            given = ", ".join(map(str, self.bodies.unused_schedules))
            notes.append(f"check_every {given} leaves no check before the last step has ended")
        is_whole = any(isinstance(op.gate, PrepareGate) and len(op.qubits) > 2 for op in ops)
        if is_whole and not self.backend.compiles:
            notes.append("one gate prepares the whole state on each side, and errs only once")
        if any(map(cirq.is_measurement, ops)):
            notes.append("every strategy on all the links runs the measurements of your circuit")
        if math.isnan(self.ideal.value):
            notes.append("each strategy shows the way to run it with the fewest entangling gates")
        return tuple(notes)

    def _assumptions(self, strategies: Collection[str], notes: Collection[str]) -> tuple[str, ...]:
        """Returns the choices that were not searched, and so could reverse the verdict."""
        is_placed = self.backend.device is not None
        is_uneven = _ONLY_CHANNELS in notes
        lacks_idle = (
            isinstance(self.backend.model, GaugeNoiseModel) and not self.backend.has_idle_noise
        )
        choices = {
            "noise on the checks, recoveries and readout, which have none (noise)": is_uneven,
            "noise on qudits that wait (they have none, so depth is free)": lacks_idle,
            "another time (biases of opposite sign can cancel)": self.job["time"] is not None,
            "another radius": "local" in strategies,
            "other steps between checks (check_every)": (self.job["steps"] or 0) > 1,
            "another tree": "fixed:tree" in self.tasks and bool(self.observable.code.free_qudits),
            "noise on each compiled and routed gate (device)": not is_placed,
            "other qubits and gates (coherent errors add up differently)": is_placed,
        }
        return tuple(choice for choice, applies in choices.items() if applies)


def _check_stems(plan: Plan, results: list[cirq.Result]) -> list[str]:
    """Returns the stems in the results that are checks of Gauss's law, going by their qudits."""
    readings = (op for op in flatten(plan.body) if isinstance(op.gate, cirq.MeasurementGate))
    names = {
        key.name
        for op in readings
        if own_role(op.qubits[0]) in CHECK_ROLES
        for key in cirq.measurement_key_objs(op)
    }
    stems = charge_stems(plan.observable.code, results[0]) if results else []
    return [stem for stem in stems if stem == "charge" or f"{stem}_0" in names]


def _shared(shots: int, count: int) -> list[int]:
    """Returns the shots of each of so many endings."""
    if shots < 2 * count:
        raise ValueError(f"shots must be at least {2 * count}, to read {count} bases; got {shots}.")
    return [(shots + index) // count for index in range(count)]
