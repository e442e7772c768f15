"""Operators on dense states, as sums of Kronecker products that need no ancilla."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from cirq_gauge._common.limits import require_memory
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.networks.products import holonomy_values
from cirq_gauge.programs.multiplications import Leg


class KroneckerProduct(NamedTuple):
    """Operators on single qudits, applied in order, and then the weight `values[U]`.

    U is the product along `path`, so with no path the weight is `values[0]`. A factor is a matrix,
    or a permutation, which lists the state that is sent to each state.
    """

    values: np.ndarray
    factors: Sequence[tuple[cirq.Qid, np.ndarray]] = ()
    path: Sequence[Leg] = ()

    def weights(self, group: FiniteGroup, digits: Mapping[cirq.Qid, np.ndarray]) -> np.ndarray:
        """Returns the weight where the qudits have these digits."""
        return self.values[holonomy_values(group, self.path, digits)]  # type: ignore[arg-type]


def apply_factor(factor: np.ndarray, tensor: np.ndarray, axis: int) -> np.ndarray:
    """Returns a tensor with a matrix or a permutation applied to one axis."""
    if factor.ndim == 1:
        return tensor.take(factor, axis)
    if np.count_nonzero(factor) == np.count_nonzero(factor.diagonal()):
        return tensor * factor.diagonal().reshape(-1, *[1] * (tensor.ndim - axis - 1))
    return np.moveaxis(np.tensordot(factor, tensor, (1, axis)), 0, axis)


def apply_products(
    group: FiniteGroup,
    products: Iterable[KroneckerProduct],
    qudits: Sequence[cirq.Qid],
    array: np.ndarray,
) -> np.ndarray:
    """Returns the sum of the products, times a vector or each column of a matrix."""
    tensor = array.reshape(*cirq.qid_shape(qudits), -1)
    axis = {qudit: i for i, qudit in enumerate(qudits)}
    grids = np.indices((*tensor.shape[:-1], 1), sparse=True)
    digits = dict(zip(qudits, grids, strict=False))
    total = np.zeros(tensor.shape)
    for product in products:
        moved = tensor
        for qudit, factor in product.factors:
            moved = apply_factor(factor, moved, axis[qudit])
        total = total + product.weights(group, digits) * moved
    return total.reshape(array.shape)


def products_operator(
    group: FiniteGroup,
    products: Sequence[KroneckerProduct],
    qudits: Sequence[cirq.Qid],
    sector: np.ndarray | None = None,
) -> LinearOperator:
    """Returns a Hermitian sum of products, on all basis states or on a `sector` that it keeps."""
    if sector is not None and group.is_abelian:
        return aslinearoperator(_sparse_matrix(group, products, qudits, sector))
    size = math.prod(cirq.qid_shape(qudits))
    arrays = [array for each in products for _, array in each.factors]
    dtype = np.result_type(float, *{each.dtype for each in arrays + [p.values for p in products]})

    def apply(vector: np.ndarray) -> np.ndarray:
        if sector is None:
            return apply_products(group, products, qudits, np.asarray(vector))
        whole = np.zeros(size, vector.dtype)
        whole[sector] = vector.ravel()
        return apply_products(group, products, qudits, whole)[sector]

    count = size if sector is None else len(sector)
    return LinearOperator((count, count), apply, rmatvec=apply, dtype=dtype)


def _sparse_matrix(
    group: FiniteGroup,
    products: Sequence[KroneckerProduct],
    qudits: Sequence[cirq.Qid],
    sector: np.ndarray,
) -> csr_array:
    """Returns the matrix on sorted basis states, for factors with at most one entry in a row."""
    require_memory(
        len(sector) * (16 * len(products) + 8 * len(qudits)),
        f"A sparse matrix of {len(sector):,} states",
        "Use a smaller lattice.",
    )
    shape = cirq.qid_shape(qudits)
    strides = {qudit: math.prod(shape[i + 1 :]) for i, qudit in enumerate(qudits)}
    digits = dict(zip(qudits, np.unravel_index(sector, shape), strict=True))
    total = csr_array((len(sector), len(sector)))
    for product in products:
        entries = np.broadcast_to(product.weights(group, digits), sector.shape)
        read = dict(digits)  # The digits of the state that each row reads.
        for qudit, factor in reversed(product.factors):
            sources = factor if factor.ndim == 1 else abs(factor).argmax(axis=1)
            if factor.ndim == 2:
                entries = entries * factor[np.arange(len(factor)), sources][read[qudit]]
            read[qudit] = sources[read[qudit]]
        rows = np.flatnonzero(entries)
        states = sector[rows]
        for qudit in dict(product.factors):
            states += (read[qudit][rows] - digits[qudit][rows]) * strides[qudit]
        columns = np.searchsorted(sector, states)
        total = total + csr_array((entries[rows], (rows, columns)), shape=total.shape)
    return total
