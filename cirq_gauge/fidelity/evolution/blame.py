"""Shares out the loss of the restored guarantee, in tables of `SOURCES` by `FATES`."""

from __future__ import annotations

import numpy as np

from cirq_gauge.fidelity.evolution.budget import CORRECTED, FATES, LOOPED, MISDECODED, SHIFTED
from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.fault_sampler import Shots
from cirq_gauge.fidelity.evolution.locations import MISREADINGS, RECOVERY, SOURCES

SHAPE = len(SOURCES), len(FATES)


def fatal_losses(evolution: CheckedEvolution, every: int) -> np.ndarray:
    """Returns the loss -ln F to L_g errors and closed loops, which fail whatever else happens.

    It needs no shots. A place where they have the chance p adds -ln(1 - p) each time that the
    circuit passes it, and the two fates share that by their chances.
    """
    losses = np.zeros(SHAPE)
    for name, repeats in evolution.repeats(every).items():
        places = evolution.locations(name)
        chances = {SHIFTED: places.chances("shift"), LOOPED: places.chances("loop")}
        fatal = chances[SHIFTED] + chances[LOOPED]
        with np.errstate(divide="ignore"):
            loss = -repeats * np.log1p(-np.minimum(fatal, 1))
        for fate, chance in chances.items():
            occurs = chance > 0
            share = chance[occurs] / fatal[occurs]
            np.add.at(losses[:, fate], places.sources[occurs], loss[occurs] * share)
    return losses


def harmful_faults(evolution: CheckedEvolution, every: int) -> np.ndarray:
    """Returns for each source the mean number of harmful faults in a run, recoveries aside."""
    faults = np.zeros(len(SOURCES))
    for name, repeats in evolution.repeats(every).items():
        places = evolution.locations(name)
        np.add.at(faults, places.sources, repeats * places.chances("harm"))
    return faults


def shot_losses(shots: Shots) -> np.ndarray:
    """Returns the weighted loss, 1 - score, of each shot as a table of its own.

    The L_g errors of a shot share the blame evenly. If it has none, the faults that gave it Wilson
    lines do.
    """
    by_lines = _shares(shots.lines)
    corrected_late = np.where(shots.is_clean, 1 - shots.scores, 0)
    is_misdecoded = ~shots.is_clean & ~shots.shifts.any(axis=1)
    losses = np.zeros((len(shots.scores), *SHAPE))
    losses[:, :, CORRECTED] = by_lines * corrected_late[:, None]
    losses[is_misdecoded, :, MISDECODED] = by_lines[is_misdecoded]
    losses[:, :, SHIFTED] = _shares(shots.shifts)
    return losses * shots.weights[:, None, None]


def _shares(counts: np.ndarray) -> np.ndarray:
    """Returns each row of counts over its sum, or zeros where that is 0."""
    return counts / counts.sum(axis=1, keepdims=True).clip(1)


def with_misreadings_blamed(losses: np.ndarray, if_read_right: np.ndarray) -> np.ndarray:
    """Blames misreadings for all that the same shots do not lose when they are read right.

    An L_g error stays with its own source.
    """
    blamed = if_read_right.copy()
    blamed[:, :, SHIFTED] = losses[:, :, SHIFTED]
    blamed[:, MISREADINGS] = (losses - blamed).sum(axis=1)
    return blamed


def possible_losses(evolution: CheckedEvolution, every: int, *, by_misreadings: bool) -> np.ndarray:
    """Returns 1 for each source and fate by which a shot can lose, and 0 for the others."""
    possible = np.zeros(SHAPE)
    for name in evolution.repeats(every):
        places = evolution.locations(name)
        sources = places.sources[places.has_line & (places.chances("values") > 0)]
        possible[sources, CORRECTED] = 1
        possible[sources, MISDECODED] = 1
    possible[MISREADINGS, [CORRECTED, MISDECODED]] = by_misreadings
    if evolution.noisy_rounds(every) and evolution.transports.poisson_rate:
        possible[RECOVERY, [CORRECTED, SHIFTED, MISDECODED]] = 1
    return possible
