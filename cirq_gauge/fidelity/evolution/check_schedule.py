"""How many steps to leave between checks."""

from __future__ import annotations

import functools
import math

import numpy as np

from cirq_gauge._common.estimate import Z95
from cirq_gauge._common.progress import Progress
from cirq_gauge.fidelity.evolution.blame import fatal_losses
from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.restoration import (
    USELESS_LOSS,
    Restoration,
    error_of_loss,
    work_of_a_shot,
)

_LEAST_SHOTS = 200
_MOST_SHOTS = 2000
_WORK = 1e6  # Shots times links times steps.
_INTERVALS = 12  # A pilot of a long evolution stops after this many, and is scaled up.
_DOUBLINGS = 2  # How often the pilots that are too close to call double their shots.


def candidates(steps: int) -> list[int]:
    """Returns ever fewer steps between checks, from no noisy check down to one after every step."""
    schedules = [steps]
    while schedules[-1] > 1:
        last = schedules[-1]
        shorter = last * 3 // 5 + 1 if last < 20 else last // 3
        rounds = math.ceil(steps / min(shorter, last - 1))
        schedules.append(math.ceil(steps / rounds))  # As even as that many rounds can be.
    return schedules


class _Pilot:
    """Estimates the loss -ln F of one schedule from its first few intervals.

    It has a seed of its own, so that the choice does not depend on the user's.

    Attributes:
        every: The number of steps between checks.
        fatal_loss: The part of the loss that is known without shots.
        loss: The whole loss, as far as it is known.
        error: Its standard error.
    """

    def __init__(self, evolution: CheckedEvolution, every: int, shots: int | None) -> None:
        self.every = every
        self.fatal_loss = float(fatal_losses(evolution, every).sum())
        self.loss = self.fatal_loss
        self.error = 0.0
        length = min(evolution.splitting.steps, _INTERVALS * every)
        self._short = evolution.shortened(length)
        self._scale = evolution.splitting.steps / length
        affordable = int(_WORK / work_of_a_shot(self._short, every))
        self._first_shots = max(_LEAST_SHOTS, min(shots or _MOST_SHOTS, _MOST_SHOTS, affordable))
        self._drawn = 0
        self._rng = np.random.default_rng(every)

    @functools.cached_property
    def _restoration(self) -> Restoration:
        return Restoration(self._short, self.every, with_budget=False)

    def refine(self, bar: Progress) -> None:
        """Draws the first shots, or else as many again as it has."""
        more = self._drawn or self._first_shots
        self._restoration.sample(self._rng, more, bar)
        self._drawn += more
        guarantee = self._restoration.estimate()
        if guarantee.log_value == -math.inf:
            self.loss, self.error = math.inf, 0.0
            return
        sampled_loss = -guarantee.log_value - self._restoration.fatal_loss
        self.loss = self.fatal_loss + sampled_loss * self._scale
        self.error = error_of_loss(guarantee) * self._scale


def best_schedule(evolution: CheckedEvolution, shots: int | None, bar: Progress) -> int:
    """Returns the schedule with the highest restored guarantee, as far as pilot runs can tell."""
    steps = evolution.splitting.steps
    if steps == 1 or fatal_losses(evolution, steps).sum() > USELESS_LOSS:
        return steps
    pilots: list[_Pilot] = []
    for every in candidates(steps):
        pilot = _Pilot(evolution, every, shots)
        if pilots and pilot.fatal_loss >= min(other.loss for other in pilots):
            break  # More checks can only add to the fatal loss.
        pilot.refine(bar)
        pilots.append(pilot)
    for _ in range(_DOUBLINGS):
        pilots = _leaders(pilots)
        if len(pilots) > 1 and pilots[0].loss < USELESS_LOSS:
            for pilot in pilots:
                pilot.refine(bar)
    return min(pilots, key=lambda pilot: pilot.loss).every


def _leaders(pilots: list[_Pilot]) -> list[_Pilot]:
    """Returns the best pilot, and those that cannot be told from it."""
    best = min(pilots, key=lambda pilot: pilot.loss)
    return [
        pilot
        for pilot in pilots
        if pilot is best or pilot.loss - best.loss < Z95 * math.hypot(pilot.error, best.error)
    ]
