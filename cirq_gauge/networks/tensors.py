"""Turns a cluster of factors into tensors.

A factor with too many variables for one tensor becomes a chain. A long word gets a new index p for
the product of its start, and an entry of a representation is a product of matrices:

    f(a b c d) = sum_p  delta(p, a b) f(p c d)

                    a       b       c
                    |       |       |
    D(a b c)_mn =  D_m ---- D ---- D_n
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from cirq_gauge.networks.functions import Algebra, Array
from cirq_gauge.networks.network import Factor
from cirq_gauge.networks.words import Word, distinct, split

Indices = tuple[int, ...]

_LARGEST_ENTRY_TABLE = 4096


class Layout:
    """The tensors of a cluster, each as its indices and a function that builds it.

    The variables are 1, 2, ..., and each is the index of its own number. Index 0 is unused.
    """

    def __init__(self, algebra: Algebra, factors: tuple[Factor, ...]) -> None:
        self.algebra = algebra
        self.order = algebra.group.order
        self.width = 4 if self.order <= 8 else 3
        self.averaged = len(distinct(*(word for f in factors for word in f.words)))
        self.sizes = [1, *[self.order] * self.averaged]
        self.inputs: list[Indices] = []
        self.builders: list[Callable[[], Array]] = []
        self.output: list[int] = []
        self._products: dict[Word, int] = {}
        for function, words, output, _ in factors:
            if function.entry and self.order ** len(distinct(*words)) > _LARGEST_ENTRY_TABLE:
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
        variables, algebra = distinct(*words), self.algebra

        def build() -> Array:
            grid = dict(zip(variables, axes(self.order, len(variables)), strict=True))
            return values[tuple([algebra.evaluate(word, grid) for word in words])]

        self.inputs.append((*variables, *extra))
        self.builders.append(build)

    def _shortened(self, words: list[Word]) -> list[Word]:
        """The same words, with new indices for leading parts until one tensor holds them."""
        while len(distinct(*words)) > max(self.width, len(words)):
            longest = max(range(len(words)), key=lambda i: len(distinct(words[i])))
            start, rest = split(words[longest], self.width - 1)
            if start not in self._products:
                self._products[start] = self._index(self.order)
                self._add(_identity(self.order), [start], (self._products[start],))
            words[longest] = (self._products[start], *rest)
        return words

    def _add_matrix_chain(self, word: Word, matrices: Array, m: int, n: int) -> None:
        parts = []
        while word:
            part, word = split(word, 1)
            parts.append(part)
        dim = matrices.shape[1]
        bonds = [(), *((self._index(dim),) for _ in parts[1:]), ()]
        for part, (left, right) in zip(parts, itertools.pairwise(bonds), strict=True):
            block = matrices[:, slice(None) if left else m, slice(None) if right else n]
            self._add(block if left else math.sqrt(dim) * block, [part], left + right)


@functools.lru_cache(maxsize=64)
def axes(order: int, count: int) -> tuple[Array, ...]:
    """All the elements, along each of `count` axes in turn."""
    return np.indices((order,) * count, sparse=True)


@functools.lru_cache(maxsize=1)
def _identity(order: int) -> Array:
    return np.eye(order)
