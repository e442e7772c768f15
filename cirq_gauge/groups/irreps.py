"""Characters and unitary irreps, as a function of the Cayley table alone.

Stored circuits rely on the order and basis fixed here, so neither may change.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools

import numpy as np
from numpy.typing import NDArray

from cirq_gauge.groups.tables import Table

Complex = NDArray[np.complex128]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Irrep:
    """A unitary irreducible representation, with `matrices` of shape `(order, dim, dim)`."""

    matrices: Complex

    @property
    def dim(self) -> int:
        return self.matrices.shape[1]

    def __repr__(self) -> str:
        return f"<Irrep of dimension {self.dim}>"


@functools.cache
def quaternion_group() -> tuple[Table, Complex]:
    """The table and 2D irrep of Q8 as in the paper: element 4a + 2b + c is (-1)^a i^b j^c."""
    one, i, j = np.eye(2), np.diag([-1j, 1j]), np.array([[0, 1], [-1, 0]])
    factors = itertools.product((one, -one), (one, i), (one, j))
    matrices = np.array([a @ b @ c for a, b, c in factors], complex)
    overlaps = np.einsum("aij,bjk,cik->abc", matrices, matrices, matrices.conj())
    return overlaps.real.argmax(axis=2).astype(np.int32), matrices


def _generic(size: int, stream: int) -> Complex:
    """Fixed generic coefficients. NumPy promises never to change the `RandomState` stream."""
    return np.random.RandomState(stream).uniform(-1, 1, (size, 2)) @ np.array([1, 1j])


def roots_of_unity(steps: NDArray[np.integer], order: int) -> Complex:
    """exp(2 pi i steps / order), with 1, i, -1 and -i exact."""
    roots = np.exp(2j * np.pi * np.arange(order) / order)
    quarters = 4 * np.arange(order) % order == 0
    roots[quarters] = roots[quarters].round() + 0
    return roots[steps % order]


def find_characters(table: Table, inverse: Table, class_of: Table) -> Complex:
    """The characters (irreps by elements), ordered by dimension and then by value."""
    order = len(table)
    if np.array_equal(table[min(1, order - 1)], np.roll(np.arange(order), -1)):
        return roots_of_unity(np.outer(np.arange(order), np.arange(order)), order)
    _, members, sizes = np.unique(class_of, return_index=True, return_counts=True)
    # Characters are the eigenvectors of convolution with a generic Hermitian class function.
    mixture = _generic(len(sizes), 0)[class_of]
    mixture = mixture + mixture[inverse].conj()
    quotients = table[members][:, inverse]
    by_class = np.argsort(class_of, kind="stable")
    convolution = np.add.reduceat(mixture[quotients[:, by_class]], sizes.cumsum() - sizes, axis=1)
    root = np.sqrt(sizes)
    vectors = np.linalg.eigh(convolution * root[:, None] / root)[1].T
    rough = vectors / root * np.sqrt(order) * (abs(vectors[:, :1]) / vectors[:, :1])

    rows = []
    for values in rough:
        dim = round(values[0].real)
        if dim == 1:
            values = roots_of_unity(
                np.rint(np.angle(values) * order / 2 / np.pi).astype(int), order
            )
        else:  # A character is its own convolution square, which squares the rounding error.
            values = values[class_of][quotients] @ values[class_of]
            values *= dim / values[0]
            for part in (values.real, values.imag):
                whole = abs(part - part.round()) < 1e-11
                part[whole] = part[whole].round() + 0
        rows.append(values)
    chars = np.array(rows)
    turns = np.angle(chars) / (2 * np.pi)
    keys = np.stack([(turns + 1e-9) % 1, -abs(chars)], axis=2).reshape(len(chars), -1).round(7)
    chars = chars[np.lexsort([*keys.T[::-1], chars[:, 0].real.round()])][:, class_of]
    if np.array_equal(table, quaternion_group()[0]):
        return chars[[0, 2, 1, 3, 4]]  # The paper's order: the kernels of i, j and k.
    return chars


def find_duals(chars: Complex) -> Table:
    """The index of each character's conjugate, matched by a generic real combination of values."""
    marks = chars @ _generic(chars.shape[1], 6).real
    return np.array([abs(marks - mark.conj()).argmin() for mark in marks], np.int32)


def find_irreps(table: Table, inverse: Table, chars: Complex, duals: Table) -> tuple[Irrep, ...]:
    """A unitary irrep for each character. Real irreps are real, and duals are conjugates."""
    found: list[Complex] = []
    weights = _generic(len(table), 2)
    right = (weights + weights[inverse].conj())[table[inverse]]
    for index, character in enumerate(chars):
        if character[0].real < 1.5:
            matrices = character.reshape(-1, 1, 1)
        elif duals[index] < index:
            matrices = found[duals[index]].conj()
        elif np.array_equal(table, quaternion_group()[0]):
            matrices = quaternion_group()[1]
        else:
            real = character[table.diagonal()].mean().real > 0.5
            matrices = _fix_basis(_extract(table, right, character), real)
        matrices.flags.writeable = False
        found.append(matrices)
    return tuple(map(Irrep, found))


def _extract(table: Table, right: Complex, character: Complex) -> Complex:
    """One copy of an irrep inside the regular representation, in an arbitrary basis."""
    order, dim = len(table), round(character[0].real)
    # The translates of the conjugate character span dim copies of the irrep ...
    mixtures = _generic(order * (dim**2 + 4), 1).reshape(order, -1)
    span = character.conj()[table] @ mixtures
    block = np.linalg.svd(span, full_matrices=False)[0][:, : dim**2]
    # ... which `right`, a generic Hermitian right multiplication, splits.
    basis = block @ np.linalg.eigh(block.conj().T @ right @ block)[1][:, :dim]
    return np.array([basis[row].conj().T @ basis for row in table])


def _fix_basis(matrices: Complex, real: bool) -> Complex:
    """Diagonalises one generic element of the group algebra and fixes phases with a second."""
    mixtures = np.array([_generic(len(matrices), stream) for stream in (3, 4)])
    first, second = mixtures.real if real else mixtures
    splitter = np.tensordot(first, matrices, 1)
    basis = np.linalg.eigh(splitter + splitter.conj().T)[1]
    row = basis[:, 0].conj() @ np.tensordot(second, matrices, 1) @ basis
    basis[:, 1:] *= abs(row[1:]) / row[1:]
    matrices = basis.conj().T @ matrices @ basis
    matrices[0] = np.eye(len(basis))
    return matrices.real.astype(complex) if real else matrices


def clebsch_gordan(a: Complex, b: Complex, c: Complex) -> Complex:
    """An orthonormal basis of the isometries from irrep `c` into `a` times `b`."""
    order, da, db, dc = len(a), a.shape[1], b.shape[1], c.shape[1]
    traces = [np.einsum("gii->g", matrices) for matrices in (a, b, c)]
    copies = round((traces[0] * traces[1] * traces[2].conj()).mean().real)
    seeds = _generic(copies * da * db, 5).reshape(copies, 1, da, db)
    moved = a @ seeds @ b.transpose(0, 2, 1)
    maps = np.einsum("xgij,gk->ijkx", moved, c[:, :, 0].conj()) / order
    basis, upper = np.linalg.qr(maps.reshape(da * db * dc, copies))
    basis = basis * np.sign(upper.diagonal().real) * np.sqrt(dc)
    for column in basis.T:
        leading = column[np.argmax(abs(column) > 1e-6)]
        column *= abs(leading) / leading
    return basis.T.reshape(copies, da, db, dc)
