"""The parser of every subcommand, which drops no value and reports an error in one line."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from cirq_gauge.cli import console


class Parser(argparse.ArgumentParser):
    """An option that takes a list adds up when repeated. Any other must repeat its value."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for name in None, "store":
            self.register("action", name, _Store)

    def error(self, message: str) -> NoReturn:
        console.say(f"error: {message}")
        self.exit(2)


class _Store(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        given = vars(namespace).setdefault("_given", {})
        if self.dest in given and self.nargs in ("+", "*"):
            values = given[self.dest] + values
        elif self.dest in given and values != given[self.dest]:
            message = (
                f"takes one value, but got {given[self.dest]} and then {values}. Give it once."
            )
            raise argparse.ArgumentError(self, message)
        given[self.dest] = values
        setattr(namespace, self.dest, values)
