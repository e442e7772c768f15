"""The fidelity of a whole Trotter evolution on a device, with its error budget and a verdict."""

from __future__ import annotations

import argparse
import dataclasses
import math
from typing import Any

import cirq

from cirq_gauge import gates, plots
from cirq_gauge._common.limits import check_probability
from cirq_gauge._common.sampling import log_all
from cirq_gauge.cli import options
from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity import compare_evolution
from cirq_gauge.noise import GaugeNoiseModel, biased_noise, relaxation_noise
from cirq_gauge.qubits.counts import gate_counts
from cirq_gauge.qubits.encoding import qubit_encoding
from cirq_gauge.theory import KogutSusskind
from cirq_gauge.theory.states import named_state


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, number, count = parser.add_argument, options.number, options.count
    add("--group", required=True, help="a name such as Z3, S3, Q8 or BT, or a file with a table")
    add("--lattice", required=True, metavar="SHAPE", help="links per side, such as 8x8")
    options.add_periodic(parser)
    add("--steps", required=True, type=count, help="the number of Trotter steps")
    add("--time", required=True, type=number, help="the whole time that is simulated")
    add("--coupling", type=number, default=1.0, help="(default: 1)")
    add("--order", type=count, default=2, help="of the Trotter formula, 1 or 2 (default: 2)")

    add = parser.add_argument_group("the device").add_argument
    add("--gate-error", required=True, type=number, help="on each qudit, after each gate on it")
    add("--fraction", required=True, type=number, help="its correctable part, eps_c/eps")
    add("--readout", type=number, default=0.0, help="the chance of a wrong reading (default: 0)")
    add("--t1", type=number, help="the decay time of an idle link (default: none)")
    add("--t2", type=number, help="its coherence time (default: 2 T1)")
    add("--gate-time", type=number, help="how long a gate takes, in the unit of T1 and T2")
    add(
        "--qubits",
        action="store_true",
        help="the figures are those of qubits, and each gate errs as much as its compiled gates",
    )

    add = parser.add_argument_group("the comparison").add_argument
    add("--check-every", type=count, metavar="STEPS", help="(default: what does best)")
    add(
        "--per-site",
        action="store_const",
        const=True,
        help="an ancilla at each site, even on a patch that would fit a state vector with one",
    )
    add("--state", help="for true fidelities on a small patch: wilson:BETA, plaquette:T or vacuum")
    add("--shots", type=count, help="(default: enough for 1%% of a guarantee's infidelity)")
    add("--seed", type=count, help="(default: a fresh one, which is printed)")
    add("--plot", type=options.picture, metavar="FILE", help="draw the error budget there too")
    add("--json", action="store_true", help="print JSON instead of tables")


def run(args: argparse.Namespace) -> None:
    group = options.read_group(args.group)
    code = GaugeCode(group, options.read_lattice(args.lattice, args.periodic))
    hamiltonian = KogutSusskind(code, args.coupling)
    model, notes = _device(hamiltonian, args)
    result = compare_evolution(
        hamiltonian,
        model,
        args.time,
        args.steps,
        order=args.order,
        check_every=args.check_every,
        per_site=args.per_site,
        state=None if args.state is None else named_state(code, args.state),
        shots=args.shots,
        seed=args.seed,
    )
    result = dataclasses.replace(result, notes=(*notes, *result.notes))
    if args.json:
        options.print_json(result.to_dict())
    else:
        print(result)
    if args.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.4, 3.6))
        plots.plot_budget(figure.add_subplot(), result)
        figure.savefig(args.plot, dpi=150, bbox_inches="tight")


def _device(
    hamiltonian: KogutSusskind, args: argparse.Namespace
) -> tuple[GaugeNoiseModel, list[str]]:
    """The model that the options describe, and the approximations in it."""
    code, group, notes = hamiltonian.code, hamiltonian.code.group, []
    eps = check_probability("--gate-error", args.gate_error)
    fraction = check_probability("--fraction, which is eps_c/eps,", args.fraction)
    noise: dict[str, Any] = {"readout": check_probability("--readout", args.readout)}
    if (args.t1 is None and args.t2 is None) != (args.gate_time is None):
        raise ValueError("--gate-time goes with --t1 or --t2, and they need it.")

    def idling(moments: int) -> cirq.Gate:
        t1, t2 = (math.inf if time is None else time for time in (args.t1, args.t2))
        register: Any = "qubits" if args.qubits else "qudit"
        return relaxation_noise(group, args.gate_time * moments, t1, t2, register)

    def rate(locations: float) -> float:
        return -math.expm1(max(1.0, locations) * log_all(1, eps))

    def biased(locations: float) -> cirq.Gate:
        return biased_noise(group, rate(locations), rate(locations) * fraction)

    noise |= {"gate": biased(1), "ancilla": biased(1), "pointer": eps}
    if args.gate_time is not None:
        noise["idle"] = idling(1)
    if args.qubits:
        bits = qubit_encoding(group).num_qubits
        found = {type(gate): _locations(gate) for gate in _gates(hamiltonian, args)}
        noise["by_gate"] = {kind: biased(count) for kind, count in found.items()}
        noise |= {"gate": biased(bits), "ancilla": biased(bits)}  # These now follow resets alone.
        noise["pointer"] = rate(found.get(gates.IrrepLabelGate, 1))
        notes.append(
            f"a qudit is {bits} qubit{'s' * (bits > 1)}; the errors of a gate's compiled gates are "
            "added up, shared among its qudits and taken to be biased as --fraction says"
        )
        if args.gate_time is not None:
            depth = gate_counts(gates.MultiplyGate(group)).depth
            noise["idle"] = idling(depth)
            notes.append(f"every moment lasts as long as a multiplication, {depth} gate times")
    return GaugeNoiseModel(code.qudits, **noise), notes


def _gates(hamiltonian: KogutSusskind, args: argparse.Namespace) -> list[cirq.Gate]:
    """One gate of each class in the circuits."""
    group, splitting = hamiltonian.code.group, hamiltonian._splitting(1.0, args.steps, args.order)
    return [
        gates.MultiplyGate(group),
        gates.FourierGate(group),
        gates.MagneticPhaseGate(group, splitting.plaquette_energies, 0.1),
        gates.ElectricPhaseGate(group, splitting.link_energies, 0.1),
        *[gates.IrrepLabelGate(group)] * (not group.is_abelian),
    ]


def _locations(gate: cirq.Gate) -> float:
    """For each of a gate's qudits, how often a compiled CX, T or rotation touches a qubit."""
    counts = gate_counts(gate)
    return (2 * counts.two_qubit + counts.t_gates + counts.rotations) / cirq.num_qubits(gate)
