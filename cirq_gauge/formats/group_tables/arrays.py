"""Tables in brackets, as programs print them and source code declares them.

[[0, 1], [1, 0]]      a run of lists, one for each row, in any brackets
[0 1; 1 0]            one list, with rows ended by semicolons or by lines
c(0, 1, 1, 0)         one flat list, which its language folds by rows or by columns
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from cirq_gauge._common.limits import MAX_GROUP_ORDER
from cirq_gauge.formats.group_tables import orientation, tokens
from cirq_gauge.groups import tables
from cirq_gauge.groups.grids import Grid, Row

_REWRITES = [  # Each has a mark that the text must hold, a pattern and its replacement.
    # np.int64(1) and SymPy's Integer(1).
    ("(", r"\b(?:(?:np|numpy)\.\w++|Integer)\(([-\d.e+]++|'[^';\n]*+')\)", r"\1"),
    # Fortran's DATA T /1, 2, 2, 1/.
    ("/", r"(?i)\bdata \w++ *+/([^/]*+)/", r"reshape([\1])"),
    # Octave saves integers one on each line, column by column.
    ("#", r"# ndims: 2\n *+\d++ \d++\n((?: *+\d++\n)++)", r"\n\nreshape([\1])"),
]
# A line that goes on: MATLAB's `...`, and Fortran's `&` at its end or at the next one's start.
_CONTINUATION = re.compile(r"(?:(?:\A|(?<=[\w,;]))[ \t]*+\.\.\.|&)[ \t]*+\n(?: *+&)?|\n *+&")
_BETWEEN_ROWS = re.compile(
    r"(?:(?:,\s*+dtype=[\w.'<]++)?\))?"  # The end of the call around a row.
    r"(?:[-\s,;>+&\\]|\.{3,4}:?|\[\s*+\])*+"  # Commas, a console's prompts and empty lists.
    r"(?:new \w++\[\] ?|[A-Za-z][\w.]*+[!(]?)?"  # The next call, such as `vec!` or `c`.
)
_BETWEEN_MATRICES = re.compile(r"[\s\])}]*+,[\w\s.,(\[{!]*+")
_HOLDS_A_LIST = re.compile(r"[\[{]|\([^()]*,")
_OPENS_A_LIST = re.compile(r"(?<![\w\]])[\[{]\s*$")  # Unlike the bracket of an index.
_OPENS_TWO_LISTS = re.compile(r"\[\s*\[\s*$")
_CLOSES_A_LIST = re.compile(r"[\s,;]*[\])}]")
# Line ends that do not end a statement, and the marks that do.
_BREAK_BEFORE = re.compile(r"(?<=[(\[{=&,])\s*\n")
_BREAK_AFTER = re.compile(r"(?<=[(,&])\s*\n|\n\s*(?=[\])},.])")
_STATEMENT_END = re.compile(r";(?!\s*\])|\n")


class _List(NamedTuple):
    start: int
    end: int
    row: Row


class _Bracketed(NamedTuple):
    """A run of lists, its rows, and whether those were folded from one flat list."""

    run: list[_List]
    rows: list[Row]
    is_flat: bool = False


def rewritten(text: str) -> str:
    """Returns the text with wrapped numbers made plain, and brackets round every array."""
    for mark, pattern, replacement in _REWRITES:
        if mark in text:
            text = re.sub(pattern, replacement, text)
    return text


def find(text: str) -> tuple[list[Grid], str]:
    """Returns the grids, and the text that is left."""
    tokens.check_nesting(text)
    grids: list[Grid] = []
    spans: list[tokens.Span] = []
    for run, rows, is_flat in _matrices(text, 0, len(text), 1, itertools.count()):
        start, end = run[0].start, run[-1].end
        grid = Grid(rows, rows[0].number)
        grid.lead, trail = _statement(text, start, end)
        is_nested = len(run) > 1 and grid.lead.rstrip().endswith(text[start])
        if not (is_nested or grid.is_square or grid.resembles_a_table):
            continue
        if is_nested and not _CLOSES_A_LIST.match(trail, 1):
            grid.fault = (
                f"The list is cut off after {len(rows)} rows, near {rows[-1].place}, or the next "
                "row holds a list."
            )
        grid.transposed = _is_transposed(text, run, grid, trail, is_flat)
        grid.in_list = bool(_OPENS_TWO_LISTS.search(grid.lead))
        if spans and _BETWEEN_MATRICES.fullmatch(text, spans[-1][1], start):
            grid.in_list = grids[-1].in_list = True
        grids.append(grid)
        spans.append((start, end))
        tables.check_order(len(grids) // 10)
    return grids, tokens.without(text, spans)


def _matrices(
    text: str, start: int, end: int, line: int, count: Iterator[int]
) -> Iterator[_Bracketed]:
    """Yields the matrices in a part of the text that starts on this line."""
    for run in _runs(text, start, end, line, count):
        first = run[0]
        body = _body(text, first.start, first.end)
        if len(run) > 1:
            if max(len(each.row.cells) for each in run) > 1:
                yield _Bracketed(run, [each.row for each in run])
            continue
        inner = []
        if _HOLDS_A_LIST.search(body):
            inner = list(_matrices(text, first.start + 1, first.end - 1, first.row.number, count))
        if inner:
            yield from inner
        elif first.row.cells in (["0"], ["1"]):
            if _OPENS_A_LIST.search(text[max(0, first.start - 9) : first.start]):
                yield _Bracketed(run, [first.row])
        elif "=" not in body and len(first.row.cells) > 1:
            yield from _folded(run, body)


def _runs(
    text: str, start: int, end: int, line: int, count: Iterator[int]
) -> Iterator[list[_List]]:
    """Yields the innermost lists, grouped where they follow each other as rows do."""
    run: list[_List] = []
    for left, right in tokens.lists(text, start, end):
        tables.check_order(next(count) // 100)
        line += text.count("\n", start, left)
        start = left
        body = _body(text, left, right)
        cells = tokens.items(body)
        if not cells:
            continue
        is_code = ";" in body or ("=" in body and text[left] != "[")
        is_row = not is_code or body.lstrip()[0] in "\"'"
        is_shape = len(cells) == 2 and cells[0] == cells[1]  # As in reshape([...], [3, 3]).
        if run and not (
            is_row
            and text[left] == text[run[-1].start]
            and not (is_shape and len(run[-1].row.cells) > 3)
            and _BETWEEN_ROWS.fullmatch(text, run[-1].end, left)
        ):
            yield run
            run = []
        run.append(_List(left, right, Row(line, cells)))
        if not is_row:
            yield run
            run = []
    if run:
        yield run


def _body(text: str, start: int, end: int) -> str:
    body = text[start + 1 : end - 1]
    if body[:1] + body[-1:] in ("//", "''", '""') and body.count(body[0]) == 2:
        is_wrapped = body[0] == "/" or ";" in body  # As in (/ 0, 1 /) and '0 1; 1 0'.
        if is_wrapped:
            body = body[1:-1]
    return _CONTINUATION.sub("\r", body) if "&" in body or "..." in body else body


def _folded(run: list[_List], body: str) -> Iterator[_Bracketed]:
    """Yields the matrix in a list that stands alone, if it holds one."""
    rows = []
    line = run[0].row.number
    for part in re.split(r"(?<=[;\n])", body, maxsplit=10 * MAX_GROUP_ORDER):
        if cells := tokens.items(part.strip().removesuffix(";")):
            rows.append(Row(line, cells))
        line += part.count("\n") + part.count("\r")
    flat = [cell for row in rows for cell in row.cells]
    side = math.isqrt(len(flat))
    if ";" not in body and side**2 == len(flat) and side > 1:
        if Grid(rows).is_square:
            yield _Bracketed(run, rows, is_flat=True)
        elif len(set(flat)) < 2 * side:
            first = rows[0].number
            rows = [Row(first, flat[i : i + side]) for i in range(0, len(flat), side)]
            yield _Bracketed(run, rows, is_flat=True)
    elif len(rows) > 1:
        yield _Bracketed(run, rows)


def _statement(text: str, start: int, end: int) -> tuple[str, str]:
    """Returns a matrix's statement up to its first bracket, and on from its last."""
    before = _BREAK_BEFORE.sub(" ", text[max(0, start - 200) : start])
    after = _BREAK_AFTER.sub(" ", text[end - 1 : end + 200])
    return _STATEMENT_END.split(before)[-1], _STATEMENT_END.split(after)[0]


def _is_transposed(
    text: str, run: list[_List], grid: Grid, trail: str, is_flat: bool
) -> bool | None:
    """Whether the code makes columns of the rows as written. None if it does not say."""
    first = run[0]
    lead = grid.lead + text[first.start]
    if orientation.is_turned_later(text, lead, run[-1].end):
        return None
    if is_flat:
        is_drawn = grid.rows[0].number != grid.rows[1].number
        return orientation.of_flat_list(text, lead, trail, is_drawn=is_drawn)
    is_adjacent = len(run) > 1 and text[first.end : run[1].start] == " " and grid.lead.endswith("[")
    if is_adjacent and "," in text[first.start : first.end]:
        return None  # Julia makes columns of such lists.
    return orientation.of_rows(text, lead, trail, as_lists=len(run) > 1)
