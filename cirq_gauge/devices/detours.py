"""The route in which every wire goes back to its place after each block.

A router leaves the wires ever more mixed up, which a lattice's repeated steps pay for.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator, Sequence

import networkx as nx

from cirq_gauge.devices.chip import Chip
from cirq_gauge.devices.routes import SWAP, Block, Move, Route


def _flanks(blocks: Sequence[Block]) -> dict[tuple[int, int], list[int]]:
    """Returns, for a block and one of its wires, that wire's partners just before and after."""
    meetings = collections.defaultdict(list)
    for index, block in enumerate(blocks):
        for wire, partner in itertools.permutations(block.wires) if block.pairs else ():
            meetings[wire].append((index, partner))
    flanks = collections.defaultdict(list)
    for wire, own in meetings.items():
        for (first, earlier), (second, later) in itertools.pairwise(own):
            flanks[first, wire].append(later)
            flanks[second, wire].append(earlier)
    return flanks


def stretched_pairs(blocks: Sequence[Block]) -> Iterator[tuple[int, ...]]:
    """Yields the pairs that should be neighbours if a wire may step over a partner and back.

    Between two CZ with the same partner each of those swaps adds only one CZ. So goes a fermion
    over its link.
    """
    flanks = _flanks(blocks)
    for index, block in enumerate(blocks):
        if not block.pairs:
            continue
        for wire, other in itertools.permutations(block.wires):
            around = flanks[index, wire]
            if block.pairs > 1 and len(around) == 2 and around[0] == around[1] != other:
                yield around[0], other
                break
        else:
            yield block.wires


def with_detours(blocks: Sequence[Block], chip: Chip, start: list[int]) -> Route:
    """Returns the route in which one wire of each block goes to the other, and comes back."""
    flanks = _flanks(blocks)
    paths = {place: nx.shortest_path(chip.graph, target=place, weight="weight") for place in start}
    moves = []
    for index, block in enumerate(blocks):
        if not block.pairs:
            moves.append(Move(index, ()))
            continue
        options = []
        for wire, other in itertools.permutations(block.wires):
            to_other = paths[start[other]]
            around = [start[partner] for partner in flanks[index, wire]]
            for step in chip.graph[start[wire]]:
                path = [start[wire], *to_other[step]]
                options.append((len(path), -around.count(step), path))
        length, merges, path = min(options)
        # A bridge over the last place adds three CZ, and two swaps add six unless they merge.
        is_lone_cz = block.pairs == 1 and block.gates[-1].is_cz
        places: tuple[int, ...]
        if is_lone_cz and length > 2 and (length, merges) != (3, -2):
            path, places = path[:-2], (path[-3], path[-1], path[-2])
        else:
            path, places = path[:-1], tuple(path[-2:])
        swaps = [Move(SWAP, pair) for pair in itertools.pairwise(path)]
        moves += [*swaps, Move(index, places), *reversed(swaps)]
    return Route(start, moves)
