"""JSON objects: our own, with `table` and `labels`, and those of pandas' `to_json`."""

from __future__ import annotations

import json
import re
from typing import Any

from cirq_gauge.formats.group_tables import tokens
from cirq_gauge.groups import tables
from cirq_gauge.groups.grids import Grid, Row

_START = re.compile(r'^[ \t]*+((?:\[\s*+)?\{\s*+(?:"[^"\n]*+"\s*+:|\}\s*+\Z))', re.MULTILINE)
_TABLE_KEYS = ("table", "cayley_table", "multiplication_table")
_LABEL_KEYS = ("labels", "elements", "columns")


def find(text: str) -> tuple[list[Grid], str]:
    """Returns the grids, and the text that is left."""
    values: list[Any] = []
    spans: list[tokens.Span] = []
    end = 0
    while start := _START.search(text, end):
        if not values:
            tokens.check_nesting(text)
            tables.check_order(text.count("[") // 100)  # Too many, even with other data beside.
        try:
            value, end = json.JSONDecoder().raw_decode(text, start.start(1))
        except json.JSONDecodeError as error:
            raise ValueError(
                f"Invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
            ) from None
        values.append(value)
        spans.append((start.start(1), end))
        tables.check_order(len(values))
    if len(values) > 1 and all(isinstance(v, dict) and len(v) == len(values) for v in values):
        is_records = not any(isinstance(cell, list) for cell in values[0].values())
        values = [values] if is_records else values
    grids = []
    line, done = 1, 0
    for value, (begin, _) in zip(values, spans, strict=False):
        line += text.count("\n", done, begin)
        done = begin
        if grid := _grid(value):
            grid.line = line
            grids.append(grid)
    if values and not grids:
        raise ValueError(f"The JSON object needs a list of rows under one of {_TABLE_KEYS}.")
    return grids, tokens.without(text, spans)


def _grid(value: Any) -> Grid | None:
    if isinstance(value, list):
        return _records(value)
    data = {key.strip().lower(): item for key, item in value.items()}
    table, *others = [data[key] for key in _TABLE_KEYS if key in data] or [data.get("data")]
    if any(isinstance(other, list) and other != table for other in others):
        raise ValueError(f"The JSON object holds a second table. Keep one of {_TABLE_KEYS}.")
    if _is_list_of(dict, table):
        return _records(table)
    if _is_list_of(list, table):
        labels = next((data[key] for key in _LABEL_KEYS if data.get(key) is not None), None)
        side = data.get("index") if "columns" in data else None
        for given in (labels, side):
            if given is not None and (not isinstance(given, list) or len(given) != len(table)):
                raise ValueError(f"The labels must be a list of {len(table)}, one for each row.")
        name = str(data.get("name") or "")
        return Grid(_rows(table), top=_texts(labels), side=_texts(side), name=name)
    # pandas writes its columns and its rows, and others their rows, in this one shape.
    inner = list(value.values())
    if _is_list_of(dict, inner) and (grid := _records(inner)) and len(inner) == len(inner[0]):
        grid.side = _texts(list(value))
        grid.transposed = None
        return grid
    if _is_list_of(list, inner) and len(inner) == len(inner[0]):
        return Grid(_rows(inner), top=_texts(list(value)), transposed=None)
    return None


def _records(records: list[Any]) -> Grid | None:
    """Reads an object for each row. With one key too many, the first holds the row's label."""
    if not _is_list_of(dict, records) or len(records[0]) - len(records) not in (0, 1):
        return None
    tables.check_order(len(records))
    keys = list(records[0])
    side = [record.get(keys[0]) for record in records] if len(keys) > len(records) else None
    keys = keys[-len(records) :]
    rows = _rows([[record[key] for key in keys if key in record] for record in records])
    return Grid(rows, top=_texts(keys), side=_texts(side))


def _is_list_of(kind: type, value: Any) -> bool:
    return isinstance(value, list) and {*map(type, value)} == {kind}


def _texts(values: list[Any] | None) -> list[str] | None:
    return [str(value).strip() for value in values] if values else None


def _rows(rows: list[list[Any]]) -> list[Row]:
    tables.check_order(len(rows))
    return [Row(number, _texts(row) or [], "row") for number, row in enumerate(rows, 1)]
