"""Gates that transform the register on a site."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.arrays import Complex
from cirq_gauge.gates.base import Internal
from cirq_gauge.gates.group_gate import GroupGate, symbols
from cirq_gauge.gates.kernels import apply_diagonal, apply_matrix
from cirq_gauge.gates.permutations import MultiplyGate
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.site_representations import Kind, SiteRepresentation, site_representation


class _SiteGate(Internal, GroupGate):
    """A gate for one `SiteRepresentation`, whose arguments it takes."""

    def __init__(
        self, group: FiniteGroup, kind: Kind, irreps: Iterable[int], *, inverse: bool = False
    ) -> None:
        super().__init__(group)
        self.representation = site_representation(group, kind, tuple(map(int, irreps)))
        self.inverse = bool(inverse)
        if kind == "higgs":
            raise ValueError("A Higgs field is held as a link is. Transform it with MultiplyGate.")

    def _arguments(self) -> dict[str, Any]:
        rep = self.representation
        return {
            "group": self.group,
            "kind": rep.kind,
            "irreps": rep.irreps,
            "inverse": self.inverse,
        }


class SiteTransformationGate(_SiteGate):
    """Takes |h>|v> to |h> R(h)|v>, for fermions or a static charge.

    A charge of dimension 1 has no qudit, so the gate is then a phase on |h> alone.
    """

    def _qid_shape_(self) -> tuple[int, ...]:
        size = self.representation.dimension
        return (self.group.order, size) if size > 1 else (self.group.order,)

    @property
    def matrices(self) -> Complex:
        """The matrix that it applies for each element."""
        matrices = self.representation.matrices
        return matrices[self.group.inverse] if self.inverse else matrices

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        if len(args.axes) == 1:
            return apply_diagonal(args, self.matrices.ravel())
        view = np.moveaxis(args.target_tensor, args.axes, (-2, -1))
        view[...] = (self.matrices.astype(view.dtype) @ view[..., None])[..., 0]
        return args.target_tensor

    def _is_identity(self) -> bool:
        return not any(self.representation.irreps)

    def _for_z2(self) -> cirq.Gate | None:
        if self.representation.irreps != (1,):
            return None
        return {"charge": cirq.Z, "even fermions": cirq.CZ}.get(self.representation.kind)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Any:
        """Gives Clifford simulators the odd fermions of Z2, which are charged when empty."""
        if self.group.order != 2 or self.representation.kind != "odd fermions":
            return NotImplemented
        if self.representation.irreps != (1,):
            return NotImplemented
        return [cirq.CZ(*qubits), cirq.Z(qubits[0])]

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        rep = self.representation
        name = "+".join(self.group.irrep_names[irrep] for irrep in rep.irreps)
        label = f"Turn[{name if rep.kind == 'charge' else rep.kind}]"
        wires = ("g", label) if rep.dimension > 1 else (label,)
        return symbols(*wires, inverse=self.inverse)


class GroupBasisGate(_SiteGate):
    """Takes regular fermions to the basis in which T_h shifts them as it does a link."""

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.group.order,)

    def _unitary_(self) -> Complex:
        matrix = self.representation.to_group_basis
        return matrix.conj().T if self.inverse else matrix.copy()

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return apply_matrix(args, self._unitary_())

    def _for_z2(self) -> cirq.Gate:
        if self.representation.kind == "even fermions":
            return cirq.H
        return cirq.ry(np.pi / 2 if self.inverse else -np.pi / 2)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return symbols("ToGroup", inverse=self.inverse)


def transformation_gate(rep: SiteRepresentation, *, inverse: bool = False) -> GroupGate:
    """Returns the gate for |h>|v> -> |h> R(h)|v>, for any kind of register."""
    if rep.kind == "higgs":
        return MultiplyGate(rep.group, "left", inverse=inverse)
    return SiteTransformationGate(rep.group, rep.kind, rep.irreps, inverse=inverse)


def to_group_basis(rep: SiteRepresentation, qudit: cirq.Qid) -> list[cirq.Operation]:
    """Returns the gates after which a regular register is held as a link is."""
    if rep.kind == "higgs":
        return []
    return [GroupBasisGate(rep.group, rep.kind, rep.irreps).on(qudit)]
