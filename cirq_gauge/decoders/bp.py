"""Belief propagation on Gauss's law, for any group."""

from __future__ import annotations

import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge.decoders import bp_kernel, priors
from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import class_tables
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.links import Noise, link_channels

# How often a non-central L_g charges its tail, as a share of the most that any state allows.
_LONE_CHARGE_SHARE = 0.1


class BeliefPropagationDecoder(BatchDecoder):
    """Takes the forest of the links most likely to hold an error, less its uncharged branches.

    If the links at a site hold errors in the irreps sigma, its charge is tau with the chance

        sum_c P[tau, c] prod_ends X_end[sigma, c]

    where c runs over the classes, of size |c|, and

        P[tau, c]        = d_tau chi_tau(c)* |c| / |G|
        X_head[sigma, c] = chi_sigma(c)* / d_sigma
        X_tail[sigma, c] = chi_sigma(c) / d_sigma * (1 - lone_sigma (1 - 1 / |c|))

    The last factor lets a non-central L_g, which comes with the chance lone_sigma, charge its tail
    alone. `bp_kernel` passes the messages.
    """

    name = "bp"

    def __init__(self, group: FiniteGroup, lattice: Lattice, noise: Noise | None) -> None:
        super().__init__(group, lattice)
        by_link = None if noise is None else link_channels(noise, group, lattice)
        channels = by_link.channels if by_link else (None,)
        self._kinds = by_link.kind if by_link and not by_link.is_uniform else None
        require_memory(
            16 * len(group.classes) * (lattice.num_links + 4 * len(channels) * len(group.classes)),
            f"Belief propagation for {group} on {lattice}",
            "Use a smaller lattice, or the med decoder.",
        )
        found = [priors.irrep_rates(group, channel) for channel in channels]
        rates, off_centre = np.stack(found, axis=1)
        lone = _LONE_CHARGE_SHARE * priors.rounded(off_centre / np.maximum(rates, 1e-300))
        ratios, projectors = class_tables(group)
        tail = ratios * (1 - lone[:, :, None] * (1 - 1 / np.bincount(group.class_of)))
        characters = np.stack(np.broadcast_arrays(tail, ratios.conj()), axis=1)
        model = priors.rounded(priors.irrep_priors(group, rates)), characters, projectors
        self._model = tuple(map(np.ascontiguousarray, model))

    def _forests(self, syndromes: Syndromes) -> Forests:
        graph = self.lattice.links.ravel(), *self.lattice.link_ends
        return bp_kernel.decode(syndromes, *graph, self._kinds, *self._model)
