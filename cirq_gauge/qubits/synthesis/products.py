"""Multiplication, inversion and shifts, built up the chain of subgroups.

The register U is on the lowest n wires, and the factor g on the next n. At each level an element is
h t, with t from that level's digit and h in the smaller subgroup.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.subgroup_chain import Elements, digits
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.ops import Op, cheapest, inverse, place, swap, within, x
from cirq_gauge.qubits.synthesis.arithmetic import add_modulo
from cirq_gauge.qubits.synthesis.boolean import lookup
from cirq_gauge.qubits.synthesis.digitwise import Field, rewrite
from cirq_gauge.qubits.synthesis.permutations import permute

_MOST_AT_ONCE = 32  # The order up to which a whole table is also tried as one map.
_MOST_LOOKED_UP = 256


def fields(group: FiniteGroup) -> list[Field]:
    """The wires of each digit, the coarsest first."""
    ends = np.cumsum([digit.length for digit in digits(group)], dtype=int).tolist()
    return [
        Field(range(end - digit.length, end), digit.radix, digit.layer)
        for digit, end in zip(digits(group), ends, strict=True)
    ]


def members(group: FiniteGroup, level: int) -> Elements:
    """The subgroup whose first `level` digits are 0."""
    coarser = sum(field.mask for field in fields(group)[:level])
    return np.flatnonzero(binary_words(group) & coarser == 0)


@functools.lru_cache(maxsize=256)
def shift(group: FiniteGroup, element: int, side: str) -> list[Op]:
    """U to g U or to U g, for one g."""
    words, n = binary_words(group), word_length(group)
    images = words[group.table[element] if side == "left" else group.table[:, element]]
    if _is_solvable(group, 0):
        return rewrite(words, images, fields(group), n)
    load = [x(n + wire) for wire in range(n) if words[element] >> wire & 1]
    circuits = [within(load, multiply(group, side, 0))]
    return cheapest(circuits + [permute(words, images, n)] * (group.order <= _MOST_LOOKED_UP))


@functools.lru_cache(maxsize=256)
def multiply(group: FiniteGroup, side: str, level: int = 0) -> list[Op]:
    """U to g U or to U g, for U and g in the subgroup of this level."""
    if level == len(digits(group)):
        return []
    if not _is_solvable(group, level):
        return _left_by_right(group) if side == "left" else _right_by_cosets(group, level)
    return cheapest(_products(group, side, level))


@functools.lru_cache(maxsize=256)
def invert(group: FiniteGroup, level: int = 0) -> list[Op]:
    """U to U^-1, for U in the subgroup of this level."""
    words, n, own = binary_words(group), word_length(group), members(group, level)
    points, images = words[own], words[group.inverse[own]]
    if (points == images).all():
        return []
    if not _is_solvable(group, level):  # From 1, the ancillae go to U^-1 and then take U to 1.
        right, spare = multiply(group, "right", 0), range(n, 2 * n)
        ops = [
            *inverse(place(right, [*spare, *range(n)], 2 * n)),
            *right,
            *map(swap, range(n), spare),
        ]
        small = group.order <= _MOST_LOOKED_UP
        return cheapest([ops, permute(points, images, n)] if small else [ops])
    circuits = [rewrite(points, images, fields(group), n)]
    if level + 1 < len(digits(group)):  # First h t to h^-1 t.
        digit = points & fields(group)[level].mask
        finer = group.table[own, group.inverse[_elements(group, digit)]]
        halfway = words[group.inverse[finer]] | digit
        circuits.append(invert(group, level + 1) + rewrite(halfway, images, fields(group), n))
    return cheapest(circuits)


def _is_solvable(group: FiniteGroup, level: int) -> bool:
    return all(digit.layer is not None for digit in digits(group)[level:])


def _elements(group: FiniteGroup, words: np.ndarray) -> Elements:
    order = np.argsort(binary_words(group))
    return order[np.searchsorted(binary_words(group)[order], words)]


def _products(group: FiniteGroup, side: str, level: int) -> Iterator[list[Op]]:
    """Ways to multiply in a solvable group, from those in its normal subgroup.

    (h t) U = h (t U)              (h' t') (h t) = h' (t' h t'^-1) t' t
    """
    table, words, n = group.table, binary_words(group), word_length(group)
    own, finer = members(group, level), members(group, level + 1)
    field, t = fields(group)[level], digits(group)[level].elements[1]
    factor = field._replace(wires=range(n + field.wires.start, n + field.wires.stop))
    if len(finer) == 1 and field.radix > 3:
        yield add_modulo(field.radix, factor.wires, field.wires, 2 * n)
        if field.radix > _MOST_AT_ONCE:
            return
    if len(own) <= _MOST_AT_ONCE:
        g = own[:, None]
        products = table[g, own] if side == "left" else table[own, g]
        points, images = ((words[g] << n | words[u]).ravel() for u in (own, products))
        yield rewrite(points, images, fields(group), 2 * n)
    if side == "left":
        yield _power(group, own, table[t], 0, factor) + multiply(group, side, level + 1)
        return
    conjugate = _power(group, finer, table[table[t], group.inverse[t]], n, field)
    last = _power(group, own, table[:, t], 0, factor)
    yield within(conjugate, multiply(group, side, level + 1)) + last


def _power(
    group: FiniteGroup, own: Elements, step: np.ndarray, start: int, control: Field
) -> list[Op]:
    """Maps the register at `start` by `step`, as many times as the control says."""
    words, free = binary_words(group) << start, 2 * word_length(group)
    moved = [
        f._replace(wires=range(f.wires.start + start, f.wires.stop + start)) for f in fields(group)
    ]
    powers = [own]
    for _ in range(control.radix - 1):
        powers.append(step[powers[-1]])

    def controlled(exponents: list[int]) -> list[Op]:
        controls = np.array(exponents)[:, None] << control.wires.start
        points, images = controls | words[own], controls | words[[powers[e] for e in exponents]]
        return rewrite(points.ravel(), images.ravel(), moved, free)

    if control.radix <= 3:
        return controlled(list(range(control.radix)))
    return [op for bit in range(len(control.wires)) for op in controlled([0, 1 << bit])]


def _right_by_cosets(group: FiniteGroup, level: int) -> list[Op]:
    """For each piece s of g, looks up the h' in t s = h' t', multiplies h by it, and sets t'."""
    words, n, (field, *finer) = binary_words(group), word_length(group), fields(group)[level:]
    cosets, length = np.array(digits(group)[level].elements), n - field.wires.stop
    free = 2 * n + length
    wires = [*range(n), *[0] * (n - length), *range(2 * n, free)]
    product = place(multiply(group, "right", level + 1), wires, free)

    def times(mask: int) -> list[Op]:
        pieces = np.flatnonzero(words & ~mask == 0)[:, None]
        points, ends = (
            (words[pieces] << n | words[cosets]).ravel(),
            words[group.table[cosets, pieces]].ravel(),
        )
        images = points ^ (points ^ ends) & field.mask
        carry = ends >> field.wires.stop << 2 * n
        first = within(lookup(points, carry, free), product) if carry.any() else []
        return first + permute(points, images, 2 * n)

    apart = [f.mask for f in reversed(finer) if f.layer is not None]
    whole = sum(apart)
    options = [apart, [whole]] if 2 ** whole.bit_count() <= _MOST_LOOKED_UP else [apart]
    ops = cheapest([op for mask in masks for op in times(mask)] for masks in options)
    return ops + [op for f in reversed([field, *finer]) if f.layer is None for op in times(f.mask)]


def _left_by_right(group: FiniteGroup) -> list[Op]:
    """Builds g U in ancillae, and erases U as U (g U)^-1 g."""
    n, right = word_length(group), multiply(group, "right", 0)
    u, g, spare = (range(i * n, i * n + n) for i in range(3))
    return [
        *map(x, g, spare),
        *place(right, [*spare, *u], 3 * n),
        *inverse(place(right, [*u, *spare], 3 * n)),
        *place(right, [*u, *g], 3 * n),
        *map(swap, u, spare),
    ]
