"""The search for a placement in which every two wires that meet are neighbours.

It is a depth-first search with restarts. Each wire keeps its possible places as a bit mask. Two
wires that a path of d gates joins must lie at the ends of a walk of d steps on the chip.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterator, Mapping

import networkx as nx
import numpy as np

from cirq_gauge.devices.chip import Chip

_WORK = 4_000_000  # The masks that may be narrowed before the search gives up.
_WORK_TO_IMPROVE = 200_000  # Those for finding better qubits, after the first success.
_GROWTH = 1.1  # How much longer each attempt may go on than the one before.


def embedding(
    pattern: nx.Graph, chip: Chip, pinned: Mapping[int, int], rng: np.random.Generator
) -> list[int] | None:
    """Returns the place of each wire in the cheapest placement found, or None if none was.

    Args:
        pattern: The wires, each with the `weight` of its measurements, and an edge with the
            `weight` of its gates for each pair that meets.
        chip: Where they go.
        pinned: The places that some wires must have.
        rng: The source of the order in which places are tried.
    """
    if nx.is_bipartite(chip.graph) and not nx.is_bipartite(pattern):
        return None
    search = _Search(pattern, chip, rng)
    masks = {
        wire: sum(1 << place for place, room in chip.graph.degree if room >= degree)
        for wire, degree in pattern.degree
    }
    for wire, place in pinned.items():
        masks[wire] &= 1 << place
    steps = 4.0 * len(pattern) + 1
    while search.work > 0 and not search.attempt(masks, steps):
        steps *= _GROWTH
    return None if search.best is None else [search.best[wire] for wire in range(len(pattern))]


class _Search:
    def __init__(self, pattern: nx.Graph, chip: Chip, rng: np.random.Generator) -> None:
        self.work = max(_WORK, 4 * len(pattern) ** 2)
        self.best: dict[int, int] | None = None
        self._least = math.inf
        self._pattern = pattern
        self._degrees = dict(pattern.degree)
        self._rng = rng
        self._apart = dict(nx.all_pairs_shortest_path_length(pattern))
        # Costs count from the best qubit and pair, so that a part of a placement bounds the whole.
        best_pair = chip.pair_costs[chip.pair_costs > 0].min(initial=math.inf)
        self._pair_costs = (chip.pair_costs - best_pair).clip(0).tolist()
        self._qubit_costs = (chip.qubit_costs - chip.qubit_costs.min()).tolist()
        walks = [[1 << place for place in chip.graph]]
        for _ in range(max((max(row.values()) for row in self._apart.values()), default=0) + 1):
            ends = ([walks[-1][other] for other in chip.graph[place]] for place in chip.graph)
            walks.append([functools.reduce(operator.or_, each, 0) for each in ends])
        self._walks = list(zip(*walks, strict=True))

    def attempt(self, masks: dict[int, int], steps: float) -> bool:
        """Searches for so many steps, and returns whether nothing is left to find."""
        stack = [self._choices(masks, {}, 0.0)] if masks else []
        if not masks:
            self.best = {}
        while stack and steps > 0 and self.work > 0 and self._least > 0:
            choice = next(stack[-1], None)
            if choice is None:
                stack.pop()
            elif choice[0]:
                stack.append(self._choices(*choice))
                steps -= 1
            else:
                _, self.best, self._least = choice
                self.work = min(self.work, _WORK_TO_IMPROVE)
        return not stack or self._least == 0

    def _choices(
        self, masks: dict[int, int], places: dict[int, int], cost: float
    ) -> Iterator[tuple[dict[int, int], dict[int, int], float]]:
        """Yields each way to place the wire that has least room, if it leaves the others some."""
        wire = min(
            masks, key=lambda each: (masks[each].bit_count() - 1) / (self._degrees[each] + 1)
        )
        apart = self._apart[wire]
        for added, place in self._options(wire, masks[wire], places):
            if cost + added >= self._least:
                continue
            self.work -= len(masks) + 20
            free, walks = ~(1 << place), self._walks[place]
            rest = {
                other: mask & free & walks[apart[other]] if other in apart else mask & free
                for other, mask in masks.items()
                if other != wire
            }
            has_room = functools.reduce(operator.or_, rest.values(), 0).bit_count() >= len(rest)
            if has_room and all(rest.values()):
                yield rest, places | {wire: place}, cost + added

    def _options(self, wire: int, mask: int, places: dict[int, int]) -> list[tuple[float, int]]:
        """Returns the places in a mask with what each would add, roughly the cheapest first."""
        edges = self._pattern[wire].items()
        near = [(places[other], edge["weight"]) for other, edge in edges if other in places]
        taken = sum(1 << place for place in places.values())
        options = []
        while mask:
            place = mask.bit_length() - 1
            mask ^= 1 << place
            added = self._pattern.nodes[wire]["weight"] * self._qubit_costs[place]
            added += sum(weight * self._pair_costs[place][other] for other, weight in near)
            # Among equals, a place with few free neighbours leaves the most room for the rest.
            room = (self._walks[place][1] & ~taken).bit_count()
            chance = self._rng.random()
            rank = (added * (0.5 + chance), room + 1.2 * chance) if near else (chance, 0)
            options.append((rank, added, place))
        return [(added, place) for _, added, place in sorted(options)]
