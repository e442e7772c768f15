"""Turns rows of text into a group: titles, headers, labels and the counting base."""

from __future__ import annotations

import collections
import re
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.textfiles import UNREADABLE
from cirq_gauge.groups import tables
from cirq_gauge.groups.finite_group import FiniteGroup


class Row(NamedTuple):
    """A row's cells, and where it stands in the file."""

    place: str
    cells: list[str]


def group_from_rows(
    rows: list[Row], name: str, labels: list[str] | None = None, *, exact: bool = False
) -> FiniteGroup:
    """The group of these rows. Unless `exact` or labelled, lines of text may surround them."""
    if not any(len(row.cells) > 1 or row.cells in (["0"], ["1"]) for row in rows):
        raise ValueError("No table was found.")
    side = None
    if labels is None:
        rows, labels, side = _separate(rows, exact)
    order = len(labels or rows)
    tables.check_order(order)
    for row in rows:
        if len(row.cells) != order:
            raise ValueError(
                f"The table has {order} rows, but {row.place} has {len(row.cells)} entries."
            )
    number, names = _numbering(rows, labels)
    table = np.empty((order, order), np.int32)
    for g, row in zip(_row_elements(rows, labels, side), rows, strict=True):
        entries = [number.get(cell, -1) for cell in row.cells]
        if -1 in entries:
            cell = row.cells[column := entries.index(-1)]
            hint = " A spreadsheet took it for a formula." if cell.startswith("#") else ""
            raise ValueError(
                f"The entry {cell[:40]!r} at {row.place}, column {column + 1 + bool(side)}, is not "
                f"one of the {order} elements ({', '.join(names[:4])}, ...).{hint}"
            )
        table[g] = entries
        if (counts := np.bincount(table[g])).max() > 1:
            raise ValueError(
                f"The table is not a group's: {row.place} holds {names[counts.argmax()]} more "
                "than once."
            )
    if bad := [label for label in names if UNREADABLE in label]:
        raise ValueError(f"The label {bad[0]!r} is not in UTF-8 or UTF-16. Save the file as UTF-8.")
    return FiniteGroup.from_table(table, name=name, labels=names)


def _separate(rows: list[Row], exact: bool) -> tuple[list[Row], list[str] | None, list[str] | None]:
    """The body of the table, and the labels of its columns and of its rows where it has them."""
    if not exact:
        rows = _without_titles(rows) or rows
    widths = collections.Counter(len(row.cells) for row in rows)
    width = max(widths, key=lambda w: (widths[w], w))
    if margin := min(next((i for i, c in enumerate(row.cells) if c), 0) for row in rows):
        rows = [Row(row.place, row.cells[margin:]) for row in rows]
        width -= margin
    return _headers(rows, width)


def _without_titles(rows: list[Row]) -> list[Row]:
    """A row of the table mostly repeats the symbols of other rows; a title or comment does not."""
    uses = collections.Counter(cell for row in rows[:200] for cell in set(row.cells) - {""})
    kept = []
    for row in rows:
        cells = [cell for cell in row.cells if cell]
        shared = sum(uses[cell] > 1 for cell in cells)
        comment = cells and cells[0].startswith("#") and shared < len(cells) - 1
        if shared > 1 and 2 * shared > len(cells) and not comment:
            kept.append(row)
    return kept


def _headers(rows: list[Row], width: int) -> tuple[list[Row], list[str] | None, list[str] | None]:
    top, *rest = rows
    side = [row.cells[0] if row.cells else "" for row in rows]
    inner = [Row(row.place, row.cells[1:]) for row in rows]
    if len(rows) == width > 2 and len(top.cells) in (width - 1, width):
        # Without its first row and column, a bare table still holds every symbol many times.
        inside = collections.Counter(cell for row in inner[1:] for cell in row.cells)
        if sum(2 * count >= width - 1 or count == width - 2 for count in inside.values()) < width:
            return inner[1:], top.cells[1 - width :], side[1:]
    if len(rows) - 1 == width == len(top.cells) == len(set(side[1:])):
        return rest, top.cells, None
    repeats = sum(row.cells[0] in row.cells[1:] for row in rows if row.cells)
    if len(set(side)) == len(rows) == width - 1 and 2 * repeats >= len(rows):
        return inner, side, None
    for row in rows[1:]:
        if len(row.cells) != width:
            raise ValueError(f"{row.place.capitalize()} has {len(row.cells)} entries, not {width}.")
    if len(rows) != width:
        raise ValueError(
            f"The table must be square, but from {top.place} to {rows[-1].place} it has "
            f"{len(rows)} rows of {width} entries."
        )
    return rows, None, None


def _row_elements(rows: list[Row], labels: list[str] | None, side: list[str] | None) -> list[int]:
    """The element of each row: the one that its label names, or else its position."""
    if not side or not labels or (_is_count(side) and {*side} != {*labels}):
        return list(range(len(rows)))
    free = {label: g for g, label in enumerate(labels)}
    elements = [free.pop(label, -1) for label in side]
    if -1 in elements:
        g = elements.index(-1)
        raise ValueError(
            f"The row label {side[g]!r} at {rows[g].place} is repeated or heads no column."
        )
    return elements


def _numbering(rows: list[Row], labels: list[str] | None) -> tuple[dict[str, int], list[str]]:
    """The element of each symbol, and the name of each element."""
    order = len(rows)
    uses = collections.Counter(cell for row in rows for cell in row.cells)
    common = [symbol for symbol, _ in uses.most_common(order)]
    if labels and len(set(labels)) < order:
        twice = collections.Counter(labels).most_common(1)[0][0]
        raise ValueError(f"The label {twice!r} heads two columns.")
    if labels and set(common) <= set(labels):
        return {label: g for g, label in enumerate(labels)}, labels
    matches = {
        symbol: re.fullmatch(r"\+?(\d{1,9})(?:[.,]0+)?(?:[eE]\+?0+)?", symbol) for symbol in uses
    }
    values = {symbol: int(match[1]) for symbol, match in matches.items() if match}
    tally = collections.Counter[int]()
    for symbol, value in values.items():
        tally[value] += uses[symbol]
    base = int(tally[order] > tally[0])
    if all(tally[value + base] for value in range(order)):
        number = {s: value - base for s, value in values.items() if 0 <= value - base < order}
        if not labels or _is_count(labels):
            return number, [str(g + base) for g in range(order)]
        return number, labels
    if labels and not _is_count(labels):
        return {label: g for g, label in enumerate(labels)}, labels
    first = rows[0].cells
    if len(set(first)) == order and first == [row.cells[0] for row in rows]:
        return {label: g for g, label in enumerate(first)}, first
    raise ValueError(
        f"Cannot tell which element each row belongs to: the entries are not the numbers 0 to "
        f"{order - 1} or 1 to {order}, and {rows[0].place} is not the identity's row. Put the "
        "labels in a first row and column."
    )


def _is_count(labels: list[str]) -> bool:
    """Whether these headers only count the columns."""
    return any(labels == [str(g + base) for g in range(len(labels))] for base in (0, 1))
