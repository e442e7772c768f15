"""LaTeX's arrays, tabulars and matrices."""

from __future__ import annotations

import re

from cirq_gauge.groups import tables, tokens
from cirq_gauge.groups.grids import Grid, Row
from cirq_gauge.groups.layouts.lines import without_emphasis

_ARGUMENT = r"\{(?:[^{}]|\{[^{}]*+\})*+\}"
_BODY = re.compile(
    rf"\\begin\{{(?:(?:array|tabular|longtable)\}}(?:\[\w\])?\s*+{_ARGUMENT}"
    r"|\w*matrix\*?\}(?:\[\w\])?)"
    r"(?P<body>(?:(?!\\begin|\\end).)*+)"
    r"|(?P<bare>(?:^(?:[^\n&]*+&)++(?=[^\n]*?\\\\)[^\n]*+\n"  # Rows with no environment.
    r"(?:\s*+\\hline *+\n)?)++(?:[^\n&]*+&[^\n]*+)?)",
    re.DOTALL | re.MULTILINE,
)
_DECORATION = re.compile(
    r"\\(?:hline|\w{3,6}rule)\b|\\(?:cline|rowcolor|cellcolor)\{[^{}]*+\}|\{\}|\$"
)
_SPANNING = re.compile(rf"\\multicolumn\{{1\}}{_ARGUMENT}\{{(.*)\}}")


def find(text: str) -> tuple[list[Grid], str]:
    """The grids, and the text that is left."""
    grids, spans, line, done = [], [], 1, 0
    for match in _BODY.finditer(text) if "&" in text and "\\\\" in text else ():
        part = "bare" if match["bare"] else "body"
        number = line = line + text.count("\n", done, done := match.start(part))
        rows = []
        for row in re.split(r"\\\\(?:\[[\w.]*+\])?|\\tabularnewline", match[part]):
            bare = _DECORATION.sub("", row)
            if "&" in bare:
                start = number + bare.count("\n", 0, len(bare) - len(bare.lstrip()))
                cells = [" ".join(cell.split()) for cell in bare.split("&")]
                rows.append(
                    Row(start, [_SPANNING.sub(r"\1", c) if len(c) < 80 else c for c in cells])
                )
                tables.check_order(len(rows) - 1)
            number += row.count("\n")
        if len(rows) > 1:
            lead = text[max(0, match.start() - 200) : match.start()].rpartition("\n\n")[2]
            flip = re.match(
                r"\\end\{\w+\}[^^&\n]{0,12}\^\{?(?:T|\\top)", text[match.end() : match.end() + 50]
            )
            grids.append(Grid(without_emphasis(rows), line, transposed=bool(flip), lead=lead))
            spans.append(match.span())
            tables.check_order(len(grids))
    return grids, tokens.without(text, spans)
