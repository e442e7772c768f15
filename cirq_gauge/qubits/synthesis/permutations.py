"""Any one-to-one map of words, in place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_gauge.qubits.ops import Op, cheapest, x
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, gather, mask_of, scatter
from cirq_gauge.qubits.synthesis.boolean import lookup, needed_wires

_MOST_IN_PLACE = 256  # Points. Past these, two lookups beat one for each wire by far.


def permute(points: Words, images: Words, free: int) -> list[Op]:
    """Takes each point to its image."""
    if (points == images).all():
        return []
    changed = int(np.bitwise_or.reduce(points ^ images))
    needed = changed | mask_of(needed_wires(points, points ^ images))
    first = np.unique(points & needed, return_index=True)[1]
    if len(np.unique(images[first] & needed)) == len(first):
        points, images = points[first] & needed, images[first] & needed
    wires = bits(changed)
    circuits = [_through_ancillae(points, images, wires, free)]
    if len(points) <= _MOST_IN_PLACE:
        for order in (wires, wires[::-1]):
            steps = flips(points, images, order)
            circuits.append([op for a, b, _ in steps for op in lookup(a, a ^ b, free)])
    return cheapest(circuits)


def _through_ancillae(points: Words, images: Words, wires: Sequence[int], free: int) -> list[Op]:
    """Looks up the change from the point, makes it, and then erases it from the image."""
    spare = range(free, free + len(wires))
    change = scatter(gather(points ^ images, wires), spare)
    find, erase = (lookup(words, change, spare.stop) for words in (points, images))
    return [*find, *map(x, spare, wires), *erase]


def flips(points: Words, images: Words, wires: Sequence[int]) -> list[tuple[Words, Words, int]]:
    """The words before and after each of 2 n - 1 steps on one wire, as in a Benes network."""
    first, last = [], []
    for wire in wires:
        middle = _middle(points, images, wire) << wire
        first.append((points, points := points & ~(1 << wire) | middle, wire))
        last.append((images & ~(1 << wire) | middle, images, wire))
        images = last[-1][0]
    return first + last[::-1]


def _middle(points: Words, images: Words, wire: int) -> Words:
    """A bit for each point that differs within each pair of points, and of images, on the wire.

    The pairs join into paths and even cycles. Each is coloured to change the fewest images.
    """
    partners = []
    for words in (points.tolist(), images.tolist()):
        index = {word: i for i, word in enumerate(words)}
        partners.append([index.get(word ^ 1 << wire) for word in words])
    middle = np.full(len(points), -1)
    for start in range(len(points)):
        if middle[start] < 0:
            middle[start], path = images[start] >> wire & 1, [start]
            for i in path:
                for j in (partners[0][i], partners[1][i]):
                    if j is not None and middle[j] < 0:
                        middle[j] = 1 - middle[i]
                        path.append(j)
            middle[path] ^= 2 * (middle[path] ^ images[path] >> wire & 1).sum() > len(path)
    return middle
