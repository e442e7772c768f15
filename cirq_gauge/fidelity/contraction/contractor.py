"""Turns a cluster of factors into tensors, and contracts them with quimb."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable

import cotengra
import numpy as np

from cirq_gauge._common.backend import quimb
from cirq_gauge.fidelity.contraction.network import Factor, Network
from cirq_gauge.fidelity.contraction.ordering import Indices, find_order
from cirq_gauge.fidelity.contraction.words import CONSTANT, Algebra, Array, Word

_CACHED_CLUSTERS = 100_000


class ClusterTooLargeError(Exception):
    """No order of contraction was found within the limit on size or on cost."""


class Contractor:
    """Contracts networks one cluster at a time, and remembers each cluster's value.

    Args:
        algebra: The group's algebra.
        max_size: The most entries that any tensor may have.
        budget: The total cost, roughly in nanoseconds, after which every new cluster is refused.
    """

    def __init__(self, algebra: Algebra, max_size: int, budget: float = math.inf) -> None:
        self.algebra = algebra
        self.max_size = max_size
        self.budget = budget
        self._values: dict[tuple[Factor, ...], Array | None] = {}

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

    def cluster(self, factors: Iterable[Factor]) -> Array:
        """The mean of a product of factors, with their open indices in order."""
        key = _renumbered(factors)
        if key not in self._values:
            if len(self._values) >= _CACHED_CLUSTERS:
                self._values.clear()
            self._values[key] = self._contract(key)
        if (value := self._values[key]) is None:
            raise ClusterTooLargeError
        return value

    def _contract(self, factors: tuple[Factor, ...]) -> Array | None:
        layout = _Layout(self.algebra, factors)
        sizes = [math.prod([layout.sizes[i] for i in indices]) for indices in layout.inputs]
        if max(sizes) > self.max_size or sum(sizes) > 4 * self.max_size:
            return None
        plan = _plan(tuple(layout.inputs), tuple(layout.output), tuple(layout.sizes), self.max_size)
        if plan is None or plan[0] > self.budget:
            return None
        self.budget -= plan[0]
        # Each tensor takes a share of the normalisation, so that long sums cannot overflow.
        share = self.algebra.group.order ** (-layout.averaged / len(sizes))
        value = np.asarray(plan[1](*(share * build() for build in layout.builders)))
        return value if np.isfinite(value).all() else None


def _renumbered(factors: Iterable[Factor]) -> tuple[Factor, ...]:
    """The factors with variables 1, 2, ... in order of first use, wherever they came from."""
    names: dict[int, int] = {}

    def rename(x: int) -> int:
        if x >= CONSTANT:
            return x
        if x not in names:
            names[x] = len(names) // 2 + 1
            names[-x] = -names[x]
        return names[x]

    return tuple(
        [
            Factor(f, tuple([tuple(map(rename, w)) for w in words]), None if out is None else 0)
            for f, words, out in factors
        ]
    )


@functools.lru_cache(maxsize=4096)
def _plan(
    inputs: tuple[Indices, ...], output: Indices, sizes: Indices, max_size: int
) -> tuple[float, Callable[..., Array]] | None:
    if (order := find_order(inputs, output, sizes, max_size)) is None:
        return None
    terms = [tuple(map(cotengra.get_symbol, indices)) for indices in (*inputs, output)]
    size_of = {cotengra.get_symbol(i): size for i, size in enumerate(sizes)}
    tree = cotengra.ContractionTree.from_path(terms[:-1], terms[-1], size_of, ssa_path=order.pairs)
    return order.cost, quimb().contraction.array_contract_expression(
        terms[:-1], terms[-1], size_of, optimize=tree, canonicalize=False, cache=False
    )


def _variables(*words: Word) -> list[int]:
    return list(dict.fromkeys([abs(x) for word in words for x in word if x < CONSTANT]))


class _Layout:
    """The tensors of a cluster, each as its indices and a function that builds it.

    Variable v is index v - 1. A factor with too many variables for one tensor becomes a chain.
    """

    def __init__(self, algebra: Algebra, factors: tuple[Factor, ...]) -> None:
        self.algebra = algebra
        self.order = algebra.group.order
        self.width = 4 if self.order <= 8 else 3
        self.averaged = len(_variables(*(word for f in factors for word in f.words)))
        self.sizes = [self.order] * self.averaged
        self.inputs: list[Indices] = []
        self.builders: list[Callable[[], Array]] = []
        self.output: list[int] = []
        self._products: dict[Word, int] = {}
        for function, words, output in factors:
            if function.entry and self.order ** len(_variables(*words)) > 4096:
                self._add_matrix_chain(words[0], *function.entry)
                continue
            extra = () if output is None else (self._index(len(function.values)),)
            self.output += extra
            values = np.moveaxis(function.values, 0, -1) if extra else function.values
            self._add(values, self._shortened(list(words)), extra)

    def _index(self, size: int) -> int:
        self.sizes.append(size)
        return len(self.sizes) - 1

    def _add(self, values: Array, words: list[Word], extra: Indices = ()) -> None:
        """Adds `values[words]`, whose remaining axes are the indices `extra`."""
        variables, algebra = _variables(*words), self.algebra
        shape = (self.order,) * len(variables)

        def build() -> Array:
            grid = dict(zip(variables, np.indices(shape, sparse=True), strict=True))
            return values[tuple([algebra.evaluate(word, grid) for word in words])]

        self.inputs.append((*(v - 1 for v in variables), *extra))
        self.builders.append(build)

    def _shortened(self, words: list[Word]) -> list[Word]:
        """The same words, with new indices for leading parts until one tensor holds them."""
        while len(_variables(*words)) > max(self.width, len(words)):
            longest = max(range(len(words)), key=lambda i: len(_variables(words[i])))
            word = words[longest]
            cut = self._prefix(word, self.width - 1)
            if word[:cut] not in self._products:
                self._products[word[:cut]] = self._index(self.order)
                self._add(_identity(self.order), [word[:cut]], (len(self.sizes) - 1,))
            words[longest] = (self._products[word[:cut]] + 1, *word[cut:])
        return words

    def _add_matrix_chain(self, word: Word, matrices: Array, m: int, n: int) -> None:
        """An entry of a representation is a product of matrices, one for each variable."""
        parts = []
        while word:
            cut = self._prefix(word, 1)
            parts.append(word[:cut])
            word = word[cut:]
        dim = matrices.shape[1]
        bonds = [(), *((self._index(dim),) for _ in parts[1:]), ()]
        for part, (left, right) in zip(parts, itertools.pairwise(bonds), strict=True):
            block = matrices[:, slice(None) if left else m, slice(None) if right else n]
            self._add(block if left else math.sqrt(dim) * block, [part], left + right)

    @staticmethod
    def _prefix(word: Word, count: int) -> int:
        """The length of the longest start of `word` with at most `count` variables."""
        seen = set()
        for position, x in enumerate(word):
            if x < CONSTANT:
                seen.add(abs(x))
            if len(seen) > count:
                return position
        return len(word)


@functools.lru_cache(maxsize=1)
def _identity(order: int) -> Array:
    return np.eye(order)
