"""Contraction orders by variable elimination, which suits indices shared by many tensors."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

Indices = tuple[int, ...]


class Order(NamedTuple):
    """Pairs to contract, each result taking the next free number, and a rough cost in ns."""

    cost: float
    pairs: list[tuple[int, int]]


def find_order(
    inputs: Sequence[Indices], output: Indices, sizes: Sequence[int], max_size: int
) -> Order | None:
    """A cheap order in which no tensor exceeds `max_size` entries, if one is found."""
    best = None
    for attempt in range(6):
        # The first attempt is quick. The others are worth their time only for a costly network.
        limit = math.log(max_size * max(sizes) ** 3)
        variables = _eliminate(inputs, output, sizes, limit, attempt)
        if variables is None and attempt:
            break
        order = None if variables is None else _pair_up(inputs, output, sizes, variables, max_size)
        if order and (best is None or order.cost < best.cost):
            best = order
        if best and best.cost < 1e5 * len(inputs) * (attempt + 1):
            break
    return best


def _bits(mask: int) -> Iterator[int]:
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def _eliminate(
    inputs: Sequence[Indices], output: Indices, sizes: Sequence[int], limit: float, attempt: int
) -> list[int] | None:
    """Greedy by the size of the result on attempt 0, and after that by noisy fill-in."""
    near = [0] * len(sizes)
    for indices in inputs:
        mask = sum(1 << i for i in indices)
        for i in indices:
            near[i] |= mask ^ (1 << i)
    logs = [math.log(size) for size in sizes]
    rng = random.Random(attempt)

    def score(i: int) -> float:
        if not attempt:
            return sum(logs[j] for j in _bits(near[i]))
        fill = sum((near[i] & ~near[j]).bit_count() - 1 for j in _bits(near[i]))
        return fill * (1 + 0.3 * (attempt > 1) * rng.random()) + near[i].bit_count() / 8

    scores = {i: score(i) for i in range(len(sizes)) if i not in output}
    heap = sorted((value, i) for i, value in scores.items())
    order = []
    while heap:
        value, i = heapq.heappop(heap)
        if scores.get(i) != value:
            continue
        del scores[i]
        order.append(i)
        neighbours = list(_bits(near[i]))
        if sum(logs[j] for j in neighbours) > limit:
            return None
        for j in neighbours:
            near[j] = (near[j] | near[i]) & ~(1 << i | 1 << j)
        for j in neighbours:
            if j in scores:
                scores[j] = score(j)
                heapq.heappush(heap, (scores[j], j))
    return order


def _pair_up(
    inputs: Sequence[Indices],
    output: Indices,
    sizes: Sequence[int],
    variables: list[int],
    max_size: int,
) -> Order | None:
    """For each variable in turn, contracts the tensors that hold it, cheapest pair first."""
    tensors = {number: frozenset(indices) for number, indices in enumerate(inputs)}
    holders: list[set[int]] = [set() for _ in sizes]
    for number, indices in tensors.items():
        for i in indices:
            holders[i].add(number)

    def size(indices: frozenset[int]) -> int:
        return math.prod([sizes[i] for i in indices])

    pairs: list[tuple[int, int]] = []
    cost = 0.0
    for variable in [*variables, None]:
        while len(group := tensors if variable is None else holders[variable]) > 1:
            smallest = sorted(group, key=lambda t: (size(tensors[t]), t))[:8]
            a, b = min(
                itertools.combinations(smallest, 2),
                key=lambda pair: size(tensors[pair[0]] | tensors[pair[1]]),
            )
            left, right = tensors.pop(a), tensors.pop(b)
            for i in left | right:
                holders[i] -= {a, b}
            result = frozenset(i for i in left | right if holders[i] or i in output)
            if size(result) > max_size:
                return None
            tensors[number := len(inputs) + len(pairs)] = result
            for i in result:
                holders[i].add(number)
            pairs.append((a, b))
            cost += size(left | right) / 2 + 3 * (size(left) + size(right) + size(result)) + 2e4
    return Order(cost, pairs)
