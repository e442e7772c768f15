"""Draws a sweep file's fidelities or crossovers, or one decoded shot on a lattice."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

import numpy as np

from cirq_gauge import decoders, plots
from cirq_gauge._common.limits import check_count, check_probability
from cirq_gauge._common.sampling import draw_faults
from cirq_gauge._common.textfiles import check_writable
from cirq_gauge.cli import options
from cirq_gauge.noise import biased_noise
from cirq_gauge.plots.axes import drawable
from cirq_gauge.plots.lattices import check_drawable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", help="a file that `cirq-gauge sweep` wrote")
    add("--out", "-o", required=True, type=options.picture, help="a .png, .pdf or .svg file")
    add(
        "--kind",
        type=str.lower,
        choices=("fidelity", "infidelity", "failure", "crossover", "readout", "lattice"),
        help="failure is per round, and readout is the crossover against the misreading rate "
        "(default: fidelity for a file, otherwise lattice)",
    )
    add("--log", action="store_true", help="put fidelities on a logarithmic scale")
    add("--rounds", nargs="+", type=options.count, help="draw only these (default: all)")
    add("--readout", nargs="+", type=options.number, help="draw only these (default: all)")
    shot = parser.add_argument_group("for --kind lattice")
    shot.add_argument("--lattice", metavar="SHAPE", help="links per side, such as 8x8")
    options.add_periodic(shot)
    shot.add_argument("--group", default="S3", help="(default: S3)")
    shot.add_argument(
        "--eps", type=options.number, default=0.05, help="Gamma errors (default: 0.05)"
    )
    shot.add_argument("--decoder", default=decoders.builtin.DEFAULT, help="(default: %(default)s)")
    shot.add_argument("--seed", type=options.count, default=0, help="(default: 0)")


def run(args: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    kind = args.kind or ("fidelity" if args.file else "lattice")
    needed, unwanted = (args.lattice, args.file) if kind == "lattice" else (args.file, args.lattice)
    if unwanted or not needed:
        raise ValueError("Give a sweep file, or else --lattice for --kind lattice.")
    only = {"rounds": args.rounds, "readout": args.readout}
    if kind == "lattice" and any(only.values()):
        raise ValueError("--rounds and --readout choose among a sweep file's points. Give a file.")
    check_writable(args.out)
    figure = Figure(figsize=(6.4, 4.8))
    ax = figure.add_subplot()
    if kind == "lattice":
        _draw_shot(ax, args)
    elif kind == "crossover":
        plots.plot_crossover(ax, args.file, against="eps", **only)
    elif kind == "readout":
        plots.plot_crossover(ax, args.file, against="readout", **only)
    else:
        plots.plot_fidelities(
            ax, args.file, infidelity=kind != "fidelity", per_round=kind == "failure", **only
        )
        if args.log:
            ax.set_yscale("log")
    ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small", frameon=False)
    figure.savefig(args.out, dpi=150, bbox_inches="tight")


def _draw_shot(ax: Axes, args: argparse.Namespace) -> None:
    from cirq_gauge.fidelity.many_rounds.label_sampler import LabelSampler

    group = options.read_group(args.group)
    lattice = options.read_lattice(args.lattice, args.periodic)
    eps = check_probability("--eps", args.eps)
    rng = np.random.default_rng(check_count("seed", args.seed, least=0))
    check_drawable(lattice)
    decoders.builtin.check_name(args.decoder, group)
    decoder = decoders.decoder(args.decoder, group, lattice, biased_noise(group, eps, eps))
    faults = draw_faults(rng, 1, lattice.num_links, eps, at_least_one=False)
    labels = np.where(faults, rng.integers(1, group.order, faults.shape), 0)
    (syndrome,) = LabelSampler(group, lattice).syndromes(rng, labels)
    errors = np.flatnonzero(faults)
    forest = decoder.decode(syndrome)
    plots.plot_lattice(ax, lattice, errors=errors, syndrome=syndrome, forest=forest, group=group)
    ax.set_title(f"{drawable(group.name)} on {lattice}, {decoder.name} decoder", parse_math=False)
