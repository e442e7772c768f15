"""What a circuit costs."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

QUBIT_FIGURES = {
    "qubits": "qubits",
    "ancillae": "ancillae",
    "cx": "CX",
    "toffolis": "Toffolis",
    "t_gates": "T gates",
    "rotations": "rotations",
}
"""The label of each figure of a circuit on qubits."""


def _figure(name: str) -> Any:
    return property(lambda self: self._figures(only_if_quick=False).get(name))


@dataclasses.dataclass(frozen=True)
class Resources:
    """What a circuit costs.

    The figures from `qubits` on are those of `to_qubits(circuit)`. They are counted when first
    read, which may take a synthesis of the group's gates, and raises an error if the circuit does
    not compile. Printing and pickling keep them if that is quick or done. Equality ignores them.

    Attributes:
        qudits: The number of qudits of each dimension.
        gates: The number of operations of each class, measurements and resets included.
        entangling: How many of the gates act on more than one qudit.
        depth: The number of moments when every operation runs as early as it can.
        qubits: The number of qubits, ancillae included.
        ancillae: How many of them `to_qubits` adds for the gates to work in.
        cx: The CX and CZ gates outside the Toffolis. A swap has 3, and a Fredkin gate 2.
        toffolis: The Toffoli and Fredkin gates.
        t_gates: The T gates outside the Toffolis, each of which takes 7 more.
        rotations: The rotations about one axis by any other angle than a multiple of 45 degrees.
    """

    qudits: dict[int, int]
    gates: dict[str, int]
    entangling: int
    depth: int

    __slots__ = "__dict__", "__weakref__", "_count"  # So that vars() holds the fields alone.

    qubits = _figure("qubits")
    ancillae = _figure("ancillae")
    cx = _figure("cx")
    toffolis = _figure("toffolis")
    t_gates = _figure("t_gates")
    rotations = _figure("rotations")

    def _count_with(self, count: Callable[[bool], Mapping[str, int]]) -> None:
        """Sets what `_figures` calls."""
        object.__setattr__(self, "_count", count)

    def _figures(self, only_if_quick: bool) -> Mapping[str, int]:
        count = getattr(self, "_count", None)
        return {} if count is None else count(only_if_quick)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pickled": self._figures(only_if_quick=True)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        figures = vars(self).pop("_pickled", {})
        self._count_with(lambda _: figures)

    def __str__(self) -> str:
        rows = {f"qudits of dimension {size}": count for size, count in self.qudits.items()}
        rows |= self.gates | {"entangling gates": self.entangling, "depth": self.depth}
        rows |= {QUBIT_FIGURES[name]: n for name, n in self._figures(only_if_quick=True).items()}
        width = max(map(len, rows))
        return "\n".join(f"{name:{width}}  {count:6}" for name, count in rows.items())
