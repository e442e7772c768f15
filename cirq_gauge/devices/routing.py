"""The choice of a route: one with no swaps if that is found, and otherwise the best of many."""

from __future__ import annotations

import collections
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_gauge.devices import routers
from cirq_gauge.devices.chip import Chip
from cirq_gauge.devices.detours import stretched, with_detours
from cirq_gauge.devices.embedding import embedding
from cirq_gauge.devices.flattening import FlatCircuit
from cirq_gauge.devices.merging import Gate, merged
from cirq_gauge.devices.routes import (
    SWAP,
    Block,
    Route,
    after,
    blocks_of,
    estimated_cost,
    replayed,
    trimmed,
    written,
)

_EMBEDDED = "no swaps needed"
_STARTS = 16  # The most placements that are annealed.
_ANNEALED_WIRES = 600  # The wires in all of them, if that leaves one.
_TURNS = 4  # The passes, forwards and backwards, from each of them and then from the best route.
_MOST_PASSES = 64
_FEW_WIRES = 40  # With fewer, a block takes no less time to route.
_MOST_CHOICES = 12  # The routes of each window.
_LEAST_WINDOW = 40  # In blocks. A window has at least one for each wire.


class Routed(NamedTuple):
    """A route, the estimated cost of its gates and measurements, and how it was found."""

    cost: float
    route: Route
    method: str


def routed(
    flat: FlatCircuit, chip: Chip, pinned: Mapping[int, int], rng: np.random.Generator
) -> tuple[Routed, list[Gate]]:
    """Returns the cheapest route found and its gates, with some wires pinned to their starts."""
    options = []
    for blocks in map(blocks_of, flat.versions()):
        best = _Routing(blocks, flat, chip, pinned, rng).best()
        options.append((best, blocks))
        if best.method == _EMBEDDED:
            break
    best, blocks = min(options, key=lambda option: option[0].cost)
    return best, merged(written(best.route, blocks))


class _Routing:
    def __init__(
        self,
        blocks: list[Block],
        flat: FlatCircuit,
        chip: Chip,
        pinned: Mapping[int, int],
        rng: np.random.Generator,
    ) -> None:
        self._blocks = blocks
        self._chip = chip
        self._pinned = pinned
        self._rng = rng
        self._readings = collections.Counter(wire for gate in flat.ending for wire in gate.wires)
        self._pattern = nx.Graph()
        for wire in range(len(flat.qubits)):
            self._pattern.add_node(wire, weight=self._readings[wire])
        for block in (block for block in blocks if block.pairs):
            earlier = self._pattern.get_edge_data(*block.wires, default={"weight": 0})
            self._pattern.add_edge(*block.wires, weight=earlier["weight"] + block.pairs)

    def best(self) -> Routed:
        """Returns a route with no swaps, or else the best of the detours and a router's routes.

        The circuit is routed forwards and backwards in turn, each time from where the wires ended,
        which moves the start to where the first gates want it. The best is then routed by windows.
        """
        blocks, chip = self._blocks, self._chip
        if (start := embedding(self._pattern, chip, self._pinned, self._rng)) is not None:
            return self._scored(replayed(blocks, chip, start, []), _EMBEDDED)
        detours = (with_detours(blocks, chip, start) for start in self._starts())
        homes = sorted(self._scored(route, "detours") for route in detours)

        router = routers.best_router(chip, self._rng)
        passes = router.work // (len(blocks) * max(len(self._pattern), _FEW_WIRES))
        tries: list[Routed] = []
        for number in range(min(max(passes // 3, 1), _MOST_PASSES)):
            home, turn = divmod(number, _TURNS)
            previous = tries[-1] if turn else homes[home % len(homes)]
            tries.append(self._rerouted(router, previous.route, turn % 2 == 1, choices=1))
        choices = min(passes // _TURNS, _MOST_CHOICES)
        for turn in range(_TURNS if choices > 1 else 0):
            tries.append(self._rerouted(router, min(tries).route, turn % 2 == 0, choices))
        best = min(homes + tries)
        return best._replace(method=best.method + router.note)

    def _starts(self) -> Iterator[list[int]]:
        from cirq_gauge.devices.annealing import annealed

        arguments = self._chip, self._pinned, self._rng
        if len(self._pinned) == len(self._pattern):
            yield [self._pinned[wire] for wire in self._pattern]
            return
        pattern = stretched(self._pattern, self._blocks)
        if pattern is not None and (start := embedding(pattern, *arguments)) is not None:
            yield start
        for _ in range(min(_STARTS, max(_ANNEALED_WIRES // len(self._pattern), 1))):
            yield annealed(self._pattern, *arguments)

    def _rerouted(
        self, router: routers.Router, route: Route, is_backward: bool, choices: int
    ) -> Routed:
        """Routes again from one end of a route. A backward route, reversed, is a route too."""
        blocks = [self._blocks[move.block] for move in route.moves if move.block != SWAP]
        if is_backward and not self._pinned:
            swaps = self._swaps(router, blocks[::-1], route.end, choices)
            start, swaps = after(route.end, swaps), swaps[::-1]
        else:
            start, swaps = route.start, self._swaps(router, blocks, route.start, choices)
        return self._scored(replayed(self._blocks, self._chip, start, swaps), router.name)

    def _swaps(
        self, router: routers.Router, blocks: list[Block], start: list[int], choices: int
    ) -> routers.Swaps:
        """Routes a window of blocks several times, keeps the best's first half, and goes on."""
        if choices == 1:
            return router.swaps(blocks, start)
        size = max(_LEAST_WINDOW, len(start))
        swaps = []
        while blocks:
            window = blocks[:size]
            options = (router.swaps(window, start) for _ in range(choices))
            routes = (replayed(window, self._chip, start, option) for option in options)
            moves = min(routes, key=lambda route: estimated_cost(route, window, self._chip)).moves
            if len(blocks) > size:
                ends = [index for index, move in enumerate(moves) if move.block != SWAP]
                moves = moves[: ends[size // 2] + 1]
            kept, done = Route(start, moves), {move.block for move in moves}
            waiting = [block for index, block in enumerate(window) if index not in done]
            blocks = waiting + blocks[size:]
            swaps += kept.swaps
            start = kept.end
        return swaps

    def _scored(self, route: Route, method: str) -> Routed:
        route = trimmed(route, is_start_free=not self._pinned)
        end, costs = route.end, self._chip.qubit_costs
        reading = sum(count * costs[end[wire]] for wire, count in self._readings.items())
        return Routed(estimated_cost(route, self._blocks, self._chip) + reading, route, method)
