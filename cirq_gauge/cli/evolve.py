"""The fidelity of a whole Trotter evolution on a device, with its error budget and a verdict."""

from __future__ import annotations

import argparse
import dataclasses

from cirq_gauge import plots
from cirq_gauge._common.limits import check_probability
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge._common.textfiles import check_writable
from cirq_gauge.cli import options
from cirq_gauge.cli.options import count, number
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import is_pure, require_pure
from cirq_gauge.fidelity import compare_evolution
from cirq_gauge.fidelity.evolution.compare_evolution import check_job
from cirq_gauge.fidelity.evolution.requirements import check_vector_fits
from cirq_gauge.gates import MultiplyGate
from cirq_gauge.gates.phases import check_time
from cirq_gauge.noise import GaugeNoiseModel, relaxation_noise
from cirq_gauge.qubits.counts import gate_counts
from cirq_gauge.qubits.noise_model import MOST_LOCATIONS, MOST_ORDER, CompiledNoiseModel, can_follow
from cirq_gauge.theory import KogutSusskind
from cirq_gauge.theory.states import State

_MOST_ORDER_WITH_STATE = 12  # Trajectories hold a matrix for each fault of a compiled gate.
_PLACES = "each qubit can err after each CX, T gate, rotation and reset of the compiled gates"
_FOLLOWED = (
    f"{_PLACES}. Several faults in one gate count as one. A run is lost if its qubits leave the "
    "group's words or a work qubit stays flipped, which the budget counts under 'shifts a link'"
)
_COUNTED = (
    f"{_PLACES}. Every fault that can reach a link is taken to lose the run, and the budget counts "
    "it under 'shifts a link', whatever it does"
)
_TOO_LARGE = (
    "it turns on which faults of the compiled gates can be corrected, and those are followed only "
    f"for groups of order up to {MOST_ORDER} whose gates have up to {MOST_LOCATIONS:,} places to "
    "err"
)
_STATE_TOO_LARGE = (
    "with --qubits a state's true fidelities are found only for groups of order up to "
    f"{_MOST_ORDER_WITH_STATE}. The table has the bounds for any state; leave out --state for "
    "their verdict"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_evolution(parser)

    device = parser.add_argument_group("the device")
    add = device.add_argument
    add("--gate-error", required=True, type=number, help="on each qudit, after each gate on it")
    add("--fraction", required=True, type=number, help="its correctable part, eps_c/eps")
    add("--readout", type=number, default=0.0, help="the chance of a wrong reading (default: 0)")
    options.add_lifetimes(device)
    add(
        "--qubits",
        action="store_true",
        help="the figures are those of qubits, and each gate has the faults of its compiled gates",
    )

    add = parser.add_argument_group("the comparison").add_argument
    add("--check-every", type=count, metavar="STEPS", help="(default: what does best)")
    # Scripts abbreviate like this, which --charges and --hopping would make ambiguous.
    add("--ch", dest="check_every", type=count, help=argparse.SUPPRESS)
    add("--h", action="help", help=argparse.SUPPRESS)
    add(
        "--per-site",
        action="store_const",
        const=True,
        help="an ancilla at each site, even on a patch that would fit a state vector with one",
    )
    add(
        "--state",
        help="for true fidelities on a small patch: wilson:BETA, plaquette:T, vacuum, string or "
        "ground. Matter and charges need one, by default the vacuum or else the ground state",
    )
    add("--shots", type=count, help="(default: enough for 1%% of a guarantee's infidelity)")
    add("--seed", type=count, help="(default: a fresh one, which is printed)")
    add("--plot", type=options.picture, metavar="FILE", help="draw the error budget there too")
    add("--json", action="store_true", help="print JSON instead of tables")


def run(args: argparse.Namespace) -> None:
    if args.plot:
        check_writable(args.plot)
    code = options.read_code(args)
    if not is_pure(code):
        _check_options_for_matter(code, args)
    state = _state(code, args)
    undecided = ""
    if args.qubits and state and code.group.order > _MOST_ORDER_WITH_STATE:
        state = None
        undecided = _STATE_TOO_LARGE
    job = {
        "check_every": args.check_every,
        "per_site": args.per_site,
        "state": state,
        "shots": args.shots,
    }
    # The Hamiltonian and the noise need the irreps, which can take minutes, so checks come first.
    check_job(code, args.steps, **job)
    time = check_time(args.time)
    seed = resolve_seed(args.seed)
    hamiltonian = options.read_hamiltonian(code, args)
    model, notes = _device(hamiltonian, args)
    if isinstance(model, CompiledNoiseModel) and not model.follows_faults:
        undecided = _TOO_LARGE
    result = compare_evolution(
        hamiltonian, model, time, args.steps, order=args.order, seed=seed, **job
    )
    result = dataclasses.replace(result, notes=(*notes, *result.notes), undecided=undecided)
    if args.json:
        options.print_json(result.to_dict())
    else:
        print(result)
    if args.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.4, 3.6))
        plots.plot_budget(figure.add_subplot(), result)
        figure.savefig(args.plot, dpi=150, bbox_inches="tight")


def _check_options_for_matter(code: GaugeCode, args: argparse.Namespace) -> None:
    if args.qubits:
        require_pure(code, "--qubits", "Leave it out. `cirq-gauge resources` counts the gates.")
    if args.plot:
        require_pure(code, "The error budget that --plot draws", "Leave it out.")
    check_vector_fits(code, bool(args.per_site))


def _state(code: GaugeCode, args: argparse.Namespace) -> State | None:
    name = args.state
    if name is None and is_pure(code):
        return None
    if name is None:
        name = "ground" if code.charges else "vacuum"
    if name.strip().lower() != "ground":
        return options.read_state(code, name)
    check_vector_fits(code, bool(args.per_site))  # Before the search.
    return options.read_hamiltonian(code, args).ground_state()


def _device(
    hamiltonian: KogutSusskind, args: argparse.Namespace
) -> tuple[GaugeNoiseModel, list[str]]:
    """Returns the model that the options describe, and notes on its approximations."""
    code = hamiltonian.code
    group = code.group
    eps = check_probability("--gate-error", args.gate_error)
    fraction = check_probability("--fraction, which is eps_c/eps,", args.fraction)
    readout = check_probability("--readout", args.readout)
    t1, t2 = options.read_lifetimes(args)
    if not args.qubits:
        return options.read_model(code, args, eps, fraction, readout), options.site_notes(code)

    idle = None
    follows_faults = can_follow(hamiltonian)
    notes = [_FOLLOWED if follows_faults else _COUNTED]
    if args.state is not None and group.order <= _MOST_ORDER_WITH_STATE:
        notes.append("in a state's true fidelities, post-selection is taken to notice a lost run")
    if args.gate_time is not None:
        depth = gate_counts(MultiplyGate(group)).depth
        idle = relaxation_noise(group, args.gate_time * depth, t1, t2, "qubits")
        notes.append(f"every moment lasts as long as a multiplication, {depth} gate times")
    model = CompiledNoiseModel(
        code.qudits,
        group,
        eps,
        fraction,
        follows_faults=follows_faults,
        idle=idle,
        bit_readout=readout,
    )
    return model, notes
