"""What the results of `compare` and the other comparisons share."""

from __future__ import annotations

import abc
from typing import Any

from cirq_gauge._common import display
from cirq_gauge._common.estimate import NEAR_ONE, Estimate
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import has_regular_matter, is_pure, site_data
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.trees import OtherTree, tree_name


class Report(abc.ABC):
    """What any comparison prints, as tables or as JSON."""

    fixed_variables: str

    @property
    @abc.abstractmethod
    def winner(self) -> str | None:
        """The strategy that does best, if one can be named."""

    @property
    @abc.abstractmethod
    def verdict(self) -> str:
        """The answer in words, with what it rests on."""

    def to_dict(self) -> dict[str, Any]:
        """Returns everything that is printed, as strict JSON data."""
        return {
            "group": self._code.group.name,
            "lattice": str(self._code.lattice),
            **self._site_data,
            **self._data(),
            "winner": self.winner,
            "verdict": self.verdict,
        }

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())

    @property
    @abc.abstractmethod
    def _code(self) -> GaugeCode:
        """The code whose fidelities these are."""

    @abc.abstractmethod
    def _data(self) -> dict[str, Any]:
        """Returns the entries of `to_dict` that depend on the kind of comparison."""

    @abc.abstractmethod
    def _tables(self) -> list[display.Table]:
        """Returns what is printed."""

    @property
    def _site_data(self) -> dict[str, Any]:
        """The matter, and the name of each static charge's irrep, if the code has either."""
        if is_pure(self._code):
            return {}
        return site_data(self._code) | {"fixed_variables": self.fixed_variables}

    @property
    def _subject(self) -> str:
        """The start of the title."""
        return f"{self._code} ({self._code.lattice.num_links} links)"

    @property
    def _tree_name(self) -> str:
        return tree_name(self._code.lattice)


class BaseComparison(Report):
    """The methods of a comparison of fidelities. It has no fields, so a subclass orders its own."""

    fixed: Estimate
    unprotected: Estimate
    acceptance: Estimate
    post_selected: Estimate
    restored: Estimate
    other_tree: OtherTree | None

    @property
    def winner(self) -> verdicts.Winner:
        """Which of `restored` and `fixed` is higher, or None if that cannot be told.

        The 95% interval of their difference decides. The `verdict` says what would reverse it.
        """
        return verdicts.winner(self.restored, self.fixed)

    @property
    def _drops_matter(self) -> bool:
        """Whether `fixed` is that of the unitary gauge."""
        return self.fixed_variables == "unitary"

    @property
    def _gauge(self) -> str:
        """How the gauge is fixed, in words."""
        if self._drops_matter:
            return "by dropping the matter (the unitary gauge), which beat a tree of links"
        if has_regular_matter(self._code):
            return f"on {self._tree_name}, which did no worse than dropping the matter"
        return f"on {self._tree_name}"

    @property
    def _columns(self) -> list[str]:
        """The columns that show each fidelity. Near 1, the digits are in the infidelity."""
        is_near_one = max(self.fixed.value, self.restored.value) > NEAR_ONE
        return ["fidelity", "infidelity"] if is_near_one else ["fidelity"]

    def _estimates(self, *names: str) -> dict[str, Estimate]:
        return {name: getattr(self, name) for name in names}

    def _on_selection(self, *, is_bound: bool = False) -> list[str]:
        """Returns a sentence for the verdict if post-selection beats both, and otherwise none."""
        if not verdicts.beats(self.post_selected, self.restored, self.fixed):
            return []
        return [verdicts.selection_wins(self.post_selected, self.acceptance, is_bound=is_bound)]
