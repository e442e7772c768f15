"""Syndromes of Gamma errors, drawn from their labels alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._compat.jit import jit
from cirq_gauge.decoders.base import Syndromes
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice

_Ints = NDArray[np.int64]
_Complex = NDArray[np.complex128]


class LabelSampler:
    """Draws each site's charge by itself, which is exact where the errors form a forest."""

    def __init__(self, group: FiniteGroup, lattice: Lattice) -> None:
        sigma = group.electric_labels[:, 0]
        self._tables = (
            *lattice.link_ends,
            np.array([sigma, group.duals[sigma]], np.int64),
            end_functions(group),
            np.ascontiguousarray(group.projector_weights / group.order),
        )

    def syndromes(self, rng: np.random.Generator, labels: _Ints) -> Syndromes:
        """A syndrome for each row of `labels`, which holds each link's Gamma (0 for none)."""
        return _draw(labels, rng.random((len(labels), len(self._tables[0]) - 1)), *self._tables)


def end_functions(group: FiniteGroup) -> _Complex:
    """`[0, k, h]` and `[1, k, h]`: what Gamma_k gives to <T_h> at its tail and at its head."""
    labels = group.electric_labels.tolist()
    tails = [group.irreps[sigma].matrices[:, m, m] for sigma, m, _ in labels]
    heads = [group.irreps[sigma].matrices[:, n, n].conj() for sigma, _, n in labels]
    return np.array([tails, heads])


@jit(fastmath=True)
def _draw(
    labels: _Ints,
    uniform: NDArray[np.float64],
    starts: _Ints,
    ends: _Ints,
    charge: _Ints,
    functions: _Complex,
    projectors: _Complex,
) -> _Ints:
    syndromes = np.zeros(uniform.shape, np.int64)
    product = np.empty(projectors.shape[1], np.complex128)
    for shot in range(len(labels)):
        for site in range(len(starts) - 1):
            count = 0
            for i in range(starts[site], starts[site + 1]):
                label = labels[shot, ends[i] >> 1]
                if label:
                    syndromes[shot, site] = charge[ends[i] & 1, label]
                    count += 1
            if count < 2:
                continue
            for h in range(len(product)):
                product[h] = 1
                for i in range(starts[site], starts[site + 1]):
                    product[h] *= functions[ends[i] & 1, labels[shot, ends[i] >> 1], h]
            left = uniform[shot, site]
            for tau in range(len(projectors)):
                chance = 0.0
                for h in range(len(product)):
                    chance += (projectors[tau, h] * product[h]).real
                if chance > 1e-12:
                    syndromes[shot, site] = tau
                    left -= chance
                    if left < 0:
                        break
    return syndromes
