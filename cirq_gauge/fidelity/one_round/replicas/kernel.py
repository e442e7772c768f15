"""The compiled moves of a Markov chain on configurations U, with the weight prod_p |w(U_p)|^2.

A link's plaquettes are w(x S) for its value x and their staples S, so it is redrawn exactly:

    P(x) is proportional to prod_S |w(x S)|^2

A plaquette that runs against the link gives w(S / x) instead, which is w reversed at x / S.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.arrays import Complex, Ints, Reals
from cirq_gauge._compat.jit import helper, jit, read_only
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.lattice.lattice import Path

Table = NDArray[np.int32]

_START, _STOP, _AGAINST, _PLAQUETTE = range(4)  # The columns of `staples` and `paths`.
_LEAST_ODDS = 1e-200  # Above this sum, odds that underflow are negligible.
_index = np.uint64  # Spares the test for a negative index.


class Geometry(NamedTuple):
    """A group on a lattice, as arrays.

    Attributes:
        table, inverse: The group.
        steps: The `(link, sign)` steps of every staple, plaquette and further loop.
        paths: The `(start, stop)` in `steps` of each plaquette, and then of each loop.
        staples: For each link in turn, the `(start, stop, against, plaquette)` of its staples.
            Where a plaquette runs against the link, the staple is reversed and `against` is 1.
        starts: Link l has the staples from `starts[l]` to before `starts[l + 1]`.
    """

    table: Table
    inverse: Table
    steps: Table
    paths: Ints
    staples: Table
    starts: Ints


class Cut(NamedTuple):
    """Links that a move changes together.

    Attributes:
        links: Each as `(link, sign)`. The move acts at the tail for +1, and else at the head.
        bases: That site, for each.
        walk: `(site, parent, link, sign)` steps that join those sites without a link of the cut.
        plaquettes: The plaquettes that hold a link of the cut.
    """

    links: Ints
    bases: Ints
    walk: Ints
    plaquettes: Ints


# The helpers take the arrays one by one: a tuple in the inner loop costs reference counts.


@jit(inline="always")
def _product(
    table: Table, inverse: Table, steps: Table, config: Ints, start: int, stop: int
) -> int:
    """Returns the product along the steps from `start` to before `stop`."""
    product = 0
    for step in range(start, stop):
        value = _index(config[_index(steps[_index(step), 0])])
        factor = value if steps[_index(step), 1] > 0 else _index(inverse[value])
        product = table[_index(product), factor]
    return product


@jit(inline="always")
def _choose(logs: Reals, uniform: float) -> int:
    """Returns an index drawn with the odds exp(logs), which are overwritten."""
    top = logs[0]
    for x in range(len(logs)):
        top = max(top, logs[x])
    total = 0.0
    for x in range(len(logs)):
        total += math.exp(logs[x] - top)
        logs[x] = total
    return _place(logs, uniform * total)


@jit(inline="always")
def _place(sums: Reals, share: float) -> int:
    """Returns the index on which a share of the total falls, given the running sums of the odds."""
    chosen = 0
    for x in range(len(sums) - 1):  # Counting needs no branch, which could not be predicted.
        chosen += sums[x] <= share
    return chosen


@jit(fastmath=True)
def sweep(geometry: Geometry, log_density: Reals, config: Ints, uniform: Reals) -> None:
    """Redraws each link. `log_density` has a row for log |w|^2, and one for it reversed.

    The odds are multiplied, which takes no exponential. Only tiny ones are summed as logs.
    """
    table, inverse, steps, _, staples, starts = geometry
    density = np.exp(log_density - log_density.max())
    odds = np.empty(len(table))
    for link in range(len(config)):
        for x in range(len(odds)):
            odds[x] = 1
        for i in range(_index(starts[link]), _index(starts[link + 1])):
            staple = _product(table, inverse, steps, config, staples[i, _START], staples[i, _STOP])
            against = _index(staples[i, _AGAINST])
            for x in range(len(odds)):
                odds[x] *= density[against, _index(table[_index(staple), x])]
        total = 0.0
        for x in range(len(odds)):
            total += odds[x]
            odds[x] = total
        if total > _LEAST_ODDS:
            config[link] = _place(odds, uniform[link] * total)
            continue
        for x in range(len(odds)):
            odds[x] = 0
        for i in range(starts[link], starts[link + 1]):
            staple = _product(table, inverse, steps, config, staples[i, _START], staples[i, _STOP])
            for x in range(len(odds)):
                odds[x] += log_density[staples[i, _AGAINST], table[staple, x]]
        config[link] = _choose(odds, uniform[link])


@helper()
def _transforms(geometry: Geometry, config: Ints, walk: Ints, sites: int, first: int) -> Ints:
    """Returns a k at each site, such that k_tail^-1 U k_head is the identity along a walk.

    Where the walk starts, k is `first`.
    """
    transforms = np.full(sites, first)
    for step in range(len(walk)):
        site, parent, link, sign = walk[step]
        value = geometry.inverse[config[link]] if sign > 0 else config[link]
        transforms[site] = geometry.table[value, transforms[parent]]
    return transforms


@jit()
def gauge_fixed(geometry: Geometry, config: Ints, tree: Ints, ends: Ints, at_root: int) -> Ints:
    """Returns the configuration transformed so that a walk through all sites holds the identity."""
    table = geometry.table
    transforms = _transforms(geometry, config, tree, len(tree) + 1, at_root)
    fixed = np.empty_like(config)
    for link in range(len(config)):
        left = geometry.inverse[transforms[ends[link, 0]]]
        right = transforms[ends[link, 1]]
        fixed[link] = table[table[left, config[link]], right]
    return fixed


@jit()
def twist(
    geometry: Geometry, log_density: Reals, config: Ints, cut: Cut, sites: int, uniform: float
) -> None:
    """Multiplies every link of a cut by one g, carried to it along the walk. Draws g exactly."""
    table, inverse, steps, paths, _, _ = geometry
    carried = _transforms(geometry, config, cut.walk, sites, 0)
    before = config.copy()
    logs = np.zeros(len(table))
    for g in range(len(table)):
        _multiply_cut(table, inverse, cut.links, cut.bases, carried, g, before, config)
        for plaquette in cut.plaquettes:
            start = paths[plaquette, _START]
            stop = paths[plaquette, _STOP]
            logs[g] += log_density[0, _product(table, inverse, steps, config, start, stop)]
    g = _choose(logs, uniform)
    _multiply_cut(table, inverse, cut.links, cut.bases, carried, g, before, config)


@jit(inline="always")
def _multiply_cut(
    table: Table,
    inverse: Table,
    links: Ints,
    bases: Ints,
    carried: Ints,
    g: int,
    before: Ints,
    config: Ints,
) -> None:
    """Sets each link of a cut to its value `before`, multiplied by k g k^-1 at its base."""
    for i in range(len(links)):
        link = links[i, 0]
        k = carried[bases[i]]
        local = table[table[k, g], inverse[k]]
        if links[i, 1] > 0:
            config[link] = table[local, before[link]]
        else:
            config[link] = table[before[link], inverse[local]]


@jit()
def holonomies(geometry: Geometry, config: Ints) -> Ints:
    """Returns the product along each path."""
    table, inverse, steps, paths, _, _ = geometry
    products = np.empty(len(paths), np.int64)
    for path in range(len(paths)):
        start = paths[path, _START]
        stop = paths[path, _STOP]
        products[path] = _product(table, inverse, steps, config, start, stop)
    return products


@jit()
def local_state(
    geometry: Geometry, log_weights: Complex, config: Ints, link: int, skip: Ints
) -> Complex:
    """Returns W(x) = prod_S w(x S) over a link's plaquettes outside `skip`, with mean square 1."""
    table, inverse, steps, _, staples, starts = geometry
    values = np.zeros(len(table), np.complex128)
    for i in range(starts[link], starts[link + 1]):
        wanted = True
        for plaquette in skip:
            if plaquette == staples[i, _PLAQUETTE]:
                wanted = False
        if wanted:
            staple = _product(table, inverse, steps, config, staples[i, _START], staples[i, _STOP])
            for x in range(len(values)):
                values[x] += log_weights[staples[i, _AGAINST], table[staple, x]]
    top = -math.inf
    for x in range(len(values)):
        top = max(top, values[x].real)
    total = 0.0
    for x in range(len(values)):
        values[x] = cmath.exp(values[x] - top)
        total += abs(values[x]) ** 2
    for x in range(len(values)):
        values[x] *= math.sqrt(len(values) / total)
    return values


def geometry_of(group: FiniteGroup, lattice: Lattice, loops: Iterable[Path]) -> Geometry:
    """Returns the geometry whose paths are the lattice's plaquettes and then these loops."""
    steps: list[tuple[int, int]] = []
    paths = []
    staples: list[list[tuple[int, int, int, int]]] = [[] for _ in range(lattice.num_links)]
    for plaquette, path in enumerate(lattice.plaquettes):
        # Twice forward and twice back, so that every staple is one stretch of steps.
        back = [(link, -sign) for link, sign in reversed(path)]
        first = len(steps)
        size = len(path)
        steps += [*path, *path, *back, *back]
        paths.append((first, first + size))
        for place, (link, sign) in enumerate(path):
            start = first + (place + 1 if sign > 0 else 3 * size - place)
            staples[link].append((start, start + size - 1, int(sign < 0), plaquette))
    for loop in loops:
        paths.append((len(steps), len(steps) + len(loop)))
        steps += loop
    return Geometry(
        read_only(group.table),
        read_only(group.inverse),
        np.array(steps, np.int32).reshape(-1, 2),
        np.array(paths, np.int64).reshape(-1, 2),
        np.array([staple for of_link in staples for staple in of_link], np.int32).reshape(-1, 4),
        np.cumsum([0, *map(len, staples)]),
    )
