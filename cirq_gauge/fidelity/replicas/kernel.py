"""The compiled moves of a Markov chain on configurations U, with the weight prod_p |w(U_p)|^2.

A link's plaquettes are w(x S) for its value x and their staples S, so it is redrawn exactly:

    P(x) is proportional to prod_S |w(x S)|^2

A plaquette that runs against the link gives w(S / x) instead, which is w reversed at x / S.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.jit import jit

Ints = NDArray[np.int64]
Reals = NDArray[np.float64]
Complex = NDArray[np.complex128]


class Geometry(NamedTuple):
    """A group on a lattice, as arrays.

    Attributes:
        table, inverse: The group.
        steps: The `(link, sign)` steps of every plaquette and then of some further loops.
        firsts: Path p has the steps from `firsts[p]` to before `firsts[p + 1]`.
        uses: The `(plaquette, step)` of each time that a link occurs, in order of links.
        starts: Link l has the uses from `starts[l]` to before `starts[l + 1]`.
    """

    table: NDArray[np.int32]
    inverse: NDArray[np.int32]
    steps: Ints
    firsts: Ints
    uses: Ints
    starts: Ints


class Cut(NamedTuple):
    """Links that a move changes together.

    Attributes:
        links: Each as `(link, sign)`. The move acts at the tail for +1, and else at the head.
        bases: That site, for each.
        walk: `(site, parent, link, sign)` steps that join those sites without a link of the cut.
        faces: The plaquettes that hold a link of the cut.
    """

    links: Ints
    bases: Ints
    walk: Ints
    faces: Ints


@jit(inline="always")
def _times(geometry: Geometry, config: Ints, product: int, start: int, stop: int) -> int:
    for step in range(start, stop):
        value = config[geometry.steps[step, 0]]
        if geometry.steps[step, 1] < 0:
            value = geometry.inverse[value]
        product = geometry.table[product, value]
    return product


@jit(inline="always")
def _holonomy(geometry: Geometry, config: Ints, path: int) -> int:
    return _times(geometry, config, 0, geometry.firsts[path], geometry.firsts[path + 1])


@jit(inline="always")
def _staple(geometry: Geometry, config: Ints, use: int) -> tuple[int, int]:
    """1 if the plaquette runs against the link, and what then multiplies x."""
    face, step = geometry.uses[use, 0], geometry.uses[use, 1]
    staple = _times(geometry, config, 0, step + 1, geometry.firsts[face + 1])
    staple = _times(geometry, config, staple, geometry.firsts[face], step)
    return (0, staple) if geometry.steps[step, 1] > 0 else (1, geometry.inverse[staple])


@jit(inline="always")
def _choose(logs: Reals, uniform: float) -> int:
    """An index drawn with the odds exp(logs), which are overwritten."""
    top, total = logs[0], 0.0
    for x in range(len(logs)):
        top = max(top, logs[x])
    for x in range(len(logs)):
        total += math.exp(logs[x] - top)
        logs[x] = total
    x = 0
    while logs[x] <= uniform * total:
        x += 1
    return x


@jit()
def sweep(geometry: Geometry, log_density: Reals, config: Ints, uniform: Reals) -> None:
    """Redraws each link. `log_density` has a row for log |w|^2, and one for it reversed."""
    logs = np.empty(len(geometry.table))
    for link in range(len(config)):
        logs[:] = 0
        for use in range(geometry.starts[link], geometry.starts[link + 1]):
            against, staple = _staple(geometry, config, use)
            for x in range(len(logs)):
                logs[x] += log_density[against, geometry.table[staple, x]]
        config[link] = _choose(logs, uniform[link])


@jit()
def frames(geometry: Geometry, config: Ints, walk: Ints, sites: int, first: int) -> Ints:
    """The k that make k_tail^-1 U k_head the identity along a walk. It starts at `first`."""
    found = np.full(sites, first)
    for step in range(len(walk)):
        value = config[walk[step, 2]]
        if walk[step, 3] > 0:
            value = geometry.inverse[value]
        found[walk[step, 0]] = geometry.table[value, found[walk[step, 1]]]
    return found


@jit()
def twist(
    geometry: Geometry, log_density: Reals, config: Ints, cut: Cut, sites: int, uniform: float
) -> None:
    """Multiplies every link of a cut by one g, carried to it along the walk. Draws g exactly."""
    table, inverse = geometry.table, geometry.inverse
    carried = frames(geometry, config, cut.walk, sites, 0)
    before, logs = config.copy(), np.zeros(len(table))
    for trial in range(len(table) + 1):
        g = trial if trial < len(table) else _choose(logs, uniform)
        for i in range(len(cut.links)):
            link, k = cut.links[i, 0], carried[cut.bases[i]]
            local = table[table[k, g], inverse[k]]
            if cut.links[i, 1] > 0:
                config[link] = table[local, before[link]]
            else:
                config[link] = table[before[link], inverse[local]]
        if trial < len(table):
            for face in cut.faces:
                logs[g] += log_density[0, _holonomy(geometry, config, face)]


@jit()
def holonomies(geometry: Geometry, config: Ints) -> Ints:
    """The product along each path."""
    found = np.empty(len(geometry.firsts) - 1, np.int64)
    for path in range(len(found)):
        found[path] = _holonomy(geometry, config, path)
    return found


@jit()
def local_state(
    geometry: Geometry, log_weights: Complex, config: Ints, link: int, skip: Ints
) -> Complex:
    """W(x) = prod_S w(x S) over a link's plaquettes, less those in `skip`. Its mean square is 1."""
    values = np.zeros(len(geometry.table), np.complex128)
    for use in range(geometry.starts[link], geometry.starts[link + 1]):
        wanted = True
        for face in skip:
            wanted &= face != geometry.uses[use, 0]
        if wanted:
            against, staple = _staple(geometry, config, use)
            for x in range(len(values)):
                values[x] += log_weights[against, geometry.table[staple, x]]
    top, total = -math.inf, 0.0
    for x in range(len(values)):
        top = max(top, values[x].real)
    for x in range(len(values)):
        values[x] = cmath.exp(values[x] - top)
        total += abs(values[x]) ** 2
    for x in range(len(values)):
        values[x] *= math.sqrt(len(values) / total)
    return values
