"""The base of the unitary gates on registers of a group."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import cirq
import numpy as np

from cirq_gauge.gates.base import Value
from cirq_gauge.groups import FiniteGroup

Side = Literal["left", "right"]


class GroupGate(Value, cirq.Gate):
    """A unitary gate on qudits whose basis states are a group's elements or electric states."""

    def __init__(self, group: FiniteGroup) -> None:
        if not isinstance(group, FiniteGroup):
            raise TypeError(f"Expected a group such as cirq_gauge.group('S3'), got {group!r}.")
        self.group = group

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group}

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.group.order,)

    def _has_unitary_(self) -> bool:
        return not cirq.is_parameterized(self)

    def _inverse(self) -> GroupGate:
        return self._replace(inverse=not self._arguments()["inverse"])

    def __pow__(self, exponent: Any) -> Any:
        if exponent == 1:
            return self
        return self._inverse() if exponent == -1 else NotImplemented

    def validate_args(self, qubits: Sequence[cirq.Qid]) -> None:
        shape = self._qid_shape_()
        if all(isinstance(q, cirq.Qid) for q in qubits):
            if (given := tuple(q.dimension for q in qubits)) != shape:
                raise ValueError(
                    f"{self} acts on qudits of dimensions {shape}, got {given}. Use code.qudits, "
                    f"or cirq.LineQid.for_qid_shape({shape})."
                )
            if len(set(qubits)) == len(qubits):
                return
        super().validate_args(qubits)

    def __str__(self) -> str:
        shown = [
            str(item) if name == "group" else f"{name}={item}"
            for name, item in self._arguments().items()
            if item is not False and not isinstance(item, np.ndarray)
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


class SidedGate(GroupGate):
    """A gate on two registers that comes in a left and a right form."""

    def __init__(self, group: FiniteGroup, side: Side = "left", *, inverse: bool = False) -> None:
        super().__init__(group)
        self.side = check_side(side)
        self.inverse = bool(inverse)

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "side": self.side, "inverse": self.inverse}

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.group.order,) * 2


def symbols(*wires: str, inverse: bool = False) -> cirq.CircuitDiagramInfo:
    """A diagram entry, with ^-1 on the last wire of an inverse."""
    return cirq.CircuitDiagramInfo(
        wires, exponent=-1 if inverse else 1, exponent_qubit_index=len(wires) - 1
    )


def check_side(side: Side) -> Side:
    if side not in ("left", "right"):
        raise ValueError(f"side must be 'left' or 'right', got {side!r}.")
    return side
