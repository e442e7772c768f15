"""Permutations that may leave phases, which take far fewer gates on two wires."""

from __future__ import annotations

import math

import numpy as np

from cirq_gauge.qubits.synthesis.boolean import needed_wires
from cirq_gauge.qubits.synthesis.diagonals import Fit
from cirq_gauge.qubits.synthesis.ops import Op, Words, bits, gather, pair_count, parity, scatter
from cirq_gauge.qubits.synthesis.permutations import flips, permute
from cirq_gauge.qubits.synthesis.rotations import about_y
from cirq_gauge.qubits.synthesis.unitaries import Builder
from cirq_gauge.qubits.synthesis.walsh import evaluate, tour

_TRIES = {5: 48, 6: 32, 7: 2}  # Orders of the wires, by their number.
_CLIMBERS, _STEPS = 32, 10


def relabel(builder: Builder, points: Words, images: Words) -> None:
    """Takes all of the builder's points to these images."""
    builder.free = max(builder.free, int(images.max()).bit_length())
    ops, angles = permute(points, images, builder.free), np.zeros(len(points))
    wires, random = bits(np.bitwise_or.reduce(points ^ images)), np.random.RandomState(0)
    tries = _TRIES.get(max(5, int((points | images).max()).bit_length()), 0) * (
        builder.price is pair_count
    )
    for order in dict.fromkeys(tuple(random.permutation(wires).tolist()) for _ in range(tries)):
        other: list[Op] = []
        given = np.zeros(len(points))
        for before, after, wire in flips(points, images, order):
            step, signs = _flip(before, (before ^ after) >> wire, wire, random)
            other, given = other + step, given + signs
        if pair_count(other) < pair_count(ops):
            ops, angles = other, given
    builder.owe(points, -angles)
    builder.move(ops, points, images)


def _flip(
    points: Words, flags: Words, wire: int, random: np.random.RandomState
) -> tuple[list[Op], np.ndarray]:
    """Flips a wire by Ry(pi n), with n odd where flagged. Returns the phase of each point too.

    Many climbers each change one n at a time, to leave few terms in its Walsh transform.
    """
    if not flags.any():
        return [], np.zeros(len(points))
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
        counts = (spectra[:, None, 1:] + moves[:, 1:] != 0).sum(axis=2)
        spectra += moves[(counts + random.random_sample(counts.shape)).argmin(axis=1)]

    def length(spectrum: np.ndarray) -> int:
        path = np.array([0, *tour(np.flatnonzero(spectrum))])
        return np.bitwise_count(path[1:] ^ path[:-1]).sum()

    best = min(
        spectra[np.argsort((spectra[:, 1:] != 0).sum(axis=1), kind="stable")[:4]], key=length
    )
    kept = np.flatnonzero(best)
    terms = dict(
        zip(scatter(kept, controls).tolist(), (best[kept] * math.pi / size).tolist(), strict=True)
    )
    ops, last = about_y(Fit([], terms), wire)
    halves, side = np.rint(evaluate(terms, contexts) / math.pi), points >> wire & 1
    return ops, math.pi * (halves // 2 + flags * side + (side ^ flags) * parity(contexts & last))
