"""Unitaries that mix words within small sets, as layers of rotations of pairs."""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from cirq_gauge.qubits.ops import TOLERANCE, Op, Price, cost, pair_count
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, gather, parity, run, spread
from cirq_gauge.qubits.synthesis.boolean import needed_wires
from cirq_gauge.qubits.synthesis.diagonals import Fit, diagonal, fits, lifts, relative, wrapped
from cirq_gauge.qubits.synthesis.rotations import about_y, about_z, multiplexed
from cirq_gauge.qubits.synthesis.walsh import evaluate, kinds

_MOST_LAYERS, _MOST_PAIRS = 16, 128  # Past these, only the plainest circuits are tried.


class Block(NamedTuple):
    """A matrix, which acts on the words in each row of `words`."""

    words: Words
    matrix: np.ndarray


class Builder:
    """A circuit on some words that still owes each of them a phase.

    The phases that rotations leave are put off, since most are absorbed by later rotations.

    Attributes:
        points: The words that can occur, in rising order.
        owed: The angle that each has yet to be given.
        free: The first ancilla.
        price: What its choices minimise.
    """

    def __init__(self, points: Words, free: int, price: Price = cost) -> None:
        self.ops: list[Op] = []
        self.points = np.sort(points, axis=None)
        self.owed = np.zeros(len(self.points))
        self.free = free
        self.price = price

    def copy(self) -> Builder:
        twin = Builder(self.points, self.free, self.price)
        twin.ops, twin.owed = self.ops.copy(), self.owed.copy()
        return twin

    def index(self, words: Words) -> Words:
        return np.searchsorted(self.points, words)

    def move(self, ops: Sequence[Op], points: Words, images: Words) -> None:
        """Appends a circuit that takes all the points to these images."""
        order = np.argsort(images)
        self.points, self.owed = images[order], self.owed[self.index(points)][order]
        self.ops += ops

    def owe(self, words: Words, angles: np.ndarray) -> None:
        self.owed[self.index(words)] += angles

    def settle(self, words: Words, mask: int) -> None:
        """Gives enough phases that what these words are owed does not depend on these wires.

        Any other point is left with some phase that is not kept track of.
        """
        ops, given = relative(words, self.owed[self.index(words)], mask, self.free, self.price)
        self.ops += ops
        self.owe(words, -given)

    def settle_all(self) -> list[Op]:
        """Gives every phase, and returns the circuit."""
        self.ops += diagonal(self.points, self.owed, self.free, self.price)
        self.owed = np.zeros(len(self.points))
        return self.ops

    def apply(self, blocks: Iterable[Block]) -> None:
        """Applies the blocks in turn. Their pairs that differ in the same wires share a layer."""
        steps = [step for block in blocks for part in _alike(block) for step in _in_pairs(*part)]
        waits, later = [0] * len(steps), collections.defaultdict(list)
        latest: dict[int, int] = {}
        for i, step in enumerate(steps):
            own = step.words.ravel().tolist()
            for j in {latest[word] for word in own if word in latest}:
                waits[i] += 1
                later[j].append(i)
            latest.update(dict.fromkeys(own, i))
        ready: dict[int, list[int]] = collections.defaultdict(list)
        fresh = [i for i, count in enumerate(waits) if not count]
        depths = [0] * len(steps)  # Of the layers that must follow. The longest wait goes first.
        for i in reversed(range(len(steps))):
            depths[i] = max((depths[j] + (len(steps[j].matrix) > 1) for j in later[i]), default=0)
        quick = max(depths, default=0) > _MOST_LAYERS
        while fresh or ready:
            for i in fresh:
                ready[int(steps[i].words[0, 0] ^ steps[i].words[0, -1])].append(i)
            change = max(ready, key=lambda c: (not c, max(depths[i] for i in ready[c])))
            now, fresh = ready.pop(change), []
            words = np.concatenate([steps[i].words for i in now])
            matrices = np.repeat(
                [steps[i].matrix for i in now], [len(steps[i].words) for i in now], 0
            )
            if change:
                self._layer(words, matrices, change, quick)
            else:
                self.owe(words[:, 0], np.angle(matrices[:, 0, 0]))
            for j in (j for i in now for j in later[i]):
                waits[j] -= 1
                fresh += [j] * (not waits[j])

    def apply_on(self, mask: int, blocks: Sequence[Block]) -> None:
        """As `apply`, with gates on these wires alone. The blocks must not share a word.

        Rows of a block that agree on those wires must be owed the same, but for a constant.
        """
        local, parts = Builder(np.unique(self.points & mask), self.free, self.price), []
        for words, matrix in blocks:
            rows, first = np.unique(words & mask, axis=0, return_index=True)
            local.owe(rows, self.owed[self.index(words[first])])
            parts.append(Block(rows, matrix))
        taken = local.owed.copy()
        local.apply(parts)
        self.owed += (local.owed - taken)[local.index(self.points & mask)]
        self.ops += local.ops

    def _layer(self, pairs: Words, matrices: np.ndarray, change: int, quick: bool) -> None:
        """Writes each 2x2 matrix as phases times Ry(theta) Rz(beta), and puts off the phases.

        Where gates on two wires count, it may take one multiplexed gate instead.
        """
        wire = bits(change)[0]
        frame, is_turned = spread(wire, change), pairs[:, 0] >> wire & 1 == 1
        pairs = np.where(is_turned[:, None], pairs[:, ::-1], pairs)
        matrices = np.where(is_turned[:, None, None], matrices[:, ::-1, ::-1], matrices)
        index, sides = self.index(pairs), self.points >> wire & 1
        matrices = matrices * np.exp(1j * self.owed[index])[:, None]
        contexts, of_point = np.unique(self.points ^ sides * change, return_inverse=True)
        own, (corner, side) = of_point[index[:, 0]], matrices[:, 0].T
        is_mixed, quick = abs(corner * side) > TOLERANCE, quick or len(pairs) > _MOST_PAIRS
        ratios = -side * corner.conj()

        def circuits() -> Iterator[tuple[list[Op], np.ndarray, np.ndarray, int]]:
            for z_fit in self._z_fits(contexts[own[is_mixed]], np.angle(ratios[is_mixed]), quick):
                betas = evaluate(z_fit.terms, run(z_fit.find, contexts))
                thetas = np.zeros(len(contexts))
                is_negative = is_mixed & ((ratios / np.exp(1j * betas[own])).real < 0)
                thetas[own] = 2 * np.arctan2(abs(side), abs(corner)) * (1 - 2 * is_negative)
                for y_fit in fits(contexts, thetas, self.free, quick=quick):
                    turn, last = about_y(y_fit, wire)
                    yield about_z(z_fit, wire)[0] + turn, betas, thetas, last

        ops, betas, thetas, last = min(circuits(), key=lambda found: self.price(found[0]))
        if self.price is pair_count:
            wanted = np.tile(np.eye(2, dtype=complex), (len(contexts), 1, 1))
            wanted[own] = matrices
            if found := _at_once(contexts, wanted, wire, pair_count(ops)):
                self.owed[index] = 0
                self.owed += np.angle((wanted * found[1].conj()).sum(axis=2))[of_point, sides]
                self.ops += [*frame, *found[0], *frame]
                return
        cos, sin = np.cos(thetas[own] / 2), np.sin(thetas[own] / 2)
        done = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
        done = done * np.exp(0.5j * betas[own, None, None] * [-1, 1])
        self.owed -= (sides - 0.5) * betas[of_point]
        self.owed[index] = np.angle((matrices * done.conj()).sum(axis=2))
        self.owed += math.pi * sides * parity(contexts[of_point] & last)
        self.ops += [*frame, *ops, *frame]

    def _z_fits(self, contexts: Words, betas: np.ndarray, quick: bool) -> Iterator[Fit]:
        """Half a turn in beta can be traded for the sign of theta."""
        if not len(betas):
            yield Fit([], {})
            return
        options = [wrapped(betas, math.pi)]
        if not quick:
            options = [*lifts(contexts, betas, math.pi), *lifts(contexts, betas)]
        for i, option in enumerate(options):
            if not any(np.allclose(option, other) for other in options[:i]):
                yield from fits(contexts, option, self.free, quick=quick)


def _at_once(
    contexts: Words, unitaries: np.ndarray, wire: int, limit: int
) -> tuple[list[Op], np.ndarray] | None:
    """One `multiplexed` gate, and its unitary in each context, if that is below `limit` CZ."""
    corner, side = unitaries[:, 0].T
    ratios = side * corner.conj()  # With |corner|, it tells a unitary but for its rows' phases.
    a, b, c = kinds(np.r_[ratios.real, ratios.imag, abs(corner)]).reshape(3, -1)
    controls = needed_wires(contexts, a << 42 | b << 21 | c)
    if 2 ** len(controls) > limit:
        return None
    table, values = np.tile(np.eye(2) + 0j, (2 ** len(controls), 1, 1)), gather(contexts, controls)
    table[values] = unitaries
    ops, table = multiplexed(table, controls, wire)
    return ops, table[values]


def _alike(block: Block) -> Iterator[Block]:
    """The block, split so that the rows of each part differ in the same wires."""
    offsets, index = np.unique(block.words ^ block.words[:, :1], axis=0, return_inverse=True)
    return (Block(block.words[index.ravel() == i], block.matrix) for i in range(len(offsets)))


def _in_pairs(words: Words, matrix: np.ndarray) -> Iterator[Block]:
    """A block as blocks on one word or two, by the cosine-sine decomposition.

    If a flip of one wire takes each of the words B to one of the others, A, the matrix is

        (one on A, one on B) (a rotation of each such pair) (one on A, one on B)
    """
    size, support = len(matrix), abs(matrix) > TOLERANCE
    if size <= 2 and (size == 1 or support[0, 1]):
        yield Block(words, matrix)
        return
    count, parts = (1, None) if support.all() else connected_components(support, directed=False)
    if count > 1:
        for own in (np.flatnonzero(parts == part) for part in range(count)):
            yield from _in_pairs(words[:, own], matrix[np.ix_(own, own)])
        return
    order, q = _halves(tuple((words[0] ^ words[0, 0]).tolist()))
    words, matrix, p = words[:, order], matrix[np.ix_(order, order)], size - q
    if 4 * q < size:
        yield from _by_givens(words, matrix)
        return
    last, angles, first = scipy.linalg.cossin(matrix, p, p, separate=True)
    yield from _in_pairs(words[:, :p], first[0])
    yield from _in_pairs(words[:, p:], first[1])
    for i, (cos, sin) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
        yield from _in_pairs(words[:, [p - q + i, p + i]], np.array([[cos, -sin], [sin, cos]]))
    yield from _in_pairs(words[:, :p], last[0])
    yield from _in_pairs(words[:, p:], last[1])


@functools.lru_cache(maxsize=1024)
def _halves(words: tuple[int, ...]) -> tuple[list[int], int]:
    """An order that ends in as many words B as it can, after their partners. Also their number."""
    index = {word: i for i, word in enumerate(words)}
    options = []
    for wire in reversed(range(max(words).bit_length())):
        rarer = 2 * sum(w >> wire & 1 for w in words) <= len(words)
        own = [w for w in words if w >> wire & 1 == rarer and w ^ 1 << wire in index]
        options.append([(index[w ^ 1 << wire], index[w]) for w in own])
    pairs = max(options, key=len)
    ends = [low for low, _ in pairs] + [high for _, high in pairs]
    return [i for i in range(len(words)) if i not in ends] + ends, len(pairs)


def _by_givens(words: Words, matrix: np.ndarray) -> Iterator[Block]:
    """For words with few neighbours: clears the last row, one entry at a time."""
    matrix = matrix.astype(complex)
    for i in range(len(matrix) - 1):
        a, b = matrix[-1, i : i + 2]
        if abs(a) > TOLERANCE:
            turn = np.array([[b.conjugate(), -a.conjugate()], [a, b]]) / math.hypot(abs(a), abs(b))
            matrix[:, i : i + 2] = matrix[:, i : i + 2] @ turn.conj().T
            yield Block(words[:, i : i + 2], turn)
    yield from _in_pairs(words, matrix)
