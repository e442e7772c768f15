"""Finds orders of contraction with cotengra, and hands them to quimb."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import cotengra

from cirq_gauge._compat import cotengra_greedy
from cirq_gauge._compat.quimb_import import quimb
from cirq_gauge.networks.tensors import Wiring

Order: TypeAlias = cotengra.ContractionTree


def greedy_order(wiring: Wiring, most_operations: float = math.inf) -> Order | None:
    """Returns the greedy order, or None if that takes at least `most_operations`."""
    return cotengra_greedy.greedy_tree(*_in_symbols(wiring), most_operations)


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
