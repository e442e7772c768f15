"""cotengra's greedy search for an order of contraction, stopped early on a hopeless network.

Its public search always runs to the end, which on a large 3D lattice takes longer than the Monte
Carlo job that replaces the contraction. The class that can stop is not exported. If that class
changes, the public search stands in. Any order gives the same value, so only time is at stake.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cotengra

_Term = Sequence[str]


def greedy_tree(
    inputs: Sequence[_Term], output: _Term, sizes: Mapping[str, int], most_operations: float
) -> cotengra.ContractionTree | None:
    """Returns the greedy order of contraction, or None if it takes at least `most_operations`."""
    try:
        return _stopping_early(inputs, output, sizes, most_operations)
    except (ImportError, AttributeError, TypeError):
        tree = cotengra.GreedyOptimizer().search(inputs, output, sizes)
        return tree if tree.total_flops() < most_operations else None


def _stopping_early(
    inputs: Sequence[_Term], output: _Term, sizes: Mapping[str, int], most_operations: float
) -> cotengra.ContractionTree | None:
    from cotengra.pathfinders.path_basic import ContractionProcessor

    search = ContractionProcessor(
        inputs, output, sizes, track_flops=True, flops_limit=most_operations
    )
    search.simplify()
    if search.optimize_greedy() is False:
        return None
    search.optimize_remaining_by_size()
    return cotengra.ContractionTree.from_path(inputs, output, sizes, ssa_path=search.ssa_path)
