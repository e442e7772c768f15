"""Tables with a row on each line: CSV, Markdown, and what most tools display."""

from __future__ import annotations

import collections
import itertools
import re
from typing import NamedTuple

from cirq_gauge._common.limits import MAX_GROUP_ORDER
from cirq_gauge.formats.group_tables import tokens
from cirq_gauge.groups import grids, tables
from cirq_gauge.groups.grids import Grid, Row


class _Line(NamedTuple):
    number: int
    text: str


_EMPHASIS = re.compile(
    r"[*_`]+\$?([^*`$]+?)\$?[*_`]+"  # Markdown.
    r"|\$?\\(?:text|math|bold|bm)\w*\{\$?(.*?)\$?\}\$?"  # LaTeX.
)
_PANEL = re.compile(
    r"\s*+Columns? \d+(?: (?:through|and) \d+)?:?\s*+"  # MATLAB and Octave.
    r"|\s*+\[,\d+\].*"  # R.
)
_FILLED_LINE = re.compile(r"^[^\S\n]*+[,;\"\t ]*+[^\n].*+", re.MULTILINE)  # Not just empty cells.
_RULE = re.compile(r"[-=]{3}|^ *+\+--$")  # The second is Sage's shortest.
_BOX_BAR = re.compile("[\u2502\u2503\u2551]")
_LABEL_AND_BAR = re.compile(r"\s*+[^\s|]++\| ")  # Sage ends a row's label with a bar.
_FRAME = re.compile(
    r"[\u239b-\u23ad]"  # Tall brackets.
    r"|^ *+\[\d+,\]"  # R's row numbers.
    r"|^Out ?\[\d+\][/\w]*+[=:]|^\w++ *+=(?= )"  # What the first row is called.
    r"|^(?:>>+|[a-z:\d]++>|sage:) .*"  # A command.
    r"|(?<= )\\$",  # pandas continues below.
    re.MULTILINE,
)


def find(text: str, *, literal: bool) -> Grid | None:
    """Returns the lines that share their symbols, as a table's rows do and titles do not.

    Unless `literal`, frames are removed and a table that was wrapped into panels is joined.
    """
    if not literal:
        text = _BOX_BAR.sub("|", _FRAME.sub(" ", text))
    lines = _lines(text) if literal else _joined(_lines(text))
    tables.check_order(len(lines) - 100)
    if literal and len(lines) < 2:
        return None

    def fitness(style: tuple[bool, str]) -> tuple[int, int]:
        """Every row of a group's table holds the same symbols, and as many."""
        sample = [_split(line.text[:100_000], *style) for line in lines[:: len(lines) // 30 + 1]]
        rows = [cells for cells in sample if len(cells) > 1]
        symbols, widths = (collections.Counter(map(key, rows)) for key in (frozenset, len))
        return max(symbols.values(), default=0), max(widths.values(), default=0)

    ruled, delimiter = max(itertools.product((False, True), "\t;,| "), key=fitness)
    tables.check_order(max((line.count(delimiter) for _, line in lines), default=0) // 20)
    rows = without_emphasis([Row(number, _split(line, ruled, delimiter)) for number, line in lines])
    rows = _without_titles(rows)
    if not any(len(row.cells) > 1 or row.cells in (["0"], ["1"]) for row in rows):
        return None
    return Grid(rows, rows[0].number)


def without_emphasis(rows: list[Row]) -> list[Row]:
    """Turns `**a**` or `\\textbf{a}` into `a`, where the table also holds a plain `a`."""
    symbols = set[str]().union(*(row.cells for row in rows))
    matches = filter(None, (_EMPHASIS.fullmatch(cell) for cell in symbols if len(cell) < 80))
    inner = {match[0]: match[1] or match[2] for match in matches}
    plain = {cell: f"${w}$" if f"${w}$" in symbols else w for cell, w in inner.items()}
    if 2 * len({*plain.values()} & symbols) <= len({*plain.values()}):
        return rows
    last = [cell for cell in rows[-1].cells if cell][1:]
    if len({plain.get(cell, cell) for cell in last}) < len({*last}):  # Two elements.
        return rows
    return [row._replace(cells=[plain.get(cell, cell) for cell in row.cells]) for row in rows]


def _lines(text: str) -> list[_Line]:
    """Returns the lines that are neither blank nor rules."""
    lines = []
    number, done = 1, 0
    for match in itertools.islice(_FILLED_LINE.finditer(text), 100 * MAX_GROUP_ORDER):
        number += text.count("\n", done, match.start())
        done = match.start()
        if match[0].strip("-=+|: \t") or not _RULE.search(match[0]):
            lines.append(_Line(number, match[0]))
    return lines


def _joined(lines: list[_Line]) -> list[_Line]:
    """Puts side by side the panels into which MATLAB, R and pandas wrap a wide table."""
    heads = [i for i, line in enumerate(lines) if _PANEL.fullmatch(line.text)]
    is_labelled = not heads  # Then an indented header and the row labels come with each panel.
    if is_labelled:
        heads = [i for i, line in enumerate(lines) if line.text[0] == " "]
    if len(heads) < 2:
        return lines
    height = heads[1] - heads[0]
    if height < 3 or list(range(heads[0], len(lines) - height + 1, height))[: len(heads)] != heads:
        return lines
    joined = []
    for offset in range(0 if is_labelled else 1, height):
        parts = [lines[head + offset].text for head in heads]
        if is_labelled and offset:
            labels, _, rests = zip(*(part.partition(" ") for part in parts), strict=True)
            if len(set(labels)) > 1:
                return lines
            parts = [labels[0], *rests]
        joined.append(_Line(lines[heads[0] + offset].number, " ".join(parts)))
    return lines[: heads[0]] + joined + lines[heads[-1] + height :]


def _split(line: str, ruled: bool, delimiter: str) -> list[str]:
    if ruled or (delimiter == " " and _LABEL_AND_BAR.match(line)):  # A bar ends the row's label.
        line = re.sub(r"\|+", delimiter, _BOX_BAR.sub("|", line).strip(" |"), count=1)
    return [cell for cell in tokens.cells(line, delimiter) if cell != "|" or delimiter != " "]


def _without_titles(rows: list[Row]) -> list[Row]:
    """Returns the rows that share most of their cells with others, or all of them if none does."""
    uses = collections.Counter(itertools.chain.from_iterable({*row.cells} for row in rows))
    is_narrow = all(len(row.cells) < 3 for row in rows)
    kept = []
    for row in rows:
        cells = [cell for cell in row.cells if cell]
        shared = [cell for cell in cells if uses[cell] > 1]
        is_comment = cells and cells[0].startswith("#") and len(shared) < len(cells) - 1
        is_varied = len(shared if is_narrow else set(shared)) > 1  # Unlike a size, `6 6`.
        if is_varied and 2 * len(shared) > len(cells) and not is_comment:
            kept.append(row)
    if len(kept) > 1:
        return kept
    # One such row is the trivial group's if it has a header. Otherwise it may be a size.
    pairs = ([top, row] for top, row in itertools.pairwise(rows) if len(row.cells) > 1)
    return next(filter(grids.is_trivial, pairs), rows)
