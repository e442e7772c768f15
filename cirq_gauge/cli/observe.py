"""An observable as each strategy measures it after a noisy evolution, with a verdict."""

from __future__ import annotations

import argparse
import dataclasses

from cirq_gauge import plots, theory
from cirq_gauge._common.limits import check_probability
from cirq_gauge._common.textfiles import check_writable
from cirq_gauge.cli import options
from cirq_gauge.cli.options import count, number
from cirq_gauge.code import GaugeCode
from cirq_gauge.devices.virtual import NAMES
from cirq_gauge.experiments.compare_observable import DEFAULT_SHOTS, compare_observable
from cirq_gauge.experiments.strategies import STRATEGIES
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.theory import KogutSusskind, Observable, State

_OBSERVABLES = "electric, plaquette, energy or occupation:SITE"
_RATES = "gate_error", "fraction", "readout", "t1", "t2", "gate_time"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    parser.add_argument("--observable", required=True, help=_OBSERVABLES)
    options.add_evolution(parser, several=True)
    parser.add_argument("--state", help="as in evolve (default: vacuum, or with charges ground)")

    device = parser.add_argument_group("the device, by its name or by its rates")
    add = device.add_argument
    add("--device", metavar="NAME", help=f"a virtual machine: {', '.join(NAMES)}")
    add("--gate-error", type=number, help="on each qudit, after each gate on it")
    add("--fraction", type=number, help="its correctable part (default: that of depolarising)")
    add("--readout", type=number, help="the chance of a wrong reading (default: the gate error)")
    options.add_lifetimes(device)

    add = parser.add_argument_group("the comparison").add_argument
    add(
        "--shots",
        type=count,
        default=DEFAULT_SHOTS,
        help="for each strategy (default: %(default)s)",
    )
    add("--radius", type=count, default=1, help="of local selection, in links (default: 1)")
    add("--check-every", nargs="+", type=count, metavar="STEPS", help="the schedules to try")
    add("--strategies", nargs="+", metavar="NAME", help=f"some of {', '.join(STRATEGIES)}")
    add("--ideal", nargs="+", type=number, help="the value without noise (default: simulated)")
    add("--seed", type=count, help="(default: a fresh one, which is printed)")
    add("--plot", type=options.picture, metavar="FILE", help="draw the values against time too")
    add("--json", action="store_true", help="print JSON instead of tables")


def run(args: argparse.Namespace) -> None:
    if args.plot:
        check_writable(args.plot)
    code = options.read_code(args)
    model = _model(code, args)
    hamiltonian = options.read_hamiltonian(code, args)
    runs = compare_observable(
        _observable(hamiltonian, args.observable),
        hamiltonian,
        time=args.time,
        steps=args.steps if len(args.steps) > 1 else args.steps[0],
        order=args.order,
        state=_state(hamiltonian, args.state),
        check_every=args.check_every,
        noise=model,
        device=args.device,
        shots=args.shots,
        radius=args.radius,
        strategies=args.strategies,
        ideal=args.ideal,
        seed=args.seed,
    )
    settings = {"observable": args.observable}
    if model is not None:
        settings |= {"gate_error": args.gate_error, "readout": model.readout}
    notes = [] if args.fraction is None else options.site_notes(code)
    runs = [dataclasses.replace(r, notes=(*r.notes, *notes), _job=settings | r._job) for r in runs]
    if args.json:
        options.print_json([each.to_dict() for each in runs] if runs[1:] else runs[0].to_dict())
    else:
        print(*runs, sep="\n\n")
    if args.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.4, 4))
        plots.plot_observable(figure.add_subplot(ylabel=args.observable), runs)
        figure.savefig(args.plot, dpi=150, bbox_inches="tight")


def _model(code: GaugeCode, args: argparse.Namespace) -> GaugeNoiseModel | None:
    """Returns the noise that the options describe, or None for a device, which has its own."""
    if args.device is not None:
        if given := [name for name in _RATES if getattr(args, name) is not None]:
            option = given[0].replace("_", "-")
            raise ValueError(f"--device brings its own calibration, so leave out --{option}.")
        return None
    if args.gate_error is None:
        raise ValueError(f"Give the noise, as --gate-error 1e-3 or as --device {NAMES[0]}.")
    eps = check_probability("--gate-error", args.gate_error)
    fraction = 1 / (code.group.order + 1) if args.fraction is None else args.fraction
    fraction = check_probability("--fraction, which is eps_c/eps,", fraction)
    readout = eps if args.readout is None else check_probability("--readout", args.readout)
    return options.read_model(code, args, eps, fraction, readout)


def _observable(hamiltonian: KogutSusskind, text: str) -> Observable:
    match text.strip().lower().split(":"):
        case ["electric"]:
            return theory.electric_energy(hamiltonian.code)
        case ["plaquette"]:
            return theory.mean_plaquette(hamiltonian.code)
        case ["energy"]:
            return hamiltonian.energy
        case ["occupation", site] if site.isdecimal():
            return theory.occupation(hamiltonian.code, int(site))
    raise ValueError(f"Unknown observable {text!r}. Use {_OBSERVABLES}.")


def _state(hamiltonian: KogutSusskind, name: str | None) -> State:
    name = name or ("ground" if hamiltonian.code.charges else "vacuum")
    if name.strip().lower() == "ground":
        return hamiltonian.ground_state()
    return options.read_state(hamiltonian.code, name)
