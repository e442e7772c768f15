"""Flips of one wire that may leave phases, which take far fewer gates on two wires."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import Op, cz, phase, within, x
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, gather, parity, scatter
from cirq_gauge.qubits.synthesis.boolean import needed_wires
from cirq_gauge.qubits.synthesis.diagonals import Fit
from cirq_gauge.qubits.synthesis.rotations import about_y, about_z
from cirq_gauge.qubits.synthesis.walsh import evaluate, signs, tour

_CLIMBERS, _STEPS = 16, 10


class Step(NamedTuple):
    """Gates that take each word to one of `words`, with a phase."""

    ops: list[Op]
    words: Words
    angles: np.ndarray


class Product(NamedTuple):
    """Flips `wire` where the `controls` hold `values` and the wires in `mask` have parity `odd`."""

    wire: int
    controls: int = 0
    values: int = 0
    mask: int = 0
    odd: int = 1

    @property
    def price(self) -> int:
        """Its gates on two wires."""
        count, length = self.controls.bit_count(), self.mask.bit_count()
        return length + 2 * count if count < 2 else 2 + 2 ** (count - 1) * (1 + length)

    def flags(self, words: Words) -> Words:
        return (words & self.controls == self.values) * (parity(words & self.mask) ^ self.odd ^ 1)

    def step(self, points: Words) -> Step:
        """Z to the power of all factors but one, between two H gates that this one controls."""
        wire, words, first = self.wire, flipped([self], points), self.controls & -self.controls
        if not first:
            ops = [x(other, wire) for other in bits(self.mask)] + [x(wire)] * (1 - self.odd)
            return Step(ops, words, np.zeros(len(points)))
        rest = self._replace(controls=self.controls ^ first, values=self.values & ~first)
        tilt, _ = about_y(Fit([], {0: -math.pi / 4}), wire)
        (control,) = bits(first)
        outer = within([x(control)] * (not self.values & first) + tilt, [cz(control, wire)])
        angles = math.pi * (rest.flags(points) - self.flags(points)) * (points >> wire & 1)
        if rest.controls:
            used = bits(rest.controls | rest.mask)
            cube = scatter(np.arange(2 ** len(used)), used)
            inner, _ = about_z(Fit([], signs(cube, math.pi * rest.flags(cube), np.sign)), wire)
            angles -= math.pi / 2 * rest.flags(points)
        else:
            inner = [cz(other, wire) for other in bits(self.mask)]
            inner.append(phase(math.pi * (1 - self.odd), wire))
        return Step([*outer, *inner, *outer], words, angles)


def flipped(path: Iterable[Product], words: Words) -> Words:
    for product in path:
        words = words ^ product.flags(words) << product.wire
    return words


def by_products(path: Iterable[Product], points: Words) -> Iterator[Step]:
    for product in path:
        yield (step := product.step(points))
        points = step.words


def by_rotations(points: Words, images: Words, wire: int, random: np.random.RandomState) -> Step:
    """Flips a wire by Ry(pi n), with n odd where the image differs.

    Many climbers each change one n at a time, to leave few terms in its Walsh transform.
    """
    if not (flags := (points ^ images) >> wire).any():
        return Step([], images, np.zeros(len(points)))
    contexts = points & ~(1 << wire)
    controls = needed_wires(contexts, flags)
    size = 2 ** len(controls)
    masks, odd = np.arange(size), np.full(size, -1)
    odd[gather(contexts, controls)] = flags
    walsh = 1 - 2 * parity(masks[:, None] & masks)
    moves = np.where(odd[:, None] < 0, 1, 2) * walsh
    moves = np.r_[moves[:1] * 0, moves, -moves].astype(np.int16)
    starts = np.where(odd < 0, random.randint(2, size=(_CLIMBERS, size)), odd)
    starts[1:] *= 1 - 2 * random.randint(2, size=(_CLIMBERS - 1, size))
    spectra = (starts @ walsh).astype(np.int16)
    for _ in range(_STEPS):
        counts = (spectra[:, None] != -moves).sum(axis=2, dtype=np.int16)
        spectra += moves[(counts + random.random_sample(counts.shape)).argmin(axis=1)]

    def length(spectrum: np.ndarray) -> int:
        path = np.array([0, *tour(np.flatnonzero(spectrum))])
        return np.bitwise_count(path[1:] ^ path[:-1]).sum()

    # Signs of n by a parity shift all the masks, so the tour may start from any term.
    spectra = spectra[np.argsort((spectra != 0).sum(axis=1), kind="stable")[:3]]
    best = min((row[masks ^ m] for row in spectra for m in np.flatnonzero(row)[:4]), key=length)
    kept = np.flatnonzero(best)
    terms = dict(
        zip(scatter(kept, controls).tolist(), (best[kept] * math.pi / size).tolist(), strict=True)
    )
    ops, last = about_y(Fit([], terms), wire)
    halves, side = np.rint(evaluate(terms, contexts) / math.pi), points >> wire & 1
    turns = halves // 2 + flags * side + (side ^ flags) * parity(contexts & last)
    return Step(ops, images, math.pi * turns)
