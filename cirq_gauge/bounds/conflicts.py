"""Which pairs of errors a condition forbids."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cirq_gauge._common.limits import refuse_matter, require_memory
from cirq_gauge.lattice import Lattice

CONDITIONS = {"med": "MED", "kl": "local KL"}

# For the links along each axis, the offsets of the coordinates in the dense pattern of local KL.
_OFFSETS = np.array([[0, 0, 0, 0], [0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]])


def check_condition(condition: str) -> str:
    """Returns `condition` in lower case, or raises if it names no condition."""
    if not isinstance(condition, str) or condition.lower() not in CONDITIONS:
        raise ValueError(f"condition must be 'med' or 'kl', got {condition!r}.")
    return condition.lower()


def check_lattice(lattice: Lattice) -> Lattice:
    """Returns `lattice`, or raises if it is not one."""
    if not isinstance(lattice, Lattice):
        refuse_matter(lattice, "Each of the paper's bounds")
        raise TypeError(f"Expected a lattice such as Lattice.hypercubic((4, 4)), got {lattice!r}.")
    return lattice


def caveat(lattice: Lattice | int, condition: str) -> str:
    """Returns why the condition gives no rigorous bound here, or an empty string if it does."""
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
        covers: A Boolean matrix of links by the cells that they cover.
        loads: For each link, the entries that it has in `checks`, or a little more.
        crowds: For each link, an upper bound on its conflicts, itself included.
        most_errors: An upper bound on the number of errors in a correctable pattern.
    """

    def __init__(self, lattice: Lattice, condition: str) -> None:
        if condition == "med":
            links = np.arange(lattice.num_links).repeat(2)
            sites = lattice.links.ravel()
            other_ends = lattice.links[:, ::-1].ravel()
            self.covers = _matrix(links, sites, (lattice.num_links, lattice.num_sites))
            self._near = _matrix(sites, other_ends, (lattice.num_sites, lattice.num_sites))
        else:
            count = lattice.num_plaquettes
            links, signs = np.moveaxis(lattice.plaquette_steps, -1, 0)
            plaquettes, places = np.nonzero(signs)  # Shorter plaquettes are padded with zeros.
            self.covers = _matrix(links[plaquettes, places], plaquettes, (lattice.num_links, count))
            self._near = _matrix(np.arange(count), np.arange(count), (count, count))
        self.num_links = lattice.num_links
        cell_sizes = np.bincount(self.covers.indices, minlength=self.covers.shape[1])
        self.loads: NDArray[np.int64] = self.covers @ np.diff(self._near.indptr).astype(np.int64)
        self.crowds = np.clip(self.covers @ (self._near @ cell_sizes), 1, self.num_links)

        if condition == "med":  # Each error uses up the links that it touches.
            uses, supply = self.loads - 1, self.num_links
        else:  # Each error uses up the plaquettes that it is in.
            uses, supply = self.loads, lattice.num_plaquettes
        self.most_errors = int(np.count_nonzero(np.sort(uses).cumsum() <= supply))

    @cached_property
    def checks(self) -> csr_array:
        """A Boolean matrix of links by the cells that they check."""
        return self.covers @ self._near

    def graph(self) -> csr_array:
        """Returns the conflict graph, whose independent sets are the correctable patterns."""
        require_memory(
            30.0 * self.crowds.sum(),
            "The graph of conflicts between links",
            "log_xi, threshold and fidelity_bounds work without it.",
        )
        rows, columns = (self.checks @ self.covers.T).nonzero()
        apart = rows != columns
        return _matrix(rows[apart], columns[apart], (self.num_links, self.num_links))


def dense_pattern(lattice: Lattice, condition: str) -> NDArray[np.bool_]:
    """Returns a mask of a regular, tightly packed correctable pattern, or none on other graphs."""
    if lattice.shape is None or lattice.periodic is None or lattice.positions is None:
        return np.zeros(lattice.num_links, bool)
    sides = np.array(lattice.shape)
    dim = len(sides)
    tails, heads = lattice.positions[lattice.links.T]
    axes = (tails != heads).argmax(axis=1)
    periods = np.full(dim, 2)
    if condition == "med":  # Every fourth link along the first axis, staggered by two.
        periods[0] = 4
        chosen = (axes == 0) & ((2 * tails.sum(axis=1) - tails[:, 0]) % 4 == 0)
    else:  # Straight rows of links, placed so that each plaquette meets exactly one.
        parities = _OFFSETS[axes]
        parities[:, :dim] ^= tails % 2
        odd_across = parities.sum(axis=1) - parities[np.arange(len(axes)), axes]
        chosen = odd_across % 3 == 0
    # Where the pattern does not fit round a periodic axis, the last slice is left empty.
    has_seam = np.array(lattice.periodic) & (sides % periods != 0)
    in_last_slice = np.maximum(tails, heads) == sides - 1
    return chosen & ~(has_seam & in_last_slice).any(axis=1)


def _matrix(rows: NDArray, columns: NDArray, shape: tuple[int, ...]) -> csr_array:
    places = rows.astype(np.int32), columns.astype(np.int32)
    return csr_array((np.ones(len(rows), bool), places), shape=shape)
