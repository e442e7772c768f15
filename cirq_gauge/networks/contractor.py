"""Contracts many small networks within a budget, and remembers their values and orders.

Costs are counted, not timed, but their unit is roughly a nanosecond.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_gauge.networks import orders
from cirq_gauge.networks.functions import Algebra, Array, Function
from cirq_gauge.networks.network import Factor, Network, renumbered
from cirq_gauge.networks.products import distinct
from cirq_gauge.networks.tensors import ClusterTensors, Wiring, value_grid, variables_of

_CACHED_CLUSTERS = 100_000
_TABLE_ENTRIES = 8192  # A table of all values that is no larger than this needs no order.
_TABLE_VARIABLES = 12
_CALL_COST = 2e4  # Of one call to NumPy, for one tensor.
_SEARCH_COST = 5e6  # The cost for each tensor, above which a better order is worth a search.
_HOPELESS = 10**6  # Operations for each entry that a tensor may have.
_NEAR_MISS = 1000  # A search does not shrink the largest tensor by more than this.


class ClusterTooLargeError(Exception):
    """No order of contraction was found within the limit on size or on cost."""


class OpenTensor(NamedTuple):
    """A tensor, and the name of each of its axes."""

    names: list[int]
    values: Array


class Contractor:
    """Contracts networks one cluster at a time.

    Args:
        algebra: The group's algebra.
        max_size: The most entries that any tensor may have.
        remember: Whether to keep each cluster's value, which is of no use if none comes twice.
    """

    def __init__(self, algebra: Algebra, max_size: int, *, remember: bool = True) -> None:
        self.algebra = algebra
        self.max_size = max_size
        self._budget = math.inf
        self._remember = remember
        self._values: dict[tuple[Factor, ...], Array | None] = {}

    @contextlib.contextmanager
    def limited_to(self, budget: float) -> Iterator[None]:
        """Refuses every new cluster in this context once their total cost would pass `budget`."""
        self._budget = budget
        try:
            yield
        finally:
            self._budget = math.inf

    def spend(self, cost: float) -> None:
        """Takes the cost of some work out of the budget, or refuses that work."""
        if cost > self._budget:
            raise ClusterTooLargeError
        self._budget -= cost

    def scalar(self, network: Network) -> complex:
        """Returns the value of a network without open indices."""
        if not network.scalar:
            return 0
        values = [complex(self.cluster(cluster)) for cluster in network.clusters()]
        return network.scalar * math.prod(values)

    def tensors(
        self, network: Network, most_axes: float = math.inf
    ) -> tuple[complex, list[OpenTensor]]:
        """Returns the value of a network, as a scalar and a tensor for each open cluster.

        A cluster with more than `most_axes` open indices is left out.
        """
        scalar = network.scalar
        tensors = []
        for cluster in network.clusters():
            names = [factor.output for factor in cluster if factor.output is not None]
            if len(names) > most_axes:
                continue
            value = self.cluster(cluster)
            if value.ndim:
                tensors.append(OpenTensor(names, value))
            else:
                scalar *= complex(value)
        return scalar, tensors

    def cluster(self, factors: Sequence[Factor]) -> Array:
        """Returns the mean of some factors multiplied together, with their open axes in order."""
        value = self._remembered(factors) if self._remember else self._contract(factors)
        if value is None:
            raise ClusterTooLargeError
        return value

    def _remembered(self, factors: Sequence[Factor]) -> Array | None:
        key = renumbered(factors)
        if key not in self._values:
            if len(self._values) >= _CACHED_CLUSTERS:
                self._values.clear()
            self._values[key] = self._contract(key)
        return self._values[key]

    def _contract(self, factors: Sequence[Factor]) -> Array | None:
        """Returns the value of a cluster, or None if it is too large."""
        order = self.algebra.group.order
        variables = variables_of(factors)
        opened = [place for place, factor in enumerate(factors) if factor.output is not None]
        if len(opened) <= 1 and len(variables) <= _TABLE_VARIABLES:
            rows = len(factors[opened[0]].function.values) if opened else 1
            if rows * order ** len(variables) <= min(_TABLE_ENTRIES, self.max_size):
                return self._by_table(factors, variables, len(opened))
        for axis, place in enumerate(opened):
            factor = factors[place]
            if len(factor.products) == 1:
                rows = self.max_size // order ** len(distinct(*factor.products))
                if 0 < rows < len(factor.function.values):
                    return self._in_slices(factors, place, axis, rows)
        return self._by_tensors(factors)

    def _by_table(self, factors: Sequence[Factor], variables: list[int], num_open: int) -> Array:
        """Returns the mean over a table of all the values that the variables take."""
        self.spend(_CALL_COST * len(factors))
        order = self.algebra.group.order
        grid = value_grid(order, variables)
        table: Any = 1
        for factor in factors:
            elements = tuple([self.algebra.evaluate(product, grid) for product in factor.products])
            index = elements if factor.output is None else (..., *elements)
            table = table * factor.function.values[index]
        return table.reshape(*table.shape[:num_open], -1).sum(-1) / order ** len(variables)

    def _in_slices(
        self, factors: Sequence[Factor], place: int, axis: int, rows: int
    ) -> Array | None:
        """Contracts an open index that is too long for one tensor, `rows` values at a time."""
        values = factors[place].function.values
        parts = []
        for start in range(0, len(values), rows):
            sliced = factors[place]._replace(function=Function(values[start : start + rows]))
            part = self._contract([*factors[:place], sliced, *factors[place + 1 :]])
            if part is None:
                return None
            parts.append(part)
        return np.concatenate(parts, axis)

    def _by_tensors(self, factors: Sequence[Factor]) -> Array | None:
        order = self.algebra.group.order
        tensors = ClusterTensors(self.algebra, factors, most_variables=4 if order <= 8 else 3)
        entries = tensors.entries()
        if max(entries) > self.max_size or sum(entries) > 4 * self.max_size:
            return None
        planned = _plan(tensors.wiring, self.max_size)
        if planned is None:
            return None
        cost, contract = planned
        self.spend(cost)
        # Each tensor takes a share of the normalisation, so that long sums cannot overflow.
        share = order ** (-tensors.num_variables / len(entries))
        value = np.asarray(contract(*(share * array for array in tensors.arrays())))
        return value if np.isfinite(value).all() else None


@functools.lru_cache(maxsize=4096)
def _plan(wiring: Wiring, max_size: int) -> tuple[float, Callable[..., Array]] | None:
    """Returns the cost of a contraction and its function, if no tensor need exceed `max_size`."""

    def is_too_large(order: orders.Order) -> bool:
        return order.max_size() > max_size

    best = orders.greedy_order(wiring, most_operations=max_size * _HOPELESS)
    if best is None or best.max_size() > max_size * _NEAR_MISS:
        return None
    if is_too_large(best) or _cost(best) > _SEARCH_COST * len(wiring.inputs):
        searched = orders.searched_order(wiring, trials=8)
        best = min(best, searched, key=lambda order: (is_too_large(order), _cost(order)))
    if is_too_large(best):
        return None
    return _cost(best), orders.contraction(wiring, best)


def _cost(order: orders.Order) -> float:
    """Returns the cost of an order's arithmetic, of its writes to memory, and of its calls."""
    return order.total_flops() / 2 + 9 * order.total_write() + _CALL_COST * order.N
