"""Whether the code around an array makes rows or columns of what is written in it.

Each function returns True for columns, False for rows, and None where the code does not tell.
"""

from __future__ import annotations

import re

_CONTEXT = 2000  # The characters searched for an import, or for a later transpose.

_TRANSPOSE_BEFORE = re.compile(
    r"(?i:transpose\w*|permutedims|adjoint|column_(?:stack|matrix))\s*[(\[@]"
    r"|\b(?:t|aperm|cbind)\("  # R.
    r"|\bhcat[(,]"  # Julia, also as reduce(hcat, ...).
    r"|zip\(\*|\bnp\.c_\["
)
_TRANSPOSE_AFTER = re.compile(
    r"[\])}]\.?'|\]~"  # MATLAB, Julia and PARI.
    r"|\.(?:m?[TH]\b|t\(\)|adjoint\b)"
    r"|[./]\s*[tT]ranspose\b"  # A method, or Mathematica's postfix.
)
# Calls whose effect depends on their arguments, which are not read.
_MOVES_AXES = re.compile(
    r"\b(?:swap(?:axes|dims)|move(?:axis|dim)|rollaxis|permute|permute_dims|einsum|rot90)\("
    r"|\.transpose\(0, ?1\)"  # PyTorch swaps these axes, and NumPy keeps them.
    r"|\bstack\(.*axis ?= ?-?1\b"
)
_ENDS_IN_PRIME = re.compile(r"\w'\s*$")  # MATLAB's T = T'.
_FOLDS_BY_COLUMNS = re.compile(
    r"(?<!\.)\b(?i:reshape)\b"  # Fortran, MATLAB and Julia.
    r"|\b(?:matrix|array|structure)\((?:\s*data ?= ?)?\s*c\b|\bdata ?= ?c$"  # R.
)
_FOLDS_BY_ROWS = re.compile(
    r"\]\s*\[\w*\]\s*="  # C's t[6][6] = {...}.
    r"|[rR]eshape\b|[mM]atrix\b|Partition"
)
_OTHER_ORDER = re.compile(
    r"byrow\s*=\s*T|, *T(?:RUE)?\)"  # R.
    r"|(?i:order)\s*=\s*(?:[\[(/ ]+2\s*,\s*1|['\"]F)"  # Fortran and NumPy.
)
_EQUALS = re.compile(r"(?<!data)(?<!data )=|<-")  # Not that of R's matrix(data = ...).
_ASSIGNMENT = re.compile(r"\b(?P<name>\w++) *+(?::?=|<-)(?P<value>[^;\n]*+)")


def of_rows(text: str, lead: str, trail: str, *, as_lists: bool) -> bool | None:
    """Returns the orientation of an array that is written row by row.

    Args:
        text: The whole source.
        lead: The array's statement, up to and with its first bracket.
        trail: The rest of the statement, from its last bracket.
        as_lists: Whether each row is a list, which a reshape takes as one flat list.
    """
    is_folded = as_lists and _folds_by_columns(text, lead)
    return _turned(is_folded and not _OTHER_ORDER.search(lead + trail), lead, trail)


def of_flat_list(text: str, lead: str, trail: str, *, is_drawn: bool) -> bool | None:
    """Returns the orientation of one flat list. If `is_drawn`, it is laid out as a square."""
    by_columns = _folds_by_columns(text, lead)
    is_drawn = is_drawn and not lead[:-1].rstrip().endswith("c")  # R's c() has no shape.
    if not (by_columns or is_drawn or _FOLDS_BY_ROWS.search(lead + trail)):
        return None
    if _OTHER_ORDER.search(lead + trail):
        by_columns = not by_columns
    return _turned(by_columns, lead, trail)


def is_turned_later(text: str, lead: str, end: int) -> bool:
    """Whether the array that ends here has a name, which is then given to a transpose."""
    own = _ASSIGNMENT.match(lead.lstrip())
    if not own:
        return False
    later = _ASSIGNMENT.finditer(text, end, end + _CONTEXT)
    values = (match["value"] for match in later if match["name"] == own["name"])
    patterns = _TRANSPOSE_BEFORE, _TRANSPOSE_AFTER, _MOVES_AXES, _ENDS_IN_PRIME
    return any(pattern.search(value) for value in values for pattern in patterns)


def _turned(by_columns: bool, lead: str, trail: str) -> bool | None:
    """Returns the orientation once the statement's transposes are applied."""
    if _MOVES_AXES.search(_call(lead) + trail):
        return None
    turns = _TRANSPOSE_BEFORE.findall(_call(lead)) + _TRANSPOSE_AFTER.findall(trail)
    return not by_columns if len(turns) % 2 else by_columns


def _folds_by_columns(text: str, lead: str) -> bool:
    call = _call(lead)[:-1].rstrip()
    return bool(_FOLDS_BY_COLUMNS.search(call)) and "from numpy" not in text[:_CONTEXT]


def _call(lead: str) -> str:
    """Returns the code before an array, without the name that it is given."""
    return _EQUALS.split(lead)[-1]
