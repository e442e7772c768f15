"""Any one-to-one map of words, in place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import Op, cheapest, x
from cirq_gauge.qubits.synthesis.bitmasks import (
    Words,
    bits,
    gather,
    mask_of,
    merged,
    scatter,
    union,
)
from cirq_gauge.qubits.synthesis.boolean import lookup, needed_wires

_MOST_IN_PLACE = 256  # Points. Past these, two lookups beat one for each wire by far.


class WireChange(NamedTuple):
    """The words before and after one of their wires is changed."""

    before: Words
    after: Words


def permute(points: Words, images: Words, free: int) -> list[Op]:
    """Returns a circuit that takes each point to its image."""
    if (points == images).all():
        return []
    changed = union(points ^ images)
    needed = changed | mask_of(needed_wires(points, points ^ images))
    _, distinct = np.unique(points & needed, return_index=True)
    if len(np.unique(images[distinct] & needed)) == len(distinct):  # Other wires play no part.
        points = points[distinct] & needed
        images = images[distinct] & needed
    wires = bits(changed)
    circuits = [_through_ancillae(points, images, wires, free)]
    if len(points) <= _MOST_IN_PLACE:
        circuits += [_by_benes(points, images, order, free) for order in (wires, wires[::-1])]
    return cheapest(circuits)


def _through_ancillae(points: Words, images: Words, wires: Sequence[int], free: int) -> list[Op]:
    """Looks up the change from the point, makes it, and then erases it from the image."""
    spare = range(free, free + len(wires))
    change = scatter(gather(points ^ images, wires), spare)
    find = lookup(points, change, spare.stop)
    erase = lookup(images, change, spare.stop)
    return [*find, *map(x, spare, wires), *erase]


def _by_benes(points: Words, images: Words, wires: Sequence[int], free: int) -> list[Op]:
    """Changes one wire at a time, first in this order and then back, as a Benes network does."""
    opening, closing = [], []
    for wire in wires:
        first, last = agree_on(points, images, wire)
        opening.append(first)
        closing.append(last)
        points = first.after
        images = last.before
    changes = opening + closing[::-1]
    return [op for before, after in changes for op in lookup(before, before ^ after, free)]


def agree_on(points: Words, images: Words, wire: int) -> tuple[WireChange, WireChange]:
    """Returns a first and a last change of one wire, between which it can be left alone."""
    middle = _middle_bits(points, images, wire) << wire
    first = WireChange(points, merged(points, middle, 1 << wire))
    last = WireChange(merged(images, middle, 1 << wire), images)
    return first, last


def _middle_bits(points: Words, images: Words, wire: int) -> Words:
    """Returns the bit that each point holds on the wire between its two changes.

    Two points that differ on this wire alone must get different bits, or they would meet. So must
    two whose images do. These pairs join into paths and even cycles, each of which can be coloured
    in two ways. The way that agrees with more of the images is taken.
    """
    partners = [_partners(points, wire), _partners(images, wire)]
    final = images >> wire & 1
    middle = np.full(len(points), -1)
    for start in range(len(points)):
        if middle[start] >= 0:
            continue
        middle[start] = final[start]
        joined = [start]
        for index in joined:  # The list grows as it is read.
            for partner in (each[index] for each in partners):
                if partner is not None and middle[partner] < 0:
                    middle[partner] = 1 - middle[index]
                    joined.append(partner)
        if 2 * np.count_nonzero(middle[joined] != final[joined]) > len(joined):
            middle[joined] ^= 1
    return middle


def _partners(words: Words, wire: int) -> list[int | None]:
    """Returns the index of the word that differs from each on this wire alone, if there is one."""
    index_of = {word: index for index, word in enumerate(words.tolist())}
    return [index_of.get(word ^ (1 << wire)) for word in words.tolist()]
