"""The tokeniser for tables: comments, bracketed lists, and the cells of a row.

Every pattern takes linear time. Whatever is cut from a text leaves its line ends, so that errors
can name the file's own lines.
"""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Iterable, Iterator

import numpy as np

from cirq_gauge._common import textfiles
from cirq_gauge._common.limits import MAX_NESTING, TooLargeError

Span = tuple[int, int]

# A quote after a word or a bracket is a prime or a transpose.
_STRING = r"""(?<![\w\\])"(?:[^"\\\n]|\\.)*+"|(?<![\w\\.\])}'])'[^'\n]*+'"""
_BLOCK_COMMENTS = {
    "/*": "*/",
    "(*": "*)",
    "#=": "=#",
    "%{": "%}",
    "{-": "-}",
    "--[[": "]]",
    "<!--": "-->",
    '"""': '"""',
    "'''": "'''",
}
_NESTING_COMMENTS = ("(*", "{-", "#=")
_NOT_A_COMMENT = (
    r"(?<=[^\n])(?:[#%!]|//)\d*+ ?[,\]}]"  # A label in a list.
    r"|(?<=[a-z] )#\d"  # As in "group #5".
    r"|%\d++ = "  # A result in PARI.
    r"|#[A-Z/0]++[?!]|#N/A"  # A spreadsheet's error, such as #NAME?
    r"|//\s*+(?:Transpose|\w+Form)\b"  # Mathematica's postfix functions.
)
_OPENS_BLOCK = r"/\*|(?<!\w)\(\*(?!\))|#=(?![=>])|%\{|\{-\s|--\[\[|<!--"
_OPENS_DOCSTRING = r"""["]{3}(?=[\w\s])|(?<![\w'])'{3}"""
_OPENS_LINE = (
    r"#|//|(?<!\\)%|(?<!\w)!|(?<![\w-])--(?=\s)"
    r"|(?<![^\n]);++ (?=[^;\n]*+$)(?=[^\n]*?(?:\[\[|\(\(|[A-Za-z]{3}))"  # Lisp's, and no row.
)
_COMMENT = f"(?!{_NOT_A_COMMENT})(?:{_OPENS_BLOCK}|{_OPENS_DOCSTRING}|{_OPENS_LINE})"
# Passes over plain characters and whole strings, and captures the mark that opens a comment.
_NEXT_COMMENT = re.compile(
    rf"""(?:[^"'#%!/(<{{;-]++|(?!{_COMMENT})(?:{_STRING}|//|(?s:.)))*+({_COMMENT})""", re.MULTILINE
)
_TAKES_A_VALUE = re.compile(r"[=(,] ?\w?\Z")  # A string after this is data, and no docstring.
_LIST = re.compile(
    rf"""{_STRING}
    | (?P<list> \[ (?:[^\[\]"']++|{_STRING}|["'])*+ \]
              | \{{ (?:[^{{}}"']++|{_STRING}|["'])*+ \}}
              | \( (?:[^()\[\]{{}}"']++|{_STRING}|["'])*+ \) )""",
    re.VERBOSE,
)
_CYCLE = r"\([^()]*+\)"  # A label such as (1,2,3) holds its commas and spaces.
_SEPARATING_COMMA = re.compile(rf"(?:{_STRING}|{_CYCLE}|[^,])*+,")
_WRAP = re.compile(r"\\[ \t]*+\n")  # GAP wraps even inside a number.
ELISION = re.compile(
    r"(?<![\w.])\.\.\.?(?![\w.:>])|[\u2026\u22ee-\u22f1]"  # Dots, typed or as one character.
    r"|<<\d+>>|\\[cdlv]?dots"  # Mathematica and LaTeX.
)


def without(text: str, spans: Iterable[Span]) -> str:
    """Returns the text with these spans, which come in order, cut out."""
    parts: list[str] = []
    done = 0
    for start, end in spans:
        parts += text[done:start], "\n" * text.count("\n", start, end) or " "
        done = end
    return "".join([*parts, text[done:]])


def comments(text: str, *, blocks_only: bool = False) -> Iterator[Span]:
    """Yields the comments of any common language, and Python's docstrings."""
    last = {closer: text.rfind(closer) for closer in _BLOCK_COMMENTS.values()}
    end = 0
    while match := _NEXT_COMMENT.match(text, end):
        start, end = match.span(1)
        opener = match[1].rstrip()
        closer = _BLOCK_COMMENTS.get(opener)
        if closer and end <= last[closer]:
            still_open = 1
            while still_open and end <= last[closer]:
                inside = end
                end = text.index(closer, end) + len(closer)
                still_open -= 1
                if opener in _NESTING_COMMENTS:
                    still_open += text.count(opener, inside, end - len(closer))
            is_data = closer[0] in "\"'" and _TAKES_A_VALUE.search(text, max(0, start - 3), start)
            if not is_data:
                yield start, end
        elif not closer or opener[0] in "#%":
            line_end = text.find("\n", end)
            end = line_end if line_end >= 0 else len(text)
            if not blocks_only:
                yield start, end


def lists(text: str, start: int, end: int) -> Iterator[Span]:
    """Yields each pair of brackets that holds no pair of its own kind."""
    for match in _LIST.finditer(text, start, end):
        if match["list"]:
            yield match.span()


def depth(text: str) -> int:
    """Returns how many brackets are open at the end of the text."""
    return sum(map(text.count, "([{")) - sum(map(text.count, ")]}"))


def check_nesting(text: str) -> None:
    codes = np.frombuffer(text.encode(), np.uint8)
    changes = np.zeros(256, np.int8)
    changes[list(b"[{")] = 1
    changes[list(b"]}")] = -1
    if changes[codes].cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise TooLargeError(
            f"Brackets are nested more than {MAX_NESTING} deep. A table is a list of rows."
        )


def cells(row: str, delimiter: str, *, source: bool = False) -> list[str]:
    """Returns the cells of a row, without their quotes or the empty ones at its end.

    Args:
        row: The text of the row.
        delimiter: One character. A space stands for any run of white space.
        source: Whether strings escape with a backslash, as in source code, and not as in CSV.
    """
    if not any(mark in row for mark in "\"'("):
        entries = row.split() if delimiter == " " else list(map(str.strip, row.split(delimiter)))
    else:
        double = r'"(?:[^"\\]|\\.)*+"' if source else r'"(?:[^"]|"")*+"'
        if delimiter == " ":
            cell = rf"(?:{double}|'[^']*+')(?!\S)|(?:{_CYCLE}|\S)++"
        else:
            row += delimiter
            end = re.escape(delimiter)
            cell = rf"[ \n]*+('[^']*+'[ \n]*+|(?:{double})?+(?:{_CYCLE}|[^{end}])*+){end}"
        written = re.findall(cell, row)
        plain = {text: _unquoted(text.strip(), source) for text in set(written)}
        entries = [plain[text] for text in written]
    while entries and not entries[-1]:
        entries.pop()
    return entries


def items(body: str) -> list[str]:
    """Returns the items of a list without its brackets, which commas or else spaces separate."""
    body = _WRAP.sub("", body)
    if "," not in body or not _SEPARATING_COMMA.match(body):
        return cells(body, " ", source=True)
    entries = cells(re.sub(r",\s+", ",", body), ",", source=True)
    if "\n" in body:
        return [
            "".join(map(str.strip, item.split("\n"))) if "\n" in item else item for item in entries
        ]
    return entries


def _unquoted(cell: str, source: bool) -> str:
    if len(cell) < 2 or cell[0] != cell[-1] or cell[0] not in "\"'":
        return textfiles.unquote(cell)
    if source and cell[0] == '"' and "\\" in cell:
        with contextlib.suppress(ValueError):
            return str(json.loads(cell, strict=False)).strip()
    return cell[1:-1].strip() if source else textfiles.unquote(cell[1:-1].replace('""', '"'))
