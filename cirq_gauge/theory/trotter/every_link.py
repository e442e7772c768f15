"""The Trotter step that keeps every link, laid out so that few of its faults escape the checks.

A plaquette is gathered in two halves, and then one half into the other. The halves have the same
ends, so a decoder takes a Gamma fault on either for one on the likelier half. The other half
therefore takes the whole loop, and so spends the least time as a half.

Each link has a *cost* for that choice: the number of factors `RATE_FACTOR` by which its errors are
rare. A decoder that is given the same costs makes the same choice.
"""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Sequence

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.progress import track
from cirq_gauge.code.links import data_qudits
from cirq_gauge.lattice import Lattice
from cirq_gauge.programs.multiplications import Leg, Multiplication, join, join_all, undone
from cirq_gauge.programs.program import Program
from cirq_gauge.programs.scheduler import Scheduler, in_rounds
from cirq_gauge.theory.trotter.matter_terms import add_hops, add_masses
from cirq_gauge.theory.trotter.splitting import Phase, Splitting

RATE_FACTOR = 1.1
LEAST_SHARE = 1e-3
"""The rate of the quietest link that the costs allow for, as a share of the noisiest one's."""

_Costs = NDArray[np.int64]
_MOST_TIE_BREAKS = 100


@track("Laying out a Trotter step")
def on_every_link(splitting: Splitting, costs: _Costs | None = None) -> Program:
    """Lays out the evolution, by default with the `even_costs` of its lattice."""
    code = splitting.code
    costs = even_costs(code.lattice) if costs is None else costs
    electric = Scheduler(code.group.is_abelian)
    for link in range(code.lattice.num_links):
        electric.add(Phase("electric"), writes=[link])
    add_masses(electric, splitting)

    # Plaquettes that share a link take turns, so that a qudit holds links of one at a time.
    magnetic, cost_of = Scheduler(code.group.is_abelian), costs.tolist()
    for path in in_rounds(code.lattice.plaquettes):
        middle = len(path) // 2
        first, second = (
            sum(cost_of[k] for k, _ in half) for half in (path[:middle], path[middle:])
        )
        joins = _gathered(path, into_first=first > second)
        for kind, control, target in joins:
            magnetic.add(kind, changes=(control, target))
        magnetic.add(Phase("magnetic"), changes=[joins[-1].target])
        for kind, control, target in undone(joins):
            magnetic.add(kind, changes=(control, target))
    add_hops(magnetic, splitting)
    return Program(data_qudits(code), splitting.layers(electric, magnetic), splitting.timeline())


def step_gates(splitting: Splitting) -> collections.Counter[cirq.Gate]:
    """Counts the gates in a step of `on_every_link` at first order.

    Only the terms of matter need to be laid out for that.
    """
    lattice, gate_of = splitting.code.lattice, splitting.gates(splitting.dt)
    into_first = _excess_of_first_halves(lattice, even_costs(lattice)) > 0
    kinds = np.c_[into_first, lattice.plaquette_steps[..., 1]].astype(np.int8)
    counts = collections.Counter({gate_of(Phase("electric")): lattice.num_links})
    for kind, count in collections.Counter(map(bytes, kinds)).items():
        is_into_first, *signs = np.frombuffer(kind, np.int8).tolist()
        path = [leg for leg in enumerate(signs) if leg[1]]
        joins = _gathered(path, into_first=is_into_first)
        counts[gate_of(Phase("magnetic"))] += count
        for each in joins + undone(joins):
            counts[gate_of(each.kind)] += count
    matter = Scheduler(splitting.code.group.is_abelian)
    add_masses(matter, splitting)
    add_hops(matter, splitting)
    counts.update(gate_of(entry.action) for moment in matter.moments for entry in moment)
    return counts


def _gathered(path: Sequence[Leg], *, into_first: bool) -> list[Multiplication]:
    """Returns the multiplications that put a loop's product into a link of one of its halves."""
    middle = len(path) // 2
    likelier, other = path[:middle], path[middle:]
    if into_first:
        likelier, other = other, likelier
    first_joins, control = join_all(likelier)
    second_joins, target = join_all(other)
    return [*first_joins, *second_joins, join(control, target)]


def even_costs(lattice: Lattice) -> _Costs:
    """Returns the links' costs if every gate errs as often as any other."""
    exposures = np.ones(lattice.num_links)  # Each link has its electric gate.
    links, signs = np.moveaxis(lattice.plaquette_steps, -1, 0)
    sides = np.count_nonzero(signs, axis=1)
    for length in np.unique(sides).tolist():
        paths = links[sides == length, :length]
        weights = np.tile(_exposures(length), len(paths))
        exposures += np.bincount(paths.ravel(), weights, lattice.num_links)
    return costs_of(lattice, exposures)


@functools.cache
def _exposures(length: int) -> list[int]:
    """Returns, for each side of a plaquette, after how many gates its qudit holds it alone."""
    joins = _gathered([(side, 1) for side in range(length)], into_first=False)
    sides_held, exposures = [1] * length, [0] * length
    for sign, multiplications in ((1, joins), (-1, undone(joins))):
        for _, control, target in multiplications:
            sides_held[target] += sign * sides_held[control]
            for side in (control, target):
                if sides_held[side] == 1:
                    exposures[side] += 1
    return exposures


def costs_of(lattice: Lattice, rates: NDArray[np.float64]) -> _Costs:
    """Returns the costs for these rates, lowered a little until no plaquette's halves tie."""
    costs = np.round(-np.log(rates / rates.max()) / math.log(RATE_FACTOR)).astype(np.int64)
    costs += round(-math.log(LEAST_SHARE) / math.log(RATE_FACTOR))  # So a longer path costs more.
    links, signs = np.moveaxis(lattice.plaquette_steps, -1, 0)
    sides, rng = np.count_nonzero(signs, axis=1), np.random.default_rng(0)
    for _ in range(_MOST_TIE_BREAKS):
        is_tied = _excess_of_first_halves(lattice, costs) == 0
        if not is_tied.any():
            break
        costs[links[is_tied, rng.integers(sides[is_tied])]] -= 1
    return costs


def _excess_of_first_halves(lattice: Lattice, costs: _Costs) -> _Costs:
    """Returns, for each plaquette, the cost of its first half less that of its second."""
    links, signs = np.moveaxis(lattice.plaquette_steps, -1, 0)
    sides = np.count_nonzero(signs, axis=1)
    is_first = np.arange(signs.shape[1]) < sides[:, None] // 2
    return (np.where(is_first, 1, -1) * abs(signs) * costs[links]).sum(axis=1)
