"""Gamma errors of an Abelian group from round to round: a flux on each link."""

from __future__ import annotations

import functools

import numpy as np

from cirq_gauge._common.arrays import Bools, Ints, Reals
from cirq_gauge._compat.jit import jit, plain_helper
from cirq_gauge.decoders.base import Forests
from cirq_gauge.decoders.ends import HEAD, far_end, link_of, side_of
from cirq_gauge.decoders.forests import STAYS, orient
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice


class Fluxes:
    """The `GammaErrors` of an Abelian group, as the irrep that flows along each link."""

    def __init__(self, group: FiniteGroup, lattice: Lattice, shots: int) -> None:
        self.charges = np.zeros((shots, lattice.num_sites), np.int64)
        self.overflowed = np.zeros(shots, bool)
        self._fluxes = np.zeros((shots, lattice.num_links), np.int64)
        self._tables = products(group), group.duals.astype(np.int64), lattice.links.flatten()
        self._graph = *lattice.link_ends, lattice.root

    @property
    def is_clean(self) -> Bools:
        return np.count_nonzero(self._fluxes, axis=1) == 0

    def add(self, shots: Ints, paths: Ints, irreps: Ints) -> None:
        _add(self._fluxes, self.charges, shots, paths, irreps, *self._tables)

    def angles(self, by_irrep: Reals) -> Reals:
        return by_irrep[self._fluxes].sum(axis=1)

    def transport(self, forests: Forests) -> None:
        _transport(self._fluxes, self.charges, forests, *self._tables, *self._graph)


@functools.lru_cache(maxsize=4)
def products(group: FiniteGroup) -> Ints:
    """Returns the irrep a b for each a and b of an Abelian group.

    A generic mixture of its character on a few elements gives each irrep a real key, and the
    product of two characters is looked up by its key.
    """
    characters = group.characters
    elements = [0]
    alike = np.arange(1, group.order)  # These irreps are 1 on all of `elements`.
    while len(alike):
        elements.append(int(abs(characters[alike[0]] - 1).argmax()))
        alike = alike[abs(characters[alike, elements[-1]] - 1) < 1e-6]
    values = characters[:, elements]
    places = np.arange(len(elements))
    mixed = values * np.exp(1j * np.sqrt(places + 0.1)) / np.pi**places
    keys = mixed.sum(axis=1).real
    by_key = keys.argsort()
    halfway = (keys[by_key][1:] + keys[by_key][:-1]) / 2
    return by_key[halfway.searchsorted((mixed @ values.T).real)]


@plain_helper()
def _flow(
    fluxes: Ints, charges: Ints, end: int, irrep: int, times: Ints, duals: Ints, site_of: Ints
) -> None:
    """Adds a Gamma error that gives `irrep` to the site at this end, and its dual to the other."""
    link = link_of(end)
    near, far = site_of[end], site_of[far_end(end)]
    fluxes[link] = times[fluxes[link], duals[irrep] if side_of(end) == HEAD else irrep]
    charges[near] = times[charges[near], irrep]
    charges[far] = times[charges[far], duals[irrep]]


@jit(_nrt=False)
def _add(
    fluxes: Ints,
    charges: Ints,
    shots: Ints,
    paths: Ints,
    irreps: Ints,
    times: Ints,
    duals: Ints,
    site_of: Ints,
) -> None:
    for i, shot in enumerate(shots):
        for end in paths[i]:
            if end >= 0:
                _flow(fluxes[shot], charges[shot], end, irreps[i], times, duals, site_of)


@jit()
def _transport(
    fluxes: Ints,
    charges: Ints,
    forests: Forests,
    times: Ints,
    duals: Ints,
    site_of: Ints,
    starts: Ints,
    ends: Ints,
    root: int,
) -> None:
    order = np.empty(len(starts), np.int64)
    way_out = np.full(len(starts), STAYS)
    for shot in range(len(forests)):
        count = orient(forests[shot], site_of, starts, ends, root, order, way_out)
        for i in range(count - 1, -1, -1):
            site = order[i]
            if way_out[site] != STAYS and charges[shot, site]:
                opposite = duals[charges[shot, site]]
                _flow(fluxes[shot], charges[shot], way_out[site], opposite, times, duals, site_of)
            way_out[site] = STAYS
