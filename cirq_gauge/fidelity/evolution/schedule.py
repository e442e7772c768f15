"""How many steps to leave between checks."""

from __future__ import annotations

import math

import numpy as np

from cirq_gauge._common.progress import Progress
from cirq_gauge.fidelity.evolution.protection import Protection
from cirq_gauge.fidelity.evolution.restoration import Restoration, certain_losses

_LEAST_SHOTS, _MOST_SHOTS, _WORK = 200, 2000, 1e6  # The last is shots, links and steps.
_INTERVALS = 12  # A pilot of a long evolution stops after this many, and is scaled up.


def best_schedule(
    protection: Protection, shots: int | None, rng: np.random.Generator, bar: Progress
) -> int:
    """The one that pilot runs favour, out of a few ever closer schedules."""
    steps, links = protection.splitting.steps, len(protection.code.qudits)
    best, least, rounds = steps, math.inf, 1
    while rounds <= steps > 1:
        every = -(-steps // rounds)
        if (loss := certain_losses(protection, every)[0].sum()) >= least:
            break  # More checks can only add to that loss.
        short = protection.shortened(length := min(steps, _INTERVALS * every))
        pilot = Restoration(short, every, with_budget=False)
        count = min(shots or _MOST_SHOTS, _MOST_SHOTS, int(_WORK / links / length))
        pilot.sample(rng, max(_LEAST_SHOTS, count), bar)
        sampled = -pilot.estimate().log_value - certain_losses(short, every)[0].sum()
        if (loss := loss + sampled * steps / length) < least:
            best, least = every, loss
        closer = min(every - 1, every * 3 // 5 + 1 if every < 20 else every // 3)
        rounds = -(-steps // closer) if closer else steps + 1
    return best
