"""The choice of a route: one with no swaps if that is found, and otherwise the best of many."""

from __future__ import annotations

import collections
import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_gauge._common.progress import track
from cirq_gauge.devices import routers
from cirq_gauge.devices.chip import Chip
from cirq_gauge.devices.detours import stretched_pairs, with_detours
from cirq_gauge.devices.embedding import embedding
from cirq_gauge.devices.flattening import FlatCircuit
from cirq_gauge.devices.merging import Gate, merged
from cirq_gauge.devices.routes import (
    Route,
    after,
    blocks_of,
    estimated_cost,
    replayed,
    trimmed,
    written,
)

_MOST_TRIES = 200
_STARTS = 6  # The placements that are annealed.
_FINALISTS = 3  # The routes that are written out, to find their true costs.


class Routed(NamedTuple):
    """A route, its gates on places, and how it was found."""

    route: Route
    gates: list[Gate]
    method: str


def routed(
    flat: FlatCircuit, chip: Chip, pinned: Mapping[int, int], rng: np.random.Generator
) -> Routed:
    """Returns the cheapest route that was found, with some wires pinned to their first places."""
    return _Routing(flat, chip, pinned, rng).best()


class _Routing:
    def __init__(
        self, flat: FlatCircuit, chip: Chip, pinned: Mapping[int, int], rng: np.random.Generator
    ) -> None:
        self._flat = flat
        self._chip = chip
        self._pinned = pinned
        self._rng = rng
        self._blocks = blocks_of(flat.gates)
        self._measured = [wire for gate in flat.ending for wire in gate.wires]

    def best(self) -> Routed:
        pattern = self._pattern(block.wires for block in self._blocks for _ in range(block.pairs))
        start = embedding(pattern, self._chip, self._pinned, self._rng)
        if start is not None:
            return self._written(replayed(self._blocks, self._chip, start, []), "no swaps needed")
        finalists = heapq.nsmallest(_FINALISTS, self._candidates(pattern), lambda each: each[0])
        return min((self._written(route, method) for _, route, method in finalists), key=self._cost)

    def _pattern(self, pairs: Iterable[Sequence[int]]) -> nx.Graph:
        readings = collections.Counter(self._measured)
        gates = collections.Counter(tuple(sorted(pair)) for pair in pairs)
        pattern = nx.Graph()
        pattern.add_nodes_from((w, {"weight": readings[w]}) for w in range(len(self._flat.qubits)))
        pattern.add_weighted_edges_from((*pair, count) for pair, count in gates.items())
        return pattern

    def _starts(self, pattern: nx.Graph) -> Iterator[list[int]]:
        from cirq_gauge.devices.annealing import annealed

        if len(self._pinned) == len(pattern):
            yield [self._pinned[wire] for wire in pattern]
            return
        stretched = self._pattern(stretched_pairs(self._blocks))
        if stretched.edges != pattern.edges:
            start = embedding(stretched, self._chip, self._pinned, self._rng)
            yield from [] if start is None else [start]
        for _ in range(_STARTS):
            yield annealed(pattern, self._chip, self._pinned, self._rng)

    def _candidates(self, pattern: nx.Graph) -> Iterator[tuple[float, Route, str]]:
        """Yields routes with their estimated costs.

        The circuit is routed forwards and backwards in turn, each time from where the wires ended,
        which moves the start to where the first gates want it. A backward route, read in reverse,
        is a route too. Half of the tries go on from the best so far.
        """
        blocks, chip, rng = self._blocks, self._chip, self._rng
        kind = routers.SabreRouter if routers.has_qiskit() else routers.CirqRouter
        forwards, backwards = kind(blocks, chip), kind(blocks[::-1], chip)
        starts = list(self._starts(pattern))
        homes = [self._scored(with_detours(blocks, chip, start), "detours") for start in starts]
        yield from homes
        starts = [
            start for _, start in sorted(zip([each[0] for each in homes], starts, strict=True))
        ]

        def tried(route: Route, is_backward: bool) -> tuple[float, Route, str]:
            if is_backward and not self._pinned:
                swaps = backwards.swaps(route.end, rng)
                start = after(route.end, swaps)
                swaps.reverse()
            else:
                start, swaps = route.start, forwards.swaps(route.start, rng)
            return self._scored(replayed(blocks, chip, start, swaps), kind.name)

        tries = min(max(kind.work // len(blocks), 1), _MOST_TRIES)
        with track("Routing", tries, "tries") as progress:
            best = latest = (math.inf, *homes[0][1:])
            for number in range(tries):
                if number < tries / 2 and number % 4 == 0:
                    latest = tried(Route(starts[number // 4 % len(starts)], []), False)
                else:
                    latest = tried((latest if number < tries / 2 else best)[1], number % 2 == 1)
                if latest[0] <= best[0]:
                    best = latest
                yield latest
                progress.update()

    def _scored(self, route: Route, method: str) -> tuple[float, Route, str]:
        route = trimmed(route, is_start_free=not self._pinned)
        return estimated_cost(route, self._blocks, self._chip) + self._reading(route), route, method

    def _reading(self, route: Route) -> float:
        end = route.end
        return sum(self._chip.qubit_costs[end[wire]] for wire in self._measured)

    def _written(self, route: Route, method: str) -> Routed:
        return Routed(route, merged(written(route, self._blocks)), method)

    def _cost(self, result: Routed) -> float:
        pairs = (gate.wires for gate in result.gates if gate.needs_pair)
        return sum(self._chip.pair_costs[pair] for pair in pairs) + self._reading(result.route)
