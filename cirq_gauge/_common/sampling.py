"""What every sampled fidelity shares: seeds, draws, when to stop, and statistics that add up."""

from __future__ import annotations

import dataclasses
import math
import secrets
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.estimate import (
    NEAR_ONE,
    Z95,
    Estimate,
    Flag,
    flagged,
    from_log,
    join_notes,
    log_one_minus,
)
from cirq_gauge._common.limits import check_count
from cirq_gauge._common.means import Mean
from cirq_gauge._common.progress import Progress

Rates = float | NDArray[np.float64]

_LARGEST_LOG = 700.0  # The exponential of a number much beyond this does not fit a float.


def resolve_seed(seed: int | None) -> int:
    """Returns `seed` itself, or for None a fresh one that is short enough to report."""
    return secrets.randbelow(10**9) if seed is None else check_count("seed", seed, least=0)


def log_all(count: int, rate: Rates) -> float:
    """Returns the log of the chance that none of `count` independent events happens.

    They have one rate, or one each.
    """
    if not np.ndim(rate):
        return count * log_one_minus(float(rate)) if count else 0.0
    if np.max(rate, initial=0) >= 1:
        return -math.inf
    return float(np.log1p(-rate).sum())


def draw_faults(
    rng: np.random.Generator, shots: int, links: int, rate: Rates, *, at_least_one: bool = True
) -> NDArray[np.bool_]:
    """Returns for each shot a mask of links that fail independently, at one rate or one each."""
    faults = rng.random((shots, links)) < rate
    if at_least_one and 0 < np.max(rate, initial=0) < 1:
        # The chance that the first fault is on this link or an earlier one.
        cumulative = -np.expm1(np.log1p(-np.broadcast_to(rate, links)).cumsum())
        first = draw(cumulative, rng.random(shots))
        faults &= np.arange(links) > first[:, None]
        faults[np.arange(shots), first] = True
    return faults


def draw(cumulative: NDArray[np.float64], uniform: NDArray[np.float64] | float) -> NDArray[np.intp]:
    """Returns an index for each uniform number, given the running sums of the indices' weights."""
    return np.asarray(cumulative.searchsorted(uniform * cumulative[-1], side="right"))


def draw_rows(weights: np.ndarray, uniform: np.ndarray | float) -> np.ndarray:
    """Returns indices drawn along the last axis of `weights`, which need not be normalised."""
    sums = weights.cumsum(axis=-1)
    return (sums <= (uniform * sums[..., -1])[..., None]).sum(axis=-1)


class Refinable(Protocol):
    """An estimate that more shots make more precise."""

    def sample(self, rng: np.random.Generator, shots: int, bar: Progress) -> None:
        """Adds this many shots."""

    def excess(self) -> float:
        """Returns the error so far, as a multiple of the error wanted."""

    def further_shots(self, drawn: int, excess: float) -> int:
        """Returns how many shots to add to those `drawn`, or 0 if more would be of no use."""


def sample_until(
    sampler: Refinable, rng: np.random.Generator, bar: Progress, *, first: int, most: int
) -> str:
    """Draws `first` shots, and then more until the error is as small as wanted or `most` are drawn.

    Returns:
        A note for the estimate if it missed its target, and otherwise an empty string.
    """
    drawn = 0
    shots = min(first, most)
    while shots > 0:
        bar.total = bar.done + shots
        sampler.sample(rng, shots, bar)
        drawn += shots
        excess = sampler.excess()
        bar.later = 0
        if excess <= 1:
            return ""
        shots = min(sampler.further_shots(drawn, excess), most - drawn)
        if shots > 0:  # The error falls as 1 / sqrt(shots).
            bar.later = max(0, min(most, drawn * min(excess, most) ** 2) - drawn - shots)
    return f"the target error was not reached in {drawn:,} shots"


def error_ratio(error: float, wanted: float) -> float:
    """Returns error / wanted, which is infinite if no error at all is allowed."""
    return error / wanted if wanted > 1e-300 else math.inf


@dataclasses.dataclass(frozen=True)
class Strata:
    """How the mean score of some shots becomes a fidelity.

        F = exp(log_sure) + exp(log_sampled) * mean

    Attributes:
        log_sure: The log of the chance of the runs that are known to score 1.
        log_sampled: The log of the chance of the runs from which the shots are drawn.
        signed: Whether some shots count negatively, so that the mean can be below 0.
        strict: Whether a skipped shot counts as a failure, as it must in a lower bound.
    """

    log_sure: float
    log_sampled: float
    signed: bool = False
    strict: bool = False

    @classmethod
    def of_faults(cls, links: int, rate: Rates, log_scale: float = 0.0) -> Strata:
        """Returns the strata in which the run without faults scores 1 and the rest are sampled."""
        return cls.of_clean(log_all(links, rate), log_scale)

    @classmethod
    def of_clean(cls, clean: float, log_scale: float = 0.0) -> Strata:
        """Returns the strata of `of_faults`, given the log of the chance of no fault."""
        faulty = math.log(-math.expm1(clean)) if clean else -math.inf
        return cls(log_scale + clean, log_scale + faulty)

    @classmethod
    def exact(cls, log_value: float) -> Strata:
        """Returns the strata of a fidelity that needs no shots."""
        return cls(log_value, -math.inf)

    @property
    def is_exact(self) -> bool:
        return self.log_sampled == -math.inf

    def log_fidelity(self, mean: float) -> float:
        """Returns ln F for this mean score."""
        if mean < 0 and self.signed:
            lost = -mean * math.exp(min(_LARGEST_LOG, self.log_sampled - self.log_sure))
            return self.log_sure + log_one_minus(lost)
        log_part = self.log_sampled + math.log(mean) if mean > 0 else -math.inf
        total = float(np.logaddexp(self.log_sure, log_part))
        rounding = 1e-14 * min(1, -self.log_sure)
        return total if total < -rounding else 0.0


ALL_SAMPLED = Strata(-math.inf, 0.0)


@dataclasses.dataclass(frozen=True)
class Tally:
    """Sums over shots whose scores have a mean in [0, 1] and a size of at most 1.

    Attributes:
        shots: The number of shots, those skipped included.
        total: The sum of the scores that are known.
        squares: The sum of their squares.
        skipped: The number of shots that could have scored anything.
    """

    shots: int = 0
    total: float = 0.0
    squares: float = 0.0
    skipped: int = 0

    @classmethod
    def of(cls, scores: NDArray[np.float64], chains: int = 0) -> Tally:
        """Returns the tally of these scores, in which NaN marks a skipped shot.

        If they come in turn from some independent `chains`, and these differ more than independent
        shots would, `squares` is raised to give the chains' variance.
        """
        known = scores[~np.isnan(scores)]
        squares = math.fsum(known**2)
        if 1 < chains < len(known):
            centred = np.nan_to_num(scores - known.mean())
            by_chain = np.bincount(np.arange(len(scores)) % chains, centred)
            between_chains = by_chain @ by_chain * chains / (chains - 1)
            squares += max(0.0, between_chains - centred @ centred)
        return cls(len(scores), math.fsum(known), squares, len(scores) - len(known))

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.shots + other.shots,
            self.total + other.total,
            self.squares + other.squares,
            self.skipped + other.skipped,
        )

    def _padded_mean(self, successes: int) -> Mean:
        """Returns the mean score if so many of the skipped shots scored 1, and the rest 0.

        Two scores of 0 and two of 1 are added, as in the Agresti-Coull interval, so that an
        outcome too rare to have been seen still widens the error.
        """
        ones = successes + 2
        return Mean.of_sums(self.shots + 4, self.total + ones, self.squares + ones, unseen=0)

    def _with_skipped_as_failures(self) -> Tally:
        return dataclasses.replace(self, skipped=0)

    def sampling_error(self, strata: Strata) -> float:
        """Returns the part of the standard error that more shots would shrink."""
        if strata.strict and self.skipped:
            return self._with_skipped_as_failures().sampling_error(strata)
        error = max(self._padded_mean(0).stderr, self._padded_mean(self.skipped).stderr)
        return math.exp(strata.log_sampled) * float(error)

    def log_fidelity(self, strata: Strata) -> tuple[float, float]:
        """Returns ln F and its standard error, which hold even where F underflows."""
        if strata.is_exact:
            return strata.log_sure, 0.0
        if strata.strict and self.skipped:
            return self._with_skipped_as_failures().log_fidelity(strata)
        unknown = self.skipped / self.shots / 2
        log_value = strata.log_fidelity(self.total / self.shots + unknown)
        error = self.sampling_error(ALL_SAMPLED) + unknown
        return log_value, error * math.exp(min(_LARGEST_LOG, strata.log_sampled - log_value))

    def estimate(self, strata: Strata, method: str) -> Estimate:
        """Returns the fidelity. Unless it is strict, a skipped shot counts as 1/2 +/- 1/2."""
        if strata.is_exact:
            return from_log(strata.log_sure)
        if strata.strict and self.skipped:
            estimate = self._with_skipped_as_failures().estimate(strata, method)
            note = f"{self.skipped} shots grew a cluster too large to follow and count as failures"
            return dataclasses.replace(estimate, skipped=self.skipped).with_note(note)

        unknown = self.skipped / self.shots / 2
        mean = self.total / self.shots + unknown
        worst, best = self._padded_mean(0), self._padded_mean(self.skipped)
        low = min(worst.value - Z95 * worst.stderr, mean - unknown)
        high = max(best.value + Z95 * best.stderr, mean + unknown)
        if strata.signed:  # A skipped shot may then have scored -1.
            low -= 2 * unknown
        log_low, log_value, log_high = map(strata.log_fidelity, (low, mean, high))

        sampled = math.exp(strata.log_sampled)
        note = self._note(log_high, most_lost=sampled * (1 - low))
        stderr = self.sampling_error(strata) + sampled * unknown
        if not stderr:  # It has underflowed, but 0 would claim an exact result.
            stderr = math.ulp(0.0)
            note = join_notes(note, f"the 95% interval is {_power(log_low)} to {_power(log_high)}")
        estimate = Estimate(
            math.exp(log_value),
            stderr,
            method,
            interval=(math.exp(log_low), math.exp(log_high)),
            shots=self.shots,
            skipped=self.skipped,
            log_value=log_value,
            log_interval=(log_low, log_high),
        )
        return flagged(estimate, Flag.TOO_LARGE if self.skipped else Flag.NONE, note)

    def _note(self, log_high: float, most_lost: float) -> str:
        """Returns a warning if shots were skipped, or if all of them had the same outcome."""
        if self.skipped:
            return f"{self.skipped} shots held a cluster too large to contract and count as 0 to 1"
        if not self.total and log_high < math.log(NEAR_ONE):
            return f"no shot succeeded; the 95% upper limit is {_power(log_high)}"
        if self.total == self.shots:
            return f"no shot failed; the 95% upper limit on the loss to failures is {most_lost:.2g}"
        return ""


def _power(log_value: float) -> str:
    """Returns exp(log_value) as text, even where it underflows."""
    return f"{math.exp(log_value):.2g}" if log_value > -_LARGEST_LOG else f"exp({log_value:.3f})"
