"""How many steps to leave between checks."""

from __future__ import annotations

import functools
import math

import numpy as np

from cirq_gauge._common.estimate import Z95
from cirq_gauge._common.progress import Progress
from cirq_gauge.fidelity.evolution.protection import Protection
from cirq_gauge.fidelity.evolution.restoration import Restoration, certain_losses, work_of_a_shot

_LEAST_SHOTS, _MOST_SHOTS, _WORK = 200, 2000, 1e6  # The last is shots, links and steps.
_INTERVALS = 12  # A pilot of a long evolution stops after this many, and is scaled up.
_DOUBLINGS = 2  # How often the pilots that are too close to call double their shots.
_HOPELESS = 12.0  # A loss at which no schedule is of any use.


def candidates(steps: int) -> list[int]:
    """Ever closer schedules, from none at all down to checks after every step."""
    found = [steps]
    while found[-1] > 1:
        last = found[-1]
        at_most = min(last - 1, last * 3 // 5 + 1 if last < 20 else last // 3)
        rounds = math.ceil(steps / at_most)
        found.append(math.ceil(steps / rounds))  # As even as that many rounds can be.
    return found


class _Pilot:
    """Estimates the loss -ln F of one schedule from its first few intervals.

    It has a seed of its own, so that the choice does not depend on the user's.
    """

    def __init__(self, protection: Protection, every: int, shots: int | None) -> None:
        self.every = every
        self.certain = float(certain_losses(protection, every)[0].sum())
        self.loss, self.error = self.certain, 0.0
        length = min(protection.splitting.steps, _INTERVALS * every)
        self._short = protection.shortened(length)
        self._scale = protection.splitting.steps / length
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
        found = self._restoration.estimate()
        if found.log_value == -math.inf:
            self.loss, self.error = math.inf, 0.0
            return
        sampled = -found.log_value - certain_losses(self._short, self.every)[0].sum()
        self.loss = self.certain + sampled * self._scale
        low, high = found.log_interval or (0.0, 0.0)
        self.error = (high - low) / (2 * Z95) * self._scale


def best_schedule(protection: Protection, shots: int | None, bar: Progress) -> int:
    """The schedule with the highest restored guarantee, as far as pilot runs can tell."""
    steps = protection.splitting.steps
    if steps == 1 or certain_losses(protection, steps)[0].sum() > _HOPELESS:
        return steps
    pilots: list[_Pilot] = []
    for every in candidates(steps):
        pilot = _Pilot(protection, every, shots)
        if pilots and pilot.certain >= min(other.loss for other in pilots):
            break  # More checks can only add to that loss.
        pilot.refine(bar)
        pilots.append(pilot)
    for _ in range(_DOUBLINGS):
        pilots = _leaders(pilots)
        if len(pilots) > 1 and pilots[0].loss < _HOPELESS:
            for pilot in pilots:
                pilot.refine(bar)
    return min(pilots, key=lambda pilot: pilot.loss).every


def _leaders(pilots: list[_Pilot]) -> list[_Pilot]:
    """The best pilot, and those that cannot be told from it."""
    best = min(pilots, key=lambda pilot: pilot.loss)
    return [
        pilot
        for pilot in pilots
        if pilot is best or pilot.loss - best.loss < Z95 * math.hypot(pilot.error, best.error)
    ]
