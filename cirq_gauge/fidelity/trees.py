"""Trees that drop the noisiest links, for noise that differs from link to link."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge._common.estimate import NOT_COMPUTED, Estimate
from cirq_gauge.lattice import Lattice

OTHER_TREE = "the links outside a better tree (other_tree)"


class OtherTree(NamedTuple):
    """A tree that suits the noise better than the lattice's own.

    Attributes:
        links: Its links, as `Lattice.with_tree` takes them.
        fixed: The fidelity with the gauge fixed on it.
        plaquette_fixed: The same in plaquette variables. Only `compare` computes it.
    """

    links: tuple[int, ...]
    fixed: Estimate
    plaquette_fixed: Estimate = NOT_COMPUTED

    def to_dict(self) -> dict[str, Any]:
        """Returns the fields as strict JSON data."""
        return {
            "links": list(self.links),
            "fixed": self.fixed.to_dict(),
            "plaquette_fixed": self.plaquette_fixed.to_dict(),
        }


def tree_name(lattice: Lattice) -> str:
    """Returns what a verdict calls the tree of this lattice."""
    return "this lattice's tree" if "tree" in lattice.to_dict() else "the comb tree"


def noisiest_tree(
    lattice: Lattice, losses: NDArray[np.float64], margin: float = 1.0
) -> tuple[int, ...]:
    """Returns the tree whose links have the largest sum of these losses, by Kruskal's rule.

    A link displaces one of the lattice's own tree only if it loses more than `margin` times as
    much. So a tie keeps that tree.
    """
    if losses.min() == losses.max():
        return lattice.tree
    is_free = np.isin(np.arange(lattice.num_links), lattice.free_links)
    weights = np.where(is_free, losses / (margin + 1e-12), losses)
    joined = DisjointSet(range(lattice.num_sites))
    tree = []
    for link in np.lexsort((is_free, -weights)).tolist():
        if joined.merge(*lattice.ends[link]):
            tree.append(link)
    return tuple(sorted(tree))
