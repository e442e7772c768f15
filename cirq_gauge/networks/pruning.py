"""Cuts the leaves off a set of links, in compiled code."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.arrays import Ints
from cirq_gauge._compat.jit import jit, read_only
from cirq_gauge.decoders import forests
from cirq_gauge.lattice import Lattice


class Pruned(NamedTuple):
    """The links that are left, and for each of their sites the lowest site connected to it."""

    links: set[int]
    piece_of: dict[int, int]


def pruned(lattice: Lattice, links: Iterable[int], kept_sites: Iterable[int]) -> Pruned:
    """Returns what is left of some links once each leaf outside `kept_sites` is cut off in turn."""
    left, pieces = _prune(
        read_only(lattice.links),
        lattice.num_sites,
        np.fromiter(links, np.int64),
        np.fromiter(kept_sites, np.int64),
    )
    return Pruned(set(left), dict(pieces))


@jit()
def _prune(
    ends: Ints, num_sites: int, links: Ints, kept_sites: Ints
) -> tuple[list[int], list[tuple[int, int]]]:
    degree = np.zeros(num_sites, np.int64)
    link_sum = np.zeros(num_sites, np.int64)  # At a leaf, this is its only link.
    for link in links:
        for site in ends[link]:
            degree[site] += 1
            link_sum[site] += link
    for site in kept_sites:
        degree[site] += 2  # It can then never be a leaf.

    is_cut = np.zeros(len(ends), np.bool_)
    for link in links:
        for site in ends[link]:
            while degree[site] == 1:
                last = link_sum[site]
                is_cut[last] = True
                degree[site] = 0
                site = ends[last, 1] if ends[last, 0] == site else ends[last, 0]
                degree[site] -= 1
                link_sum[site] -= last
    left = [link for link in links if not is_cut[link]]

    leader = np.arange(num_sites)
    for link in left:
        forests.join(leader, ends[link, 0], ends[link, 1])
    for site in range(num_sites):  # A site's leader is never after it.
        leader[site] = leader[leader[site]]
    return left, [(site, leader[site]) for link in left for site in ends[link]]
