"""Matrix factorisations, and the account of what they discard.

They call LAPACK directly. quimb's kernels take long to compile, and `scipy.linalg.qr` and `svd`
spend more time on checks than on a small matrix.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from cirq_gauge._common.estimate import Z95, Estimate
from cirq_gauge._common.limits import require_memory

ROUNDING = 1e-24
"""A discarded weight below this is rounding error, and no truncation."""
_COARSE = 1e-12  # With a cutoff from here up, `_by_square` finds the best bond too.
_SPLIT_WORK = 8000  # The cost of the smallest split, with the work around it.
_BLOCK = 32  # Columns that LAPACK takes at a time, given the workspace.


def require_room(rows: int, columns: int) -> None:
    """Refuses a matrix whose SVD, with its copies and workspace, would not fit."""
    require_memory(
        16 * 8 * rows * columns,
        f"A bond of this circuit, which has to be cut out of a {rows} by {columns} matrix,",
        "Set max_bond, or a lower one, and read fidelity_estimate; or use a narrower circuit, "
        "and decompose any gate on many qudits.",
    )


def product_factors(tensor: np.ndarray) -> list[np.ndarray] | None:
    """Returns a unit vector for each axis, if a normalised tensor is their outer product."""
    factors = []
    rest = tensor.ravel()
    for size in tensor.shape[:-1]:
        rows = rest.reshape(size, -1)
        # If it is a product, its largest row is the factor of all the later axes.
        rest = rows[abs(rows).max(axis=1).argmax()]
        rest = rest / np.linalg.norm(rest)
        first = rows @ rest.conj()
        if abs(rows - np.outer(first, rest)).max() > 1e-14:
            return None
        factors.append(first / np.linalg.norm(first))
    return [*factors, rest]


def orthogonalise(matrix: np.ndarray, *, rightward: bool) -> tuple[np.ndarray, np.ndarray]:
    """Returns two factors, of which the one left behind is an isometry."""
    if rightward:
        return _qr(matrix)
    q, r = _qr(matrix.T)
    return r.T, q.T


def _qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the thin Q and R."""
    rank = min(matrix.shape)
    work = _BLOCK * matrix.shape[1]
    packed, scales, _, _ = lapack.zgeqrf(matrix, work)
    r = packed[:rank] * _upper_triangle(rank, matrix.shape[1])
    q = lapack.zungqr(packed[:, :rank], scales, work, overwrite_a=True)[0]
    return q, r


@functools.lru_cache(maxsize=128)
def _upper_triangle(rows: int, columns: int) -> np.ndarray:
    """Returns a mask, which `np.triu` would take longer to build than LAPACK takes for a QR."""
    return np.triu(np.ones((rows, columns), bool))


def _by_svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns U and S V^dagger of the singular value decomposition, from the largest value down."""
    work, _ = lapack.zgesdd_lwork(*matrix.shape, full_matrices=False)
    left, values, right, failed = lapack.zgesdd(matrix, full_matrices=False, lwork=int(work.real))
    if failed:  # The slower driver converges more often, or else raises the error.
        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values[:, None] * right


def _by_square(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the same from the eigenvectors U of M M^dagger, as U and U^dagger M.

    That is quicker and as exact, but it cannot put weights below about 1e-15 in order.
    """
    _, vectors, failed = lapack.zheevd(blas.zherk(-1.0, matrix), overwrite_a=True)
    if failed:
        return _by_svd(matrix)
    return vectors, blas.zgemm(1.0, vectors, matrix, trans_a=2)


@dataclasses.dataclass
class Truncation:
    """The limits on a bond, and what they have cost so far.

    Attributes:
        max_bond: The most singular values kept.
        cutoff: The most weight dropped in one split, unless `max_bond` drops more.
        largest_bond: The most that were kept.
        log_kept: The sum of log(1 - w) over the weights w that were dropped.
        angle: The sum of arcsin(sqrt(w)), which bounds the angle to the exact state.
        sampled_since: Whether an outcome was drawn from the state after a truncation.
        work: The cost of the splits, in about the time that a gate takes for one amplitude.
    """

    max_bond: int | None = None
    cutoff: float = 0.0
    largest_bond: int = 1
    log_kept: float = 0.0
    angle: float = 0.0
    sampled_since: bool = False
    work: float = 0.0

    @property
    def is_nearly_exact(self) -> bool:
        """Whether it only trims rounding and the like, so that no user relies on where it cuts."""
        return self.max_bond is None and self.cutoff <= 1e-6

    def split(self, matrix: np.ndarray, *, rightward: bool) -> tuple[np.ndarray, np.ndarray]:
        """Returns two factors as `orthogonalise` does, cut to the least bond and normalised."""
        if not rightward:
            matrix = matrix.T
        rows, columns = matrix.shape
        is_coarse = self.cutoff >= _COARSE and 1 < rows <= 2 * columns
        left, right = _by_square(matrix) if is_coarse else _by_svd(matrix)
        self.work += _SPLIT_WORK + matrix.size * (20 + len(right) / 2)

        weights = np.vecdot(right, right).real.tolist()
        allowed = max(self.cutoff, ROUNDING) * sum(weights)
        dropped = 0.0
        most = self.max_bond or len(weights)
        while len(weights) > most or (len(weights) > 1 and dropped + weights[-1] <= allowed):
            dropped += weights.pop()
        bond = len(weights)
        kept = sum(weights)
        weight = dropped / (kept + dropped)
        if weight > ROUNDING:
            self.log_kept += math.log1p(-weight)
            self.angle += math.asin(math.sqrt(weight))
        self.largest_bond = max(self.largest_bond, bond)
        left, right = left[:, :bond], right[:bond] * (1 / math.sqrt(kept))
        return (left, right) if rightward else (right.T, left.T)

    def note_draw(self) -> None:
        """Records that an outcome is being drawn from the state."""
        if self.angle > 0:
            self.sampled_since = True

    def fidelity(self) -> Estimate:
        """Returns the fidelity with the exact state. Its interval is a strict bound."""
        if not self.angle:
            return Estimate(1.0)
        value = math.exp(self.log_kept)
        low = min(value, math.cos(min(self.angle, math.pi / 2)) ** 2)
        note = f"at least {low:.6g}" if low > 1e-12 else "the lower bound is 0"
        if self.sampled_since:
            note += " on average over outcomes"
        width = 1 - low
        if self.angle < 1e-4:  # Rounding would lose it.
            width = max(width, self.angle**2)
        return Estimate(
            value,
            width / (2 * Z95),
            "product of the weights kept",
            interval=(low, 1.0),
            log_value=self.log_kept,
            note=note,
        )


def extremes(truncations: Sequence[Truncation]) -> list[Truncation]:
    """Returns the truncation that lost the most, and the one with the largest bond."""
    lossiest = min(truncations, key=lambda each: (each.log_kept, not each.sampled_since))
    largest = max(truncations, key=lambda each: each.largest_bond)
    return [lossiest, largest]
