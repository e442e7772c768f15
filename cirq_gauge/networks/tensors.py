"""Turns a cluster of factors into tensors.

A factor with too many variables for one tensor becomes a chain. A long product gets a new index p
for the value of its start, and an entry of a representation is a product of matrices:

    f(a b c d) = sum_p  delta(p, a b) f(p c d)

                    a       b       c
                    |       |       |
    D(a b c)_mn =  D_m ---- D ---- D_n
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from cirq_gauge.networks.functions import Algebra, Array, MatrixEntry
from cirq_gauge.networks.network import Factor, renumbered
from cirq_gauge.networks.products import Product, distinct, split

Indices = tuple[int, ...]

_LARGEST_ENTRY_TABLE = 4096


class Wiring(NamedTuple):
    """The indices of each tensor, those that stay open, and the size of each index."""

    inputs: tuple[Indices, ...]
    output: Indices
    sizes: tuple[int, ...]


class ClusterTensors:
    """The tensors of a cluster. They are wired at once, but built only on request.

    The variables become the indices 1, 2, ..., and further indices follow. Index 0 is unused.

    Args:
        algebra: The group's algebra.
        factors: The cluster.
        most_variables: A factor with more variables than this becomes a chain.

    Attributes:
        num_variables: How many variables the mean runs over.
        wiring: How the tensors are joined.
    """

    def __init__(self, algebra: Algebra, factors: Iterable[Factor], most_variables: int) -> None:
        factors = renumbered(factors)
        self.num_variables = len(variables_of(factors))
        self._algebra = algebra
        self._order = algebra.group.order
        self._most_variables = most_variables
        self._sizes = [1] + [self._order] * self.num_variables
        self._inputs: list[Indices] = []
        self._output: list[int] = []
        self._builders: list[Callable[[], Array]] = []
        self._index_of_start: dict[Product, int] = {}
        for factor in factors:
            self._add_factor(factor)
        self.wiring = Wiring(tuple(self._inputs), tuple(self._output), tuple(self._sizes))

    def entries(self) -> list[int]:
        """Returns how many entries each tensor has."""
        return [math.prod([self._sizes[index] for index in indices]) for indices in self._inputs]

    def arrays(self) -> Iterable[Array]:
        """Builds the tensors. Their contraction is the sum over the variables, not the mean."""
        return (build() for build in self._builders)

    def _add_factor(self, factor: Factor) -> None:
        function = factor.function
        table_size = self._order ** len(distinct(*factor.products))
        if function.entry and table_size > _LARGEST_ENTRY_TABLE:
            self._add_matrix_chain(factor.products[0], function.entry)
        elif factor.output is None:
            self._add(function.values, self._shortened(factor.products))
        else:
            index = self._new_index(len(function.values))
            self._output.append(index)
            values = np.moveaxis(function.values, 0, -1)
            self._add(values, self._shortened(factor.products), (index,))

    def _new_index(self, size: int) -> int:
        self._sizes.append(size)
        return len(self._sizes) - 1

    def _add(self, values: Array, products: list[Product], extra: Indices = ()) -> None:
        """Adds the tensor `values[products]`, whose remaining axes are the indices `extra`."""
        variables = distinct(*products)
        algebra = self._algebra

        def build() -> Array:
            grid = value_grid(algebra.group.order, variables)
            return values[tuple([algebra.evaluate(product, grid) for product in products])]

        self._inputs.append((*variables, *extra))
        self._builders.append(build)

    def _shortened(self, given: Iterable[Product]) -> list[Product]:
        """Returns the products, with new indices for their starts until one tensor holds them."""
        products = list(given)
        while len(distinct(*products)) > max(self._most_variables, len(products)):
            longest = max(range(len(products)), key=lambda i: len(distinct(products[i])))
            start, rest = split(products[longest], self._most_variables - 1)
            if start not in self._index_of_start:
                self._index_of_start[start] = self._new_index(self._order)
                self._add(_identity(self._order), [start], (self._index_of_start[start],))
            products[longest] = (self._index_of_start[start], *rest)
        return products

    def _add_matrix_chain(self, product: Product, entry: MatrixEntry) -> None:
        parts = []
        while product:
            part, product = split(product, 1)
            parts.append(part)
        dim = entry.matrices.shape[1]
        inner_bonds = [(self._new_index(dim),) for _ in parts[1:]]
        bonds = itertools.pairwise([(), *inner_bonds, ()])
        for part, (left, right) in zip(parts, bonds, strict=True):
            matrices = entry.matrices
            if not right:
                matrices = matrices[..., entry.column]
            if not left:
                matrices = math.sqrt(dim) * matrices[:, entry.row]
            self._add(matrices, [part], left + right)


def variables_of(factors: Iterable[Factor]) -> list[int]:
    """Returns the variables of some factors, in order of first use."""
    return distinct(*[product for factor in factors for product in factor.products])


def value_grid(order: int, variables: list[int]) -> dict[int, Array]:
    """Returns all the elements for each variable, along an axis of its own."""
    return dict(zip(variables, _axes(order, len(variables)), strict=True))


@functools.lru_cache(maxsize=64)
def _axes(order: int, count: int) -> tuple[Array, ...]:
    return np.indices((order,) * count, sparse=True)


@functools.lru_cache(maxsize=1)
def _identity(order: int) -> Array:
    return np.eye(order)
