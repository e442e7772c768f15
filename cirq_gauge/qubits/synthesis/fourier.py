"""The fast Fourier transform, up the chain of subgroups.

With the transform of H done on the finer digits, a step takes in the digit t of h t. Any basis
will do for each irrep, and any word for each of its entries, so the steps take what comes
cheapest. That sorts the irreps. Only `transform` pays for the group's own bases and words.
"""

from __future__ import annotations

import cmath
import copy
import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from cirq_gauge._common.limits import require_memory
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.chains import Elements, digits
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.synthesis import cyclic
from cirq_gauge.qubits.synthesis.diagonals import TURN
from cirq_gauge.qubits.synthesis.digitwise import Field
from cirq_gauge.qubits.synthesis.ops import TOLERANCE, Op, Price, Words, cost, pair_count, place
from cirq_gauge.qubits.synthesis.products import fields
from cirq_gauge.qubits.synthesis.relabelling import relabel
from cirq_gauge.qubits.synthesis.unitaries import Block, Builder

# The bases of small groups are best changed where the irreps lie. Between these, both are tried.
_LEAST_TIDY, _MOST_UNTIDY = 64, 216


class Part(NamedTuple):
    """An irrep D of a subgroup H, where the transform has put it.

    The element h goes to sqrt(d / |H|) `entries[h, m, n]` on `words[m, n]`, and
    `entries[h]` = L D(h) for some fixed unitary L.
    """

    entries: np.ndarray
    words: Words

    def matrices(self, index: Elements | slice | int = slice(None)) -> np.ndarray:
        return self.entries[0].conj().T @ self.entries[index]

    def character(self) -> np.ndarray:
        return np.einsum("mn,hmn->h", self.entries[0].conj(), self.entries)


@dataclasses.dataclass
class _Transform:
    """The circuit so far, the irreps in its output, and the subgroup's elements in their order."""

    builder: Builder
    parts: list[Part]
    elements: Elements


class Sorting(NamedTuple):
    """A circuit that takes the irrep `irreps[i]` to the words `words[i]`, maybe with more wires."""

    ops: list[Op]
    words: Words
    irreps: np.ndarray

    @property
    def free(self) -> int:
        return int(self.words.max()).bit_length()


@functools.lru_cache(maxsize=16)
def sorting(group: FiniteGroup) -> Sorting:
    """The Fourier transform, but for a unitary within the space of each irrep and a relabelling."""
    done = _fast(group, cost)
    sizes = [part.words.size for part in done.parts]
    return Sorting(done.builder.ops, _all_words(done.parts), np.repeat(_irreps(group, done), sizes))


@functools.lru_cache(maxsize=16)
def transform(group: FiniteGroup) -> list[Op]:
    """The matrix `group.fourier_matrix` on the group's words."""
    is_tidy = not group.is_abelian and group.order > _LEAST_TIDY
    options = [False, True] if is_tidy and group.order <= _MOST_UNTIDY else [is_tidy]
    return min((_to_standard(group, tidy) for tidy in options), key=pair_count)


def _to_standard(group: FiniteGroup, tidy: bool) -> list[Op]:
    """L D(g) = (L V) D_standard(g) V^dagger, so two unitaries on m and on n remain."""
    done = _fast(group, pair_count)
    done = _Transform(copy.deepcopy(done.builder), done.parts, done.elements)
    if tidy:
        _tidy(done, 0)
    starts, blocks, images = np.cumsum(group.dims**2) - group.dims**2, [], []
    for part, irrep in zip(done.parts, _irreps(group, done), strict=True):
        (turn,) = _embeddings(group.irreps[irrep].matrices[done.elements], part.matrices())
        blocks += [
            Block(part.words, turn.T),
            Block(part.words.T, (part.entries[0] @ turn).conj().T),
        ]
        images.append(binary_words(group)[starts[irrep] :][: part.words.size])
    done.builder.apply(blocks)
    relabel(done.builder, _all_words(done.parts), np.concatenate(images))
    return done.builder.settle_all()


@functools.lru_cache(maxsize=4)
def _fast(group: FiniteGroup, price: Price) -> _Transform:
    require_memory(80 * group.order**2, f"The Fourier transform of {group}", "Use a smaller group.")
    zero = np.zeros(1, np.int64)
    done = _Transform(
        Builder(zero, word_length(group), price), [Part(np.ones((1, 1, 1)), zero[None])], zero
    )
    for field, digit in reversed(list(zip(fields(group), digits(group), strict=True))):
        if field.layer is None:
            _tidy(done, field.wires.stop)
        values, builder = np.arange(field.radix) << field.wires.start, done.builder
        points = (builder.points[:, None] | values).ravel()
        builder.move([], builder.points.repeat(field.radix), points)
        elements = group.table[done.elements[:, None], digit.elements].ravel()
        if field.layer is None:
            done.parts = _across_cosets(group, done, values, elements)
        else:
            done.parts = _across_powers(group, done, field, digit.elements)
        done.elements = elements
    return done


def _across_powers(
    group: FiniteGroup, done: _Transform, field: Field, powers: Sequence[int]
) -> list[Part]:
    """The step from a normal subgroup H to the cosets H x^e, which ends in a transform of Z_p on e.

    If conjugation by x fixes the irrep D, it extends in p ways, by w^k X with X^p = D(x^p):

        D_k(h x^e) = D(h) X^e w^(k e)

    Otherwise x runs through p irreps, D_i(h) = D(x^i h x^-i). Together they induce one, whose
    block (i, i + e) is D_i(h), times D(x^p) if i + e passes p. Its columns are left in the Fourier
    basis. In both cases n first turns to a basis where the factors that hold e are phases.
    """
    radix, builder, table, t = field.radix, done.builder, group.table, powers[1]
    position = np.zeros(group.order, np.intp)
    position[done.elements] = np.arange(len(done.elements))
    conjugate = position[table[table[t, done.elements], group.inverse[t]]]
    carry, steps = position[table[powers[-1], t]], np.arange(radix)
    characters = np.array([part.character() for part in done.parts])
    following = _matches(characters[:, conjugate], characters)
    values, waves = steps << field.wires.start, cyclic.matrix(radix) * math.sqrt(radix)

    def everywhere(words: Words) -> Words:
        return (words | values[:, None, None]).reshape(-1, len(words))

    parts: list[Part] = []
    turns, twiddles, after = [], [], []
    for first, part in enumerate(done.parts):
        orbit = [first]
        while following[orbit[-1]] != first:
            orbit.append(following[orbit[-1]])
        if first > min(orbit):
            continue
        matrices = part.matrices()
        if len(orbit) == 1:
            (step,) = _embeddings(matrices, matrices[conjugate])
            ratio = np.trace(np.linalg.matrix_power(step, radix).conj().T @ matrices[carry])
            basis, angles = _eigenbasis(step * cmath.exp(1j * _positive(ratio) / radix))
            members = [(part, basis, steps[:, None] * angles)]
        else:
            basis, angles = _eigenbasis(matrices[carry])
            members, matrices = [], basis.conj().T @ matrices @ basis
            for i, other in enumerate(done.parts[j] for j in orbit):
                (turn,) = _embeddings(matrices, other.matrices())
                passes = steps[:, None] + i >= radix  # One angle can be shared out among the e.
                shares = steps[:, None] * angles[0] / radix + passes * (angles - angles[0])
                members.append((other, turn, shares))
                matrices = matrices[conjugate]
        rows = []
        for i, (member, turn, angles) in enumerate(members):
            turns.append(Block(everywhere(member.words), turn.T))
            twiddles.append((member.words | values[:, None, None], angles[:, None]))
            after.append(
                (member.words | values[:, None, None], TURN * i * steps[:, None, None] / radix)
            )
            entries = (member.entries @ turn)[:, None] * np.exp(1j * angles[:, None])
            rows.append(np.einsum("hemn,ek->khemn", entries, waves * waves[i]))
        entries = np.concatenate(rows, axis=3).reshape(
            radix, -1, len(rows) * len(basis), len(basis)
        )
        words = np.concatenate([member.words for member, _, _ in members]) | values[:, None, None]
        if len(orbit) == 1:
            parts += map(Part, entries, words)
        else:
            parts.append(
                Part(np.concatenate(entries, axis=2) / math.sqrt(radix), np.hstack([*words]))
            )

    builder.apply(turns)
    for words, angles in twiddles:
        builder.owed[builder.index(words)] += angles
    if radix == 3:
        contexts = builder.points[builder.points & field.mask == 0]
        builder.apply([Block(contexts[:, None] | values, cyclic.matrix(3))])
    else:
        builder.settle(field.mask)
        builder.ops += place(cyclic.transform(radix), field.wires, builder.free)
    for words, angles in after:
        builder.owed[builder.index(words)] += angles
    return parts


def _across_cosets(
    group: FiniteGroup, done: _Transform, values: Words, elements: Elements
) -> list[Part]:
    """The step from any subgroup H to the group K of these elements.

    For each copy J of an irrep D of H in an irrep E of K, J^dagger E(h t) = D(h) J^dagger E(t). So
    one unitary for each D takes (n, t) to the columns of all the E that hold it, and leaves m.
    """
    larger, position = group, np.arange(group.order)
    if len(elements) < group.order:
        position[elements] = np.arange(len(elements))
        table = position[group.table[np.ix_(elements, elements)]]
        larger = FiniteGroup(table, group.name, map(str, elements))
    irreps = [irrep.matrices[position[elements]] for irrep in larger.irreps]
    radix, blocks = len(values), []
    rows: list[list[Part]] = [[] for _ in irreps]
    for part in done.parts:
        dim, matrices, pieces = len(part.words), part.matrices(), []
        words, start = (part.words[:, :, None] | values).reshape(dim, -1), 0
        for own, irrep in zip(rows, irreps, strict=True):
            size = irrep.shape[1]
            for embedding in _embeddings(matrices, irrep[::radix]):
                entries = embedding.conj().T @ irrep
                pieces.append(entries[:radix].T.reshape(size, -1) * math.sqrt(size / dim / radix))
                own.append(Part(part.entries[0] @ entries, words[:, start : start + size]))
                start += size
        blocks.append(Block(words, np.concatenate(pieces)))
    done.builder.apply(blocks)
    return [
        Part(
            np.concatenate([p.entries for p in own], axis=1), np.concatenate([p.words for p in own])
        )
        for own in rows
    ]


def _tidy(done: _Transform, start: int) -> None:
    """Gives n, m and the irrep wires of their own, from `start` up."""
    length = (max(len(part.words) for part in done.parts) - 1).bit_length()
    parts = []
    for i, part in enumerate(sorted(done.parts, key=lambda part: -len(part.words))):
        n = np.arange(len(part.words))
        parts.append(
            (part, Part(part.entries, ((i << length | n[:, None]) << length | n) << start))
        )
    before, done.parts = map(list, zip(*parts, strict=True))
    relabel(done.builder, _all_words(before), _all_words(done.parts))
    done.builder.settle_all()


def _all_words(parts: Sequence[Part]) -> Words:
    return np.concatenate([part.words.ravel() for part in parts])


def _irreps(group: FiniteGroup, done: _Transform) -> np.ndarray:
    """The number of each part among the group's irreps."""
    characters = np.array([part.character() for part in done.parts])
    return _matches(characters, group.characters[:, done.elements])


def _matches(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which of the others each row is, told by a generic combination of its values."""
    generic = np.random.RandomState(0).normal(size=(rows.shape[1], 2)) @ [1, 1j]
    return abs((rows @ generic)[:, None] - others @ generic).argmin(axis=1)


def _positive(number: complex) -> float:
    """The angle in [0, 2 pi)."""
    return (cmath.phase(number) + TOLERANCE) % TURN - TOLERANCE


def _embeddings(irrep: np.ndarray, matrices: np.ndarray) -> list[np.ndarray]:
    """An isometry J for each copy of an irrep D in a representation M, with M(h) J = J D(h).

    Its first column spans part of the projector d mean_h D(h)_00* M(h), and gives the rest.
    """
    maps = np.tensordot(irrep[:, :, 0].conj(), matrices, (0, 0)) * irrep.shape[1] / len(irrep)
    return [(maps @ column).T for column in _span(maps[0])]


def _span(projector: np.ndarray) -> Iterator[np.ndarray]:
    """An orthonormal basis of its range, as near to the standard one as can be."""
    for _ in range(round(projector.trace().real)):
        i = projector.diagonal().real.round(8).argmax()
        yield (column := projector[:, i] / math.sqrt(projector[i, i].real))
        projector = projector - np.outer(column, column.conj())


def _eigenbasis(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvectors that do not depend on the solver's choices, and the angle of each."""
    upper, vectors = scipy.linalg.schur(unitary, "complex")
    angles = np.array([_positive(value) for value in upper.diagonal()])
    order = np.argsort(angles)
    columns: list[np.ndarray] = []
    for same in np.split(order, np.flatnonzero(np.diff(angles[order]) > 1e-6) + 1):
        columns += _span(vectors[:, same] @ vectors[:, same].conj().T)
    basis = np.array(columns).T
    places = scipy.optimize.linear_sum_assignment(-abs(basis).round(8))[1]
    return basis[:, places], angles[order][places]
