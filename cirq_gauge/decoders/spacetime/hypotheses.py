"""The errors that may be on the lattice now, as lines.

A line is a path of links, its support, with an irrep sigma at one end and the dual at the other.
The first rows of the table are the links themselves, with the odds of a fresh error. The others
come and go with each round:

    remembered    x ---- y ==== z      an earlier line x-y, whose end a transport took to z
    joined        x ---- o ---- y      two or three lines through sites that read neutral

Line i has the ends 2 i and 2 i + 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._compat.jit import inlined, plain_helper

Ints = NDArray[np.int64]
Reals = NDArray[np.float64]

LONGEST = 8
"""The most links in a line."""
_OUTWEIGHED = (
    100.0  # A joined line is left out beside one with its ends and this many times its odds.
)


class Lines(NamedTuple):
    """Rows of lines.

    Attributes:
        sites: The site at each end.
        support: In each row, the number of links and then the links.
        odds: The odds of each irrep at the first end against no error. Column 0 holds their sum.
    """

    sites: Ints
    support: Ints
    odds: Reals

    @classmethod
    def empty(cls, rows: int, irreps: int) -> Lines:
        sites, support = np.empty(2 * rows, np.int64), np.empty((rows, LONGEST + 2), np.int64)
        return cls(sites, support, np.empty((rows, irreps)))

    def resized(self, rows: int) -> Lines:
        """A copy of the first rows, or of all of them with room after."""
        new, kept = Lines.empty(rows, self.odds.shape[1]), min(rows, len(self.odds))
        new.sites[: 2 * kept] = self.sites[: 2 * kept]
        new.support[:kept], new.odds[:kept] = self.support[:kept], self.odds[:kept]
        return new


class Table(NamedTuple):
    """The lines of one round, by site.

    Attributes:
        lines: The links, then the others, and then a row in which the next is drafted.
        at: The ends at each site, of which the first `degree[site]` are in use.
        live: The lines that this round has a word about. `is_live` marks them.
        size: The number of lines, and of live ones.
    """

    lines: Lines
    at: Ints
    degree: Ints
    live: Ints
    is_live: NDArray[np.bool_]
    size: Ints


@plain_helper()
def copy_line(source: Lines, row: int, target: Lines, to: int) -> None:
    for side in range(2):
        target.sites[2 * to + side] = source.sites[2 * row + side]
    for i in range(source.support[row, 0] + 1):
        target.support[to, i] = source.support[row, i]
    for sigma in range(source.odds.shape[1]):
        target.odds[to, sigma] = source.odds[row, sigma]


@plain_helper()
def holds(support: Ints, line: int, link: int) -> int:
    """The place of a link in a line's support, or 0."""
    for i in range(1, support[line, 0] + 1):
        if support[line, i] == link:
            return i
    return 0


@plain_helper()
def _extend(support: Ints, line: int, link: int) -> bool:
    """Takes a line's end over a link, forward or back. False if the line is then too long."""
    length, place = support[line, 0], holds(support, line, link)
    if place:
        support[line, place], support[line, 0] = support[line, length], length - 1
    else:
        support[line, length + 1], support[line, 0] = link, length + 1
    return support[line, 0] <= LONGEST


@plain_helper()
def wake(table: Table, line: int) -> None:
    if not table.is_live[line]:
        table.is_live[line] = True
        table.live[table.size[1]] = line
        table.size[1] += 1


@plain_helper()
def _file(table: Table, duals: Ints, margin: float) -> None:
    """Adds the draft to the line with its support, or else to the table if there is room.

    It is dropped if a line with the same ends has `margin` times its odds.
    """
    sites, support, odds = table.lines
    draft = table.size[0]
    x, y = sites[2 * draft], sites[2 * draft + 1]
    for slot in range(table.degree[x]):
        end = table.at[x, slot]
        if sites[end ^ 1] != y:
            continue
        line, same = end >> 1, support[end >> 1, 0] == support[draft, 0]
        for i in range(1, support[draft, 0] + 1):
            same = same and holds(support, line, support[draft, i]) > 0
        if same:
            for sigma in range(len(duals)):
                odds[line, duals[sigma] if end & 1 else sigma] += odds[draft, sigma]
            wake(table, line)
            return
        if odds[line, 0] > margin * odds[draft, 0]:
            return
    if max(table.degree[x], table.degree[y]) < table.at.shape[1]:
        for end in range(2 * draft, 2 * draft + 2):
            table.at[sites[end], table.degree[sites[end]]] = end
            table.degree[sites[end]] += 1
        table.size[0] += 1
        wake(table, draft)


@inlined
def recall(table: Table, memory: Lines, row: int, way_out: Ints, duals: Ints) -> None:
    """Files a line of the last round, with each end where the transport took it.

    If the ends met, it has been undone or has closed a loop, and no reading will show it again.
    """
    sites, draft = table.lines.sites, table.size[0]
    copy_line(memory, row, table.lines, draft)
    for end in range(2 * draft, 2 * draft + 2):
        while way_out[sites[end]] >= 0:
            if not _extend(table.lines.support, draft, way_out[sites[end]] >> 1):
                return
            sites[end] = sites[way_out[sites[end]] ^ 1]
    if sites[2 * draft] != sites[2 * draft + 1]:
        _file(table, duals, np.inf)


@plain_helper()
def _join(table: Table, path: tuple[int, int, int], duals: Ints, passing: Reals) -> None:
    """Files the line that leaves by each of these ends in turn; -1 is none.

    Two errors in sigma leave the site between them neutral with the chance 1 / d^2, `passing`.
    """
    sites, support, odds = table.lines
    draft = table.size[0]
    sites[2 * draft], support[draft, 0] = sites[path[0]], 0
    for sigma in range(len(duals)):
        odds[draft, sigma] = 1 / passing[sigma] if sigma else 0.0
    for end in path:
        if end < 0:
            break
        sites[2 * draft + 1] = sites[end ^ 1]
        for sigma in range(1, len(duals)):
            odds[draft, sigma] *= (
                passing[sigma] * odds[end >> 1, duals[sigma] if end & 1 else sigma]
            )
        for i in range(1, support[end >> 1, 0] + 1):
            if not _extend(support, draft, support[end >> 1, i]):
                return
    for sigma in range(1, len(duals)):
        odds[draft, 0] += odds[draft, sigma]
    _file(table, duals, _OUTWEIGHED)


@inlined
def join_sites(
    table: Table, active: Ints, is_active: NDArray[np.bool_], duals: Ints, passing: Reals
) -> None:
    """Files the paths of two lines, and then of three, between active sites through others."""
    sites, at, degree = table.lines.sites, table.at, table.degree
    for is_long in (False, True):
        for x in active:
            for first in at[x, : degree[x]]:
                a = sites[first ^ 1]
                if is_active[a]:
                    continue
                for second in at[a, : degree[a]]:
                    b = sites[second ^ 1]
                    if is_active[b]:
                        if b > x and not is_long:
                            _join(table, (first, second, -1), duals, passing)
                    elif is_long:
                        for third in at[b, : degree[b]]:
                            if sites[third ^ 1] > x and is_active[sites[third ^ 1]]:
                                _join(table, (first, second, third), duals, passing)
