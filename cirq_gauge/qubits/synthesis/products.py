"""Multiplication, inversion and shifts, built up the chain of subgroups.

The register U is on the lowest n wires, and the factor g on the next n. At each level an element is
h t, with t from that level's digit and h in the smaller subgroup.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.subgroup_chain import Elements, digits
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.ops import Op, cheapest, inverse, place, swap, within, x
from cirq_gauge.qubits.synthesis.arithmetic import add_modulo
from cirq_gauge.qubits.synthesis.bitmasks import bits, merged
from cirq_gauge.qubits.synthesis.boolean import lookup
from cirq_gauge.qubits.synthesis.digitwise import Field, rewrite
from cirq_gauge.qubits.synthesis.permutations import permute

_MOST_AT_ONCE = 32  # The order up to which a whole table is also tried as one map.
_MOST_LOOKED_UP = 256  # The most elements for which a plain permutation is tried.


def fields(group: FiniteGroup) -> list[Field]:
    """Returns the wires of each digit, the coarsest first."""
    ends = np.cumsum([digit.length for digit in digits(group)], dtype=int).tolist()
    return [
        Field(range(end - digit.length, end), digit.radix, digit.layer)
        for digit, end in zip(digits(group), ends, strict=True)
    ]


def members(group: FiniteGroup, level: int) -> Elements:
    """Returns the subgroup whose first `level` digits are 0."""
    coarser = sum(field.mask for field in fields(group)[:level])
    return np.flatnonzero(binary_words(group) & coarser == 0)


@functools.lru_cache(maxsize=256)
def shift(group: FiniteGroup, element: int, side: str) -> list[Op]:
    """Takes U to g U or to U g, for one g."""
    words = binary_words(group)
    n = word_length(group)
    images = words[group.table[element] if side == "left" else group.table[:, element]]
    if _is_solvable(group, 0):
        return rewrite(words, images, fields(group), n)
    load = [x(n + wire) for wire in bits(words[element])]
    circuits = [within(load, multiply(group, side, 0))]
    if group.order <= _MOST_LOOKED_UP:
        circuits.append(permute(words, images, n))
    return cheapest(circuits)


@functools.lru_cache(maxsize=256)
def multiply(group: FiniteGroup, side: str, level: int = 0) -> list[Op]:
    """Takes U to g U or to U g, for U and g in the subgroup of this level."""
    if level == len(digits(group)):
        return []
    if not _is_solvable(group, level):
        return _left_by_right(group) if side == "left" else _right_by_cosets(group, level)
    return cheapest(_products(group, side, level))


@functools.lru_cache(maxsize=256)
def invert(group: FiniteGroup, level: int = 0) -> list[Op]:
    """Takes U to U^-1, for U in the subgroup of this level."""
    words = binary_words(group)
    n = word_length(group)
    subgroup = members(group, level)
    points = words[subgroup]
    images = words[group.inverse[subgroup]]
    if (points == images).all():
        return []
    if not _is_solvable(group, level):
        circuits = [_inverse_by_right(group)]
        if group.order <= _MOST_LOOKED_UP:
            circuits.append(permute(points, images, n))
        return cheapest(circuits)
    circuits = [rewrite(points, images, fields(group), n)]
    if level + 1 < len(digits(group)):  # This way first takes h t to h^-1 t.
        t_words = points & fields(group)[level].mask
        finer = group.table[subgroup, group.inverse[_elements(group, t_words)]]
        halfway = words[group.inverse[finer]] | t_words
        circuits.append(invert(group, level + 1) + rewrite(halfway, images, fields(group), n))
    return cheapest(circuits)


def _is_solvable(group: FiniteGroup, level: int) -> bool:
    return all(digit.layer is not None for digit in digits(group)[level:])


def _elements(group: FiniteGroup, words: np.ndarray) -> Elements:
    """Returns the element that has each word."""
    order = np.argsort(binary_words(group))
    return order[np.searchsorted(binary_words(group)[order], words)]


def _products(group: FiniteGroup, side: str, level: int) -> Iterator[list[Op]]:
    """Yields ways to multiply in a solvable group.

    The last builds on the product in the normal subgroup, by one of

        (h t) U = h (t U)              (h' t') (h t) = h' (t' h t'^-1) t' t
    """
    table = group.table
    n = word_length(group)
    subgroup = members(group, level)
    finer = members(group, level + 1)
    digit_of_u = fields(group)[level]
    digit_of_g = digit_of_u.shifted(n)
    radix = digit_of_u.radix
    if len(finer) == 1 and radix > 3:
        yield add_modulo(radix, digit_of_g.wires, digit_of_u.wires, 2 * n)
        if radix > _MOST_AT_ONCE:
            return
    if len(subgroup) <= _MOST_AT_ONCE:
        words = binary_words(group)
        g = subgroup[:, None]
        products = table[g, subgroup] if side == "left" else table[subgroup, g]
        points = (words[g] << n) | words[subgroup]
        images = (words[g] << n) | words[products]
        yield rewrite(points.ravel(), images.ravel(), fields(group), 2 * n)

    t = digits(group)[level].elements[1]
    times_h = multiply(group, side, level + 1)
    if side == "left":
        yield _power(group, subgroup, table[t], 0, digit_of_g) + times_h
    else:
        conjugate = _power(group, finer, table[table[t], group.inverse[t]], n, digit_of_u)
        yield within(conjugate, times_h) + _power(group, subgroup, table[:, t], 0, digit_of_g)


def _power(
    group: FiniteGroup, elements: Elements, mapping: np.ndarray, start: int, control: Field
) -> list[Op]:
    """Applies a mapping of elements to the register at `start`, as often as the control says."""
    words = binary_words(group) << start
    moved = [field.shifted(start) for field in fields(group)]
    powers = [elements]
    for _ in range(control.radix - 1):
        powers.append(mapping[powers[-1]])

    def controlled(exponents: list[int]) -> list[Op]:
        controls = np.array(exponents)[:, None] << control.wires.start
        points = controls | words[elements]
        images = controls | words[[powers[exponent] for exponent in exponents]]
        return rewrite(points.ravel(), images.ravel(), moved, 2 * word_length(group))

    if control.radix <= 3:
        return controlled(list(range(control.radix)))
    return [op for bit in range(len(control.wires)) for op in controlled([0, 1 << bit])]


def _right_by_cosets(group: FiniteGroup, level: int) -> list[Op]:
    """For each piece s of g, looks up the h' in t s = h' t', multiplies h by it, and sets t'."""
    words = binary_words(group)
    n = word_length(group)
    field, *finer = fields(group)[level:]
    cosets = np.array(digits(group)[level].elements)
    free = 2 * n + (n - field.wires.stop)
    # Ancillae hold the finer digits of h'. Its coarser ones are 0, and their wires have no gates.
    wires = [*range(n), *[0] * field.wires.stop, *range(2 * n, free)]
    times_carry = place(multiply(group, "right", level + 1), wires, free)

    def times_piece(mask: int) -> list[Op]:
        pieces = np.flatnonzero((words & ~mask) == 0)[:, None]
        points = ((words[pieces] << n) | words[cosets]).ravel()
        products = words[group.table[cosets, pieces]].ravel()
        carry = (products >> field.wires.stop) << (2 * n)
        ops = within(lookup(points, carry, free), times_carry) if carry.any() else []
        return ops + permute(points, merged(points, products, field.mask), 2 * n)

    def times_pieces(masks: Iterable[int]) -> list[Op]:
        return [op for mask in masks for op in times_piece(mask)]

    # The digits of the solvable subgroup come first, one by one or else as one piece.
    solvable = [each.mask for each in reversed(finer) if each.layer is not None]
    options = [solvable]
    if 2 ** sum(solvable).bit_count() <= _MOST_LOOKED_UP:
        options.append([sum(solvable)])
    others = [each.mask for each in reversed([field, *finer]) if each.layer is None]
    return cheapest(map(times_pieces, options)) + times_pieces(others)


def _inverse_by_right(group: FiniteGroup) -> list[Op]:
    """Takes ancillae from 1 to U^-1, and erases U by multiplying it with them."""
    n = word_length(group)
    right = multiply(group, "right", 0)
    u, spare = range(n), range(n, 2 * n)
    return [*inverse(place(right, [*spare, *u], 2 * n)), *right, *map(swap, u, spare)]


def _left_by_right(group: FiniteGroup) -> list[Op]:
    """Builds g U in ancillae, and erases U as U (g U)^-1 g."""
    n = word_length(group)
    right = multiply(group, "right", 0)
    u, g, spare = (range(i * n, i * n + n) for i in range(3))
    return [
        *map(x, g, spare),
        *place(right, [*spare, *u], 3 * n),
        *inverse(place(right, [*u, *spare], 3 * n)),
        *place(right, [*u, *g], 3 * n),
        *map(swap, u, spare),
    ]
