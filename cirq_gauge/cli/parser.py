"""The parser of every subcommand, which takes repeated options and reports an error in one line."""

from __future__ import annotations

import argparse
import re
from typing import Any, NoReturn

from cirq_gauge.cli import console


class Parser(argparse.ArgumentParser):
    """An option that takes a list adds up when repeated. For any other, the last value wins."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for name in None, "store":
            self.register("action", name, _Store)
        # Before Python 3.13, argparse takes -1e-1 and -5% for unknown options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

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
            console.say(
                f"warning: {option_string} takes one value, so {values} replaces "
                f"{given[self.dest]}."
            )
        given[self.dest] = values
        setattr(namespace, self.dest, values)
