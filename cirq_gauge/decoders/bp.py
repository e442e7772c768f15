"""Belief propagation on Gauss's law, for any group."""

from __future__ import annotations

import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge.decoders import bp_kernel
from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.channels import LinkChannel
from cirq_gauge.noise.links import Noise, link_channels

# The model's rate of charged errors on its noisiest link. Below this range rounding would swamp
# the messages, and above it they stop decaying with distance.
_RATE_RANGE = 1e-3, 0.2
_LEAST_RATE = 1e-15  # That of a noiseless link, whose error is the explanation of last resort.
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
        rates, off_centre = np.stack([_irrep_rates(group, each) for each in channels], axis=1)
        lone = _LONE_CHARGE_SHARE * _rounded(off_centre / np.maximum(rates, 1e-300))
        sizes = np.bincount(group.class_of)
        chars = group.characters[:, [members[0] for members in group.classes]]
        head = chars.conj() / group.dims[:, None]
        tail = head.conj() * (1 - lone[:, :, None] * (1 - 1 / sizes))
        characters = np.stack(np.broadcast_arrays(tail, head), axis=1)
        projectors = group.dims[:, None] * chars.conj() * sizes / group.order
        model = _rounded(_priors(group, rates)), characters, projectors
        self._model = tuple(map(np.ascontiguousarray, model))

    def _forests(self, syndromes: Syndromes) -> Forests:
        graph = self.lattice.links.ravel(), *self.lattice.link_ends
        return bp_kernel.decode(syndromes, *graph, self._kinds, *self._model)


def _irrep_rates(group: FiniteGroup, channel: LinkChannel | None) -> np.ndarray:
    """Two rows: the weight of each irrep on a link, and the part of it with a non-central L_g."""
    if channel is None:
        even = group.dims**2 / group.order
        rates = 0.02 * even + 0.98 * (np.arange(len(even)) == 0)
        return np.array([rates, 0.004 * even * (1 - len(group.centre) / group.order)])
    off_centre = np.delete(channel.weights, group.centre, axis=0)
    firsts = np.cumsum(group.dims**2) - group.dims**2
    return np.add.reduceat([channel.weights.sum(axis=0), off_centre.sum(axis=0)], firsts, axis=1)


def _priors(group: FiniteGroup, rates: np.ndarray) -> np.ndarray:
    """The model's odds of each irrep, from the true ones, with a row for each kind of link."""
    if group.order == 1:
        return rates
    total = rates[:, 1:].sum(axis=1, keepdims=True)
    even = group.dims[1:] ** 2 / group.order
    odds = rates[:, 1:] + np.where(total > 0, 1e-4 * total, 1) * even  # Nothing is impossible.
    rate = _in_range(total)
    return np.hstack([1 - rate, rate * odds / odds.sum(axis=1, keepdims=True)])


def _in_range(rates: np.ndarray) -> np.ndarray:
    """The links' rates, moved together until the highest lies in `_RATE_RANGE`.

    Low rates rise by a common power, which keeps the order of their products, and so the likeliest
    of any two paths. High rates fall by a common factor.
    """
    low, high = _RATE_RANGE
    if not (top := rates.max()):
        return np.full_like(rates, low)
    if top < low:
        rates = low * (rates / top) ** (np.log(low) / np.log(top))
    elif top > high:
        rates = high * (rates / top)
    return np.maximum(rates, _LEAST_RATE)


def _rounded(values: np.ndarray) -> np.ndarray:
    """Ties are common, and the last bits of a rate must not decide them."""
    return values.astype(np.float32).astype(float)
