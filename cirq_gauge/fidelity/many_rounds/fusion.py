"""What happens to the tensor of a cluster when a leg moves, and when two legs meet.

A leg with the charge tau and the index c stands for the function D^tau(h)_ac* of its site's gauge
parameter h. No error or measurement tells its other index a, which is uniformly random. In this
file `matrices[firsts[tau] + a d + c, h]` is sqrt(d / |G|) D^tau(h)_ac, the Fourier matrix.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.arrays import Ints
from cirq_gauge._compat.jit import helper, plain_helper
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import first_labels

Tensor = NDArray[np.complex128]


class Irreps(NamedTuple):
    """A group's irreps, for compiled code.

    Attributes:
        firsts: The first row of `matrices` for each irrep.
        pairs: From `firsts[sigma]` on, the invariant tensor of sigma and its dual.
        irrep_of: The irrep of each row of `matrices`.
    """

    dims: Ints
    duals: Ints
    inverse: Ints
    firsts: Ints
    irrep_of: Ints
    matrices: Tensor
    pairs: Tensor

    @classmethod
    def of(cls, group: FiniteGroup) -> Irreps:
        pairs = []
        for irrep, dual in zip(group.irreps, group.duals, strict=True):
            # sum_h D(h)_k0* Dual(h)_lj* is invariant, and not zero for some j.
            left, right = irrep.matrices[:, :, 0], group.irreps[dual].matrices
            means = np.einsum("hk,hlj->jkl", left, right).conj().reshape(irrep.dim, -1)
            norms = np.linalg.norm(means, axis=1)
            pairs.append(means[norms.argmax()] / norms.max())
        return cls(
            dims=group.dims.astype(np.int64),
            duals=group.duals.astype(np.int64),
            inverse=group.inverse.astype(np.int64),
            firsts=first_labels(group).astype(np.int64),
            irrep_of=group.electric_labels[:, 0].astype(np.int64),
            matrices=np.array(group.fourier_matrix, complex, order="C"),
            pairs=np.concatenate(pairs).astype(complex),
        )


@helper()
def to_front(tensor: Tensor, before: int, dim: int) -> Tensor:
    """Returns the tensor of shape (before, dim, rest) as (dim, before, rest)."""
    moved = np.empty(len(tensor), np.complex128)
    rest = len(tensor) // (before * dim)
    for a in range(before):
        for c in range(dim):
            for r in range(rest):
                moved[(c * before + a) * rest + r] = tensor[(a * dim + c) * rest + r]
    return moved


@helper()
def turned(irreps: Irreps, tau: int, h: int, tensor: Tensor) -> Tensor:
    """Returns the tensor with D^tau(h)* applied to its first leg."""
    dim = irreps.dims[tau]
    rest = len(tensor) // dim
    result = np.zeros(len(tensor), np.complex128)
    for a in range(dim):
        for c in range(dim):
            entry = np.conj(irreps.matrices[irreps.firsts[tau] + a * dim + c, h])
            for r in range(rest):
                result[a * rest + r] += entry * tensor[c * rest + r]
    _normalise(result)
    return result


@plain_helper()
def _weight(tensor: Tensor) -> float:
    total = 0.0
    for entry in tensor:
        total += entry.real**2 + entry.imag**2
    return total


@plain_helper()
def _normalise(tensor: Tensor) -> None:
    scale = _weight(tensor) ** -0.5
    for i in range(len(tensor)):
        tensor[i] *= scale


@plain_helper()
def _born(tensor: Tensor, uniform: float) -> int:
    """Draws an index by the squared amplitudes. Rounding errors are never drawn."""
    total = _weight(tensor)
    left = uniform * total
    chosen = 0
    for i, entry in enumerate(tensor):
        weight = entry.real**2 + entry.imag**2
        if weight > 1e-20 * total and left >= 0:
            chosen = i
            left -= weight
    return chosen


@helper()
def fuse(
    irreps: Irreps, sigma: int, tau: int, tensor: Tensor, rng: np.random.Generator
) -> tuple[int, Tensor]:
    """Measures the charge rho of the first two legs together. Returns it, and the new tensor.

    The Clebsch-Gordan coefficients that take (c1, c2) to the new leg c are, up to a factor,

        K[c, c1, c2] = sum_h D^rho(h)_ac D^sigma(h)_a1c1* D^tau(h)_a2c2*

    The outcome (a1, a2, rho, a) has the weight |K tensor|^2. To draw it, the other legs and then h
    are drawn first, and forgotten.
    """
    matrices, order = irreps.matrices, len(irreps.matrices)
    d1, d2 = irreps.dims[sigma], irreps.dims[tau]
    rest = len(tensor) // (d1 * d2)

    # Draw the other legs r, then h, and then a1 and a2.
    r = _born(tensor, rng.random()) % rest
    column = np.empty(d1 * d2, np.complex128)
    for c in range(d1 * d2):
        column[c] = tensor[c * rest + r]
    h = int(rng.random() * order)
    seen = turned(irreps, tau, h, to_front(turned(irreps, sigma, h, column), d1, d2))
    a2, a1 = divmod(_born(seen, rng.random()), d1)

    # The two legs are now one function of h. Draw (rho, a) from its Fourier components.
    products = np.empty((d1 * d2, order), np.complex128)
    function = np.zeros(order, np.complex128)
    parts = np.zeros(order, np.complex128)
    for c in range(d1 * d2):
        row1 = irreps.firsts[sigma] + a1 * d1 + c // d2
        row2 = irreps.firsts[tau] + a2 * d2 + c % d2
        for h in range(order):
            products[c, h] = np.conj(matrices[row1, h] * matrices[row2, h])
            function[h] += products[c, h] * column[c]
    for row in range(order):
        for h in range(order):
            parts[row] += matrices[row, h] * function[h]
    row = _born(parts, rng.random())
    rho = irreps.irrep_of[row]
    dim = irreps.dims[rho]
    row -= (row - irreps.firsts[rho]) % dim  # The row of (rho, a) with c = 0.

    # Apply K.
    result = np.zeros(dim * rest, np.complex128)
    for new in range(dim):
        for c in range(d1 * d2):
            coefficient = 0j
            for h in range(order):
                coefficient += matrices[row + new, h] * products[c, h]
            for r in range(rest):
                result[new * rest + r] += coefficient * tensor[c * rest + r]
    _normalise(result)
    return rho, result
