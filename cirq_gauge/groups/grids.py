"""Turns rows of cells into a table of numbers: headers, labels and the counting base."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import re
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.textfiles import UNREADABLE
from cirq_gauge.groups import tables

_FLOAT = re.compile(r"[-+]?\d{1,9}(?:\.\d{0,30}(?:[eEdD][-+]?\d\d?)?|[eEdD][-+]\d\d?)")
_INTEGER = re.compile(
    r"\+?(\d{1,9})(?:,0+|_?[iu](?:\d\d?|size)|[uU]?[lL]{0,2})"  # Also 1,0 and 1_u8 and 1UL.
    r"|0x([\da-fA-F]{1,8})"
)
_PROSE_OR_CODE = re.compile(r"[#%!/=:\[\]{}]|[a-z]{3}")


class Row(NamedTuple):
    """A row's cells, and its number among the file's lines or else among the rows."""

    number: int
    cells: list[str]
    unit: str = "line"

    @property
    def place(self) -> str:
        return f"{self.unit} {self.number}"


@dataclasses.dataclass
class Grid:
    """Rows that may be a multiplication table, and what the text around them says.

    Attributes:
        rows: The rows. They may include headers, unless `top` is given.
        line: Where they start.
        top: The label of each column.
        side: The label of each row.
        name: The group's name.
        transposed: Whether `rows` holds the table's columns; None if nothing tells.
        lead: The source code before a list, from the start of its statement.
        in_list: Whether it stands in a list of matrices.
        fault: Why it cannot be read.
        nearby: Lists and comments just above it, which may give the order of its elements.
    """

    rows: list[Row]
    line: int = 1
    top: list[str] | None = None
    side: list[str] | None = None
    name: str = ""
    transposed: bool | None = False
    lead: str = ""
    in_list: bool = False
    fault: str = ""
    nearby: list[Row] = dataclasses.field(default_factory=list)

    @property
    def size(self) -> int:
        return sum(len(row.cells) for row in self.rows)

    @property
    def is_square(self) -> bool:
        return all(len(row.cells) == len(self.rows) for row in self.rows)

    @property
    def resembles_a_table(self) -> bool:
        """Whether its rows differ, but mostly hold the same symbols, each once."""
        rows = [row.cells for row in self.rows[:20]]
        uses = collections.Counter(cell for row in rows for cell in set(row))
        common = sum(count for count in uses.values() if count > max(1, len(rows) / 2))
        return common > 0.6 * sum(map(len, rows)) and len({*map(tuple, rows)}) > 0.7 * len(rows)


def solve(grid: Grid) -> tuple[tables.Table, list[str]]:
    """The table of element numbers, and the name of each element. Its rows are permutations."""
    if grid.fault:
        raise ValueError(grid.fault)
    rows, top, side = _whole_numbers(grid.rows), grid.top, grid.side
    if grid.transposed and len({len(row.cells) for row in rows}) == 1:
        columns = zip(*(row.cells for row in rows), strict=True)
        rows = [Row(number, list(cells), "row") for number, cells in enumerate(columns, 1)]
    if top is None:
        rows, top, side = _headers(rows)
    elif rows is not grid.rows:
        top, side = [*map(_whole, top)], side and [*map(_whole, side)]
    order = len(top or rows)
    tables.check_order(order)
    for row in rows:
        if len(row.cells) != order:
            raise ValueError(
                f"The table has {order} rows, but {row.place} has {len(row.cells)} entries."
            )
    symbols = set(side or rows[0].cells)
    lists = [row for row in grid.nearby if len(row.cells) == order and {*row.cells} == symbols]
    listed = lists[0] if len(lists) == 1 else None  # More are a table that was commented out.
    if side and not top:
        top = listed.cells if listed else side
    number, names = _numbering(rows, top, listed)
    table = np.empty((order, order), np.int32)
    for g, row in zip(_row_elements(rows, top, side), rows, strict=True):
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
    return table, names


def _whole(cell: str) -> str:
    """A float such as 1.000e+01 as the whole number that it is."""
    if _FLOAT.fullmatch(cell) and (value := float(re.sub("[dD]", "e", cell))).is_integer():
        return str(int(value))
    return cell


def _whole_numbers(rows: list[Row]) -> list[Row]:
    """The rows with their floats as integers, unless labels such as 0.1 stand among them."""
    floats = set(filter(_FLOAT.fullmatch, set().union(*(row.cells for row in rows))))
    spelling = {cell: _whole(cell) for cell in floats}
    if 4 * len(floats & {*spelling.values()}) >= len(floats):
        return rows
    return [row._replace(cells=[spelling.get(cell, cell) for cell in row.cells]) for row in rows]


def _headers(rows: list[Row]) -> tuple[list[Row], list[str] | None, list[str] | None]:
    """The body of the table, and the labels of its columns and of its rows where it has them."""
    if "" in rows[-1].cells:  # Columns that are empty throughout do not count.
        used = {i for row in rows for i, cell in enumerate(row.cells) if cell}
        rows = [r._replace(cells=[c for i, c in enumerate(r.cells) if i in used]) for r in rows]
    widths = collections.Counter(len(row.cells) for row in rows)
    width = max(widths, key=lambda w: (widths[w], w))
    tables.check_order(max(len(rows), width) - 1)
    if is_trivial(rows):
        return [rows[-1]._replace(cells=rows[-1].cells[-1:])], rows[-1].cells[-1:], None
    top, *rest = rows
    side = [row.cells[0] if row.cells else "" for row in rows]
    if all(label.endswith(":") for label in side[1:]) and ":" not in "".join(top.cells[1:]):
        side = [label.removesuffix(":") for label in side]
    inner = [row._replace(cells=row.cells[1:]) for row in rows]
    inside = collections.Counter(itertools.chain.from_iterable(row.cells for row in inner[1:]))

    # Without its first row and column, a bare table still holds every symbol many times.
    frequent = sum(2 * count >= width - 1 or count == width - 2 for count in inside.values())
    if len(rows) == width > max(2, frequent) and len(top.cells) in (width - 1, width):
        return inner[1:], top.cells[1 - width :], side[1:]
    if len(rows) - 1 == width == len(top.cells) == len(set(side[1:])) > 1:
        strangers = " ".join(set(top.cells) - set(side[1:]))
        is_title = {*top.cells} & {*side[1:]} and _PROSE_OR_CODE.search(strangers)
        return rest, None if is_title else top.cells, None
    repeats = sum(label in row.cells for label, row in zip(side, inner, strict=True))
    is_closed = len({*inside, *inner[0].cells}) == len(rows) > 1
    if len(set(side)) == len(rows) == width - 1 and (2 * repeats >= len(rows) or is_closed):
        return inner, None, side
    for row in rest:
        if len(row.cells) != width:
            raise ValueError(f"{row.place.capitalize()} has {len(row.cells)} entries, not {width}.")
    if len(rows) != width:
        raise ValueError(
            f"The table must be square, but from {top.place} to {rows[-1].place} it has "
            f"{len(rows)} rows of {width} entries."
        )
    return rows, None, None


def is_trivial(rows: list[Row]) -> bool:
    """Whether this is a header and one row, with one label throughout but for the corner."""
    filled = [[cell for cell in row.cells if cell] for row in rows[:3]]
    if len(rows) != 2 or not all(0 < len(cells) <= 2 for cells in filled):
        return False
    *corner, label = filled[0]
    return {*filled[1]} == {label} and not any(mark.isdigit() and mark != label for mark in corner)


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


def _numbering(
    rows: list[Row], labels: list[str] | None, listed: Row | None
) -> tuple[dict[str, int], list[str]]:
    """The element of each symbol, and the name of each element."""
    order = len(rows)
    uses = collections.Counter(itertools.chain.from_iterable(row.cells for row in rows))
    if labels and len(set(labels)) < order:
        twice = collections.Counter(labels).most_common(1)[0][0]
        raise ValueError(f"The label {twice!r} heads two columns.")
    if labels and {symbol for symbol, _ in uses.most_common(order)} <= set(labels):
        return _positions(labels), labels
    labels = None if labels and _is_count(labels) else labels

    matches = filter(None, map(_INTEGER.fullmatch, uses))
    values = {match[0]: int(match[1]) if match[1] else int(match[2], 16) for match in matches}
    tally = collections.Counter[int]()
    for symbol, value in values.items():
        tally[value] += uses[symbol]
    base = int(tally[order] > tally[0])
    if all(tally[value + base] for value in range(order)):
        number = {s: value - base for s, value in values.items() if 0 <= value - base < order}
        return number, labels or [str(g + base) for g in range(order)]
    if labels:
        return _positions(labels), labels

    first = rows[0].cells
    if len(set(first)) == order and first == [row.cells[0] for row in rows]:
        if not listed or listed.cells == first:
            return _positions(first), first
        raise ValueError(
            f"Cannot tell whether {listed.place} gives the order of the rows, or {rows[0].place} "
            "is the identity's row. Put the labels in a first row and column."
        )
    if listed:
        return _positions(listed.cells), listed.cells
    raise ValueError(
        f"Cannot tell which element each row belongs to: the entries are not the numbers 0 to "
        f"{order - 1} or 1 to {order}, and {rows[0].place} is not the identity's row. Put the "
        "labels in a first row and column."
    )


def _positions(labels: list[str]) -> dict[str, int]:
    return {label: g for g, label in enumerate(labels)}


def _is_count(labels: list[str]) -> bool:
    """Whether these headers only count the columns."""
    return any(labels == [str(g + base) for g in range(len(labels))] for base in (0, 1))
