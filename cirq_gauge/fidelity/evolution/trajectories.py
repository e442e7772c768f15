"""The true fidelities of one state, from trajectories of the noisy circuits themselves."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate, from_loss
from cirq_gauge._common.events import Events
from cirq_gauge._common.limits import TooLargeError
from cirq_gauge._common.means import Mean, over_strata
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import error_ratio, sample_until
from cirq_gauge.code import Recovery
from cirq_gauge.fidelity.evolution.effects import (
    Measure,
    Permute,
    PlacedEffect,
    Reset,
    Translator,
    Unitary,
)
from cirq_gauge.fidelity.evolution.vectors import SplitChannel, Vector
from cirq_gauge.fidelity.targets import Target

METHOD = "trajectories"
MOST_AMPLITUDES = 2**24
LEAST_SHOTS = 20
LONGEST_WORK = 2e12
"""The shots times gates times amplitudes that take about an hour."""

_FIRST_SHOTS = 200
_MOST_SHOTS = 4000
_MOST_WORK = 4e9  # The same, for a default number of shots.
_GATE_OVERHEAD = 3000  # In amplitudes.
_RELATIVE_ERROR = 0.03
_ROUNDING = 1e-27  # The infidelity that rounding leaves in a run that lost nothing.


class _Outcome(NamedTuple):
    """The end of one trajectory. Each number is multiplied by the trajectory's weight.

    Attributes:
        loss: The infidelity.
        rejected: 1 if a reading was not neutral or the run was lost, and otherwise 0.
        accepted_loss: The infidelity if the run was not rejected, and otherwise 0.
    """

    loss: float
    rejected: float
    accepted_loss: float


class Trajectories:
    """Runs a noisy circuit on a state, and compares the result with that of its gates alone.

    A channel's jumps are drawn at a rate that does not depend on the state, and a weight makes up
    for that. So the runs with a fault are one stratum, and those with none are the other.

    Args:
        circuit: The circuit with its noise.
        qudits: The qudits that hold the state. All others start in 0.
        state: The state's amplitudes.
        size: The most amplitudes that a run holds, by which its work is judged.

    Raises:
        ValueError: If the circuit has an operation for which there is no rule.
    """

    def __init__(
        self, circuit: cirq.Circuit, qudits: Sequence[cirq.Qid], state: np.ndarray, size: int
    ) -> None:
        everything = [*qudits, *sorted(circuit.all_qubits() - set(qudits))]
        self._dims = cirq.qid_shape(everything)
        self._links = range(len(qudits))
        self._state = state
        self._size = size
        self._translator = Translator({qudit: number for number, qudit in enumerate(everything)})
        self._recoveries: dict[tuple[int, tuple[int, ...]], list[PlacedEffect]] = {}
        self._program = self._translator.translate(circuit)
        rates = [instruction.fault_rate for instruction in self._program]
        self._faults = Events(np.array([*rates, 0]))  # It needs a place even if there is no gate.
        self._ideal = self._noiseless_result()

        effects = [instruction.effect for instruction in self._program]
        # How far the operators with no jump can turn the state, in all.
        self._drift = math.fsum(each.drift for each in effects if isinstance(each, SplitChannel))
        # Whether runs with no fault can differ from each other.
        self._is_random = any(isinstance(each, Measure | Reset | Recovery) for each in effects)
        self._with_faults: list[_Outcome] = []
        self._without_faults: list[_Outcome] = []
        self._target: Target | None = None
        self._missed_target = ""

    def _noiseless_result(self) -> np.ndarray:
        """Returns the state in which the gates alone leave the links."""
        gates = [each for each in self._program if not isinstance(each.effect, SplitChannel)]
        rng = np.random.default_rng(0)
        vector = Vector(self._dims, len(self._links), self._state, rng)
        self._run(vector, gates, (), cirq.ClassicalDataDictionaryStore(), rng)
        amplitudes = vector.amplitudes(self._links)
        return amplitudes[:, np.linalg.norm(amplitudes, axis=0).argmax()]

    def _run(
        self,
        vector: Vector,
        program: list[PlacedEffect],
        faults: Container[int],
        data: cirq.ClassicalDataDictionaryStore,
        rng: np.random.Generator,
    ) -> None:
        """Applies a program to `vector`, with a fault at each of the indices in `faults`."""
        for index, (op, qudits, effect) in enumerate(program):
            if vector.is_lost or not vector.weight:
                return
            if isinstance(effect, SplitChannel):
                if index in faults:
                    vector.jump(qudits, effect)
                elif effect.no_jump is not None:
                    vector.apply(qudits, effect.no_jump, unitary=False)
            elif isinstance(effect, Permute):
                vector.permute(qudits, effect.sources)
            elif isinstance(effect, Unitary):
                vector.apply(qudits, effect.matrix)
            elif isinstance(effect, Reset):
                vector.measure(qudits[0], reset=True)
            elif isinstance(effect, Measure):
                reading = vector.measure(qudits[0])
                if index in faults:
                    dimension = self._dims[qudits[0]]
                    reading = (reading + int(rng.integers(1, dimension))) % dimension
                data.record_measurement(effect.key, [reading], op.qubits)
            else:
                self._recover(vector, effect, data, rng)

    def _recover(
        self,
        vector: Vector,
        recovery: Recovery,
        data: cirq.ClassicalDataDictionaryStore,
        rng: np.random.Generator,
    ) -> None:
        """Runs the gates that the readings call for, and only now draws their faults."""
        key = id(recovery), tuple(recovery.forest(data))
        if key not in self._recoveries:
            self._recoveries[key] = self._translator.translate(recovery.circuit_from(data))
        program = self._recoveries[key]
        faults = {index for index, each in enumerate(program) if rng.random() < each.fault_rate}
        self._run(vector, program, faults, data, rng)

    def _shot(self, rng: np.random.Generator, faults: Container[int]) -> _Outcome:
        vector = Vector(self._dims, len(self._links), self._state, rng)
        data = cirq.ClassicalDataDictionaryStore()
        self._run(vector, self._program, faults, data, rng)
        if vector.is_lost:
            return _Outcome(loss=vector.weight, rejected=vector.weight, accepted_loss=0.0)
        amplitudes = vector.amplitudes(self._links)
        orthogonal = amplitudes - np.outer(self._ideal, self._ideal.conj() @ amplitudes)
        missed = float(np.vdot(orthogonal, orthogonal).real)
        loss = vector.weight * missed if missed > _ROUNDING else 0.0
        if any(any(digits) for readings in data.records.values() for digits in readings):
            return _Outcome(loss, rejected=vector.weight, accepted_loss=0.0)
        return _Outcome(loss, rejected=0.0, accepted_loss=loss)

    def sample(self, rng: np.random.Generator, shots: int, bar: Progress) -> None:
        """Adds this many trajectories with faults, and those without that go with them."""
        if self._faults.poisson_rate:
            ((shot, place),) = self._faults.rounds(rng, shots, 1)
            for number in range(shots):
                bar.begin()
                self._with_faults.append(self._shot(rng, set(place[shot == number].tolist())))
                bar.update()
        for _ in range(self._shots_without_faults(shots)):
            self._without_faults.append(self._shot(rng, ()))

    def _shots_without_faults(self, shots: int) -> int:
        if not self._drift:  # They would lose nothing.
            return 0
        if not self._is_random:
            return 1
        return math.ceil(shots / 4) if self._faults.poisson_rate else shots

    @property
    def _work_of_a_shot(self) -> float:
        return (self._size + _GATE_OVERHEAD) * (1 + len(self._program))

    @property
    def affordable_shots(self) -> int:
        """How many shots take some tens of seconds, within limits."""
        return int(np.clip(_MOST_WORK / self._work_of_a_shot, LEAST_SHOTS, _MOST_SHOTS))

    def until_precise(self, rng: np.random.Generator, bar: Progress) -> None:
        """Samples until the infidelity is known to 3%, or the work has reached its limit."""
        most = self.affordable_shots
        self._missed_target = sample_until(self, rng, bar, first=_FIRST_SHOTS, most=most)

    def reach(self, target: Target | None, rng: np.random.Generator, bar: Progress) -> None:
        """Samples until the target's errors or shots are reached, or else `until_precise`."""
        if target is None:
            return self.until_precise(rng, bar)
        most = int(LONGEST_WORK / self._work_of_a_shot)
        if target.is_set:
            self._target = target
            most = min(most, target.shots)
            self._missed_target = sample_until(self, rng, bar, first=_FIRST_SHOTS, most=most)
        elif target.shots > most:
            raise TooLargeError(
                f"{target.shots:,} trajectories of {self._size:,} amplitudes would take "
                f"hours. Ask for at most {most:,} shots, or leave shots out."
            )
        else:
            bar.total = bar.done + target.shots
            self.sample(rng, target.shots, bar)

    def excess(self) -> float:
        fidelity = self.fidelity()
        if not fidelity.stderr:
            return 0.0
        if self._target:
            return self._target.excess(fidelity, fidelity.stderr)
        return error_ratio(fidelity.stderr, _RELATIVE_ERROR * fidelity.infidelity.value)

    def further_shots(self, drawn: int, excess: float) -> int:
        return max(_FIRST_SHOTS, drawn // 2)

    def fidelity(self) -> Estimate:
        """Returns the fidelity of all runs."""
        return self._estimate(self._mean(lambda run: run.loss)).with_note(self._missed_target)

    def acceptance(self) -> Estimate:
        """Returns the chance that every reading is neutral."""
        return self._estimate(self._mean(lambda run: run.rejected))

    def post_selected(self) -> Estimate:
        """Returns the fidelity of the runs in which every reading is neutral.

            loss = mean(accepted_loss) / (1 - mean(rejected))

        Both means come from the same shots, so the error is that of the mean of
        accepted_loss + loss * rejected.
        """
        acceptance = 1 - self._mean(lambda run: run.rejected).value
        if not acceptance > 1e-14:
            return Estimate(math.nan, math.nan, METHOD, note="no run was accepted")
        loss = self._mean(lambda run: run.accepted_loss).value / acceptance
        residue = self._mean(lambda run: run.accepted_loss + loss * run.rejected)
        return self._estimate(Mean(loss, residue.stderr / acceptance))

    def _mean(self, quantity: Callable[[_Outcome], float]) -> Mean:
        """Returns the mean of a quantity over all runs."""

        def mean(outcomes: list[_Outcome], unseen: float) -> Mean:
            values = np.array([quantity(outcome) for outcome in outcomes])
            return Mean.of_sums(len(values), values.sum(), values @ values, unseen)

        # An unseen run with a fault may lose everything. Those with none lose at most drift^2 on
        # average, and hide nothing if they are all the same.
        unseen = min(1.0, len(self._without_faults) * self._drift**2) if self._is_random else 0.0
        rate = self._faults.poisson_rate
        without_faults = math.exp(-rate), mean(self._without_faults, unseen)
        with_faults = -math.expm1(-rate), mean(self._with_faults, 1.0)
        return over_strata([without_faults, with_faults])

    def _estimate(self, loss: Mean) -> Estimate:
        shots = len(self._with_faults) + len(self._without_faults)
        estimate = from_loss(loss.value, loss.stderr, METHOD if shots else "exact")
        return dataclasses.replace(estimate, shots=shots)
