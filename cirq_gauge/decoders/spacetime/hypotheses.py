"""The errors that may be on the lattice now.

A hypothesis is a Wilson line along a path of links, its support, with an irrep sigma at one end
and the dual at the other. The first hypotheses are the links themselves, with the odds of a fresh
error. The others come and go with each round:

    remembered    x ---- y ==== z      an earlier one, x-y, whose end a transport took to z
    joined        x ---- o ---- y      two or three in a row, through sites that read neutral

The ends of hypotheses are numbered like those of links, so `link_of(end)` is an end's hypothesis.
One may end at the `boundary`, the graph's sink. That is never read, and lists no ends of its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.arrays import Ints, Reals
from cirq_gauge._compat.jit import inlined, plain_helper
from cirq_gauge.decoders.ends import HEAD, far_end, head_of, link_of, side_of, tail_of
from cirq_gauge.decoders.forests import STAYS

Mask = NDArray[np.bool_]

LONGEST = 8
"""The most links in a support."""
LENGTH = 0
"""The column of `Hypotheses.support` that holds the number of links."""
TOTAL = 0
"""The column of `Hypotheses.odds` that holds their sum. The trivial irrep needs none."""
USED, LIVE = 0, 1
"""The entries of `Slate.counts`."""
OUTWEIGHED_AT_BOUNDARY = 10.0
"""A way to the boundary is left out if the site's own link there is so much likelier."""

_OUTWEIGHED = 100.0  # A joined hypothesis is left out beside one that is so much likelier.
_NO_END = -1


class Hypotheses(NamedTuple):
    """Some hypotheses, with a row for each.

    Attributes:
        sites: The site at each end.
        support: The `LENGTH`, and after it the links in any order.
        odds: The odds of each irrep at the tail against no error, and their `TOTAL`.
    """

    sites: Ints
    support: Ints
    odds: Reals

    @classmethod
    def empty(cls, rows: int, irreps: int) -> Hypotheses:
        return cls(
            sites=np.empty(2 * rows, np.int64),
            support=np.empty((rows, LONGEST + 2), np.int64),  # `_extend` may go one link too far.
            odds=np.empty((rows, irreps)),
        )

    def resized(self, rows: int) -> Hypotheses:
        """Returns a copy of the first rows, or of all of them with room after."""
        new = Hypotheses.empty(rows, self.odds.shape[1])
        kept = min(rows, len(self.odds))
        new.sites[: 2 * kept] = self.sites[: 2 * kept]
        new.support[:kept] = self.support[:kept]
        new.odds[:kept] = self.odds[:kept]
        return new


class Slate(NamedTuple):
    """The hypotheses of one round of one shot, indexed by site.

    Attributes:
        hypotheses: The links, then the others, and then a row in which the next is drafted.
        at: The ends at each site.
        degree: How many ends each site has in `at`.
        live: The hypotheses whose odds this round can change. Every other is a link at its prior.
        is_live: Whether each hypothesis is among those.
        counts: How many rows of `hypotheses` are `USED`, and how many are `LIVE`.
        boundary: The site that nobody checks, or `NO_SINK`. It always counts as active.
    """

    hypotheses: Hypotheses
    at: Ints
    degree: Ints
    live: Ints
    is_live: Mask
    counts: Ints
    boundary: int


@plain_helper()
def copy_row(source: Hypotheses, row: int, target: Hypotheses, target_row: int) -> None:
    target.sites[tail_of(target_row)] = source.sites[tail_of(row)]
    target.sites[head_of(target_row)] = source.sites[head_of(row)]
    for i in range(source.support[row, LENGTH] + 1):
        target.support[target_row, i] = source.support[row, i]
    for sigma in range(source.odds.shape[1]):
        target.odds[target_row, sigma] = source.odds[row, sigma]


@inlined  # A plain helper cannot return a slice.
def links_of(support: Ints, row: int) -> Ints:
    return support[row, 1 : support[row, LENGTH] + 1]


@plain_helper()
def place_of(support: Ints, row: int, link: int) -> int:
    """Returns the column of a link in a support, or 0 if the support lacks it."""
    for i in range(1, support[row, LENGTH] + 1):
        if support[row, i] == link:
            return i
    return 0


@plain_helper(forceinline=True)
def _same_support(support: Ints, a: int, b: int) -> bool:
    is_same = support[a, LENGTH] == support[b, LENGTH]
    for i in range(1, support[a, LENGTH] + 1):
        is_same = is_same and place_of(support, b, support[a, i]) > 0
    return is_same


@plain_helper()
def _extend(support: Ints, row: int, link: int) -> bool:
    """Takes an end over a link, forward or back. Returns False if the support is then too long."""
    length = support[row, LENGTH]
    place = place_of(support, row, link)
    if place:  # The end goes back, so the link leaves the support.
        support[row, place] = support[row, length]
        support[row, LENGTH] = length - 1
    else:
        support[row, length + 1] = link
        support[row, LENGTH] = length + 1
    return support[row, LENGTH] <= LONGEST


@plain_helper(forceinline=True)
def _irrep_at_tail(sigma: int, end: int, duals: Ints) -> int:
    """Returns the irrep at the tail of a hypothesis that has sigma at this end."""
    return duals[sigma] if side_of(end) == HEAD else sigma


@plain_helper()
def wake(slate: Slate, row: int) -> None:
    """Makes a hypothesis live."""
    if not slate.is_live[row]:
        slate.is_live[row] = True
        slate.live[slate.counts[LIVE]] = row
        slate.counts[LIVE] += 1


@plain_helper()
def _file_draft(slate: Slate, duals: Ints, margin: float) -> None:
    """Adds the draft's odds to the hypothesis with its support, or else keeps it if there is room.

    It is dropped if another with the same ends has `margin` times its odds.
    """
    sites, support, odds = slate.hypotheses
    draft = slate.counts[USED]
    x, y = sites[tail_of(draft)], sites[head_of(draft)]
    is_reversed = x == slate.boundary
    if is_reversed:
        x, y = y, x
    for slot in range(slate.degree[x]):
        end = slate.at[x, slot]
        if sites[far_end(end)] != y:
            continue
        other = link_of(end)
        if _same_support(support, draft, other):
            at_tail = far_end(end) if is_reversed else end
            for sigma in range(len(duals)):  # The `TOTAL` too, since irrep 0 is its own dual.
                odds[other, _irrep_at_tail(sigma, at_tail, duals)] += odds[draft, sigma]
            wake(slate, other)
            return
        if odds[other, TOTAL] > margin * odds[draft, TOTAL]:
            return
    if max(slate.degree[x], slate.degree[y]) < slate.at.shape[1]:
        for end in (tail_of(draft), head_of(draft)):
            site = sites[end]
            if site != slate.boundary:
                slate.at[site, slate.degree[site]] = end
                slate.degree[site] += 1
        slate.counts[USED] += 1
        wake(slate, draft)


@inlined
def recall(slate: Slate, memory: Hypotheses, row: int, way_out: Ints, duals: Ints) -> None:
    """Files a hypothesis of the last round, with each end where the transport took it.

    If the ends met, it has been undone or has closed a loop, and no reading will show it again.
    """
    sites, support, _ = slate.hypotheses
    draft = slate.counts[USED]
    copy_row(memory, row, slate.hypotheses, draft)
    for end in (tail_of(draft), head_of(draft)):
        while way_out[sites[end]] != STAYS:
            way = way_out[sites[end]]
            if not _extend(support, draft, link_of(way)):
                return
            sites[end] = sites[far_end(way)]
    if sites[tail_of(draft)] != sites[head_of(draft)]:
        _file_draft(slate, duals, np.inf)


@plain_helper()
def _join(slate: Slate, path: tuple[int, int, int], duals: Ints, passing: Reals) -> None:
    """Files the hypothesis that leaves by each of these ends in turn.

    Two errors in sigma leave the site between them neutral with the chance `passing` = 1 / d^2.
    So n of them in a row have the odds prod_i odds_i / d^(2 (n - 1)).
    """
    sites, support, odds = slate.hypotheses
    draft = slate.counts[USED]
    sites[tail_of(draft)] = sites[path[0]]
    support[draft, LENGTH] = 0
    for sigma in range(1, len(duals)):
        odds[draft, sigma] = 1 / passing[sigma]
    for end in path:
        if end == _NO_END:
            break
        part = link_of(end)
        sites[head_of(draft)] = sites[far_end(end)]
        for sigma in range(1, len(duals)):
            odds[draft, sigma] *= passing[sigma] * odds[part, _irrep_at_tail(sigma, end, duals)]
        for link in links_of(support, part):
            if not _extend(support, draft, link):
                return
    odds[draft, TOTAL] = 0.0
    for sigma in range(1, len(duals)):
        odds[draft, TOTAL] += odds[draft, sigma]
    _file_draft(slate, duals, _OUTWEIGHED)


@plain_helper(forceinline=True)
def _is_detour(slate: Slate, first: int, second: int, direct: int) -> bool:
    """Whether the way to the boundary by these two ends is much less likely than a site's own."""
    odds = slate.hypotheses.odds
    at_most = odds[link_of(first), TOTAL] * odds[link_of(second), TOTAL]
    return odds[direct, TOTAL] > OUTWEIGHED_AT_BOUNDARY * at_most


@inlined
def join_sites(
    slate: Slate, active: Ints, is_active: Mask, duals: Ints, passing: Reals, links: int
) -> None:
    """Files the paths x-a-b, and then x-a-b-c, whose ends are active and whose other sites are not.

    Each is filed once, from its lower end x. The boundary is so near that only x-a-b leads there.
    The graph has so many `links`, of which the last join each site to the boundary.
    """
    sites, at, degree = slate.hypotheses.sites, slate.at, slate.degree
    for length in (2, 3):
        for x in active:
            for first in at[x, : degree[x]]:
                a = sites[far_end(first)]
                if is_active[a]:
                    continue
                for second in at[a, : degree[a]]:
                    b = sites[far_end(second)]
                    if b == slate.boundary:
                        if length == 2 and not _is_detour(slate, first, second, links - b + x):
                            _join(slate, (first, second, _NO_END), duals, passing)
                    elif is_active[b]:
                        if length == 2 and b > x:
                            _join(slate, (first, second, _NO_END), duals, passing)
                    elif length == 3:
                        for third in at[b, : degree[b]]:
                            c = sites[far_end(third)]
                            if c > x and is_active[c] and c != slate.boundary:
                                _join(slate, (first, second, third), duals, passing)
