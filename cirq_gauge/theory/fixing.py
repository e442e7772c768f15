"""How shifts and gauge transformations act on the gauge-fixed state.

A free link just shifts. A tree link must stay at the identity, so the gauge is transformed at every
site beyond it instead, which shifts each free link that has an end there:

    root ===== x ==l== y ===== z       ===  tree
               |       |       |       L_g on l becomes T_g at y and z, which acts on
               a       b       c       the free links b and c, but not on a

The ends on which such a transformation acts are its star.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.networks.products import holonomy_values

Star = list[tuple[int, int]]
"""Ends of free links: the link's place in `lattice.free_links`, and +1 for its tail or -1."""


def count_ends(lattice: Lattice) -> int:
    """Returns how many ends the stars of `link_stars` hold in all."""
    depth = {lattice.root: 0}
    for site, parent, _, _ in lattice.walk(lattice.tree, [lattice.root]):
        depth[site] = depth[parent] + 1
    return sum(1 + sum(depth[site] for site in lattice.ends[link]) for link in lattice.free_links)


def link_stars(lattice: Lattice) -> list[Star]:
    """Returns the star of each link: the free links, and then the tree's from the root outward."""
    require_memory(
        16 * count_ends(lattice),
        f"The gauge-fixed electric term on the {lattice} lattice",
        "Keep every link, with fixed=False.",
    )
    parents = {site: parent for site, parent, _, _ in lattice.walk(lattice.tree, [lattice.root])}
    beyond: dict[int, Star] = {site: [] for site in parents}
    for end in root_star(lattice):
        axis, sign = end
        tail, head = lattice.ends[lattice.free_links[axis]]
        site = tail if sign > 0 else head
        while site != lattice.root:
            beyond[site].append(end)
            site = parents[site]
    own_tails = [[(axis, 1)] for axis in range(len(lattice.free_links))]
    return [*own_tails, *beyond.values()]


def root_star(lattice: Lattice) -> Star:
    """Returns every end, since T_g at the root conjugates every free link."""
    return [(axis, sign) for axis in range(len(lattice.free_links)) for sign in (1, -1)]


def transformed(group: FiniteGroup, tensor: np.ndarray, star: Star, g: int) -> np.ndarray:
    """Returns T_g psi on a star: psi read at (1/g) U for each tail, and at U g for each head."""
    if not g:
        return tensor
    sources = {1: group.table[group.inverse[g]], -1: group.table[:, g]}
    for axis, sign in star:
        tensor = tensor.take(sources[sign], axis)
    return tensor


def support(shifts: np.ndarray) -> np.ndarray:
    """Returns the elements whose weight is more than rounding."""
    return np.flatnonzero(abs(shifts) > 1e-14 * abs(shifts).max())


class VectorMeans:
    """The means of `PlaquetteMeans`, and the root's charge, from gauge-fixed amplitudes."""

    def __init__(
        self, group: FiniteGroup, lattice: Lattice, amplitudes: np.ndarray, is_neutral: bool
    ) -> None:
        self._group = group
        self._lattice = lattice
        self._is_neutral = is_neutral
        self._psi = amplitudes if amplitudes.imag.any() else amplitudes.real.copy()

    def loops(self, paths: Sequence[Path], values: np.ndarray) -> Iterator[float]:
        """Yields the sum over U of |psi(U)|^2 f(U_C), for each path C."""
        grids = np.indices(self._psi.shape, sparse=True)
        links: dict[int, np.ndarray] = dict(zip(self._lattice.free_links, grids, strict=True))
        odds = abs(self._psi) ** 2
        for path in paths:
            yield float(np.sum(odds * values[holonomy_values(self._group, path, links)]))

    def fluxes(self, shifts: np.ndarray, links: Sequence[int]) -> Iterator[float]:
        """Yields the mean of the sum over g of `shifts[g]` L_g, on each of these links."""
        lattice = self._lattice
        tree = [link for _, _, link, _ in lattice.walk(lattice.tree, [lattice.root])]
        stars = zip([*lattice.free_links, *tree], link_stars(lattice), strict=True)
        chosen = set(links)
        return (self._mean(star, shifts) for link, star in stars if link in chosen)

    def root(self, shifts: np.ndarray) -> float:
        """Returns the mean of the sum over g of `shifts[g]` T_g, at the root."""
        return self._mean(root_star(self._lattice), shifts)

    def _mean(self, star: Star, shifts: np.ndarray) -> float:
        group = self._group
        psi = self._psi
        if self._is_neutral:  # Conjugate elements have one mean, so the first stands for all.
            first = group._class_representatives[group.class_of]
            shifts = shifts * np.bincount(first, minlength=group.order)
        means = (
            shifts[g] * np.vdot(psi, transformed(group, psi, star, g)) for g in support(shifts)
        )
        return float(sum(means).real)
