"""Rotations of one wire by an angle that depends on the others, and the states that they make."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cirq_gauge.qubits.ops import TOLERANCE, Op, cheapest, cz, h, inverse, phase, within, x
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, collect, mask_of, union
from cirq_gauge.qubits.synthesis.boolean import add_polynomial
from cirq_gauge.qubits.synthesis.diagonals import Fit, diagonal, fits, visit

_H = np.array([[1, 1], [1, -1]]) / math.sqrt(2)


def about_z(fit: Fit, wire: int, *, close: bool = True) -> tuple[list[Op], int]:
    """Returns the gates of exp(-i angle Z / 2), and a parity that stays added to the wire.

    That parity is 0 if it is told to `close`.
    """
    ops, leftover = visit(fit.terms, wire)
    if close or fit.find:
        ops += collect(leftover, wire)
        leftover = 0
    return within(fit.find, [*ops, phase(-sum(fit.terms.values()) / 2)]), leftover


def about_y(fit: Fit, wire: int) -> tuple[list[Op], int]:
    """Returns the gates of exp(-i angle Y / 2), and a parity. Where that is odd they add a Z."""
    if fit.terms.keys() == {0} and abs(fit.terms[0] - math.pi / 2) < TOLERANCE:
        return [phase(math.pi, wire), h(wire)], 0
    ops, leftover = about_z(fit, wire, close=False)
    y_to_z = [phase(-math.pi / 2, wire), h(wire)] if fit.terms else []
    return within(y_to_z, ops), leftover


def multiplexed(
    unitaries: np.ndarray, controls: Sequence[int], wire: int
) -> tuple[list[Op], np.ndarray]:
    """Applies a unitary for each value of k controls, with 2^k - 1 CZ gates.

    Its rows come out with other phases, so it also returns the unitaries that it does give. For the
    pair A, B of the last control, such phases make B A^dagger a reflection U Z U. Then

        A = U (U A),    B = U Z (U A)
    """
    if not controls:
        corner, side = unitaries[0, 0]
        theta = 2 * math.atan2(abs(side), abs(corner))
        beta = float(np.angle(1j * side / corner)) if abs(side * corner) > TOLERANCE else 0.0
        given = _H * np.exp([0, 1j * theta]) @ _H * np.exp([0, 1j * beta])
        return [phase(beta, wire), h(wire), phase(theta, wire), h(wire)], given[None]
    a, b = unitaries.reshape(2, -1, 2, 2)
    corner, side = (b @ a.conj().mT)[:, 0].T
    side = side * np.exp(-1j * np.where(abs(corner) > TOLERANCE, np.angle(corner), 0.0))
    cos = 1 + abs(corner)
    u = (np.array([[cos, side], [side.conj(), -cos]]) / np.sqrt(2 * cos)).transpose(2, 0, 1)
    first, before = multiplexed(u @ a, controls[:-1], wire)
    second, after = multiplexed(a @ before.conj().mT, controls[:-1], wire)
    given = np.concatenate([after @ before, after * [1, -1] @ before])
    return [*first, cz(controls[-1], wire), *second], given


def prepare(points: Words, amplitudes: np.ndarray, free: int) -> list[Op]:
    """Takes |0> to a state of norm 1, one wire at a time. It keeps its ancillae on any input."""
    kept = abs(amplitudes) > TOLERANCE / 100
    points = points[kept]
    amplitudes = amplitudes[kept]
    ops = []
    for wire in reversed(bits(union(points))):
        prefixes, index = np.unique(points & ~mask_of(range(wire + 1)), return_inverse=True)
        branches = 2 * index + (points >> wire & 1)
        weights = np.bincount(branches, abs(amplitudes) ** 2, minlength=2 * len(prefixes))
        angles = 2 * np.arctan2(np.sqrt(weights[1::2]), np.sqrt(weights[::2]))
        if abs(angles - math.pi / 2).max() < TOLERANCE:
            ops.append(h(wire))
        else:  # Run backwards, the Z that is left over meets |0>.
            turns = (about_y(fit, wire) for fit in fits(prefixes, -angles, free))
            ops += cheapest(inverse(turn) for turn, _ in turns)
    return ops + diagonal(points, np.angle(amplitudes), free)


def reflection(points: Words, mirror: np.ndarray, wires: Sequence[int], free: int) -> list[Op]:
    """Returns the gates of 1 - 2 |mirror><mirror|."""
    last = wires[-1]
    flip = add_polynomial({mask_of(wires[:-1]): 1 << last}, free)
    sign = within([*map(x, wires), h(last)], flip)
    return within(inverse(prepare(points, mirror, free)), sign)
