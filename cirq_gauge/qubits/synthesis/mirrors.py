"""Adding a function of other wires to a digit of small odd prime radix, by controlled mirrors.

Let y be the digit, counted from the centre of a mirror y to -y. To add c (-1)^m, for a parity m of
other wires, is to add c between two mirrors that m controls. In a sum of such terms neighbouring
mirrors join into one, so K terms take K + 1. For a trit a mirror is one Fredkin gate, and a
constant is added with no Toffoli at all.
"""

from __future__ import annotations

import functools

import numpy as np

from cirq_gauge.qubits.ops import Op, cost, place, swap, within
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, collect, parity
from cirq_gauge.qubits.synthesis.permutations import permute
from cirq_gauge.qubits.synthesis.walsh import signs, tour


def add(
    contexts: Words, shifts: Words, negated: tuple[int, int], wires: range, radix: int, free: int
) -> list[Op]:
    """z to s (z + shift), where s is -1 to the power of a parity plus a bit, both in `negated`."""
    (last, bit), (total, mirror) = negated, _mirror(radix)
    # The last mirror gives total - z, where -z is wanted.
    shifts = shifts + total * (parity(contexts & last) ^ bit)
    terms = signs(contexts, shifts % radix, lambda m: (m != 0) & (m != last), modulus=radix)
    ops, sign = [], 0
    for mask in [0, *tour(terms.keys() - {0, last}), last]:
        if change := mask ^ sign:
            control = bits(change)[0]
            ops += within(collect(change, control), place(mirror, [*wires, control], free))
        ops += place(_affine(radix, 1, round(terms.pop(mask, 0))), wires, free)
        sign = mask
    return ops + place(_affine(radix, -1, total), wires, free) * bit


@functools.cache
def _affine(radix: int, factor: int, shift: int) -> list[Op]:
    digit = np.arange(radix)
    return permute(digit, (factor * digit + shift) % radix, (radix - 1).bit_length())


@functools.cache
def _mirror(radix: int) -> tuple[int, list[Op]]:
    """The total for which z to total - z is cheapest to control from the next wire, and how."""
    if radix == 3:
        return 0, [swap(2, 0, 1)]
    digit, length = np.arange(radix), (radix - 1).bit_length()
    points = np.r_[digit, digit | 1 << length]
    options = (
        (total, permute(points, np.r_[digit, (total - digit) % radix | 1 << length], length + 1))
        for total in range(radix)
    )
    return min(options, key=lambda option: cost(option[1]))
