"""The guarantee with correction, and its budget.

An L_g error or a closed loop is fatal by itself, so the loss to those is known exactly. The runs
that have neither form two strata. With r the Poisson rate of the faults that give Wilson lines,

    F = exp(-fatal loss) * [(1 - exp(-r)) * mean score with lines + exp(-r) * mean score without]

A run without lines can lose in one way only: a wrong reading sets off a needless recovery, and a
gate of that recovery fails. That is rare, so these shots draw such faults with a boosted chance,
and a weight makes up for it.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from cirq_gauge._common.estimate import Z95, Estimate
from cirq_gauge._common.means import Mean, RunningMean, over_strata
from cirq_gauge._common.progress import Progress, batches
from cirq_gauge._common.sampling import Strata, Tally, error_ratio, sample_until
from cirq_gauge.fidelity.evolution import blame
from cirq_gauge.fidelity.evolution.budget import Budget, from_mean
from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.fault_sampler import EvolutionSampler, Shots
from cirq_gauge.fidelity.evolution.locations import RECOVERY

METHOD = "faults followed through the circuit"

USELESS_LOSS = 12.0
"""A guarantee whose -ln F is larger than this is not worth more shots."""

_BATCH = 2**17  # Shots times links.
_FIRST_SHOTS = 1000
_MOST_SHOTS = 20_000
_MOST_WORK = 2e8  # Shots times links times steps.
_RELATIVE_ERROR = 0.01
_RECOVERY_FAULT_WORK = 300  # Following one takes as long as this many links for one step.
_ALWAYS_LINES = 20  # Above this Poisson rate, runs without Wilson lines are too rare to matter.


def work_of_a_shot(evolution: CheckedEvolution, every: int) -> float:
    """Returns links times steps, and more if the recoveries can have many faults."""
    lattice = evolution.code.lattice
    work = float(lattice.num_links * evolution.splitting.steps)
    if rounds := evolution.noisy_rounds(every):
        faults = rounds * lattice.num_tree_links * evolution.transports.poisson_rate
        work += _RECOVERY_FAULT_WORK * faults
    return work


def error_of_loss(guarantee: Estimate) -> float:
    """Returns the standard error of -ln F, as the width of its 95% interval gives it."""
    low, high = guarantee.log_interval or (0.0, 0.0)
    return (high - low) / (2 * Z95)


class _Stratum:
    """The chance of one kind of run, and the means over its shots that the budget needs."""

    def __init__(self, chance: float) -> None:
        self.chance = chance
        self.losses = RunningMean(*blame.SHAPE)
        self.recovery_faults = RunningMean()

    def add(self, shots: Shots, losses: np.ndarray) -> None:
        self.losses.add(losses)
        faults = shots.lines[:, RECOVERY] + shots.shifts[:, RECOVERY]
        self.recovery_faults.add(shots.weights * faults)


class Restoration:
    """The shots of one schedule of checks, which add up to its guarantee.

    Args:
        evolution: The evolution and its noise.
        every: The number of steps between noisy checks.
        with_budget: Whether to follow each shot again without its misreadings, as `budget` needs.
    """

    def __init__(self, evolution: CheckedEvolution, every: int, *, with_budget: bool) -> None:
        self._evolution = evolution
        self._every = every
        self._sampler = EvolutionSampler(evolution, every)
        self._fatal_losses = blame.fatal_losses(evolution, every)
        checks = self._sampler.checks
        self._blames_misreadings = bool(with_budget and checks and evolution.model.readout)

        line_rate = self._sampler.poisson_rate
        self._with_lines = _Stratum(-math.expm1(-line_rate))
        self._without_lines = _Stratum(math.exp(-line_rate))
        self._scores_with_lines = Tally()
        self._loss_without_lines = RunningMean()
        self._missed_target = ""

        # The least chance with which a needless recovery gets a fault, or 0 if none is drawn.
        self._boost = 0.0
        # The weight of a shot that got one, and so the size of a loss that none has shown yet.
        self._boosted_weight = 0.0
        has_needless_faults = checks and evolution.readout and evolution.transports.poisson_rate
        if has_needless_faults and line_rate < _ALWAYS_LINES:
            self._boost = 1 / (checks + 1)
            self._boosted_weight = min(1.0, evolution.transports.poisson_rate / self._boost)

    @property
    def fatal_loss(self) -> float:
        """The part of -ln F that is known without shots."""
        return float(self._fatal_losses.sum())

    @property
    def is_sampled(self) -> bool:
        """Whether shots can change the guarantee."""
        has_faults_to_draw = bool(self._sampler.poisson_rate or self._boost)
        return has_faults_to_draw and math.isfinite(self.fatal_loss)

    def sample(self, rng: np.random.Generator, shots: int, bar: Progress) -> None:
        """Adds this many shots with Wilson lines, and half as many without."""
        if not self.is_sampled:
            return
        batch = max(1, _BATCH // len(self._evolution.code.qudits))
        for count in batches(shots, batch, bar):
            seed = int(rng.integers(2**63))
            if self._sampler.poisson_rate:
                self._sample_with_lines(rng, seed, count)
            if self._boost:
                self._sample_without_lines(rng, seed, math.ceil(count / 2))

    def _sample_with_lines(self, rng: np.random.Generator, seed: int, count: int) -> None:
        sampler = self._sampler
        shots = sampler.run(rng, count, sampler.draw(seed, count, lines=True))
        skipped = int(shots.overflowed.sum())
        self._scores_with_lines += dataclasses.replace(Tally.of(shots.scores), skipped=skipped)
        losses = blame.shot_losses(shots)
        if self._blames_misreadings:  # The same seed gives the same lines.
            faults = sampler.draw(seed, count, lines=True, misreadings=False)
            if_read_right = blame.shot_losses(sampler.run(rng, count, faults))
            losses = blame.with_misreadings_blamed(losses, if_read_right)
        self._with_lines.add(shots, losses)

    def _sample_without_lines(self, rng: np.random.Generator, seed: int, count: int) -> None:
        sampler = self._sampler
        shots = sampler.run(rng, count, sampler.draw(seed, count, lines=False), self._boost)
        losses = blame.shot_losses(shots)
        self._loss_without_lines.add(losses.sum(axis=(1, 2)))
        self._without_lines.add(shots, losses)

    def until_precise(self, rng: np.random.Generator, bar: Progress) -> None:
        """Samples until -ln F is known to 1% or F to 3%, or the work has reached its limit."""
        if not self.is_sampled:
            return
        affordable = _MOST_WORK / work_of_a_shot(self._evolution, self._every)
        most = int(np.clip(affordable, 100, _MOST_SHOTS))
        self._missed_target = sample_until(self, rng, bar, first=_FIRST_SHOTS, most=most)

    def excess(self) -> float:
        guarantee = self.estimate()
        wanted = _RELATIVE_ERROR * min(3, -guarantee.log_value)
        return error_ratio(error_of_loss(guarantee), wanted)

    def further_shots(self, drawn: int, excess: float) -> int:
        """Returns as many shots again, unless the guarantee is sure to be useless."""
        _, log_high = self.estimate().log_interval or (0.0, 0.0)
        return 0 if log_high < -USELESS_LOSS else drawn

    def estimate(self) -> Estimate:
        """Returns the guarantee F, from the shots so far."""
        loss_without_lines = self._loss_without_lines.mean(unseen=self._boosted_weight)
        log_score = math.log1p(-min(1 - 1e-16, loss_without_lines.value))
        log_without_lines = -self.fatal_loss - self._sampler.poisson_rate + log_score
        log_with_lines = -math.inf
        if self._scores_with_lines.shots:
            log_with_lines = -self.fatal_loss + math.log(self._with_lines.chance)
        # The tally takes the runs without lines as known, so their error is added afterwards.
        strata = Strata(log_without_lines, log_with_lines, strict=True)
        guarantee = self._scores_with_lines.estimate(strata, METHOD).with_note(self._missed_target)
        if not self._boost or not self.is_sampled:
            return guarantee
        share_without_lines = math.exp(log_without_lines - guarantee.log_value)
        return _widened(guarantee, float(loss_without_lines.stderr) * share_without_lines)

    def budget(self) -> Budget:
        """Returns the loss -ln F by source and by fate, and the number of faults by source."""
        possible = blame.possible_losses(
            self._evolution, self._every, by_misreadings=self._blames_misreadings
        )
        unseen_without_lines = np.zeros(blame.SHAPE)
        unseen_without_lines[RECOVERY] = possible[RECOVERY] * self._boosted_weight
        losses, errors = self._over_strata(
            self._with_lines.losses.mean(unseen=possible),
            self._without_lines.losses.mean(unseen=unseen_without_lines),
        )
        losses = losses.clip(0)  # Misreadings can seem to help.
        if total := losses.sum():  # Shots lose parts of 1 - F, but the budget divides up -ln F.
            scale = max(0.0, -self.estimate().log_value - self.fatal_loss) / total
            losses, errors = losses * scale, errors * scale

        faults = [Estimate(count) for count in blame.harmful_faults(self._evolution, self._every)]
        recovery_faults = self._over_strata(
            self._with_lines.recovery_faults.mean(unseen=possible[RECOVERY].max()),
            self._without_lines.recovery_faults.mean(unseen=self._boosted_weight),
        )
        faults[RECOVERY] = from_mean(*recovery_faults)
        return Budget.of(losses + self._fatal_losses, errors, faults)

    def _over_strata(self, with_lines: Mean, without_lines: Mean) -> Mean:
        return over_strata(
            [(self._with_lines.chance, with_lines), (self._without_lines.chance, without_lines)]
        )


def _widened(guarantee: Estimate, relative_error: float) -> Estimate:
    """Returns the guarantee with a further independent error, given as a share of its value."""
    centre = guarantee.log_value
    low, high = guarantee.log_interval or (centre, centre)
    low = min(0.0, centre - math.hypot(centre - low, Z95 * relative_error))
    high = min(0.0, centre + math.hypot(high - centre, Z95 * relative_error))
    return dataclasses.replace(
        guarantee,
        method=METHOD,
        stderr=math.hypot(guarantee.stderr, guarantee.value * relative_error),
        interval=(math.exp(low), math.exp(high)),
        log_interval=(low, high),
    )
