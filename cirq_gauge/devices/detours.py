"""The route in which every wire goes back to its place after each block.

A router leaves the wires ever more mixed up, which a lattice's repeated steps pay for.
"""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Sequence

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


def stretched(pattern: nx.Graph, blocks: Sequence[Block]) -> nx.Graph | None:
    """Returns the pattern with each leaf put between its partner and another, if any can be.

    The partner then steps over the leaf and back, as a fermion does over its link. Next to a CZ
    with the leaf, each of those swaps adds only one CZ.
    """
    merges = collections.Counter(
        (leaf, frozenset(blocks[index].wires))
        for (index, _), partners in _flanks(blocks).items()
        for leaf in partners
        if pattern.degree[leaf] == 1 and leaf not in blocks[index].wires and blocks[index].pairs > 1
    )
    choices = nx.Graph((leaf, pair, {"weight": count}) for (leaf, pair), count in merges.items())
    matching = nx.max_weight_matching(choices, maxcardinality=True)
    result = pattern.copy()
    for leaf, pair in merges:
        if (leaf, pair) in matching or (pair, leaf) in matching:
            (far,) = pair - set(pattern[leaf])
            result.add_edge(leaf, far, **pattern.edges[tuple(pair)])
            result.remove_edge(*pair)
    return result if merges else None


def with_detours(blocks: Sequence[Block], chip: Chip, start: list[int]) -> Route:
    """Returns the route in which one wire of each block goes to the other, and comes back."""
    flanks = _flanks(blocks)
    paths = {place: nx.shortest_path(chip.graph, target=place, weight="weight") for place in start}

    @functools.cache
    def way(wire: int, other: int, *partners: int) -> tuple[int, int, list[int]]:
        """Returns a shortest path's length, minus the count of its swaps that merge, and it."""
        around = [start[partner] for partner in partners]
        options = ([start[wire], *paths[start[other]][step]] for step in chip.graph[start[wire]])
        return min((len(path), -around.count(path[1]), path) for path in options)

    moves = []
    for index, block in enumerate(blocks):
        if not block.pairs:
            moves.append(Move(index, ()))
            continue
        ends = itertools.permutations(block.wires)
        length, merges, path = min(way(wire, other, *flanks[index, wire]) for wire, other in ends)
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
