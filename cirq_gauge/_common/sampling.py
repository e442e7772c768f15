"""What every sampled fidelity shares: seeds, faulty links, and statistics that add up."""

from __future__ import annotations

import dataclasses
import math
import secrets

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.estimate import NEAR_ONE, Z95, Estimate
from cirq_gauge._common.limits import check_count

Rates = float | NDArray[np.float64]


def resolve_seed(seed: int | None) -> int:
    """`seed` itself, or a fresh one that is short enough to report."""
    return secrets.randbelow(10**9) if seed is None else check_count("seed", seed, least=0)


def log_all(count: int, rate: Rates) -> float:
    """The log of the chance that none of `count` events happens, at one rate or one for each."""
    if np.ndim(rate):
        return float(np.log1p(-rate).sum()) if np.max(rate, initial=0) < 1 else -math.inf
    return count * math.log1p(-rate) if rate < 1 else -math.inf if count else 0.0


def draw_faults(
    rng: np.random.Generator, shots: int, links: int, rate: Rates, *, at_least_one: bool = True
) -> NDArray[np.bool_]:
    """For each shot, a mask of links that fail independently, at one rate or one for each."""
    faults = rng.random((shots, links)) < rate
    if at_least_one and 0 < np.max(rate, initial=0) < 1:
        # The chance that the first fault is on this link or an earlier one.
        cumulative = -np.expm1(np.log1p(-np.broadcast_to(rate, links)).cumsum())
        first = draw(cumulative, rng.random(shots))
        faults &= np.arange(links) > first[:, None]
        faults[np.arange(shots), first] = True
    return faults


def draw(cumulative: NDArray[np.float64], uniform: NDArray[np.float64] | float) -> NDArray[np.intp]:
    """Indices drawn from the running sums of their weights."""
    return np.asarray(cumulative.searchsorted(uniform * cumulative[-1], side="right"))


def draw_rows(weights: np.ndarray, uniform: np.ndarray | float) -> np.ndarray:
    """Indices drawn along the last axis of `weights`, which need not be normalised."""
    sums = weights.cumsum(axis=-1)
    return (sums <= (uniform * sums[..., -1])[..., None]).sum(axis=-1)


@dataclasses.dataclass(frozen=True)
class Strata:
    """How a mean score becomes a fidelity: exp(log_sure) + exp(log_sampled) * mean.

    The first is the chance of the shots known to score 1, the second that of the shots sampled.
    The mean can be below 0 only if some shots are `signed`, and count negatively. In a `strict`
    fidelity, which is a lower bound, a skipped shot counts as a failure.
    """

    log_sure: float
    log_sampled: float
    signed: bool = False
    strict: bool = False

    @classmethod
    def of_faults(cls, links: int, rate: Rates, log_scale: float = 0.0) -> Strata:
        """The shot without faults scores 1, and the others are sampled."""
        return cls.of_clean(log_all(links, rate), log_scale)

    @classmethod
    def of_clean(cls, clean: float, log_scale: float = 0.0) -> Strata:
        """The same, from the log of the chance of no fault."""
        faulty = math.log(-math.expm1(clean)) if clean else -math.inf
        return cls(log_scale + clean, log_scale + faulty)

    @classmethod
    def exact(cls, log_value: float) -> Strata:
        """A fidelity that needs no shots."""
        return cls(log_value, -math.inf)

    def log_fidelity(self, mean: float) -> float:
        if mean < 0 and self.signed:
            lost = -mean * math.exp(min(700.0, self.log_sampled - self.log_sure))
            return self.log_sure + math.log1p(-lost) if lost < 1 else -math.inf
        log_part = self.log_sampled + math.log(mean) if mean > 0 else -math.inf
        total = float(np.logaddexp(self.log_sure, log_part))
        return total if total < 1e-14 * max(-1, self.log_sure) else 0.0  # Or rounding error.


ALL_SAMPLED = Strata(-math.inf, 0.0)


@dataclasses.dataclass(frozen=True)
class Tally:
    """Sums over shots whose scores have a mean in [0, 1] and a size of at most 1.

    A skipped shot could have scored anything.
    """

    shots: int = 0
    total: float = 0.0
    squares: float = 0.0
    skipped: int = 0

    @classmethod
    def of(cls, scores: NDArray[np.float64], chains: int = 0) -> Tally:
        """The tally of these scores, in which NaN marks a skipped shot.

        If they come in turn from some independent `chains`, and these differ more than independent
        shots would, `squares` is raised to give the chains' variance.
        """
        known = scores[~np.isnan(scores)]
        squares = math.fsum(known**2)
        if 1 < chains < len(known):
            centred = np.nan_to_num(scores - known.mean())
            sums = np.bincount(np.arange(len(scores)) % chains, centred)
            squares += max(0.0, sums @ sums * chains / (chains - 1) - centred @ centred)
        return cls(len(scores), math.fsum(known), squares, len(scores) - len(known))

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def _end(self, extra: int) -> tuple[float, float]:
        """The centre and error of the mean if `extra` of the skipped shots scored 1.

        Two scores of 0 and two of 1 are added, as in the Agresti-Coull interval, so that an
        outcome too rare to have been seen still widens the error.
        """
        count = self.shots + 4
        centre = (self.total + extra + 2) / count
        return centre, math.sqrt(max(0.0, (self.squares + extra + 2) / count - centre**2) / count)

    def sampling_error(self, strata: Strata) -> float:
        """The part of the standard error that more shots would shrink."""
        if strata.strict and self.skipped:
            return dataclasses.replace(self, skipped=0).sampling_error(strata)
        return math.exp(strata.log_sampled) * max(self._end(0)[1], self._end(self.skipped)[1])

    def log_fidelity(self, strata: Strata) -> tuple[float, float]:
        """The log of the fidelity and its standard error, which hold where the value underflows."""
        if strata.log_sampled == -math.inf:
            return strata.log_sure, 0.0
        if strata.strict and self.skipped:
            return dataclasses.replace(self, skipped=0).log_fidelity(strata)
        unknown = self.skipped / self.shots / 2
        log_value = strata.log_fidelity(self.total / self.shots + unknown)
        error = self.sampling_error(ALL_SAMPLED) + unknown
        return log_value, error * math.exp(min(700.0, strata.log_sampled - log_value))

    def estimate(self, strata: Strata, method: str) -> Estimate:
        if strata.log_sampled == -math.inf:
            return Estimate(math.exp(strata.log_sure), log_value=strata.log_sure)
        if strata.strict and self.skipped:
            found = dataclasses.replace(self, skipped=0).estimate(strata, method)
            note = f"{self.skipped} shots grew a cluster too large to follow and count as failures"
            return dataclasses.replace(found, skipped=self.skipped).with_note(note)
        unknown = self.skipped / self.shots / 2
        mean = self.total / self.shots + unknown
        (low, low_error), (high, high_error) = self._end(0), self._end(self.skipped)
        low = min(low - Z95 * low_error, mean - unknown) - 2 * unknown * strata.signed
        high = max(high + Z95 * high_error, mean + unknown)
        log_low, log_value, log_high = map(strata.log_fidelity, (low, mean, high))
        note = ""
        if self.skipped:
            note = f"{self.skipped} shots held a cluster too large to contract and count as 0 to 1"
        elif not self.total and log_high < math.log(NEAR_ONE):
            note = f"no shot succeeded; the 95% upper limit is {_power(log_high)}"
        elif self.total == self.shots:
            gap = math.exp(strata.log_sampled) * (1 - low)
            note = f"no shot failed; the 95% upper limit on the loss to failures is {gap:.2g}"
        stderr = self.sampling_error(strata) + math.exp(strata.log_sampled) * unknown
        if not stderr:
            stderr = math.ulp(0.0)
            span = f"the 95% interval is {_power(log_low)} to {_power(log_high)}"
            note = f"{note}; {span}" if note else span
        return Estimate(
            math.exp(log_value),
            stderr,
            method,
            interval=(math.exp(log_low), math.exp(log_high)),
            shots=self.shots,
            skipped=self.skipped,
            log_value=log_value,
            log_interval=(log_low, log_high),
            note=note,
        )


def _power(log_value: float) -> str:
    return f"{math.exp(log_value):.2g}" if log_value > -700 else f"exp({log_value:.3f})"
