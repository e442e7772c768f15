"""Many rounds with no correction: errors that cancel, and errors that pass every check."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.sampling import log_all
from cirq_gauge.code.gauge_code import GaugeCode
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import class_tables, irrep_weights
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.channels import LinkChannel
from cirq_gauge.noise.links import LinkChannels

_Reals = NDArray[np.float64]

_METHOD = "series in sampled loops"
_WALKS, _LONGEST_LOOP, _LONGEST_HISTORY = 50_000, 14, 256
_MOST_GROWTH = 0.75


def log_survival(noise: LinkChannels, links: Sequence[int], rounds: int) -> float:
    """The log of the chance that these links have no L_g error, and Gamma errors that cancel."""
    counts = np.bincount(noise.kind[list(links)], minlength=len(noise.channels))
    pairs = zip(counts, noise.channels, strict=True)
    return float(sum(count * _log_survival(channel, rounds) for count, channel in pairs if count))


def link_losses(noise: LinkChannels, rounds: int) -> _Reals:
    """What each link would take off `log_survival`."""
    return -np.array([_log_survival(channel, rounds) for channel in noise.channels])[noise.kind]


def _log_survival(channel: LinkChannel, rounds: int) -> float:
    """log mean_h (sum_sigma w_sigma chi_sigma(h) / d_sigma)^rounds, for the Gamma weights w."""
    if rounds == 1 or channel.eps * rounds < 1e-9:  # Nothing cancels, to 9 digits of the loss.
        return log_all(rounds, channel.eps)
    group = channel.group
    weights = irrep_weights(group, channel.weights[0])
    if not weights.any():
        return -math.inf
    steps = (weights / weights.sum()) @ (class_tables(group)[0] - 1)
    with np.errstate(divide="ignore"):
        size = rounds / 2 * np.log1p(np.maximum(2 * steps.real + abs(steps) ** 2, -1))
    angle = rounds * np.angle(1 + steps)
    changes = np.expm1(size) * np.cos(angle) - 2 * np.sin(angle / 2) ** 2
    loss = min(1.0, -float(changes[group.class_of].mean()))
    return log_all(rounds, float(channel.weights[1:].sum())) + log_all(1, max(0.0, loss))


def post_selection(
    code: GaugeCode, noise: LinkChannels, rounds: int, readout: float, rng: np.random.Generator
) -> tuple[Estimate, Estimate]:
    """The chance that every reading is neutral, and the fidelity of those runs.

    An L_g with no Gamma is taken to pass. Charged errors pass as a closed loop, or as a pair on
    one link, if each site reads wrongly between the rounds of its two errors. These are rare
    enough to be independent, so the log of their effect is the sum of their odds:

        a loop of n links   sum_sigma d^2 prod_links (t_sigma / d^2)  tr K^n
        a pair              sum_sigma t_sigma t_dual / d^2            (tr K^2 - rounds) / 2

    Here t is the odds of an error, and K[a, b] = q^|a - b| for the odds q of one wrong reading.
    """
    group, lattice = code.group, code.lattice
    weights = np.array([irrep_weights(group, channel.weights) for channel in noise.channels])
    shifts, charged = weights[:, 1:, 0].sum(axis=1), weights[:, :, 1:].sum(axis=(1, 2))
    quiet = weights[:, 0, 0] + shifts
    readout = readout if rounds > 1 and group.order > 1 else 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        odds, pure = (w / quiet[:, None] for w in (weights.sum(axis=1), weights[:, 0]))
    odds[:, 0] = pure[:, 0] = 0
    q = readout / max(1, len(group.classes) - 1) / max(1 - readout, 1e-300)
    shares = np.broadcast_to(1.0, rounds)
    series = loop_series(group, lattice, odds, noise.kind, shares, q, rng)
    if series is None:
        missing = Estimate(math.nan, note="errors that pass are too many for the series in loops")
        return missing, missing

    ways = (series.traces[2] - rounds) / 2
    pairs, harmless = (
        ways * float((t * t[:, group.duals] / group.dims**2).sum(axis=1)[noise.kind].sum())
        for t in (odds, pure)
    )
    shifted, error = rounds * log_all(0, (shifts / quiet)[noise.kind]), series.error
    if np.delete(weights, group.centre, axis=1).any():  # A non-central L_g can hide a charge.
        error = math.hypot(error, series.growth * shifted)
    neutral = rounds * log_all(0, charged[noise.kind])
    neutral += log_all(lattice.num_sites * (rounds - 1), readout)
    note = "takes every L_g with no Gamma to pass" if shifts.any() and not group.is_abelian else ""
    acceptance, selected = (
        from_series(log_value, math.hypot(error, series.growth * part)).with_note(note)
        for log_value, part in (
            (neutral + pairs + series.loops, pairs),
            (shifted - pairs + harmless - series.loops, pairs - harmless),
        )
    )
    return acceptance, selected


class Series(NamedTuple):
    """The sums of `post_selection`.

    Attributes:
        loops: The odds of all loops, with their `error`.
        traces: tr (W K)^n for each n, where W has the rounds' shares on its diagonal.
        growth: About how much less likely a loop gets with each link.
    """

    loops: float
    error: float
    traces: _Reals
    growth: float


def loop_series(
    group: FiniteGroup,
    lattice: Lattice,
    odds: _Reals,
    kinds: NDArray[np.int64],
    shares: _Reals,
    q: float,
    rng: np.random.Generator,
) -> Series | None:
    """The series for these odds of each irrep on each kind of link, or None if it is no use.

    Each round has its share of the odds, which is at most 1. Only the first and last may differ
    from the others. `q` is the odds that a charged site reads neutral.
    """
    rounds = len(shares)
    at_ends, (starts, ends) = odds.sum(axis=1)[kinds].repeat(2), lattice.link_ends
    onward = np.add.reduceat(at_ends[ends], starts[:-1]) * (1 - 1 / np.diff(starts).clip(2))
    if not onward.any():
        return Series(0.0, 0.0, _traces(0.0, shares), 0.0)
    growth = onward.max() * min(rounds, 1 + 2 * q / (1 - q)) if q < 0.9 else math.inf
    if not growth < _MOST_GROWTH:
        return None
    traces, steps = _traces(q, shares), odds / group.dims**2
    steps = np.stack([steps, steps[:, group.duals]])
    samples = _loops(lattice, steps, kinds, group.dims**2, traces, rng)
    loops = float(samples.mean())
    # Loops that branch or touch are left out, and take at least two more links.
    error = math.hypot(samples.std() / math.sqrt(len(samples)), growth**2 * loops)
    return Series(loops, error, traces, growth)


def from_series(log_value: float, error: float) -> Estimate:
    ends = log_value - 2 * error, min(0.0, log_value + 2 * error)
    return Estimate(
        math.exp(log_value),
        math.exp(log_value) * error,
        _METHOD,
        interval=(math.exp(ends[0]), math.exp(ends[1])),
        log_value=log_value,
        log_interval=ends,
    )


def _traces(q: float, shares: _Reals) -> _Reals:
    """tr (W K)^n for each n. It is linear in the rounds, once they are many."""
    rounds = len(shares)
    if rounds > _LONGEST_HISTORY:
        whole, half = (
            _traces(q, np.r_[shares[: length - 1], shares[-1]])
            for length in (_LONGEST_HISTORY, _LONGEST_HISTORY // 2)
        )
        return whole + (whole - half) * 2 * (rounds / _LONGEST_HISTORY - 1)
    times = np.arange(rounds)
    matrix = np.sqrt(np.outer(shares, shares)) * q ** abs(times[:, None] - times)
    spectrum = np.linalg.eigvalsh(matrix)
    traces = (spectrum[:, None] ** np.arange(_LONGEST_LOOP + 1)).sum(axis=0)
    traces[2] = math.fsum(matrix.ravel() ** 2)  # Its excess over the rounds needs every digit.
    return traces


def _loops(
    lattice: Lattice,
    steps: _Reals,
    kinds: NDArray[np.int64],
    sizes: NDArray[np.integer],
    traces: _Reals,
    rng: np.random.Generator,
) -> _Reals:
    """Samples whose mean is the sum over loops, from random walks that never turn back.

    A walk's weight is the number of its choices. A loop of n links is found from 2 n starts.
    """
    (starts, ends), site_of = lattice.link_ends, lattice.links.ravel()
    walks = np.arange(min(_WALKS, 2**22 // len(sizes)))
    end = rng.integers(len(ends), size=len(walks))
    samples, visited = np.zeros(len(walks)), site_of[end][:, None]
    weights = np.full((len(walks), 1), float(len(ends))) * sizes
    for length in range(1, _LONGEST_LOOP + 1):
        site, weights = site_of[end ^ 1], weights * steps[end & 1, kinds[end >> 1]]
        closed = site == visited[:, 0]
        samples[walks[closed]] = weights[closed].sum(axis=1) * traces[length] / (2 * length)
        choices = starts[site + 1] - starts[site] - 1
        on = (visited != site[:, None]).all(axis=1) & (choices > 0)
        walks, site, back, choices = walks[on], site[on], end[on] ^ 1, choices[on]
        visited, weights = np.c_[visited[on], site], weights[on] * choices[:, None]
        end = ends[starts[site] + rng.integers(choices)]
        end = np.where(end == back, ends[starts[site + 1] - 1], end)
    return samples
