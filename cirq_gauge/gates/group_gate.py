"""The base of the unitary gates on registers of a group."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import cirq
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirq_gauge.gates.base import Value
from cirq_gauge.gates.protocols import applied_matrix, as_integers
from cirq_gauge.groups import FiniteGroup

Side = Literal["left", "right"]


class GroupGate(Value, cirq.Gate):
    """A unitary gate on qudits whose basis states are a group's elements or electric states."""

    def __init__(self, group: FiniteGroup) -> None:
        self.group = check_group(group)

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group}

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.group.order,)

    def _has_unitary_(self) -> bool:
        return not cirq.is_parameterized(self)

    def _unitary_(self) -> Any:
        return NotImplemented if cirq.is_parameterized(self) else applied_matrix(self)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> Any:
        """Applies the decomposition, for a gate with no kernel of its own."""
        qudits = cirq.LineQid.for_gate(self)
        return cirq.apply_unitaries(cirq.decompose_once_with_qubits(self, qudits), qudits, args)

    def _is_identity(self) -> bool:
        """Returns whether its arguments make it the identity, with no phase."""
        return self.group.order == 1

    def _for_z2(self) -> cirq.Gate | None:
        """Returns the Clifford gate of Cirq that this gate equals if the group is Z2."""
        return None

    def _as_clifford(self) -> cirq.Gate | None:
        return self._for_z2() if self.group.order == 2 else None

    def _has_stabilizer_effect_(self) -> Any:
        return NotImplemented if self._as_clifford() is None else True

    def _act_on_(self, sim_state: cirq.SimulationStateBase, qubits: Sequence[cirq.Qid]) -> Any:
        # Cirq's Clifford simulators know gates on two qubits by their class alone.
        if self.group.order != 2 or not isinstance(sim_state, cirq.StabilizerSimulationState):
            return NotImplemented
        gate = self._as_clifford()
        if gate is None:
            return NotImplemented
        cirq.act_on(gate, sim_state, qubits)
        return True

    def _qasm_(self, args: cirq.QasmArgs, qubits: Sequence[cirq.Qid]) -> str | None:
        gate = self._as_clifford()
        return None if gate is None else cirq.qasm(gate.on(*qubits), args=args, default=None)

    def controlled(
        self,
        num_controls: int | None = None,
        control_values: Any = None,
        control_qid_shape: tuple[int, ...] | None = None,
    ) -> cirq.Gate:
        """Returns the controlled gate. Cirq's own has a wrong matrix for True or False values."""
        gate = super().controlled(num_controls, control_values, control_qid_shape)
        if not isinstance(gate, cirq.ControlledGate):
            return gate
        return super().controlled(None, as_integers(gate.control_values), gate.control_qid_shape)

    def _inverse(self) -> GroupGate:
        return self._replace(inverse=not self._arguments()["inverse"])

    def __pow__(self, exponent: Any) -> Any:
        if exponent == 1:
            return self
        return self._inverse() if exponent == -1 else NotImplemented

    def validate_args(self, qubits: Sequence[cirq.Qid]) -> None:
        shape = self._qid_shape_()
        if not all(isinstance(q, cirq.Qid) for q in qubits):
            raise ValueError(f"{self} acts on qudits, each an argument of its own; got {qubits!r}.")
        given = tuple(q.dimension for q in qubits)
        if given != shape:
            raise ValueError(
                f"{self} acts on qudits of dimensions {shape}, got {given}. Use code.qudits, "
                f"or cirq.LineQid.for_qid_shape({shape})."
            )
        if len(set(qubits)) != len(qubits):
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


def without_identities(ops: Iterable[cirq.Operation]) -> list[cirq.Operation]:
    """Drops the group gates that do nothing, which would cost time and draw noise."""
    return [op for op in ops if not (isinstance(op.gate, GroupGate) and op.gate._is_identity())]


def symbols(*wires: str, inverse: bool = False) -> cirq.CircuitDiagramInfo:
    """Returns a diagram entry, with ^-1 on the last wire of an inverse."""
    return cirq.CircuitDiagramInfo(
        wires, exponent=-1 if inverse else 1, exponent_qubit_index=len(wires) - 1
    )


def check_group(group: FiniteGroup) -> FiniteGroup:
    if not isinstance(group, FiniteGroup):
        raise TypeError(f"Expected a group such as cirq_gauge.group('S3'), got {group!r}.")
    return group


def check_numbers(name: str, values: ArrayLike) -> NDArray[np.complex128]:
    """Returns `values` as a new complex array, or raises if they are not numbers."""
    try:
        return np.array(values, complex)
    except OverflowError:
        raise ValueError(f"{name} must be numbers below 1e308 in size.") from None
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name} must be an array of numbers, got {reprlib.repr(values)}.") from error


def check_side(side: Side) -> Side:
    if side not in ("left", "right"):
        raise ValueError(f"side must be 'left' or 'right', got {side!r}.")
    return side
