"""Gauge-fixed, unprotected, post-selected and restored fidelity of one state, with a verdict."""

from __future__ import annotations

import argparse

from cirq_gauge._common.limits import check_probability
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.cli import options
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import is_pure
from cirq_gauge.decoders import builtin
from cirq_gauge.fidelity import compare, compare_rounds, targets
from cirq_gauge.fidelity.base_comparison import BaseComparison
from cirq_gauge.fidelity.evolution.requirements import check_vector_fits
from cirq_gauge.fidelity.evolution.true_fidelities import amplitudes
from cirq_gauge.fidelity.one_round import comparison
from cirq_gauge.noise import biased_noise

_QUICK_AMPLITUDES = 2**17  # Past this, a minute gives too few trajectories for a verdict.
_GUARANTEES = (
    "these are guarantees for any state, since the trajectories of one would be slow or would not "
    "fit. --state runs them on up to 2^24 amplitudes"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    add = parser.add_argument
    add("--eps", required=True, type=options.number, help="the error rate of a link, and of a site")
    add("--fraction", required=True, type=options.number, help="its correctable part, eps_c/eps")
    add(
        "--state",
        help="wilson (at beta 1; the default), wilson:BETA, plaquette:T, vacuum, string or ground. "
        "With matter or charges the default is ground on a small lattice, and else any state",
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
    target = targets.Target.of(args.shots, args.target_error, args.relative_error)
    builtin.check_name(args.decoder, code.group)
    seed = resolve_seed(args.seed)
    is_large = not is_pure(code) and amplitudes(code, per_site=False) > _QUICK_AMPLITUDES
    if is_large and args.state is None:
        if args.method or target.is_set:
            raise ValueError(
                f"{code} gets the guarantees for any state, which take --shots but no --method "
                "and no target error. Leave those out, or name a --state that fits a vector."
            )
        noise = biased_noise(code.group, eps, eps * fraction)
        result: BaseComparison = compare_rounds(
            code, noise, args.decoder, rounds=1, site_noise=eps, shots=target.shots, seed=seed
        )
        notes = [_GUARANTEES]
    else:
        result = _for_a_state(code, args, eps, fraction, seed, target.least_shots)
        notes = []
    notes += options.site_notes(code)
    if args.json:
        options.print_json(result.to_dict() | ({"notes": notes} if notes else {}))
    else:
        print(result, *(f"Note: {note}." for note in notes), sep="\n")


def _for_a_state(
    code: GaugeCode, args: argparse.Namespace, eps: float, fraction: float, seed: int, shots: int
) -> BaseComparison:
    if not is_pure(code):
        check_vector_fits(code)  # Before the search for a ground state.
    default = "wilson" if is_pure(code) else "ground"
    state = options.read_state(code, default if args.state is None else args.state)
    # The noise needs the irreps, which take minutes for some groups, so the checks come first.
    comparison.check_job(state, args.max_size, args.method, shots)
    return compare(
        state,
        biased_noise(code.group, eps, eps * fraction),
        args.decoder,
        site_noise=None if is_pure(code) else eps,
        shots=args.shots,
        target_error=args.target_error,
        max_size=args.max_size,
        seed=seed,
        method=args.method,
        relative_error=args.relative_error,
    )
