"""The guarantees with no checks: of the best gauge-fixed circuit, and with every link."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.events import poisson_rates
from cirq_gauge._common.sampling import log_all
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import site_options
from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.locations import count_errors
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.fidelity.trees import noisiest_tree
from cirq_gauge.gates.roles import SITE_ROLES, declared_role
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.noise.sites import total_error_rate
from cirq_gauge.theory.trotter.fixed import FixedProgram, fixed_programs
from cirq_gauge.theory.trotter.splitting import Splitting

# Another tree makes for longer circuits, so a swap pays only if its link is much noisier.
_MARGINS = 1, 1.5, 3, 10, 30
_MOST_PAIRS, _SEARCHED_LINKS = 20, 3000  # Of random trees, and of links in them all.


class Fixing(NamedTuple):
    """A gauge-fixed circuit, its tree, and the log of its chance of no fault."""

    program: FixedProgram
    tree: tuple[int, ...]
    log_fidelity: float


def ranked_fixings(
    splitting: Splitting, model: GaugeNoiseModel, cache: ChannelCache
) -> list[Fixing]:
    """Returns the circuits on this tree, by their faults and then by their depth."""
    fixings = (
        Fixing(each, splitting.code.lattice.tree, _log_no_fault(each, model, cache))
        for each in fixed_programs(splitting)
    )
    return sorted(fixings, key=lambda fixing: (-fixing.log_fidelity, fixing.program.depth))


def better_fixing(
    own: Fixing,
    splitting: Splitting,
    model: GaugeNoiseModel,
    cache: ChannelCache,
    *,
    at_random: bool,
) -> Fixing | None:
    """Returns the best circuit on some other trees, if that beats the lattice's `own`.

    They are a few that drop noisy links, and with `at_random` some of other shapes too.
    """
    group, lattice = splitting.code.group, splitting.code.lattice
    losses = _link_losses(own.program, splitting.code, model, cache)
    trees = [noisiest_tree(lattice, losses, margin) for margin in _MARGINS]
    if at_random:
        trees += _random_trees(lattice)
    best = own
    for tree in dict.fromkeys(trees):
        if tree != lattice.tree:
            moved = lattice.with_tree(tree, root=lattice.root)
            code = GaugeCode(group, moved, **site_options(splitting.code))
            fixing = ranked_fixings(dataclasses.replace(splitting, code=code), model, cache)[0]
            if fixing.log_fidelity > best.log_fidelity * (1 - 1e-9):  # More than rounding.
                best = fixing
    return None if best is own else best


def _random_trees(lattice: Lattice) -> Iterator[tuple[int, ...]]:
    """Yields the same few each time: breadth-first from some site, or with random weights."""
    rng = np.random.default_rng(0)
    for _ in range(min(_MOST_PAIRS, _SEARCHED_LINKS // lattice.num_links // 2)):
        yield lattice.with_tree(root=int(rng.integers(lattice.num_sites))).tree
        yield noisiest_tree(lattice, rng.random(lattice.num_links))


def _link_losses(
    program: FixedProgram, code: GaugeCode, model: GaugeNoiseModel, cache: ChannelCache
) -> np.ndarray:
    """Returns what each link would lose if it had the gates of an average qudit of this circuit."""
    touches = sum(len(each.qudits) * count for each, count in program.counts().items())
    busy = touches / max(1, len(program.qudits))
    losses = np.zeros(len(code.qudits))
    for noise, exposure in ((model.gate, busy), (model.idle, program.depth - busy)):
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


def _log_no_fault(program: FixedProgram, model: GaugeNoiseModel, cache: ChannelCache) -> float:
    """Returns the log of the chance of no fault, from the counts of gates and idle moments."""
    return sum(log_all(count, _rate(error, cache)) for error, count in count_errors(program, model))


def _rate(error: cirq.Operation, cache: ChannelCache) -> float:
    if any(declared_role(qudit) in SITE_ROLES for qudit in error.qubits):
        return total_error_rate(error.gate)
    return cache.rates(error.gate).eps  # type: ignore[arg-type]


def log_no_harm(evolution: CheckedEvolution, every: int, *, or_hidden: bool = False) -> float:
    """Returns the log of the chance that no fault does harm, or none that a reading must show."""
    total = 0.0
    for name, count in evolution.repeats(every).items():
        places = evolution.locations(name)
        chances = places.chances("harm")
        if or_hidden:
            chances = chances - places.chances("hidden")
        total += count * log_all(0, chances)
    return total
