"""`read_group`: finds the rows of a multiplication table in a file."""

from __future__ import annotations

import collections
import csv
import itertools
import json
import pathlib
import re

import numpy as np

from cirq_gauge._common import textfiles
from cirq_gauge._common.limits import MAX_GROUP_ORDER, MAX_NESTING, MAX_TABLE_BYTES, TooLargeError
from cirq_gauge.groups import tables
from cirq_gauge.groups.finite_group import FiniteGroup
from cirq_gauge.groups.grids import Row, group_from_rows

_TABLE_KEYS = ("table", "cayley_table", "multiplication_table")
_LABEL_KEYS = ("labels", "elements")
_LIST_START = re.compile(r"(?:^|[=>]|return|array\()[ \t]*(\[)\s*\[", re.MULTILINE)
_LIST_ITEM = re.compile(r""""[^"]*"|'[^']*'|(?:\([^()]*\)|[^,])+""")


def read_group(path: textfiles.FilePath, *, name: str | None = None) -> FiniteGroup:
    """The group whose multiplication table is in this file.

    The file may hold GAP's printed or displayed output, JSON, CSV or columns of text. Entries are
    numbers counted from 0 or 1, or labels. The identity may be anywhere: it becomes element 0,
    and `group.labels` keeps what the file called each element.

    Args:
        path: The file.
        name: The group's name; by default the file's.
    """
    text = textfiles.read_text(path, MAX_TABLE_BYTES, "Use FiniteGroup.from_permutations.")
    try:
        if not text.strip():
            raise ValueError("The file is empty.")
        if start := re.search(r'^[ \t]*\{\s*["}]', text, re.MULTILINE):
            rows, labels, title = _json_rows(text, start.end(0) - len(start[0].lstrip()))
            return group_from_rows(rows, name or title or pathlib.Path(path).stem, labels)
        if re.match(r"\s*\{\s*\{", text):  # Mathematica's lists.
            text = text.replace("{", "[").replace("}", "]")
        start = _LIST_START.search(text)
        rows = _list_rows(text, start.start(1)) if start else _delimited_rows(text)
        return group_from_rows(rows, name or pathlib.Path(path).stem, exact=bool(start))
    except (ValueError, csv.Error) as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{path}: {error}") from None


def _check_nesting(text: str) -> None:
    codes = np.frombuffer(text.encode(), np.uint8) | 0x20  # Folds [ and ] onto { and }.
    steps = (codes == ord("{")).astype(np.int8) - (codes == ord("}"))
    if steps.cumsum(dtype=np.int32).max() > MAX_NESTING:
        raise TooLargeError(
            f"Brackets are nested more than {MAX_NESTING} deep. A table is a list of rows."
        )


def _json_rows(text: str, start: int) -> tuple[list[Row], list[str] | None, str]:
    _check_nesting(text)
    tables.check_order(text.count("[") // 100)  # Too many lists, even with other data beside.
    try:
        found = json.JSONDecoder().raw_decode(text, start)[0]
    except json.JSONDecodeError as error:
        raise ValueError(
            f"Invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    data = {key.strip().lower(): value for key, value in found.items()}
    table = next((data[key] for key in _TABLE_KEYS if key in data), None)
    if not isinstance(table, list) or not all(isinstance(row, list) for row in table):
        raise ValueError(f"The JSON object needs a list of rows under one of {_TABLE_KEYS}.")
    tables.check_order(len(table))
    labels = next((data[key] for key in _LABEL_KEYS if data.get(key) is not None), None)
    if labels is not None and (not isinstance(labels, list) or len(labels) != len(table)):
        raise ValueError(f"The labels must be a list of {len(table)}, one for each row.")
    rows = [Row(f"row {i}", [str(cell).strip() for cell in row]) for i, row in enumerate(table, 1)]
    return rows, labels and [str(label).strip() for label in labels], str(data.get("name") or "")


def _list_rows(text: str, start: int) -> list[Row]:
    """The rows of a list of lists, as GAP, JSON, Python and NumPy print it."""
    _check_nesting(text)
    rows: list[Row] = []
    line, position = text.count("\n", 0, start) + 1, start + 1
    for match in re.compile(r"\[([^\[\]]*)\]|[\[\]]").finditer(text, position):
        line += text.count("\n", position, match.start())
        position = match.start()
        if match[0] == "]":
            if _LIST_START.search(text, position):
                raise ValueError(f"A second table follows line {line}. Keep one in a file.")
            return rows
        if match[0] == "[":
            raise ValueError(f"The row at line {line} is not closed, or holds a list.")
        body = re.sub(r"\\[ \t]*\n", "", match[1]).strip()  # GAP wraps even inside a number.
        tables.check_order(body.count(",") // 20)  # A label may hold commas too.
        if re.search(r"""["'(]""", body):
            cells = [item.strip() for item in _LIST_ITEM.findall(re.sub(r",\s+", ",", body))]
            cells = [_unescaped(cell) for cell in cells if cell]
        else:
            cells = list(map(str.strip, body.rstrip(",").split("," if "," in body else None)))
        rows.append(Row(f"line {line}", cells))
        tables.check_order(len(rows))
    raise ValueError(f"The list is cut off after {len(rows)} rows, near line {line}.")


def _unescaped(cell: str) -> str:
    if cell[0] == '"':
        return str(json.loads(cell, strict=False)).strip()
    return cell.strip("'") if cell[0] == "'" else "".join(map(str.strip, cell.split("\n")))


def _delimited_rows(text: str) -> list[Row]:
    """The rows of a table with one row a line, split by the delimiter that suits them best."""
    found = itertools.islice(
        re.finditer(r"^.*[^\s,;\"].*", text, re.MULTILINE), 3 * MAX_GROUP_ORDER
    )
    lines, number, position = {}, 1, 0
    for match in found:
        number += text.count("\n", position, position := match.start())
        if match[0].strip("-=+|: \t") or not re.search("[-=]{3}", match[0]):  # Not a rule.
            lines[number] = match[0]
    tables.check_order(len(lines) - 100)

    def fitness(delimiter: str) -> tuple[int, int]:
        """Every row of a group's table holds the same symbols, and as many."""
        sample = list(lines.values())[:: len(lines) // 30 + 1]
        rows = [cells for line in sample if len(cells := _split(line[:100_000], delimiter)) > 1]
        symbols, widths = (collections.Counter(map(key, rows)) for key in (frozenset, len))
        return max(symbols.values(), default=0), max(widths.values(), default=0)

    delimiter = max("\t;,| ", key=fitness)
    if any(line.count(delimiter) > 20 * MAX_GROUP_ORDER for line in lines.values()):
        tables.check_order(20 * MAX_GROUP_ORDER)
    return [Row(f"line {number}", _split(line, delimiter)) for number, line in lines.items()]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"^(\s*[^\s|]+)\| ", r"\1 ", line)  # Sage ends a row's label with a bar.
        marked = re.search(r'["(]', line)
        words = re.findall(r'"[^"]*"|(?:\([^()]*\)|\S)+', line) if marked else line.split()
        cells = [word.strip('"') for word in words if word != "|"]
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = list(map(textfiles.unquote if re.search("['=]", line) else str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells
