"""The `cirq-gauge` command. Each subcommand is a module with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import importlib.metadata
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from typing import NoReturn

from cirq_gauge.cli import compare, plot, sweep, threshold

_COMMANDS = {"compare": compare, "threshold": threshold, "sweep": sweep, "plot": plot}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"cirq-gauge: error: {' '.join(message.split())}\n")


def _version() -> str:
    try:
        return importlib.metadata.version("cirq-gauge")
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command. Bad input ends it with one line on stderr and exit status 2."""
    parser = _Parser(
        prog="cirq-gauge", description="Fix the gauge, or keep it and correct with Gauss's law?"
    )
    parser.add_argument("--version", action="version", version=_version())
    commands = parser.add_subparsers(required=True, metavar="{" + ",".join(_COMMANDS) + "}")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    try:
        args = parser.parse_args(argv)
        args.run(args)
    except (ValueError, OSError, MemoryError, BrokenExecutor) as error:
        parser.error(str(error) or "Out of memory. Use a smaller group or lattice.")
    except KeyboardInterrupt:
        print("cirq-gauge: interrupted", file=sys.stderr)
        return 130
    return 0
