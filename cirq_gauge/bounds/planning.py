"""Choosing the order of a sweep, and estimating its cost before it runs.

Cut the order before a vertex. Only the edges that cross the cut matter to the sweep:

    o   o   B   B | A   A   A   o      B: behind the cut, with a neighbour past it
            +---+-|-+---+---+          A: ahead of the cut, with a neighbour before it

Its states there are the subsets of A that the B can block, about exp(growth * width) of them with
width = min(|A|, |B|). The growth is sampled at a few cuts. Then

    nodes = sum over cuts of states * (the share in which the next vertex is free)
    work  = nodes * (the cost to build a node + moduli * the cost to add two polynomials)
"""

from __future__ import annotations

import heapq
import itertools
import math
import operator
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from cirq_gauge._common.limits import memory_budget
from cirq_gauge.lattice import Lattice

Order = NDArray[np.integer]

_POPULATION = 200  # States that the size estimate follows at a time.
_HOPELESS = 1e15  # States at which it stops looking.
# Planning takes time too. A sweep must have this much work to justify:
_WORTH_AN_ORDER = 3e6  # Each further order that is tried.
_WORTH_A_LOOK = 3e7  # A close look at the best order.
_WORTH_MORE_LOOKS = 3e8  # Each further close look.
# The work that it takes:
_NODE_WORK = 80  # To build a node.
_WORD_WORK = 20  # To build each word of it.
_ADD_WORK = 10  # To start a sum of two polynomials.
_NODE_BYTES = 14
_WORK = operator.attrgetter("work")


class CountPlan(NamedTuple):
    """A graph numbered in the order of its sweep, and the estimated size of that sweep.

    Attributes:
        graph: Its adjacency matrix.
        words: The 64-bit words that hold one state.
        nodes: The number of states, over all vertices.
        work: The time, in additions of one coefficient. Each takes about a nanosecond.
        nbytes: The most memory in use.
    """

    graph: csr_array
    words: int
    nodes: float
    work: float
    nbytes: float


def plan_sweep(graph: csr_array, max_work: float, orders: Iterable[Order] = ()) -> CountPlan:
    """Returns the cheapest of `orders` and of some that suit any graph.

    It ranks them by their widest cut, then looks closely at as many as the job is worth. Sweeps
    far past `max_work` get no second look.
    """
    rough: list[CountPlan] = []
    for family in (orders, _graph_orders(graph)):
        for order in family:
            rough.append(_plan(graph[order][:, order], cuts=0))
            hopeless = family is orders and rough[-1].work > 1e7 * max_work
            if hopeless or rough[-1].work < _WORTH_AN_ORDER * len(rough):
                return min(rough, key=_WORK)
        if rough and min(rough, key=_WORK).work > 100 * max_work:
            return min(rough, key=_WORK)
    rough.sort(key=_WORK)
    if rough[0].work < _WORTH_A_LOOK:
        return rough[0]
    plans: list[CountPlan] = []
    for plan in rough:
        plans.append(_plan(plan.graph, cuts=4 if plan.work < _WORTH_MORE_LOOKS else 10))
        at_stake = min(max_work, *map(_WORK, plans))
        if at_stake <= _WORTH_MORE_LOOKS * len(plans):
            break
    budget = memory_budget()  # Take the quickest of those that fit, or else the smallest.
    return min(plans, key=lambda plan: (max(plan.nbytes, budget), plan.work))


def lattice_orders(lattice: Lattice) -> Iterator[Order]:
    """Yields orders of a hypercubic lattice's links: outward from a point, and slice by slice."""
    if lattice.shape is None or lattice.periodic is None or lattice.positions is None:
        return
    sides = np.array(lattice.shape)
    wraps = np.array(lattice.periodic)
    tails, heads = lattice.positions[lattice.links.T]
    longest_first = np.argsort(-np.where(wraps, sides / 2, sides + 1), kind="stable")
    for shift in (0, 1):  # Start from a site, or from the middle of a cell.
        middles = 2 * tails + (tails != heads) + shift  # In half links.
        far = wraps & (middles > sides)  # Whether the shorter way is the other way round.
        distance = np.where(far, 2 * sides - middles, middles).T[longest_first]
        far = far.T[longest_first]
        # The last key of a lexsort counts most, and the earlier ones break its ties.
        if wraps.any() or not shift:
            yield np.lexsort([*distance[::-1], *far, distance.sum(axis=0)])
        cell = distance // 2
        yield np.lexsort([*distance[::-1], *cell[:0:-1], far[0], cell[0]])


def _graph_orders(graph: csr_array) -> Iterator[Order]:
    """Yields orders that keep the cuts of any graph narrow, and last the order that it has."""
    banded = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)[::-1]
    yield banded
    yield _greedy_order(graph, banded, newest_first=False)
    yield _greedy_order(graph, banded, newest_first=True)
    yield np.arange(graph.shape[0])


def _greedy_order(graph: csr_array, starts: Order, newest_first: bool) -> Order:
    """Takes next whichever vertex of the frontier brings the fewest others into it."""
    neighbours = np.split(graph.indices, graph.indptr[1:-1])
    unseen = np.diff(graph.indptr)
    arrival: dict[int, int] = {}
    waiting = np.zeros(len(starts), bool)
    order: list[int] = []
    heap: list[tuple[int, int, int]] = []

    def reach(vertices: list[int]) -> None:
        touched = set()
        for vertex in vertices:
            if vertex not in arrival:
                arrival[vertex] = -len(arrival) if newest_first else len(arrival)
                waiting[vertex] = True
                around = neighbours[vertex]
                unseen[around] -= 1
                touched.update([vertex, *around[waiting[around]].tolist()])
        for vertex in touched:
            heapq.heappush(heap, (int(unseen[vertex]), arrival[vertex], vertex))

    for start in starts.tolist():
        reach([start])
        while heap:
            _, _, vertex = heapq.heappop(heap)
            if waiting[vertex]:
                waiting[vertex] = False
                order.append(vertex)
                reach(neighbours[vertex].tolist())
    return np.array(order)


def _plan(graph: csr_array, cuts: int) -> CountPlan:
    """Counts states at the widest cut and at `cuts` others, and scales them by width between."""
    size = graph.shape[0]
    rows, columns = graph.nonzero()
    vertices = np.arange(size)
    first, last = vertices.copy(), vertices.copy()  # Among each vertex and its neighbours.
    np.minimum.at(first, rows, columns)
    np.maximum.at(last, rows, columns)
    # Before each vertex: how many are done but still matter, and how many they can block.
    behind = vertices - np.searchsorted(np.sort(last), vertices)
    ahead = np.searchsorted(np.sort(first), vertices) - vertices
    widths = np.minimum(behind, ahead)
    widest = np.flatnonzero(widths == widths.max())
    spread = np.linspace(0, size, cuts + 2, dtype=int)[1:-1]
    places = np.unique([widest[len(widest) // 2], *spread])
    samples = []
    for cut in places:
        frontier = np.flatnonzero((first < cut) & (last >= cut))
        samples.append(_count_states(graph[frontier][:, frontier], int(behind[cut])))
    counted, free = np.array(samples).T
    growth = np.log(counted) / np.maximum(widths[places], 1)
    states = np.exp(np.minimum(widths * np.interp(vertices, places, growth), 100))
    crowds = np.diff(graph.indptr) + 1
    typical = np.mean(crowds) ** -0.5  # The free share at one cut is too noisy to rank by.
    free_share = (free + typical) / 2 if cuts else [typical]
    nodes = float(states @ np.interp(vertices, places, free_share))
    # A random greedy set has sum(1 / crowds) vertices. That sizes the degree and the counts.
    terms = min(size, 2.5 * np.sum(1 / crowds)) + 1
    moduli = math.ceil(1.2 * np.sum(np.log2(crowds + 1) / crowds) / 63)
    words = int((last - vertices).max()) // 64 + 1
    work = nodes * (_NODE_WORK + _WORD_WORK * words + moduli * (_ADD_WORK + terms / 2))
    widest_bytes = 8 * states.max() * max(terms, 6 * words)
    nbytes = _NODE_BYTES * nodes + widest_bytes + 50 * terms * moduli
    return CountPlan(graph, words, nodes, work, nbytes)


def _count_states(frontier: csr_array, done: int) -> tuple[float, float]:
    """Estimates how many different sets the first `done` vertices can block among the others.

    It adds those vertices one by one along the cut. States that differ in a bit which can no
    longer change never merge, so it may follow a sample of such families and scale up.

    Returns:
        That number, and the share of the states in which one of the next vertices is free.
    """
    size = frontier.shape[0]
    if not done:
        return 1.0, 1.0
    order = csgraph.reverse_cuthill_mckee(frontier, symmetric_mode=True).tolist()
    along = [vertex for vertex in order if vertex < done]
    masks = [_neighbour_bits(frontier, vertex) for vertex in along]
    # For each vertex, the bits that those after it can still change.
    changing = [*itertools.accumulate(reversed(masks[1:]), operator.or_, initial=0)][::-1]
    random = np.random.default_rng(0)
    # A state has a bit for each blocked vertex. `live` drops those that have had their turn.
    everyone = (1 << size) - 1
    ahead = everyone >> done << done
    live = everyone
    states = {0}
    weight = 1.0  # How many states each one that is followed stands for.
    for vertex, mask, later in zip(along, masks, changing, strict=True):
        bit = 1 << vertex
        live ^= bit
        skipped = {state & live for state in states}
        states = skipped | {(state | mask) & live for state in states if not state & bit}
        if len(states) > 2 * _POPULATION:
            settled = ahead & ~later
            families = sorted({state & settled for state in states})
            if len(families) < 8:
                if len(states) < 20 * _POPULATION:
                    continue
                settled = everyone  # This can only overestimate.
                families = sorted(states)
            kept = {families[index] for index in random.permutation(len(families))[::2]}
            weight *= len(states)
            states = {state for state in states if state & settled in kept}
            weight /= len(states)
            if weight > _HOPELESS:
                return _HOPELESS, 1.0
    window = min(8, size - done)
    next_up = ((1 << window) - 1) << done
    blocked = sum((state & next_up).bit_count() for state in states)
    return weight * len(states), 1 - blocked / (window * len(states))


def _neighbour_bits(graph: csr_array, vertex: int) -> int:
    """Returns a number with a bit set for each neighbour of a vertex."""
    flags = np.zeros(graph.shape[0], bool)
    flags[graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]]] = True
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
