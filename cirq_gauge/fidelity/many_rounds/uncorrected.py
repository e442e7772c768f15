"""Many rounds with no correction: errors that cancel, and errors that pass every check."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.arrays import Ints, Reals
from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.sampling import log_all
from cirq_gauge.code.gauge_code import GaugeCode
from cirq_gauge.code.links import error_graph, has_regular_matter
from cirq_gauge.decoders.base import NO_SINK, sink_of
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import class_tables
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.fault_rates import FaultRates
from cirq_gauge.noise.links import LinkChannels

_METHOD = "series in sampled loops"
_WALKS = 50_000
_LONGEST_LOOP = 14  # In links.
_LONGEST_HISTORY = 256  # In rounds. Longer ones are extrapolated.
_MOST_GROWTH = 0.75


def log_survival(noise: LinkChannels, links: Sequence[int], rounds: int) -> float:
    """Returns the log of the chance that these links have no L_g, and Gamma errors that cancel."""
    counts = np.bincount(noise.kind[list(links)])
    kinds = np.flatnonzero(counts).tolist()
    return float(sum(counts[kind] * _log_survival(noise, kind, rounds) for kind in kinds))


def best_gauge(code: GaugeCode, noise: LinkChannels, rounds: int) -> tuple[str, float]:
    """Returns the better of the `tree` and the `unitary` gauge, with its `log_survival`.

    The first stores the links outside the tree and any regular matter. The second needs such
    matter, and stores every link in its place. `noise` is that of the `error_graph`.
    """
    links = code.lattice.num_links
    stored = [*code.lattice.free_links, *range(links, len(noise.kind))]
    options = [("tree", log_survival(noise, stored, rounds))]
    if has_regular_matter(code):
        options.append(("unitary", log_survival(noise, range(links), rounds)))
    return max(options, key=lambda option: option[1])


def link_losses(noise: LinkChannels, rounds: int) -> Reals:
    """Returns what each link would take off `log_survival`."""
    logs = [_log_survival(noise, kind, rounds) for kind in range(len(noise.channels))]
    return -np.array(logs)[noise.kind]


def _log_survival(noise: LinkChannels, kind: int, rounds: int) -> float:
    """Returns `log_survival` for one link of this kind."""
    channel = noise.channels[kind]
    if rounds == 1 or channel.eps * rounds < 1e-9:  # Nothing cancels, to 9 digits of the loss.
        return log_all(rounds, channel.eps)
    rates = noise.fault_rates[kind]
    if not rates.unshifted.any():
        return -math.inf
    log_unshifted = log_all(rounds, float(rates.shifted.sum()))
    return log_unshifted + log_all(1, _uncancelled(channel.group, rates, rounds))


def _uncancelled(group: FiniteGroup, rates: FaultRates, rounds: int) -> float:
    """Returns the chance that the Gamma errors on a link with no L_g error do not cancel.

        1 - mean_h z(h)^rounds,    z(h) = sum_sigma w_sigma chi_sigma(h) / d_sigma

    where w is the chance of each irrep. As z is near 1, the code works with z - 1.
    """
    ratios, _ = class_tables(group)
    excess = (rates.unshifted / rates.unshifted.sum()) @ (ratios - 1)
    with np.errstate(divide="ignore"):
        log_modulus = rounds / 2 * np.log1p(np.maximum(2 * excess.real + abs(excess) ** 2, -1))
    angle = rounds * np.angle(1 + excess)
    change = np.expm1(log_modulus) * np.cos(angle) - 2 * np.sin(angle / 2) ** 2  # Re z^rounds - 1
    return max(0.0, min(1.0, -float(change[group.class_of].mean())))


def post_selection(
    code: GaugeCode, noise: LinkChannels, rounds: int, readout: float, rng: np.random.Generator
) -> tuple[Estimate, Estimate]:
    """Returns the chance that every reading is neutral, and the fidelity of those runs.

    An L_g with no Gamma is taken to pass. Charged errors pass as a closed loop, or as a pair on
    one link, if each site reads wrongly between the rounds of its two errors. These are rare
    enough to be independent, so the log of their effect is the sum of their odds:

        a loop of n links   sum_sigma d^2 prod_links (t_sigma / d^2)  tr K^n
        a pair              sum_sigma t_sigma t_dual / d^2            (tr K^2 - rounds) / 2

    Here t is the odds of an error, and K[a, b] = q^|a - b| for the odds q of one wrong reading.
    The `noise` is that of the `error_graph`. Its sink is never read, so the two errors that meet
    there may be any rounds apart: a loop through it has the sum of K^(n - 1) in place of tr K^n.
    A pair on a link to it needs wrong readings at one site only, and has the sum of K for tr K^2.
    """
    group, lattice, graph = code.group, code.lattice, error_graph(code)
    if _can_hide_on_matter(noise, lattice.num_links):
        note = "a Gamma error on the matter can pass together with an L_g, by a state's own chance"
        return Estimate(math.nan, note=note), Estimate(math.nan, note=note)
    unshifted = np.array([rates.unshifted for rates in noise.fault_rates])
    shifted = np.array([rates.shifted for rates in noise.fault_rates])
    by_irrep = unshifted + shifted
    uncharged = by_irrep[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = by_irrep / uncharged[:, None]
        unshifted_odds = unshifted / uncharged[:, None]
    odds[:, 0] = unshifted_odds[:, 0] = 0
    if rounds == 1 or group.order == 1:
        readout = 0.0
    q = readout / max(1, len(group.classes) - 1) / max(1 - readout, 1e-300)
    shares = np.broadcast_to(1.0, rounds)
    series = loop_series(group, graph, odds, noise.kind, shares, q, rng, sink_of(lattice, graph))
    if series is None:
        missing = Estimate(math.nan, note="errors that pass are too many for the series in loops")
        return missing, missing

    def odds_of_pairs(t: Reals) -> float:
        by_kind = (t * t[:, group.duals] / group.dims**2).sum(axis=1)
        on_links, on_matter = map(np.sum, np.split(by_kind[noise.kind], [lattice.num_links]))
        total = (series.traces[2] - rounds) / 2 * float(on_links)
        return total + max(0.0, series.chains[2] - rounds) / 2 * float(on_matter)

    pairs = odds_of_pairs(odds)
    harmful_pairs = pairs - odds_of_pairs(unshifted_odds)
    log_no_shift = rounds * log_all(0, (shifted[:, 0] / uncharged)[noise.kind])
    log_neutral = rounds * log_all(0, by_irrep[:, 1:].sum(axis=1)[noise.kind])
    log_neutral += log_all(lattice.num_sites * (rounds - 1), readout)

    error = series.error
    if any(rates.off_centre.any() for rates in noise.fault_rates):  # They can hide a charge.
        error = math.hypot(error, series.growth * log_no_shift)
    acceptance = from_series(
        log_neutral + pairs + series.loops, math.hypot(error, series.growth * pairs)
    )
    selected = from_series(
        log_no_shift - harmful_pairs - series.loops,
        math.hypot(error, series.growth * harmful_pairs),
    )
    note = ""
    if shifted[:, 0].any() and not group.is_abelian:
        note = "takes every L_g with no Gamma to pass"
    return acceptance.with_note(note), selected.with_note(note)


def _can_hide_on_matter(noise: LinkChannels, links: int) -> bool:
    """Returns whether more errors may pass on regular matter than those with no Gamma.

    It has only one checked end, where a non-central L_g can hide the charge of a Gamma_k. The
    chances of that add up to 1 over k, so at most the largest weight of any k passes.
    """
    for kind in np.unique(noise.kind[links:]):
        channel = noise.channels[kind]
        weights = np.delete(channel.weights, channel.group.centre, axis=0)
        if (weights.max(axis=1) > weights[:, 0] * (1 + 1e-9)).any():
            return True
    return False


class Series(NamedTuple):
    """The sums of `post_selection`.

    Attributes:
        loops: The odds of all loops, with their `error`.
        traces: tr (W K)^n for each n, where W has the rounds' shares on its diagonal.
        chains: What takes their place in a loop through the sink, if there is one.
        growth: About how much less likely a loop gets with each link.
    """

    loops: float
    error: float
    traces: Reals
    chains: Reals
    growth: float


def loop_series(
    group: FiniteGroup,
    lattice: Lattice,
    odds: Reals,
    kinds: Ints,
    shares: Reals,
    q: float,
    rng: np.random.Generator,
    sink: int = NO_SINK,
) -> Series | None:
    """Sums the series for these odds by kind of link and irrep. Returns None if it diverges.

    Each round has its share of the odds, which is at most 1. Only the first and last may differ
    from the others. `q` is the odds that a charged site reads neutral. The `sink` always does.
    """
    rounds = len(shares)
    starts, ends = lattice.link_ends
    odds_by_end = odds.sum(axis=1)[kinds].repeat(2)
    odds_by_site = np.add.reduceat(odds_by_end[ends], starts[:-1])
    onward = odds_by_site * (1 - 1 / np.diff(starts).clip(2))  # A loop does not turn back.
    onward[np.arange(len(onward)) == sink] = 0  # It passes through the sink at most once.
    if not onward.any():
        traces = _traces(0.0, shares)
        return Series(0.0, 0.0, traces, traces, 0.0)
    growth = onward.max() * min(rounds, 1 + 2 * q / (1 - q)) if q < 0.9 else math.inf
    if not growth < _MOST_GROWTH:
        return None
    traces = _traces(q, shares)
    chains = traces if sink == NO_SINK else _traces(q, shares, is_open=True)
    samples = _loops(group, lattice, odds, kinds, traces, chains, sink, rng)
    loops = float(samples.mean())
    # Loops that branch or touch are left out, and take at least two more links.
    error = math.hypot(samples.std() / math.sqrt(len(samples)), growth**2 * loops)
    return Series(loops, error, traces, chains, growth)


def from_series(log_value: float, error: float) -> Estimate:
    """Returns the estimate whose logarithm has this value and this standard error."""
    low = log_value - 2 * error
    high = min(0.0, log_value + 2 * error)
    return Estimate(
        math.exp(log_value),
        math.exp(log_value) * error,
        _METHOD,
        interval=(math.exp(low), math.exp(high)),
        log_value=log_value,
        log_interval=(low, high),
    )


def _traces(q: float, shares: Reals, *, is_open: bool = False) -> Reals:
    """Returns tr (W K)^n for each n, or if `is_open` the sum of the entries of W (K W)^(n - 1).

    Either is linear in the rounds, once they are many.
    """
    rounds = len(shares)
    if rounds > _LONGEST_HISTORY:
        whole, half = (
            _traces(q, np.r_[shares[: length - 1], shares[-1]], is_open=is_open)
            for length in (_LONGEST_HISTORY, _LONGEST_HISTORY // 2)
        )
        return whole + (whole - half) * 2 * (rounds / _LONGEST_HISTORY - 1)
    times = np.arange(rounds)
    matrix = np.sqrt(np.outer(shares, shares)) * q ** abs(times[:, None] - times)
    if is_open:
        spectrum, vectors = np.linalg.eigh(matrix)
        overlaps = (np.sqrt(shares) @ vectors) ** 2
        return np.r_[0, overlaps @ spectrum[:, None] ** np.arange(_LONGEST_LOOP)]
    spectrum = np.linalg.eigvalsh(matrix)
    traces = (spectrum[:, None] ** np.arange(_LONGEST_LOOP + 1)).sum(axis=0)
    traces[2] = math.fsum(matrix.ravel() ** 2)  # Its excess over the rounds needs every digit.
    return traces


def _loops(
    group: FiniteGroup,
    lattice: Lattice,
    odds: Reals,
    kinds: Ints,
    traces: Reals,
    chains: Reals,
    sink: int,
    rng: np.random.Generator,
) -> Reals:
    """Returns samples whose mean is the sum over loops, from random walks that never turn back.

    A walk's weight is the number of its choices. A loop of n links is found from 2 n starts.
    One through the sink counts only from its 2 starts there.
    """
    starts, ends = lattice.link_ends
    sizes = group.dims**2
    forward = odds / sizes
    factors = np.stack([forward, forward[:, group.duals]])  # From a link's tail, and from its head.

    walks = np.arange(min(_WALKS, 2**22 // len(sizes)))
    samples = np.zeros(len(walks))
    end = rng.integers(len(ends), size=len(walks))  # By which each walk leaves its site.
    visited = lattice.links.ravel()[end][:, None]
    weights = np.full((len(walks), 1), float(len(ends))) * sizes
    for length in range(1, _LONGEST_LOOP + 1):
        link, side = np.divmod(end, 2)
        site = lattice.links[link, 1 - side]
        way_back = 2 * link + 1 - side
        weights = weights * factors[side, kinds[link]]
        is_closed = site == visited[:, 0]
        samples[walks[is_closed]] = weights[is_closed].sum(axis=1) * traces[length] / (2 * length)
        at_sink = is_closed & (site == sink)
        samples[walks[at_sink]] = weights[at_sink].sum(axis=1) * chains[length] / 2

        choices = starts[site + 1] - starts[site] - 1
        goes_on = (visited != site[:, None]).all(axis=1) & (choices > 0) & (site != sink)
        walks, site, way_back, choices = (row[goes_on] for row in (walks, site, way_back, choices))
        visited = np.c_[visited[goes_on], site]
        weights = weights[goes_on] * choices[:, None]
        # The site's last end is never drawn, and stands in for the way back.
        end = ends[starts[site] + rng.integers(choices)]
        end = np.where(end == way_back, ends[starts[site + 1] - 1], end)
    return samples
