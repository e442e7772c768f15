"""Qubits and gates of each primitive, a Trotter step with and without gauge fixing, and checks."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Mapping

import cirq

from cirq_gauge._common.display import Table
from cirq_gauge.cli import options
from cirq_gauge.code.links import is_pure, site_data
from cirq_gauge.code.resources import QUBIT_FIGURES
from cirq_gauge.devices import DeviceError, place, virtual
from cirq_gauge.qubits import costs, qubit_encoding
from cirq_gauge.qubits.counts import QubitCounts
from cirq_gauge.theory import KogutSusskind

_NOTES = [
    "Steps are of first order. Qubits include the ancillae, which are the fewest that will do.",
    "A Toffoli takes 6 more CX and 7 more T gates.",
]
_VARIABLES: dict[str, bool | str] = {
    "Trotter step": False,
    "gauge-fixed Trotter step": True,
    "Trotter step in plaquette variables": "plaquettes",
    costs.UNITARY_STEP: "unitary",
}
_ROUTED_FIGURES = "qubits", "two-qubit gates", "swaps", "moments"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    parser.add_argument(
        "--device",
        metavar="NAME",
        help=f"also count the gates after routing on a chip: {', '.join(virtual.NAMES)}",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> None:
    machine = None if args.device is None else virtual.virtual_machine(args.device)
    code = options.read_code(args)
    hamiltonian = KogutSusskind(code, mass=1.0 if code.matter else 0.0)
    width = qubit_encoding(code.group).num_qubits
    circuits = costs.circuit_costs(hamiltonian)
    primitives = costs.primitive_costs(hamiltonian)
    notes = [*_NOTES, "Steps include the matter's hops and its mass."] if code.matter else _NOTES
    if obstacle := costs.unitary_obstacle(code):
        notes = [*notes, f"The unitary gauge is left out, since {obstacle}."]
    routed, left_out = _routed(hamiltonian, circuits, machine) if machine else ({}, {})
    if args.json:
        on_device = {"device": args.device, "routed": routed, "left_out": left_out}
        on_sites = {} if is_pure(code) else site_data(code) | {"notes": notes}
        options.print_json(
            {
                "group": str(code.group),
                "lattice": str(code.lattice),
                **on_sites,
                "qubits_per_link": width,
                "primitives": {name: dataclasses.asdict(cost) for name, cost in primitives.items()},
                "circuits": {name: dataclasses.asdict(cost) for name, cost in circuits.items()},
                **(on_device if machine else {}),
            }
        )
        return
    rows = [
        [name, *(f"{getattr(cost, figure):,}" for figure in QUBIT_FIGURES)]
        for name, cost in [*primitives.items(), *circuits.items()]
    ]
    title = f"{code}, with {width} {'qubit' if width == 1 else 'qubits'} a link"
    print(Table([title], [["", *QUBIT_FIGURES.values()], *rows], notes))
    if machine:
        rows = [[name, *(f"{n:,}" for n in counts.values())] for name, counts in routed.items()]
        notes = ["Swaps are among the two-qubit gates, merged with their neighbours."] * bool(rows)
        notes += [f"The {name} is left out. {reason}" for name, reason in left_out.items()]
        title = f"On {machine.name}, after routing"
        print(f"\n{Table([title], [['', *_ROUTED_FIGURES], *rows], notes)}")


def _routed(
    hamiltonian: KogutSusskind, circuits: Mapping[str, QubitCounts], machine: virtual.VirtualMachine
) -> tuple[dict[str, dict[str, int]], dict[str, str]]:
    """Returns the figures of each circuit on the chip, and why any other cannot run there."""
    routed, left_out = {}, {}
    room = len(machine.errors.qubits)
    for name, counts in circuits.items():
        if counts.qubits > room:  # A huge circuit would take long even to build.
            left_out[name] = f"It needs {counts.qubits:,} qubits, and the chip has {room}."
            continue
        try:
            placed = place(_circuit(hamiltonian, name), machine.device, errors=machine.errors)
        except DeviceError as error:
            left_out[name] = str(error)
            continue
        routed[name] = {
            "qubits": len({*placed.initial.values(), *placed.circuit.all_qubits()}),
            "two_qubit_gates": placed.two_qubit_gates,
            "swaps": placed.swaps,
            "moments": len(placed.circuit),
        }
    return routed, left_out


def _circuit(hamiltonian: KogutSusskind, name: str) -> cirq.Circuit:
    if name in _VARIABLES:
        return hamiltonian.trotter(costs.TIME, order=1, fixed=_VARIABLES[name])
    return hamiltonian.code.measure(neutral=name != "round of checks")
