"""Exact counts of correctable error patterns."""

from __future__ import annotations

import functools
from collections.abc import Callable

import networkx as nx
from scipy.sparse import csr_array

from cirq_gauge._common.limits import TooLargeError, require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.bounds.conflicts import CONDITIONS, Conflicts, check_condition, check_lattice
from cirq_gauge.bounds.planning import CountPlan, lattice_orders, plan_sweep
from cirq_gauge.lattice import Lattice

Count = Callable[[], list[int]]

MAX_VERTICES = 20_000
MAX_WORK = 4e12  # About an hour.

_WORK_IN_AN_HOUR = 3.6e12
_ESTIMATES = "log_xi, threshold and fidelity_bounds give estimates, with errors, at any size."


def correctable_counts(lattice: Lattice, condition: str) -> list[int]:
    """Returns the number Q_n of ways to place n correctable errors, from n = 0 to the most.

    Args:
        lattice: Any lattice.
        condition: `"med"`: no two errors share a site or are joined by a link.
            `"kl"`: no two errors share a plaquette.

    Raises:
        TooLargeError: If the count would not fit in memory, or would take hours.

    >>> correctable_counts(Lattice.hypercubic((3, 3)), "med")
    [1, 24, 126, 148, 15]
    """
    return lattice_counts(check_lattice(lattice), check_condition(condition))


def independence_polynomial(graph: nx.Graph) -> list[int]:
    """Returns the number of independent sets of each size, from 0 to the largest.

    Directions and repeated edges are ignored. A node with a self-loop is in no independent set.

    Raises:
        TooLargeError: If the count would not fit in memory, or would take hours.

    >>> independence_polynomial(nx.petersen_graph())
    [1, 10, 30, 30, 5]
    """
    if not isinstance(graph, nx.Graph):
        raise TypeError(f"Expected a networkx graph, got {graph!r}.")
    nodes = [node for node in graph if not graph.has_edge(node, node)]
    if not nodes:
        return [1]
    what = f"The independence polynomial of a graph of {len(graph):,} nodes"
    way_out = "Use a smaller or narrower graph. For a lattice, " + _ESTIMATES
    _check_size(len(nodes), what, way_out)
    with track("Planning the count"):
        arcs = nx.to_scipy_sparse_array(graph, nodes, weight=None)
        plan = plan_sweep(csr_array(arcs + arcs.T, dtype=bool), MAX_WORK)
    return _checked(plan, MAX_WORK, what, way_out)()


def lattice_counts(lattice: Lattice, condition: str, max_work: float = MAX_WORK) -> list[int]:
    """Returns Q_n, or raises `TooLargeError` if its `CountPlan.work` is over `max_work`."""
    return planned_count(lattice, condition, max_work)()


def planned_count(lattice: Lattice, condition: str, max_work: float = MAX_WORK) -> Count:
    """Raises at once if `lattice_counts` is out of reach, or returns the function that does it."""
    what = f"Counting {CONDITIONS[condition]} patterns exactly on the {lattice} lattice"
    _check_size(lattice.num_links, what, _ESTIMATES)
    conflicts = Conflicts(lattice, condition)
    if 5e3 * conflicts.crowds.sum() > max_work:  # The cost of choosing an order.
        raise TooLargeError(f"{what} would take too long. {_ESTIMATES}")
    with track("Planning the count"):
        plan = plan_sweep(conflicts.graph(), max_work, lattice_orders(lattice))
    return _checked(plan, max_work, what, _ESTIMATES)


def _check_size(vertices: int, what: str, way_out: str) -> None:
    if vertices > MAX_VERTICES:
        raise TooLargeError(f"{what} is past the limit of {MAX_VERTICES:,} objects. {way_out}")


def _checked(plan: CountPlan, max_work: float, what: str, way_out: str) -> Count:
    """Returns the function that runs a plan, or raises if the plan is too large."""
    if plan.nodes > 1e13:
        raise TooLargeError(f"{what} is far out of reach, at over 1e13 steps. {way_out}")
    require_memory(plan.nbytes, what, way_out)
    if plan.work > max_work:
        hours = plan.work / _WORK_IN_AN_HOUR
        raise TooLargeError(f"{what} would take about {hours:.2g} hours. {way_out}")
    from cirq_gauge.bounds.frontier import count_independent_sets

    max_nodes = 5 * plan.nodes * max_work / plan.work  # In case the estimate is far too low.
    return functools.partial(count_independent_sets, plan, max_nodes, what, way_out)
