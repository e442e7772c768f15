"""Qubits and gates of each primitive, a Trotter step with and without gauge fixing, and checks."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Iterator, Mapping

import cirq

from cirq_gauge._common.display import Table, counted
from cirq_gauge.cli import options
from cirq_gauge.code.links import is_pure, site_data
from cirq_gauge.code.resources import QUBIT_FIGURES
from cirq_gauge.devices import DeviceError, Placement, place, virtual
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
_ROUTED_FIGURES = {
    "qubits": "qubits",
    "two_qubit_gates": "two-qubit gates",
    "swaps": "swaps",
    "moments": "moments",
}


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
    title = f"{code}, with {counted(width, 'qubit')} a link"
    print(Table([title], [["", *QUBIT_FIGURES.values()], *rows], notes))
    if machine:
        print(f"\n{_routed_table(machine.name, routed, left_out)}")


def _routed_table(chip: str, routed: dict[str, dict[str, int]], left_out: dict[str, str]) -> str:
    reasons = [f"The {name} is left out. {reason}" for name, reason in left_out.items()]
    if not routed:
        return "\n".join([f"None of these circuits runs on {chip}.", *reasons])
    rows, notes = [], ["Swaps are among the two-qubit gates, merged with their neighbours."]
    for name, counts in routed.items():
        rows.append([name, *(f"{counts[figure]:,}" for figure in _ROUTED_FIGURES)])
        if "per_site" in counts:
            ancillae = "an ancilla for each site" if counts["per_site"] else "one shared ancilla"
            notes.append(f"The {name} has {ancillae}.")
    header = ["", *_ROUTED_FIGURES.values()]
    return str(Table([f"On {chip}, after routing"], [header, *rows], notes + reasons))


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
        found, reasons = [], []
        for circuit, choice in _circuits(hamiltonian, name):
            try:
                placed = place(circuit, machine.device, errors=machine.errors)
                found.append(_figures(placed) | choice)
            except DeviceError as error:
                reasons.append(str(error))
        if found:
            routed[name] = min(found, key=lambda each: (each["two_qubit_gates"], each["moments"]))
        else:
            left_out[name] = reasons[0]
    return routed, left_out


def _figures(placed: Placement) -> dict[str, int]:
    return {
        "qubits": len({*placed.initial.values(), *placed.circuit.all_qubits()}),
        "two_qubit_gates": placed.two_qubit_gates,
        "swaps": placed.swaps,
        "moments": len(placed.circuit),
    }


def _circuits(hamiltonian: KogutSusskind, name: str) -> Iterator[tuple[cirq.Circuit, dict]]:
    """Yields each circuit that a row can stand for, with the choice that it makes."""
    if name in _VARIABLES:
        yield hamiltonian.trotter(costs.TIME, order=1, fixed=_VARIABLES[name]), {}
        return
    for per_site in False, True:
        checks = hamiltonian.code.measure(per_site=per_site, neutral=name != "round of checks")
        yield checks, {"per_site": per_site}
