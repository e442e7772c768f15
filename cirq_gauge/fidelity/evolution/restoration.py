"""The guarantee with correction, and its budget."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from cirq_gauge._common.estimate import Z95, Estimate
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Strata, Tally
from cirq_gauge.fidelity.evolution import budget
from cirq_gauge.fidelity.evolution.budget import CORRECTED, FATES, MISDECODED, SHIFTED, Budget
from cirq_gauge.fidelity.evolution.fault_sampler import EvolutionSampler, Shots
from cirq_gauge.fidelity.evolution.locations import MISREADINGS, RECOVERY, SOURCES
from cirq_gauge.fidelity.evolution.protection import Protection

METHOD = "faults followed through the circuit"

_BATCH = 2**17  # Shots times links.
_LEAST_SHOTS, _MOST_SHOTS, _MOST_WORK = 1000, 20_000, 2e8  # The last is shots, links and steps.
_RELATIVE_ERROR = 0.01
_LOG_USELESS = -12.0  # A guarantee below this is not worth more shots.
_RECOVERY_FAULT_WORK = 300  # Following one takes as long as this many links for one step.


def work_of_a_shot(protection: Protection, every: int) -> float:
    """Its links times its steps, and more if its recoveries can have many faults."""
    lattice, rounds = protection.code.lattice, protection.noisy_rounds(every)
    work = float(lattice.num_links * protection.splitting.steps)
    if rounds:
        faults = rounds * lattice.num_tree_links * protection.transports.poisson_rate
        work += _RECOVERY_FAULT_WORK * faults
    return work


def certain_losses(protection: Protection, every: int) -> tuple[np.ndarray, np.ndarray]:
    """By source: the loss by fate to faults that fail by themselves, and the number of faults."""
    losses, faults = np.zeros((len(SOURCES), len(FATES))), np.zeros(len(SOURCES))
    for name, count in protection.repeats(every).items():
        found = protection.locations(name)
        shift, loop = found.chances("shift"), found.chances("loop")
        fatal = np.maximum(shift + loop, 1e-300)
        with np.errstate(divide="ignore"):
            loss = -count * np.log1p(-np.minimum(fatal, 1))
        for fate, part in ((SHIFTED, shift), (budget.LOOPED, loop)):
            some = part > 0
            np.add.at(losses[:, fate], found.sources[some], loss[some] * (part / fatal)[some])
        np.add.at(faults, found.sources, count * found.chances("harm"))
    return losses, faults


def _blamed(shots: Shots) -> np.ndarray:
    """Each shot's loss by source and fate. The faults that gave it lines share the blame evenly."""
    losses = np.zeros((len(shots.scores), len(SOURCES), len(FATES)))
    lines, shifts = (n / n.sum(axis=1, keepdims=True).clip(1) for n in (shots.lines, shots.shifts))
    losses[:, :, CORRECTED] = lines * (shots.is_clean * (1 - shots.scores))[:, None]
    losses[:, :, MISDECODED] = lines * (~shots.is_clean & ~shifts.any(axis=1))[:, None]
    losses[:, :, SHIFTED] = shifts
    return losses * shots.weights[:, None, None]


class _Means:
    """Running means of arrays, with their errors."""

    def __init__(self, *shape: int) -> None:
        self._count, self._sums = 0, np.zeros((2, *shape))

    def add(self, rows: np.ndarray) -> None:
        self._count += len(rows)
        self._sums += rows.sum(axis=0), (rows**2).sum(axis=0)

    @property
    def mean(self) -> np.ndarray:
        return self._sums[0] / max(1, self._count)

    def error(self, unseen: float | np.ndarray) -> np.ndarray:
        """As if two more rows had the size `unseen`."""
        if not (count := self._count):
            return self._sums[0]
        return np.sqrt(((self._sums[1] + 2 * unseen**2) / count - self.mean**2).clip(0) / count)


class Restoration:
    """Shots of one schedule, which add up to the guarantee.

    There are two strata. Most shots have a fault that gives a line. The others have none, and can
    lose only through the gates of a needless recovery, whose faults are then drawn more often.
    """

    def __init__(self, protection: Protection, every: int, *, with_budget: bool) -> None:
        self._protection, self._sampler = protection, EvolutionSampler(protection, every)
        self._every = every
        self._certain, self._faults = certain_losses(protection, every)
        checks, poisson_rate = self._sampler.checks, self._sampler.poisson_rate
        self._chances = -math.expm1(-poisson_rate), math.exp(-poisson_rate)
        is_misread = bool(checks and protection.readout and protection.transports.poisson_rate)
        self._boost = 1 / (checks + 1) if is_misread and poisson_rate < 20 else 0.0
        # The weight of a shot of the second stratum that loses.
        self._unseen = (
            min(1.0, protection.transports.poisson_rate / self._boost) if self._boost else 0.0
        )
        self._blames_readout = with_budget and bool(checks and protection.model.readout)
        self._tally, self._needless = Tally(), _Means()
        self._parts = _Means(len(SOURCES), len(FATES)), _Means(len(SOURCES), len(FATES))
        self._recoveries = _Means(), _Means()

    @property
    def is_sampled(self) -> bool:
        return bool(self._sampler.poisson_rate or self._boost) and math.isfinite(
            self._certain.sum()
        )

    def sample(self, rng: np.random.Generator, shots: int, bar: Progress) -> None:
        sampler, batch = self._sampler, max(1, _BATCH // len(self._protection.code.qudits))
        for start in range(0, shots if self.is_sampled else 0, batch):
            count, seed = min(batch, shots - start), int(rng.integers(2**63))
            for stratum, boost in enumerate((0.0, self._boost)):
                if not (boost if stratum else sampler.poisson_rate):
                    continue
                size = -(-count // 2) if stratum else count
                found = sampler.run(rng, size, sampler.draw(seed, size, lines=not stratum), boost)
                losses = _blamed(found)
                if stratum:
                    self._needless.add(losses.sum(axis=(1, 2)))
                else:
                    tally = Tally.of(found.scores)
                    self._tally += dataclasses.replace(tally, skipped=int(found.overflowed.sum()))
                    if self._blames_readout:
                        losses = self._beside_right_readings(rng, seed, losses)
                self._parts[stratum].add(losses)
                faults = (found.lines + found.shifts)[:, RECOVERY]
                self._recoveries[stratum].add(found.weights * faults)
            bar.update(count)

    def _beside_right_readings(
        self, rng: np.random.Generator, seed: int, losses: np.ndarray
    ) -> np.ndarray:
        """Blames misreadings for what the same shots do not lose without them."""
        faults = self._sampler.draw(seed, len(losses), lines=True, misreadings=False)
        right = _blamed(self._sampler.run(rng, len(losses), faults))
        right[:, :, SHIFTED] = losses[:, :, SHIFTED]
        right[:, MISREADINGS] = (losses - right).sum(axis=1)
        return right

    def until_precise(self, rng: np.random.Generator, bar: Progress) -> None:
        """Samples until -ln F is known to 1%, or the work has reached its limit."""
        affordable = _MOST_WORK / work_of_a_shot(self._protection, self._every)
        most, drawn = int(min(_MOST_SHOTS, max(100, affordable))), 0
        while drawn < most and self.is_sampled:
            more = min(most - drawn, max(_LEAST_SHOTS, drawn))
            bar.total = bar.done + more
            self.sample(rng, more, bar)
            drawn, found = drawn + more, self.estimate()
            low, high = found.log_interval or (0, 0)
            if (high - low) / (2 * Z95) < _RELATIVE_ERROR * min(3, -found.log_value):
                break
            if high < _LOG_USELESS:
                break

    def estimate(self) -> Estimate:
        log_scale, lined = -self._certain.sum(), self._chances[0]
        needless = min(1 - 1e-16, float(self._needless.mean))
        log_sure = log_scale - self._sampler.poisson_rate + math.log1p(-needless)
        log_lined = log_scale + math.log(lined) if self._tally.shots else -math.inf
        found = self._tally.estimate(Strata(log_sure, log_lined, strict=True), METHOD)
        if not self._boost or not self.is_sampled:
            return found
        error = float(self._needless.error(self._unseen)) * math.exp(log_sure - found.log_value)
        low, high = found.log_interval or (found.log_value,) * 2
        low, high = (
            min(0.0, found.log_value + side * math.hypot(end - found.log_value, Z95 * error))
            for side, end in ((-1, low), (1, high))
        )
        return dataclasses.replace(
            found,
            method=METHOD,
            stderr=math.hypot(found.stderr, found.value * error),
            interval=(math.exp(low), math.exp(high)),
            log_interval=(low, high),
        )

    def _possible(self) -> np.ndarray:
        """For each source and fate, whether a shot can lose by them."""
        protection, possible = self._protection, np.zeros((len(SOURCES), len(FATES)))
        for found in map(protection.locations, protection.repeats(self._every)):
            sources = found.sources[found.has_line & (found.chances("values") > 0)]
            possible[sources, CORRECTED] = possible[sources, MISDECODED] = 1
        possible[MISREADINGS, [CORRECTED, MISDECODED]] = self._blames_readout
        if self._sampler.checks and protection.transports.poisson_rate:
            possible[RECOVERY, [CORRECTED, SHIFTED, MISDECODED]] = 1
        return possible

    def budget(self) -> Budget:
        def combined(means: tuple[_Means, _Means], *unseen: Any) -> tuple[np.ndarray, np.ndarray]:
            parts = list(zip(self._chances, means, unseen, strict=True))
            errors = (chance * part.error(size) for chance, part, size in parts)
            return np.add(*(chance * part.mean for chance, part, _ in parts)), np.hypot(*errors)

        possible, is_recovery = self._possible(), np.arange(len(SOURCES))[:, None] == RECOVERY
        values, errors = combined(self._parts, possible, possible * is_recovery * self._unseen)
        values = values.clip(0)
        if total := values.sum():
            scale = max(0.0, -self.estimate().log_value - self._certain.sum()) / total
            values, errors = values * scale, errors * scale
        faults = [Estimate(count) for count in self._faults]
        count, error = map(
            float, combined(self._recoveries, possible[RECOVERY].max(), self._unseen)
        )
        faults[RECOVERY] = Estimate(count, error, "sampled" if error else "exact")
        return Budget.of(values + self._certain, errors, faults)
