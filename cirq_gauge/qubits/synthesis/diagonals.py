"""Phases that depend on a word, as rotations of parities of its wires."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import TOLERANCE, Op, Price, cheapest, cost, eighths, phase, within, x
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, only_for, run
from cirq_gauge.qubits.synthesis.boolean import lookup, searched_lookup
from cirq_gauge.qubits.synthesis.walsh import Terms, evaluate, signs, tour, value_classes

TURN = 2 * math.pi
_MOST_LIFTED = 4096  # Points.


class Fit(NamedTuple):
    """A function as a sum of signs, of the wires as they are after the circuit `find`."""

    find: list[Op]
    terms: Terms


def wrapped(angles: np.ndarray, period: float = TURN) -> np.ndarray:
    """The same angles in (-period / 2, period / 2], with rounding errors about 0 removed."""
    angles = angles - period * np.ceil(angles / period - 0.5 - TOLERANCE)
    return angles * (abs(angles) > TOLERANCE)


def lifts(points: Words, angles: np.ndarray, period: float = TURN) -> Iterator[np.ndarray]:
    """The angles with whole periods added: to be small, and to be a polynomial of low degree."""
    yield (small := wrapped(angles, period))
    if len(points) <= _MOST_LIFTED:
        total = np.zeros(len(points))
        for i in np.argsort(points):
            if coefficient := wrapped(angles[i] - total[i], period):
                total[points & points[i] == points[i]] += coefficient
        if abs(total - small).max() > period / 2:
            yield small + period * np.rint((total - small) / period)


def fits(
    points: Words,
    values: np.ndarray,
    free: int,
    paid: Callable[[Words], np.ndarray] = np.sign,
    *,
    quick: bool = False,
    search: bool = False,
) -> Iterator[Fit]:
    """The values from the wires themselves, and then from a label of the value in ancillae."""
    terms = signs(points, values, lambda masks: paid(masks) != 0, quick=quick)
    yield Fit([], terms)
    _, first, labels, counts = np.unique(value_classes(values), True, True, True)
    if sum(eighths(2 * c) is None for c in terms.values()) > len(first) * (1 if search else 2):
        labels = np.argsort(np.lexsort([first, -counts]))[labels] << free
        end = int(labels.max()).bit_length()
        mask = 2**end - 2**free
        if search:
            find = searched_lookup(points, labels, end, label=True)
        else:
            find = only_for(lookup(points, labels, end), mask)
        labels = run(find, points[first]) & mask
        yield Fit(find, signs(labels, values[first], lambda masks: masks != 0, quick=quick))


def diagonal(points: Words, angles: np.ndarray, free: int, price: Price = cost) -> list[Op]:
    """Gives each point the phase exp(i angle)."""
    options = (fit for lifted in lifts(points, angles) for fit in fits(points, lifted, free))
    return cheapest((within(find, network(terms)) for find, terms in options), price)


def relative(
    points: Words, angles: np.ndarray, mask: int, free: int, price: Price
) -> tuple[list[Op], np.ndarray]:
    """As `diagonal`, but up to a phase that the wires in `mask` leave alone.

    It also returns the angles that it does give. A point stays one if those wires are cleared.
    """
    table = dict(zip(points.tolist(), angles, strict=True))
    angles = angles - [table[point] for point in (points & ~mask).tolist()]
    found = []
    for lifted in lifts(points, angles):
        for find, terms in fits(points, lifted, free, lambda masks: masks & mask):
            spared = {m: c for m, c in terms.items() if not (find or m & mask)}
            ops = within(find, network({m: c for m, c in terms.items() if m not in spared}))
            found.append((ops, lifted - evaluate(spared, points)))
    return min(found, key=lambda pair: price(pair[0]))


def evolution(points: Words, energies: np.ndarray, free: int) -> Fit:
    """The cheapest form of exp(i t energy) for a t that is not known."""
    offset = float(energies[0])
    scale = (
        float(abs(energies - offset).max()) or 1.0
    ) / math.e  # So no angle looks like a T gate.
    options = fits(points, (energies - offset) / scale, free, search=True)
    find, terms = min(options, key=lambda fit: cost(within(fit.find, network(fit.terms))))
    terms = {mask: coefficient * scale for mask, coefficient in terms.items()}
    return Fit(find, terms | {0: terms.get(0, 0.0) + offset})


def network(terms: Terms) -> list[Op]:
    """exp(i sum of c_m (-1)^m). Parities that share a wire are gathered in it one after another."""
    ops, left = [phase(sum(terms.values()))], terms.keys() - {0}
    while left:
        wire = collections.Counter(w for m in sorted(left) for w in bits(m)).most_common(1)[0][0]
        own = {m ^ 1 << wire: -2 * terms[m] for m in left if m >> wire & 1}
        there, last = visit(own, wire)
        ops += there + [x(control, wire) for control in bits(last)]
        left -= {m | 1 << wire for m in own}
    return ops


def visit(angles: Terms, wire: int) -> tuple[list[Op], int]:
    """Turns the wire by each angle with that parity added to it. It keeps the last, returned."""
    ops, last = [], 0
    for mask in tour(angles):
        ops += [*(x(control, wire) for control in bits(mask ^ last)), phase(angles[mask], wire)]
        last = mask
    return ops, last
