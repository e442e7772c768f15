"""Reads the CSV file of a sweep, in any dialect. See docs/reference/formats.md."""

from __future__ import annotations

import contextlib
import csv
import dataclasses
import io
import math
import re
from collections.abc import Iterable, Iterator

from cirq_gauge._common import textfiles
from cirq_gauge._common.limits import MAX_SWEEP_BYTES
from cirq_gauge._common.progress import track
from cirq_gauge._common.textfiles import FilePath
from cirq_gauge.formats.sweep_csv import digests, rows
from cirq_gauge.formats.sweep_csv.batches import Key, Record
from cirq_gauge.formats.sweep_csv.rows import ADDED, COLUMNS, OPTIONAL, REQUIRED, Row

HEADER = ",".join(COLUMNS)

_HEADER_CELL = re.compile(r"""(?i)fidelity["' ]*([,;\t|])|([,;\t|])["' ]*fidelity""")
_COMMENT = re.compile(r"#(?!(#*|[A-Z/0]+[!?]?)[,;\t|])")  # But not a cell such as #NAME? or ###.
_VERSION = re.compile(r"(?i)\bv[0-9]+\b")
_MAX_ROW_LINES = 1000
# The headers that sweeps write or have written, by their length.
_STANDARD = {
    len(COLUMNS) - len(absent): tuple(name for name in COLUMNS if name not in absent)
    for absent in ((), OPTIONAL, ADDED, OPTIONAL + ADDED)
}


@dataclasses.dataclass
class Dialect:
    """How the rows at the end of a file are written. By default, as a sweep starts one."""

    encoding: str = "utf-8"
    newline: str = "\n"
    delimiter: str = ","
    mark: str = "."
    columns: tuple[str, ...] = COLUMNS

    @property
    def has_rounds(self) -> bool:
        """Whether it has the columns of version 2."""
        return set(self.columns) >= set(ADDED)

    def names(self, cells: list[str]) -> tuple[str, ...]:
        """Returns the column of each of a row's cells.

        A row may come from a file of another version, without its header. Otherwise cells beyond
        the header are a user's notes, unless the format shows that they lead the row, as the row
        names of R's `write.table` do.
        """
        extra = len(cells) - len(self.columns)
        is_whole = bool(cells) and cells[0] in rows.FIDELITIES and cells[-1] in rows.FORMATS
        if extra and is_whole and self.columns in _STANDARD.values():
            return _STANDARD.get(len(cells), self.columns)
        if extra > 0 and cells[self.columns.index("format") + extra] in rows.FORMATS:
            return ("",) * extra + self.columns
        return self.columns

    def row(self, cells: list[str]) -> Row:
        """Returns the cells by column, last first. Of two columns of one name, the first counts."""
        return dict(reversed(list(zip(self.names(cells), cells, strict=False))))

    def encode(self, records: Iterable[Record]) -> bytes:
        """Returns the rows of these records, with nothing in a user's own columns."""
        older = {} if self.has_rounds else dict.fromkeys(ADDED, "") | {"format": "v1"}
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.delimiter, lineterminator=self.newline)
        for record in records:
            row = rows.to_row(record, self.mark) | older
            writer.writerow(row.pop(name, "") for name in self.columns)
        return text.getvalue().encode(self.encoding)


class Contents:
    """What has been read of a sweep file.

    Attributes:
        records: The first record of each batch.
        dialect: How to add more.
        started: Whether there is a header.
        size: How many bytes are sound. A torn line or zero bytes may follow them.
        unended: Whether those bytes lack their last line end.
    """

    def __init__(self, path: FilePath) -> None:
        self.records: dict[Key, Record] = {}
        self.dialect = Dialect()
        self.started = False
        self.unended = False
        self.size = 0
        self._path = path
        self._lines_read = 0
        self._unchecked: dict[Key, int] = {}

    def feed(self, data: bytes) -> None:
        """Reads the bytes that follow the sound ones."""
        dialect = self.dialect
        if not self.size:
            dialect.encoding = textfiles.encoding_of(data)
        data = data[: _end_of_text(data, dialect.encoding)]
        text = data.decode(dialect.encoding, "replace")
        if not self.size and _is_torn_header(text.lstrip("\ufeff")):
            self.dialect = Dialect()
            return
        if ending := re.search(r"\r{0,2}\n|\r", text):
            dialect.newline = ending[0][-2:]
        lines = textfiles.normalise(text).split("\n")
        torn = False
        with track("Reading the sweep", len(lines), "lines") as progress:
            for index, cells, is_header in self.scan(lines):
                progress.done = index
                row = dialect.row(cells)
                if is_header or is_remark(row, cells):
                    continue
                torn = index == len(lines) - 1 and _is_torn(row)
                if not torn:
                    self._add(row, self._lines_read + index + 1)
        if not self.started:
            raise ValueError(f"{self._path} is not a sweep file: no line has the header {HEADER}.")
        self._lines_read += len(lines) - 1
        self.unended = bool(lines[-1]) and not torn
        self.size += len(data) if self.unended else _end_of_lines(data, dialect.encoding)

    def scan(self, lines: list[str]) -> Iterator[tuple[int, list[str], bool]]:
        """Yields each row's index and cells, and whether it is a header, which sets the dialect."""
        after = 0
        for index, line in enumerate(lines):
            if index < after:
                continue
            number = self._lines_read + index + 1
            if self._read_header(line, number):
                yield index, list(self.dialect.columns), True
                continue
            if not self.started or _COMMENT.match(line):
                continue
            if "\0" in line and index < len(lines) - 1:
                raise self._error(number, "it holds zero bytes. Delete the line.")
            cells = _split(line, self.dialect.delimiter)
            if line.count('"') % 2:  # A user's note may run over several lines.
                rest = (line + "\n" for line in lines[index : index + _MAX_ROW_LINES])
                reader = csv.reader(rest, delimiter=self.dialect.delimiter, strict=True)
                with contextlib.suppress(csv.Error):
                    cells = [cell.strip() for cell in next(reader)]
                    after = index + reader.line_num
            yield index, cells, False

    def _read_header(self, line: str, number: int) -> bool:
        if "fidelity" not in line.lower():  # Far quicker than the pattern.
            return False
        match = _HEADER_CELL.search(line)
        if match is None:
            return False
        delimiter = match[1] or match[2]
        cells = _split(line, delimiter)
        names = tuple(re.sub("[ -]", "_", textfiles.unquote(cell).lower()) for cell in cells)
        if len(set(names) & set(REQUIRED)) <= 3:
            return False
        if missing := [name for name in REQUIRED if name not in names]:
            raise self._error(number, f"no column {', '.join(missing)}.")
        self.dialect.columns = names
        self.dialect.delimiter = delimiter
        self.started = True
        return True

    def _add(self, row: Row, line: int) -> None:
        try:
            record, checked = rows.from_row(row)
        except ValueError as error:
            raise self._error(line, str(error)) from None
        self.dialect.mark = rows.decimal_mark(row)
        key = record.key
        first = self.records.setdefault(key, record)
        if not checked and first is record:
            self._unchecked[key] = line
        elif not checked and key in self._unchecked and _disagree(first, record):
            raise self._error(
                line,
                f"it has the eps, fraction, seed and batch of line {self._unchecked[key]}, but "
                "another result. A spreadsheet may have rounded two points into one. Go back to a "
                "copy with every digit, or delete one of the rows.",
            )

    def _error(self, line: int, message: str) -> ValueError:
        return ValueError(f"{self._path}, line {line}: {message}")


def read_contents(path: FilePath) -> tuple[Contents, bytes]:
    """Returns what a file holds, and its bytes. It may be empty, or hold part of a header."""
    data = textfiles.read_bytes(path, MAX_SWEEP_BYTES, "Split the sweep over several files.")
    contents = Contents(path)
    contents.feed(data)
    return contents, data


def read_records(path: FilePath) -> list[Record]:
    """Returns the records of a sweep file, less a torn end and any repeats of a batch."""
    contents, _ = read_contents(path)
    if not contents.started:
        raise ValueError(f"{path} is not a sweep file: it is empty, or ends inside its header.")
    return list(contents.records.values())


def _split(line: str, delimiter: str) -> list[str]:
    with contextlib.suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]
    return [line]


def is_remark(row: Row, cells: list[str]) -> bool:
    """Returns whether a row is blank, or a user's note or sum, with no sign of a batch in it."""
    fidelity = row.get("fidelity", "").lower()
    if fidelity and any(name.startswith(fidelity) for name in rows.FIDELITIES):
        return False
    numbered = row.get("lattice") and row.get("batch", "")[:1].isdigit()
    return not numbered and not _VERSION.search(" ".join(cells))


def _is_torn_header(text: str) -> bool:
    headers = map(",".join, _STANDARD.values())
    return any(header != text and header.startswith(text) for header in headers)


def _is_torn(row: Row) -> bool:
    """Returns whether a last row that lacks its line end also lacks some of its text."""
    if not row.keys() >= set(rows.required(row)):
        return True
    last = next(iter(row))
    if last == "check" and row[last].startswith(digests.PREFIX):
        return len(row[last]) < digests.LENGTH
    allowed = {"format": rows.FORMATS, "fidelity": rows.FIDELITIES}.get(last, ())
    return any(whole != row[last] and whole.startswith(row[last]) for whole in allowed)


def _disagree(a: Record, b: Record) -> bool:
    """Returns whether two rows cannot have come from one random stream."""
    pairs = (a.tally.total, b.tally.total), (a.exact or 0, b.exact or 0)
    same = all(math.isclose(x, y, rel_tol=1e-6) for x, y in pairs)
    return a.tally.shots == b.tally.shots and not same


def _end_of_text(data: bytes, encoding: str) -> int:
    """Returns where the last whole character ends, before any padding."""
    unit = len("\n".encode(encoding))
    padding = ["\0".encode(encoding), "\x1a".encode(encoding)]
    # The last character may itself end in zero bytes.
    end = min(len(data.rstrip(b"\0")) + unit - 1, len(data)) // unit * unit
    while end and data[end - unit : end] in padding:
        end -= unit
    return end


def _end_of_lines(data: bytes, encoding: str) -> int:
    """Returns where the last whole line ends, in bytes that hold whole characters."""
    unit = len("\n".encode(encoding))
    line_ends = ["\r".encode(encoding), "\n".encode(encoding)]
    end = len(data)
    while end and data[end - unit : end] not in line_ends:
        end -= unit
    return end
