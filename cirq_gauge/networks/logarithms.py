"""Contracts one large network, whose value may be far outside the range of a float."""

from __future__ import annotations

import cmath
import functools
import math
from collections.abc import Sequence
from typing import Any

from cirq_gauge._common.limits import TooLargeError, memory_budget, require_memory
from cirq_gauge.networks.functions import Algebra
from cirq_gauge.networks.network import Factor, Network
from cirq_gauge.networks.tensors import ClusterTensors, Wiring

_MOST_FACTORS = 2000  # Past this, the search for an order is itself a long job.
_MOST_OPERATIONS = 1e13  # About an hour.
_FEW_OPERATIONS = 1e8  # A better order would not repay its search.
_COST_GAIN = 1e6  # No search saves more than this factor in operations,
_SIZE_GAIN = 1e3  # or this in memory.
_BYTES_AN_ENTRY = 48


def log_value(network: Network, what: str, way_out: str) -> complex:
    """Returns the complex logarithm of a network without open indices.

    Raises:
        TooLargeError: If it is out of reach. The message names `what`, and ends in `way_out`.
    """
    if network.is_zero:
        return -math.inf
    logs = [_log_mean(network.algebra, cluster, what, way_out) for cluster in network.clusters()]
    return network.log_scalar + sum(logs)


def _log_mean(algebra: Algebra, factors: Sequence[Factor], what: str, way_out: str) -> complex:
    if len(factors) > _MOST_FACTORS:
        raise TooLargeError(f"{what} ties {len(factors):,} plaquettes together. {way_out}")
    tensors = ClusterTensors(algebra, factors, most_variables=3)  # Small tensors order best.
    order = _best_order(tensors.wiring, memory_budget() / _BYTES_AN_ENTRY)
    require_memory(_BYTES_AN_ENTRY * min(order.peak_size(), 10**100), what, way_out)
    if order.contraction_cost() > _MOST_OPERATIONS:
        raise TooLargeError(f"{what} would take hours. {way_out}")
    if len(tensors.wiring.inputs) == 1:
        (array,) = tensors.arrays()
        mantissa, exponent = array.sum(), 0
    else:
        arrays = list(tensors.arrays())
        mantissa, exponent = order.contract(arrays, strip_exponent=True, check_zero=True)
    if not mantissa:
        return -math.inf
    log_sum = cmath.log(mantissa) + exponent * math.log(10)
    return log_sum - tensors.num_variables * math.log(algebra.group.order)


@functools.lru_cache(maxsize=64)
def _best_order(wiring: Wiring, most_entries: float) -> Any:
    """Returns the greedy order, or a better one if the contraction is dear enough for a search."""
    from cirq_gauge.networks import orders  # It loads cotengra, which 2D lattices seldom need.

    greedy = orders.greedy_order(wiring)
    assert greedy is not None
    if not _FEW_OPERATIONS < greedy.contraction_cost() < _COST_GAIN * _MOST_OPERATIONS:
        return greedy
    searched = orders.searched_order(wiring, trials=32)
    best = min(greedy, searched, key=lambda order: order.contraction_cost())
    if most_entries < best.peak_size() < _SIZE_GAIN * most_entries:  # Try harder before refusing.
        candidates = [best, orders.searched_order(wiring, trials=128)]
        candidates += [order.subtree_reconfigure(minimize="write", seed=0) for order in candidates]
        return min(candidates, key=lambda order: order.peak_size())
    return best
