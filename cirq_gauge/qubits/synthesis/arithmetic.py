"""Sums of binary numbers, each on a list of wires from its lowest bit up."""

from __future__ import annotations

from collections.abc import Sequence

from cirq_gauge.qubits.ops import Op, inverse, within, x
from cirq_gauge.qubits.synthesis.bitmasks import bits

Wires = Sequence[int]


def _carries(a: Wires, b: Wires, first: int) -> list[Op]:
    """Leaves in each wire of `a` the carry out of it (Cuccaro et al., quant-ph/0410184)."""
    ops = []
    for carry, a_bit, b_bit in zip([first, *a], a, b, strict=False):
        ops += [x(a_bit, b_bit), x(a_bit, carry), x(carry, b_bit, a_bit)]
    return ops


def add(a: Wires, b: Wires, free: int) -> list[Op]:
    """Adds a to b modulo 2^len(b), in 2 len(b) - 3 Toffolis. `a` may lack the top bit."""
    top = len(b) - 1
    ops = [x(a[top], b[top])] if len(a) > top else []
    if not top:
        return ops
    *lower, (carry, a_bit, b_bit) = zip([free, *a], a, b[:top], strict=False)
    ops += _carries(a[: top - 1], b, free)
    # The last carry goes straight to the top bit.
    ops += [x(a_bit, b_bit), x(a_bit, carry), x(carry, b_bit, b[top]), x(a_bit, b[top])]
    ops += [x(a_bit, carry), x(carry, b_bit)]
    for carry, a_bit, b_bit in reversed(lower):  # Each lower carry is erased, and leaves its sum.
        ops += [x(carry, b_bit, a_bit), x(a_bit, carry), x(carry, b_bit)]
    return ops


def add_constant(number: int, b: Wires, free: int, *control: int) -> list[Op]:
    """Adds a number to b modulo 2^len(b), if the control is set."""
    ones = bits(number % 2 ** len(b))
    if not ones:
        return []
    lowest = ones[0]
    spare = range(free, free + len(b) - lowest)
    load = [x(*control, spare[bit - lowest]) for bit in ones]
    return within(load, add(spare, b[lowest:], spare.stop))


def add_modulo(modulus: int, a: Wires, b: Wires, free: int) -> list[Op]:
    """Adds a to b, for numbers below the modulus.

    It takes the modulus from the sum, and gives it back if the sign is set. The sign is then
    erased, since it is set exactly if the result is at least a.
    """
    if modulus == 2 ** len(b):
        return add(a, b, free)
    sign = free
    free += 1
    return [
        *add(a, [*b, sign], free),
        *inverse(add_constant(modulus, [*b, sign], free)),
        *add_constant(modulus, b, free, sign),
        *within([*map(x, b), *_carries(a, b, free)], [x(a[-1], sign), x(sign)]),
    ]


def reflect(modulus: int, b: Wires, control: int, free: int) -> list[Op]:
    """Takes b to modulus - 1 - b, if the control is set."""
    return [*(x(control, wire) for wire in b), *add_constant(modulus, b, free, control)]
