"""Tables for terminals and notebooks."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Sequence


@dataclasses.dataclass(frozen=True)
class Table:
    """Rows of cells, of which the first is the header, with a paragraph above and one below."""

    above: Sequence[str]
    rows: Sequence[Sequence[str]]
    below: Sequence[str] = ()

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        body = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows]
        paragraphs = ["\n".join(texts) for texts in (self.above, body, self.below) if texts]
        return "\n\n".join(paragraphs)

    def html(self) -> str:
        def paragraph(texts: Sequence[str]) -> str:
            return f"<p>{'<br>'.join(map(html.escape, texts))}</p>" if texts else ""

        def row(cells: Sequence[str], tag: str) -> str:
            marked = (f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in cells)
            return f"<tr>{''.join(marked)}</tr>"

        header = "".join(row(cells, "th") for cells in self.rows[:1])
        body = "".join(row(cells, "td") for cells in self.rows[1:])
        return f"{paragraph(self.above)}<table>{header}{body}</table>{paragraph(self.below)}"


class Footnotes:
    """Numbers each different note once."""

    def __init__(self) -> None:
        self._marks: dict[str, str] = {}

    def marked(self, text: str, note: str) -> str:
        """Returns `text` with the number of its note, if it has one."""
        if not note:
            return text
        if note not in self._marks:
            self._marks[note] = f"[{len(self._marks) + 1}]"
        return f"{text} {self._marks[note]}"

    def lines(self) -> list[str]:
        """Returns each note after its number."""
        return [f"{mark} {note}" for note, mark in self._marks.items()]


def counted(count: int, noun: str) -> str:
    """Returns text such as 1 step, or 2 steps."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
