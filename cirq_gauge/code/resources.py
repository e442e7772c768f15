"""What a circuit costs."""

from __future__ import annotations

import dataclasses

QUBIT_FIGURES = {
    "qubits": "qubits",
    "ancillae": "ancillae",
    "cx": "CX",
    "toffolis": "Toffolis",
    "t_gates": "T gates",
    "rotations": "rotations",
}
"""The label of each figure of a circuit on qubits."""


@dataclasses.dataclass(frozen=True)
class Resources:
    """What a circuit costs.

    The figures from `qubits` on are those of the circuit on qubits, and None if it was not counted.
    Equality ignores them.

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
    qubits: int | None = dataclasses.field(default=None, compare=False)
    ancillae: int | None = dataclasses.field(default=None, compare=False)
    cx: int | None = dataclasses.field(default=None, compare=False)
    toffolis: int | None = dataclasses.field(default=None, compare=False)
    t_gates: int | None = dataclasses.field(default=None, compare=False)
    rotations: int | None = dataclasses.field(default=None, compare=False)

    def __str__(self) -> str:
        rows = {f"qudits of dimension {size}": count for size, count in self.qudits.items()}
        rows |= self.gates | {"entangling gates": self.entangling, "depth": self.depth}
        if self.qubits is not None:
            rows |= {label: getattr(self, name) for name, label in QUBIT_FIGURES.items()}
        width = max(map(len, rows))
        return "\n".join(f"{name:{width}}  {count:6}" for name, count in rows.items())
