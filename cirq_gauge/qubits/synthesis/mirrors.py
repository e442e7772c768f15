"""Adding a function of other wires to a digit of small odd prime radix, by controlled mirrors.

Let y be the digit, counted from the centre of a mirror y to -y. To add c (-1)^m, for a parity m of
other wires, is to add c between two mirrors that m controls. In a sum of such terms neighbouring
mirrors join into one, so K terms take K + 1. For a trit a mirror is one Fredkin gate, and a
constant is added with no Toffoli at all.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import Op, cost, place, swap, within
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, collect, parity, span
from cirq_gauge.qubits.synthesis.permutations import permute
from cirq_gauge.qubits.synthesis.walsh import signs, tour


class Sign(NamedTuple):
    """-1 to the power of the parity of the wires in `mask`, or the opposite if `is_negated`."""

    mask: int
    is_negated: bool = False


def add(
    contexts: Words, shifts: Words, sign: Sign, wires: range, radix: int, free: int
) -> list[Op]:
    """Takes the digit z on these wires to sign (z + shift), with a shift for each context."""
    total, mirror = _mirror(radix)
    # The last mirror gives total - z, where -z is wanted.
    is_minus = parity(contexts & sign.mask) != sign.is_negated
    shifts = np.where(is_minus, shifts + total, shifts) % radix
    terms = signs(contexts, shifts, lambda m: (m != 0) & (m != sign.mask), modulus=radix)
    ops = []
    mirrored_by = 0
    for mask in [0, *tour(terms.keys() - {0, sign.mask}), sign.mask]:
        if change := mask ^ mirrored_by:
            control = bits(change)[0]
            ops += within(collect(change, control), place(mirror, [*wires, control], free))
        ops += place(_affine(radix, 1, round(terms.pop(mask, 0))), wires, free)
        mirrored_by = mask
    if sign.is_negated:
        ops += place(_affine(radix, -1, total), wires, free)
    return ops


@functools.cache
def _affine(radix: int, factor: int, shift: int) -> list[Op]:
    """Takes z to factor z + shift."""
    digit = np.arange(radix)
    return permute(digit, (factor * digit + shift) % radix, span(digit))


@functools.cache
def _mirror(radix: int) -> tuple[int, list[Op]]:
    """Returns the total for which z to total - z is cheapest to control, and that circuit.

    The control is the wire above the digit.
    """
    if radix == 3:
        return 0, [swap(2, 0, 1)]
    digit = np.arange(radix)
    control = span(digit)
    points = np.r_[digit, digit | 1 << control]
    circuits = []
    for total in range(radix):
        images = np.r_[digit, (total - digit) % radix | 1 << control]
        circuits.append(permute(points, images, control + 1))
    best = min(range(radix), key=lambda total: cost(circuits[total]))
    return best, circuits[best]
