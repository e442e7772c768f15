"""Draws the shots of `compare`, and turns their scores into estimates."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.estimate import (
    Z95,
    Estimate,
    Flag,
    flagged,
    format_estimate,
    from_log,
    from_loss,
)
from cirq_gauge._common.means import Mean
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Tally, sample_until
from cirq_gauge.fidelity.one_round.contraction.contraction_sampler import ShotSampler
from cirq_gauge.fidelity.one_round.contraction.noises import CHECKED, NAMES
from cirq_gauge.fidelity.one_round.job import Job
from cirq_gauge.fidelity.targets import FIRST_SHOTS, Target
from cirq_gauge.networks.functions import Array

_MOST_GROWTH = 8  # The factor by which the shots may grow between two looks at the error.
_UNMIXED_SHOTS = 400
_KINDS_OF_SHOT = ["fixed"], CHECKED, ["restored"]  # The fidelities that each kind of shot scores.
_CHARGED = "the root is charged, so selection would change the state"


def estimate_all(
    job: Job, target: Target, rng: np.random.Generator, bar: Progress, *, exact: bool, neutral: bool
) -> tuple[dict[str, Estimate], str | None]:
    """Returns the five fidelities, and the method of those that were sampled, if any were."""
    known = job.exact(NAMES, try_networks=exact)
    kinds = [names for names in _KINDS_OF_SHOT if any(name not in known for name in names)]
    fidelities: dict[str, Estimate] = {}
    method = None
    if kinds:
        sampler = job.sampler([name for names in kinds for name in names], rng)
        method = sampler.method
        bar.total = len(kinds) * target.shots
        for names in kinds:
            fidelities |= _Scores(sampler, names, target, neutral).estimate(rng, bar)
    fidelities |= known
    if not neutral:
        fidelities["post_selected"] = Estimate(math.nan, note=_CHARGED)
    elif "post_selected" not in fidelities:
        never_clean = job.noise.eps.max() > 1 - 1e-12
        fidelities["post_selected"] = _exact_ratio(
            known["unprotected"], known["acceptance"], never_clean
        )
    return fidelities, method


def estimate_fixed(
    job: Job, target: Target, rng: np.random.Generator, bar: Progress, *, exact: bool
) -> Estimate:
    """Returns the gauge-fixed fidelity alone."""
    fidelities = job.exact(["fixed"], try_networks=exact)
    if not fidelities:
        bar.total = bar.done + target.shots
        scores = _Scores(job.sampler(["fixed"], rng), ["fixed"], target, neutral=False)
        fidelities = scores.estimate(rng, bar)
    return fidelities["fixed"]


class _Sampled(NamedTuple):
    """An estimate, and the part of its error that more shots would shrink."""

    estimate: Estimate
    sampling_error: float


class _Scores:
    """The scores of one kind of shot, for each of the fidelities that it serves."""

    def __init__(
        self, sampler: ShotSampler, names: Sequence[str], target: Target, neutral: bool
    ) -> None:
        self._sampler = sampler
        self._names = names
        self._target = target
        self._neutral = neutral
        self._batches: list[dict[str, Array]] = []

    def estimate(self, rng: np.random.Generator, bar: Progress) -> dict[str, Estimate]:
        """Draws the shots that the target asks for, and returns the fidelities."""
        target = self._target
        if self._sampler.doubt:
            self.sample(rng, min(target.shots, _UNMIXED_SHOTS), bar)
            return self._unmixed()
        missed = ""
        if target.is_set:
            missed = sample_until(self, rng, bar, first=FIRST_SHOTS, most=target.shots)
        else:
            self.sample(rng, target.shots, bar)
        fidelities = {}
        for name, (estimate, error) in self._sampled(self._scores()).items():
            # Skipped shots have a note of their own, and more shots would not help.
            has_missed = target.excess(estimate, error) > 1 and not estimate.skipped
            fidelities[name] = estimate.with_note(missed) if has_missed else estimate
        return fidelities

    def sample(self, rng: np.random.Generator, shots: int, bar: Progress) -> None:
        while shots > 0 and not self._is_hopeless():
            count = min(shots, self._sampler.batch_size)
            self._batches.append(self._sampler.run(rng, count, self._names, bar))
            shots -= count

    def excess(self) -> float:
        return max(self._target.excess(*each) for each in self._sampled(self._scores()).values())

    def further_shots(self, drawn: int, excess: float) -> int:
        """Returns what an error that falls as 1 / sqrt(shots) still needs, in whole batches."""
        if self._is_hopeless():
            return 0
        needed = drawn * min(excess, math.sqrt(_MOST_GROWTH)) ** 2
        size = self._sampler.batch_size
        return size * math.ceil(needed / size) - drawn

    def _is_hopeless(self) -> bool:
        """Returns whether the whole first batch was skipped, so that more would tell nothing."""
        return bool(self._batches and np.isnan(self._batches[0][self._names[-1]]).all())

    def _scores(self) -> dict[str, Array]:
        return {
            name: np.concatenate([batch[name] for batch in self._batches]) for name in self._names
        }

    def _sampled(self, scores: dict[str, Array]) -> dict[str, _Sampled]:
        sampler = self._sampler
        fidelities = {}
        for name, values in scores.items():
            tally = Tally.of(values, sampler.chains)
            strata = sampler.noises.strata(name)
            estimate = tally.estimate(strata, sampler.description)
            fidelities[name] = _Sampled(estimate, tally.sampling_error(strata))
        if "acceptance" in scores and self._neutral:
            kept, accepted = scores["unprotected"], scores["acceptance"]
            fidelities["post_selected"] = _sampled_ratio(sampler, kept, accepted)
        return fidelities

    def _unmixed(self) -> dict[str, Estimate]:
        """Returns the fidelities with every shot skipped, and what the chains gave in the notes."""
        scores = self._scores()
        by_start = {}
        for first, start in enumerate(("cold", "hot")):  # The shots alternate between the two.
            half = {name: values[first::2] for name, values in scores.items()}
            if len(half[self._names[0]]):
                by_start[start] = self._sampled(half)

        unknown = {name: np.full_like(values, np.nan) for name, values in scores.items()}
        fidelities = {}
        for name, (estimate, _) in self._sampled(unknown).items():
            gave = " and ".join(
                f"{start} starts gave {format_estimate(sampled[name].estimate)}"
                for start, sampled in by_start.items()
            )
            note = f"{self._sampler.doubt}, so every shot counts as 0 to 1; {gave}"
            fidelities[name] = flagged(dataclasses.replace(estimate, note=""), Flag.UNMIXED, note)
        return fidelities


def _exact_ratio(kept: Estimate, accepted: Estimate, never_clean: bool) -> Estimate:
    """Returns the post-selected fidelity, from the exact unprotected fidelity and acceptance."""
    # If no run is free of errors, a tiny acceptance is only rounding.
    least_acceptance = 1e-14 if never_clean else 0.0
    if not accepted.value > least_acceptance:
        return Estimate(math.nan, note="no run is accepted")
    log_value = kept.log_value - accepted.log_value
    rounding = 1e-8 * min(1, -kept.log_value)
    return from_log(log_value if log_value < -rounding else 0.0)


def _sampled_ratio(sampler: ShotSampler, kept: Array, accepted: Array) -> _Sampled:
    """Returns the post-selected fidelity, from each shot's unprotected fidelity and acceptance.

    With `sure` and `sampled` the chances of the two strata,

        acceptance = sure + sampled * mean(accepted)
        loss = 1 - F = (sure_loss + sampled * mean(lost)) / acceptance,   lost = accepted - kept

    Both means come from the same shots, so the error is that of mean(lost - loss * accepted).
    """
    shots = len(kept)
    is_skipped = np.isnan(kept)
    kept_strata, strata = map(sampler.noises.strata, CHECKED)
    log_scale = max(strata.log_sure, strata.log_sampled)  # It cancels, and so averts underflow.
    sure = math.exp(strata.log_sure - log_scale)
    sampled = math.exp(strata.log_sampled - log_scale)
    sure_loss = -sure * math.expm1(kept_strata.log_sure - strata.log_sure) if sure else 0.0
    accepted = np.where(np.isnan(accepted), 1, accepted)
    acceptance = sure + sampled * accepted.mean()
    if not acceptance > 0:
        note = "no shot was accepted"
        return _Sampled(
            Estimate(math.nan, math.nan, sampler.description, shots=shots, note=note), 0
        )

    def loss_if_skipped_shots_keep(guess: Array | float) -> Mean:
        lost = accepted - np.where(is_skipped, guess, kept)
        loss = float(np.clip((sure_loss + sampled * lost.mean()) / acceptance, 0, 1))
        residues = Tally.of(lost - loss * accepted, sampler.chains)
        # An accepted shot has the residue -loss if it keeps all, and 1 - loss if it keeps nothing.
        unseen = math.hypot(loss, 1 - loss)
        error = Mean.of_sums(shots, residues.total, residues.squares, unseen).stderr
        return Mean(loss, sampled * error / acceptance)

    least = loss_if_skipped_shots_keep(accepted)
    most = loss_if_skipped_shots_keep(0)
    error = max(least.stderr, most.stderr)
    estimate = from_loss(
        (least.value + most.value) / 2,
        min(1.0, error + (most.value - least.value) / 2),
        sampler.description,
        limits=(least.value - Z95 * least.stderr, most.value + Z95 * most.stderr),
    )
    note = "too few shots were accepted to tell" if error > 0.25 else ""
    estimate = dataclasses.replace(estimate, shots=shots, skipped=int(is_skipped.sum()), note=note)
    return _Sampled(estimate, error)
