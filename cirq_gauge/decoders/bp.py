"""Belief propagation on Gauss's law, for any group."""

from __future__ import annotations

import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge.decoders import bp_kernel, priors
from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import class_tables
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.links import Noise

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

    def __init__(
        self, group: FiniteGroup, lattice: Lattice, graph: Lattice, noise: Noise | None
    ) -> None:
        super().__init__(group, lattice, graph)
        expected = priors.expected_noise(group, graph, noise)
        irreps = len(group.classes)
        require_memory(
            16 * irreps * (graph.num_links + 4 * len(expected.by_irrep) * irreps),
            f"Belief propagation for {group} on {lattice}",
            "Use a smaller lattice, or the med decoder.",
        )
        off_centre_share = expected.off_centre / np.maximum(expected.by_irrep, 1e-300)
        lone = _LONE_CHARGE_SHARE * priors.rounded(off_centre_share)
        class_sizes = np.bincount(group.class_of)
        ratios, projectors = class_tables(group)
        at_tail = ratios * (1 - lone[:, :, None] * (1 - 1 / class_sizes))
        at_head = np.broadcast_to(ratios.conj(), at_tail.shape)

        self._kinds = expected.kinds
        self._priors = priors.rounded(priors.irrep_priors(group, expected))
        self._characters = np.ascontiguousarray(np.stack([at_tail, at_head], axis=1))
        self._projectors = np.ascontiguousarray(projectors)

    def _forests(self, syndromes: Syndromes) -> Forests:
        model = self._kinds, self._priors, self._characters, self._projectors
        return bp_kernel.decode(syndromes, self.graph, *model)
