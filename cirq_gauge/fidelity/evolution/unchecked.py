"""The guarantees with no checks: of the best gauge-fixed circuit, and with every link."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.events import poisson_rates
from cirq_gauge._common.sampling import log_all
from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.fidelity.evolution.protection import Protection
from cirq_gauge.fidelity.trees import noisiest_tree
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.theory.evolution import FixedEvolution, Splitting, fixed_evolutions

# Another tree makes for longer circuits, so a swap pays only if its link is much noisier.
_MARGINS = 1, 1.5, 3, 10, 30
_MOST_PAIRS, _SEARCHED_LINKS = 20, 3000  # Of random trees, and of links in them all.


class Fixing(NamedTuple):
    """A gauge-fixed circuit, its tree, and the log of its chance of no fault."""

    evolution: FixedEvolution
    tree: tuple[int, ...]
    log_fidelity: float


def best_fixing(splitting: Splitting, model: GaugeNoiseModel, cache: ChannelCache) -> Fixing:
    """The circuit with the fewest faults on the lattice's tree, and of those the shallowest."""
    fixings = (
        Fixing(each, splitting.code.lattice.tree, _log_no_fault(each, model, cache))
        for each in fixed_evolutions(splitting)
    )
    return max(fixings, key=lambda fixing: (fixing.log_fidelity, -fixing.evolution.moments))


def better_fixing(
    own: Fixing,
    splitting: Splitting,
    model: GaugeNoiseModel,
    cache: ChannelCache,
    *,
    at_random: bool,
) -> Fixing | None:
    """The best circuit on some other trees, if that beats the one on the lattice's `own`.

    They are a few that drop noisy links, and with `at_random` some of other shapes too.
    """
    group, lattice = splitting.code.group, splitting.code.lattice
    losses = _link_losses(own.evolution, splitting.code, model, cache)
    trees = [noisiest_tree(lattice, losses, margin) for margin in _MARGINS]
    if at_random:
        trees += _random_trees(lattice)
    best = own
    for tree in dict.fromkeys(trees):
        if tree != lattice.tree:
            code = GaugeCode(group, lattice.with_tree(tree, root=lattice.root))
            fixing = best_fixing(dataclasses.replace(splitting, code=code), model, cache)
            if fixing.log_fidelity > best.log_fidelity * (1 - 1e-9):  # More than rounding.
                best = fixing
    return None if best is own else best


def _random_trees(lattice: Lattice) -> Iterator[tuple[int, ...]]:
    """Always the same few: breadth-first from some site, or with links of random weights."""
    rng = np.random.default_rng(0)
    for _ in range(min(_MOST_PAIRS, _SEARCHED_LINKS // lattice.num_links // 2)):
        yield lattice.with_tree(root=int(rng.integers(lattice.num_sites))).tree
        yield noisiest_tree(lattice, rng.random(lattice.num_links))


def _link_losses(
    evolution: FixedEvolution, code: GaugeCode, model: GaugeNoiseModel, cache: ChannelCache
) -> np.ndarray:
    """What each link would lose if it had as many gates as an average qudit of this circuit."""
    moments, operations = evolution.counts()
    busy = sum(len(op.qubits) * count for op, count in operations) / max(1, len(evolution.qudits))
    losses = np.zeros(len(code.qudits))
    for noise, exposure in ((model.gate, busy), (model.idle, moments - busy)):
        if isinstance(noise, tuple):
            rates = {
                link: cache.rates(channel).eps
                for link, channel in zip(model.links, noise, strict=True)
                if channel is not None
            }
            losses += exposure * poisson_rates(
                np.array([rates.get(link, 0.0) for link in code.qudits])
            )
    return losses


def _log_no_fault(evolution: FixedEvolution, model: GaugeNoiseModel, cache: ChannelCache) -> float:
    """The log of the chance of no fault, from the counts of the gates and the idle moments."""
    total, (moments, operations) = 0.0, evolution.counts()
    busy: collections.Counter[cirq.Qid] = collections.Counter()
    for op, count in operations:
        busy.update(dict.fromkeys(op.qubits, count))
        for error in model.errors_after(op):
            total += log_all(count, cache.rates(error.gate).eps)  # type: ignore[arg-type]
    for qudit in evolution.qudits:
        if (channel := model.idle_on(qudit)) is not None:
            total += log_all(moments - busy[qudit], cache.rates(channel).eps)
    return total


def log_no_harm(protection: Protection, every: int, *, or_hidden: bool = False) -> float:
    """The log of the chance that no fault does harm, or none that a reading is sure to show."""
    total = 0.0
    for name, count in protection.repeats(every).items():
        found = protection.locations(name)
        total += count * log_all(0, found.chances("harm") - or_hidden * found.chances("hidden"))
    return total
