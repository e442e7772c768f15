"""A unitary that prepares given amplitudes."""

from __future__ import annotations

from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike

from cirq_gauge.gates.group_gate import GroupGate, check_numbers, symbols
from cirq_gauge.groups import FiniteGroup


class PrepareGate(GroupGate):
    """Takes |0...0> to a given state by one reflection, which needs no matrix.

    Args:
        group: The gauge group.
        amplitudes: An array of norm 1, with an axis for each register. It has length |G|
            for a link, and the register's dimension for matter or a static charge.
        inverse: Whether to take that state to |0...0> instead.
    """

    def __init__(self, group: FiniteGroup, amplitudes: ArrayLike, *, inverse: bool = False) -> None:
        super().__init__(group)
        self.amplitudes = check_numbers("amplitudes", amplitudes)
        self.amplitudes.flags.writeable = False
        self.inverse = bool(inverse)
        with np.errstate(over="ignore", invalid="ignore"):  # Such a norm is refused below.
            norm = np.linalg.norm(self.amplitudes)
        if not self.amplitudes.ndim or not abs(norm - 1) < 1e-9:
            raise ValueError(
                "amplitudes must have norm 1 and an axis for each qudit, got the norm "
                f"{norm:.12g} and the shape {self.amplitudes.shape}."
            )

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "amplitudes": self.amplitudes, "inverse": self.inverse}

    def _qid_shape_(self) -> tuple[int, ...]:
        return self.amplitudes.shape

    def _is_identity(self) -> bool:
        return self.amplitudes.size == 1 and self.amplitudes.item() == 1

    def _has_stabilizer_effect_(self) -> Any:
        # Even where it is a Clifford gate, Cirq's Clifford simulators can run it on one qubit only.
        return False if self.amplitudes.ndim > 1 else NotImplemented

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        phase = np.exp(1j * np.angle(self.amplitudes.flat[0]))
        mirror = self.amplitudes / phase  # Halfway between |0...0> and the state.
        mirror.flat[0] += 1
        mirror /= np.linalg.norm(mirror)
        view = np.moveaxis(args.target_tensor, args.axes, range(mirror.ndim))
        view -= 2 * np.multiply.outer(mirror, np.tensordot(mirror.conj(), view, mirror.ndim))
        view *= -phase.conjugate() if self.inverse else -phase
        return args.target_tensor

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return symbols(*["Prepare"] * self.amplitudes.ndim, inverse=self.inverse)
