"""The check on what a picture is drawn on."""

from __future__ import annotations


def check_axes(ax: object) -> None:
    if not hasattr(ax, "set_aspect"):
        raise TypeError(
            "The first argument is the matplotlib axes to draw on, such as "
            f"matplotlib.pyplot.gca(); got {type(ax).__name__}."
        )
