"""A circuit as blocks that need neighbours, and a route as those blocks with swaps between."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cirq_gauge.devices.chip import Chip
from cirq_gauge.devices.merging import CZ, Gate, count_pairs, count_with_swap, cx, runs, swap
from cirq_gauge.devices.order import Frontier

SWAP = -1
"""The `block` of a move that is a swap."""


class Block(NamedTuple):
    """A run on a pair, or something else on several wires, after the one-qubit gates before it.

    Attributes:
        wires: What it acts on.
        gates: Its gates.
        pairs: How many of them need a pair of neighbours. A fence or a measurement has none.
        with_swap: How many do once a swap of the pair is merged into it.
    """

    wires: tuple[int, ...]
    gates: list[Gate]
    pairs: int
    with_swap: int


def blocks_of(gates: Iterable[Gate]) -> list[Block]:
    """Returns the blocks of a circuit. The gates that follow them all on a wire make one more."""
    blocks = []
    waiting: dict[int, list[Gate]] = collections.defaultdict(list)
    for run in runs(gates):
        wires = run[0].wires
        if len(wires) == 1:
            waiting[wires[0]] += run
            continue
        before = [gate for wire in wires for gate in waiting.pop(wire, ())]
        count = count_pairs(run)
        with_swap = count_with_swap(run) if run[0].is_cz else count + 3
        blocks.append(Block(wires, before + run, count, with_swap))
    return blocks + [Block((wire,), rest, 0, 0) for wire, rest in waiting.items()]


class Move(NamedTuple):
    """A block or a swap, and its places. A CZ that is bridged has a third place, in the middle."""

    block: int
    places: tuple[int, ...]


class Layout:
    """Where each wire is, as swaps go by."""

    def __init__(self, start: Sequence[int]) -> None:
        self.places = list(start)
        self.wires = {place: wire for wire, place in enumerate(start)}

    def swap(self, p: int, q: int) -> None:
        held = [(self.wires.pop(old), new) for old, new in ((p, q), (q, p)) if old in self.wires]
        for wire, place in held:
            self.places[wire], self.wires[place] = place, wire


class Route(NamedTuple):
    """The first place of each wire, and every block once, with the swaps between them."""

    start: list[int]
    moves: list[Move]

    @property
    def swaps(self) -> list[tuple[int, ...]]:
        return [places for block, places in self.moves if block == SWAP]

    @property
    def end(self) -> list[int]:
        return after(self.start, self.swaps)


def after(start: Sequence[int], swaps: Iterable[tuple[int, ...]]) -> list[int]:
    """Returns the place of each wire after these swaps."""
    layout = Layout(start)
    for pair in swaps:
        layout.swap(*pair)
    return layout.places


def replayed(
    blocks: Sequence[Block], chip: Chip, start: list[int], swaps: Iterable[tuple[int, ...]]
) -> Route:
    """Returns the route that takes the next of a router's swaps whenever no block can run."""
    layout, frontier = Layout(start), Frontier([block.wires for block in blocks])
    at, neighbours = layout.places, {place: set(near) for place, near in chip.graph.adjacency()}
    moves = []
    remaining = iter(swaps)
    while frontier.ready:
        runnable = []
        for index in sorted(frontier.ready):
            wires, _, count, _ = blocks[index]
            if not count or at[wires[0]] in neighbours[at[wires[1]]]:
                runnable.append(index)
                moves.append(Move(index, (at[wires[0]], at[wires[1]]) if count else ()))
        frontier.finish(runnable)
        if not runnable:
            moves.append(Move(SWAP, next(remaining)))
            layout.swap(*moves[-1].places)
    return Route(start, moves)


def trimmed(route: Route, is_start_free: bool) -> Route:
    """Drops the swaps of two wires that have met all others, or that have yet to meet any."""
    route = Route(route.start, _needed(route.moves[::-1])[::-1])
    if not is_start_free:
        return route
    backwards = Route(route.end, _needed(route.moves)[::-1])
    return Route(backwards.end, backwards.moves[::-1])


def _needed(moves: Iterable[Move]) -> list[Move]:
    kept = []
    busy: set[int] = set()
    for move in moves:
        if move.block != SWAP:
            busy.update(move.places)
        elif busy.isdisjoint(move.places):
            continue
        elif not busy.issuperset(move.places):
            busy.symmetric_difference_update(move.places)
        kept.append(move)
    return kept


def estimated_cost(route: Route, blocks: Sequence[Block], chip: Chip) -> float:
    """Returns the cost of the gates on pairs, and of every wire's wait through their layers."""
    total = 0.0
    layers: dict[int, int] = collections.defaultdict(int)
    for p, q, added in _added_gates(route, blocks):
        total += added * chip.pair_costs[p, q]
        layers[p] = layers[q] = max(layers[p], layers[q]) + added
    return total + chip.idle_cost * len(route.start) * max(layers.values(), default=0)


def _added_gates(route: Route, blocks: Sequence[Block]) -> Iterator[tuple[int, int, int]]:
    """Yields pairs, each with the CZ that a move adds there if swaps merge with their blocks."""
    layout = Layout(route.start)
    # The runs on each place: the CZ that each has, and would have after a swap. A bridge has none.
    stacks: dict[int, list[list[int]]] = collections.defaultdict(lambda: [[]])
    for index, places in (move for move in route.moves if move.places):
        p, q = places[:2]
        run = stacks[p][-1]
        is_shared = bool(run) and run is stacks[q][-1]
        if index == SWAP:
            layout.swap(p, q)
        if index == SWAP and is_shared:
            yield p, q, run[1] - run[0]
            run.reverse()
            if not run[0]:
                del stacks[p][-1], stacks[q][-1]
            continue
        if index == SWAP:
            new = [2 + (p in layout.wires and q in layout.wires), 0]
            yield p, q, new[0]
        elif len(places) == 3:
            new = []
            yield p, places[2], 2
            yield q, places[2], 1 + (places[2] in layout.wires)
        elif is_shared and not run[1]:  # It follows a lone swap.
            new = [blocks[index].with_swap, blocks[index].pairs]
            yield p, q, new[0] - run[0]
        else:
            new = [blocks[index].pairs, blocks[index].with_swap]
            yield p, q, new[0]
        for place in places:
            stacks[place].append(new)


def written(route: Route, blocks: Sequence[Block]) -> Iterator[Gate]:
    """Yields the gates of a route, on places. A spare qubit is 0, which saves a CZ beside it."""
    layout = Layout(route.start)
    for index, places in route.moves:
        if index == SWAP:
            p, q = places if places[0] in layout.wires else places[::-1]
            if p in layout.wires:
                yield from swap(p, q) if q in layout.wires else cx(p, q) + cx(q, p)
            layout.swap(p, q)
            continue
        for gate in blocks[index].gates:
            if gate.is_cz and len(places) == 3:
                p, q, middle = places  # The phase pq is (p + middle) q + middle q.
                yield from (*cx(p, middle), Gate((middle, q), CZ), *cx(p, middle))
                yield from [Gate((middle, q), CZ)] * (middle in layout.wires)
            elif gate.matrix is not None or gate.op is not None:
                yield gate.moved(layout.places)
