"""Turning each irrep to another basis, by one unitary on its rows and one on its columns."""

from __future__ import annotations

import collections
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import pair_count
from cirq_gauge.qubits.synthesis.bitmasks import Words, mask_of
from cirq_gauge.qubits.synthesis.boolean import needed_wires
from cirq_gauge.qubits.synthesis.diagonals import lifts, network
from cirq_gauge.qubits.synthesis.relabelling import relabel
from cirq_gauge.qubits.synthesis.unitaries import Block, Builder
from cirq_gauge.qubits.synthesis.walsh import evaluate, signs

_MOST_SHAPES = 6


class Turn(NamedTuple):
    """The unitaries on m and on n, for the irrep on `words[m, n]`."""

    words: Words
    on_m: np.ndarray
    on_n: np.ndarray

    @property
    def masks(self) -> tuple[int, int]:
        """The wires that change with m, and with n."""
        m, n = (np.bitwise_or.reduce(w ^ w[:1], axis=None) for w in (self.words, self.words.T))
        return int(m), int(n)


def shapes(turns: Sequence[Turn]) -> list[list[Turn]]:
    """The irreps that lie alike on the same wires, or nothing if flags for them would not pay.

    That is if m and n share a wire, if the shapes are many, or if each unitary is a single layer.
    """
    found = collections.defaultdict(list)
    for own in turns:
        if len(own.words) > 1:
            found[(own.words & sum(own.masks)).tobytes()].append(own)
    is_apart = not any(m & n for m, n in (own.masks for own in turns))
    pays = is_apart and len(found) <= _MOST_SHAPES and max(len(own.words) for own in turns) > 2
    return list(found.values()) if pays else []


def turn(builder: Builder, turns: Sequence[Turn]) -> None:
    """Turns one shape at a time if that pays, and otherwise all in layers that they share.

    A flag marks the shape, so the unitary on m needs no control from n or from other irreps' wires.
    It goes from one shape to the nearest next, and is cleared only at the end.
    """
    alike = shapes(turns)
    shared = [own for own in turns if len(own.words) == 1 or not alike]
    builder.apply(b for t in shared for b in (Block(t.words, t.on_n), Block(t.words.T, t.on_m)))
    if not alike:
        return
    start, marked = builder.copy(), builder.points
    left = [(same, _flags(start, same)) for same in alike]
    while left:
        prices = [_price_of_move(marked, _marked(start, flags)) for _, flags in left]
        same, flags = left.pop(int(np.argmin(prices)))
        relabel(builder, marked, marked := _marked(start, flags))
        _turn_flagged(builder, start, same, flags)
    relabel(builder, marked, start.points)
    builder.free = start.free


def _flags(start: Builder, turns: Sequence[Turn]) -> np.ndarray:
    """Which points to flag: the irreps' own, or all that differ from those in m and n alone."""
    words = np.array([own.words for own in turns])
    exact, wide = (np.isin(start.points & k, words & k) for k in (-1, ~sum(turns[0].masks)))
    if (exact == wide).all() or len(turns[0].words) > 2:
        return exact
    return min(exact, wide, key=functools.partial(_price_alone, start, turns))


def _marked(start: Builder, flags: np.ndarray) -> Words:
    """The points with the flag in an ancilla, unless one wire tells it already."""
    return start.points | flags * (len(needed_wires(start.points, flags)) > 1) << start.free


def _price_of_move(points: Words, images: Words) -> int:
    relabel(builder := Builder(points, int(points.max()).bit_length(), pair_count), points, images)
    return pair_count(builder.ops)


def _price_alone(start: Builder, turns: Sequence[Turn], flags: np.ndarray) -> int:
    builder, marked = start.copy(), _marked(start, flags)
    relabel(builder, start.points, marked)
    _turn_flagged(builder, start, turns, flags)
    relabel(builder, marked, start.points)
    return pair_count(builder.ops)


def _turn_flagged(
    builder: Builder, start: Builder, turns: Sequence[Turn], flags: np.ndarray
) -> None:
    """Turns irreps of one shape. If other words are flagged too, m and n control each other."""
    words = _marked(start, flags)[start.index(np.array([own.words for own in turns]))]
    (m, n), telling = turns[0].masks, needed_wires(start.points, flags)
    labels = mask_of(needed_wires(words[:, 0, 0], np.arange(len(turns))))
    controls = labels | mask_of(telling if len(telling) < 2 else [start.free])
    if flags.sum() == words.size:
        _separate(builder, words, m, n, labels)
    else:
        controls |= m | n
    builder.apply_on(controls | n, [Block(w, t.on_n) for w, t in zip(words, turns, strict=True)])
    builder.apply_on(controls | m, [Block(w.T, t.on_m) for w, t in zip(words, turns, strict=True)])


def _separate(builder: Builder, words: Words, m: int, n: int, labels: int) -> None:
    """Gives phases until each irrep is owed a(m) + b(n), which its unitaries can absorb."""
    owed = builder.owed[builder.index(words)]
    mixed = owed - owed[:, :1] - owed[:, :, :1] + owed[:, :1, :1]
    points, options = words.ravel() & (m | n | labels), []
    for lifted in lifts(points, mixed.ravel()):
        terms = signs(points, lifted, lambda masks: (masks & m != 0) & (masks & n != 0))
        options.append({mask: c for mask, c in terms.items() if mask & m and mask & n})
    terms = min(options, key=lambda terms: pair_count(network(terms)))
    builder.ops += network(terms)
    builder.owed -= evaluate(terms, builder.points)
