"""The CSV file of a sweep: one row for each batch. docs/formats.md describes it."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterator

from cirq_gauge._common import textfiles
from cirq_gauge._common.limits import MAX_SWEEP_BYTES
from cirq_gauge._common.sampling import Tally
from cirq_gauge._common.textfiles import FilePath
from cirq_gauge.sweeps.records import Record, Setting

# The version comes last, so a row that ends in it is whole.
FORMAT = "v1"
COLUMNS = (
    *Setting._fields,
    *("eps_c", "seed", "batch", "shots", "total", "squares", "skipped", "exact", "format"),
)
_HEADER = ",".join(COLUMNS).encode()


def _cell(value: object) -> str:
    """Text that a spreadsheet would take for a formula, number or date gets an apostrophe."""
    if isinstance(value, str):
        return f"'{value}" if value and not value[0].isalpha() else value
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def _line(record: Record) -> bytes:
    setting = record.setting
    values = [*setting, setting.eps * setting.fraction, record.seed, record.batch]
    values += [*vars(record.tally).values(), record.exact, FORMAT]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_cell, values))
    return text.getvalue().encode()


@contextlib.contextmanager
def appending(path: FilePath) -> Iterator[Callable[[Record], None]]:
    """Starts the file or mends its torn end, and gives a function that adds a record."""
    with open(path, "a+b", buffering=0) as file:
        file.seek(0)
        start = file.read(len(_HEADER) + 5).removeprefix(codecs.BOM_UTF8)
        if _HEADER.startswith(start):
            file.truncate(0)
            file.write(_HEADER + b"\n")
        elif start.splitlines()[0] != _HEADER:
            raise ValueError(
                f"{path} does not start with the header of a {FORMAT} sweep file, so nothing was "
                "added to it. Name a new file. One that a spreadsheet rearranged still plots."
            )
        read_records(path)  # Refuses a damaged file before it is touched.
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 2**16))
        if last := re.split(rb"[\r\n]", file.read())[-1]:
            if last.endswith(b"," + FORMAT.encode()):
                file.write(b"\n")
            else:
                file.truncate(size - len(last))

        def append(record: Record) -> None:
            line = _line(record)
            while line:
                line = line[file.write(line) :]

        yield append


def read_records(path: FilePath) -> list[Record]:
    """The records of a sweep file, less a torn last line and any repeats of a batch."""
    text = textfiles.read_text(path, MAX_SWEEP_BYTES, "Split the sweep over several files.")
    header: list[str] = []
    records: dict[tuple[Setting, int, int], Record] = {}
    delimiter, lines = ",", text.split("\n")
    for number, line in enumerate(lines, 1):
        if found := re.search(r"""(?i)fidelity["' ]*([,;\t|])|([,;\t|])["' ]*fidelity""", line):
            names = [re.sub("[ -]", "_", x.lower()) for x in _split(line, found[1] or found[2])]
            if len(set(names) & set(COLUMNS)) > 3:
                header, delimiter = names, found[1] or found[2]
                if missing := [name for name in COLUMNS if name not in header]:
                    raise ValueError(f"{path}, line {number}: no column {', '.join(missing)}.")
                continue
        cells = _split(line, delimiter) if header and not line.startswith("#") else []
        row = dict(zip(header, cells, strict=False))
        torn = number == len(lines) and not re.fullmatch(r"v[0-9]+", row.get("format", ""))
        if torn or not any(cells):
            continue
        try:
            record = _record(row)
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
        records.setdefault((record.setting, record.seed, record.batch), record)
    if not header:
        raise ValueError(f"{path} is not a sweep file: no line has the header {_HEADER.decode()}.")
    return list(records.values())


def _split(line: str, delimiter: str) -> list[str]:
    with contextlib.suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return list(map(textfiles.unquote, cells))
    return [line]


def _record(row: dict[str, str]) -> Record:
    if (version := row.get("format", "").lower()) != FORMAT:
        if re.fullmatch(r"v[0-9]+", version):
            raise ValueError(f"the format {version} is newer than {FORMAT}. Upgrade cirq_gauge.")
        raise ValueError("the row is incomplete, or its columns are shifted. Mend or delete it.")
    if missing := [name for name in COLUMNS if name not in row]:
        raise ValueError(f"the row has no {missing[0]}. Mend or delete it.")
    if blank := [name for name in ("group", "lattice") if not row[name]]:
        raise ValueError(f"the {blank[0]} is empty. Mend or delete the row.")
    if any(textfiles.UNREADABLE in cell for cell in row.values()):
        raise ValueError("the text is not in UTF-8 or UTF-16. Save the file as CSV UTF-8.")
    if (fidelity := row["fidelity"].lower()) not in ("guaranteed", "restored", "fixed"):
        raise ValueError(f"the fidelity {fidelity!r} is not guaranteed, restored or fixed.")

    def number(name: str, most: float = math.inf) -> float:
        text = row[name]
        with contextlib.suppress(ValueError):
            value = float(text.removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
            if 0 <= value <= most and math.isfinite(value):
                return value
        raise ValueError(f"{name} is {text!r}, not a number from 0 to {most:g}.")

    def whole(name: str) -> int:
        if not re.fullmatch(r"[0-9]+([.,]0{1,2})?", row[name]):
            raise ValueError(
                f"{name} is {row[name]!r}, not a plain whole number. Save it without formatting."
            )
        return int(re.split("[.,]", row[name])[0])

    eps, fraction = (float(f"{number(name, 1):.12g}") for name in ("eps", "fraction"))
    if not math.isclose(eps * fraction, number("eps_c"), rel_tol=1e-5):
        raise ValueError(
            f"eps_c is {row['eps_c']}, but eps times fraction is {eps * fraction:g}. A spreadsheet "
            "may have rounded them. Save the file with every digit."
        )
    shots, skipped = whole("shots"), whole("skipped")
    exact = number("exact", 1) if row["exact"] else None
    if (shots == 0) == (exact is None) or skipped > shots:
        raise ValueError(
            "a row needs either shots or an exact value, and no more skipped than shots."
        )
    tally = Tally(shots, number("total"), number("squares"), skipped)
    if fidelity == "guaranteed" and not tally.squares == tally.total <= shots:
        raise ValueError(f"total and squares must be one count of at most {shots} successes.")
    setting = Setting(
        fidelity,
        row["group"],
        row["lattice"],
        whole("links"),
        whole("tree_links"),
        row["state"],
        row["decoder"],
        eps,
        fraction,
    )
    return Record(setting, whole("seed"), whole("batch"), tally, exact)
