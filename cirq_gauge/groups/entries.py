"""Tables as Python holds them: lists, arrays, dicts, SymPy matrices and DataFrames."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cirq_gauge._common.limits import MAX_GROUP_ORDER
from cirq_gauge.groups import grids, tables

_Labels = list[str] | None


def numbered(given: Any, labels: Iterable[Any] | None) -> tuple[tables.Table, list[str]]:
    """Returns the table with its elements numbered from 0, and the name of each."""
    rows, top, side = _unpacked(given)
    order = len(rows)
    for index, row in enumerate(rows):
        if len(row) != order:
            raise ValueError(
                f"A table of {order} rows needs {order} entries in each, but row {index} "
                f"has {len(row)}."
            )
    names = None
    if labels is not None:
        labels = list(labels) if isinstance(labels, str) else labels
        names = _texts(tables.listed(labels, "labels must be a list", order))
        if len(names) != order or len(set(names)) != order:
            raise ValueError(f"A table of {order} rows needs {order} different labels.")

    table = _numbers(rows) if top is None else None
    if table is not None:
        base = 1 if table.min() >= 1 else 0
        outside = (table < base) | (table >= order + base)
        if not outside.any():
            return (table - base).astype(np.int32), names or _texts(range(base, order + base))
        if len(np.unique(table)) != order:  # Otherwise they are labels, such as 1 and -1.
            row, column = np.argwhere(outside)[0]
            raise ValueError(
                f"The entry {table[row, column]} in row {row}, column {column} is outside "
                f"{base} to {order - 1 + base}."
            )
    cells = [grids.Row(index, _texts(row), "row") for index, row in enumerate(rows)]
    count = _texts(range(order))
    if names and top == count and side == count:  # A DataFrame's own numbers name nothing.
        top = side = None
    table, symbols = grids.solve(grids.Grid(cells, top=top or names or count, side=side))
    if names is None or set(names) == set(symbols):
        return table, symbols
    return table, names


def _unpacked(table: Any) -> tuple[list[Any], _Labels, _Labels]:
    """Returns the rows, and the labels of the columns and of the rows where there are any."""
    top = side = None
    if hasattr(table, "columns") and hasattr(table, "iloc"):
        tables.check_order(len(table))
        if len(table.columns) == len(table) + 1:  # As read_csv gives it without index_col.
            table = table.set_index(table.columns[0])
        top, side = _texts(table.columns), _texts(table.index)
        table = table.to_numpy(object)
    elif isinstance(table, Mapping):
        keys = list(table)
        top = _texts(keys)
        table = [
            [row[key] for key in keys if key in row] if isinstance(row, Mapping) else row
            for row in table.values()
        ]
    elif getattr(table, "shape", ()) and hasattr(table, "tolist"):
        tables.check_order(table.shape[0])
        table = np.asarray(table) if isinstance(table, np.ndarray) else table.tolist()
    wanted = "A table is a list of rows (read_group takes a file's path)"
    rows = tables.listed(table, wanted, MAX_GROUP_ORDER)
    tables.check_order(len(rows))
    if not rows:
        raise ValueError("The table is empty.")
    for index, row in enumerate(rows):
        if not (isinstance(row, np.ndarray) and row.ndim):
            rows[index] = tables.listed(row, f"Row {index} must be a list of entries")
    return rows, top, side


def _numbers(rows: list[Any]) -> np.ndarray | None:
    """Returns the entries as an array, or None if they are labels."""
    if not all(isinstance(entry, numbers.Real) for entry in rows[0]):
        return None
    try:
        table = np.array(rows)
        table = table.astype(float) if table.dtype == object else table
    except (TypeError, ValueError, OverflowError):
        return None
    if table.dtype.kind not in "iuf":
        return None
    is_fraction = table != table.round()
    if is_fraction.any():
        row, column = np.argwhere(is_fraction)[0]
        raise ValueError(
            f"A table's entries must be whole numbers or labels, but row {row}, column {column} "
            f"holds {table[row, column]}."
        )
    return table


def _texts(values: Iterable[Any]) -> list[str]:
    return list(map(str, values))
