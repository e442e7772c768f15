"""Which lines to transport along now, and which to leave for a later reading.

A needless transport does nothing, but one beside an unseen error drags its end along. That does
harm if it leaves two lines with the same ends and different supports, which no later reading can
tell apart. A line whose ends meet is the twin of no error at all.

    a ---- b         x and b read charged, and transport takes b to x by way of y. If b's charge
    :      ||        came from the link a-b, with a misread, that line now runs from a to x like
    x ==== y         any error on the link a-x.

Waiting has a price too, since any round may be the last. So a line is taken if

    _URGENCY P(line) >= min(sum over new twins of the lesser chance, P(an end was misread))
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._compat.jit import inlined, plain_helper
from cirq_gauge.decoders.spacetime.beliefs import Model
from cirq_gauge.decoders.spacetime.hypotheses import Ints, Reals, Table, holds

_Mask = NDArray[np.bool_]

_URGENCY = 0.3
_LEAST_ODDS = 1e-4  # Of a line between active sites. Any other needs odds of 1.


class Trees(NamedTuple):
    """Working space for a growing forest.

    Attributes:
        top: The site to which transport takes each site.
        ring: The next site of the same tree, in a ring.
        queue: The lines to try.
        joined: The tops of the trees that one line would join.
        part: For each of those tops, a number that it shares with those joined to it; else 0.
        near: For each line at those trees: the top at this end, the top at the other, and a
            checksum of its links outside the forest.
        chances: The chance of each of those lines.
    """

    top: Ints
    ring: Ints
    queue: Ints
    joined: Ints
    part: Ints
    near: Ints
    chances: Reals


@plain_helper()
def _sort(queue: Ints, odds: Reals) -> None:
    """Shell's sort, likeliest first. NumPy's would allocate."""
    gap = len(queue)
    while gap > 1:
        gap = gap // 3 + 1
        for i in range(gap, len(queue)):
            while i >= gap and odds[queue[i], 0] > odds[queue[i - gap], 0]:
                queue[i], queue[i - gap] = queue[i - gap], queue[i]
                i -= gap


@plain_helper()
def _list_trees(trees: Trees, sites: Ints, links: Ints, forest: _Mask) -> tuple[int, bool]:
    """Lists the trees that these links join. Returns their number, and whether a loop closes."""
    part, count, has_loop = trees.part, 0, False
    for link in links:
        if forest[link]:
            continue
        tops = trees.top[sites[2 * link]], trees.top[sites[2 * link + 1]]
        for own in tops:
            if not part[own]:
                trees.joined[count], part[own], count = own, count + 1, count + 1
        first, second = part[tops[0]], part[tops[1]]
        has_loop |= first == second
        for own in trees.joined[:count]:
            part[own] = first if part[own] == second else part[own]
    return count, has_loop


@plain_helper()
def _harm(
    table: Table, model: Model, trees: Trees, forest: _Mask, line: int, joined: Ints, top: int
) -> float:
    """The chance lost to the twins that joining these trees by a line would make."""
    sites, support, odds = table.lines
    near, chances = trees.near, trees.chances
    x, y, count, harm = sites[2 * line], sites[2 * line + 1], 0, 0.0
    for own in joined:
        site = own
        while True:
            for end in table.at[site, : table.degree[site]]:
                other, far = end >> 1, sites[end ^ 1]
                chance = odds[other, 0] / (1 + odds[other, 0]) if table.is_live[other] else 0.0
                if other < len(forest) and site == top and far == trees.top[far]:
                    chance += model.priors[model.kinds[other], 0]  # The next round's error.
                is_rival = min(site, far) == min(x, y) and max(site, far) == max(x, y)
                if chance == 0 or is_rival or trees.top[far] == own:
                    continue
                outside = 0
                for link in support[other, 1 : support[other, 0] + 1]:
                    if not (forest[link] or holds(support, line, link)):
                        outside += (link + 1) ** 2
                if trees.part[trees.top[far]]:
                    harm += chance / 2 if outside else 0.0  # Both of its ends are here.
                elif count < len(near):
                    for i in range(count):
                        if near[i, 1] == trees.top[far] and near[i, 0] != own:
                            harm += min(chance, chances[i]) if near[i, 2] != outside else 0.0
                    near[count, 0], near[count, 1], near[count, 2] = own, trees.top[far], outside
                    chances[count] = chance
                    count += 1
            site = trees.ring[site]
            if site == own:
                break
    return harm


@inlined
def choose(
    table: Table,
    model: Model,
    trees: Trees,
    is_active: _Mask,
    doubt: Reals,
    root: int,
    forest: _Mask,
) -> None:
    """Grows `forest` from the live lines, likeliest first."""
    sites, support, odds = table.lines
    top, ring, queued = trees.top, trees.ring, 0
    for line in table.live[: table.size[1]]:
        is_seen = is_active[sites[2 * line]] and is_active[sites[2 * line + 1]]
        if odds[line, 0] > (_LEAST_ODDS if is_seen else 1.0):
            trees.queue[queued] = line
            queued += 1
    _sort(trees.queue[:queued], odds)
    for line in trees.queue[:queued]:
        links, best = support[line, 1 : support[line, 0] + 1], len(top)
        count, has_loop = _list_trees(trees, sites, links, forest)
        joined, gain = trees.joined[:count], _URGENCY * odds[line, 0] / (1 + odds[line, 0])
        for own in joined:
            best = root if own == root or best == root else min(best, own)
        misread = 0.0
        for site in sites[2 * line : 2 * line + 2]:
            misread = max(misread, doubt[site] if is_active[site] else 1.0)
        if (
            not has_loop
            and count
            and (gain >= misread or gain >= _harm(table, model, trees, forest, line, joined, best))
        ):
            for link in links:
                forest[link] = True
            for own in joined:
                site = own
                while top[site] != best:
                    top[site], site = best, ring[site]
                ring[own], ring[best] = ring[best], ring[own]
        for own in joined:
            trees.part[own] = 0
    for line in trees.queue[:queued]:
        for link in support[line, 1 : support[line, 0] + 1]:
            for site in sites[2 * link : 2 * link + 2]:
                top[site] = ring[site] = site
