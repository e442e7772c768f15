"""Syndromes of Gamma errors, drawn from their labels alone."""

from __future__ import annotations

import numpy as np

from cirq_gauge._common.arrays import Complex, Ints, Reals
from cirq_gauge._compat.jit import jit
from cirq_gauge.decoders.base import Syndromes
from cirq_gauge.decoders.ends import link_of, side_of
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice


class LabelSampler:
    """Draws each site's charge by itself, which is exact where the errors form a forest.

    Only the first `checked` sites are read, if that is given.
    """

    def __init__(self, group: FiniteGroup, lattice: Lattice, checked: int | None = None) -> None:
        self._sites = checked or lattice.num_sites
        sigma = group.electric_labels[:, 0]
        self._tables = (
            *lattice.link_ends,
            np.array([sigma, group.duals[sigma]], np.int64),
            end_functions(group),
            np.ascontiguousarray(group.projector_weights / group.order),
        )

    def syndromes(self, rng: np.random.Generator, labels: Ints) -> Syndromes:
        """Draws a syndrome for each row of `labels`, which holds each link's Gamma (0 for none)."""
        return _draw(labels, rng.random((len(labels), self._sites)), *self._tables)


def end_functions(group: FiniteGroup) -> Complex:
    """Returns the factor that Gamma_k gives to <T_h> at each side of its link, by side, k and h."""
    labels = group.electric_labels.tolist()
    tails = [group.irreps[sigma].matrices[:, m, m] for sigma, m, _ in labels]
    heads = [group.irreps[sigma].matrices[:, n, n].conj() for sigma, _, n in labels]
    return np.array([tails, heads])


@jit(fastmath=True)
def _draw(
    labels: Ints,
    uniform: Reals,
    starts: Ints,
    ends: Ints,
    charge: Ints,
    functions: Complex,
    projectors: Complex,
) -> Ints:
    """Draws the charge tau of a site with the chance sum_h P[tau, h] prod_ends f[side, k, h].

    P is `projectors` and f is `functions`. A lone error k gives the charge `charge[side, k]`.
    """
    syndromes = np.zeros(uniform.shape, np.int64)
    product = np.empty(projectors.shape[1], np.complex128)
    for shot in range(len(labels)):
        for site in range(uniform.shape[1]):
            count = 0
            for i in range(starts[site], starts[site + 1]):
                label = labels[shot, link_of(ends[i])]
                if label:
                    syndromes[shot, site] = charge[side_of(ends[i]), label]
                    count += 1
            if count < 2:
                continue
            for h in range(len(product)):
                product[h] = 1
                for i in range(starts[site], starts[site + 1]):
                    product[h] *= functions[side_of(ends[i]), labels[shot, link_of(ends[i])], h]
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
