"""Draws shots until a target is met, and turns their scores into estimates."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from cirq_gauge._common.estimate import Z95, Estimate, format_estimate
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Tally
from cirq_gauge.fidelity.one_round.contraction.contraction_sampler import ShotSampler
from cirq_gauge.fidelity.one_round.contraction.noises import CHECKED, NAMES
from cirq_gauge.fidelity.one_round.job import Job
from cirq_gauge.fidelity.targets import Target
from cirq_gauge.networks.functions import Array

_FIRST_SHOTS = 500
_MOST_GROWTH = 8
_DOUBTFUL_SHOTS = 400
_CHARGED = "the root is charged, so selection would change the state"

_Found = dict[str, tuple[Estimate, float]]
"""Estimates, each with the part of its error that more shots would shrink."""


def estimate_all(
    job: Job, target: Target, rng: np.random.Generator, bar: Progress, *, exact: bool, neutral: bool
) -> tuple[dict[str, Estimate], str | None]:
    """The five fidelities, and the method of those that were sampled."""
    known = job.exact(NAMES, try_networks=exact)
    groups = [g for g in (["fixed"], CHECKED, ["restored"]) if not all(name in known for name in g)]
    found: dict[str, Estimate] = {}
    method = None
    if groups:
        sampler = job.sampler([name for group in groups for name in group], rng)
        method = sampler.method
        bar.total = len(groups) * (
            min(target.shots, _FIRST_SHOTS) if target.is_set else target.shots
        )
        for group in groups:
            found |= _sample(sampler, group, target, rng, bar, neutral)
    found |= known
    if not neutral:
        found["post_selected"] = Estimate(math.nan, note=_CHARGED)
    elif "post_selected" not in found:
        found["post_selected"] = _exact_ratio(
            known["unprotected"], known["acceptance"], job.noise.eps.max() > 1 - 1e-12
        )
    return found, method


def estimate_fixed(
    job: Job, target: Target, rng: np.random.Generator, bar: Progress, *, exact: bool
) -> Estimate:
    """The gauge-fixed fidelity alone."""
    found = job.exact(["fixed"], try_networks=exact)
    if not found:
        bar.total = bar.done + (min(target.shots, _FIRST_SHOTS) if target.is_set else target.shots)
        found = _sample(job.sampler(["fixed"], rng), ["fixed"], target, rng, bar, neutral=False)
    return found["fixed"]


def _sample(
    sampler: ShotSampler,
    names: Sequence[str],
    target: Target,
    rng: np.random.Generator,
    bar: Progress,
    neutral: bool,
) -> dict[str, Estimate]:
    """The fidelities that come from one kind of shot."""
    size = sampler.batch_size
    limit = min(target.shots, _DOUBTFUL_SHOTS) if sampler.doubt else target.shots
    goal, done = min(limit, _FIRST_SHOTS) if target.is_set else limit, 0
    batches = []
    while True:
        while done < goal:
            batches.append(sampler.run(rng, count := min(size, goal - done), names))
            done += count
            bar.update(count)
            if done == count and np.isnan(batches[0][names[-1]]).all():
                goal = limit = done  # More would tell nothing.
        scores = {name: np.concatenate([batch[name] for batch in batches]) for name in names}
        if sampler.doubt:
            return _doubted(sampler, scores, neutral)
        found = _estimates(sampler, scores, neutral)
        excess = {name: target.excess(*pair) for name, pair in found.items() if target.is_set}
        worst = max(excess.values(), default=0)
        if worst <= 1 or done >= limit:
            note = f"the target error was not reached in {done:,} shots"
            return {
                name: x.with_note(note) if excess.get(name, 0) > 1 and not x.skipped else x
                for name, (x, _) in found.items()
            }
        goal = min(limit, size * math.ceil(done * min(worst, _MOST_GROWTH**0.5) ** 2 / size))
        bar.total = (bar.total or 0) + goal - done


def _estimates(sampler: ShotSampler, scores: dict[str, Array], neutral: bool) -> _Found:
    found = {}
    for name, values in scores.items():
        tally, strata = Tally.of(values, sampler.chains), sampler.noises.strata(name)
        found[name] = tally.estimate(strata, sampler.description), tally.sampling_error(strata)
    if "acceptance" in scores and neutral:
        found["post_selected"] = _ratio(sampler, scores["unprotected"], scores["acceptance"])
    return found


def _doubted(sampler: ShotSampler, scores: dict[str, Array], neutral: bool) -> dict[str, Estimate]:
    """Every shot counts as skipped. What the chains gave goes in the note."""
    unknown = {name: np.full_like(values, np.nan) for name, values in scores.items()}
    found = {name: pair[0] for name, pair in _estimates(sampler, unknown, neutral).items()}
    starts = [{name: values[first::2] for name, values in scores.items()} for first in (0, 1)]
    sides = [_estimates(sampler, half, neutral) for half in starts if all(map(len, half.values()))]
    for name, estimate in found.items():
        gave = (
            f"{start} starts gave {format_estimate(side[name][0])}"
            for start, side in zip(("cold", "hot"), sides, strict=False)
        )
        note = f"{sampler.doubt}, so every shot counts as 0 to 1; {' and '.join(gave)}"
        found[name] = dataclasses.replace(estimate, note=note)
    return found


def _exact_ratio(kept: Estimate, accepted: Estimate, never_clean: bool) -> Estimate:
    if not accepted.value > 1e-14 * never_clean:  # Without a clean run, that is rounding error.
        return Estimate(math.nan, note="no run is accepted")
    log_value = kept.log_value - accepted.log_value
    log_value = log_value if log_value < 1e-8 * max(-1, kept.log_value) else 0.0  # Or rounding.
    return Estimate(math.exp(log_value), log_value=log_value)


def _ratio(sampler: ShotSampler, kept: Array, accepted: Array) -> tuple[Estimate, float]:
    """Unprotected over acceptance, with the error of a ratio of two means from the same shots.

    1 - ratio = (sure loss + sampled * mean(accepted - kept)) / (sure + sampled * mean(accepted))
    """
    shots, skipped, method = len(kept), np.isnan(kept), sampler.description
    kept_strata, strata = map(sampler.noises.strata, CHECKED)
    top = max(strata.log_sure, strata.log_sampled)
    sure, sampled = math.exp(strata.log_sure - top), math.exp(strata.log_sampled - top)
    sure_loss = sure and -sure * math.expm1(kept_strata.log_sure - strata.log_sure)
    accepted = np.where(np.isnan(accepted), 1, accepted)
    acceptance = sure + sampled * accepted.mean()
    if not acceptance > 0:
        note = "no shot was accepted"
        return Estimate(math.nan, math.nan, method, shots=shots, note=note), 0.0
    losses, errors = [], []
    for guess in (accepted, 0):  # The most and the least that skipped shots could keep.
        lost = accepted - np.where(skipped, guess, kept)
        losses.append(
            loss := float(np.clip((sure_loss + sampled * lost.mean()) / acceptance, 0, 1))
        )
        residues = Tally.of(lost - loss * accepted, sampler.chains)
        spread = residues.squares - residues.total**2 / shots + 2 * (loss**2 + (1 - loss) ** 2)
        errors.append(sampled * math.sqrt(spread) / shots / acceptance)
    least, most = max(0.0, losses[0] - Z95 * errors[0]), min(1.0, losses[1] + Z95 * errors[1])
    loss = sum(losses) / 2
    estimate = Estimate(
        1 - loss,
        min(1.0, max(errors) + (losses[1] - losses[0]) / 2),
        method,
        interval=(1 - most, 1 - least),
        shots=shots,
        skipped=int(skipped.sum()),
        log_value=_log_rest(loss),
        log_interval=(_log_rest(most), _log_rest(least)),
        note="too few shots were accepted to tell" if max(errors) > 0.25 else "",
    )
    return estimate, max(errors)


def _log_rest(loss: float) -> float:
    return math.log1p(-loss) if loss < 1 else -math.inf
