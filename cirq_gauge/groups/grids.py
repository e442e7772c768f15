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

_Labels = list[str] | None

_FLOAT = re.compile(r"[-+]?\d{1,9}(?:\.\d{0,30}(?:[eEdD][-+]?\d\d?)?|[eEdD][-+]\d\d?)")
_INTEGER = re.compile(
    r"\+?(?P<decimal>\d{1,9})"
    r"(?:,0+|_?[iu](?:\d\d?|size)|[uU]?[lL]{0,2})"  # Also 1,0 and 1_u8 and 1UL.
    r"|0x(?P<hex>[\da-fA-F]{1,8})"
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
        rows_with = collections.Counter(cell for row in rows for cell in set(row))
        common = sum(count for count in rows_with.values() if count > max(1, len(rows) / 2))
        cells = sum(map(len, rows))
        distinct_rows = len(set(map(tuple, rows)))
        return common > 0.6 * cells and distinct_rows > 0.7 * len(rows)


def solve(grid: Grid) -> tuple[tables.Table, list[str]]:
    """Returns the table of numbers, whose rows are permutations, and the elements' names."""
    if grid.fault:
        raise ValueError(grid.fault)
    rows, top, side = _body_and_labels(grid)
    order = len(top or rows)
    tables.check_order(order)
    for row in rows:
        if len(row.cells) != order:
            raise ValueError(
                f"The table has {order} rows, but {row.place} has {len(row.cells)} entries."
            )
    listed = _element_list(grid.nearby, set(side or rows[0].cells), order)
    if side and not top:
        top = listed.cells if listed else side
    number, names = _numbering(rows, top, listed)

    table = np.empty((order, order), np.int32)
    for g, row in zip(_row_elements(rows, top, side), rows, strict=True):
        table[g] = _entries(row, number, names, first_column=2 if side else 1)
    for name in names:
        if UNREADABLE in name:
            raise ValueError(
                f"The label {name!r} is not in UTF-8 or UTF-16. Save the file as UTF-8."
            )
    return table, names


def _body_and_labels(grid: Grid) -> tuple[list[Row], _Labels, _Labels]:
    """Returns the rows of the table itself, and any labels of its columns and of its rows."""
    rows = _whole_numbers(grid.rows)
    if grid.transposed and len({len(row.cells) for row in rows}) == 1:
        columns = zip(*(row.cells for row in rows), strict=True)
        rows = [Row(number, list(cells), "row") for number, cells in enumerate(columns, 1)]
    if grid.top is None:
        return _split_headers(rows)
    if rows is grid.rows:
        return rows, grid.top, grid.side
    # The labels must be spelt as the entries now are.
    top = [_whole(label) for label in grid.top]
    side = [_whole(label) for label in grid.side] if grid.side else None
    return rows, top, side


def _element_list(nearby: list[Row], symbols: set[str], order: int) -> Row | None:
    """Returns the one list of all the symbols. More than one are a table in a comment."""
    lists = [row for row in nearby if len(row.cells) == order and set(row.cells) == symbols]
    return lists[0] if len(lists) == 1 else None


def _entries(row: Row, number: dict[str, int], names: list[str], first_column: int) -> list[int]:
    """Returns the element of each cell, or raises if the row does not hold every element once."""
    entries = [number.get(cell, -1) for cell in row.cells]
    if -1 in entries:
        index = entries.index(-1)
        cell = row.cells[index]
        hint = " A spreadsheet took it for a formula." if cell.startswith("#") else ""
        raise ValueError(
            f"The entry {cell[:40]!r} at {row.place}, column {first_column + index}, is not "
            f"one of the {len(names)} elements ({', '.join(names[:4])}, ...).{hint}"
        )
    if len(set(entries)) < len(entries):
        repeated = names[np.bincount(entries).argmax()]
        raise ValueError(
            f"The table is not a group's: {row.place} holds {repeated} more than once."
        )
    return entries


def _whole(cell: str) -> str:
    """Returns a float such as 1.000e+01 as the whole number that it is, and any other as it is."""
    if not _FLOAT.fullmatch(cell):
        return cell
    value = float(re.sub("[dD]", "e", cell))
    return str(int(value)) if value.is_integer() else cell


def _whole_numbers(rows: list[Row]) -> list[Row]:
    """Returns the rows with their floats as integers, unless labels such as 0.1 are among them."""
    symbols = set[str]().union(*(row.cells for row in rows))
    spelling = {cell: _whole(cell) for cell in symbols if _FLOAT.fullmatch(cell)}
    fractions = [cell for cell, whole in spelling.items() if cell == whole]
    if 4 * len(fractions) >= len(spelling):
        return rows
    return [row._replace(cells=[spelling.get(cell, cell) for cell in row.cells]) for row in rows]


def _split_headers(rows: list[Row]) -> tuple[list[Row], _Labels, _Labels]:
    """Finds out whether the first row and the first column are labels, and takes them off if so."""
    if "" in rows[-1].cells:
        rows = _without_empty_columns(rows)
    widths = collections.Counter(len(row.cells) for row in rows)
    width = max(widths, key=lambda width: (widths[width], width))
    height = len(rows)
    tables.check_order(max(height, width) - 1)
    if is_trivial(rows):
        identity = rows[-1].cells[-1:]
        return [rows[-1]._replace(cells=identity)], identity, None

    top = rows[0].cells
    side = [row.cells[0] if row.cells else "" for row in rows]
    if all(label.endswith(":") for label in side[1:]) and ":" not in "".join(top[1:]):
        side = [label.removesuffix(":") for label in side]
    without_side = [row._replace(cells=row.cells[1:]) for row in rows]
    inside = _uses(without_side[1:])

    # Both are labels if too few symbols are left without them. A bare table would still have all.
    frequent = sum(2 * count >= width - 1 or count == width - 2 for count in inside.values())
    if height == width and width > max(2, frequent) and len(top) in (width - 1, width):
        return without_side[1:], top[1 - width :], side[1:]

    # With one row too many, the first holds the columns' labels or a title.
    elements = set(side[1:])
    if width > 1 and height == width + 1 and len(top) == width and len(elements) == width:
        strangers = " ".join(set(top) - elements)
        is_title = not elements.isdisjoint(top) and _PROSE_OR_CODE.search(strangers)
        return rows[1:], None if is_title else top, None

    # With one column too many, the first holds the rows' labels.
    if width == height + 1 and len(set(side)) == height:
        repeats = sum(label in row.cells for label, row in zip(side, without_side, strict=True))
        is_closed = height > 1 and len({*inside, *top[1:]}) == height
        if 2 * repeats >= height or is_closed:
            return without_side, None, side

    _check_square(rows, width)
    return rows, None, None


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    used = {index for row in rows for index, cell in enumerate(row.cells) if cell}
    return [
        row._replace(cells=[cell for index, cell in enumerate(row.cells) if index in used])
        for row in rows
    ]


def _check_square(rows: list[Row], width: int) -> None:
    for row in rows[1:]:
        if len(row.cells) != width:
            raise ValueError(f"{row.place.capitalize()} has {len(row.cells)} entries, not {width}.")
    if len(rows) != width:
        raise ValueError(
            f"The table must be square, but from {rows[0].place} to {rows[-1].place} it has "
            f"{len(rows)} rows of {width} entries."
        )


def is_trivial(rows: list[Row]) -> bool:
    """Whether this is a header and one row, with one label throughout but for the corner."""
    if len(rows) != 2:
        return False
    header, body = ([cell for cell in row.cells if cell] for row in rows)
    if len(header) not in (1, 2) or len(body) not in (1, 2):
        return False
    corner, label = header[0], header[-1]
    is_other_number = corner.isdigit() and corner != label
    return set(body) == {label} and not is_other_number


def _row_elements(rows: list[Row], labels: _Labels, side: _Labels) -> list[int]:
    """Returns the element of each row: the one that its label names, or else its position."""
    if not side or not labels or (_is_count(side) and set(side) != set(labels)):
        return list(range(len(rows)))
    unused = _positions(labels)
    elements = [unused.pop(label, -1) for label in side]
    if -1 in elements:
        index = elements.index(-1)
        raise ValueError(
            f"The row label {side[index]!r} at {rows[index].place} is repeated or heads no column."
        )
    return elements


def _numbering(
    rows: list[Row], labels: _Labels, listed: Row | None
) -> tuple[dict[str, int], list[str]]:
    """Returns the element of each symbol, and the name of each element.

    The entries are the columns' labels if they can be, or else numbers. Failing that, the order of
    the elements comes from the identity's row, or from a list near the table.
    """
    order = len(rows)
    uses = _uses(rows)
    if labels:
        if len(set(labels)) < order:
            [(twice, _)] = collections.Counter(labels).most_common(1)
            raise ValueError(f"The label {twice!r} heads two columns.")
        if {symbol for symbol, _ in uses.most_common(order)} <= set(labels):
            return _positions(labels), labels
        if _is_count(labels):
            labels = None

    if counted := _counted(uses, order):
        number, numerals = counted
        return number, labels or numerals
    if labels:
        return _positions(labels), labels

    first_row = rows[0].cells
    first_column = [row.cells[0] for row in rows]
    if len(set(first_row)) == order and first_row == first_column:
        if not listed or listed.cells == first_row:
            return _positions(first_row), first_row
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


def _counted(uses: dict[str, int], order: int) -> tuple[dict[str, int], list[str]] | None:
    """Returns the numbering of symbols that count from 0 or from 1, or None if they do not."""
    values = {}
    uses_of_value = collections.Counter[int]()
    for symbol, count in uses.items():
        if match := _INTEGER.fullmatch(symbol):
            value = int(match["decimal"]) if match["decimal"] else int(match["hex"], 16)
            values[symbol] = value
            uses_of_value[value] += count
    base = 1 if uses_of_value[order] > uses_of_value[0] else 0
    wanted = range(base, base + order)
    if not all(uses_of_value[value] for value in wanted):
        return None
    number = {symbol: value - base for symbol, value in values.items() if value in wanted}
    return number, [str(value) for value in wanted]


def _uses(rows: list[Row]) -> collections.Counter[str]:
    return collections.Counter(itertools.chain.from_iterable(row.cells for row in rows))


def _positions(labels: list[str]) -> dict[str, int]:
    return {label: g for g, label in enumerate(labels)}


def _is_count(labels: list[str]) -> bool:
    """Whether these headers only count the columns."""
    return any(labels == [str(g + base) for g in range(len(labels))] for base in (0, 1))
