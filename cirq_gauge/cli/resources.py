"""Qubits and gates of each primitive, a Trotter step with and without gauge fixing, and checks."""

from __future__ import annotations

import argparse
import dataclasses

from cirq_gauge._common.display import Table
from cirq_gauge.cli import options
from cirq_gauge.code.links import is_pure, site_data
from cirq_gauge.code.resources import QUBIT_FIGURES
from cirq_gauge.qubits import costs, qubit_encoding
from cirq_gauge.theory import KogutSusskind

_NOTES = [
    "Steps are of first order. Qubits include the ancillae, which are the fewest that will do.",
    "A Toffoli takes 6 more CX and 7 more T gates.",
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> None:
    code = options.read_code(args)
    hamiltonian = KogutSusskind(code, mass=1.0 if code.matter else 0.0)
    width = qubit_encoding(code.group).num_qubits
    circuits = costs.circuit_costs(hamiltonian)
    primitives = costs.primitive_costs(hamiltonian)
    notes = [*_NOTES, "Steps include the matter's hops and its mass."] if code.matter else _NOTES
    if obstacle := costs.unitary_obstacle(code):
        notes = [*notes, f"The unitary gauge is left out, since {obstacle}."]
    if args.json:
        on_sites = {} if is_pure(code) else site_data(code) | {"notes": notes}
        options.print_json(
            {
                "group": str(code.group),
                "lattice": str(code.lattice),
                **on_sites,
                "qubits_per_link": width,
                "primitives": {name: dataclasses.asdict(cost) for name, cost in primitives.items()},
                "circuits": {name: dataclasses.asdict(cost) for name, cost in circuits.items()},
            }
        )
        return
    rows = [
        [name, *(f"{getattr(cost, figure):,}" for figure in QUBIT_FIGURES)]
        for name, cost in [*primitives.items(), *circuits.items()]
    ]
    title = f"{code}, with {width} {'qubit' if width == 1 else 'qubits'} a link"
    print(Table([title], [["", *QUBIT_FIGURES.values()], *rows], notes))
