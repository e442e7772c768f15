"""Gamma errors of any group from round to round, as clusters.

A cluster is a diagonal operator on some links, its support. While they form a tree, it is a tensor
with one leg for each of its charged sites, whatever the state:

    a new error     adds the invariant pair of sigma and its dual
    a transport     moves a leg over a link, which joins the support or leaves it
    two legs meet   and are fused at once, since every later measurement sees only their sum

So a site has at most one leg. A branch of the support that ends in no leg does nothing, and is
cut off. A support that closes a loop is a failure.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._compat.jit import helper, inlined, jit, plain_helper
from cirq_gauge.decoders.base import Forests
from cirq_gauge.decoders.forests import orient
from cirq_gauge.fidelity.many_rounds.fusion import Irreps, Tensor, fuse, to_front, turned
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice

_Ints = NDArray[np.int64]
_Mask = NDArray[np.bool_]

MOST_AMPLITUDES = 2**16
"""The largest tensor, unless two pairs of the group's largest irrep need more."""
_MOST_AFTER_FAILURE = 2**8
_NO_ERRORS = np.empty(0, np.int64), np.empty((0, 1), np.int64), np.empty(0, np.int64)
_NO_FORESTS = np.empty((0, 1), bool)

_irreps_of = functools.lru_cache(maxsize=4)(Irreps.of)


class _Cluster(NamedTuple):
    """`legs` holds the site and then the irrep of each leg of the flat `tensor`."""

    legs: _Ints
    support: _Ints
    tensor: Tensor


class _Shots(NamedTuple):
    """What `Clusters` holds. `clusters[shot * sites + x]` is the cluster of a charged site x."""

    clusters: Any
    charges: _Ints
    failed: _Mask
    overflowed: _Mask
    links: _Ints
    site_of: _Ints
    degrees: _Ints
    limit: int


class Clusters:
    """The errors of many shots.

    Args:
        group: The group.
        lattice: The lattice.
        shots: How many shots.
        rng: The source of the fusions' outcomes.
        vacuum: Whether charges must stay right after a loop has closed. They then depend on the
            state, and are those of the electric vacuum, whose links are uniformly random.

    Attributes:
        charges: The true irrep of each site, in a row for each shot.
        overflowed: Whether a shot that had not failed yet grew a tensor too large to follow.
    """

    def __init__(
        self,
        group: FiniteGroup,
        lattice: Lattice,
        shots: int,
        rng: np.random.Generator,
        *,
        vacuum: bool = False,
    ) -> None:
        self.charges = np.zeros((shots, lattice.num_sites), np.int64)
        self.overflowed, self._failed = np.zeros(shots, bool), np.zeros(shots, bool)
        state = _Shots(
            _no_clusters(self.charges.size),
            self.charges,
            self._failed,
            self.overflowed,
            rng.integers(group.order, size=(shots if vacuum else 0, lattice.num_links)),
            lattice.links.flatten(),
            np.zeros(lattice.num_sites, np.int64),
            max(MOST_AMPLITUDES, int(group.dims.max()) ** 4),
        )
        self._state = state, _irreps_of(group), rng
        self._graph = *lattice.link_ends, lattice.root

    @property
    def is_clean(self) -> _Mask:
        """Whether each shot is back in the state that it began in."""
        return ~self._failed & ~self.charges.any(axis=1)

    def add(self, shots: _Ints, paths: _Ints, irreps: _Ints) -> None:
        """Adds Gamma errors, each with its shot and irrep, along a path of links.

        A path is the ends by which it leaves its sites, padded with -1, so [2 l] is the link l.
        """
        _advance(*self._state, shots, paths, irreps, _NO_FORESTS, *self._graph)

    def angles(self, by_irrep: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each shot, the sum over the supports' links of a number for the irrep on each.

        Only a cluster of two legs says which irrep that is. The others get the last number.
        """
        return _angles(self._state[0], by_irrep)

    def transport(self, forests: Forests) -> None:
        _advance(*self._state, *_NO_ERRORS, forests, *self._graph)


@jit()
def _no_clusters(count: int) -> Any:
    none = _Cluster(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.complex128))
    clusters = numba.typed.List()
    for _ in range(count):
        clusters.append(none)
    return clusters


@helper()
def _joined(first: _Ints, second: _Ints) -> _Ints:
    both = np.empty(len(first) + len(second), np.int64)
    for i in range(len(both)):
        both[i] = first[i] if i < len(first) else second[i - len(first)]
    return both


@helper()
def _lead_with(legs: _Ints, tensor: Tensor, leg: int, dims: _Ints) -> Tensor:
    """Makes a leg the first, in `legs` itself and in the tensor that is returned."""
    before = 1
    for i in range(2 * leg + 1, 1, -1):
        before *= dims[legs[i - 2]] if i & 1 else 1
        legs[i], legs[i - 2] = legs[i - 2], legs[i]
    return to_front(tensor, before, dims[legs[1]]) if before > 1 else tensor


@plain_helper()
def _pruned(support: _Ints, legs: _Ints, site_of: _Ints, degrees: _Ints) -> int:
    """Moves the links that matter to the front of a connected support, and counts them.

    Returns -1 if the support holds a loop.
    """
    count = sites = 0
    for link in support:
        is_new = True
        for i in range(count):
            is_new = is_new and support[i] != link
        if is_new:
            support[count], count = link, count + 1
            for site in site_of[2 * link : 2 * link + 2]:
                sites += degrees[site] == 0
                degrees[site] += 1
    whole, i = count, 0
    for site in legs[::2]:
        degrees[site] += 1
    while i < count:
        tail, head = site_of[2 * support[i]], site_of[2 * support[i] + 1]
        i += 1
        if min(degrees[tail], degrees[head]) == 1:
            degrees[tail] -= 1
            degrees[head] -= 1
            support[i - 1], support[count - 1] = support[count - 1], support[i - 1]
            count, i = count - 1, 0
    for site in legs[::2]:
        degrees[site] = 0
    for link in support[:whole]:
        degrees[site_of[2 * link]] = degrees[site_of[2 * link + 1]] = 0
    return -1 if 0 < sites <= whole else count


@helper()
def _take(state: _Shots, shot: int, site: int) -> _Cluster:
    """Lifts the cluster of a charged site off the lattice."""
    cluster = state.clusters[shot * len(state.degrees) + site]
    for i in range(0, len(cluster.legs), 2):
        state.charges[shot, cluster.legs[i]] = 0
    return cluster


@helper()
def _put(
    state: _Shots,
    irreps: Irreps,
    rng: np.random.Generator,
    shot: int,
    cluster: _Cluster,
    path: _Ints,
) -> None:
    """Carries the first leg of a lifted cluster back along a path, and sets the cluster down."""
    legs, support, tensor = cluster
    is_flat, support = len(state.links) == 0, _joined(support, path)
    for i in range(len(path) - 1, -1, -1):
        legs[0], support[len(cluster.support) + i] = state.site_of[path[i]], path[i] >> 1
        if not is_flat:
            value = state.links[shot, path[i] >> 1]
            tensor = turned(
                irreps, legs[1], irreps.inverse[value] if path[i] & 1 else value, tensor
            )

    for site in cluster.legs[::2]:
        if state.charges[shot, site]:
            other = _take(state, shot, site)
            size = len(tensor) * len(other.tensor)
            if size > (_MOST_AFTER_FAILURE if is_flat and state.failed[shot] else state.limit):
                state.overflowed[shot] |= not state.failed[shot]
                state.failed[shot] = True
                return
            product = np.empty(size, np.complex128)
            for i in range(size):
                product[i] = tensor[i // len(other.tensor)] * other.tensor[i % len(other.tensor)]
            legs, support = _joined(legs, other.legs), _joined(support, other.support)
            tensor = product

    if is_flat and len(legs) == 4 and legs[0] == legs[2]:
        legs = legs[:0]  # The last two legs are an invariant pair.
    second = 1
    while 2 * second < len(legs):
        first = 0
        while legs[2 * first] != legs[2 * second]:
            first += 1
        if first == second:
            second += 1
            continue
        tensor = _lead_with(legs, _lead_with(legs, tensor, first, irreps.dims), second, irreps.dims)
        legs[3], tensor = fuse(irreps, legs[1], legs[3], tensor, rng)
        legs, second = legs[2 if legs[3] else 4 :], 1

    count = _pruned(support, legs, state.site_of, state.degrees)
    state.failed[shot] |= count < 0
    cluster = _Cluster(legs, support[: 0 if state.failed[shot] else count], tensor)
    for i in range(0, len(legs), 2):
        state.charges[shot, legs[i]] = legs[i + 1]
        state.clusters[shot * len(state.degrees) + legs[i]] = cluster


@jit(error_model="numpy")
def _advance(
    state: _Shots,
    irreps: Irreps,
    rng: np.random.Generator,
    shots: _Ints,
    paths: _Ints,
    sigmas: _Ints,
    forests: Forests,
    starts: _Ints,
    ends: _Ints,
    root: int,
) -> None:
    """One kernel for both jobs, since each kernel compiles its own copy of `_put`."""
    _add(state, irreps, rng, shots, paths, sigmas)
    _transport(state, irreps, rng, forests, starts, ends, root)


@inlined
def _add(
    state: _Shots,
    irreps: Irreps,
    rng: np.random.Generator,
    shots: _Ints,
    paths: _Ints,
    sigmas: _Ints,
) -> None:
    for i, sigma in enumerate(sigmas):
        length, first = 0, irreps.firsts[sigma]
        for end in paths[i]:
            length += end >= 0
        legs = np.empty(4, np.int64)
        legs[0] = legs[2] = state.site_of[paths[i, length - 1] ^ 1]
        legs[1], legs[3] = sigma, irreps.duals[sigma]
        pair = _Cluster(legs, legs[:0], irreps.pairs[first : first + irreps.dims[sigma] ** 2])
        _put(state, irreps, rng, shots[i], pair, paths[i, :length])


@inlined
def _transport(
    state: _Shots,
    irreps: Irreps,
    rng: np.random.Generator,
    forests: Forests,
    starts: _Ints,
    ends: _Ints,
    root: int,
) -> None:
    order, way_out = np.empty(len(starts), np.int64), np.full(len(starts), -1)
    path, charges = np.empty(1, np.int64), state.charges
    for shot in range(len(forests)):
        count = orient(forests[shot], state.site_of, starts, ends, root, order, way_out)
        for i in range(count - 1, -1, -1):
            site = order[i]
            if way_out[site] >= 0 and charges[shot, site]:
                legs, support, tensor = _take(state, shot, site)
                leg, path[0] = 0, way_out[site] ^ 1
                while legs[2 * leg] != site:
                    leg += 1
                tensor = _lead_with(legs, tensor, leg, irreps.dims)
                _put(state, irreps, rng, shot, _Cluster(legs, support, tensor), path)
            way_out[site] = -1


@jit()
def _angles(state: _Shots, by_irrep: NDArray[np.float64]) -> NDArray[np.float64]:
    shots, sites = state.charges.shape
    sums = np.zeros(shots)
    for shot in range(shots):
        for site in range(sites):
            if state.charges[shot, site]:
                legs, support, _ = state.clusters[shot * sites + site]
                if legs[0] == site:
                    sums[shot] += len(support) * by_irrep[legs[1] if len(legs) == 4 else -1]
    return sums
