"""Gauge-fixed, unprotected, post-selected and restored fidelity of one state, with a verdict."""

from __future__ import annotations

import argparse

from cirq_gauge._common.limits import check_probability
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.cli import options
from cirq_gauge.decoders import builtin
from cirq_gauge.fidelity import compare, targets
from cirq_gauge.fidelity.one_round import comparison
from cirq_gauge.noise import biased_noise
from cirq_gauge.theory.states import named_state


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    add = parser.add_argument
    add("--eps", required=True, type=options.number, help="the error rate of one link")
    add("--fraction", required=True, type=options.number, help="its correctable part, eps_c/eps")
    add(
        "--state",
        default="wilson",
        help="wilson (at beta 1; the default), wilson:BETA, plaquette:T or vacuum",
    )
    add(
        "--decoder",
        default=builtin.DEFAULT,
        help=f"{', '.join(builtin.NAMES)} (default: %(default)s)",
    )
    add("--shots", type=options.count, help=f"(default: {targets.DEFAULT_SHOTS})")
    add("--target-error", type=options.number, help="draw shots until the errors are this small")
    add(
        "--relative-error",
        type=options.number,
        help="draw shots until the errors are this share of F, or of 1 - F if that is smaller",
    )
    add("--method", help=f"{' or '.join(comparison.METHODS)} (default: the one that costs less)")
    add(
        "--max-size",
        type=options.count,
        default=comparison.DEFAULT_MAX_SIZE,
        help="the most entries in any tensor (default: %(default)s)",
    )
    # Scripts abbreviate --max-size like this, which --method and --matter would make ambiguous.
    add("--m", "--ma", dest="max_size", type=options.count, help=argparse.SUPPRESS)
    add("--seed", type=options.count, help="(default: a fresh one, which is printed)")
    add("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> None:
    eps = check_probability("--eps", args.eps)
    fraction = check_probability("--fraction, which is eps_c/eps,", args.fraction)
    code = options.read_code(args)
    state = named_state(code, args.state)
    # The noise needs the irreps, which take minutes for some groups, so the checks come first.
    comparison.check_job(state, args.max_size, args.method)
    targets.Target.of(args.shots, args.target_error, args.relative_error)
    builtin.check_name(args.decoder, code.group)
    seed = resolve_seed(args.seed)
    result = compare(
        state,
        biased_noise(code.group, eps, eps * fraction),
        args.decoder,
        shots=args.shots,
        target_error=args.target_error,
        max_size=args.max_size,
        seed=seed,
        method=args.method,
        relative_error=args.relative_error,
    )
    if args.json:
        options.print_json(result.to_dict())
    else:
        print(result)
