"""Compiled union-find, for telling forests from other sets of links."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._compat.jit import jit, plain_helper, read_only


@plain_helper()
def join(leader: NDArray[np.int64], a: int, b: int) -> bool:
    """Merges the sets of sites `a` and `b`. False if they were one set already."""
    while leader[a] != a:
        leader[a] = a = leader[leader[a]]
    while leader[b] != b:
        leader[b] = b = leader[leader[b]]
    leader[max(a, b)] = min(a, b)
    return a != b


def has_cycle(mask: NDArray[np.bool_], links: NDArray[np.int64], num_sites: int) -> bool:
    return _has_cycle(read_only(mask), read_only(links), np.arange(num_sites))


@jit()
def _has_cycle(
    mask: NDArray[np.bool_], links: NDArray[np.int64], leader: NDArray[np.int64]
) -> bool:
    for link in range(len(mask)):
        if mask[link] and not join(leader, links[link, 0], links[link, 1]):
            return True
    return False


@plain_helper()
def orient(
    forest: NDArray[np.bool_],
    site_of: NDArray[np.int64],
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    root: int,
    order: NDArray[np.int64],
    way_out: NDArray[np.int64],
) -> int:
    """The way that transport takes: each tree sends its charges to `root`, or to its lowest site.

    Lists the forest's sites in `order`, each after its parent, and returns how many there are.
    `way_out[x]` becomes the end at x of the link to its parent. It is -1 for every other site,
    before the call and after.
    """
    count = 0
    for link in range(len(forest)):
        if not forest[link] or max(way_out[site_of[2 * link]], way_out[site_of[2 * link + 1]]) >= 0:
            continue
        first, top = count, site_of[2 * link]
        for _ in range(2):  # The first walk finds the tree's top, and the second starts there.
            order[first], way_out[top], count, at = top, -1, first + 1, first
            while at < count:
                site, at = order[at], at + 1
                if site == root or (site < top and top != root):
                    top = site
                for i in range(starts[site], starts[site + 1]):
                    if forest[ends[i] >> 1] and ends[i] != way_out[site]:
                        order[count] = site_of[ends[i] ^ 1]
                        way_out[order[count]] = ends[i] ^ 1
                        count += 1
    return count
