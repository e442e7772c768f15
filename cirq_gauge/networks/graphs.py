"""Sets of links as graphs: which sites they join, and what is left without their leaves."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge._compat.jit import jit, read_only
from cirq_gauge.decoders import forests
from cirq_gauge.lattice import Lattice

_Ints = NDArray[np.int64]


def join(sets: DisjointSet, a: int, b: int) -> bool:
    """Merges the sets of two sites, which may be new. False if they were one set already."""
    sets.add(a)
    sets.add(b)
    return sets.merge(a, b)


def find(sets: DisjointSet, site: int) -> int:
    """The site that stands for this one's set."""
    sets.add(site)
    return sets[site]


def disjoint(sets: Iterable[Iterable[int]]) -> bool:
    members = [member for found in sets for member in found]
    return len(members) == len(set(members))


def closers(lattice: Lattice, links: Collection[int]) -> list[int]:
    """The links that close a loop with those before them."""
    if 2 * len(links) - len({site for link in links for site in lattice.ends[link]}) < 2:
        return []  # A loop meets at least two sites twice.
    forest = DisjointSet()
    return [link for link in links if not join(forest, *lattice.ends[link])]


def pruned(
    lattice: Lattice, given: Iterable[int], sites: Iterable[int]
) -> tuple[set[int], dict[int, int]]:
    """What is left of some links once every leaf outside `sites` is cut off, in turn.

    Returns:
        Those links, and for each of their sites one site of its connected piece.
    """
    marked = np.fromiter(given, np.int64), np.fromiter(sites, np.int64)
    links, pieces = _prune(read_only(lattice.links), lattice.num_sites, *marked)
    return set(links), dict(pieces)


@jit()
def _prune(
    ends: _Ints, count: int, links: _Ints, kept: _Ints
) -> tuple[list[int], list[tuple[int, int]]]:
    degree, total = np.zeros((2, count), np.int64)  # The total of a leaf's links is its only one.
    for link in links:
        for site in ends[link]:
            degree[site] += 1
            total[site] += link
    for site in kept:
        degree[site] += 2
    cut = np.zeros(len(ends), np.bool_)
    for link in links:
        for site in ends[link]:
            while degree[site] == 1:
                last = total[site]
                cut[last], degree[site] = True, 0
                site = ends[last, 1] if ends[last, 0] == site else ends[last, 0]
                degree[site] -= 1
                total[site] -= last
    left, leader = [link for link in links if not cut[link]], np.arange(count)
    for link in left:
        forests.join(leader, ends[link, 0], ends[link, 1])
    for site in range(count):  # A site's leader is never after it.
        leader[site] = leader[leader[site]]
    return left, [(site, leader[site]) for link in left for site in ends[link]]
