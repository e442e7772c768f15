"""Gamma errors of any group from round to round, as clusters.

A cluster is a diagonal operator on some links, its support. While they form a tree, it is a tensor
with one leg for each of its charged sites, whatever the state:

    a new error     adds the invariant pair of sigma and its dual
    a transport     moves a leg over a link, which joins the support or leaves it
    two legs meet   and are fused at once, since every later measurement sees only their sum

So a site has at most one leg. A branch of the support that ends in no leg does nothing, and is
cut off. A support that closes a loop is a failure.

The sink of regular matter is never measured, so legs there fuse only within their own cluster.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.arrays import Ints, Reals
from cirq_gauge._compat.jit import helper, inlined, jit, plain_helper
from cirq_gauge.decoders.base import NO_SINK, Forests
from cirq_gauge.decoders.ends import HEAD, far_end, head_of, link_of, side_of, tail_of
from cirq_gauge.decoders.forests import STAYS, orient
from cirq_gauge.fidelity.many_rounds.fusion import Irreps, Tensor, fuse, to_front, turned
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice

_Mask = NDArray[np.bool_]

MOST_AMPLITUDES = 2**16
"""The largest tensor, unless two pairs of the group's largest irrep need more."""
_MOST_AFTER_FAILURE = 2**8
_SITE, _IRREP = 0, 1
_NO_ERRORS = np.empty(0, np.int64), np.empty((0, 1), np.int64), np.empty(0, np.int64)
_NO_FORESTS = np.empty((0, 1), bool)

_irreps_of = functools.lru_cache(maxsize=4)(Irreps.of)


class _Cluster(NamedTuple):
    """A diagonal operator on a tree of links.

    Attributes:
        legs: A row for each leg, with its `_SITE` and its `_IRREP`.
        support: The links.
        tensor: The amplitudes, flattened, with the first leg's index running slowest.
    """

    legs: Ints
    support: Ints
    tensor: Tensor


class _Shots(NamedTuple):
    """What `Clusters` holds.

    Attributes:
        clusters: The cluster of a charged site x is at `shot * sites + x`.
        failed: Whether a shot has closed a loop, or has overflowed.
        link_values: The element on each link in each shot. It has no rows unless `vacuum` is set.
        degrees: Working space, with a 0 for each site.
        limit: The most amplitudes in a tensor.
        sink: The site that nobody checks, or `NO_SINK`.
    """

    clusters: Any
    charges: Ints
    failed: _Mask
    overflowed: _Mask
    link_values: Ints
    site_of: Ints
    degrees: Ints
    limit: int
    sink: int


class Clusters:
    """The `GammaErrors` of any group.

    Args:
        group: The group.
        lattice: The lattice.
        shots: How many shots.
        rng: The source of the fusions' outcomes.
        vacuum: Whether charges must stay right after a loop has closed. They then depend on the
            state, and are those of the electric vacuum, whose links are uniformly random.
        sink: The site that nobody checks, whose entry in `charges` stays 0.
    """

    def __init__(
        self,
        group: FiniteGroup,
        lattice: Lattice,
        shots: int,
        rng: np.random.Generator,
        *,
        vacuum: bool = False,
        sink: int = NO_SINK,
    ) -> None:
        self.charges = np.zeros((shots, lattice.num_sites), np.int64)
        self.overflowed = np.zeros(shots, bool)
        self._state = _Shots(
            clusters=_no_clusters(self.charges.size),
            charges=self.charges,
            failed=np.zeros(shots, bool),
            overflowed=self.overflowed,
            link_values=rng.integers(group.order, size=(shots if vacuum else 0, lattice.num_links)),
            site_of=lattice.links.flatten(),
            degrees=np.zeros(lattice.num_sites, np.int64),
            limit=max(MOST_AMPLITUDES, int(group.dims.max()) ** 4),
            sink=sink,
        )
        self._irreps = _irreps_of(group)
        self._rng = rng
        self._graph = *lattice.link_ends, lattice.root

    @property
    def is_clean(self) -> _Mask:
        return ~self._state.failed & ~self.charges.any(axis=1)

    def add(self, shots: Ints, paths: Ints, irreps: Ints) -> None:
        errors = shots, paths, irreps
        _advance(self._state, self._irreps, self._rng, *errors, _NO_FORESTS, *self._graph)

    def transport(self, forests: Forests) -> None:
        _advance(self._state, self._irreps, self._rng, *_NO_ERRORS, forests, *self._graph)

    def angles(self, by_irrep: Reals) -> Reals:
        """Only a cluster of two legs has a known irrep on its links. Others get `by_irrep[-1]`."""
        return _angles(self._state, by_irrep)


@jit()
def _no_clusters(count: int) -> Any:
    none = _Cluster(np.empty((0, 2), np.int64), np.empty(0, np.int64), np.empty(0, np.complex128))
    clusters = numba.typed.List()
    for _ in range(count):
        clusters.append(none)
    return clusters


@jit(error_model="numpy")
def _advance(
    state: _Shots,
    irreps: Irreps,
    rng: np.random.Generator,
    shots: Ints,
    paths: Ints,
    sigmas: Ints,
    forests: Forests,
    starts: Ints,
    ends: Ints,
    root: int,
) -> None:
    """Adds errors and then transports. Two kernels would each compile a copy of `_carry`."""
    _add(state, irreps, rng, shots, paths, sigmas)
    _transport(state, irreps, rng, forests, starts, ends, root)


@inlined
def _add(
    state: _Shots,
    irreps: Irreps,
    rng: np.random.Generator,
    shots: Ints,
    paths: Ints,
    sigmas: Ints,
) -> None:
    """Makes an invariant pair where each path ends, and carries one leg back to its start."""
    for i, sigma in enumerate(sigmas):
        length = 0
        for end in paths[i]:
            length += end >= 0
        path = paths[i, :length]
        legs = np.empty((2, 2), np.int64)
        legs[0, _SITE] = legs[1, _SITE] = state.site_of[far_end(path[-1])]
        legs[0, _IRREP] = sigma
        legs[1, _IRREP] = irreps.duals[sigma]
        first = irreps.firsts[sigma]
        tensor = irreps.pairs[first : first + irreps.dims[sigma] ** 2]
        no_links = path[:0]
        _carry(state, irreps, rng, shots[i], _Cluster(legs, no_links, tensor), path)


@inlined
def _transport(
    state: _Shots,
    irreps: Irreps,
    rng: np.random.Generator,
    forests: Forests,
    starts: Ints,
    ends: Ints,
    root: int,
) -> None:
    """Carries the leg of each charged site of a forest to its parent, leaves first."""
    order = np.empty(len(starts), np.int64)
    way_out = np.full(len(starts), STAYS)
    path = np.empty(1, np.int64)
    charges = state.charges
    for shot in range(len(forests)):
        count = orient(forests[shot], state.site_of, starts, ends, root, order, way_out)
        for i in range(count - 1, -1, -1):
            site = order[i]
            if way_out[site] != STAYS and charges[shot, site]:
                legs, support, tensor = _lift(state, shot, site)
                tensor = _lead_with(legs, tensor, _first_leg_at(legs, site), irreps.dims)
                path[0] = far_end(way_out[site])
                _carry(state, irreps, rng, shot, _Cluster(legs, support, tensor), path)
            way_out[site] = STAYS


@helper()
def _lift(state: _Shots, shot: int, site: int) -> _Cluster:
    """Takes the cluster of a charged site off the lattice, and returns it."""
    cluster = state.clusters[shot * len(state.degrees) + site]
    for leg in range(len(cluster.legs)):
        state.charges[shot, cluster.legs[leg, _SITE]] = 0
    return cluster


@helper()
def _carry(
    state: _Shots,
    irreps: Irreps,
    rng: np.random.Generator,
    shot: int,
    cluster: _Cluster,
    path: Ints,
) -> None:
    """Carries the first leg of a lifted cluster back along a path, and sets the cluster down."""
    legs, support, tensor = cluster
    is_vacuum = len(state.link_values) > 0

    # Move the leg. The path's links join the support, until `_prune` drops any that it retraced.
    support = _joined(support, path)
    for i in range(len(path) - 1, -1, -1):
        link = link_of(path[i])
        support[len(cluster.support) + i] = link
        legs[0, _SITE] = state.site_of[path[i]]
        if is_vacuum:
            value = state.link_values[shot, link]
            if side_of(path[i]) == HEAD:
                value = irreps.inverse[value]
            tensor = turned(irreps, legs[0, _IRREP], value, tensor)

    # Take in every cluster that has a leg on the same site as one of these.
    limit = _MOST_AFTER_FAILURE if state.failed[shot] and not is_vacuum else state.limit
    for leg in range(len(cluster.legs)):
        site = cluster.legs[leg, _SITE]
        if state.charges[shot, site]:
            other = _lift(state, shot, site)
            if len(tensor) * len(other.tensor) > limit:
                state.overflowed[shot] |= not state.failed[shot]
                state.failed[shot] = True
                return
            legs = _stacked(legs, other.legs)
            support = _joined(support, other.support)
            tensor = _outer(tensor, other.tensor)

    # Fuse the legs that share a site.
    if not is_vacuum and len(legs) == 2 and legs[0, _SITE] == legs[1, _SITE]:
        legs = legs[:0]  # The last two legs are an invariant pair, so nothing need be drawn.
    second = 1
    while second < len(legs):
        first = _first_leg_at(legs, legs[second, _SITE])
        if first == second:
            second += 1
            continue
        tensor = _lead_with(legs, tensor, first, irreps.dims)
        tensor = _lead_with(legs, tensor, second, irreps.dims)
        charge, tensor = fuse(irreps, legs[0, _IRREP], legs[1, _IRREP], tensor, rng)
        legs[1, _IRREP] = charge
        legs = legs[1:] if charge else legs[2:]  # A neutral site needs no leg.
        second = 1

    # Set it down. A shot that has failed keeps only its charges.
    count, has_loop = _prune(support, legs, state.site_of, state.degrees)
    state.failed[shot] |= has_loop
    if state.failed[shot]:
        count = 0
    cluster = _Cluster(legs, support[:count], tensor)
    for leg in range(len(legs)):
        site = legs[leg, _SITE]
        if site != state.sink:
            state.charges[shot, site] = legs[leg, _IRREP]
            state.clusters[shot * len(state.degrees) + site] = cluster


@plain_helper(forceinline=True)
def _first_leg_at(legs: Ints, site: int) -> int:
    leg = 0
    while legs[leg, _SITE] != site:
        leg += 1
    return leg


@helper()
def _lead_with(legs: Ints, tensor: Tensor, leg: int, dims: Ints) -> Tensor:
    """Makes a leg the first, in `legs` itself and in the tensor that is returned."""
    before = 1
    for i in range(leg, 0, -1):
        before *= dims[legs[i - 1, _IRREP]]
        for column in (_SITE, _IRREP):
            legs[i, column], legs[i - 1, column] = legs[i - 1, column], legs[i, column]
    return to_front(tensor, before, dims[legs[0, _IRREP]]) if before > 1 else tensor


@plain_helper()
def _prune(support: Ints, legs: Ints, site_of: Ints, degrees: Ints) -> tuple[int, bool]:
    """Moves the links that matter to the front of a connected support.

    Returns their number, and whether the support holds a loop.
    """
    # Keep each link once. A site's degree counts its links and its legs.
    distinct = sites = 0
    for link in support:
        is_new = True
        for i in range(distinct):
            is_new = is_new and support[i] != link
        if is_new:
            support[distinct] = link
            distinct += 1
            for site in (site_of[tail_of(link)], site_of[head_of(link)]):
                sites += degrees[site] == 0
                degrees[site] += 1
    for leg in range(len(legs)):
        degrees[legs[leg, _SITE]] += 1

    # Cut off any link that ends in nothing, and then look at all the others again.
    count = distinct
    i = 0
    while i < count:
        tail, head = site_of[tail_of(support[i])], site_of[head_of(support[i])]
        if min(degrees[tail], degrees[head]) == 1:
            degrees[tail] -= 1
            degrees[head] -= 1
            count -= 1
            support[i], support[count] = support[count], support[i]
            i = 0
        else:
            i += 1

    for leg in range(len(legs)):
        degrees[legs[leg, _SITE]] = 0
    for link in support[:distinct]:
        degrees[site_of[tail_of(link)]] = degrees[site_of[head_of(link)]] = 0
    has_loop = distinct > 0 and distinct >= sites  # A tree has one link fewer than it has sites.
    return count, has_loop


# Plain loops spare numba from compiling np.concatenate and np.kron.


@helper()
def _joined(first: Ints, second: Ints) -> Ints:
    both = np.empty(len(first) + len(second), np.int64)
    for i in range(len(both)):
        both[i] = first[i] if i < len(first) else second[i - len(first)]
    return both


@helper()
def _stacked(first: Ints, second: Ints) -> Ints:
    both = np.empty((len(first) + len(second), 2), np.int64)
    for i in range(len(both)):
        for column in (_SITE, _IRREP):
            both[i, column] = first[i, column] if i < len(first) else second[i - len(first), column]
    return both


@helper()
def _outer(first: Tensor, second: Tensor) -> Tensor:
    product = np.empty(len(first) * len(second), np.complex128)
    for i in range(len(first)):
        for j in range(len(second)):
            product[i * len(second) + j] = first[i] * second[j]
    return product


@jit()
def _angles(state: _Shots, by_irrep: Reals) -> Reals:
    shots, sites = state.charges.shape
    sums = np.zeros(shots)
    for shot in range(shots):
        for site in range(sites):
            if state.charges[shot, site]:
                legs, support, _ = state.clusters[shot * sites + site]
                if legs[0, _SITE] == site:  # So each cluster counts once.
                    irrep = legs[0, _IRREP] if len(legs) == 2 else -1
                    sums[shot] += len(support) * by_irrep[irrep]
    return sums
