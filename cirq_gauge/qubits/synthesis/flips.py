"""Flips of one wire that may leave phases, which take far fewer gates on two wires."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import Op, cz, phase, within, x
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, collect, gather, parity, scatter
from cirq_gauge.qubits.synthesis.boolean import needed_wires
from cirq_gauge.qubits.synthesis.diagonals import Fit
from cirq_gauge.qubits.synthesis.rotations import about_y, about_z
from cirq_gauge.qubits.synthesis.walsh import evaluate, signs, tour

_CLIMBERS = 16
_ROUNDS = 10
_BEST_CLIMBERS = 3  # How many of them have their tours measured.
_TOUR_STARTS = 4


class Move(NamedTuple):
    """Gates that take each point to one of `words`, and give it one of `angles` as its phase."""

    ops: list[Op]
    words: Words
    angles: np.ndarray


class Flip(NamedTuple):
    """Flips `wire` where the `controls` hold `values` and the wires in `mask` have parity `odd`."""

    wire: int
    controls: int = 0
    values: int = 0
    mask: int = 0
    odd: int = 1

    @property
    def price(self) -> int:
        """The number of its gates on two wires."""
        count = self.controls.bit_count()
        length = self.mask.bit_count()
        return length + 2 * count if count < 2 else 2 + 2 ** (count - 1) * (1 + length)

    def flags(self, words: Words) -> Words:
        """Returns 1 for each word that it flips, and 0 for the others."""
        is_controlled = (words & self.controls) == self.values
        return (is_controlled & (parity(words & self.mask) == self.odd)).astype(np.int64)

    def move(self, points: Words) -> Move:
        """Returns its gates: a Z under all its conditions but one, between two controlled H gates.

        The one condition that is left, which is the lowest control, is that of the H gates.
        """
        wire = self.wire
        words = flipped([self], points)
        if not self.controls:
            ops = collect(self.mask, wire)
            return Move(ops if self.odd else [*ops, x(wire)], words, np.zeros(len(points)))

        control = bits(self.controls)[0]
        lowest = 1 << control
        tilt, _ = about_y(Fit([], {0: -math.pi / 4}), wire)
        negate = [] if self.values & lowest else [x(control)]
        controlled_h = within(negate + tilt, [cz(control, wire)])

        rest = self._replace(controls=self.controls & ~lowest, values=self.values & ~lowest)
        angles = math.pi * (rest.flags(points) - self.flags(points)) * (points >> wire & 1)
        if rest.controls:
            used = bits(rest.controls | rest.mask)
            cube = scatter(np.arange(2 ** len(used)), used)
            z, _ = about_z(Fit([], signs(cube, math.pi * rest.flags(cube), np.sign)), wire)
            angles -= math.pi / 2 * rest.flags(points)
        else:
            z = [cz(other, wire) for other in bits(self.mask)]
            z.append(phase(0.0 if self.odd else math.pi, wire))
        return Move([*controlled_h, *z, *controlled_h], words, angles)


def flipped(flips: Iterable[Flip], words: Words) -> Words:
    """Returns the words after these flips."""
    for flip in flips:
        words = words ^ (flip.flags(words) << flip.wire)
    return words


def by_flips(flips: Iterable[Flip], points: Words) -> Iterator[Move]:
    """Yields the move of each flip in turn."""
    for flip in flips:
        move = flip.move(points)
        yield move
        points = move.words


def by_rotations(points: Words, images: Words, wire: int, random: np.random.RandomState) -> Move:
    """Flips a wire by Ry(pi n), where the whole number n is odd for the points that change.

    Apart from that, n is any function of the other wires. Each term of its Walsh series takes a
    rotation and about one CX, so a search looks for an n with few terms.
    """
    flags = (points ^ images) >> wire
    if not flags.any():
        return Move([], images, np.zeros(len(points)))
    contexts = points & ~(1 << wire)
    controls = needed_wires(contexts, flags)
    parities = np.full(2 ** len(controls), -1)
    parities[gather(contexts, controls)] = flags

    spectrum = _sparse_spectrum(parities, random)
    kept = np.flatnonzero(spectrum)
    coefficients = spectrum[kept] * math.pi / len(spectrum)
    terms = dict(zip(scatter(kept, controls).tolist(), coefficients.tolist(), strict=True))
    ops, leftover = about_y(Fit([], terms), wire)

    # Ry(pi n) gives a sign for every 2 in n, and one if it flips a 1. The Z that is left adds one.
    n = np.rint(evaluate(terms, contexts) / math.pi)
    before = points >> wire & 1
    num_signs = n // 2 + flags * before + (before ^ flags) * parity(contexts & leftover)
    return Move(ops, images, math.pi * num_signs)


def _sparse_spectrum(parities: Words, random: np.random.RandomState) -> np.ndarray:
    """Returns a short Walsh spectrum of whole numbers with these parities. A -1 allows either.

    Several climbers each change one number at a time, so as to leave the fewest terms.
    """
    size = len(parities)
    masks = np.arange(size)
    walsh = 1 - 2 * parity(masks[:, None] & masks)
    raises = np.where(parities[:, None] < 0, 1, 2) * walsh
    changes = np.vstack([np.zeros(size), raises, -raises]).astype(np.int16)

    starts = np.where(parities < 0, random.randint(2, size=(_CLIMBERS, size)), parities)
    starts[1:] *= 1 - 2 * random.randint(2, size=(_CLIMBERS - 1, size))
    spectra = (starts @ walsh).astype(np.int16)
    for _ in range(_ROUNDS):
        num_terms = (spectra[:, None] != -changes).sum(axis=2, dtype=np.int16)
        tie_breaks = random.random_sample(num_terms.shape)
        spectra += changes[(num_terms + tie_breaks).argmin(axis=1)]

    # To sign the numbers by a parity is to shift all the masks, so a tour may start at any term.
    shortest = np.argsort(np.count_nonzero(spectra, axis=1), kind="stable")[:_BEST_CLIMBERS]
    shifted = (
        spectrum[masks ^ start]
        for spectrum in spectra[shortest]
        for start in np.flatnonzero(spectrum)[:_TOUR_STARTS]
    )
    return min(shifted, key=_tour_length)


def _tour_length(spectrum: np.ndarray) -> int:
    """Returns the number of CX gates that it takes to visit all the terms."""
    path = np.array([0, *tour(np.flatnonzero(spectrum))])
    return np.bitwise_count(path[1:] ^ path[:-1]).sum()
