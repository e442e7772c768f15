"""Options and output that the subcommands share."""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from typing import Any

from cirq_gauge.lattice import Lattice, shapes


def number(text: str) -> float:
    """A number as people type it: 0.02, 2e-2 or 2%."""
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        hint = " Write decimals with a point, and put spaces between values." * ("," in text)
        raise argparse.ArgumentTypeError(f"{text!r} is not a number.{hint}") from None


def count(text: str) -> int:
    """A whole number, such as 4000, 4_000 or 1e5."""
    if text.strip().isdecimal():
        return int(text)
    if not (value := number(text)).is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number.")
    return int(value)


def add_periodic(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--periodic",
        nargs="?",
        const="all",
        default="",
        metavar="AXES",
        help="wrap every axis, or only those named, such as x or xz (axes are x, y, z, w)",
    )


def read_lattice(text: str, axes: str) -> Lattice:
    """The lattice that `--lattice` and `--periodic` name."""
    shape = shapes.parse_shape(text)
    names = "xyzw"[: len(shape)]
    axes = axes.lower().replace(",", "")
    if axes != "all" and not set(axes) <= set(names):
        raise ValueError(f"--periodic takes no value, or axes out of {names!r}; got {axes!r}.")
    return Lattice.hypercubic(shape, axes == "all" or [name in axes for name in names])


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
