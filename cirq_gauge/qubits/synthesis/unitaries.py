"""Unitaries that mix words within small sets, as layers of unitaries on pairs of words."""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from cirq_gauge.qubits.ops import TOLERANCE
from cirq_gauge.qubits.synthesis.bitmasks import Words


class Mixer(NamedTuple):
    """A unitary matrix, which mixes the words in each row of `words`."""

    words: Words
    matrix: np.ndarray


class PairLayer(NamedTuple):
    """Unitaries that run at once, since their pairs of words all differ in the same wires.

    Attributes:
        change: The mask of those wires. If it is 0, each row is one word that only gets a phase.
        words: A row for each pair.
        matrices: The unitary of each row.
    """

    change: int
    words: Words
    matrices: np.ndarray


class PairSchedule:
    """Some mixers in a row, broken into pieces on one word or two, and those sorted into layers."""

    def __init__(self, mixers: Iterable[Mixer]) -> None:
        parts = (part for mixer in mixers for part in _by_shape(mixer))
        self._pieces = [piece for part in parts for piece in _in_pairs(*part)]
        self._followers = _followers(self._pieces)
        self._depths = [0] * len(self._pieces)  # How many layers must come after each piece.
        for index in reversed(range(len(self._pieces))):
            for later in self._followers[index]:
                is_pair = len(self._pieces[later].matrix) > 1
                depth = self._depths[later] + 1 if is_pair else self._depths[later]
                self._depths[index] = max(self._depths[index], depth)

    @property
    def depth(self) -> int:
        """The most layers that have to follow any piece."""
        return max(self._depths, default=0)

    def layers(self) -> Iterator[PairLayer]:
        """Yields the layers. Phases go first, and then the piece that most layers must follow."""
        waits = collections.Counter(later for each in self._followers for later in each)
        released = [index for index in range(len(self._pieces)) if not waits[index]]
        ready: dict[int, list[int]] = collections.defaultdict(list)  # By the wires that change.

        def urgency(change: int) -> float:
            return max(self._depths[index] for index in ready[change]) if change else math.inf

        while released or ready:
            for index in released:
                row = self._pieces[index].words[0]
                ready[int(row[0] ^ row[-1])].append(index)
            change = max(ready, key=urgency)
            chosen = ready.pop(change)
            pieces = [self._pieces[index] for index in chosen]
            words = np.concatenate([piece.words for piece in pieces])
            rows = [len(piece.words) for piece in pieces]
            yield PairLayer(change, words, np.repeat([p.matrix for p in pieces], rows, axis=0))

            released = []
            for index in chosen:
                for later in self._followers[index]:
                    waits[later] -= 1
                    if not waits[later]:
                        released.append(later)


def _followers(pieces: Sequence[Mixer]) -> list[list[int]]:
    """Returns for each piece those that are the next to act on one of its words."""
    followers: list[list[int]] = [[] for _ in pieces]
    latest: dict[int, int] = {}
    for index, piece in enumerate(pieces):
        words = piece.words.ravel().tolist()
        for earlier in {latest[word] for word in words if word in latest}:
            followers[earlier].append(index)
        latest.update(dict.fromkeys(words, index))
    return followers


def _by_shape(mixer: Mixer) -> Iterator[Mixer]:
    """Splits a mixer, so that the words in each row of a part differ in the same wires."""
    offsets = mixer.words ^ mixer.words[:, :1]
    shapes, shape_of_row = np.unique(offsets, axis=0, return_inverse=True)
    for shape in range(len(shapes)):
        yield Mixer(mixer.words[shape_of_row.ravel() == shape], mixer.matrix)


def _in_pairs(words: Words, matrix: np.ndarray) -> Iterator[Mixer]:
    """Yields a mixer as pieces on one word or two, by the cosine-sine decomposition.

    If a flip of one wire takes each of q words B to one of the p others, A, the matrix is

        (one on A, one on B) (a rotation of each such pair) (one on A, one on B)
    """
    size = len(matrix)
    support = abs(matrix) > TOLERANCE
    if size == 1 or (size == 2 and support[0, 1]):
        yield Mixer(words, matrix)
        return
    if not support.all():
        count, components = connected_components(support, directed=False)
        if count > 1:
            for component in range(count):
                members = np.flatnonzero(components == component)
                yield from _in_pairs(words[:, members], matrix[np.ix_(members, members)])
            return

    order, q = _halves(tuple((words[0] ^ words[0, 0]).tolist()))
    p = size - q
    words = words[:, order]
    matrix = matrix[np.ix_(order, order)]
    if 4 * q < size:
        yield from _by_givens(words, matrix)
        return
    (last_a, last_b), angles, (first_a, first_b) = scipy.linalg.cossin(matrix, p, p, separate=True)
    yield from _in_pairs(words[:, :p], first_a)
    yield from _in_pairs(words[:, p:], first_b)
    for i, (cos, sin) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
        yield from _in_pairs(words[:, [p - q + i, p + i]], np.array([[cos, -sin], [sin, cos]]))
    yield from _in_pairs(words[:, :p], last_a)
    yield from _in_pairs(words[:, p:], last_b)


@functools.lru_cache(maxsize=1024)
def _halves(words: tuple[int, ...]) -> tuple[list[int], int]:
    """Returns an order of the words, and the number q of words B, which is as large as can be.

    The order ends in the q partners of the words B, and then those words themselves.
    """
    index_of = {word: index for index, word in enumerate(words)}
    options = []
    for wire in reversed(range(max(words).bit_length())):
        ones = sum(word >> wire & 1 for word in words)
        rarer_bit = 1 if 2 * ones <= len(words) else 0
        rarer = [word for word in words if word >> wire & 1 == rarer_bit]
        partners = {word: word ^ (1 << wire) for word in rarer}
        options.append([(index_of[a], index_of[b]) for b, a in partners.items() if a in index_of])
    pairs = max(options, key=len)
    paired = [a for a, _ in pairs] + [b for _, b in pairs]
    unpaired = [index for index in range(len(words)) if index not in paired]
    return unpaired + paired, len(pairs)


def _by_givens(words: Words, matrix: np.ndarray) -> Iterator[Mixer]:
    """Clears the last row one entry at a time, which suits words that have few neighbours."""
    matrix = matrix.astype(complex)
    for i in range(len(matrix) - 1):
        a, b = matrix[-1, i : i + 2]
        if abs(a) > TOLERANCE:
            turn = np.array([[b.conjugate(), -a.conjugate()], [a, b]]) / math.hypot(abs(a), abs(b))
            matrix[:, i : i + 2] = matrix[:, i : i + 2] @ turn.conj().T
            yield Mixer(words[:, i : i + 2], turn)
    yield from _in_pairs(words, matrix)
