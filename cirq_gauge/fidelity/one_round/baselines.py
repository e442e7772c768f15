"""What a verdict is checked against: other ways to fix the gauge, and every other state."""

from __future__ import annotations

import math

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate, from_log, log_one_minus
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import GuaranteeSampler
from cirq_gauge.fidelity.one_round.contraction.peeling import Peeler
from cirq_gauge.fidelity.trees import noisiest_tree
from cirq_gauge.noise.channels import DiagonalChannel, LinkChannel
from cirq_gauge.noise.links import LinkChannels
from cirq_gauge.theory.states import PlaquetteState, State, with_tree

_GUARANTEE_SHOTS = 1000
_MOST_GUARANTEE_SHOTS = 20_000


def plaquette_variables(state: State, noise: LinkChannels) -> Estimate:
    """Returns the fidelity with each plaquette's holonomy stored in a link outside the tree.

    On an open 2D patch a plaquette state is then a product of the states |w>, so

        F = prod_registers sum_K |<w|K|w>|^2
    """
    lattice = state.code.lattice
    if not isinstance(state, PlaquetteState):
        return Estimate(math.nan, note="needs a plaquette state")
    if lattice.num_plaquettes != len(lattice.free_links) or Peeler(lattice).remaining((), ()):
        return Estimate(math.nan, note="needs an open 2D patch")
    counts = np.bincount(noise.kind[list(lattice.free_links)], minlength=len(noise.channels))
    log_value = 0.0
    for count, channel in zip(counts, noise.channels, strict=True):
        if count:
            log_value += count * log_one_minus(_loss(state, channel))
    return from_log(log_value)


def on_noisiest_tree(state: State, noise: LinkChannels) -> State | None:
    """Returns the state on the tree that drops its most harmful links, or None if it is on it."""
    if noise.is_uniform:
        return None
    losses = noise.eps
    if isinstance(state, PlaquetteState):  # A free link holds much what a plaquette does.
        losses = np.array([_loss(state, channel) for channel in noise.channels])[noise.kind]
    tree = noisiest_tree(state.code.lattice, losses)
    return None if tree == state.code.lattice.tree else with_tree(state, tree)


def _loss(state: PlaquetteState, channel: LinkChannel) -> float:
    """Returns 1 - sum_K |<w|K|w>|^2 for one plaquette's state w.

    It adds up the weight that each K takes out of w, so that a small loss keeps its digits.
    """
    w = state.weights / np.linalg.norm(state.weights)
    if not isinstance(channel, DiagonalChannel):
        images = np.array(cirq.kraus(channel)) @ w
        orthogonal = images - np.outer(images @ w.conj(), w)
        return float((abs(orthogonal) ** 2).sum())
    group = channel.group
    images = math.sqrt(group.order) * group.fourier_matrix.conj() * w  # Gamma_k w, in row k.
    overlaps = w.conj()[group.table] @ images.T  # <w| L_g Gamma_k |w>, in row g and column k.
    losses = (abs(images) ** 2).sum(axis=1) - abs(overlaps) ** 2
    return float((channel.weights * np.where(losses > 1e-14, losses, 0)).sum())


def guarantee(
    state: State, noise: LinkChannels, decoder: BatchDecoder, shots: int, rng: np.random.Generator
) -> Estimate:
    """Returns `guaranteed_fidelity` from about this many shots, or NaN where it does not apply."""
    if not state.is_neutral:
        return Estimate(math.nan, note="holds only for neutral states")
    if not all(isinstance(channel, DiagonalChannel) for channel in noise.channels):
        return Estimate(math.nan, note="needs a diagonal channel")
    shots = min(shots or _GUARANTEE_SHOTS, _MOST_GUARANTEE_SHOTS)
    return GuaranteeSampler(state.code, noise, decoder).estimate(rng, shots)
