"""Numbers as spreadsheets of any locale spell them."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple


class Numeral(NamedTuple):
    """A number, and what its spelling tells about the digits that may have been dropped.

    Attributes:
        value: The number.
        integer: The digits before the decimal mark.
        decimals: The digits after it.
        power: The power of ten that an exponent or a percent sign stands for.
        styled: Whether it has thousands separators, a percent sign or a spreadsheet's exponent.
    """

    value: float
    integer: str
    decimals: str
    power: int
    styled: bool

    @property
    def padded(self) -> bool:
        """Whether it was filled up to a fixed number of decimals. A float's `.0` is not."""
        return self.decimals.endswith("0") and self.decimals != "0"

    @property
    def looks_rounded(self) -> bool:
        """Whether it has few digits and no zero to spare, or is 0 or 1, which much rounds to."""
        digits = (self.integer + self.decimals).lstrip("0")
        return len(digits) < 9 and (self.value in (0, 1) or not self.decimals.endswith("0"))

    @property
    def last_place(self) -> float:
        """What a 1 in its last digit is worth."""
        return float(f"1e{self.power - len(self.decimals)}")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    gap = f"[{other} '_\u2019\u02bc\u2009\u066c]"
    return re.compile(
        rf"(?:\+|(?P<minus>[-\u2212]))?(?=[{mark}]?\d)"
        rf"(?P<integer>\d*|(?!0)\d{{1,3}}(?P<gap>{gap})(?:\d{{2,3}}(?P=gap))*\d{{3}})"
        rf"(?:[{mark}\u066b](?P<decimals>\d*))?(?:(?P<e>[eE])(?P<power>[+-]?\d{{1,3}}))?"
        r"(?P<percent> ?%)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@functools.lru_cache(maxsize=4096)
def readings(text: str, mark: str) -> tuple[Numeral, ...]:
    """Returns what `text` can mean: first with this decimal mark, then with the other.

    >>> [number.value for number in readings("1,998", ".")]
    [1998.0, 1.998]
    >>> [number.value for number in readings("1 998,5", ".")]
    [1998.5]
    """
    patterns = _PATTERNS[mark], _PATTERNS[other_mark(mark)]
    matches = filter(None, (pattern.fullmatch(text) for pattern in patterns))
    return tuple(dict.fromkeys(map(_numeral, matches)))


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def _numeral(parts: re.Match[str]) -> Numeral:
    integer = re.sub(r"\D", "", parts["integer"])
    decimals = parts["decimals"] or ""
    power = int(parts["power"] or 0)
    if parts["percent"]:
        power -= 2
    size = float(f"{integer}.{decimals}e{power}")
    # Python writes 1.25e-05 too, and the General format of a spreadsheet 2.5E-05.
    is_scientific = parts["e"] == "E" and len(decimals) > 1
    has_styled_exponent = parts["e"] and (size >= 1e-4 or is_scientific)
    styled = bool(parts["gap"] or parts["percent"] or has_styled_exponent)
    value = 0 - size if parts["minus"] else size  # -size could be -0.0.
    return Numeral(value, integer, decimals, power, styled)
