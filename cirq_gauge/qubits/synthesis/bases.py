"""Bases for representations, chosen so that they do not depend on a solver's conventions."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.optimize

from cirq_gauge.qubits.ops import TOLERANCE
from cirq_gauge.qubits.synthesis.diagonals import TURN


def matches(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Returns which of the others each row is, by comparing a generic combination of its values."""
    generic = np.random.RandomState(0).normal(size=(rows.shape[1], 2)) @ [1, 1j]
    return abs((rows @ generic)[:, None] - others @ generic).argmin(axis=1)


def positive_angle(number: complex) -> float:
    """Returns the angle of a number, in [0, 2 pi)."""
    return (cmath.phase(number) + TOLERANCE) % TURN - TOLERANCE


def embeddings(irrep: np.ndarray, matrices: np.ndarray) -> list[np.ndarray]:
    """Returns for each copy of an irrep D in a representation M an isometry, M(h) J = J D(h).

    Its first column spans part of the projector d mean_h D(h)_00* M(h), and gives the rest.
    """
    maps = np.tensordot(irrep[:, :, 0].conj(), matrices, (0, 0)) * irrep.shape[1] / len(irrep)
    return [(maps @ column).T for column in _basis_of_range(maps[0])]


def _basis_of_range(projector: np.ndarray) -> Iterator[np.ndarray]:
    """Yields an orthonormal basis of a projector's range, as near to the standard as can be."""
    for _ in range(round(projector.trace().real)):
        i = projector.diagonal().real.round(8).argmax()
        column = projector[:, i] / math.sqrt(projector[i, i].real)
        yield column
        projector = projector - np.outer(column, column.conj())


def eigenbasis(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns eigenvectors that do not depend on the solver's choices, and the angle of each."""
    upper, vectors = scipy.linalg.schur(unitary, "complex")
    angles = np.array([positive_angle(value) for value in upper.diagonal()])
    order = np.argsort(angles)
    columns: list[np.ndarray] = []
    for same in np.split(order, np.flatnonzero(np.diff(angles[order]) > 1e-6) + 1):
        columns += _basis_of_range(vectors[:, same] @ vectors[:, same].conj().T)
    basis = np.array(columns).T
    _, places = scipy.optimize.linear_sum_assignment(-abs(basis).round(8))  # Near the identity.
    return basis[:, places], angles[order][places]
