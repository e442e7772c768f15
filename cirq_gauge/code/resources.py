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


def _figure(name: str) -> Any:
    return property(lambda self: self._count(False).get(name))


@dataclasses.dataclass(frozen=True)
class Resources:
    """What a circuit costs.

    The figures from `qubits` on are those of `to_qubits(circuit)`. They are counted when first
    read, which may take a synthesis of the group's gates, and raises an error if the circuit does
    not compile. Printing and pickling keep them only if that is quick. Equality ignores them.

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

    def _count(self, only_if_quick: bool) -> Mapping[str, int]:
        """The figures on qubits. `count_resources` sets this on each of its results."""
        return vars(self).get("_pickled", {})

    qubits = _figure("qubits")
    ancillae = _figure("ancillae")
    cx = _figure("cx")
    toffolis = _figure("toffolis")
    t_gates = _figure("t_gates")
    rotations = _figure("rotations")

    def __getstate__(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {"_pickled": self._count(True)}

    def __str__(self) -> str:
        rows = {f"qudits of dimension {size}": count for size, count in self.qudits.items()}
        rows |= self.gates | {"entangling gates": self.entangling, "depth": self.depth}
        rows |= {QUBIT_FIGURES[name]: count for name, count in self._count(True).items()}
        width = max(map(len, rows))
        return "\n".join(f"{name:{width}}  {count:6}" for name, count in rows.items())
