"""What a circuit costs."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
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


class QubitFigures:
    """The figures of a circuit on qubits. A subclass may put off counting them.

    Attributes:
        known: The figures by name, or nothing until they have been counted.
    """

    def __init__(self, known: Mapping[str, int] | None = None) -> None:
        self.known = known or {}

    def counted(self) -> Mapping[str, int]:
        """Returns the figures, however long it takes to count them."""
        return self.known

    def if_quick(self) -> Mapping[str, int]:
        """Returns the figures if they are known or quick to count, and otherwise nothing."""
        return self.known


def _figure(name: str) -> Any:
    return property(lambda self: self._figures.counted().get(name))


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

    __slots__ = "__dict__", "__weakref__", "_on_qubits"  # So that vars() holds the fields alone.

    qubits = _figure("qubits")
    ancillae = _figure("ancillae")
    cx = _figure("cx")
    toffolis = _figure("toffolis")
    t_gates = _figure("t_gates")
    rotations = _figure("rotations")

    def _attach(self, figures: QubitFigures) -> None:
        object.__setattr__(self, "_on_qubits", figures)

    @property
    def _figures(self) -> QubitFigures:
        return getattr(self, "_on_qubits", QubitFigures())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pickled": self._figures.if_quick()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._attach(QubitFigures(vars(self).pop("_pickled", None)))

    def __str__(self) -> str:
        rows = {f"qudits of dimension {size}": count for size, count in self.qudits.items()}
        rows |= self.gates | {"entangling gates": self.entangling, "depth": self.depth}
        rows |= {QUBIT_FIGURES[name]: n for name, n in self._figures.if_quick().items()}
        width = max(map(len, rows))
        return "\n".join(f"{name:{width}}  {count:6}" for name, count in rows.items())
