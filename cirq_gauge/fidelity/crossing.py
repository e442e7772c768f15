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
from cirq_gauge.decoders import Decoder
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import GuaranteeSampler, check_shots
from cirq_gauge.fidelity.many_rounds.uncorrected import log_survival
from cirq_gauge.fidelity.one_round import comparison
from cirq_gauge.fidelity.targets import Target
from cirq_gauge.noise import biased_noise
from cirq_gauge.noise.links import link_channels
from cirq_gauge.theory.states import State

_METHOD = "interpolated log(restored / fixed)"


class Gain(NamedTuple):
    """The log of restored over gauge-fixed fidelity at one fraction. It is close to linear."""

    fraction: float
    value: float
    stderr: float
    shots: int
    skipped: int
    rounding: float = 1e-12


def log_gain(fraction: float, restored: tuple[Tally, Strata], fixed: tuple[Tally, Strata]) -> Gain:
    (a, a_error), (b, b_error) = (tally.log_fidelity(strata) for tally, strata in (restored, fixed))
    both = restored[0] + fixed[0]
    return Gain(
        fraction,
        a - b,
        math.hypot(a_error, b_error),
        both.shots,
        both.skipped,
        1e-8 * min(1e-4, abs(b)),
    )


def crossover(
    subject: GaugeCode | State,
    eps: float,
    decoder: str | Decoder = decoders.builtin.DEFAULT,
    *,
    rounds: int = 1,
    readout: float = 0.0,
    shots: int = 10_000,
    method: str | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Estimate:
    """The eps_c / eps above which restoration beats gauge fixing, under `biased_noise`.

    Args:
        subject: A state, to compare its restored and gauge-fixed fidelities. Or a code, to compare
            the decoder's guaranteed fidelity with that of gauge fixing, (1 - eps)^(N_L - N_T).
        eps: The error rate of one link.
        decoder: `bp`, `matching`, `med`, `spacetime`, `tree`, or your own `Decoder`.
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
    eps, used = check_probability("eps", eps), set[str]()
    readout = check_probability("readout", readout)
    if isinstance(subject, GaugeCode):
        shots = check_shots(shots, subject, rounds)
        if comparison.check_method(method):
            raise ValueError("method is for a state. A code's guarantee needs neither.")
    elif check_count("rounds", rounds) > 1 or readout:
        raise ValueError("rounds and readout are for a code's guarantee. Pass state.code.")
    else:
        method = comparison.check_job(subject, comparison.DEFAULT_MAX_SIZE, method)
        shots = Target.of(shots, None, None).shots
    rng, few = np.random.default_rng(resolve_seed(seed)), max(100, shots // 5)
    total = (5 * few + 3 * shots) * (1 if isinstance(subject, GaugeCode) else 2)
    with track("crossover", total, "shots", show=progress) as bar:

        def measure(fraction: float, count: int) -> Gain:
            code = subject if isinstance(subject, GaugeCode) else subject.code
            noise = biased_noise(code.group, eps, eps * fraction)
            if isinstance(subject, GaugeCode):
                labels = GuaranteeSampler(code, noise, decoder, int(rounds), readout)
                stored = link_channels(noise, code.group, code.lattice), code.lattice.free_links
                fixed = Tally(), Strata.exact(log_survival(*stored, int(rounds)))
                return log_gain(fraction, (labels.tally(rng, count, bar), labels.strata), fixed)

            from cirq_gauge.fidelity.one_round.job import Job

            job = Job(subject, noise, decoder, method, comparison.DEFAULT_MAX_SIZE)
            samples = job.tallies(["restored", "fixed"], rng, count, bar)
            used.update(job.used)
            return log_gain(fraction, *samples)

        found = _search(measure, few, shots)
    return dataclasses.replace(found, method="; ".join([_METHOD, *sorted(used)]))


def _search(measure: Callable[[float, int], Gain], few: int, shots: int) -> Estimate:
    guess = root([measure(fraction, few) for fraction in (0, 0.25, 0.5, 0.75, 1)])
    if math.isnan(guess.value):
        return guess
    # Fresh shots, so that the search does not bias the result.
    step = min(0.25, max(0.01, 3 * guess.stderr))
    low = min(max(0.0, guess.value - step), 1 - 2 * step)
    far = 0.0 if low > 0.5 - step else 1.0
    return root([measure(fraction, shots) for fraction in (low, min(1.0, low + 2 * step), far)])


def root(gains: list[Gain]) -> Estimate:
    """Where the gain passes zero, by the line through the two gains on either side.

    The error has two parts: that of the samples, and the shift that a parabola through a third
    gain would make.
    """
    points = sorted(g for g in gains if math.isfinite(g.value) and g.stderr < 0.6)
    shots, skipped = sum(g.shots for g in gains), sum(g.skipped for g in gains)

    def none(why: str) -> Estimate:
        return Estimate(math.nan, math.nan, _METHOD, shots=shots, skipped=skipped, note=why)

    dropped = len(gains) - len(points)
    note = (
        f"{dropped} fractions left out, where too few shots succeeded or counted" if dropped else ""
    )
    if skipped:
        lost = f"{skipped} shots were skipped, for clusters too large or chains that did not mix"
        note = join_notes(note, lost)
    if len(points) < 2:
        return none(note or "a crossover needs fidelities at two fractions or more")
    level = [abs(g.value) <= Z95 * g.stderr + g.rounding for g in points]
    span = f"at every fraction from {points[0].fraction:g} to {points[-1].fraction:g}"
    if all(level):
        return none(join_notes(f"the fidelities are too close to call {span}", note))
    pairs = list(itertools.pairwise(points))
    crossings = [(a, b) for a, b in pairs if (a.value > 0) != (b.value > 0)]
    if not crossings and not (level[0] or level[-1]):
        winner = "restoration" if points[0].value > 0 else "gauge fixing"
        return none(join_notes(f"{winner} wins {span}", note))
    a, b = (crossings or [pairs[-1] if level[-1] else pairs[0]])[0]
    slope = (b.value - a.value) / (b.fraction - a.fraction)
    value = a.fraction - a.value / slope
    share = (value - a.fraction) / (b.fraction - a.fraction)
    errors = [(1 - share) * a.stderr / slope, share * b.stderr / slope]
    notes = [note]
    if others := [g for g in points if g is not a and g is not b]:
        c = min(others, key=lambda g: abs(g.fraction - value))
        bend = ((c.value - b.value) / (c.fraction - b.fraction) - slope) / (c.fraction - a.fraction)
        errors.append(bend * (value - a.fraction) * (value - b.fraction) / slope)
    else:
        notes.append("two fractions only, so the error leaves out curvature")
    if len(crossings) > 1:
        errors.append(crossings[-1][1].fraction - value)
        notes.append("the fidelities cross more than once")
    if slope < 0:
        notes.append("restoration wins below this fraction, not above")
    stderr, value = math.hypot(*errors), min(1.0, max(0.0, value))
    interval = max(0.0, value - Z95 * stderr), min(1.0, value + Z95 * stderr)
    note = join_notes(*notes)
    return Estimate(
        value, stderr, _METHOD, interval=interval, shots=shots, skipped=skipped, note=note
    )
