"""Sums of binary numbers, each on a list of wires from its lowest bit up."""

from __future__ import annotations

from collections.abc import Sequence

from cirq_gauge.qubits.ops import Op, inverse, within, x
from cirq_gauge.qubits.synthesis.bitmasks import bits

Wires = Sequence[int]


def _carries(a: Wires, b: Wires, first: int) -> list[Op]:
    """Leaves in each wire of `a` the carry out of it (Cuccaro et al., quant-ph/0410184)."""
    steps = zip([first, *a], b, a, strict=False)
    return [op for c, q, p in steps for op in (x(p, q), x(p, c), x(c, q, p))]


def add(a: Wires, b: Wires, free: int) -> list[Op]:
    """b += a modulo 2^len(b), in 2 len(b) - 3 Toffolis. `a` may lack the top bit."""
    top, carries = len(b) - 1, [free, *a]
    ops = [x(a[top], b[top])] if len(a) > top else []
    if top:
        c, p, q = carries[top - 1], a[top - 1], b[top - 1]
        ops += _carries(a[: top - 1], b, free)
        ops += [x(p, q), x(p, c), x(c, q, b[top]), x(p, b[top]), x(p, c), x(c, q)]
        for c, q, p in reversed(list(zip(carries, b, a[: top - 1], strict=False))):
            ops += [x(c, q, p), x(p, c), x(c, q)]
    return ops


def add_constant(number: int, b: Wires, free: int, *control: int) -> list[Op]:
    """b += number modulo 2^len(b), if the control is set."""
    if not (ones := bits(number % 2 ** len(b))):
        return []
    spare = range(free, free + len(b) - ones[0])
    load = [x(*control, spare[bit - ones[0]]) for bit in ones]
    return within(load, add(spare, b[ones[0] :], spare.stop))


def add_modulo(modulus: int, a: Wires, b: Wires, free: int) -> list[Op]:
    """b += a, for numbers below the modulus.

    It takes the modulus from the sum, and gives it back if the sign is set. The sign is then
    erased, since it is set exactly if the result is at least a.
    """
    if modulus == 2 ** len(b):
        return add(a, b, free)
    sign, free = free, free + 1
    return [
        *add(a, [*b, sign], free),
        *inverse(add_constant(modulus, [*b, sign], free)),
        *add_constant(modulus, b, free, sign),
        *within([*map(x, b), *_carries(a, b, free)], [x(a[-1], sign), x(sign)]),
    ]


def reflect(modulus: int, b: Wires, control: int, free: int) -> list[Op]:
    """b to modulus - 1 - b, if the control is set."""
    return [*(x(control, wire) for wire in b), *add_constant(modulus, b, free, control)]
