"""Turning each irrep to another basis, by one unitary on its rows and one on its columns."""

from __future__ import annotations

import collections
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import pair_count
from cirq_gauge.qubits.synthesis.bitmasks import Words, mask_of, span, union
from cirq_gauge.qubits.synthesis.boolean import needed_wires
from cirq_gauge.qubits.synthesis.builder import CircuitBuilder
from cirq_gauge.qubits.synthesis.diagonals import lifts, network
from cirq_gauge.qubits.synthesis.relabelling import relabel
from cirq_gauge.qubits.synthesis.unitaries import Mixer
from cirq_gauge.qubits.synthesis.walsh import evaluate, signs

_MOST_SHAPES = 6


class Turn(NamedTuple):
    """The unitaries on m and on n, for the irrep on `words[m, n]`."""

    words: Words
    on_m: np.ndarray
    on_n: np.ndarray

    @property
    def m_mask(self) -> int:
        """The wires that change with m."""
        return union(self.words ^ self.words[:1])

    @property
    def n_mask(self) -> int:
        """The wires that change with n."""
        return union(self.words ^ self.words[:, :1])


def shapes(turns: Sequence[Turn]) -> list[list[Turn]]:
    """Returns the sets of irreps that lie alike on the same wires, if flags for them would pay.

    They do not if m and n share a wire, if the shapes are many, or if no irrep is larger than 2.
    """
    if any(irrep.m_mask & irrep.n_mask for irrep in turns):
        return []
    if max(len(irrep.words) for irrep in turns) <= 2:
        return []
    by_shape = collections.defaultdict(list)
    for irrep in turns:
        if len(irrep.words) > 1:
            shape = irrep.words & (irrep.m_mask | irrep.n_mask)
            by_shape[shape.tobytes()].append(irrep)
    return list(by_shape.values()) if len(by_shape) <= _MOST_SHAPES else []


def turn(builder: CircuitBuilder, turns: Sequence[Turn]) -> None:
    """Turns one shape at a time if that pays, and otherwise all in layers that they share.

    A flag marks the shape, so the unitary on m needs no control from n or from other irreps' wires.
    It goes from one shape to the nearest next, and is cleared only at the end.
    """
    alike = shapes(turns)
    unflagged = [irrep for irrep in turns if len(irrep.words) == 1] if alike else turns
    mixers = []
    for irrep in unflagged:
        mixers += [Mixer(irrep.words, irrep.on_n), Mixer(irrep.words.T, irrep.on_m)]
    builder.apply(mixers)
    if not alike:
        return

    start = builder.copy()
    points = builder.points
    remaining = [(same, _flags(start, same)) for same in alike]
    while remaining:
        prices = [_price_of_move(points, _marked(start, flags)) for _, flags in remaining]
        same, flags = remaining.pop(int(np.argmin(prices)))
        marked = _marked(start, flags)
        relabel(builder, points, marked)
        _turn_flagged(builder, start, same, flags)
        points = marked
    relabel(builder, points, start.points)
    builder.free = start.free


def _flags(start: CircuitBuilder, turns: Sequence[Turn]) -> np.ndarray:
    """Returns the points to flag: the irreps' own, or all that differ from those in m and n."""
    words = np.array([irrep.words for irrep in turns])
    others = ~(turns[0].m_mask | turns[0].n_mask)
    exact = np.isin(start.points, words)
    wide = np.isin(start.points & others, words & others)
    if (exact == wide).all() or len(turns[0].words) > 2:
        return exact
    return min(exact, wide, key=functools.partial(_price_alone, start, turns))


def _marked(start: CircuitBuilder, flags: np.ndarray) -> Words:
    """Returns the points with the flag in an ancilla, unless one wire tells it already."""
    if len(needed_wires(start.points, flags)) <= 1:
        return start.points
    return start.points | flags.astype(np.int64) << start.free


def _price_of_move(points: Words, images: Words) -> int:
    builder = CircuitBuilder(points, span(points), counts_pairs=True)
    relabel(builder, points, images)
    return pair_count(builder.ops)


def _price_alone(start: CircuitBuilder, turns: Sequence[Turn], flags: np.ndarray) -> int:
    """Returns the price with just this shape flagged, turned and cleared."""
    builder = start.copy()
    marked = _marked(start, flags)
    relabel(builder, start.points, marked)
    _turn_flagged(builder, start, turns, flags)
    relabel(builder, marked, start.points)
    return pair_count(builder.ops)


def _turn_flagged(
    builder: CircuitBuilder, start: CircuitBuilder, turns: Sequence[Turn], flags: np.ndarray
) -> None:
    """Turns irreps of one shape. If other words are flagged too, m and n control each other."""
    words = _marked(start, flags)[start.index(np.array([irrep.words for irrep in turns]))]
    m, n = turns[0].m_mask, turns[0].n_mask
    labels = mask_of(needed_wires(words[:, 0, 0], np.arange(len(turns))))
    telling = needed_wires(start.points, flags)
    flag = mask_of(telling) if len(telling) <= 1 else 1 << start.free
    controls = labels | flag
    if flags.sum() == words.size:
        _separate(builder, words, m, n, labels)
    else:
        controls |= m | n
    builder.apply_on(controls | n, [Mixer(w, t.on_n) for w, t in zip(words, turns, strict=True)])
    builder.apply_on(controls | m, [Mixer(w.T, t.on_m) for w, t in zip(words, turns, strict=True)])


def _separate(builder: CircuitBuilder, words: Words, m: int, n: int, labels: int) -> None:
    """Gives phases until each irrep is owed a(m) + b(n), which its unitaries can absorb."""
    owed = builder.owed[builder.index(words)]
    mixed = owed - owed[:, :1] - owed[:, :, :1] + owed[:, :1, :1]
    points = words.ravel() & (m | n | labels)
    options = []
    for lifted in lifts(points, mixed.ravel()):
        terms = signs(points, lifted, lambda masks: (masks & m != 0) & (masks & n != 0))
        options.append({mask: c for mask, c in terms.items() if mask & m and mask & n})
    terms = min(options, key=lambda terms: pair_count(network(terms)))
    builder.ops += network(terms)
    builder.owed -= evaluate(terms, builder.points)
