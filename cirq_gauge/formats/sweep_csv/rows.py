"""A record as the cells of a row, and the tests that nothing has changed them.

A row's `check` vouches for it. One that has none is judged by what its cells say about each other,
and by their spelling.
"""

from __future__ import annotations

import math
import re

from cirq_gauge._common import textfiles
from cirq_gauge._common.estimate import NEAR_ONE
from cirq_gauge._common.sampling import Tally
from cirq_gauge.formats.sweep_csv import digests
from cirq_gauge.formats.sweep_csv.batches import Record, Setting
from cirq_gauge.formats.sweep_csv.numerals import Numeral, other_mark, readings

FORMATS = ("v1", "v2")
OPTIONAL = ("method", "check")
ADDED = ("rounds", "readout", "group_order")
"""The columns that version 1 lacks."""
# The version comes last, so a row that ends in it is whole.
COLUMNS = (
    *(name for name in Setting._fields if name not in ADDED),
    *("eps_c", "seed", "batch", *OPTIONAL),
    *("shots", "total", "squares", "skipped", "exact", *ADDED, "format"),
)
REQUIRED = tuple(name for name in COLUMNS if name not in OPTIONAL + ADDED)
SINGLE = dict(zip(ADDED, ("1", "0", ""), strict=True))
"""What those columns hold for one round and perfect checks."""
FIDELITIES = ("guaranteed", "restored", "fixed")
METHODS = ("labels", "contraction", "montecarlo", "exact")
Row = dict[str, str]

_RATES = ("eps", "fraction", "eps_c", "readout")
_SUMS = ("total", "squares")
_COUNTS = ("links", "tree_links", "seed", "batch", "shots", "skipped", "rounds", "group_order")
_EVERY_DIGIT = "Go back to a copy with every digit, or delete the row."
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_NOT_KEPT_AS_TEXT = re.compile(
    rf"(?i)[\W\d_].*|n/?a|nan|none|null|inf(inity)?|true|false|{_MONTH}[a-z]*\W*\d.*"
)
_MISSING = re.compile(r"(?i)<?na>?|#?n/a|nan|none|null|missing")
_CONVERTED = re.compile(  # A date, a number with an exponent, or an error.
    rf"(?i)\d+([-/:]\d+){{2}}[\d :]*|\d\d\.\d\d\.\d+|\d+[-. ]+{_MONTH}[-\d ]*|[\d.,]+e[-+]\d\d"
    r"|#[a-z/0]+[!?]|#n/a|err:\d+"
)


def to_row(record: Record, mark: str = ".") -> Row:
    """Returns the cells of a record, with this decimal mark."""

    def cell(value: object) -> str:
        if isinstance(value, str):
            return f"'{value}" if _NOT_KEPT_AS_TEXT.fullmatch(value) else value
        if isinstance(value, float):
            return f"{value:.15g}".replace(".", mark)
        return "" if value is None else str(value)

    setting = record.setting
    values = {
        **setting._asdict(),
        **vars(record.tally),
        "group_order": setting.group_order or None,
        "eps_c": setting.eps * setting.fraction,
        "seed": record.seed,
        "batch": record.batch,
        "method": record.method,
        "check": digests.check_of(record),
        "exact": record.exact,
        "format": FORMATS[-1],
    }
    row = {name: cell(values[name]) for name in COLUMNS}
    if record.exact and record.exact > NEAR_ONE:
        row["exact"] = f"{record.exact:.17g}".replace(".", mark)
    return row


def from_row(raw: Row) -> tuple[Record, bool]:
    """Returns the record in these cells, and whether a check vouches for it.

    Raises:
        ValueError: The row is damaged, or a spreadsheet has changed it.
    """
    row = _cleaned(raw)
    # A guaranteed fidelity scores 0 or 1 in each shot, so its sums are counts too.
    counts = _COUNTS + _SUMS if row["fidelity"].lower() == "guaranteed" else _COUNTS
    mark = decimal_mark(row)
    numerals = _numerals(row, counts, mark, mark)
    _check_length(row, numerals, _COUNTS)
    record = _record(row, numerals)
    _check_rounds(row, record.setting)
    check = row.get("check", "").lower()
    checked = check.startswith(digests.PREFIX)  # Anything else in that column is the user's own.
    if checked:
        if digests.matches(record, check):
            return record, True
        # Only the check can tell that 2.000 shots stand beside a rate of 0.055.
        other = _record(row, _numerals(row, counts, mark, other_mark(mark)))
        if digests.matches(other, check):
            return other, True
    _check_length(row, numerals, counts)
    if not checked:
        _check_ambiguity(row, numerals, counts)
    _check_agreement(row, record, numerals["eps_c"])
    if checked:
        raise _mismatch(row)
    _check_results(row, record, numerals)
    _check_names(raw)
    return record, False


def _cleaned(raw: Row) -> Row:
    """Returns the sweep's own cells, without quotes, and with those that version 1 lacks."""
    row = {name: textfiles.unquote(raw[name]) for name in COLUMNS if name in raw}
    may_be_empty = {"state", "exact", *ADDED}
    if row.get("fidelity", "").lower() == "fixed":
        may_be_empty.add("decoder")
    for name in row.keys() & may_be_empty:
        if _MISSING.fullmatch(row[name]):  # R and pandas can write NA or the like there.
            row[name] = ""
    _check_text(row)
    if row["format"].lower() == "v1":
        are_ours = row.keys() >= set(ADDED)  # Or else a column of such a name is the user's own.
        for name, default in SINGLE.items():
            if not are_ours or not row[name]:
                row[name] = default
    row["group_order"] = row["group_order"] or "0"
    return row


def _mismatch(row: Row) -> ValueError:
    results = ("exact",) if row["exact"] else _SUMS
    suspects = ["eps", "fraction", *results, "seed", "decoder"]
    if row["format"].lower() != "v1":
        suspects += ADDED
    return ValueError(
        "the row no longer matches its check. A spreadsheet may have rounded or changed one of "
        f"{', '.join(f'{name} {row[name]!r}' for name in suspects)}. {_EVERY_DIGIT} "
        "To keep an edit of your own, empty the row's check."
    )


def decimal_mark(row: Row) -> str:
    """Returns a row's decimal mark. A rate is at most 1, so a comma in it can be nothing else."""
    return "," if any("," in row[name] for name in _RATES if name in required(row)) else "."


def required(row: Row) -> tuple[str, ...]:
    """Returns the columns that a row of this version must have."""
    return REQUIRED + ADDED if row.get("format", "").lower() == "v2" else REQUIRED


def _numerals(row: Row, counts: tuple[str, ...], mark: str, count_mark: str) -> dict[str, Numeral]:
    names = [*_RATES, *_COUNTS, *_SUMS]
    if row["exact"]:
        names.append("exact")
    return {
        name: _numeral(name, row[name], count_mark if name in counts else mark, name in counts)
        for name in names
    }


def _record(row: Row, numerals: dict[str, Numeral]) -> Record:
    values = {name: numeral.value for name, numeral in numerals.items()}
    counts = {name: int(values[name]) for name in _COUNTS}
    rates = {name: float(f"{values[name]:.12g}") for name in _RATES}
    setting = Setting(
        fidelity=row["fidelity"].lower(),
        group=row["group"],
        lattice=row["lattice"],
        links=counts["links"],
        tree_links=counts["tree_links"],
        state=row["state"],
        decoder=row["decoder"],
        eps=rates["eps"],
        fraction=rates["fraction"],
        rounds=counts["rounds"],
        readout=rates["readout"],
        group_order=counts["group_order"] if counts["rounds"] > 1 else 0,
    )
    tally = Tally(counts["shots"], values["total"], values["squares"], counts["skipped"])
    method = row.get("method", "").lower()
    if method not in METHODS:
        method = ""
    return Record(setting, counts["seed"], counts["batch"], tally, values.get("exact"), method)


def _numeral(name: str, text: str, mark: str, whole: bool) -> Numeral:
    most = 1e15 if whole else 1e300
    if name in (*_RATES, "exact"):
        most = 1
    least = -most if name == "total" and not whole else 0  # A Monte Carlo score can be negative.
    for numeral in readings(text, mark):
        if least <= numeral.value <= most and (numeral.value.is_integer() or not whole):
            return numeral
    kind = "whole number" if whole else "number"
    raise ValueError(f"{name} is {text!r}, not a {kind} from {least:g} to {most:g}. {_EVERY_DIGIT}")


def _check_text(row: Row) -> None:
    version = row.get("format", "").lower()
    if version not in FORMATS:
        if re.fullmatch(r"v[0-9]+", version):
            raise ValueError(
                f"the format {version} is newer than {FORMATS[-1]}. Upgrade cirq_gauge."
            )
        raise ValueError("the row is incomplete, or its columns are shifted. Mend or delete it.")
    if missing := [name for name in required(row) if name not in row]:
        raise ValueError(f"the row has no {missing[0]}. Mend or delete it.")
    if blank := [name for name in ("group", "lattice") if not row[name]]:
        raise ValueError(f"the {blank[0]} is empty. Mend or delete the row.")
    if textfiles.UNREADABLE in "".join(row.values()):
        raise ValueError("the text is not in UTF-8 or UTF-16. Save the file as CSV UTF-8.")
    fidelity = row["fidelity"].lower()
    if fidelity not in FIDELITIES:
        raise ValueError(f"the fidelity {fidelity!r} is not guaranteed, restored or fixed.")
    needs_state = fidelity != "guaranteed"
    if bool(row["state"]) != needs_state:
        raise ValueError(f"the state {row['state']!r} does not go with a {fidelity} fidelity.")


def _check_rounds(row: Row, setting: Setting) -> None:
    if not setting.rounds:
        raise ValueError(f"rounds is {row['rounds']!r}, not 1 or more. Mend or delete the row.")
    if not setting.is_single and (row["format"].lower() == "v1" or setting.state):
        raise ValueError(
            f"rounds is {row['rounds']} and readout {row['readout']}, but only a guaranteed "
            "fidelity in the format v2 can have other values than 1 and 0. Mend or delete the row."
        )
    if setting.rounds > 1 and setting.group_order < 2:
        raise ValueError("a row of many rounds needs a group_order of 2 or more. Fill it in.")


def _check_length(row: Row, numerals: dict[str, Numeral], counts: tuple[str, ...]) -> None:
    """Refuses a count such as 1.2E+04, which lacks digits."""
    for name in counts:
        if numerals[name].power > len(numerals[name].decimals):
            raise ValueError(f"{name} is {row[name]!r}, not a plain whole number. {_EVERY_DIGIT}")


def _check_ambiguity(row: Row, numerals: dict[str, Numeral], counts: tuple[str, ...]) -> None:
    """Refuses a count such as 2.000, if it could be two or two thousand."""
    for name in counts:
        most = numerals["shots"].value if name in _SUMS else math.inf
        values = {x.value for x in readings(row[name], ".") if x.value.is_integer()}
        if numerals[name].decimals and sum(value <= most for value in values) > 1:
            raise ValueError(f"{name} is {row[name]!r}, not a plain whole number. {_EVERY_DIGIT}")


def _check_agreement(row: Row, record: Record, eps_c: Numeral) -> None:
    """Refuses cells that cannot all be true."""
    setting, tally = record.setting, record.tally
    product = setting.eps * setting.fraction
    rounding = min(eps_c.last_place / 2, 1e-5 * product)  # eps_c itself may be cut short.
    if abs(product - eps_c.value) > rounding + 1e-11 * product:
        raise ValueError(
            f"eps_c is {row['eps_c']}, but eps times fraction is {product:.12g}. A spreadsheet "
            f"may have rounded them. {_EVERY_DIGIT}"
        )
    is_exact = record.exact is not None
    if bool(tally.shots) == is_exact or tally.skipped > tally.shots:
        raise ValueError(
            "a row needs either shots or an exact value, and no more skipped than shots."
        )
    if setting.tree_links > setting.links:
        raise ValueError(f"tree_links is {row['tree_links']}, but links only {row['links']}.")
    if setting.fidelity == "guaranteed":
        if tally.squares != tally.total or tally.total > tally.shots:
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


def _check_results(row: Row, record: Record, numerals: dict[str, Numeral]) -> None:
    """Refuses sums or an exact value that a display format has cut short.

    Only the vacuum, scores of 0 or 1, and errors that all score 0 give so few digits of their own.
    """
    setting, tally = record.setting, record.tally
    names = _SUMS if record.exact is None else ("exact",)
    places = {len(numeral.decimals) for numeral in numerals.values() if numeral.padded}
    results = [numerals[name] for name in names]
    formatted = all(x.styled or len(x.decimals) in places for x in results)
    if not formatted or not any(x.looks_rounded for x in results):
        return
    if record.exact is None:
        is_short_by_nature = tally.total == tally.squares
    else:
        is_short_by_nature = math.isclose(
            record.exact, math.exp(setting.strata.log_sure), rel_tol=1e-12
        )
    if not is_short_by_nature and setting.state != "vacuum":
        raise ValueError(
            f"{' and '.join(f'{name} is {row[name]!r}' for name in names)}, in a display format "
            "that hides digits. Save the file with the General number format."
        )


def _check_names(raw: Row) -> None:
    for name in "group", "decoder":
        if _CONVERTED.fullmatch(raw[name]):
            raise ValueError(
                f"the {name} is {raw[name]!r}, which a spreadsheet may have made of its name. "
                "Write the name after an apostrophe."
            )
