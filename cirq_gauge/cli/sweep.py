"""Fidelities over a grid of groups, lattices, rates and decoders, kept in a resumable CSV file."""

from __future__ import annotations

import argparse

from cirq_gauge.cli import options
from cirq_gauge.decoders import builtin
from cirq_gauge.fidelity.one_round import comparison
from cirq_gauge.sweeps import sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", "-o", required=True, metavar="FILE", help="the CSV file to start or to add to")
    add("--group", required=True, nargs="+", help="names, or files with tables")
    add("--lattice", required=True, nargs="+", metavar="SHAPE", help="links per side, such as 8x8")
    options.add_periodic(parser)
    add("--eps", required=True, nargs="+", type=options.number, help="error rates of one link")
    add("--fraction", required=True, nargs="+", type=options.number, help="values of eps_c/eps")
    add(
        "--decoder",
        nargs="+",
        help=f"any of {', '.join(builtin.NAMES)} "
        f"(default: {builtin.DEFAULT}, or spacetime if any --readout is above 0)",
    )
    add(
        "--rounds",
        nargs="+",
        type=options.count,
        default=[1],
        help="of noise and checks (default: 1)",
    )
    add(
        "--readout",
        nargs="+",
        type=options.number,
        default=[0.0],
        help="chances of a wrong reading, in every round but the last (default: 0)",
    )
    add(
        "--state",
        help="wilson, wilson:BETA, plaquette:T or vacuum, for its restored fidelity "
        "(default: the fidelity guaranteed for every state)",
    )
    add(
        "--method",
        help=f"for --state: {' or '.join(comparison.METHODS)} (default: the one that costs less)",
    )
    add("--shots", type=options.count, default=10_000, help="in all, a point (default: 10000)")
    add("--seed", type=options.count, default=0, help="(default: 0)")
    add("--workers", type=options.count, help="the most processes (default: one for each core)")
    add("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> None:
    results = sweep(
        args.out,
        groups=[options.read_group(text) for text in args.group],
        lattices=options.read_lattices(args.lattice, args.periodic),
        eps=args.eps,
        fractions=args.fraction,
        decoders=args.decoder,
        rounds=args.rounds,
        readout=args.readout,
        state=args.state,
        method=args.method,
        shots=args.shots,
        seed=args.seed,
        workers=args.workers,
        progress=None,
    )
    if args.json:
        options.print_json([point.to_dict() for point in results])
    else:
        print(results)
