"""Phases that depend on a word, as rotations of parities of its wires."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import TOLERANCE, Op, Price, cheapest, cost, eighths, phase, within
from cirq_gauge.qubits.synthesis.bitmasks import (
    Words,
    collect,
    commonest_wire,
    mask_of,
    only_for,
    run,
    span,
)
from cirq_gauge.qubits.synthesis.boolean import lookup, searched_lookup
from cirq_gauge.qubits.synthesis.walsh import Terms, evaluate, signs, tour, value_classes

TURN = 2 * math.pi
_MOST_LIFTED = 4096  # Points.


class Fit(NamedTuple):
    """A function as a sum of signs, of the wires as they are after the circuit `find`."""

    find: list[Op]
    terms: Terms


def wrapped(angles: np.ndarray, period: float = TURN) -> np.ndarray:
    """Returns the same angles in (-period / 2, period / 2], with rounding errors about 0 gone."""
    angles = angles - period * np.ceil(angles / period - 0.5 - TOLERANCE)
    return np.where(abs(angles) > TOLERANCE, angles, 0.0)


def lifts(points: Words, angles: np.ndarray, period: float = TURN) -> Iterator[np.ndarray]:
    """Yields the angles with whole periods added: to be small, and to be of low degree in bits."""
    small = wrapped(angles, period)
    yield small
    if len(points) > _MOST_LIFTED:
        return
    total = np.zeros(len(points))
    for i in np.argsort(points):  # Each point stands for the product of its wires.
        if coefficient := wrapped(angles[i] - total[i], period):
            total[(points & points[i]) == points[i]] += coefficient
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
    """Yields the values as a series in the wires, and then in a label that ancillae hold.

    The label is tried only if the first series has many more rotations than there are values.
    """
    terms = signs(points, values, lambda masks: paid(masks) != 0, quick=quick)
    yield Fit([], terms)
    _, first, class_of, sizes = np.unique(
        value_classes(values), return_index=True, return_inverse=True, return_counts=True
    )
    rotations = sum(eighths(2 * coefficient) is None for coefficient in terms.values())
    if rotations <= (len(first) if search else 2 * len(first)):
        return
    ranks = np.argsort(np.lexsort([first, -sizes]))  # The commonest value has the label 0.
    labels = ranks[class_of] << free
    end = span(labels)
    mask = mask_of(range(free, end))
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
    """Gives each point its angle, up to one that does not depend on the wires in `mask`.

    It also returns the angles that it does give. A point must stay one if those wires are cleared.
    """
    angle_of = dict(zip(points.tolist(), angles, strict=True))
    angles = angles - [angle_of[point] for point in (points & ~mask).tolist()]
    options = []
    for lifted in lifts(points, angles):
        for find, terms in fits(points, lifted, free, lambda masks: masks & mask):
            spared = {} if find else {m: c for m, c in terms.items() if not m & mask}
            ops = within(find, network({m: c for m, c in terms.items() if m not in spared}))
            options.append((ops, lifted - evaluate(spared, points)))
    return min(options, key=lambda option: price(option[0]))


def evolution(points: Words, energies: np.ndarray, free: int) -> Fit:
    """Returns the cheapest form of exp(i t energy) for a t that is not known."""
    offset = float(energies[0])
    extent = float(abs(energies - offset).max()) or 1.0
    scale = extent / math.e  # With this, no angle looks like that of a T gate.
    options = fits(points, (energies - offset) / scale, free, search=True)
    find, terms = min(options, key=lambda fit: cost(within(fit.find, network(fit.terms))))
    terms = {mask: coefficient * scale for mask, coefficient in terms.items()}
    return Fit(find, terms | {0: terms.get(0, 0.0) + offset})


def network(terms: Terms) -> list[Op]:
    """Returns the gates of exp(i sum over masks m of c_m (-1)^(m . w)).

    Parities that share a wire are gathered in it one after another.
    """
    ops = [phase(sum(terms.values()))]
    remaining = terms.keys() - {0}
    while remaining:
        wire = commonest_wire(sorted(remaining))
        masks = {mask for mask in remaining if mask >> wire & 1}
        turns, leftover = visit({mask ^ (1 << wire): -2 * terms[mask] for mask in masks}, wire)
        ops += turns + collect(leftover, wire)
        remaining -= masks
    return ops


def visit(angles: Terms, wire: int) -> tuple[list[Op], int]:
    """Turns the wire by each angle while that angle's parity is added to it.

    The last parity stays added to the wire, and is returned with the gates.
    """
    ops = []
    added = 0
    for mask in tour(angles):
        ops += [*collect(mask ^ added, wire), phase(angles[mask], wire)]
        added = mask
    return ops, added
