"""Adding Boolean functions to wires, with few Toffolis.

A polynomial over F_2 is a dict from each monomial to the wires that it is added to, both as masks.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Iterable

import numpy as np

from cirq_gauge.qubits.ops import Op, cost, simplified, within, x
from cirq_gauge.qubits.synthesis.bitmasks import (
    Words,
    bits,
    collect,
    commonest_wire,
    gather,
    mask_of,
    only_for,
    run,
    scatter,
    spread,
    union,
)

Polynomial = dict[int, int]
_MOST_ELIMINATED = 10  # Wires. Past these, the polynomial of least degree takes long to find.
_MOST_ROUNDS = 400  # Of the random walk.
_MOST_WORK = 20_000  # Its rounds times the points.
_ROUNDS_PER_TOFFOLI = 30
_UPHILL = 3  # How much dearer a circuit the walk will move to.


def lookup(points: Words, values: Words, free: int) -> list[Op]:
    """Takes each point to `point ^ value`. The values must not depend on the wires they change."""
    targets = union(values)
    return add_polynomial(polynomial(points & ~targets, values), free)


def searched_lookup(points: Words, values: Words, free: int, *, label: bool = False) -> list[Op]:
    """Returns a `lookup` into wires in |0>, in the simplest coordinates that a random walk finds.

    A `label` need only tell the values apart, and may leave the other wires in any state.
    """
    wires = needed_wires(points, values)
    points, first = np.unique(points & mask_of(wires), return_index=True)
    return _walk(tuple(points.tolist()), tuple(values[first].tolist()), free, label)


@functools.lru_cache(maxsize=64)  # Energies often change while their pattern stays.
def _walk(keys: tuple[int, ...], entries: tuple[int, ...], free: int, label: bool) -> list[Op]:
    """Walks among changes of coordinates by X and CX gates, and for a label among its codes."""
    points = np.array(keys)
    values = np.array(entries)
    wires = bits(union(points))
    targets = union(values)
    random = np.random.RandomState(0)

    def circuit(change: list[Op], values: Words) -> list[Op]:
        ops = lookup(run(change, points), values, free)
        return simplified(only_for(change + ops, targets) if label else within(change, ops))

    def neighbour(change: list[Op], values: Words) -> tuple[list[Op], Words]:
        kind = ["add x", "add cx", "remove", "recode"][random.randint(4 if label else 3)]
        if kind == "recode":
            codes = scatter(np.arange(2 ** targets.bit_count()), bits(targets))
            a, b = random.permutation(codes)[:2]
            return change, np.where(np.isin(values, [a, b]), values ^ a ^ b, values)
        if kind == "remove" and change:
            index = random.randint(len(change))
            return change[:index] + change[index + 1 :], values
        count = 2 if kind == "add cx" else 1
        return [*change, x(*random.permutation(wires)[:count].tolist())], values

    state: tuple[list[Op], Words] = [], values
    best = circuit(*state)
    level = cost(best)
    toffolis = sum(op.name == "ccx" for op in best)
    for _ in range(min(_MOST_ROUNDS, _MOST_WORK // len(points), _ROUNDS_PER_TOFFOLI * toffolis)):
        proposal = neighbour(*state)
        ops = circuit(*proposal)
        price = cost(ops)
        if price <= level + _UPHILL:
            state = proposal
            level = price
            best = min(best, ops, key=cost)
    return best


def needed_wires(points: Words, labels: np.ndarray) -> list[int]:
    """Returns wires that tell apart all points with different labels. None can be spared."""
    mask = union(points ^ points[0])
    for wire in reversed(bits(mask)):
        without = mask & ~(1 << wire)
        rest = points & without
        order = rest.argsort()
        rest = rest[order]
        ordered = labels[order]
        are_confused = (rest[1:] == rest[:-1]) & (ordered[1:] != ordered[:-1])
        if not are_confused.any():
            mask = without
    return bits(mask)


def polynomial(points: Words, values: Words) -> Polynomial:
    """Returns a polynomial of low degree that has these values."""
    wires = needed_wires(points, values)
    points, first = np.unique(gather(points, wires), return_index=True)
    if len(wires) <= _MOST_ELIMINATED:
        terms = _by_elimination(points, values[first], len(wires))
    else:
        table = np.full(2 ** len(wires), -1)
        table[points] = values[first]
        coefficients = _moebius(_completed(table))
        terms = {m: int(coefficients[m]) for m in np.flatnonzero(coefficients).tolist()}
    return {mask_of(wires[i] for i in bits(m)): targets for m, targets in terms.items()}


def _by_elimination(points: Words, values: Words, count: int) -> Polynomial:
    """Takes monomials by rising degree, and keeps those that are independent on the points.

    A column has a bit for each point, and a sum of monomials has a bit for each monomial.
    """
    basis: dict[int, tuple[int, int]] = {}  # A column, and its monomials, by its leading bit.

    def reduced(flags: np.ndarray, monomials: int) -> tuple[int, int]:
        column = int.from_bytes(np.packbits(flags).tobytes())
        while column.bit_length() in basis:
            known_column, known_monomials = basis[column.bit_length()]
            column ^= known_column
            monomials ^= known_monomials
        return column, monomials

    for monomial in sorted(range(2**count), key=int.bit_count):
        if len(basis) == len(points):
            break
        column, monomials = reduced((points & monomial) == monomial, 1 << monomial)
        if column:
            basis[column.bit_length()] = column, monomials
    terms = []
    for target in bits(union(values)):
        _, monomials = reduced(values >> target & 1, 0)
        terms += [(monomial, 1 << target) for monomial in bits(monomials)]
    return _sum(terms)


def _completed(table: Words) -> Words:
    """Fills the entries marked -1, so that the two halves differ by a simple function."""
    known = table[table >= 0]
    if len(known) == len(table):
        return table
    if not len(known) or (known == known[0]).all():
        return np.full_like(table, known[0] if len(known) else 0)
    low, high = table.reshape(2, -1)
    low = _completed(np.where(low < 0, high, low))
    return np.concatenate([low, low ^ _completed(np.where(high < 0, -1, low ^ high))])


def _moebius(table: Words) -> Words:
    """Returns the coefficient of each monomial, from the value at each word."""
    table = table.copy()
    for wire in range(len(table).bit_length() - 1):
        halves = table.reshape(-1, 2, 2**wire)
        halves[:, 1] ^= halves[:, 0]
    return table


def _sum(terms: Iterable[tuple[int, int]]) -> Polynomial:
    total: Polynomial = collections.defaultdict(int)
    for monomial, targets in terms:
        total[monomial] ^= targets
    return {monomial: targets for monomial, targets in total.items() if targets}


def add_polynomial(terms: Polynomial, free: int, control: int | None = None) -> list[Op]:
    """Adds a polynomial, times the wire `control` if there is one.

    It splits off f = f_0 + w f_1 on the commonest wire w, until the degree left is 2.
    """
    ops = []
    degree = 2 if control is None else 1
    while high := [m for m in terms if m.bit_count() > degree]:
        wire = commonest_wire(high)
        factor = {m ^ 1 << wire: targets for m, targets in terms.items() if m >> wire & 1}
        terms = {m: targets for m, targets in terms.items() if not m >> wire & 1}
        if control is None:
            ops += add_polynomial(factor, free, wire)
        else:
            ops += within([x(control, wire, free)], add_polynomial(factor, free + 1, free))
    if control is not None:
        terms = {m | 1 << control: targets for m, targets in terms.items()}
    return ops + _add_quadratic(terms)


def _add_quadratic(terms: Polynomial) -> list[Op]:
    """Adds a polynomial of degree 2 in Dickson's form.

    It takes one Toffoli for each use of a b + a B + A b = (a + A)(b + B) + A B
    """
    ops = []
    while pairs := [m for m in terms if m.bit_count() == 2]:
        target = min(bits(terms[m])[0] for m in pairs)
        pairs = [m for m in pairs if terms[m] >> target & 1]
        a, b = bits(pairs[0])
        targets = terms[pairs[0]]
        first = sum(m ^ (1 << b) for m in pairs if m >> b & 1)  # a + A
        second = sum(m ^ (1 << a) for m in pairs if m >> a & 1)  # b + B
        product = [(1 << i | 1 << j, targets) for i in bits(first) for j in bits(second)]
        terms = _sum([*terms.items(), *product])
        outer = [*collect(first, a), *collect(second, b), *spread(target, targets)]
        ops += within(outer, [x(a, b, target)])
    return ops + [x(*bits(m), target) for m, targets in terms.items() for target in bits(targets)]
