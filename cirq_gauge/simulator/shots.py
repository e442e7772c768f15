"""The repetitions of a noisy circuit, each an independent trajectory.

Most channels do their usual thing in most shots, with a chance that is the same in every state. So
a shot's faults are drawn before it runs, and up to its first one it is the run with no fault::

    trunk   --o--o--o--o--o--o--o--o--  sampled at once for all the shots with no fault
                  \\        \\
                   x--o--o  x--o--x--o  each shot with a fault, on random numbers of its own

Where it is cheaper, a shot instead starts from the trunk's end and redoes its light `cones`.
"""

from __future__ import annotations

import collections
import contextlib
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge._common.progress import Progress
from cirq_gauge.simulator import recording
from cirq_gauge.simulator.blocks import Block
from cirq_gauge.simulator.cones import Faults, light_cones, redo
from cirq_gauge.simulator.factor import Truncation, extremes
from cirq_gauge.simulator.fusion import fused
from cirq_gauge.simulator.schedule import Action, schedule, split_off_final
from cirq_gauge.simulator.state import ChainState
from cirq_gauge.simulator.vector import Vector, vector_work
from cirq_gauge.simulator.workers import map_in_order

_SMALL_TENSOR = 128  # To shrink the bonds of one with so few entries costs more than it saves.
_REDO_COST = 2.5  # What it takes to undo and redo a step, over what it takes to run one.
_FIRST_SHOT_WORK = 2e7  # What the first shot may spend on the chain, so that it shows the bonds.


class Outcome(NamedTuple):
    """A shot's records along the way, its final digits, and what its truncations cost."""

    records: recording.Records
    shapes: dict[str, recording.Shape]
    digits: np.ndarray
    truncation: Truncation


class Samples(NamedTuple):
    """The records of all shots, the dimensions under their keys, and their extreme truncations."""

    records: recording.Records
    shapes: dict[str, recording.Shape]
    truncations: list[Truncation]


def sample(
    start: ChainState,
    actions: Sequence[Action],
    repetitions: int,
    workers: int | None,
    progress: Progress,
) -> Samples:
    """Returns the records of some actions, run from one state again and again."""
    if all(recording.is_measurement(action.op) for action in actions):
        final = [action.op for action in schedule(actions)]
        records = recording.sample_at_once(start, final, repetitions, start.prng, progress)
        return Samples(records, {}, [start.chain.truncation])
    if repetitions > 1:
        return _many_shots(start, actions, repetitions, workers, progress)
    for action in schedule(actions):  # For one shot, a plan would cost more than it saves.
        action.act(start)
        progress.update(1 / len(actions))
    records = recording.records_of(start)
    records = {key: instances[None] for key, instances in records.items()}
    return Samples(records, recording.shapes_of(start), [start.chain.truncation])


def _many_shots(
    start: ChainState,
    actions: Sequence[Action],
    repetitions: int,
    workers: int | None,
    progress: Progress,
) -> Samples:
    """Runs the shots in wide blocks, or if those need too much memory, in narrow ones."""
    steps = fused(actions, start, widen=True)
    try:
        return _Shots(start, steps).sample(repetitions, start.prng, workers, progress)
    except TooLargeError:
        if not any(isinstance(step.act, Block) and len(step.wires) > 2 for step in steps):
            raise
    progress.done = 0
    steps = fused(actions, start, widen=False)
    samples = _Shots(start, steps).sample(repetitions, start.prng, workers, progress)
    message = "Blocks of gates did not fit in memory, so the shots ran again with narrower ones."
    warnings.warn(message, RuntimeWarning, stacklevel=2)
    return samples


class _Shots:
    """A circuit that is planned once, and then run for any number of shots.

    Args:
        start: The state that all shots start from.
        steps: What follows it, in the order in which it runs.
    """

    def __init__(self, start: ChainState, steps: Sequence[Action]) -> None:
        self._steps, self._final = split_off_final(steps)
        self._final_axes = start.get_axes(recording.qudits_of(self._final))
        self._key = start.prng.randint(2**32, size=4, dtype=np.uint32).tolist()
        self._start = start.branched(self._prng(0))
        self._start.chain.slack = _SMALL_TENSOR
        self._vector_work = vector_work(self._steps, start)

        blocks = [step.act if isinstance(step.act, Block) else None for step in self._steps]
        channels = [
            (step, place, piece.channel.risk)
            for step, block in enumerate(blocks)
            for place, piece in enumerate(block.pieces if block else ())
            if piece.channel is not None
        ]
        self._places = [(step, place) for step, place, _ in channels]
        self._risks = np.array([risk for *_, risk in channels])
        is_random = [not (b or step.certain) for b, step in zip(blocks, self._steps, strict=True)]
        self._trunk_end = is_random.index(True) if any(is_random) else len(self._steps)
        self._trunk = 0, self._start
        self._blocks = [block for block in blocks if block and block.is_unitary]
        self._may_redo = len(self._blocks) == len(blocks) and start.chain.truncation.is_nearly_exact

    def sample(
        self, repetitions: int, prng: np.random.RandomState, workers: int | None, progress: Progress
    ) -> Samples:
        """Runs the shots. The result does not depend on the number of `workers`."""
        first_faults = self._first_faults(prng.random(repetitions))
        is_clean = first_faults == len(self._risks)
        is_clean &= self._trunk_end == len(self._steps)
        is_clean[0] = False  # The first shot runs by itself, and shows the bonds.
        rows = np.flatnonzero(~is_clean)
        rows[1:] = rows[1:][first_faults[rows[1:]].argsort(kind="stable")]
        shots = np.column_stack([rows, first_faults[rows]])

        records: recording.Records = {}
        shapes: dict[str, recording.Shape] = {}
        digits = np.empty((repetitions, len(self._final_axes)), np.int64)
        truncations = [self._start.chain.truncation]
        with contextlib.closing(map_in_order(self._run, shots, workers, progress)) as outcomes:
            for row, outcome in zip(rows.tolist(), outcomes, strict=True):
                recording.add_shot(records, outcome.records, row, repetitions)
                shapes |= outcome.shapes  # A decomposition can hide a measurement.
                digits[row] = outcome.digits
                truncations = extremes([*truncations, outcome.truncation])
        if is_clean.any():
            clean = self._end
            qudits = recording.qudits_of(self._final)
            digits[is_clean] = recording.sample_digits(
                clean, qudits, is_clean.sum(), prng, progress
            )
            truncations.append(clean.chain.truncation)
        records |= recording.final_records(digits, self._final, prng)
        return Samples(records, shapes, truncations)

    def _prng(self, stream: int) -> np.random.RandomState:
        return np.random.RandomState(np.random.PCG64([*self._key, stream]))

    def _first_faults(self, uniform: np.ndarray) -> np.ndarray:
        """Returns the first channel that has a fault in each shot, or their count if none has.

        The chance of a fault up to the channel n is 1 - prod_(k <= n) (1 - risk_k).
        """
        with np.errstate(divide="ignore"):
            cumulative = -np.expm1(np.log1p(-self._risks).cumsum())
        return cumulative.searchsorted(uniform, side="right")

    def _run(self, shot: Sequence[int], report: Callable[[float], None]) -> Outcome:
        """Runs the shot of some row and first fault, and reports the share of it that is done."""
        row, first_fault = shot
        prng = self._prng(1 + row)
        faults = self._faults(first_fault, prng)
        branch = min([self._trunk_end, *faults]) if row else 0
        cones = None
        if row and self._may_redo:
            cones = light_cones(self._blocks, faults, (len(self._steps) - branch) / _REDO_COST)
        if cones:
            state = self._end.branched(prng)
            redo(state, self._blocks, cones, faults)
        else:
            state = (self._trunk_at(branch) if row else self._start).branched(prng)
            patience = 0.0 if row else _FIRST_SHOT_WORK
            for step in range(branch, len(self._steps)):
                self._take(step, state, faults.get(step, ()), patience)
                report((step + 1) / len(self._steps))
        digits = state.chain.sample_once(self._final_axes, prng)
        records = recording.records_of(state)
        return Outcome(records, recording.shapes_of(state), digits, state.chain.truncation)

    def _faults(self, first: int, prng: np.random.RandomState) -> Faults:
        """Draws the faults that follow the first, and returns them all."""
        faults = collections.defaultdict(list)
        if first < len(self._risks):
            later = self._risks[first + 1 :]
            others = first + 1 + np.flatnonzero(prng.random(len(later)) < later)
            for channel in first, *others.tolist():
                step, place = self._places[channel]
                faults[step].append(place)
        return faults

    @functools.cached_property
    def _end(self) -> ChainState:
        """The end of the trunk, which the trunk itself may have yet to reach."""
        earlier = self._trunk
        end = self._trunk_at(len(self._steps))
        self._trunk = earlier
        return end

    def _trunk_at(self, stop: int) -> ChainState:
        """Returns the state before a step if there is no fault. It is cheap in rising order."""
        done, state = self._trunk
        if done > stop:
            done, state = 0, self._start
        if done < stop:
            state = state.copy() if done else state.branched(self._prng(0))
            for step in range(done, stop):
                self._take(step, state, (), 0.0)
            self._trunk = stop, state
        return state

    def _take(self, step: int, state: ChainState, faults: Sequence[int], patience: float) -> None:
        """Runs a step. A chain turns into a vector once it has cost more than one would have."""
        act = self._steps[step].act
        if isinstance(act, Block):
            act(state, faults)
        else:
            act(state)
        chain = state.chain
        spent = chain.truncation.work - self._start.chain.truncation.work
        if spent > patience + (step + 1) * self._vector_work and not isinstance(chain, Vector):
            state.chain = Vector(chain)
