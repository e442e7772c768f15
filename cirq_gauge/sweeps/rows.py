"""A record as the cells of a row, and the checks that nothing has changed them.

Rounding can turn one valid row into another: eps, fraction and eps_c of 0.055, 1 and 0.055 become
0.06, 1 and 0.06. Only whole numbers outlast it, so the batch number carries a check of the rest:

    batch cell = check * 10^7 + batch,    1000 <= check <= 9999

That makes 11 digits, the most that a spreadsheet shows in full. Older rows have no check. They are
judged by what their cells say about each other, and by their spelling.
"""

from __future__ import annotations

import hashlib
import itertools
import math
import re

from cirq_gauge._common import textfiles
from cirq_gauge._common.sampling import Tally
from cirq_gauge.sweeps.numerals import Numeral, readings
from cirq_gauge.sweeps.records import Record, Setting

# The version comes last, so a row that ends in it is whole.
FORMAT = "v1"
COLUMNS = (
    *Setting._fields,
    *("eps_c", "seed", "batch", "shots", "total", "squares", "skipped", "exact", "format"),
)
FIDELITIES = ("guaranteed", "restored", "fixed")
Row = dict[str, str]

_RATES = ("eps", "fraction", "eps_c")
_SUMS = ("total", "squares")
_COUNTS = ("links", "tree_links", "seed", "batch", "shots", "skipped")
_BATCHES = 10**7  # More than a file has room for.
_EVERY_DIGIT = "Go back to a copy with every digit, or delete the row."
_NOT_KEPT_AS_TEXT = re.compile(
    r"(?i)[\W\d_].*|n/?a|nan|none|null|inf(inity)?|true|false"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d.*"
)
_CONVERTED = re.compile(r"(?i)[-+\d][-+\d.,:/ e%]*|\d+[-. ]+[a-z]{3}[-\d ]*|#[a-z/0]+[!?]?|err:\d+")


def to_row(record: Record, mark: str = ".") -> Row:
    """The cells of a record, with this decimal mark."""

    def cell(value: object) -> str:
        if isinstance(value, str):
            return f"'{value}" if _NOT_KEPT_AS_TEXT.fullmatch(value) else value
        if isinstance(value, float):
            return f"{value:.15g}".replace(".", mark)
        return "" if value is None else str(value)

    setting, seed, batch, tally, exact = record
    if batch < _BATCHES:
        batch += _BATCHES * _check(record, *(f"{x:.9g}" for x in _reals(record)))
    values = [*setting, setting.eps * setting.fraction, seed, batch]
    values += [tally.shots, tally.total, tally.squares, tally.skipped, exact, FORMAT]
    return dict(zip(COLUMNS, map(cell, values), strict=True))


def from_row(raw: Row) -> tuple[Record, bool]:
    """The record in these cells, and whether a check vouches for it. Raises if it was changed."""
    row = {name: textfiles.unquote(raw[name]) for name in COLUMNS if name in raw}
    _check_text(row)
    counts = _COUNTS + _SUMS * (row["fidelity"].lower() == "guaranteed")
    mark = decimal_mark(row)
    numerals = _numerals(row, counts, mark, mark)
    record = _record(row, numerals)
    check, batch = divmod(record.batch, _BATCHES)
    if checked := 1000 <= check <= 9999:
        if _matches(found := record._replace(batch=batch), check):
            return found, True
        # Only the check can tell that 2.000 shots stand beside a rate of 0.055.
        other = _record(row, _numerals(row, counts, mark, "," if mark == "." else "."))
        if _matches(found := other._replace(batch=batch), check):
            return found, True
    _check_counts(row, {name: numerals[name] for name in counts}, checked)
    _check_agreement(row, record, numerals["eps_c"].value)
    if checked:
        suspects = ["eps", "fraction", *(["exact"] if row["exact"] else _SUMS), "seed", "decoder"]
        raise ValueError(
            f"the row no longer matches the check digits in its batch, {row['batch']}. A "
            "spreadsheet may have rounded or changed one of "
            f"{', '.join(f'{name} {row[name]!r}' for name in suspects)}. {_EVERY_DIGIT} "
            f"To keep an edit of your own, set batch to {batch}."
        )
    _check_spelling(raw, numerals, counts)
    return record, False


def decimal_mark(row: Row) -> str:
    """A rate is at most 1, so a comma in it is no thousands separator."""
    return "," if any("," in row[name] for name in _RATES) else "."


def _numerals(row: Row, counts: tuple[str, ...], mark: str, count_mark: str) -> dict[str, Numeral]:
    return {
        name: _numeral(name, row[name], count_mark if name in counts else mark, name in counts)
        for name in (*_RATES, *_COUNTS, *_SUMS, *["exact"] * bool(row["exact"]))
    }


def _record(row: Row, numerals: dict[str, Numeral]) -> Record:
    x = {name: numeral.value for name, numeral in numerals.items()}
    links, tree_links, seed, batch, shots, skipped = (int(x[name]) for name in _COUNTS)
    eps, fraction = (float(f"{x[name]:.12g}") for name in ("eps", "fraction"))
    where = row["group"], row["lattice"], links, tree_links, row["state"], row["decoder"]
    setting = Setting(row["fidelity"].lower(), *where, eps, fraction)
    tally = Tally(shots, x["total"], x["squares"], skipped)
    return Record(setting, seed, batch, tally, x.get("exact"))


def _reals(record: Record) -> tuple[float, float, float]:
    exact = -1 if record.exact is None else record.exact
    return record.tally.total, record.tally.squares, exact


def _check(record: Record, *reals: str) -> int:
    """Four digits that depend on every number of a record, and on the decoder's name."""
    setting, seed, batch, tally, _ = record
    counts = setting.links, setting.tree_links, seed, batch, tally.shots, tally.skipped
    rates = f"{setting.eps:.12g}", f"{setting.fraction:.12g}"
    text = ",".join([setting.decoder, *rates, *map(str, counts), *reals])
    return 1000 + int.from_bytes(hashlib.sha256(text.encode()).digest()) % 9000


def _matches(record: Record, check: int) -> bool:
    """Reals count to 9 digits. One that lies half way could have been rounded up or down."""
    spellings = ({f"{x * (1 + slip):.9g}" for slip in (-1e-11, 1e-11)} for x in _reals(record))
    return any(_check(record, *reals) == check for reals in itertools.product(*spellings))


def _numeral(name: str, text: str, mark: str, whole: bool) -> Numeral:
    most = 1 if name in (*_RATES, "exact") else 1e15 if whole else 1e300
    for numeral in readings(text, mark):
        if numeral.value <= most and (numeral.value.is_integer() or not whole):
            return numeral
    kind = "whole number" if whole else "number"
    raise ValueError(f"{name} is {text!r}, not a {kind} from 0 to {most:g}. {_EVERY_DIGIT}")


def _check_text(row: Row) -> None:
    if (version := row.get("format", "").lower()) != FORMAT:
        if re.fullmatch(r"v[0-9]+", version):
            raise ValueError(f"the format {version} is newer than {FORMAT}. Upgrade cirq_gauge.")
        raise ValueError("the row is incomplete, or its columns are shifted. Mend or delete it.")
    if missing := [name for name in COLUMNS if name not in row]:
        raise ValueError(f"the row has no {missing[0]}. Mend or delete it.")
    if blank := [name for name in ("group", "lattice") if not row[name]]:
        raise ValueError(f"the {blank[0]} is empty. Mend or delete the row.")
    if textfiles.UNREADABLE in "".join(row.values()):
        raise ValueError("the text is not in UTF-8 or UTF-16. Save the file as CSV UTF-8.")
    if (fidelity := row["fidelity"].lower()) not in FIDELITIES:
        raise ValueError(f"the fidelity {fidelity!r} is not guaranteed, restored or fixed.")
    if (fidelity == "guaranteed") == bool(row["state"]):
        raise ValueError(f"the state {row['state']!r} does not go with a {fidelity} fidelity.")


def _check_counts(row: Row, counts: dict[str, Numeral], checked: bool) -> None:
    """Refuses 1.2E+04, which lacks digits, and 2.000, which could be two or two thousand."""
    for name, numeral in counts.items():
        ambiguous = len({x.value for x in readings(row[name], ".") if x.value.is_integer()}) > 1
        if numeral.power > len(numeral.decimals) or (
            ambiguous and numeral.decimals and not checked
        ):
            raise ValueError(f"{name} is {row[name]!r}, not a plain whole number. {_EVERY_DIGIT}")


def _check_agreement(row: Row, record: Record, eps_c: float) -> None:
    """Refuses cells that cannot all be true."""
    setting, tally = record.setting, record.tally
    if not math.isclose(product := setting.eps * setting.fraction, eps_c, rel_tol=1e-11):
        raise ValueError(
            f"eps_c is {row['eps_c']}, but eps times fraction is {product:.12g}. A spreadsheet "
            f"may have rounded them. {_EVERY_DIGIT}"
        )
    if (tally.shots == 0) == (record.exact is None) or tally.skipped > tally.shots:
        raise ValueError(
            "a row needs either shots or an exact value, and no more skipped than shots."
        )
    if setting.tree_links > setting.links:
        raise ValueError(f"tree_links is {row['tree_links']}, but links only {row['links']}.")
    if setting.fidelity == "guaranteed":
        if not tally.squares == tally.total <= tally.shots:
            raise ValueError(
                f"total and squares must be one count of at most {tally.shots} successes."
            )
        if tally.total and not product:
            raise ValueError(
                f"eps_c is {row['eps_c']}, but the row has shots with a Gamma error. A spreadsheet "
                f"may have rounded the rates. {_EVERY_DIGIT}"
            )
    elif tally.total * tally.total > tally.squares * tally.shots * (1 + 1e-8) + 1e-300:
        raise ValueError(
            f"no {tally.shots} scores have the total {row['total']} and the squares "
            f"{row['squares']}. A spreadsheet may have changed them. {_EVERY_DIGIT}"
        )


def _check_spelling(raw: Row, numerals: dict[str, Numeral], counts: tuple[str, ...]) -> None:
    """Refuses the traces of a display format, in a row that has no check to clear it."""
    places = {len(numeral.decimals) for numeral in numerals.values() if numeral.padded}
    for name in "eps", "fraction", *(["exact"] if "exact" in numerals else _SUMS):
        numeral = numerals[name]
        formatted = numeral.styled or len(numeral.decimals) in places
        if formatted and numeral.may_be_rounded and name not in counts:
            raise ValueError(
                f"{name} is {raw[name]!r}, in a display format that may have rounded it. Save the "
                "file with the General number format."
            )
    for name in "group", "decoder":
        if _CONVERTED.fullmatch(raw[name]):
            raise ValueError(
                f"the {name} is {raw[name]!r}, which a spreadsheet may have made of its name. "
                "Write the name after an apostrophe."
            )
