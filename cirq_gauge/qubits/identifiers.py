"""The names that symbols and measurement keys get in OpenQASM 3."""

from __future__ import annotations

import collections
import itertools
import re
import string
import unicodedata
from collections.abc import Iterable

_LETTERS = "Lu", "Ll", "Lt", "Lm", "Lo", "Nl"  # The categories of Unicode that OpenQASM allows.
_RESERVED = re.compile(
    "OPENQASM|include|defcalgrammar|def|cal|defcal|gate|extern|box|let|break|continue|if|else|end|"
    "return|for|while|in|switch|case|default|nop|pragma|input|output|const|readonly|mutable|[qc]reg|"
    "qubit|bool|bit|u?int|float|angle|complex|array|void|duration|durationof|stretch|gphase|inv|pow|"
    "(neg)?ctrl|delay|reset|measure|barrier|true|false|pi|tau|euler|dim|im|real|imag|sizeof|mod|"
    "(arc)?(sin|cos|tan)|exp|log|sqrt|ceiling|floor|popcount|rot[lr]|π|τ|ℇ|"
    "U|CX|c?r?[xyz]|c?[hp]|[st](dg)?|sx|ccx|c?swap|c?phase|id|c?u|u[123]|q"
)


class Identifiers:
    """Hands out names that differ, each as near as it can be to the text that it stands for."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def claim(self, texts: Iterable[str]) -> dict[str, str]:
        """Returns a new name for each text, whatever their order.

        A text that is a name already keeps it. Others that would be cleaned to one name have their
        punctuation spelt out.
        """
        stems = {text: _cleaned(text, spell=False) for text in sorted(texts)}
        uses = collections.Counter(stems.values())
        names = {}
        for text in sorted(stems, key=lambda text: stems[text] != text):
            stem = stems[text] if uses[stems[text]] == 1 else _cleaned(text, spell=True)
            options = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(1)))
            names[text] = next(name for name in options if name not in self._taken)
            self._taken.add(names[text])
        return names


def _cleaned(text: str, *, spell: bool) -> str:
    """Returns a valid name for a text. Its punctuation is spelt out, or else is an underscore."""
    name = "".join(_replacement(character, spell) for character in text)
    is_free = name and _is_letter(name[0]) and not _RESERVED.fullmatch(name)
    return name if is_free else f"p_{name}"


def _replacement(character: str, spell: bool) -> str:
    """Returns what stands for a character in a name."""
    for form in character, unicodedata.normalize("NFKC", character):  # A subscript 1 becomes 1.
        if all(_is_letter(each) or each in f"_{string.digits}" for each in form):
            return form
    if character.isascii() and not spell:
        return "_"
    spelling = unicodedata.name(character, f"u{ord(character):04x}")
    return "_" + re.sub(r"\W", "_", spelling.lower()) + "_"


def _is_letter(character: str) -> bool:
    # A parser need not know the letters of later versions of Unicode.
    return unicodedata.ucd_3_2_0.category(character) in _LETTERS
