"""Unitaries on a few wires that depend on the word in the others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_gauge.qubits.synthesis.diagonals import diagonal
from cirq_gauge.qubits.synthesis.ops import Op, cz, turn


def unitary(matrix: np.ndarray) -> list[Op]:
    """Any unitary on the lowest wires."""
    count = len(matrix).bit_length() - 1
    ops, phases = _split(matrix[None].astype(complex), range(count), count)
    return ops + diagonal(np.arange(len(matrix)), -np.angle(phases.ravel()))


def _split(matrices: np.ndarray, wires: Sequence[int], count: int) -> tuple[list[Op], np.ndarray]:
    """Matrix k on the first `count` wires where the rest hold k, then the phases returned."""
    if count == 0:
        return [], matrices[:, 0].conj()
    if count == 1:
        return _one_target(matrices, wires[0], wires[1:])
    half, top = 2 ** (count - 1), count - 1
    parts = [scipy.linalg.cossin(m, half, half, separate=True) for m in matrices]
    last, angles, first = (np.array(part) for part in zip(*parts, strict=True))
    before, phases = _split(first.reshape(-1, half, half), wires, top)
    cos, sin = np.cos(angles), np.sin(angles)
    middle = np.array([[cos, -sin], [sin, cos]]).transpose(2, 3, 0, 1)
    middle = middle / phases.reshape(-1, 2, half).transpose(0, 2, 1)[:, :, None]
    between, phases = _one_target(
        middle.reshape(-1, 2, 2), wires[top], [*wires[:top], *wires[count:]]
    )
    last = last / phases.reshape(-1, half, 2).transpose(0, 2, 1)[:, :, None]
    after, phases = _split(last.reshape(-1, half, half), wires, top)
    return before + between + after, phases.reshape(len(matrices), -1)


def _one_target(
    matrices: np.ndarray, target: int, controls: Sequence[int]
) -> tuple[list[Op], np.ndarray]:
    """As `_split`, in 2^k - 1 CZ gates for k controls (Bergholm et al., quant-ph/0410066).

    For the matrices A and B that differ in the last control, a diagonal D gives D B A^dagger the
    eigenvalues 1 and -1. With U its eigenvectors and V = U^dagger A, A = U V and D B = U Z V.
    """
    if not controls:
        return [turn(matrices[0], target)], np.ones((1, 2), complex)
    a, b = matrices.reshape(2, -1, 2, 2)
    ratio = b @ a.conj().mT
    first = np.exp(-1j * np.angle(ratio[:, 0, 0]))
    d = np.stack([first, -1 / (first * np.linalg.det(ratio))], axis=1)
    u = np.linalg.eigh(-d[:, :, None] * ratio)[1]
    before, phases = _one_target(u.conj().mT @ a, target, controls[:-1])
    after, phases = _one_target(u / phases[:, None], target, controls[:-1])
    return [*before, cz(controls[-1], target), *after], np.concatenate([phases, phases * d])
