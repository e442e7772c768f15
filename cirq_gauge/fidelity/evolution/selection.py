"""The guarantees of post-selection, and the schedule that suits it."""

from __future__ import annotations

import collections
import math

import numpy as np

from cirq_gauge._common.estimate import Estimate, from_log
from cirq_gauge.fidelity.evolution import check_schedule
from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.holdings import FUSE_INTO_READING
from cirq_gauge.fidelity.evolution.unchecked import log_no_harm
from cirq_gauge.fidelity.many_rounds import uncorrected
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import class_tables
from cirq_gauge.lattice import Lattice


def best_schedule(evolution: CheckedEvolution) -> int:
    """Returns the schedule with the least (ln F)^2 / acceptance.

    Halving the loss is then worth four times the runs, as halving a statistical error is.
    """
    best, least = evolution.splitting.steps, math.inf
    for every in check_schedule.candidates(evolution.splitting.steps):
        clean, quiet = _log_chances(evolution, every)
        if log_price(clean - quiet, quiet) >= least:
            break  # More checks can only add faults.
        acceptance, selected = post_selection(evolution, every, np.random.default_rng(0))
        price = log_price(selected.log_value, acceptance.log_value)
        if price < least:
            best, least = every, price
    return best


def log_price(log_fidelity: float, log_acceptance: float) -> float:
    """Returns the log of (ln F)^2 / acceptance."""
    if log_acceptance == -math.inf:
        return math.inf
    return 2 * math.log(-log_fidelity) - log_acceptance if log_fidelity < 0 else -math.inf


def _log_chances(evolution: CheckedEvolution, every: int) -> tuple[float, float]:
    """Returns the logs of the chance of no harm, and of none that a reading is sure to show."""
    return log_no_harm(evolution, every), log_no_harm(evolution, every, or_hidden=True)


def post_selection(
    evolution: CheckedEvolution, every: int, rng: np.random.Generator
) -> tuple[Estimate, Estimate]:
    """Returns bounds on the chance that every reading is neutral, and on those runs' fidelity.

    That fidelity is at least the chance of no harm over the most that can be accepted. Faults pass
    if no reading need show them, if a wrong reading hides them, if several on one line cancel, or
    if their lines close up as in `uncorrected.post_selection`.
    """
    group, checks = evolution.code.group, evolution.noisy_rounds(every)
    clean, quiet = _log_chances(evolution, every)
    hidden_faults_pass = group.is_abelian and not evolution.cache.loses_runs
    acceptance = from_log(quiet if hidden_faults_pass else clean)
    graph, odds, shares = _odds_by_round(evolution, every)
    hiding = _hiding_odds(evolution) if checks else 0.0
    kinds = np.arange(len(odds))
    series = uncorrected.loop_series(group, graph, odds, kinds, shares, hiding, rng)
    if series is None or quiet == -math.inf:
        return acceptance, from_log(clean).with_note("takes every run to be accepted")
    cancelling = _cancelling_odds(group, odds, series.traces)
    if checks:
        cancelling += checks * _covered_up(evolution)
    doubtful = cancelling if group.is_abelian else cancelling + quiet - clean
    error = math.hypot(series.error, series.growth * doubtful)
    log_value = max(clean, clean - quiet - cancelling - series.loops)
    return acceptance, uncorrected.from_series(log_value, error)


def _cancelling_odds(group: FiniteGroup, odds: np.ndarray, traces: np.ndarray) -> float:
    """Returns the odds that some faults on one line leave no charge for any reading to show.

    With t for a line's odds, and W and K as in `uncorrected.loop_series`, n faults have the odds

        mean_h (sum_sigma t_sigma chi_sigma(h) / d_sigma)^n  tr (W K)^n / n!
    """
    lines, repeats = np.unique(odds, axis=0, return_counts=True)
    sums = lines @ class_tables(group)[0]
    sizes = np.bincount(group.class_of) / group.order
    total = 0.0
    for n in range(2, len(traces)):
        total += (repeats @ sums**n @ sizes).real * traces[n] / math.factorial(n)
    return max(0.0, total)


def _hiding_odds(evolution: CheckedEvolution) -> float:
    """Returns a bound on the odds that a site reads neutral when it is charged."""
    places, dims = evolution.locations("checked"), evolution.code.group.dims
    on_ancilla = places.is_on_ancilla
    # An ancilla's irrep sigma fuses with a charge to neutral at most once in d^2 times.
    fused, shifted = np.zeros((2, len(places.outcomes)))
    for kind, outcomes in enumerate(places.outcomes):
        wrong = outcomes.values.sum(axis=1)[1:]
        shifted[kind] = wrong.max(initial=0)
        if len(wrong) == len(dims) - 1:
            fused[kind] = (wrong / dims[1:] ** 2).max(initial=0)
    chances = np.where(
        np.isin(places.holds[:, 0], FUSE_INTO_READING), fused[places.kinds], shifted[places.kinds]
    )
    odds = chances / (1 - places.chances("harm")).clip(1e-9)
    return float(np.bincount(places.sites[on_ancilla], odds[on_ancilla]).max(initial=0))


def _covered_up(evolution: CheckedEvolution) -> float:
    """Returns the odds that a round has a fault whose wrong reading another fault puts right."""
    places = evolution.locations("checked")
    on_ancilla = places.is_on_ancilla
    sites, harm = places.sites[on_ancilla], places.chances("harm")[on_ancilla]
    odds = np.bincount(sites, harm / (1 - harm).clip(1e-9))
    return float((places.chances("misleading")[on_ancilla] / (1 - harm).clip(1e-9)) @ odds[sites])


def _odds_by_round(
    evolution: CheckedEvolution, every: int
) -> tuple[Lattice, np.ndarray, np.ndarray]:
    """Returns the graph of the lines that faults give, their odds, and each round's share.

    Rounds differ, since the last is often shorter. No line has more odds of an irrep in a round
    than its entry in the odds times that round's share.
    """
    checks = evolution.noisy_rounds(every)
    repeated = max(0, checks - 2)  # The rounds between the first and the last are all alike.
    short = evolution.shortened(evolution.splitting.steps - repeated * every)
    rounds = [collections.Counter[tuple[str, bool]]()]
    for name in short.program(every).names():
        rounds[-1][name, False] += 1
        if (
            name == "checked"
        ):  # A fault that comes too late for a site counts in the next round too.
            rounds.append(collections.Counter([(name, True)]))

    lattice = evolution.code.lattice
    ends, rows = (
        [lattice.links],
        [np.zeros((lattice.num_links, len(evolution.code.group.classes)))],
    )
    counts = [np.zeros((lattice.num_links, len(rounds)))]
    for part in dict.fromkeys(part for each in rounds for part in each):
        sites, odds = _lines(evolution, *part)
        ends.append(sites)
        rows.append(odds)
        counts.append(np.tile([each[part] for each in rounds], (len(odds), 1)))
    links, which = np.unique(np.sort(np.concatenate(ends), axis=1), axis=0, return_inverse=True)
    totals = np.zeros((len(links), len(rounds), rows[0].shape[1]))
    np.add.at(totals, which, np.concatenate(counts)[:, :, None] * np.concatenate(rows)[:, None])

    most = totals.max(axis=1)
    shares = (totals / most[:, None].clip(1e-300)).max(axis=(0, 2))
    if repeated:
        shares = np.repeat(shares, [1, 1 + repeated, 1])
    return Lattice(links), most, shares


def _lines(
    evolution: CheckedEvolution, name: str, only_late: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the two sites of each line of a layer, and each irrep's odds at the lower one."""
    group, lattice = evolution.code.group, evolution.code.lattice
    paths, chances = evolution.locations(name).lines()
    if not len(paths):
        return np.zeros((0, 2), np.int64), np.zeros((0, len(group.classes)))
    if only_late:
        is_late = (paths >= 2 * lattice.num_links).any(axis=1)  # It starts or ends at a late site.
        paths, chances = paths[is_late], chances[is_late]
    site_of = np.r_[lattice.links.ravel(), np.arange(lattice.num_sites).repeat(2)]
    last = paths[np.arange(len(paths)), np.count_nonzero(paths >= 0, axis=1) - 1]
    sites = np.c_[site_of[paths[:, 0]], site_of[last ^ 1]]
    odds = chances / (1 - chances.sum(axis=1, keepdims=True)).clip(1e-9)
    return sites, np.where(sites[:, :1] < sites[:, 1:], odds, odds[:, group.duals])
