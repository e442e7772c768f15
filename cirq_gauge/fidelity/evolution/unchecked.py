"""The guarantees that need no decoder: gauge fixing, no correction, and post-selection."""

from __future__ import annotations

import collections
import math

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.sampling import log_all
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.evolution.outcomes import Catalogue, Role
from cirq_gauge.fidelity.evolution.protection import Protection
from cirq_gauge.fidelity.labels import uncorrected
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.theory.evolution import FixedEvolution


def fixed_log_fidelity(
    evolution: FixedEvolution, model: GaugeNoiseModel, catalogue: Catalogue
) -> float:
    """The log of the chance of no fault, from the counts of the gates and the idle moments."""
    total, (moments, operations) = 0.0, evolution.counts()
    busy: collections.Counter[cirq.Qid] = collections.Counter()
    for op, count in operations:
        busy.update(dict.fromkeys(op.qubits, count))
        for error in model.errors_after(op):
            total += log_all(count, catalogue.rates(error.gate).eps)  # type: ignore[arg-type]
    for qudit in evolution.qudits:
        if (channel := model.idle_on(qudit)) is not None:
            total += log_all(moments - busy[qudit], catalogue.rates(channel).eps)
    return total


def log_no_harm(protection: Protection, every: int, *, or_hidden: bool = False) -> float:
    """The log of the chance that no fault does harm, or none that a reading is sure to show."""
    total = 0.0
    for name, count in protection.repeats(every).items():
        found = protection.locations(name)
        total += count * log_all(0, found.chances("harm") - or_hidden * found.chances("hidden"))
    return total


def post_selection(
    protection: Protection, every: int, rng: np.random.Generator
) -> tuple[Estimate, Estimate]:
    """Bounds on the chance that every reading is neutral, and on the fidelity of those runs.

    That fidelity is at least the chance of no harm over the most that can be accepted. Faults pass
    if no reading need show them, if a wrong reading hides them, or if their lines close up as in
    `uncorrected.post_selection`.
    """
    group, rounds = protection.code.group, protection.repeats(every)["checked"] + 1
    clean, quiet = (log_no_harm(protection, every, or_hidden=flag) for flag in (False, True))
    acceptance = verdicts.from_log(quiet if group.is_abelian else clean)
    graph, odds = _lines(protection, every)
    kinds, readout = np.arange(len(odds)), protection.readout if rounds > 1 else 0.0
    series = uncorrected.loop_series(group, graph, odds / rounds, kinds, rounds, readout, rng)
    if series is None or quiet == -math.inf:
        return acceptance, verdicts.from_log(clean).with_note("takes every run to be accepted")
    # Two faults on one line can also fall between the same two checks.
    ways = (series.pairs + rounds / 2) / rounds**2
    pairs = ways * float((odds * odds[:, group.duals] / group.dims**2).sum())
    pairs += (rounds - 1) * _covered_up(protection) if rounds > 1 else 0.0
    doubtful = pairs if group.is_abelian else pairs + quiet - clean
    error = math.hypot(series.error, series.growth * doubtful)
    return acceptance, uncorrected.from_series(
        max(clean, clean - quiet - pairs - series.loops), error
    )


def _covered_up(protection: Protection) -> float:
    """The odds that one round holds a fault whose wrong reading another fault puts right."""
    found = protection.locations("checked")
    on_ancilla = found.roles[:, 0] >= Role.READY
    sites, harm = found.targets[on_ancilla, 0], found.chances("harm")[on_ancilla]
    odds = np.bincount(sites, harm / (1 - harm).clip(1e-9))
    return float((found.chances("misleading")[on_ancilla] / (1 - harm).clip(1e-9)) @ odds[sites])


def _lines(protection: Protection, every: int) -> tuple[Lattice, np.ndarray]:
    """The graph of the lines that faults give, with the odds of each irrep over the whole run."""
    group, lattice = protection.code.group, protection.code.lattice
    site_of = np.r_[lattice.links.ravel(), np.arange(lattice.num_sites).repeat(2)]
    ends, odds = [lattice.links], [np.zeros((lattice.num_links, len(group.classes)))]
    for name, count in protection.repeats(every).items():
        paths, lines = protection.locations(name).lines()
        if len(paths):
            last = paths[np.arange(len(paths)), np.count_nonzero(paths >= 0, axis=1) - 1]
            ends.append(np.c_[site_of[paths[:, 0]], site_of[last ^ 1]])
            odds.append(count * lines / (1 - lines.sum(axis=1, keepdims=True)).clip(1e-9))
    pairs, rows = np.concatenate(ends), np.concatenate(odds)
    rows = np.where(pairs[:, :1] < pairs[:, 1:], rows, rows[:, group.duals])
    links, which = np.unique(np.sort(pairs, axis=1), axis=0, return_inverse=True)
    totals = np.zeros((len(links), rows.shape[1]))
    np.add.at(totals, which, rows)
    return Lattice(links), totals
