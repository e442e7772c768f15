"""Compiled union-find, for telling forests from other sets of links."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.jit import jit


@jit()
def join(leader: NDArray[np.int64], a: int, b: int) -> bool:
    """Merges the sets of sites `a` and `b`. False if they were one set already."""
    while leader[a] != a:
        leader[a] = a = leader[leader[a]]
    while leader[b] != b:
        leader[b] = b = leader[leader[b]]
    leader[max(a, b)] = min(a, b)
    return a != b


@jit()
def has_cycle(mask: NDArray[np.bool_], links: NDArray[np.int64], num_sites: int) -> bool:
    leader = np.arange(num_sites)
    for link in np.flatnonzero(mask):  # noqa: SIM110 (numba has no generators)
        if not join(leader, links[link, 0], links[link, 1]):
            return True
    return False
