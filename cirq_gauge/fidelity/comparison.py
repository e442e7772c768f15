"""`compare` and its result."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import cirq
import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from cirq_gauge import decoders
from cirq_gauge._common.estimate import Z95, Estimate
from cirq_gauge._common.limits import TooLargeError, check_count, require_memory
from cirq_gauge._common.sampling import Strata, Tally, resolve_seed
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.result import Comparison
from cirq_gauge.noise.channels import link_channel
from cirq_gauge.theory.states import State

if TYPE_CHECKING:
    from cirq_gauge.fidelity.contraction.shots import ShotSampler

DEFAULT_SHOTS = 4000
DEFAULT_MAX_SIZE = 2**24
MAX_LINKS = 10_000
MAX_SHOTS = 10**7
METHOD = "sampled errors, tensor networks"


def compare(
    state: State,
    noise: cirq.Gate,
    decoder: str | Decoder = decoders.builtin.DEFAULT,
    *,
    shots: int | None = None,
    target_error: float | None = None,
    seed: int | None = None,
    exact: bool = True,
    max_size: int = DEFAULT_MAX_SIZE,
    progress: bool = False,
) -> Comparison:
    """The fidelities of a state after `noise` acts once on every link.

    Args:
        state: The state, which carries its code.
        noise: Any Cirq channel on one link, in the group-element basis.
        decoder: `bp`, `matching`, `med`, `tree`, or your own `Decoder`.
        shots: How many sets of errors to draw; 4000 by default. With `target_error`, the most.
        target_error: Draw until the sampling error of every fidelity is this small.
        seed: The same seed gives the same result. The result reports the one used.
        exact: Whether to compute a fidelity exactly where that takes about a second or less.
        max_size: The most entries in any tensor. A shot that needs more is counted in `skipped`,
            and widens the error by all that it could have scored.
        progress: Whether to show a progress bar on stderr.

    >>> import cirq_gauge as cg
    >>> code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
    >>> noise = cg.biased_noise(code.group, eps=0.1, eps_c=0.1)
    >>> result = cg.compare(cg.electric_vacuum(code), noise, decoder="med")
    >>> print(result.fixed, result.restored)
    0.9 (exact) 0.9477 (exact)
    """
    check_job(state, max_size)
    code = state.code
    channel = link_channel(noise, code.group)
    bound = decoders.decoder(decoder, code.group, code.lattice, channel)
    limit = _shot_limit(shots, target_error)
    seed = resolve_seed(seed)

    from cirq_gauge.fidelity.contraction.shots import NAMES, ShotSampler

    sampler = ShotSampler(state, channel, bound, max_size)
    strata, known = sampler.strata, sampler.exact(NAMES, try_networks=exact)
    wanted = {name for name in NAMES if name not in known}
    if wanted & (pair := {"unprotected", "acceptance"}):  # Their ratio needs both from one sample.
        wanted |= pair

    tallies, scores = _sample(sampler, wanted, limit, target_error, seed, progress)
    found = {name: tally.estimate(strata[name], METHOD) for name, tally in tallies.items()}
    found |= {name: Estimate(value) for name, value in known.items()}
    if not state.is_neutral:
        ratio = Estimate(math.nan, note="the root is charged, so selection would change the state")
    elif "acceptance" in wanted:
        ratio = _post_selected(scores["unprotected"], scores["acceptance"], strata["acceptance"])
    elif known["acceptance"] > 1e-14:
        ratio = Estimate(min(1.0, known["unprotected"] / known["acceptance"]))
    else:
        ratio = Estimate(math.nan, note="no run is accepted")
    return Comparison(
        state=state,
        noise=channel,
        decoder=bound.name,
        seed=seed,
        post_selected=ratio,
        **found,
    )


def _sample(
    sampler: ShotSampler,
    wanted: set[str],
    limit: int,
    target_error: float | None,
    seed: int,
    progress: bool,
) -> tuple[dict[str, Tally], dict[str, NDArray[np.float64]]]:
    """The tally and the scores of each wanted fidelity."""
    rng, done = np.random.default_rng(seed), 0
    tallies = dict.fromkeys(wanted, Tally())
    batches: dict[str, list[NDArray[np.float64]]] = {name: [] for name in wanted}
    goal = min(limit, 500) if target_error else limit
    with tqdm(total=goal, unit="shot", disable=not (progress and wanted), leave=False) as bar:
        while wanted and done < goal:
            size = min(goal - done, sampler.batch_size)
            for name, scores in sampler.run(rng, size, wanted).items():
                batches[name].append(scores)
                tallies[name] += Tally.of(scores)
            done += size
            bar.update(size)
            # More shots would tell nothing about a fidelity for which every one was skipped.
            wanted = {
                n for n in wanted if tallies[n.replace("unprotected", "acceptance")].skipped < done
            }
            if target_error and wanted and done == goal:
                error = max(tallies[n].sampling_error(sampler.strata[n]) for n in wanted)
                if error > target_error:
                    bar.total = goal = min(limit, int(done * (error / target_error) ** 2) + 100)
    return tallies, {name: np.concatenate(parts) for name, parts in batches.items()}


def check_job(state: State, max_size: int) -> None:
    """Raises at once if this state cannot be compared."""
    if not isinstance(state, State):
        raise TypeError(f"Expected a state such as wilson_state(code), got {type(state).__name__}.")
    if (links := state.code.lattice.num_links) > MAX_LINKS:
        raise TooLargeError(
            f"Tensor-network fidelities are limited to {MAX_LINKS:,} links, and this lattice has "
            f"{links:,}. Use guaranteed_fidelity, or `cirq-gauge sweep`, which need no contraction."
        )
    require_memory(
        64 * check_count("max_size", max_size),
        f"Contracting tensors of up to {max_size:,} entries",
        "Lower max_size.",
    )


def _shot_limit(shots: int | None, target_error: float | None) -> int:
    if target_error is not None and not 0 < target_error < 1:
        raise ValueError(f"target_error must be between 0 and 1, got {target_error!r}.")
    if shots is None:
        shots = DEFAULT_SHOTS if target_error is None else math.ceil(0.5 / target_error**2) + 500
    if check_count("shots", shots) > MAX_SHOTS:
        raise TooLargeError(
            f"This could take {shots:.3g} shots, over the limit of {MAX_SHOTS:,} for one call. "
            "Ask for fewer, or use `sweep`, which adds shots batch by batch."
        )
    return int(shots)


def _post_selected(
    kept: NDArray[np.float64], accepted: NDArray[np.float64], strata: Strata
) -> Estimate:
    """Unprotected over acceptance, with the error of a ratio of two means from the same shots."""
    shots, skipped = len(kept), np.isnan(kept)
    sure = math.exp(strata.log_sure - max(strata.log_sure, strata.log_sampled))
    sampled = math.exp(strata.log_sampled - max(strata.log_sure, strata.log_sampled))
    accepted = np.where(np.isnan(accepted), 1, accepted)
    acceptance = sure + sampled * accepted.mean()
    if not acceptance:
        return Estimate(math.nan, math.nan, METHOD, shots=shots, note="no shot was accepted")
    ratios, errors = [], []
    for guess in (0, accepted):  # The least and the most that skipped shots could give.
        scores = np.where(skipped, guess, kept)
        ratios.append(ratio := (sure + sampled * scores.mean()) / acceptance)
        spread = shots * np.var(scores - ratio * accepted) + 2 * (ratio**2 + (1 - ratio) ** 2)
        errors.append(sampled * math.sqrt(spread) / shots / acceptance)
    low, high = ratios
    return Estimate(
        (low + high) / 2,
        min(1.0, max(errors) + (high - low) / 2),
        METHOD,
        interval=(max(0.0, low - Z95 * errors[0]), min(1.0, high + Z95 * errors[1])),
        shots=shots,
        skipped=int(skipped.sum()),
        note="too few shots were accepted to tell" if max(errors) > 0.25 else "",
    )
