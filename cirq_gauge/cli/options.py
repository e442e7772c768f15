"""Options and output that the subcommands share."""

from __future__ import annotations

import argparse
import itertools
import json
import os
import pathlib
import re
from collections.abc import Iterator
from typing import Any

from cirq_gauge import groups
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import has_regular_matter
from cirq_gauge.formats.group_tables import reading
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice, shapes
from cirq_gauge.theory import KogutSusskind
from cirq_gauge.theory.states import State, named_state, string_state


def number(text: str) -> float:
    """Reads a number as people type it: 0.02, 2e-2 or 2%."""
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        hint = " Write decimals with a point, and put spaces between values." if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number.{hint}") from None


def count(text: str) -> int:
    """Reads a whole number, such as 4000, 4_000 or 1e5."""
    if text.strip().isdecimal():
        return int(text)
    value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number.")
    return int(value)


def add_code(parser: argparse.ArgumentParser) -> None:
    """Adds the options that `read_code` reads."""
    add = parser.add_argument
    add("--group", required=True, help="a name such as Z3, S3, Q8 or BT, or a file with a table")
    add("--lattice", required=True, metavar="SHAPE", help="links per side, such as 8x8")
    add_periodic(parser)
    add("--matter", metavar="KIND", help="fermions or higgs, on every site (default: none)")
    add(
        "--charges",
        nargs="+",
        type=charge,
        default=[],
        metavar="SITE=IRREP",
        help="static charges, by the names of their irreps, such as 0=1b 5=1b",
    )


def charge(text: str) -> tuple[int, str]:
    """Reads a site's number and the name of an irrep."""
    site, _, irrep = text.partition("=")
    if not (site.strip().isdecimal() and irrep):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a site and an irrep's name, such as 0=1b. Put spaces between charges."
        )
    return int(site), irrep


def read_code(args: argparse.Namespace) -> GaugeCode:
    charges = dict(args.charges)
    if len(charges) < len(args.charges):
        raise ValueError("--charges names a site twice. A site holds one static charge.")
    group, lattice = read_group(args.group), read_lattice(args.lattice, args.periodic)
    return GaugeCode(group, lattice, matter=args.matter, charges=charges)


def read_state(code: GaugeCode, text: str) -> State:
    """Returns the state that `--state` names. `ground` is that of coupling 1."""
    name = text.strip().lower()
    if name == "ground":
        return KogutSusskind(code).ground_state()
    if name != "string":
        return named_state(code, text)
    if len(code.charges) != 2:
        raise ValueError("--state string needs two --charges, which it joins by a shortest path.")
    start, end = code.charges
    steps = code.lattice.walk(range(code.lattice.num_links), [start])
    way_in = {site: (parent, link, sign) for site, parent, link, sign in steps}
    path: list[tuple[int, int]] = []
    while end != start:
        end, link, sign = way_in[end]
        path.insert(0, (link, sign))
    return string_state(code, path)


def site_notes(code: GaugeCode) -> list[str]:
    """Returns what a verdict assumes when the sites get their noise from the links' options."""
    notes = []
    if has_regular_matter(code):
        error = "a bit flip" if code.matter == "fermions" else "a Gamma error"
        notes.append(
            f"the matter errs like a link, and its correctable error is {error}. Hardware that is "
            "biased the other way favours fixing the gauge"
        )
    if len(code.matter_qudits) > (code.lattice.num_sites if notes else 0):
        held = "static charges" if notes else "registers on the sites"
        notes.append(f"the {held} depolarise at the links' rate")
    return notes


def read_group(text: str) -> FiniteGroup:
    """Returns the group that `--group` names: a known one, or else the one in that file."""
    try:
        return groups.group(text)
    except ValueError as unknown:
        if os.path.exists(text):
            return reading.read_group(text)
        if re.search(r"[./\\]", text):
            raise ValueError(f"There is no file {text!r}. {unknown}") from None
        raise


def add_periodic(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--periodic",
        nargs="?",
        const="all",
        default="",
        metavar="AXES",
        help="wrap every axis, or only those named, such as x or xz (axes are x, y, z, w)",
    )


def read_lattice(text: str, axes: str) -> Lattice:
    """Returns the lattice that `--lattice` and `--periodic` name."""
    return Lattice.hypercubic(*_shape(text, axes))


def read_lattices(texts: list[str], axes: str) -> Iterator[Lattice]:
    """Checks them all at once, and builds each when it is asked for."""
    checked = [_shape(text, axes) for text in texts]
    return itertools.starmap(Lattice.hypercubic, checked)


def _shape(text: str, axes: str) -> tuple[tuple[int, ...], tuple[bool, ...]]:
    shape = shapes.parse_shape(text)
    names = "xyzw"[: len(shape)]
    axes = axes.lower().replace(",", "")
    if axes != "all" and not set(axes) <= set(names):
        raise ValueError(f"--periodic takes no value, or axes out of {names!r}; got {axes!r}.")
    return shapes.check_shape(shape, [axes == "all" or name in axes for name in names])


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def picture(text: str) -> pathlib.Path:
    """Reads the path of a file that a picture can be saved to."""
    path = pathlib.Path(text)
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise argparse.ArgumentTypeError(f"a picture is a .png, .pdf or .svg file, got {text!r}.")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"the folder {str(path.parent)!r} does not exist.")
    return path
