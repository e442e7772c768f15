"""Which items of a circuit may come next."""

from __future__ import annotations

import collections
from collections.abc import Collection, Hashable, Sequence


class Frontier:
    """Walks through items, each of which waits for the earlier ones that share a wire with it.

    Attributes:
        ready: The numbers of the items that wait for nothing.
    """

    def __init__(self, wires: Sequence[Collection[Hashable]]) -> None:
        self._followers: dict[int, list[int]] = collections.defaultdict(list)
        self._waits = [0] * len(wires)
        latest: dict[Hashable, int] = {}
        for index, own in enumerate(wires):
            for wire in own:
                if wire in latest:
                    self._followers[latest[wire]].append(index)
                    self._waits[index] += 1
                latest[wire] = index
        self.ready = {index for index, count in enumerate(self._waits) if not count}

    def finish(self, indices: Collection[int]) -> None:
        self.ready.difference_update(indices)
        for index in indices:
            for follower in self._followers[index]:
                self._waits[follower] -= 1
                if not self._waits[follower]:
                    self.ready.add(follower)
