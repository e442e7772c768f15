"""The eps_c / eps at which restoring Gauss's law draws level with fixing the gauge."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_gauge import decoders
from cirq_gauge._common.estimate import Z95, Estimate, join_notes
from cirq_gauge._common.limits import check_count, check_probability
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import Strata, Tally, resolve_seed
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import require_pure
from cirq_gauge.code.site_noise import SiteNoise
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import GuaranteeSampler, check_shots
from cirq_gauge.fidelity.many_rounds.uncorrected import best_gauge
from cirq_gauge.fidelity.one_round import comparison
from cirq_gauge.fidelity.targets import Target
from cirq_gauge.noise import biased_noise
from cirq_gauge.theory.states import State

_METHOD = "interpolated log(restored / fixed)"
_SEARCHED = 0, 0.25, 0.5, 0.75, 1
_MOST_ERROR = 0.6  # A gain with a larger error says nothing.


class Gain(NamedTuple):
    """ln(restored / gauge-fixed fidelity) at one eps_c / eps, in which it is close to linear.

    Attributes:
        rounding: How far from 0 the value of a tie can be, if both fidelities are exact.
    """

    fraction: float
    value: float
    stderr: float
    shots: int
    skipped: int
    rounding: float = 1e-12

    @property
    def is_level(self) -> bool:
        """Whether the two fidelities cannot be told apart."""
        return abs(self.value) <= Z95 * self.stderr + self.rounding


def log_gain(fraction: float, restored: tuple[Tally, Strata], fixed: tuple[Tally, Strata]) -> Gain:
    """Returns the gain at one fraction, from the shots of both fidelities."""
    restored_tally, restored_strata = restored
    fixed_tally, fixed_strata = fixed
    log_restored, restored_error = restored_tally.log_fidelity(restored_strata)
    log_fixed, fixed_error = fixed_tally.log_fidelity(fixed_strata)
    return Gain(
        fraction,
        value=log_restored - log_fixed,
        stderr=math.hypot(restored_error, fixed_error),
        shots=restored_tally.shots + fixed_tally.shots,
        skipped=restored_tally.skipped + fixed_tally.skipped,
        rounding=1e-8 * min(1e-4, abs(log_fixed)),
    )


def crossover(
    subject: GaugeCode | State,
    eps: float,
    decoder: str | Decoder = decoders.builtin.DEFAULT,
    *,
    site_noise: SiteNoise = None,
    rounds: int = 1,
    readout: float = 0.0,
    shots: int = 10_000,
    method: str | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Returns the eps_c / eps above which restoration beats gauge fixing, under `biased_noise`.

    Args:
        subject: A state, to compare its restored and gauge-fixed fidelities. Or a code, to compare
            the decoder's guaranteed fidelity with that of gauge fixing, (1 - eps)^(N_L - N_T).
            With regular matter that is the better of the tree gauge and the unitary gauge.
        eps: The error rate of one link.
        decoder: `bp`, `matching`, `med`, `spacetime`, `tree`, or your own `Decoder`.
        site_noise: For a code, as in `guaranteed_fidelity`. The default is `eps`, and 0 is no
            noise. A number follows the fraction that is scanned, and a channel stays as it is.
        rounds: For a code, how many rounds to compare over, as in `compare_rounds`.
        readout: For a code, the chance of a wrong reading.
        shots: Shots at each of the three fractions that give the result. A search with a fifth
            as many at five fractions comes first.
        method: For a state, as in `compare`.
        seed: The same seed gives the same result.
        progress: As in `compare`.

    Returns:
        The fraction, or NaN with the reason in `note` if one side wins at every fraction.
    """
    eps = check_probability("eps", eps)
    readout = check_probability("readout", readout)
    if isinstance(subject, GaugeCode):
        shots = check_shots(shots, subject, rounds)
        if comparison.check_method(method):
            raise ValueError("method is for a state. A code's guarantee needs neither.")
    elif check_count("rounds", rounds) > 1 or readout:
        raise ValueError("rounds and readout are for a code's guarantee. Pass state.code.")
    elif site_noise is not None:
        raise ValueError("site_noise is for a code's guarantee. Pass state.code.")
    else:
        if isinstance(subject, State):
            require_pure(subject.code, "crossover of a state", "Pass its code, for the guarantees.")
        shots = Target.of(shots, None, None).shots
        method = comparison.check_job(subject, comparison.DEFAULT_MAX_SIZE, method, shots)
    rng = np.random.default_rng(resolve_seed(seed))
    search_shots = max(100, shots // 5)
    total = len(_SEARCHED) * search_shots + 3 * shots
    if isinstance(subject, State):  # Its gauge-fixed fidelity is sampled too.
        total *= 2
    methods_used: set[str] = set()
    advice = "For a quicker answer, ask for fewer shots, or take a lower eps or a smaller lattice."
    with track("crossover", total, "shots", show=progress, advice=advice) as bar:

        def measure(fraction: float, count: int) -> Gain:
            code = subject if isinstance(subject, GaugeCode) else subject.code
            noise = biased_noise(code.group, eps, eps * fraction)
            if isinstance(subject, GaugeCode):
                on_sites = eps if site_noise is None else site_noise
                sampler = GuaranteeSampler(
                    code, noise, decoder, int(rounds), readout, site_noise=on_sites
                )
                _, log_fixed = best_gauge(code, sampler.noise.links, int(rounds))
                log_fixed += rounds * sampler.noise.log_spared
                restored = sampler.tally(rng, count, bar), sampler.strata
                return log_gain(fraction, restored, (Tally(), Strata.exact(log_fixed)))

            from cirq_gauge.fidelity.one_round.job import Job

            job = Job(subject, noise, decoder, method, comparison.DEFAULT_MAX_SIZE)
            restored, fixed = job.tallies(["restored", "fixed"], rng, count, bar)
            methods_used.update(job.used)
            return log_gain(fraction, restored, fixed)

        fraction = _search(measure, search_shots, shots)
    return dataclasses.replace(fraction, method="; ".join([_METHOD, *sorted(methods_used)]))


def _search(measure: Callable[[float, int], Gain], search_shots: int, shots: int) -> Estimate:
    """Finds the crossing roughly, and then again from fresh shots, which it cannot have biased."""
    guess = root([measure(fraction, search_shots) for fraction in _SEARCHED])
    if math.isnan(guess.value):
        return guess
    margin = min(0.25, max(0.01, 3 * guess.stderr))
    low = min(max(0.0, guess.value - margin), 1 - 2 * margin)
    high = min(1.0, low + 2 * margin)
    far = 0.0 if low > 0.5 - margin else 1.0  # The more distant end shows the curvature.
    return root([measure(fraction, shots) for fraction in (low, high, far)])


def root(gains: list[Gain]) -> Estimate:
    """Returns the fraction at which the gain passes zero, or NaN with the reason if it does not."""
    points = sorted(
        gain for gain in gains if math.isfinite(gain.value) and gain.stderr < _MOST_ERROR
    )
    skipped = sum(gain.skipped for gain in gains)
    notes = []
    if dropped := len(gains) - len(points):
        notes.append(f"{dropped} fractions left out, where too few shots succeeded or counted")
    if skipped:
        notes.append(
            f"{skipped} shots were skipped, for clusters too large or chains that did not mix"
        )
    note = join_notes(*notes)

    if len(points) < 2:
        fraction = _no_root(note or "a crossover needs fidelities at two fractions or more")
    elif reason := _why_no_root(points):
        fraction = _no_root(join_notes(reason, note))
    else:
        fraction = _interpolated(points, note)
    return dataclasses.replace(fraction, shots=sum(gain.shots for gain in gains), skipped=skipped)


def _no_root(reason: str) -> Estimate:
    return Estimate(math.nan, math.nan, _METHOD, note=reason)


def _crossings(points: list[Gain]) -> list[tuple[Gain, Gain]]:
    """Returns the neighbours between which the gain changes sign."""
    return [(a, b) for a, b in itertools.pairwise(points) if (a.value > 0) != (b.value > 0)]


def _why_no_root(points: list[Gain]) -> str:
    """Returns why these gains show no crossover, or an empty string if they show one."""
    first, last = points[0], points[-1]
    span = f"at every fraction from {first.fraction:g} to {last.fraction:g}"
    if all(point.is_level for point in points):
        return f"the fidelities are too close to call {span}"
    if _crossings(points) or first.is_level or last.is_level:
        return ""
    winner = "restoration" if first.value > 0 else "gauge fixing"
    return f"{winner} wins {span}"


def _interpolated(points: list[Gain], note: str) -> Estimate:
    """Interpolates linearly between the first two gains that lie on either side of zero.

    If there are none, it takes the two at the end where the fidelities are level. The error has two
    parts: that of the samples, and the shift that a parabola through a third gain would make.
    """
    crossings = _crossings(points)
    if crossings:
        a, b = crossings[0]
    else:
        a, b = points[-2:] if points[-1].is_level else points[:2]
    slope = (b.value - a.value) / (b.fraction - a.fraction)
    value = a.fraction - a.value / slope
    share = (value - a.fraction) / (b.fraction - a.fraction)
    errors = [(1 - share) * a.stderr / slope, share * b.stderr / slope]
    notes = [note]
    if others := [point for point in points if point is not a and point is not b]:
        c = min(others, key=lambda point: abs(point.fraction - value))
        next_slope = (c.value - b.value) / (c.fraction - b.fraction)
        bend = (next_slope - slope) / (c.fraction - a.fraction)
        errors.append(bend * (value - a.fraction) * (value - b.fraction) / slope)
    else:
        notes.append("two fractions only, so the error leaves out curvature")
    if len(crossings) > 1:
        _, past_the_last = crossings[-1]
        errors.append(past_the_last.fraction - value)
        notes.append("the fidelities cross more than once")
    if slope < 0:
        notes.append("restoration wins below this fraction, not above")
    stderr = math.hypot(*errors)
    value = min(1.0, max(0.0, value))
    interval = max(0.0, value - Z95 * stderr), min(1.0, value + Z95 * stderr)
    return Estimate(value, stderr, _METHOD, interval=interval, note=join_notes(*notes))
