"""Contracts clusters of factors with quimb, and remembers their values and orders."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cotengra
import numpy as np
from cotengra.pathfinders.path_basic import ContractionProcessor

from cirq_gauge._compat.quimb_import import quimb
from cirq_gauge.networks.functions import Algebra, Array, Function
from cirq_gauge.networks.network import Factor, Network
from cirq_gauge.networks.tensors import Indices, Layout, axes
from cirq_gauge.networks.words import Renumbering, distinct

_CACHED_CLUSTERS = 100_000
_SMALL_TABLE = 8192
_SEARCH_COST = 5e6  # Nanoseconds for each tensor, above which a better order is worth a search.
_HOPELESS = 10**6  # Operations for each entry that a tensor may have.
_NEAR_MISS = 1000  # A search does not shrink the largest tensor by more than this.


class ClusterTooLargeError(Exception):
    """No order of contraction was found within the limit on size or on cost."""


class Contractor:
    """Contracts networks one cluster at a time, and remembers each cluster's value.

    Args:
        algebra: The group's algebra.
        max_size: The most entries that any tensor may have.
        budget: The total cost, roughly in nanoseconds, after which every new cluster is refused.
        remember: Whether to keep values, which is of no use if no cluster comes twice.
    """

    def __init__(
        self, algebra: Algebra, max_size: int, budget: float = math.inf, *, remember: bool = True
    ) -> None:
        self.algebra = algebra
        self.max_size = max_size
        self.budget = budget
        self._remember = remember
        self._values: dict[tuple[Factor, ...], Array | None] = {}

    def spend(self, cost: float) -> None:
        """Takes the cost of some work out of the budget, or refuses that work."""
        if cost > self.budget:
            raise ClusterTooLargeError
        self.budget -= cost

    def scalar(self, network: Network) -> complex:
        """The value of a network without open indices."""
        if not network.scalar:
            return 0
        return network.scalar * math.prod(complex(self.cluster(c)) for c in network.clusters())

    def tensors(self, network: Network) -> tuple[complex, list[tuple[list[int], Array]]]:
        """The value of a network, as a scalar and tensors with the names of their open indices."""
        scalar, tensors = network.scalar, []
        for cluster in network.clusters():
            value = self.cluster(cluster)
            if value.ndim:
                tensors.append(([f.output for f in cluster if f.output is not None], value))
            else:
                scalar *= complex(value)
        return scalar, tensors

    def cluster(self, factors: Sequence[Factor]) -> Array:
        """The mean of a product of factors, with their open indices in order."""
        if not self._remember and (value := self._by_table(factors)) is not None:
            return value
        key = _renumbered(factors)
        if key not in self._values:
            if len(self._values) >= _CACHED_CLUSTERS * self._remember:
                self._values.clear()
            self._values[key] = self._contract(key)
        if (value := self._values[key]) is None:
            raise ClusterTooLargeError
        return value

    def _by_table(self, factors: Sequence[Factor]) -> Array | None:
        """The mean over a table of all values, if that is too small to be worth planning."""
        variables = distinct(*(word for factor in factors for word in factor.words))
        opened = [factor for factor in factors if factor.output is not None]
        order, evaluate = self.algebra.group.order, self.algebra.evaluate
        size = order ** len(variables) * math.prod(len(f.function.values) for f in opened)
        if len(opened) > 1 or len(variables) > 12 or size > min(_SMALL_TABLE, self.max_size):
            return None
        self.spend(2e4 * len(factors))
        grid = dict(zip(variables, axes(order, len(variables)), strict=True))
        product: Any = 1
        for function, words, output, _ in factors:
            entries = tuple([evaluate(word, grid) for word in words])
            product = product * function.values[entries if output is None else (..., *entries)]
        return product.reshape(*product.shape[: len(opened)], -1).sum(-1) / order ** len(variables)

    def _contract(self, factors: tuple[Factor, ...]) -> Array | None:
        if (value := self._by_table(factors)) is not None:
            return value
        opened = [place for place, factor in enumerate(factors) if factor.output is not None]
        for axis, place in enumerate(opened):
            function, words, *_ = factors[place]
            rows = self.max_size // self.algebra.group.order ** len(distinct(*words))
            if len(words) == 1 and 0 < rows < len(function.values):
                return self._sliced(factors, place, axis, rows)
        layout = Layout(self.algebra, factors)
        sizes = [math.prod([layout.sizes[i] for i in indices]) for indices in layout.inputs]
        if max(sizes) > self.max_size or sum(sizes) > 4 * self.max_size:
            return None
        plan = _plan(tuple(layout.inputs), tuple(layout.output), tuple(layout.sizes), self.max_size)
        if plan is None:
            return None
        self.spend(plan[0])
        # Each tensor takes a share of the normalisation, so that long sums cannot overflow.
        share = self.algebra.group.order ** (-layout.averaged / len(sizes))
        value = np.asarray(plan[1](*(share * build() for build in layout.builders)))
        return value if np.isfinite(value).all() else None

    def _sliced(
        self, factors: tuple[Factor, ...], place: int, axis: int, rows: int
    ) -> Array | None:
        """Contracts an open index that is too long for one tensor, `rows` values at a time."""
        parts, values = [], factors[place].function.values
        for start in range(0, len(values), rows):
            sliced = factors[place]._replace(function=Function(values[start : start + rows]))
            if (part := self._contract((*factors[:place], sliced, *factors[place + 1 :]))) is None:
                return None
            parts.append(part)
        return np.concatenate(parts, axis)


def _renumbered(factors: Iterable[Factor]) -> tuple[Factor, ...]:
    """The factors with variables 1, 2, ... in order of first use, wherever they came from."""
    rename = Renumbering().__getitem__
    return tuple(
        [
            Factor(f, tuple([tuple(map(rename, w)) for w in words]), None if out is None else 0)
            for f, words, out, _ in factors
        ]
    )


@functools.lru_cache(maxsize=4096)
def _plan(
    inputs: tuple[Indices, ...], output: Indices, sizes: Indices, max_size: int
) -> tuple[float, Callable[..., Array]] | None:
    """The cost and the function that contract these tensors, if none need exceed `max_size`."""
    terms = [tuple(map(cotengra.get_symbol, indices)) for indices in (*inputs, output)]
    problem = terms[:-1], terms[-1], {cotengra.get_symbol(i): size for i, size in enumerate(sizes)}
    # cotengra's greedy search, which with a limit gives up early on a hopeless network.
    greedy = ContractionProcessor(*problem, track_flops=True, flops_limit=max_size * _HOPELESS)
    greedy.simplify()
    if not greedy.optimize_greedy():
        return None
    greedy.optimize_remaining_by_size()
    tree = cotengra.ContractionTree.from_path(*problem, ssa_path=greedy.ssa_path)
    slow = tree.max_size() > max_size or _cost(tree) > _SEARCH_COST * len(inputs)
    if slow and tree.max_size() <= max_size * _NEAR_MISS:
        search = cotengra.RandomGreedyOptimizer(max_repeats=8, seed=0, parallel=False)
        tree = min(tree, search.search(*problem), key=lambda t: (t.max_size() > max_size, _cost(t)))
    if tree.max_size() > max_size:
        return None
    return _cost(tree), quimb().contraction.array_contract_expression(
        *problem, optimize=tree, canonicalize=False, cache=False
    )


def _cost(tree: cotengra.ContractionTree) -> float:
    """Roughly in nanoseconds: for arithmetic, for memory, and for each call."""
    return tree.total_flops() / 2 + 9 * tree.total_write() + 2e4 * tree.N
