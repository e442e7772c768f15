"""Characters and unitary irreps, as a function of the Cayley table alone.

Stored circuits rely on the order and basis fixed here, so neither may change.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.arrays import Complex
from cirq_gauge._common.progress import Progress
from cirq_gauge.groups.tables import Table

# The stream of generic coefficients for each use.
_CLASS_FUNCTION, _SPAN, _RIGHT, _BASIS, _PHASES, _SEEDS, _DUALS = range(7)
_SPARE = 4  # Random vectors beyond those needed to span a space, which keep it well conditioned.
_NO_NEGATIVE_ZERO = 0  # Adding it turns -0.0 into 0.0.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Irrep:
    """A unitary irreducible representation, with `matrices` of shape `(order, dim, dim)`."""

    matrices: Complex

    def __post_init__(self) -> None:
        if getattr(self.matrices, "ndim", None) != 3:
            raise TypeError("An Irrep holds an array of matrices. Take one from group.irreps.")

    @property
    def dim(self) -> int:
        return self.matrices.shape[1]

    def __repr__(self) -> str:
        return f"<Irrep of dimension {self.dim}>"


@functools.cache
def quaternion_group() -> tuple[Table, Complex]:
    """Returns the paper's table and 2D irrep of Q8. Element 4a + 2b + c is (-1)^a i^b j^c."""
    one, i, j = np.eye(2), np.diag([-1j, 1j]), np.array([[0, 1], [-1, 0]])
    factors = itertools.product((one, -one), (one, i), (one, j))
    matrices = np.array([a @ b @ c for a, b, c in factors], complex)
    overlaps = np.einsum("aij,bjk,cik->abc", matrices, matrices, matrices.conj())
    return overlaps.real.argmax(axis=2).astype(np.int32), matrices


def _generic(size: int, stream: int) -> Complex:
    """Returns fixed generic coefficients. NumPy will never change the `RandomState` stream."""
    return np.random.RandomState(stream).uniform(-1, 1, (size, 2)) @ np.array([1, 1j])


def roots_of_unity(powers: NDArray[np.integer], order: int) -> Complex:
    """Returns exp(2 pi i powers / order), with 1, i, -1 and -i exact."""
    roots = np.exp(2j * np.pi * np.arange(order) / order)
    quarters = 4 * np.arange(order) % order == 0
    roots[quarters] = roots[quarters].round() + _NO_NEGATIVE_ZERO
    return roots[powers % order]


def find_characters(table: Table, inverse: Table, class_of: Table) -> Complex:
    """Returns the characters (irreps by elements), ordered by dimension and then by value.

    With the convolution (f * chi)(g) = sum_h f(g h^-1) chi(h), a character obeys

        f * chi = const chi,  for every class function f        (1)
        chi * chi = |G| / d chi                                 (2)

    So the eigenvectors of (1) for one generic f are the characters, and (2) then polishes each.
    """
    order = len(table)
    is_cyclic = np.array_equal(table[min(1, order - 1)], np.roll(np.arange(order), -1))
    if is_cyclic:
        return roots_of_unity(np.outer(np.arange(order), np.arange(order)), order)
    _, members, sizes = np.unique(class_of, return_index=True, return_counts=True)
    quotients = table[members][:, inverse]  # g h^-1, for one g of each class.
    f = _hermitian(_generic(len(sizes), _CLASS_FUNCTION)[class_of], inverse)
    by_class = np.argsort(class_of, kind="stable")
    convolution = np.add.reduceat(f[quotients[:, by_class]], sizes.cumsum() - sizes, axis=1)
    root = np.sqrt(sizes)  # The matrix is Hermitian on the vectors sqrt(|class|) chi.
    vectors = np.linalg.eigh(convolution * root[:, None] / root)[1].T
    phases = abs(vectors[:, :1]) / vectors[:, :1]  # These make chi(e) positive.
    rough = vectors / root * np.sqrt(order) * phases

    chars = np.array([_polished(values, class_of, quotients) for values in rough])
    chars = chars[_standard_order(chars)][:, class_of]
    if np.array_equal(table, quaternion_group()[0]):
        return chars[[0, 2, 1, 3, 4]]  # The paper's order: the kernels of i, j and k.
    return chars


def _hermitian(f: Complex, inverse: Table) -> Complex:
    """Returns f(g) + f(g^-1)*, with which convolution is Hermitian."""
    return f + f[inverse].conj()


def _polished(values: Complex, class_of: Table, quotients: Table) -> Complex:
    """Returns a character by class, with its rounding error removed or squared."""
    order = len(class_of)
    dim = round(values[0].real)
    if dim == 1:
        return roots_of_unity(np.rint(np.angle(values) * order / 2 / np.pi).astype(int), order)
    chi = values[class_of]
    values = chi[quotients] @ chi
    values *= dim / values[0]
    for part in (values.real, values.imag):
        whole = abs(part - part.round()) < 1e-11
        part[whole] = part[whole].round() + _NO_NEGATIVE_ZERO
    return values


def _standard_order(chars: Complex) -> NDArray[np.intp]:
    """Sorts by dimension, and then class by class: by rising phase, then by falling modulus."""
    turns = np.angle(chars) / (2 * np.pi)
    keys = np.stack([(turns + 1e-9) % 1, -abs(chars)], axis=2).reshape(len(chars), -1).round(7)
    return np.lexsort([*keys.T[::-1], chars[:, 0].real.round()])  # The last key counts most.


def find_duals(chars: Complex) -> Table:
    """Returns the index of each character's conjugate, matched by a generic sum of its values."""
    marks = chars @ _generic(chars.shape[1], _DUALS).real
    return np.array([abs(marks - mark.conj()).argmin() for mark in marks], np.int32)


def find_irreps(
    table: Table, inverse: Table, chars: Complex, duals: Table, progress: Progress
) -> tuple[Irrep, ...]:
    """Returns a unitary irrep for each character. Real ones are real, and duals conjugate."""
    irreps: list[Complex] = []
    right = _hermitian(_generic(len(table), _RIGHT), inverse)[table[inverse]]
    for index, character in enumerate(chars):
        if round(character[0].real) == 1:
            matrices = character.reshape(-1, 1, 1)
        elif duals[index] < index:
            matrices = irreps[duals[index]].conj()
        elif np.array_equal(table, quaternion_group()[0]):
            matrices = quaternion_group()[1]
        else:
            indicator = round(character[table.diagonal()].mean().real)  # The mean of chi(g^2).
            matrices = _fix_basis(_extract(table, right, character), real=indicator == 1)
        matrices.flags.writeable = False
        irreps.append(matrices)
        progress.update()
    return tuple(map(Irrep, irreps))


def _extract(table: Table, right: Complex, character: Complex) -> Complex:
    """Returns one copy of an irrep inside the regular representation, in an arbitrary basis.

    The functions h -> chi(h k)* span d copies of it. `right`, a generic Hermitian multiplication
    from the right, commutes with every L_g, so each of its eigenspaces there is one copy. With an
    orthonormal basis b_m of the lowest,

        D(g)_mn = <b_m| L_g |b_n> = sum_h b_m(g h)* b_n(h)
    """
    order = len(table)
    dim = round(character[0].real)
    mixtures = _generic(order * (dim**2 + _SPARE), _SPAN).reshape(order, -1)
    span = character.conj().take(table) @ mixtures
    copies = np.linalg.svd(span, full_matrices=False)[0][:, : dim**2]
    basis = copies @ np.linalg.eigh(copies.conj().T @ right @ copies)[1][:, :dim]
    conjugate = basis.conj()
    return np.array([conjugate.take(times_h, axis=0).T @ basis for times_h in table])


def _fix_basis(matrices: Complex, real: bool) -> Complex:
    """Returns the irrep in the one basis where, for fixed generic coefficients a and b,

        A + A^dagger is diagonal and rising,        A = sum_g a_g D(g)
        B_0n is positive for every n > 0,           B = sum_g b_g D(g)

    Real coefficients make a real irrep's matrices real.
    """
    mixtures = np.array([_generic(len(matrices), stream) for stream in (_BASIS, _PHASES)])
    first, second = mixtures.real if real else mixtures
    splitter = np.tensordot(first, matrices, 1)
    basis = np.linalg.eigh(splitter + splitter.conj().T)[1]
    row = basis[:, 0].conj() @ np.tensordot(second, matrices, 1) @ basis
    basis[:, 1:] *= abs(row[1:]) / row[1:]
    matrices = basis.conj().T @ matrices @ basis
    matrices[0] = np.eye(len(basis))
    return matrices.real.astype(complex) if real else matrices


def clebsch_gordan(a: Complex, b: Complex, c: Complex) -> Complex:
    """Returns an orthonormal basis of the isometries from irrep `c` into `a` times `b`.

    Each comes from a generic matrix S, and there are mean_g chi_a chi_b chi_c* of them:

        C_ijk = mean_g (D^a(g) S D^b(g)^T)_ij D^c(g)_k0*

    They are then made orthonormal in turn, each with its first non-zero entry positive.
    """
    order = len(a)
    da, db, dc = a.shape[1], b.shape[1], c.shape[1]
    traces = [np.einsum("gii->g", matrices) for matrices in (a, b, c)]
    copies = round((traces[0] * traces[1] * traces[2].conj()).mean().real)
    seeds = _generic(copies * da * db, _SEEDS).reshape(copies, 1, da, db)
    moved = a @ seeds @ b.transpose(0, 2, 1)
    maps = np.einsum("xgij,gk->ijkx", moved, c[:, :, 0].conj()) / order
    basis, upper = np.linalg.qr(maps.reshape(da * db * dc, copies))
    basis = basis * np.sign(upper.diagonal().real) * np.sqrt(dc)
    for column in basis.T:
        leading = column[np.argmax(abs(column) > 1e-6)]
        column *= abs(leading) / leading
    return basis.T.reshape(copies, da, db, dc)
