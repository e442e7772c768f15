"""Users' names, as text that any picture can show."""

from __future__ import annotations

import zlib

_LONGEST = 120  # Characters. A picture grows to hold its text.


def drawable(text: str) -> str:
    """The text on one line, with an escape for each character that the font cannot draw.

    Draw it with `parse_math=False`, or else use `in_label`.
    """
    from matplotlib import font_manager, rcParams

    families = (font_manager.FontProperties(family=[name]) for name in rcParams["font.family"])
    fonts = [font_manager.get_font(font_manager.findfont(family)) for family in families]

    def drawn(character: str) -> str:
        if character.isprintable() and any(font.get_char_index(ord(character)) for font in fonts):
            return character
        return character.encode("unicode_escape").decode()

    line = "".join(map(drawn, text))
    if len(line) <= _LONGEST:
        return line
    half = _LONGEST // 2 - 10
    return f"{line[:half]}...{line[-half:]} #{zlib.crc32(line.encode()):08x}"  # Names stay apart.


def in_label(name: str) -> str:
    """A name for a label, which matplotlib must not read as mathematics or hide from a legend."""
    text = drawable(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
