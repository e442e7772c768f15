"""Maps of words that can change one digit at a time, as those of a solvable group can."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import Op, cheapest, swap, within, x
from cirq_gauge.qubits.synthesis import arithmetic, mirrors
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, collect, gather, mask_of, run, scatter
from cirq_gauge.qubits.synthesis.boolean import Polynomial, lookup, polynomial
from cirq_gauge.qubits.synthesis.permutations import permute

_MOST_FOR_ALL_ORDERS = 300  # Points.
_SMALL_RADIX = 32
_MIRRORED = 3, 5, 7


class Field(NamedTuple):
    """The wires of a digit, the number of its values, and its layer."""

    wires: range
    radix: int
    layer: int | None

    @property
    def mask(self) -> int:
        return mask_of(self.wires)


def rewrite(points: Words, images: Words, fields: Sequence[Field], free: int) -> list[Op]:
    """Takes each point to its image. The new value of a layer must not depend on finer ones.

    The layers can then be set in any order, and some orders need simpler functions than others.
    """
    changed = np.bitwise_or.reduce(points ^ images)
    fields = [part for field in fields for part in _halved(field) if part.mask & changed]
    layers = [list(same) for _, same in itertools.groupby(fields, lambda field: field.layer)]
    orders = [layers, layers[::-1]][: max(1, len(layers))]
    if len(points) <= _MOST_FOR_ALL_ORDERS and len(layers) <= 4:
        orders = list(map(list, itertools.permutations(layers)))
    steps: dict[tuple[int, int], list[Op]] = {}
    circuits = []
    for order in orders:
        ops: list[Op] = []
        done = 0
        for layer in order:
            mask = sum(field.mask for field in layer)
            if (done, mask) not in steps:
                now, goal = (points ^ (points ^ images) & m for m in (done, done | mask))
                ways = [layer, layer[::-1]][: len(layer)]
                steps[done, mask] = cheapest(_set_layer(now, goal, way, free) for way in ways)
            ops, done = ops + steps[done, mask], done | mask
        circuits.append(ops)
    return cheapest(circuits)


def _halved(field: Field) -> list[Field]:
    """A short cyclic digit of even radix is also a bit and a finer digit."""
    wires, radix, _ = field
    if radix % 2 or not 2 < radix < 16:
        return [field]
    return [
        Field(wires[:1], 2, -1 - wires[0]),
        *_halved(Field(wires[1:], radix // 2, -1 - wires[1])),
    ]


def _set_layer(points: Words, images: Words, layer: Sequence[Field], free: int) -> list[Op]:
    """Gaussian elimination, for a matrix that depends on the other wires. Swaps are its pivots."""
    ops: list[Op] = []
    _, context = np.unique(points & ~sum(field.mask for field in layer), return_inverse=True)

    def blocked(words: Words, field: Field) -> np.ndarray:
        """Where the digit cannot take its last value yet, since two points would meet."""
        words = words ^ (words ^ images) & field.mask
        _, index, counts = np.unique(words, return_inverse=True, return_counts=True)
        return np.bincount(context, counts[index] > 1)[context] > 0

    for i, field in enumerate(layer):
        for other in layer[i + 1 :]:
            if (stuck := blocked(points, field)).any():
                swapped = run(map(swap, field.wires, other.wires), points)
                care = stuck != blocked(swapped, field)
                if (care & stuck).any():
                    outside = points[care] & ~(field.mask | other.mask)
                    pivot = _swap_if(outside, stuck[care], field.wires, other.wires, free)
                    ops, points = ops + pivot, run(pivot, points)
        goal = points ^ (points ^ images) & field.mask
        ops, points = ops + _set_digit(points, goal, field, free), goal
    return ops


def _swap_if(
    points: Words, flags: np.ndarray, a: Sequence[int], b: Sequence[int], free: int
) -> list[Op]:
    if flags.all():
        return list(map(swap, a, b))
    return _if(
        points, flags, lambda wire, _: [swap(wire, *p) for p in zip(a, b, strict=True)], free
    )


def _if(
    points: Words, flags: np.ndarray, body: Callable[[int, int], list[Op]], free: int
) -> list[Op]:
    """`body(control, free)`, with the flag in the control. A parity needs no ancilla."""
    terms = polynomial(points, flags.astype(np.int64))
    if not terms:
        return []
    if all(m.bit_count() < 2 for m in terms) and (mask := sum(terms)):
        wire = bits(mask)[0]
        return within(collect(mask, wire) + [x(wire)] * (0 in terms), body(wire, free))
    return within(lookup(points, flags.astype(np.int64) << free, free + 1), body(free, free + 1))


def _set_digit(points: Words, images: Words, field: Field, free: int) -> list[Op]:
    """Changes one digit z, to u z + f for functions u and f of the other wires."""
    wires, radix, _ = field
    if radix == 2 or (points == images).all():
        return lookup(points, points ^ images, free)
    order = np.lexsort([gather(points, wires), points & ~field.mask])
    contexts, rows = points[order][::radix], gather(images[order], wires).reshape(-1, radix)
    factors, shifts = (rows[:, 1] - rows[:, 0]) % radix, rows[:, 0]
    circuits: list[list[Op]] = []
    if np.isin(factors, [1, radix - 1]).all():
        if radix in _MIRRORED:
            circuits.append(_by_mirrors(contexts, factors > 1, shifts, field, free))
        if radix > 3:
            circuits.append(_by_adder(contexts, factors > 1, shifts, field, free))
    if 3 < radix <= _SMALL_RADIX or not circuits:
        circuits.append(permute(points, images, free))
    return cheapest(circuits)


def _by_adder(
    contexts: Words, negated: np.ndarray, shifts: Words, field: Field, free: int
) -> list[Op]:
    (wires, radix, _), spare = field, range(free, free + len(field.wires))
    flip = _if(contexts, negated, functools.partial(arithmetic.reflect, radix, wires), free)
    shifts = (shifts + negated) % radix
    add = arithmetic.add_modulo(radix, spare, wires, spare.stop) if shifts.any() else []
    return flip + within(lookup(contexts, scatter(shifts, spare), spare.stop), add)


def _by_mirrors(
    contexts: Words, negated: np.ndarray, shifts: Words, field: Field, free: int
) -> list[Op]:
    """Returns z to +-z + shift by mirrors. The sign goes in an ancilla unless it is a parity."""
    wires, radix, _ = field
    shifts = np.where(negated, -shifts, shifts) % radix
    terms = polynomial(contexts, negated.astype(np.int64))
    if _is_parity(terms):
        return mirrors.add(contexts, shifts, (sum(terms), 0 in terms), wires, radix, free)
    flags = negated.astype(np.int64) << free
    add = mirrors.add(contexts | flags, shifts, (1 << free, False), wires, radix, free + 1)
    return within(lookup(contexts, flags, free + 1), add)


def _is_parity(terms: Polynomial) -> bool:
    """Returns whether a polynomial is a sum of wires, and perhaps of 1."""
    return all(monomial.bit_count() < 2 for monomial in terms)
