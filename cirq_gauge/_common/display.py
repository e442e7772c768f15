"""Tables for terminals and notebooks."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Sequence


@dataclasses.dataclass(frozen=True)
class Table:
    """Rows of text, the first being the header, with lines above and below."""

    above: Sequence[str]
    rows: Sequence[Sequence[str]]
    below: Sequence[str] = ()

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        body = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows]
        return "\n\n".join("\n".join(lines) for lines in (self.above, body, self.below) if lines)

    def html(self) -> str:
        def paragraph(lines: Sequence[str]) -> str:
            return f"<p>{'<br>'.join(map(html.escape, lines))}</p>" if lines else ""

        def row(cells: Sequence[str], tag: str) -> str:
            marked = (f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in cells)
            return f"<tr>{''.join(marked)}</tr>"

        body = "".join(row(cells, "td" if index else "th") for index, cells in enumerate(self.rows))
        return f"{paragraph(self.above)}<table>{body}</table>{paragraph(self.below)}"


class Footnotes:
    """Numbers each different note once."""

    def __init__(self) -> None:
        self._marks: dict[str, str] = {}

    def marked(self, text: str, note: str) -> str:
        if not note:
            return text
        return f"{text} {self._marks.setdefault(note, f'[{len(self._marks) + 1}]')}"

    def lines(self) -> list[str]:
        return [f"{mark} {note}" for note, mark in self._marks.items()]


def counted(count: int, noun: str) -> str:
    """Such as 1 step, or 2 steps."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
