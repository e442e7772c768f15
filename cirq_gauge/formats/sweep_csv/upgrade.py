"""Gives a sweep file of version 1 the columns of version 2, and changes no other byte of it."""

from __future__ import annotations

import re

from cirq_gauge._common import textfiles
from cirq_gauge._common.limits import MAX_SWEEP_BYTES, TooLargeError
from cirq_gauge._common.progress import track
from cirq_gauge.formats.sweep_csv import storage
from cirq_gauge.formats.sweep_csv.rows import ADDED, SINGLE

_WAY_OUT = "Sweep many rounds into a new file."


def upgraded(path: str) -> bytes:
    """Returns the bytes of the file with the new columns."""
    old, data = storage.read_contents(path)
    if old.dialect.has_rounds:  # Another sweep came first.
        return data[: old.size]
    if taken := [name for name in ADDED if name in old.dialect.columns]:
        raise ValueError(f"{path} has a column {taken[0]} of its own. Rename it, and run again.")
    # Bytes that fit no UTF, as in a note from another code page, come back as they were.
    encoding = old.dialect.encoding
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    text = data[: old.size].decode(encoding, errors)
    data = _widened(path, text).encode(encoding, errors)
    if len(data) > MAX_SWEEP_BYTES:
        raise TooLargeError(f"{path} has no room for the columns of many rounds. {_WAY_OUT}")
    new = storage.Contents(path)
    new.feed(data)
    if new.records != old.records or not new.dialect.has_rounds:
        raise ValueError(f"The columns of many rounds do not fit the layout of {path}. {_WAY_OUT}")
    return data


def _widened(path: str, text: str) -> str:
    """Returns the text with the new cells before each `format` cell."""
    starts = [0, *(ending.end() for ending in re.finditer(r"\r{0,2}\n|\r", text))]
    lines = textfiles.normalise(text).split("\n")
    reader = storage.Contents(path)
    pieces = []
    done = 0
    with track("Adding columns to the sweep", len(lines), "lines") as progress:
        for index, cells, is_header in reader.scan(lines):
            progress.done = index
            names = reader.dialect.names(cells)
            delimiter = reader.dialect.delimiter
            place = names.index("format")
            if set(names) & set(ADDED) or not any(cells[place:]):
                continue
            added = list(ADDED if is_header else SINGLE.values())
            if not is_header and storage.is_remark(reader.dialect.row(cells), cells):
                added = [""] * len(ADDED)
            start = _start_of_cell(text, starts[index], place, delimiter)
            if start is not None:
                pieces += [text[done:start], delimiter.join([*added, ""])]
                done = start
    return "".join([*pieces, text[done:]])


def _start_of_cell(text: str, row_start: int, place: int, delimiter: str) -> int | None:
    """Returns where a row's cell starts after `place` others, or None if the row is too short."""
    cell = rf'(?:\ufeff? *"(?:[^"]|"")*")?[^{delimiter}]*[{delimiter}]'
    before = re.compile(f"(?:{cell}){{{place}}}").match(text, row_start)
    if before is None:
        return None
    has_byte_order_mark = text.startswith("\ufeff", before.end())
    return before.end() + 1 if has_byte_order_mark else before.end()
