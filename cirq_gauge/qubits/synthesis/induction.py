"""The stages of a fast Fourier transform, each from a subgroup H to the next larger one.

With the transform of H done on the finer digits, a stage takes in the digit t of h t. Any basis
will do for each irrep, and any word for each of its entries, so a stage takes what comes cheapest.
"""

from __future__ import annotations

import cmath
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.subgroup_chain import Elements
from cirq_gauge.qubits.ops import place
from cirq_gauge.qubits.synthesis import cyclic
from cirq_gauge.qubits.synthesis.bases import eigenbasis, embeddings, matches, positive_angle
from cirq_gauge.qubits.synthesis.bitmasks import Words
from cirq_gauge.qubits.synthesis.builder import CircuitBuilder
from cirq_gauge.qubits.synthesis.diagonals import TURN
from cirq_gauge.qubits.synthesis.digitwise import Field
from cirq_gauge.qubits.synthesis.unitaries import Mixer


class Part(NamedTuple):
    """An irrep D of a subgroup H, where the transform has put it.

    The element h goes to sqrt(d / |H|) `entries[h, m, n]` on `words[m, n]`, and
    `entries[h]` = L D(h) for some fixed unitary L.
    """

    entries: np.ndarray
    words: Words

    def matrices(self) -> np.ndarray:
        return self.entries[0].conj().T @ self.entries

    def character(self) -> np.ndarray:
        return np.einsum("mn,hmn->h", self.entries[0].conj(), self.entries)


@dataclasses.dataclass
class Transform:
    """The circuit so far, the irreps in its output, and the subgroup's elements in their order."""

    builder: CircuitBuilder
    parts: list[Part]
    elements: Elements


class _Twiddle(NamedTuple):
    """The new basis of a part's n, and the angle that each e and n then takes."""

    part: Part
    basis: np.ndarray
    angles: np.ndarray


def across_powers(
    group: FiniteGroup, done: Transform, field: Field, powers: Sequence[int], only_sort: bool
) -> list[Part]:
    """Adds the stage from a normal subgroup H to the cosets H x^e, and returns the new irreps.

    The stage ends in a transform of Z_p on e.

    If conjugation by x fixes the irrep D, it extends in p ways, by w^k X with X^p = D(x^p):

        D_k(h x^e) = D(h) X^e w^(k e)

    Otherwise x runs through p irreps, D_i(h) = D(x^i h x^-i). Together they induce one, whose
    block (i, i + e) is D_i(h), times D(x^p) if i + e passes p. Its columns are left in the Fourier
    basis. It fills all their words already, so to `only_sort` they need no gates.
    """
    radix = field.radix
    builder = done.builder
    table = group.table
    generator = powers[1]
    position = np.zeros(group.order, np.intp)
    position[done.elements] = np.arange(len(done.elements))
    conjugate = position[table[table[generator, done.elements], group.inverse[generator]]]
    carry = position[table[powers[-1], generator]]  # x^p, which lies in H.
    exponents = np.arange(radix)[:, None, None]
    parts: list[Part] = []
    turns = []
    before, after = [], []  # The words and angles that are owed on each side of the transform.
    for orbit in _orbits(done.parts, conjugate):
        twiddles = list(_twiddles(orbit, conjugate, carry, radix))
        parts += _joined(twiddles, field)
        for i, (part, basis, angles) in enumerate(twiddles):
            if len(orbit) == 1 or not only_sort:
                words = part.words | exponents << field.wires.start
                turns.append(Mixer(words.reshape(-1, len(basis)), basis.T))
                before.append((words, angles[:, None]))
                after.append((words, TURN * i * exponents / radix))

    builder.apply(turns)
    for words, angles in before:
        builder.owe(words, angles)
    if radix == 3:  # Its own rotations can absorb the phases.
        contexts = builder.points[builder.points & field.mask == 0, None]
        builder.apply([Mixer(contexts | exponents.ravel() << field.wires.start, cyclic.matrix(3))])
    else:
        builder.settle(np.concatenate([words.ravel() for words, _ in before]), field.mask)
        builder.ops += place(cyclic.transform(radix), field.wires, builder.free)
    for words, angles in after:
        builder.owe(words, angles)
    return parts


def _orbits(parts: Sequence[Part], conjugate: Elements) -> Iterator[list[Part]]:
    """Yields each cycle of irreps that conjugation by x runs through."""
    characters = np.array([part.character() for part in parts])
    following = matches(characters[:, conjugate], characters)
    for first in range(len(parts)):
        orbit = [first]
        while following[orbit[-1]] != first:
            orbit.append(following[orbit[-1]])
        if first == min(orbit):
            yield [parts[i] for i in orbit]


def _twiddles(
    orbit: Sequence[Part], conjugate: Elements, carry: int, radix: int
) -> Iterator[_Twiddle]:
    """Turns n to a basis in which the factors that hold e are phases."""
    matrices = orbit[0].matrices()
    exponents = np.arange(radix)[:, None]
    if len(orbit) == 1:
        (intertwiner,) = embeddings(matrices, matrices[conjugate])
        ratio = np.trace(np.linalg.matrix_power(intertwiner, radix).conj().T @ matrices[carry])
        basis, angles = eigenbasis(intertwiner * cmath.exp(1j * positive_angle(ratio) / radix))
        yield _Twiddle(orbit[0], basis, exponents * angles)
        return
    basis, angles = eigenbasis(matrices[carry])
    matrices = basis.conj().T @ matrices @ basis
    for i, part in enumerate(orbit):
        (basis,) = embeddings(matrices, part.matrices())
        shared = exponents * angles[0] / radix  # A common angle can be spread over all the e.
        carried = np.where(exponents + i >= radix, angles - angles[0], 0.0)
        yield _Twiddle(part, basis, shared + carried)
        matrices = matrices[conjugate]


def _joined(twiddles: Sequence[_Twiddle], field: Field) -> list[Part]:
    """Returns the irreps that one orbit gives."""
    radix = field.radix
    rows = []
    waves = cyclic.matrix(radix) * math.sqrt(radix)
    for i, (part, basis, angles) in enumerate(twiddles):
        entries = (part.entries @ basis)[:, None] * np.exp(1j * angles[:, None])
        entries = np.einsum("hemn,ek->khemn", entries, waves * waves[i])
        rows.append(entries.reshape(radix, -1, *basis.shape))
    finer = np.concatenate([twiddle.part.words for twiddle in twiddles])
    words = [finer | k << field.wires.start for k in range(radix)]
    if len(twiddles) == 1:
        return list(map(Part, rows[0], words))
    entries = np.concatenate(np.concatenate(rows, axis=2), axis=2)
    return [Part(entries / math.sqrt(radix), np.hstack(words))]


def across_cosets(
    group: FiniteGroup, done: Transform, values: Words, elements: Elements
) -> list[Part]:
    """Adds the stage from any subgroup H to the group K of these elements. Returns K's irreps.

    For each copy J of an irrep D of H in an irrep E of K, J^dagger E(h t) = D(h) J^dagger E(t). So
    one unitary for each D takes (n, t) to the columns of all the E that hold it, and leaves m.
    """
    larger = group
    position = np.arange(group.order)
    if len(elements) < group.order:
        position[elements] = np.arange(len(elements))
        table = position[group.table[np.ix_(elements, elements)]]
        larger = FiniteGroup(table, group.name, map(str, elements))
    irreps = [irrep.matrices[position[elements]] for irrep in larger.irreps]
    radix = len(values)
    mixers = []
    rows: list[list[Part]] = [[] for _ in irreps]
    for part in done.parts:
        dim = len(part.words)
        matrices = part.matrices()
        words = (part.words[:, :, None] | values).reshape(dim, -1)
        pieces = []
        start = 0
        for irrep_rows, irrep in zip(rows, irreps, strict=True):
            size = irrep.shape[1]
            for embedding in embeddings(matrices, irrep[::radix]):
                entries = embedding.conj().T @ irrep
                pieces.append(entries[:radix].T.reshape(size, -1) * math.sqrt(size / dim / radix))
                irrep_rows.append(Part(part.entries[0] @ entries, words[:, start : start + size]))
                start += size
        mixers.append(Mixer(words, np.concatenate(pieces)))
    done.builder.apply(mixers)
    return [_stacked(irrep_rows) for irrep_rows in rows]


def _stacked(rows: Sequence[Part]) -> Part:
    """Returns the irrep whose rows m are held by these pieces."""
    entries = np.concatenate([row.entries for row in rows], axis=1)
    return Part(entries, np.concatenate([row.words for row in rows]))
