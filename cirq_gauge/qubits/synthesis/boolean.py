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
    gather,
    mask_of,
    only_for,
    run,
    scatter,
    spread,
)

Polynomial = dict[int, int]
_MOST_ELIMINATED = 10  # Wires. Past these, the polynomial of least degree takes long to find.
_MOST_STEPS, _MOST_WORK = 400, 20_000  # Of a walk, and those times the points.
_UPHILL = 3


def lookup(points: Words, values: Words, free: int) -> list[Op]:
    """Takes each point to `point ^ value`. The values must not depend on the wires they change."""
    targets = int(np.bitwise_or.reduce(values))
    return add_polynomial(polynomial(points & ~targets, values), free)


def searched_lookup(points: Words, values: Words, free: int, *, label: bool = False) -> list[Op]:
    """As `lookup`, for wires in |0>. A random walk looks for coordinates where it is simpler.

    A `label` need only tell the values apart, and may leave the other wires in any state.
    """
    wires = needed_wires(points, values)
    points, first = np.unique(points & mask_of(wires), return_index=True)
    return _walk(tuple(points.tolist()), tuple(values[first].tolist()), free, label)


@functools.lru_cache(maxsize=64)  # Energies often change while their pattern stays.
def _walk(keys: tuple[int, ...], entries: tuple[int, ...], free: int, label: bool) -> list[Op]:
    points, values = np.array(keys), np.array(entries)
    wires, targets = bits(np.bitwise_or.reduce(points)), int(np.bitwise_or.reduce(values))
    codes = scatter(np.arange(2 ** targets.bit_count() if label else 0), bits(targets))

    def circuit(frame: list[Op], values: Words) -> list[Op]:
        ops = lookup(run(frame, points), values, free)
        return simplified(only_for(frame + ops, targets) if label else within(frame, ops))

    state: tuple[list[Op], Words] = [], values
    best, random = circuit(*state), np.random.RandomState(0)
    level = cost(best)
    for _ in range(
        min(_MOST_STEPS, _MOST_WORK // len(points), 30 * sum(len(op.wires) > 2 for op in best))
    ):
        frame, values = state
        if (kind := random.randint(3 + label)) == 3:
            a, b = random.permutation(codes)[:2]
            values = values ^ np.isin(values, [a, b]) * (a ^ b)
        elif kind == 2 and frame:
            frame = frame.copy()
            frame.pop(random.randint(len(frame)))
        else:
            frame = [*frame, x(*random.permutation(wires)[: 1 + kind % 2].tolist())]
        if (price := cost(ops := circuit(frame, values))) <= level + _UPHILL:
            state, level, best = (frame, values), price, min(best, ops, key=cost)
    return best


def needed_wires(points: Words, labels: np.ndarray) -> list[int]:
    """Wires that tell apart all points with different labels, and of which none can be spared."""
    mask = int(np.bitwise_or.reduce(points ^ points[0]))
    for wire in reversed(bits(mask)):
        rest = points & (mask ^ 1 << wire)
        order = rest.argsort()
        rest, ordered = rest[order], labels[order]
        if ((rest[1:] != rest[:-1]) | (ordered[1:] == ordered[:-1])).all():
            mask ^= 1 << wire
    return bits(mask)


def polynomial(points: Words, values: Words) -> Polynomial:
    """A polynomial of low degree that has these values."""
    wires = needed_wires(points, values)
    points, first = np.unique(gather(points, wires), return_index=True)
    if len(wires) <= _MOST_ELIMINATED:
        found = _by_elimination(points, values[first], len(wires))
    else:
        table = np.full(2 ** len(wires), -1)
        table[points] = values[first]
        terms = _moebius(_completed(table))
        found = {m: int(terms[m]) for m in np.flatnonzero(terms).tolist()}
    return {mask_of(wires[i] for i in bits(m)): targets for m, targets in found.items()}


def _by_elimination(points: Words, values: Words, count: int) -> Polynomial:
    """Takes monomials by rising degree, and keeps those that are independent on the points."""
    basis: dict[int, tuple[int, int]] = {}  # A column, and its monomials, by its leading bit.

    def reduced(flags: np.ndarray, monomials: int) -> tuple[int, int]:
        column = int.from_bytes(np.packbits(flags).tobytes())
        while pair := basis.get(column.bit_length()):
            column, monomials = column ^ pair[0], monomials ^ pair[1]
        return column, monomials

    for m in sorted(range(2**count), key=int.bit_count):
        if len(basis) < len(points) and (pair := reduced(points & m == m, 1 << m))[0]:
            basis[pair[0].bit_length()] = pair
    return _sum(
        (m, 1 << target)
        for target in bits(np.bitwise_or.reduce(values))
        for m in bits(reduced(values >> target & 1, 0)[1])
    )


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
    ops, degree = [], 2 if control is None else 1
    while high := [m for m in terms if m.bit_count() > degree]:
        wire = collections.Counter(w for m in high for w in bits(m)).most_common(1)[0][0]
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
    """One Toffoli for each step of a b + a B + A b = (a + A)(b + B) + A B, as in Dickson's form."""
    ops = []
    while pairs := [m for m in terms if m.bit_count() == 2]:
        lowest = min(terms[m] & -terms[m] for m in pairs)
        pairs = [m for m in pairs if terms[m] & lowest]
        (a, b), targets = bits(pairs[0]), terms[pairs[0]]
        first = mask_of(bits(m ^ 1 << b)[0] for m in pairs if m >> b & 1)
        second = mask_of(bits(m ^ 1 << a)[0] for m in pairs if m >> a & 1)
        product = [(1 << i | 1 << j, targets) for i in bits(first) for j in bits(second)]
        terms, target = _sum([*terms.items(), *product]), bits(targets)[0]
        frame = [*collect(first, a), *collect(second, b), *spread(target, targets)]
        ops += within(frame, [x(a, b, target)])
    return ops + [x(*bits(m), target) for m, targets in terms.items() for target in bits(targets)]
