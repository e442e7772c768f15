"""Gates that permute basis states. They apply by index and build no matrix."""

from __future__ import annotations

import abc
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge.gates.group_gate import (
    GroupGate,
    Side,
    SidedGate,
    check_side,
    symbols,
    without_identities,
)
from cirq_gauge.gates.kernels import apply_permutation
from cirq_gauge.groups import FiniteGroup

_MULTIPLY = {"left": "Lmul", "right": "Rmul"}  # A plain R is Cirq's reset.


class PermutationGate(GroupGate):
    """Permutes the states of its last qudit, under the control of the first if it has two."""

    @abc.abstractmethod
    def _sources(self) -> np.ndarray:
        """Returns the state that is sent to each state, in a row for each value of the control."""

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return apply_permutation(args, self._sources())


class InverseGate(PermutationGate):
    """Takes |g> to |g^-1>."""

    def _sources(self) -> np.ndarray:
        return self.group.inverse

    def _is_identity(self) -> bool:
        return not self.group.table.diagonal().any()  # Every element squares to 1.

    def _for_z2(self) -> cirq.Gate:
        return cirq.I

    def _inverse(self) -> InverseGate:
        return self

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return "Inv"


class MultiplyGate(SidedGate, PermutationGate):
    """Takes |g>|U> to |g>|g U> on the left side, or to |g>|U g> on the right.

    With `inverse`, it multiplies by g^-1.
    """

    def _sources(self) -> np.ndarray:
        products = self.group.table if self.side == "left" else self.group.table.T
        return products if self.inverse else products[self.group.inverse]

    def _for_z2(self) -> cirq.Gate:
        return cirq.CNOT

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return symbols("g", _MULTIPLY[self.side], inverse=self.inverse)


class ShiftGate(PermutationGate):
    """L_g, which takes |U> to |g U>, or on the right side R_g, which takes it to |U g>."""

    def __init__(self, group: FiniteGroup, element: int, side: Side = "left") -> None:
        super().__init__(group)
        self.element = _check_element(group, element)
        self.side = check_side(side)

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "element": self.element, "side": self.side}

    def _sources(self) -> np.ndarray:
        products = self.group.table if self.side == "left" else self.group.table.T
        return products[self.group.inverse[self.element]]

    def _is_identity(self) -> bool:
        return self.element == 0

    def _for_z2(self) -> cirq.Gate:
        return cirq.X**self.element

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, int | float | np.integer) or exponent % 1:
            return NotImplemented
        power = 0
        for _ in range(int(exponent) % self.group.order):
            power = self.group.table[power, self.element]
        return self._replace(element=power)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"{_MULTIPLY[self.side]}({self.group.labels[self.element]})"


class IrrepLabelGate(PermutationGate):
    """Takes |sigma_mn>|p> to |sigma_mn>|p + sigma>, on a pointer with a state for each irrep."""

    def __init__(self, group: FiniteGroup, *, inverse: bool = False) -> None:
        super().__init__(group)
        self.inverse = bool(inverse)

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "inverse": self.inverse}

    def _qid_shape_(self) -> tuple[int, ...]:
        return self.group.order, len(self.group.classes)

    def _sources(self) -> np.ndarray:
        count = len(self.group.classes)
        labels = self.group.electric_labels[:, :1]
        return (np.arange(count) + (labels if self.inverse else -labels)) % count

    def _for_z2(self) -> cirq.Gate:
        return cirq.CNOT

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return symbols("irrep", "-irrep" if self.inverse else "+irrep")


def measure_irrep(
    group: FiniteGroup, register: cirq.Qid, pointer: cirq.Qid, *, key: str
) -> list[cirq.Operation]:
    """Measures sigma of a register in the electric basis, and leaves m and n coherent.

    Args:
        group: The register's group.
        register: A qudit that holds |sigma_mn>, as after a `FourierGate`.
        pointer: A qudit in |0> with one state for each irrep. It ends in |0>.
        key: The measurement key.
    """
    if not isinstance(key, str | cirq.MeasurementKey | None):
        raise TypeError(f"key must be text, got {key!r}.")
    copy = IrrepLabelGate(group).on(register, pointer)
    return without_identities([copy, cirq.measure(pointer, key=key), cirq.reset(pointer)])


class GaugeTransformationGate(GroupGate):
    """T_g on the links of a site: L_g on those that leave it and R_(g^-1) on those that enter.

    Args:
        group: The gauge group.
        element: The element g.
        signs: For each link, +1 if it leaves the site and -1 if it enters, as in `lattice.stars`.
    """

    def __init__(self, group: FiniteGroup, element: int, signs: Iterable[int]) -> None:
        super().__init__(group)
        self.element = _check_element(group, element)
        given = tuple(signs) if isinstance(signs, Iterable) else ()
        if not given or not all(sign in (1, -1) for sign in given):
            raise ValueError(f"signs must be +1 or -1 for each of the site's links, got {signs!r}.")
        self.signs = tuple(map(int, given))

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "element": self.element, "signs": self.signs}

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.group.order,) * len(self.signs)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
        left = ShiftGate(self.group, self.element)
        right = ShiftGate(self.group, self.element, "right") ** -1
        for qudit, sign in zip(qubits, self.signs, strict=True):
            yield (left if sign > 0 else right).on(qudit)

    def _is_identity(self) -> bool:
        return self.element == 0

    def _inverse(self) -> GaugeTransformationGate:
        return self._replace(element=self.group.inverse[self.element])

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        label = self.group.labels[self.element]
        return tuple(f"Gauge({label},{'out' if sign > 0 else 'in'})" for sign in self.signs)


def _check_element(group: FiniteGroup, element: int) -> int:
    if element not in range(group.order):
        raise ValueError(f"{group} has elements 0 to {group.order - 1}, got {element!r}.")
    return int(element)
