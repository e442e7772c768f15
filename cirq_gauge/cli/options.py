"""Options and output that the subcommands share."""

from __future__ import annotations

import argparse
import itertools
import json
import math
import os
import pathlib
import re
from collections.abc import Iterator
from typing import Any

from cirq_gauge import groups
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import has_regular_matter
from cirq_gauge.code.site_noise import site_channels
from cirq_gauge.formats.group_tables import reading
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice, shapes
from cirq_gauge.noise import GaugeNoiseModel, biased_noise, relaxation_noise
from cirq_gauge.theory import KogutSusskind
from cirq_gauge.theory.states import State, named_state, parse_state, string_state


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
        try:
            parse_state(text)
        except ValueError as error:
            raise ValueError(f"{error} This command also takes ground and string.") from None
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


def add_evolution(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Adds the options of a Trotter evolution, for one time or `several`."""
    add = parser.add_argument
    nargs: Any = "+" if several else None
    add("--steps", required=True, nargs=nargs, type=count, help="the number of Trotter steps")
    add("--time", required=True, nargs=nargs, type=number, help="the whole time that is simulated")
    add("--coupling", type=number, default=1.0, help="(default: 1)")
    add("--hopping", type=number, help="of the matter (default: 1)")
    add("--mass", type=number, default=0.0, help="of the matter (default: 0)")
    add("--order", type=count, choices=(1, 2), default=2, help="the Trotter order (default: 2)")


def read_hamiltonian(code: GaugeCode, args: argparse.Namespace) -> KogutSusskind:
    return KogutSusskind(code, args.coupling, hopping=args.hopping, mass=args.mass)


def add_lifetimes(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add("--t1", type=number, help="the decay time of an idle link (default: none)")
    add("--t2", type=number, help="its coherence time (default: 2 T1)")
    add("--gate-time", type=number, help="how long a gate takes, in the unit of T1 and T2")


def read_lifetimes(args: argparse.Namespace) -> tuple[float, float]:
    """Returns T1 and T2, each of which is infinite unless it was given."""
    has_lifetime = args.t1 is not None or args.t2 is not None
    if has_lifetime != (args.gate_time is not None):
        raise ValueError("--gate-time goes with --t1 or --t2, and they need it.")
    t1, t2 = (math.inf if time is None else time for time in (args.t1, args.t2))
    return t1, t2


def read_model(
    code: GaugeCode, args: argparse.Namespace, eps: float, fraction: float, readout: float
) -> GaugeNoiseModel:
    """Returns biased noise on each qudit after each gate, and the decay of those that idle."""
    t1, t2 = read_lifetimes(args)
    gate, idle = biased_noise(code.group, eps, eps * fraction), None
    if args.gate_time is not None:
        idle = relaxation_noise(code.group, args.gate_time, t1, t2, "qudit")
    return GaugeNoiseModel(
        code.qudits,
        gate=gate,
        idle=idle,
        ancilla=gate,
        pointer=eps,
        readout=readout,
        site_gate=site_channels(code, gate, eps) or None,
    )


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
