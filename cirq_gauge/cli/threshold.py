"""The error rate below which the paper's bounds favour keeping the gauge redundancy."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Iterator
from typing import Any

from cirq_gauge import bounds
from cirq_gauge._common import display
from cirq_gauge._common.estimate import format_estimate
from cirq_gauge._common.limits import check_count, check_probability
from cirq_gauge._common.textfiles import check_writable
from cirq_gauge.bounds.conflicts import CONDITIONS
from cirq_gauge.bounds.counting import planned_count
from cirq_gauge.bounds.extrapolation import check_sides, extrapolated_curves
from cirq_gauge.bounds.thresholds import compare_bounds, describe
from cirq_gauge.cli import options
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise import ErrorRates
from cirq_gauge.plots import plot_threshold


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--lattice", nargs="+", default=[], metavar="SHAPE", help="links per side, such as 8x8")
    options.add_periodic(parser)
    add(
        "--dim",
        type=options.count,
        help="the infinite lattice of this dimension (default: 2, unless --lattice is given)",
    )
    add(
        "--condition",
        nargs="+",
        type=str.lower,
        choices=CONDITIONS,
        default=list(CONDITIONS),
        help="which patterns count as correctable (default: both)",
    )
    add(
        "--fraction",
        nargs="+",
        type=options.number,
        default=[0.4, 0.6, 0.8, 1.0],
        help="eps_c/eps (default: 0.4 0.6 0.8 1)",
    )
    add("--eps", type=options.number, help="also say on which side of each line this rate is")
    add("--counts", action="store_true", help="also give the exact Q_n of each --lattice")
    add(
        "--extrapolate",
        nargs="+",
        type=options.count,
        metavar="L",
        help="also fit the thresholds at these sides to infinite volume, as the paper does",
    )
    add("--seed", type=options.count, default=0, help="for sampled results (default: 0)")
    add("--json", action="store_true", help="print JSON instead of a table")
    add(
        "--plot", type=options.picture, metavar="FILE", help="draw the lines, as .png, .pdf or .svg"
    )


def run(args: argparse.Namespace) -> None:
    dims = [] if args.lattice else [2]
    if args.dim is not None:
        dims = [args.dim]
    _check(args, dims)
    finite = list(options.read_lattices(args.lattice, args.periodic))
    counts = _counts(finite, args.condition) if args.counts else []
    lattices: list[Lattice | int] = [*finite, *dims]
    rows = [row for lattice in lattices for row in _rows(args, lattice)]
    if args.json:
        rows = [row | {"threshold": row["threshold"].to_dict()} for row in rows]
        options.print_json(
            {"thresholds": rows, "counts": counts} if counts else {"thresholds": rows}
        )
    else:
        _print_rows(rows, args.eps)
        for entry in counts:
            print(f"\nQ_n, {entry['lattice']}, {entry['condition']}: {entry['counts']}")
    if args.plot:
        _draw(args, lattices)


def _check(args: argparse.Namespace, dims: list[int]) -> None:
    """Refuses what would otherwise fail, or be ignored, after the work is done."""
    for dim in dims:
        bounds.minimum_fraction(dim)
    for fraction in args.fraction:
        check_probability("fraction", fraction)
    if args.eps is not None:
        check_probability("--eps", args.eps)
    check_count("seed", args.seed, least=0)
    if args.plot:
        check_writable(args.plot)
    if args.counts and not args.lattice:
        raise ValueError("--counts needs a finite lattice, such as --lattice 8x8.")
    if args.periodic and not (args.lattice or args.extrapolate):
        raise ValueError("An infinite lattice has no boundary. --periodic goes with --lattice.")
    if args.extrapolate and not dims:
        raise ValueError("--extrapolate needs the dimension, such as --dim 2.")
    if args.extrapolate and args.periodic not in ("", "all"):
        raise ValueError("--extrapolate wraps every axis or none. Give --periodic no value.")
    if args.extrapolate:
        check_sides(dims[0], args.extrapolate, bool(args.periodic))


def _counts(lattices: list[Lattice], conditions: list[str]) -> list[dict[str, Any]]:
    """Returns the Q_n of each. All are planned first, so none is refused after another has run."""
    jobs = list(itertools.product(lattices, conditions))
    planned = [planned_count(lattice, condition) for lattice, condition in jobs]
    return [
        {"lattice": str(lattice), "condition": condition, "counts": count()}
        for (lattice, condition), count in zip(jobs, planned, strict=True)
    ]


def _rows(args: argparse.Namespace, lattice: Lattice | int) -> Iterator[dict[str, Any]]:
    """Yields a row for each condition and fraction, and one more for each fit asked for."""
    for condition in args.condition:
        fits = {}
        if args.extrapolate and isinstance(lattice, int):
            fits = extrapolated_curves(
                lattice, condition, args.fraction, args.extrapolate, bool(args.periodic), args.seed
            )
        curve = bounds.threshold_curve(lattice, condition, args.fraction, seed=args.seed)
        for index, fraction in enumerate(args.fraction):
            row = {
                "lattice": describe(lattice),
                "condition": condition,
                "fraction": fraction,
                "minimum_fraction": bounds.minimum_fraction(lattice),
                "threshold": curve[index],
                "side": None,
            }
            if args.eps is None:
                yield row
            else:
                rates = ErrorRates(args.eps, args.eps * fraction)
                yield row | {"side": compare_bounds(lattice, condition, rates, args.seed)}
            yield from (row | {"threshold": fit[index]} for fit in fits.values())


def _print_rows(rows: list[dict[str, Any]], eps: float | None) -> None:
    notes = display.Footnotes()
    header = ["lattice", "condition", "eps_c/eps", "threshold"]
    if eps is not None:
        header.append(f"eps={eps} is")
    table = [[*header, "method"]]
    for row in rows:
        estimate = row["threshold"]
        cells = [
            row["lattice"],
            row["condition"],
            f"{row['fraction']:g}",
            format_estimate(estimate),
        ]
        if eps is not None:
            cells.append(row["side"] or "")
        table.append([*cells, notes.marked(estimate.method, estimate.note)])
    print(display.Table((), table, notes.lines()))


def _draw(args: argparse.Namespace, lattices: list[Lattice | int]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(args.condition), 4), layout="constrained")
    for index, condition in enumerate(args.condition):
        ax = figure.add_subplot(1, len(args.condition), index + 1, title=CONDITIONS[condition])
        for lattice in lattices:
            plot_threshold(ax, lattice, condition, seed=args.seed, label=describe(lattice))
        ax.legend()
    figure.savefig(args.plot, dpi=150)
