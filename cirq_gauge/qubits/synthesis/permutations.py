"""Any one-to-one map of words, in place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_gauge.qubits.synthesis.boolean import lookup
from cirq_gauge.qubits.synthesis.ops import Op, Words, bits, inverse


def permute(points: Words, images: Words, free: int) -> list[Op]:
    """Takes each point to its image."""
    return by_wires(points, images, bits(np.bitwise_or.reduce(points ^ images)), free)


def by_wires(points: Words, images: Words, wires: Sequence[int], free: int) -> list[Op]:
    """Sets these wires one by one, as a Benes network does, in 2 n - 1 lookups."""
    before, after = [], []
    for wire in wires:
        middle = _middle(points, images, wire) << wire
        before += lookup(points, (points ^ middle) & 1 << wire, free)
        after += lookup(images, (images ^ middle) & 1 << wire, free)
        points, images = points & ~(1 << wire) | middle, images & ~(1 << wire) | middle
    return before + inverse(after)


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
