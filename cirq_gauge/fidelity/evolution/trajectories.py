"""The true fidelities of one state, from trajectories of the noisy circuits themselves."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.estimate import Z95, Estimate
from cirq_gauge._common.events import Events
from cirq_gauge._common.progress import Progress
from cirq_gauge.code import Recovery
from cirq_gauge.fidelity.evolution.vectors import Jumps, Vector
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.permutations import PermutationGate

METHOD = "trajectories"
MOST_AMPLITUDES = 2**24

_LEAST_SHOTS, _MOST_SHOTS, _MOST_WORK = 200, 4000, 4e9  # The last is shots, gates and amplitudes.
_GATE_OVERHEAD = 3000  # In amplitudes.
_RELATIVE_ERROR = 0.03


class _Step(NamedTuple):
    """An operation on numbered qudits, with its `_action` and the chance that it errs."""

    op: Any
    qudits: list[int]
    action: Any
    rate: float


_Program = list[_Step]


class Trajectories:
    """Runs a circuit on a state, and compares the result with that of its gates alone.

    A channel's jumps are drawn at a rate that does not depend on the state, and a weight makes up
    for that. So the runs with no fault are one stratum, and those with some are the other.
    """

    def __init__(
        self, circuit: cirq.Circuit, qudits: Sequence[cirq.Qid], state: np.ndarray, size: int
    ) -> None:
        everything = [*qudits, *sorted(circuit.all_qubits() - set(qudits))]
        self._number = {qudit: number for number, qudit in enumerate(everything)}
        self._links, self._size = range(len(qudits)), size
        self._start = cirq.qid_shape(everything), len(qudits), state
        self._actions: dict[int, tuple[Any, Any]] = {}
        self._recoveries: dict[tuple[int, tuple[int, ...]], _Program] = {}
        self._program = self._compiled(circuit)
        self._faults = Events(np.array([*(step.rate for step in self._program), 0]))
        quiet = [step for step in self._program if not isinstance(step.action, Jumps)]
        ideal = Vector(*self._start, rng := np.random.default_rng(0))
        self._run(ideal, quiet, (), cirq.ClassicalDataDictionaryStore(), rng)
        amplitudes = ideal.amplitudes(self._links)
        self._ideal = amplitudes[:, np.linalg.norm(amplitudes, axis=0).argmax()].conj()
        channels = (step.action for step in self._program if isinstance(step.action, Jumps))
        calms = (channel.calm for channel in channels if channel.calm is not None)
        # How far the operators with no jump can turn the state, in all.
        self._drift = math.fsum(np.linalg.norm(calm - np.eye(len(calm)), 2) for calm in calms)
        self._rows: tuple[list[Any], list[Any]] = [], []

    def _compiled(self, circuit: cirq.Circuit) -> _Program:
        program = []
        for tagged in circuit.all_operations():
            op = tagged.untagged
            if id(gate := op.gate) not in self._actions:
                self._actions[id(gate)] = gate, _action(op)
            action, qudits = self._actions[id(gate)][1], [self._number[q] for q in op.qubits]
            rate = action.rate if isinstance(action, Jumps) else action
            program.append(_Step(op, qudits, action, rate if isinstance(rate, float) else 0.0))
        return program

    def _run(
        self,
        vector: Vector,
        program: _Program,
        faults: Container[int],
        data: cirq.ClassicalDataDictionaryStore,
        rng: np.random.Generator,
    ) -> None:
        for index, (op, qudits, action, _) in enumerate(program):
            if vector.is_lost or not vector.weight:
                return
            if isinstance(action, Jumps):
                if index in faults:
                    vector.jump(qudits, action)
                elif action.calm is not None:
                    vector.apply(qudits, action.calm, unitary=False)
            elif isinstance(action, np.ndarray):
                (vector.permute if action.ndim == 1 else vector.apply)(qudits, action)
            elif isinstance(op, Recovery):
                if (key := (id(op), tuple(op.forest(data)))) not in self._recoveries:
                    self._recoveries[key] = self._compiled(op.circuit_from(data))
                inner = self._recoveries[key]
                drawn = {i for i, step in enumerate(inner) if rng.random() < step.rate}
                self._run(vector, inner, drawn, data, rng)
            elif isinstance(op.gate, cirq.MeasurementGate):
                value, count = vector.measure(qudits[0]), op.qubits[0].dimension
                wrong = rng.integers(1, count) if index in faults else 0
                data.record_measurement(op.gate.mkey, [(value + wrong) % count], op.qubits)
            else:
                vector.measure(qudits[0], reset=True)

    def _shot(self, rng: np.random.Generator, faults: Container[int]) -> tuple[float, ...]:
        """The weighted infidelity, rejection, and infidelity if accepted."""
        vector, data = Vector(*self._start, rng), cirq.ClassicalDataDictionaryStore()
        self._run(vector, self._program, faults, data, rng)
        if vector.is_lost:
            return vector.weight, vector.weight, 0.0
        amplitudes = vector.amplitudes(self._links)
        rest = amplitudes - np.outer(self._ideal.conj(), self._ideal @ amplitudes)
        loss = vector.weight * float(np.vdot(rest, rest).real)
        rejected = any(any(digits) for rows in data.records.values() for digits in rows)
        return loss, vector.weight * rejected, loss * (not rejected)

    def sample(self, rng: np.random.Generator, shots: int, bar: Progress) -> None:
        if self._faults.poisson_rate:
            ((shot, place),) = self._faults.rounds(rng, shots, 1)
            for number in range(shots):
                self._rows[1].append(self._shot(rng, set(place[shot == number].tolist())))
                bar.update()
        is_random = any(not isinstance(step.action, Jumps | np.ndarray) for step in self._program)
        calm_shots = -(-shots // (4 if self._faults.poisson_rate else 1)) if is_random else 1
        self._rows[0].extend(self._shot(rng, ()) for _ in range(calm_shots if self._drift else 0))
        self._drift = self._drift if is_random else min(self._drift, 1e-300)

    def until_precise(self, rng: np.random.Generator, bar: Progress) -> None:
        """Samples until the infidelity is known to 3%, or the work has reached its limit."""
        cost = (self._size + _GATE_OVERHEAD) * (1 + len(self._program))
        most, drawn = int(min(_MOST_SHOTS, max(20, _MOST_WORK / cost))), 0
        while drawn < most:
            more = min(most - drawn, max(_LEAST_SHOTS, drawn // 2))
            bar.total = bar.done + more
            self.sample(rng, more, bar)
            drawn, found = drawn + more, self.estimates()[0]
            if found.stderr <= _RELATIVE_ERROR * found.infidelity.value:
                break

    def estimates(self) -> tuple[Estimate, Estimate, Estimate]:
        """The fidelity, the chance of only neutral readings, and the fidelity of those runs."""
        chances = math.exp(-self._faults.poisson_rate), -math.expm1(-self._faults.poisson_rate)
        strata = [
            (chance, np.array(rows), unseen)
            for chance, rows, unseen in zip(chances, self._rows, (self._drift**2, 1), strict=True)
            if rows
        ]

        def mean(*factors: float) -> tuple[float, float]:
            """Of a sum of the columns, with an error as if two rare shots had lost all they can."""
            value = variance = 0.0
            for chance, rows, unseen in strata:
                values = rows @ factors
                value += chance * values.mean()
                rare = 2 * min(1 / len(rows), unseen) ** 2
                variance += chance**2 * (values.var() / len(rows) + rare)
            return value, math.sqrt(variance)

        shots, (rejected, rejected_error) = sum(map(len, self._rows)), mean(0, 1, 0)
        selected = Estimate(math.nan, math.nan, METHOD, note="no run was accepted")
        if (accepted := 1 - rejected) > 1e-14:
            loss = mean(0, 0, 1)[0] / accepted
            selected = _from_loss(loss, mean(0, loss, 1)[1] / accepted, shots)
        return (
            _from_loss(*mean(1, 0, 0), shots),
            _from_loss(rejected, rejected_error, shots),
            selected,
        )


def _action(op: cirq.Operation) -> Any:
    """A permutation's sources, a matrix, a channel's `Jumps`, the chance to misread, or None."""
    if isinstance(op.gate, PermutationGate):
        sources = np.atleast_2d(op.gate._sources())
        return (sources + sources.shape[1] * np.arange(len(sources))[:, None]).ravel()
    if isinstance(op.gate, cirq.MeasurementGate):
        return sum(float(matrix[0, 1:].sum()) for matrix in op.gate.confusion_map.values())
    if op.gate is None or isinstance(op.gate, cirq.ResetChannel):
        return None
    return cirq.unitary(op) if isinstance(op.gate, GroupGate) else Jumps.of(op.gate)


def _from_loss(loss: float, stderr: float, shots: int) -> Estimate:
    ends = np.clip([loss + Z95 * stderr, loss, loss - Z95 * stderr], 0, 1)
    with np.errstate(divide="ignore"):
        low, log_value, high = np.log1p(-ends).tolist()
    return Estimate(
        1 - ends[1],
        stderr,
        METHOD if shots else "exact",
        interval=(1 - ends[0], 1 - ends[2]),
        shots=shots,
        log_value=log_value,
        log_interval=(low, high),
    )
