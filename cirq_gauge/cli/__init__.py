"""The `cirq-gauge` command. Each subcommand is a module with `add_arguments` and `run`."""

from __future__ import annotations

import importlib.metadata
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

from cirq_gauge._common.limits import MEMORY_VARIABLE
from cirq_gauge.cli import compare, console, evolve, observe, plot, resources, sweep, threshold
from cirq_gauge.cli.parser import Parser

_COMMANDS = {
    "compare": compare,
    "evolve": evolve,
    "observe": observe,
    "threshold": threshold,
    "sweep": sweep,
    "plot": plot,
    "resources": resources,
}


def _version() -> str:
    try:
        return importlib.metadata.version("cirq-gauge")
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command. Bad input ends it with one line on stderr and exit status 2."""
    parser = Parser(
        prog="cirq-gauge", description="Fix the gauge, or keep it and correct with Gauss's law?"
    )
    parser.add_argument("--version", action="version", version=_version())
    commands = parser.add_subparsers(required=True, metavar="{" + ",".join(_COMMANDS) + "}")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    try:
        with console.output():
            args = parser.parse_args(argv)
            args.run(args)
    except (ValueError, OSError, BrokenExecutor) as error:
        parser.error(str(error) or repr(error))
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        parser.error(
            f"Out of memory{detail}. Use a smaller group or lattice, "
            f"or fewer shots or workers. With a lower {MEMORY_VARIABLE}, jobs plan for less."
        )
    except KeyboardInterrupt:
        console.say("interrupted")
        return 130
    return 0
