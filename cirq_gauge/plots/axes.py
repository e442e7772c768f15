"""What the pictures share: the check on their axes, and text that any of them can show."""

from __future__ import annotations

import zlib

FRACTION_LABEL = r"$\epsilon_c / \epsilon$"
EPS_LABEL = r"$\epsilon$"
_LONGEST = 120  # Characters. A picture grows to hold its text.


def check_axes(ax: object) -> None:
    if not hasattr(ax, "set_aspect"):
        raise TypeError(
            "The first argument is the matplotlib axes to draw on, such as "
            f"matplotlib.pyplot.gca(); got {type(ax).__name__}."
        )


def drawable(text: str) -> str:
    """Returns the text unbroken, with an escape for each character that the font cannot draw.

    Draw it with `parse_math=False`, or else use `in_label`.
    """
    from matplotlib import font_manager, rcParams

    families = (font_manager.FontProperties(family=[name]) for name in rcParams["font.family"])
    fonts = [font_manager.get_font(font_manager.findfont(family)) for family in families]

    def drawn(character: str) -> str:
        if character.isprintable() and any(font.get_char_index(ord(character)) for font in fonts):
            return character
        return character.encode("unicode_escape").decode()

    escaped = "".join(map(drawn, text))
    if len(escaped) <= _LONGEST:
        return escaped
    half = _LONGEST // 2 - 10
    checksum = zlib.crc32(escaped.encode())  # It keeps long names apart.
    return f"{escaped[:half]}...{escaped[-half:]} #{checksum:08x}"


def in_label(name: str) -> str:
    """Returns a name that matplotlib will neither read as mathematics nor hide from a legend."""
    text = drawable(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
