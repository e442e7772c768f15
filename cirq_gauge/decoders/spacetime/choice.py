"""Which hypotheses to transport along now, and which to leave for a later reading.

A needless transport does nothing, but one beside an unseen error drags its end along. That does
harm if it makes twins: two hypotheses with the same ends and different supports, which no later
reading can tell apart. One whose ends meet round a loop is the twin of no error at all.

    a ---- b         x and b read charged, and transport takes b to x by way of y. If b's charge
    :      ||        came from the link a-b, with a misread, that error now runs from a to x like
    x ==== y         any error on the link a-x.

Waiting has a price too, since any round may be the last. So a candidate is taken if

    _URGENCY P(candidate) >= min(sum over new twins of the lesser chance, P(an end was misread))

So a lone charge mostly goes to its site's regular matter at once. If it came from a link whose
other end was misread in the same round, that makes a twin of an error on the matter at that end.

The forest grows by one candidate at a time, likeliest first. Each of its trees is known by its
sink, the site to which transport takes the tree's charges. A site outside it is a tree by itself.
"""

from __future__ import annotations

from typing import NamedTuple

from cirq_gauge._common.arrays import Ints, Reals
from cirq_gauge._compat.jit import inlined, plain_helper
from cirq_gauge.decoders.ends import far_end, head_of, link_of, tail_of
from cirq_gauge.decoders.forests import destination
from cirq_gauge.decoders.spacetime.beliefs import Model
from cirq_gauge.decoders.spacetime.hypotheses import LIVE, TOTAL, Mask, Slate, links_of, place_of

_URGENCY = 0.3
_LEAST_ODDS = 1e-4  # For a candidate between active sites. Any other needs odds of 1.


class Trees(NamedTuple):
    """The working space of a growing forest.

    Attributes:
        sink: The sink of each site's tree.
        next_site: The next site of the same tree. Following it leads round all of them.
        candidates: The hypotheses to try.
        touched: The sinks of the trees that one candidate would join.
        piece: For each of those sinks, a number that it shares with those that the candidate's
            links so far join it to. It is 0 for every other site.
    """

    sink: Ints
    next_site: Ints
    candidates: Ints
    touched: Ints
    piece: Ints


class Outgoing(NamedTuple):
    """The hypotheses that lead from the trees that a candidate would join to some other tree.

    Attributes:
        rows: The hypotheses.
        near_sink: The sink of the tree that each leaves.
        far_sink: The sink of the tree that it reaches.
        chances: Its chance.
    """

    rows: Ints
    near_sink: Ints
    far_sink: Ints
    chances: Reals


@inlined
def choose(
    slate: Slate,
    model: Model,
    trees: Trees,
    outgoing: Outgoing,
    is_active: Mask,
    doubt: Reals,
    root: int,
    forest: Mask,
) -> None:
    """Grows `forest` from the live hypotheses, and leaves `trees` as it was."""
    sites, support, odds = slate.hypotheses
    count = _list_candidates(slate, is_active, trees.candidates)
    candidates = trees.candidates[:count]
    for candidate in candidates:
        links = links_of(support, candidate)
        count, closes_loop = _list_touched(trees, sites, links, forest)
        touched = trees.touched[:count]
        if count and not closes_loop:
            new_sink = touched[0]
            for sink in touched:
                new_sink = destination(new_sink, sink, root)
            gain = _URGENCY * odds[candidate, TOTAL] / (1 + odds[candidate, TOTAL])
            misread = 0.0
            for site in (sites[tail_of(candidate)], sites[head_of(candidate)]):
                misread = max(misread, doubt[site] if is_active[site] else 1.0)
            # The harm is dear to find, so it comes second.
            if gain >= misread or gain >= _harm(
                slate, model, trees, outgoing, forest, candidate, touched, new_sink
            ):
                for link in links:
                    forest[link] = True
                _merge(trees, touched, new_sink)
        for sink in touched:
            trees.piece[sink] = 0

    for candidate in candidates:
        for link in links_of(support, candidate):
            for site in (sites[tail_of(link)], sites[head_of(link)]):
                trees.sink[site] = trees.next_site[site] = site


@plain_helper()
def _list_candidates(slate: Slate, is_active: Mask, listed: Ints) -> int:
    """Lists the live hypotheses that are worth a try, likeliest first. Returns their number."""
    sites, _, odds = slate.hypotheses
    count = 0
    for row in slate.live[: slate.counts[LIVE]]:
        is_seen = is_active[sites[tail_of(row)]] and is_active[sites[head_of(row)]]
        if odds[row, TOTAL] > (_LEAST_ODDS if is_seen else 1.0):
            listed[count] = row
            count += 1
    gap = count
    while gap > 1:  # This is Shell's sort. NumPy's would allocate.
        gap = gap // 3 + 1
        for i in range(gap, count):
            while i >= gap and odds[listed[i], TOTAL] > odds[listed[i - gap], TOTAL]:
                listed[i], listed[i - gap] = listed[i - gap], listed[i]
                i -= gap
    return count


@plain_helper()
def _list_touched(trees: Trees, sites: Ints, links: Ints, forest: Mask) -> tuple[int, bool]:
    """Lists the trees that these links join. Returns their number, and whether a loop closes."""
    piece = trees.piece
    count = 0
    closes_loop = False
    for link in links:
        if forest[link]:
            continue
        tail_sink = trees.sink[sites[tail_of(link)]]
        head_sink = trees.sink[sites[head_of(link)]]
        for sink in (tail_sink, head_sink):
            if not piece[sink]:
                trees.touched[count] = sink
                count += 1
                piece[sink] = count
        kept, absorbed = piece[tail_sink], piece[head_sink]
        if kept == absorbed:
            closes_loop = True
        for sink in trees.touched[:count]:
            if piece[sink] == absorbed:
                piece[sink] = kept
    return count, closes_loop


@plain_helper()
def _merge(trees: Trees, touched: Ints, new_sink: int) -> None:
    """Makes one tree of those with the sinks `touched`."""
    next_site = trees.next_site
    for sink in touched:
        site = sink
        while trees.sink[site] != new_sink:
            trees.sink[site] = new_sink
            site = next_site[site]
        # Swapping a successor from each of two rings makes them one ring.
        next_site[sink], next_site[new_sink] = next_site[new_sink], next_site[sink]


@plain_helper()
def _harm(
    slate: Slate,
    model: Model,
    trees: Trees,
    outgoing: Outgoing,
    forest: Mask,
    candidate: int,
    touched: Ints,
    new_sink: int,
) -> float:
    """Returns the chance lost to the twins that a candidate would make by joining these trees.

    A hypothesis between two of the trees would close into a loop, unless it runs along the new
    tree. Two that lead from two of the trees to the same other tree would get the same ends.

    The boundary's tree can be large, and is not walked. Its loops are seen from their other ends,
    and its twins are taken to be the fresh errors that join it to the sink of another tree.
    """
    sites, support, odds = slate.hypotheses
    x, y = sites[tail_of(candidate)], sites[head_of(candidate)]
    harm = 0.0
    listed = 0
    for near_sink in touched:
        if near_sink == slate.boundary:
            continue
        site = near_sink
        while True:
            for end in slate.at[site, : slate.degree[site]]:
                row = link_of(end)
                far_site = sites[far_end(end)]
                far_sink = trees.sink[far_site]
                chance = odds[row, TOTAL] / (1 + odds[row, TOTAL]) if slate.is_live[row] else 0.0
                is_link = row < len(forest)
                if is_link and site == new_sink and far_site == far_sink:
                    chance += model.priors[model.kinds[row], TOTAL]  # The next round's error.
                is_twin_already = (site == x and far_site == y) or (site == y and far_site == x)
                if chance == 0 or is_twin_already or far_sink == near_sink:
                    continue
                if trees.piece[far_sink]:
                    if _strays(support, forest, candidate, row, candidate):
                        # The other half comes from its far end, if that is walked.
                        harm += chance if far_sink == slate.boundary else chance / 2
                elif listed < len(outgoing.rows):
                    if new_sink == slate.boundary:
                        twin = len(forest) - slate.boundary + far_sink  # The link N_L + x.
                        harm += min(chance, model.priors[model.kinds[twin], TOTAL])
                    for i in range(listed):
                        if outgoing.far_sink[i] != far_sink or outgoing.near_sink[i] == near_sink:
                            continue
                        if _part_ways(support, forest, candidate, row, outgoing.rows[i]):
                            harm += min(chance, outgoing.chances[i])
                    outgoing.rows[listed] = row
                    outgoing.near_sink[listed] = near_sink
                    outgoing.far_sink[listed] = far_sink
                    outgoing.chances[listed] = chance
                    listed += 1
            site = trees.next_site[site]
            if site == near_sink:
                break
    return harm


@plain_helper(forceinline=True)
def _part_ways(support: Ints, forest: Mask, candidate: int, a: int, b: int) -> bool:
    """Whether two supports differ outside the forest and the candidate."""
    return _strays(support, forest, candidate, a, b) or _strays(support, forest, candidate, b, a)


@plain_helper()
def _strays(support: Ints, forest: Mask, candidate: int, row: int, other: int) -> bool:
    """Whether a hypothesis has a link outside the forest, the candidate and one other."""
    for link in links_of(support, row):
        is_taken = forest[link] or place_of(support, candidate, link) > 0
        if not is_taken and not place_of(support, other, link):
            return True
    return False
