"""Gates and operators made of the matrices of irreps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.arrays import Complex
from cirq_gauge.gates.group_gate import GroupGate, SidedGate, check_group, symbols
from cirq_gauge.gates.kernels import apply_diagonal, apply_matrix
from cirq_gauge.gates.permutations import MultiplyGate
from cirq_gauge.groups import FiniteGroup


class FourierGate(GroupGate):
    """The group Fourier transform, from |g> to the |sigma_mn> of `group.electric_labels`.

    Its inverse takes |0> to the neutral state, the uniform sum of all elements.
    """

    def __init__(self, group: FiniteGroup, *, inverse: bool = False) -> None:
        super().__init__(group)
        self.inverse = bool(inverse)

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "inverse": self.inverse}

    def _unitary_(self) -> Complex:
        matrix = self.group.fourier_matrix
        return matrix.conj().T if self.inverse else matrix.copy()

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return apply_matrix(args, self._unitary_())

    def _for_z2(self) -> cirq.Gate:
        return cirq.H

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return symbols("F", inverse=self.inverse)


class IrrepRotationGate(GroupGate):
    """The paper's U_sigma: |U>|m> to |U> sum_n D(U)_mn |n>, for the matrices D of an irrep.

    The second qudit has the irrep's dimension. If that is 1, the gate is a phase on |U> alone.

    Args:
        group: The gauge group.
        irrep: The irrep sigma.
        electric: Whether the second qudit is a whole register in the electric basis instead. The
            gate then turns the last index of |sigma_km>, and leaves other irreps alone.
        inverse: Whether to turn back.
    """

    def __init__(
        self, group: FiniteGroup, irrep: int, *, electric: bool = False, inverse: bool = False
    ) -> None:
        super().__init__(group)
        self.irrep = group.check_irrep(irrep)
        self.electric = bool(electric)
        self.inverse = bool(inverse)

    def _arguments(self) -> dict[str, Any]:
        options = {"electric": self.electric, "inverse": self.inverse}
        return {"group": self.group, "irrep": self.irrep} | options

    def _qid_shape_(self) -> tuple[int, ...]:
        order = self.group.order
        if self.electric:
            return order, order
        dim = int(self.group.dims[self.irrep])
        return (order, dim) if dim > 1 else (order,)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        matrices = self.group.irreps[self.irrep].matrices
        if self.inverse:
            matrices = matrices[self.group.inverse]
        if len(args.axes) == 1:
            return apply_diagonal(args, matrices.ravel())
        dim = matrices.shape[1]
        view = np.moveaxis(args.target_tensor, args.axes, (-2, -1))
        if self.electric:
            start = (self.group.dims[: self.irrep] ** 2).sum()
            view = view[..., start : start + dim**2]
        rows = view.reshape(*view.shape[:-1], -1, dim)
        view[...] = (rows @ matrices.astype(view.dtype)).reshape(view.shape)
        return args.target_tensor

    def _is_identity(self) -> bool:
        return self.irrep == 0

    def _for_z2(self) -> cirq.Gate:
        return (cirq.CZ if self.electric else cirq.Z) ** self.irrep

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        rotation = f"U[{self.group.irrep_names[self.irrep]}]"
        wires = ("g", rotation) if self.num_qubits() == 2 else (rotation,)
        return symbols(*wires, inverse=self.inverse)


class ClebschGordanGate(SidedGate):
    """Adds the left or the right vector of the first register's irrep to the second register.

    Both are in the electric basis. In the group basis it takes |U>|g> to |g U>|g> on the left
    side, and to |U g^-1>|g> on the right.
    """

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.OP_TREE]:
        divides = (self.side == "right") != self.inverse
        yield FourierGate(self.group, inverse=True).on_each(qubits)
        yield MultiplyGate(self.group, self.side, inverse=divides).on(*reversed(qubits))
        yield FourierGate(self.group).on_each(qubits)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return symbols(f"CG({self.side})", "CG(sum)", inverse=self.inverse)


def gamma_operator(group: FiniteGroup, irrep: int, m: int = 0, n: int = 0) -> Complex:
    """Returns the matrix of the error Gamma_(sigma,m,n): sqrt(d) D(U)_mn^* on the diagonal.

    The indices count from 0. It is unitary only if the irrep has dimension 1.
    """
    matrices = check_group(group).irreps[group.check_irrep(irrep)].matrices
    dim = matrices.shape[1]
    if m not in range(dim) or n not in range(dim):
        raise ValueError(f"Irrep {irrep} of {group} has indices below {dim}, got {m!r} and {n!r}.")
    return np.diag(math.sqrt(dim) * matrices[:, int(m), int(n)].conj())


def electric_operator(group: FiniteGroup, values: np.ndarray) -> Complex:
    """Returns the matrix, in the group basis, with the eigenvalue `values[sigma]` on |sigma_mn>.

    Its entry <g|E|h> is sum_sigma values[sigma] d_sigma chi_sigma(g h^-1)^* / |G|.
    """
    kernel = (values * group.dims / group.order) @ group.characters.conj()
    return kernel[group.table[:, group.inverse]]
