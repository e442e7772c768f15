"""The mean of a product of functions of words in group elements, contracted by cotengra.

Each variable is an index that all its words share. A word in over three variables is cut up, so
that no table has more than |G|^3 entries:

    f(a b c d e) = sum over p and q of [p = a b] [q = p c] f(q d e)
"""

from __future__ import annotations

import cmath
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cirq_gauge._common.limits import TooLargeError, require_memory
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice.lattice import Path

_MAX_WORDS = 2000  # Past this, the search for an order is itself a long job.
_MAX_COST = 1e13  # Multiplications: about an hour.


def product_along(group: FiniteGroup, word: Path, values: Mapping[int, Any]) -> Any:
    """The product of a word whose variables take these values, or else the identity."""
    product = 0
    for variable, sign in word:
        if variable in values:
            value = values[variable]
            product = group.table[product, value if sign > 0 else group.inverse[value]]
    return product


def product_table(group: FiniteGroup, word: Path) -> np.ndarray:
    """A word's product, with an axis for each of `variables_of(word)`."""
    variables = variables_of(word)
    grids = np.indices((group.order,) * len(variables), sparse=True)
    return product_along(group, word, dict(zip(variables, grids, strict=True)))


def variables_of(word: Path) -> tuple[int, ...]:
    return tuple(dict.fromkeys(variable for variable, _ in word))


def log_mean_of_words(
    group: FiniteGroup, factors: Sequence[tuple[np.ndarray, Path]], what: str, way_out: str
) -> complex:
    """The complex logarithm of the mean of the product of `values[word]` over the factors."""
    if not factors:
        return 0
    if len(factors) > _MAX_WORDS:
        raise TooLargeError(f"{what} ties {len(factors):,} plaquettes together. {way_out}")
    number: dict[int, int] = {}
    words = [
        tuple((number.setdefault(variable, len(number)), sign) for variable, sign in word)
        for _, word in factors
    ]
    spare = itertools.count(len(number))
    pieces = [
        (values, *piece)
        for (values, _), word in zip(factors, words, strict=True)
        for piece in _pieces(word, spare)
    ]
    inputs = tuple(variables_of(word) + result for _, word, result in pieces)
    tree = _tree(inputs, group.order)
    require_memory(48 * min(tree.peak_size(), 10**100), what, way_out)
    if tree.contraction_cost() > _MAX_COST:
        raise TooLargeError(f"{what} would take hours. {way_out}")
    equals = np.eye(group.order)
    tables = [(equals if cut else f)[product_table(group, word)] for f, word, cut in pieces]
    if len(tables) == 1:
        value, exponent = tables[0].sum(), 0
    else:
        value, exponent = tree.contract(tables, strip_exponent=True, check_zero=True)
    if not value:
        return -math.inf
    return cmath.log(value) + exponent * math.log(10) - len(number) * math.log(group.order)


def _pieces(word: Path, spare: Iterator[int]) -> Iterator[tuple[Path, tuple[int, ...]]]:
    """Short words, each but the last with the new variable that stands for it in the next."""
    while len(variables_of(word)) > 3:
        third = variables_of(word)[2]
        cut, partial = [variable for variable, _ in word].index(third), next(spare)
        yield word[:cut], (partial,)
        word = ((partial, 1), *word[cut:])
    yield word, ()


@functools.lru_cache(maxsize=64)
def _tree(inputs: tuple[tuple[int, ...], ...], order: int) -> Any:
    """The best of some greedy orders. A costly contraction gets a longer search."""
    import cotengra

    sizes = dict.fromkeys(itertools.chain(*inputs), order)
    tree = cotengra.array_contract_tree(inputs, (), sizes, optimize="greedy")
    if 1e8 < tree.contraction_cost() < 1e6 * _MAX_COST:
        search = cotengra.RandomGreedyOptimizer(max_repeats=32, seed=0, parallel=False)
        other = cotengra.array_contract_tree(inputs, (), sizes, optimize=search)
        tree = min(tree, other, key=lambda option: option.contraction_cost())
    return tree
