"""Gamma errors of an Abelian group from round to round: a flux on each link."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._compat.jit import jit, plain_helper
from cirq_gauge.decoders.base import Forests
from cirq_gauge.decoders.forests import orient
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice

_Ints = NDArray[np.int64]


class Fluxes:
    """The errors of many shots. Its methods and attributes are those of `Clusters`."""

    def __init__(self, group: FiniteGroup, lattice: Lattice, shots: int) -> None:
        self.charges = np.zeros((shots, lattice.num_sites), np.int64)
        self.overflowed = np.zeros(shots, bool)
        self._fluxes = np.zeros((shots, lattice.num_links), np.int64)
        self._tables = products(group), group.duals.astype(np.int64), lattice.links.flatten()
        self._graph = *lattice.link_ends, lattice.root

    @property
    def is_clean(self) -> NDArray[np.bool_]:
        return np.count_nonzero(self._fluxes, axis=1) == 0

    def add(self, shots: _Ints, paths: _Ints, irreps: _Ints) -> None:
        _add(self._fluxes, self.charges, shots, paths, irreps, *self._tables)

    def angles(self, by_irrep: NDArray[np.float64]) -> NDArray[np.float64]:
        return by_irrep[self._fluxes].sum(axis=1)

    def transport(self, forests: Forests) -> None:
        _transport(self._fluxes, self.charges, forests, *self._tables, *self._graph)


@functools.lru_cache(maxsize=4)
def products(group: FiniteGroup) -> _Ints:
    """The irrep a b for each a and b, found by the characters on a few elements."""
    chars, columns, kernel = group.characters, [0], np.arange(1, group.order)
    while len(kernel):  # The irreps that the columns so far do not tell from the trivial one.
        columns.append(int(abs(chars[kernel[0]] - 1).argmax()))
        kernel = kernel[abs(chars[kernel, columns[-1]] - 1) < 1e-6]
    values = chars[:, columns]
    mixed = (
        values
        * np.exp(1j * np.sqrt(np.arange(len(columns)) + 0.1))
        / np.pi ** np.arange(len(columns))
    )
    keys = mixed.sum(axis=1).real
    order = keys.argsort()
    halfway = (keys[order][1:] + keys[order][:-1]) / 2
    return order[halfway.searchsorted((mixed @ values.T).real)]


@plain_helper()
def _flow(
    fluxes: _Ints, charges: _Ints, end: int, irrep: int, times: _Ints, duals: _Ints, site_of: _Ints
) -> None:
    """A Gamma error that gives `irrep` to the site at this end, and its dual to the far one."""
    fluxes[end >> 1] = times[fluxes[end >> 1], duals[irrep] if end & 1 else irrep]
    charges[site_of[end]] = times[charges[site_of[end]], irrep]
    charges[site_of[end ^ 1]] = times[charges[site_of[end ^ 1]], duals[irrep]]


@jit(_nrt=False)
def _add(
    fluxes: _Ints,
    charges: _Ints,
    shots: _Ints,
    paths: _Ints,
    irreps: _Ints,
    times: _Ints,
    duals: _Ints,
    site_of: _Ints,
) -> None:
    for i, shot in enumerate(shots):
        for end in paths[i]:
            if end >= 0:
                _flow(fluxes[shot], charges[shot], end, irreps[i], times, duals, site_of)


@jit()
def _transport(
    fluxes: _Ints,
    charges: _Ints,
    forests: Forests,
    times: _Ints,
    duals: _Ints,
    site_of: _Ints,
    starts: _Ints,
    ends: _Ints,
    root: int,
) -> None:
    order, way_out = np.empty(len(starts), np.int64), np.full(len(starts), -1)
    for shot in range(len(forests)):
        count = orient(forests[shot], site_of, starts, ends, root, order, way_out)
        for i in range(count - 1, -1, -1):
            site = order[i]
            if way_out[site] >= 0 and charges[shot, site]:
                opposite = duals[charges[shot, site]]
                _flow(fluxes[shot], charges[shot], way_out[site], opposite, times, duals, site_of)
            way_out[site] = -1
