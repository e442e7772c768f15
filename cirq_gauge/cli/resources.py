"""Qubits and gates of each primitive, a Trotter step with and without gauge fixing, and checks."""

from __future__ import annotations

import argparse
import dataclasses

from cirq_gauge._common.display import Table
from cirq_gauge.cli import options
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.resources import QUBIT_FIGURES
from cirq_gauge.qubits import costs, qubit_encoding
from cirq_gauge.theory import KogutSusskind

_NOTES = [
    "Steps are of first order. Qubits include the ancillae, which are the fewest that will do.",
    "A Toffoli takes 6 more CX and 7 more T gates.",
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--group", required=True, help="a name such as Z3, S3, Q8 or BT, or a file with a table")
    add("--lattice", required=True, metavar="SHAPE", help="links per side, such as 8x8")
    options.add_periodic(parser)
    add("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> None:
    code = GaugeCode(
        options.read_group(args.group), options.read_lattice(args.lattice, args.periodic)
    )
    hamiltonian, width = KogutSusskind(code), qubit_encoding(code.group).num_qubits
    parts = {
        "primitives": {
            n: dataclasses.asdict(c) for n, c in costs.primitive_costs(hamiltonian).items()
        },
        "circuits": {n: dataclasses.asdict(c) for n, c in costs.circuit_costs(hamiltonian).items()},
    }
    if args.json:
        head = {"group": str(code.group), "lattice": str(code.lattice), "qubits_per_link": width}
        options.print_json(head | parts)
        return
    rows = [
        [name, *(f"{counts[figure]:,}" for figure in QUBIT_FIGURES)]
        for part in parts.values()
        for name, counts in part.items()
    ]
    title = f"{code}, with {width} qubit{'s' * (width != 1)} a link"
    print(Table([title], [["", *QUBIT_FIGURES.values()], *rows], _NOTES))
