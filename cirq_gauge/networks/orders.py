"""Finds orders of contraction with cotengra, and hands them to quimb."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import cotengra

from cirq_gauge._compat import cotengra_greedy
from cirq_gauge._compat.quimb_import import quimb
from cirq_gauge.networks.tensors import Wiring

Order: TypeAlias = cotengra.ContractionTree

_PART = 1000  # Tensors. So many of a 3D lattice are far too dear for any group.


def greedy_order(wiring: Wiring, most_operations: float = math.inf) -> Order | None:
    """Returns the greedy order, or None if that takes at least `most_operations`.

    The search can take the square of the number of tensors. So a large network is given up if a
    part of it is already too dear.
    """
    is_large = len(wiring.inputs) > 2 * _PART
    if is_large and greedy_order(_part(wiring), most_operations) is None:
        return None
    return cotengra_greedy.greedy_tree(*_in_symbols(wiring), most_operations)


def _part(wiring: Wiring) -> Wiring:
    """Returns the tensors nearest to the middle one, with no index left open."""
    holders = collections.defaultdict(list)
    for number, indices in enumerate(wiring.inputs):
        for index in indices:
            holders[index].append(number)
    reached = [len(wiring.inputs) // 2]
    for number in reached:  # The list grows as the search spreads.
        if len(reached) >= _PART:
            break
        for index in wiring.inputs[number]:
            reached += set(holders.pop(index, ())).difference(reached)
    inputs = tuple(wiring.inputs[number] for number in sorted(reached[:_PART]))
    return Wiring(inputs, (), wiring.sizes)


def searched_order(wiring: Wiring, trials: int) -> Order:
    """Returns the best of some randomised greedy orders. It is the same in every call."""
    search = cotengra.RandomGreedyOptimizer(max_repeats=trials, seed=0, parallel=False)
    return search.search(*_in_symbols(wiring))


def contraction(wiring: Wiring, order: Order) -> Callable[..., Any]:
    """Returns quimb's function that contracts tensors with this wiring in this order."""
    return quimb().contraction.array_contract_expression(
        *_in_symbols(wiring), optimize=order, canonicalize=False, cache=False
    )


def _in_symbols(wiring: Wiring) -> tuple[list[tuple[str, ...]], tuple[str, ...], dict[str, int]]:
    """Returns the inputs, the output and the sizes, with a character for each index."""
    symbol = cotengra.get_symbol
    inputs = [tuple(map(symbol, indices)) for indices in wiring.inputs]
    output = tuple(map(symbol, wiring.output))
    return inputs, output, {symbol(index): size for index, size in enumerate(wiring.sizes)}
