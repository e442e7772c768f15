"""Belief propagation on Gauss's law, for any group."""

from __future__ import annotations

import cirq
import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge.decoders import bp_kernel
from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.channels import link_channel

# The model's rate of charged errors. Below this range rounding would swamp the messages, and
# above it they stop decaying with distance.
_RATE_RANGE = 1e-3, 0.2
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

    def __init__(self, group: FiniteGroup, lattice: Lattice, noise: cirq.Gate | None) -> None:
        super().__init__(group, lattice)
        require_memory(
            16 * len(group.classes) * (lattice.num_links + 4 * len(group.classes)),
            f"Belief propagation for {group} on {lattice}",
            "Use a smaller lattice, or the med decoder.",
        )
        prior, off_centre = _irrep_rates(group, noise)
        sizes = np.bincount(group.class_of)
        chars = group.characters[:, [members[0] for members in group.classes]]
        head = chars.conj() / group.dims[:, None]
        lone = _LONE_CHARGE_SHARE * off_centre[:, None]
        tail = head.conj() * (1 - lone * (1 - 1 / sizes))
        projectors = group.dims[:, None] * chars.conj() * sizes / group.order
        self._model = prior, np.array([tail, head]), np.ascontiguousarray(projectors)

    def _forests(self, syndromes: Syndromes) -> Forests:
        graph = self.lattice.links.ravel(), *self.lattice.link_ends
        return bp_kernel.decode(syndromes, *graph, *self._model)


def _irrep_rates(group: FiniteGroup, noise: cirq.Gate | None) -> tuple[np.ndarray, np.ndarray]:
    """The odds of each irrep on a link, and the share of each that has a non-central L_g."""
    even = group.dims**2 / group.order
    if noise is None:
        prior = 0.02 * even + 0.98 * (np.arange(len(even)) == 0)
        off_centre = 0.004 * even * (1 - len(group.centre) / group.order)
    else:
        weights = link_channel(noise, group).weights
        firsts = np.cumsum(group.dims**2) - group.dims**2
        prior, off_centre = (
            np.add.reduceat(rows.sum(axis=0), firsts)
            for rows in (weights, np.delete(weights, group.centre, axis=0))
        )
    share = off_centre / np.maximum(prior, 1e-300)
    if len(prior) > 1:
        rate = np.clip(prior[1:].sum(), *_RATE_RANGE)
        odds = prior[1:] + (1e-4 * prior[1:].sum() or 1) * even[1:]  # Nothing is impossible.
        prior = np.r_[1 - rate, rate * odds / odds.sum()]
    # Ties are common, and the last bits of a rate must not decide them.
    return prior.astype(np.float32).astype(float), share.astype(np.float32).astype(float)
