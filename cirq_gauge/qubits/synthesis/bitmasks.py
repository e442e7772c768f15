"""Words and sets of wires as integers, and the circuits that only permute words."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cirq_gauge.qubits.ops import KINDS, Op, x

Words = NDArray[np.int64]


def bits(mask: int) -> list[int]:
    """Returns the wires in a mask, in rising order."""
    return [wire for wire in range(int(mask).bit_length()) if mask >> wire & 1]


def mask_of(wires: Iterable[int]) -> int:
    return sum(1 << wire for wire in wires)


def union(words: Words) -> int:
    """Returns the mask of the wires that hold 1 in any of the words."""
    return int(np.bitwise_or.reduce(words, axis=None))


def span(words: Words) -> int:
    """Returns the number of wires up to the highest that holds 1 in any of the words."""
    return int(words.max()).bit_length()


def commonest_wire(masks: Iterable[int]) -> int:
    """Returns the wire that is in the most masks. The first that is met wins a tie."""
    counts = collections.Counter(wire for mask in masks for wire in bits(mask))
    return max(counts, key=counts.__getitem__)


def parity(words: Any) -> Words:
    return (np.bitwise_count(words) & 1).astype(np.int64)


def gather(words: Words, wires: Sequence[int]) -> Words:
    """Returns the number that these wires hold in each word. The first wire is its lowest bit."""
    return sum(((words >> wire & 1) << i for i, wire in enumerate(wires)), np.zeros_like(words))


def scatter(values: Words, wires: Sequence[int]) -> Words:
    """Returns the words in which these wires hold the values. It is the inverse of `gather`."""
    return sum(((values >> i & 1) << wire for i, wire in enumerate(wires)), np.zeros_like(values))


def merged(words: Words, others: Words, mask: int) -> Words:
    """Returns the words with the wires in a mask set as they are in the others."""
    return (words & ~mask) | (others & mask)


def collect(mask: int, wire: int) -> list[Op]:
    """Returns the gates that add the other wires of a mask to `wire`."""
    return [x(other, wire) for other in bits(mask) if other != wire]


def spread(wire: int, mask: int) -> list[Op]:
    """Returns the gates that add `wire` to the other wires of a mask."""
    return [x(wire, other) for other in bits(mask) if other != wire]


def run(ops: Iterable[Op], words: Words) -> Words:
    """Returns what a circuit of X gates and swaps, with any controls, makes of these words."""
    words = words.copy()
    for name, wires, _ in ops:
        kind = KINDS[name]
        controls = mask_of(wires[: -kind.targets])
        targets = mask_of(wires[-kind.targets :])
        flips = words & controls == controls
        if kind.action == "swap":
            flips &= parity(words & targets) == 1
        words ^= np.where(flips, targets, 0)
    return words


def only_for(ops: Sequence[Op], mask: int) -> list[Op]:
    """Returns the X gates that the last values of these wires need. Others end in any state."""
    kept = []
    for op in reversed(ops):
        if mask >> op.wires[-1] & 1:
            kept.append(op)
            mask |= mask_of(op.wires)
    return kept[::-1]
