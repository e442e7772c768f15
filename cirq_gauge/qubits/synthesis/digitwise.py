"""Maps of words that can change one digit at a time, as those of a solvable group can."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import Op, cheapest, swap, within, x
from cirq_gauge.qubits.synthesis import arithmetic, mirrors
from cirq_gauge.qubits.synthesis.bitmasks import (
    Words,
    bits,
    collect,
    gather,
    mask_of,
    merged,
    run,
    scatter,
    union,
)
from cirq_gauge.qubits.synthesis.boolean import Polynomial, lookup, polynomial
from cirq_gauge.qubits.synthesis.permutations import permute

# Up to these numbers of points and of layers, every order of the layers is tried.
_FEW_POINTS = 300
_FEW_LAYERS = 4
_SMALL_RADIX = 32  # Up to here, a digit is also tried as a plain permutation.
_LEAST_WHOLE_RADIX = 16  # From here, an even digit is not split.
_MIRRORED_RADICES = 3, 5, 7


class Field(NamedTuple):
    """The wires of a digit, the number of its values, and its layer in the chain of subgroups."""

    wires: range
    radix: int
    layer: int | None

    @property
    def mask(self) -> int:
        return mask_of(self.wires)

    def shifted(self, count: int) -> Field:
        """Returns the same digit, this many wires higher."""
        return self._replace(wires=range(self.wires.start + count, self.wires.stop + count))


def rewrite(points: Words, images: Words, fields: Sequence[Field], free: int) -> list[Op]:
    """Takes each point to its image. The new value of a layer must not depend on finer ones.

    The layers can then be set in any order, and some orders need simpler functions than others.
    """
    changed = union(points ^ images)
    fields = [part for field in fields for part in _halved(field) if part.mask & changed]
    layers = [tuple(same) for _, same in itertools.groupby(fields, lambda field: field.layer)]

    @functools.cache
    def set_layer(layer: tuple[Field, ...], done: int) -> list[Op]:
        before = merged(points, images, done)
        after = merged(before, images, _mask(layer))
        return cheapest(_set_layer(before, after, way, free) for way in _both_ways(layer))

    def in_order(order: Sequence[tuple[Field, ...]]) -> list[Op]:
        ops: list[Op] = []
        done = 0
        for layer in order:
            ops += set_layer(layer, done)
            done |= _mask(layer)
        return ops

    is_small = len(points) <= _FEW_POINTS and len(layers) <= _FEW_LAYERS
    orders = itertools.permutations(layers) if is_small else _both_ways(layers)
    return cheapest(map(in_order, orders))


def _mask(layer: Sequence[Field]) -> int:
    return sum(field.mask for field in layer)


def _both_ways(items: Sequence[Any]) -> list[Sequence[Any]]:
    return [items, items[::-1]] if len(items) > 1 else [items]


def _halved(field: Field) -> list[Field]:
    """Splits a short cyclic digit of even radix into a bit and a finer digit."""
    wires, radix, _ = field
    if radix % 2 or radix <= 2 or radix >= _LEAST_WHOLE_RADIX:
        return [field]
    # Each part is a layer of its own, with a negative number that no other layer has.
    bit = Field(wires[:1], 2, layer=-1 - wires[0])
    rest = Field(wires[1:], radix // 2, layer=-1 - wires[1])
    return [bit, *_halved(rest)]


def _set_layer(points: Words, images: Words, layer: Sequence[Field], free: int) -> list[Op]:
    """Sets the digits by Gaussian elimination, for a matrix that depends on the other wires.

    Where a digit cannot take its new value yet, it is first swapped with a later one.
    """
    ops: list[Op] = []
    _, context = np.unique(points & ~_mask(layer), return_inverse=True)

    def is_blocked(words: Words, field: Field) -> np.ndarray:
        """Returns for each point whether two in its context would meet, were the digit set."""
        words = merged(words, images, field.mask)
        _, index, counts = np.unique(words, return_inverse=True, return_counts=True)
        return np.bincount(context, counts[index] > 1)[context] > 0

    for index, field in enumerate(layer):
        for other in layer[index + 1 :]:
            blocked = is_blocked(points, field)
            if not blocked.any():
                continue
            swapped = run(map(swap, field.wires, other.wires), points)
            matters = blocked != is_blocked(swapped, field)
            if (matters & blocked).any():
                outside = points[matters] & ~(field.mask | other.mask)
                exchange = _swap_if(outside, blocked[matters], field.wires, other.wires, free)
                ops += exchange
                points = run(exchange, points)
        goal = merged(points, images, field.mask)
        ops += _set_digit(points, goal, field, free)
        points = goal
    return ops


def _swap_if(
    points: Words, flags: np.ndarray, a: Sequence[int], b: Sequence[int], free: int
) -> list[Op]:
    if flags.all():
        return list(map(swap, a, b))

    def swaps(control: int, _: int) -> list[Op]:
        return [swap(control, *pair) for pair in zip(a, b, strict=True)]

    return _if(points, flags, swaps, free)


def _if(
    points: Words, flags: np.ndarray, body: Callable[[int, int], list[Op]], free: int
) -> list[Op]:
    """Returns `body(control, free)`, with the flag in the control. A parity needs no ancilla."""
    flags = flags.astype(np.int64)
    terms = polynomial(points, flags)
    if not terms:
        return []
    mask = sum(terms)
    if _is_parity(terms) and mask:
        wire = bits(mask)[0]
        find = collect(mask, wire)
        if 0 in terms:
            find.append(x(wire))
        return within(find, body(wire, free))
    return within(lookup(points, flags << free, free + 1), body(free, free + 1))


def _is_parity(terms: Polynomial) -> bool:
    """Returns whether a polynomial is a sum of wires, and perhaps of 1."""
    return all(monomial.bit_count() < 2 for monomial in terms)


def _set_digit(points: Words, images: Words, field: Field, free: int) -> list[Op]:
    """Takes one digit z to factor z + shift, where both are functions of the other wires."""
    wires, radix, _ = field
    if radix == 2 or (points == images).all():
        return lookup(points, points ^ images, free)
    order = np.lexsort([gather(points, wires), points & ~field.mask])
    contexts = points[order][::radix]
    new_digits = gather(images[order], wires).reshape(-1, radix)  # A row for each context.
    shifts = new_digits[:, 0]
    factors = (new_digits[:, 1] - shifts) % radix
    circuits: list[list[Op]] = []
    if np.isin(factors, [1, radix - 1]).all():
        negated = factors > 1
        if radix in _MIRRORED_RADICES:
            circuits.append(_by_mirrors(contexts, negated, shifts, field, free))
        if radix > 3:
            circuits.append(_by_adder(contexts, negated, shifts, field, free))
    if 3 < radix <= _SMALL_RADIX or not circuits:
        circuits.append(permute(points, images, free))
    return cheapest(circuits)


def _by_adder(
    contexts: Words, negated: np.ndarray, shifts: Words, field: Field, free: int
) -> list[Op]:
    """Takes z to +-z + shift, with the shift looked up into ancillae."""
    wires, radix, _ = field
    reflect = _if(contexts, negated, functools.partial(arithmetic.reflect, radix, wires), free)
    shifts = (shifts + negated) % radix  # The reflection gives -z - 1.
    if not shifts.any():
        return reflect
    spare = range(free, free + len(wires))
    find = lookup(contexts, scatter(shifts, spare), spare.stop)
    return reflect + within(find, arithmetic.add_modulo(radix, spare, wires, spare.stop))


def _by_mirrors(
    contexts: Words, negated: np.ndarray, shifts: Words, field: Field, free: int
) -> list[Op]:
    """Takes z to +-z + shift by mirrors. The sign goes into an ancilla unless it is a parity."""
    wires, radix, _ = field
    shifts = np.where(negated, -shifts, shifts) % radix
    terms = polynomial(contexts, negated.astype(np.int64))
    if _is_parity(terms):
        sign = mirrors.Sign(sum(terms), is_negated=0 in terms)
        return mirrors.add(contexts, shifts, sign, wires, radix, free)
    flags = negated.astype(np.int64) << free
    add = mirrors.add(contexts | flags, shifts, mirrors.Sign(1 << free), wires, radix, free + 1)
    return within(lookup(contexts, flags, free + 1), add)
