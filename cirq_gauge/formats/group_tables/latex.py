"""LaTeX's arrays, tabulars and matrices."""

from __future__ import annotations

import re

from cirq_gauge.formats.group_tables import tokens
from cirq_gauge.formats.group_tables.text_rows import without_emphasis
from cirq_gauge.groups import tables
from cirq_gauge.groups.grids import Grid, Row

_ARGUMENT = r"\{(?:[^{}]|\{[^{}]*+\})*+\}"
_BEGIN = (
    rf"\\begin\{{(?:array|tabular|longtable)\}}(?:\[\w\])?\s*+{_ARGUMENT}"
    r"|\\begin\{\w*matrix\*?\}(?:\[\w\])?"
)
_ENDED_ROW = r"^(?:[^\n&]*+&)++(?=[^\n]*?\\\\)[^\n]*+\n(?:\s*+\\hline *+\n)?"
_BODY = re.compile(
    rf"(?:{_BEGIN})(?P<body>(?:(?!\\begin|\\end).)*+)"
    rf"|(?P<bare>(?:{_ENDED_ROW})++(?:[^\n&]*+&[^\n]*+)?)",  # Rows with no environment.
    re.DOTALL | re.MULTILINE,
)
_ROW_END = re.compile(r"\\\\(?:\[[\w.]*+\])?|\\tabularnewline")
_DECORATION = re.compile(
    r"\\(?:hline|\w{3,6}rule)\b|\\(?:cline|rowcolor|cellcolor)\{[^{}]*+\}|\{\}|\$"
)
_SPANNING = re.compile(rf"\\multicolumn\{{1\}}{_ARGUMENT}\{{(.*)\}}")
_TRANSPOSED = re.compile(r"\\end\{\w++\}[^^&\n]{0,12}\^\{?(?:T|\\top|\\intercal|\\math\w\w\{T)")


def find(text: str) -> tuple[list[Grid], str]:
    """Returns the grids, and the text that is left."""
    if "&" not in text or "\\\\" not in text:
        return [], text
    grids = []
    spans = []
    line, done = 1, 0
    for match in _BODY.finditer(text):
        part = "bare" if match["bare"] else "body"
        line += text.count("\n", done, match.start(part))
        done = match.start(part)
        rows = _rows(match[part], line)
        if len(rows) > 1:
            lead = text[max(0, match.start() - 200) : match.start()].rpartition("\n\n")[2]
            is_transposed = bool(_TRANSPOSED.match(text, match.end()))
            grids.append(Grid(rows, line, transposed=is_transposed, lead=lead))
            spans.append(match.span())
            tables.check_order(len(grids))
    return grids, tokens.without(text, spans)


def _rows(body: str, line: int) -> list[Row]:
    """Returns the rows of an environment whose body starts on this line."""
    rows = []
    for row in _ROW_END.split(body):
        bare = _DECORATION.sub("", row)
        if "&" in bare:
            start = line + bare.count("\n", 0, len(bare) - len(bare.lstrip()))
            cells = [" ".join(cell.split()) for cell in bare.split("&")]
            rows.append(Row(start, [_SPANNING.sub(r"\1", c) if len(c) < 80 else c for c in cells]))
            tables.check_order(len(rows) - 1)
        line += row.count("\n")
    return without_emphasis(rows)
