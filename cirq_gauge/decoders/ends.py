"""Names for the ends of a link, for compiled code.

Link l has the ends 2 l, its tail, and 2 l + 1, its head, as in `Lattice.link_ends`. `site_of[end]`
is the site of an end, and the ends at site x are `ends[starts[x]:starts[x + 1]]`.
"""

from __future__ import annotations

from cirq_gauge._compat.jit import plain_helper

TAIL, HEAD = 0, 1


@plain_helper(forceinline=True)
def tail_of(link: int) -> int:
    return 2 * link


@plain_helper(forceinline=True)
def head_of(link: int) -> int:
    return 2 * link + 1


@plain_helper(forceinline=True)
def link_of(end: int) -> int:
    return end >> 1


@plain_helper(forceinline=True)
def side_of(end: int) -> int:
    """Returns `TAIL` or `HEAD`."""
    return end & 1


@plain_helper(forceinline=True)
def far_end(end: int) -> int:
    """Returns the other end of the same link."""
    return end ^ 1
