"""Compiled code for forests: telling them from other sets of links, and the way of transport."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.arrays import Ints
from cirq_gauge._compat.jit import jit, plain_helper, read_only
from cirq_gauge.decoders.ends import far_end, head_of, link_of, tail_of

_Mask = NDArray[np.bool_]

STAYS = -1
"""In place of a way out, for a site whose charge transport does not move."""


@plain_helper(forceinline=True)
def _leader_of(leader: Ints, site: int) -> int:
    """Returns the lowest site of a set, and halves the way there for the next call."""
    while leader[site] != site:
        leader[site] = leader[leader[site]]
        site = leader[site]
    return site


@plain_helper()
def join(leader: Ints, a: int, b: int) -> bool:
    """Merges the sets of the sites `a` and `b`. Returns False if they were one set already."""
    first = _leader_of(leader, a)
    second = _leader_of(leader, b)
    leader[max(first, second)] = min(first, second)
    return first != second


def has_cycle(mask: _Mask, links: Ints, num_sites: int) -> bool:
    """Whether the links in `mask` hold a loop. `links` has the two sites of every link."""
    return _has_cycle(read_only(mask), read_only(links), np.arange(num_sites))


@jit()
def _has_cycle(mask: _Mask, links: Ints, leader: Ints) -> bool:
    for link in range(len(mask)):
        if mask[link] and not join(leader, links[link, 0], links[link, 1]):
            return True
    return False


@plain_helper(forceinline=True)
def destination(a: int, b: int, root: int) -> int:
    """Returns the one of two sites in a tree that transport prefers as the place for its charges.

    That is the lattice's root, or else the lower site. `GaugeCode.transport` follows the same rule.
    """
    return root if a == root or b == root else min(a, b)


@plain_helper()
def orient(
    forest: _Mask,
    site_of: Ints,
    starts: Ints,
    ends: Ints,
    root: int,
    order: Ints,
    way_out: Ints,
) -> int:
    """Finds the way by which each tree of a forest sends its charges to their `destination`.

    Lists the forest's sites in `order`, each after its parent, and returns how many there are.
    `way_out[x]` becomes the end at x of the link to its parent. It is `STAYS` for every other
    site, before the call and after.
    """
    count = 0
    for link in range(len(forest)):
        if not forest[link]:
            continue
        tail, head = site_of[tail_of(link)], site_of[head_of(link)]
        if way_out[tail] != STAYS or way_out[head] != STAYS:
            continue  # Its tree is done.
        first = count
        target = tail
        for walk in range(2):  # The first finds the tree's destination, where the second starts.
            order[first] = target
            way_out[target] = STAYS
            count = first + 1
            visited = first
            while visited < count:
                site = order[visited]
                visited += 1
                target = destination(target, site, root)
                if walk == 0 and target == root:  # A sink has many links, so look at them once.
                    break
                for i in range(starts[site], starts[site + 1]):
                    end = ends[i]
                    if forest[link_of(end)] and end != way_out[site]:
                        child = site_of[far_end(end)]
                        way_out[child] = far_end(end)
                        order[count] = child
                        count += 1
    return count
