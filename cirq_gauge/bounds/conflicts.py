"""Which pairs of errors a condition forbids."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cirq_gauge._common.limits import require_memory
from cirq_gauge.lattice import Lattice

CONDITIONS = {"med": "MED", "kl": "local KL"}

_LINES = np.array([[0, 0, 0, 0], [0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]])


def check_condition(condition: str) -> str:
    """Returns `condition` in lower case, or raises if it names no condition."""
    if not isinstance(condition, str) or condition.lower() not in CONDITIONS:
        raise ValueError(f"condition must be 'med' or 'kl', got {condition!r}.")
    return condition.lower()


def check_lattice(lattice: Lattice) -> Lattice:
    if not isinstance(lattice, Lattice):
        raise TypeError(f"Expected a lattice such as Lattice.hypercubic((4, 4)), got {lattice!r}.")
    return lattice


def caveat(lattice: Lattice | int, condition: str) -> str:
    """Why the condition gives no rigorous bound on a lattice or in a dimension; else empty."""
    if condition == "kl":
        return "an estimate, not a bound: the local KL condition does not imply the KL condition"
    if isinstance(lattice, Lattice):
        pairs = np.sort(lattice.links.min(axis=1) * lattice.num_sites + lattice.links.max(axis=1))
        if (pairs[1:] == pairs[:-1]).any():
            return "not rigorous: two links join the same sites, as on a torus of side 2"
    return ""


class Conflicts:
    """Errors as hard objects. Each covers some cells, and needs those that it checks to be empty.

    Under local KL the cells are plaquettes, and a link checks those that it covers. Under MED
    they are sites, and a link covers its ends and checks their neighbours.

    Attributes:
        covers: A Boolean matrix of links by cells.
        loads: For each link, the entries that it has in `checks`, or a little more.
        crowds: For each link, an upper bound on its conflicts, itself included.
        most_errors: An upper bound on the number of errors in a correctable pattern.
    """

    def __init__(self, lattice: Lattice, condition: str) -> None:
        if condition == "med":
            links, cells = np.arange(lattice.num_links).repeat(2), lattice.links.ravel()
            self.covers = _matrix(links, cells, (lattice.num_links, lattice.num_sites))
            self._near = _matrix(cells, lattice.links[:, ::-1].ravel(), (lattice.num_sites,) * 2)
        else:
            steps = lattice.plaquette_steps
            cells, places = np.nonzero(steps[..., 1])
            self.covers = _matrix(steps[cells, places, 0], cells, (lattice.num_links, len(steps)))
            each = np.arange(len(steps))
            self._near = _matrix(each, each, (len(steps),) * 2)
        self.num_links = lattice.num_links
        cell_sizes = np.bincount(self.covers.indices, minlength=self.covers.shape[1])
        self.loads: NDArray[np.int64] = self.covers @ np.diff(self._near.indptr).astype(np.int64)
        self.crowds = np.clip(self.covers @ (self._near @ cell_sizes), 1, self.num_links)

        # Each error uses up the plaquettes that it is in, or else the links that it touches.
        uses, supply = self.loads, self.covers.shape[1]
        if condition == "med":
            uses, supply = self.loads - 1, self.num_links
        self.most_errors = int(np.count_nonzero(np.sort(uses).cumsum() <= supply))

    @cached_property
    def checks(self) -> csr_array:
        """A Boolean matrix of links by cells."""
        return self.covers @ self._near

    def graph(self) -> csr_array:
        """The conflict graph, whose independent sets are the correctable patterns."""
        require_memory(
            30.0 * self.crowds.sum(),
            "The graph of conflicts between links",
            "log_xi, threshold and fidelity_bounds work without it.",
        )
        rows, columns = (self.checks @ self.covers.T).nonzero()
        apart = rows != columns
        return _matrix(rows[apart], columns[apart], (self.num_links,) * 2)


def dense_pattern(lattice: Lattice, condition: str) -> NDArray[np.bool_]:
    """The links of a regular, tightly packed correctable pattern; none on a general graph."""
    if lattice.shape is None or lattice.periodic is None or lattice.positions is None:
        return np.zeros(lattice.num_links, bool)
    sides, dim = np.array(lattice.shape), len(lattice.shape)
    tails, heads = lattice.positions[lattice.links.T]
    axes, periods = (tails != heads).argmax(axis=1), np.full(dim, 2)
    if condition == "med":  # Every fourth link along the first axis, staggered by two.
        periods[0] = 4
        chosen = (axes == 0) & ((2 * tails.sum(axis=1) - tails[:, 0]) % 4 == 0)
    else:  # Straight lines, placed so that each plaquette meets exactly one.
        parities = _LINES[axes]
        parities[:, :dim] ^= tails % 2
        chosen = (parities.sum(axis=1) - parities[np.arange(len(axes)), axes]) % 3 == 0
    seams = np.array(lattice.periodic) & (sides % periods != 0)
    return chosen & ~(seams & (np.maximum(tails, heads) == sides - 1)).any(axis=1)


def _matrix(rows: NDArray, columns: NDArray, shape: tuple[int, ...]) -> csr_array:
    places = rows.astype(np.int32), columns.astype(np.int32)
    return csr_array((np.ones(len(rows), bool), places), shape=shape)
