"""What a verdict is checked against: other ways to fix the gauge, and every other state."""

from __future__ import annotations

import math

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import GuaranteeSampler
from cirq_gauge.fidelity.one_round.contraction.peeling import Peeler
from cirq_gauge.fidelity.trees import noisiest_tree
from cirq_gauge.noise.channels import DiagonalChannel, LinkChannel
from cirq_gauge.noise.links import LinkChannels
from cirq_gauge.theory.states import PlaquetteState, State, with_tree

_GUARANTEE_SHOTS, _MOST_GUARANTEE_SHOTS = 1000, 20_000


def plaquette_variables(state: State, noise: LinkChannels) -> Estimate:
    """The fidelity with each plaquette's holonomy in the register of a link outside the tree.

    On an open 2D patch a plaquette state is then a product of the states |w>, so

        F = prod_registers sum_K |<w|K|w>|^2
    """
    lattice = state.code.lattice
    if not isinstance(state, PlaquetteState):
        return Estimate(math.nan, note="needs a plaquette state")
    if lattice.num_plaquettes != len(lattice.free_links) or Peeler(lattice).remaining((), ()):
        return Estimate(math.nan, note="needs an open 2D patch")
    counts = np.bincount(noise.kind[list(lattice.free_links)], minlength=len(noise.channels))
    w, log_value = state.weights / np.linalg.norm(state.weights), 0.0
    for count, channel in zip(counts, noise.channels, strict=True):
        if count:
            loss = _loss(w, channel)
            log_value += count * math.log1p(-loss) if loss < 1 else -math.inf
    return Estimate(math.exp(log_value), log_value=log_value)


def on_noisiest_tree(state: State, noise: LinkChannels) -> State | None:
    """The state on the tree that drops the links which harm it most, unless it has that tree."""
    if noise.is_uniform:
        return None
    losses = noise.eps
    if isinstance(state, PlaquetteState):  # A free link holds much what a plaquette does.
        w = state.weights / np.linalg.norm(state.weights)
        losses = np.array([_loss(w, channel) for channel in noise.channels])[noise.kind]
    tree = noisiest_tree(state.code.lattice, losses)
    return None if tree == state.code.lattice.tree else with_tree(state, tree)


def _loss(w: np.ndarray, channel: LinkChannel) -> float:
    """1 - sum_K |<w|K|w>|^2, as the weight that each K takes out of w."""
    group = channel.group
    if not isinstance(channel, DiagonalChannel):
        images = np.array(cirq.kraus(channel)) @ w
        return float((abs(images - np.outer(images @ w.conj(), w)) ** 2).sum())
    images = math.sqrt(group.order) * group.fourier_matrix.conj() * w  # Gamma_k w, in row k.
    losses = (abs(images) ** 2).sum(axis=1) - abs(w.conj()[group.table] @ images.T) ** 2
    return float((channel.weights * np.where(losses > 1e-14, losses, 0)).sum())


def guarantee(
    state: State, noise: LinkChannels, decoder: BatchDecoder, shots: int, rng: np.random.Generator
) -> Estimate:
    """`guaranteed_fidelity`, from as many shots as `restored` had, where the channels allow it."""
    if not state.is_neutral:
        return Estimate(math.nan, note="holds only for neutral states")
    if not all(isinstance(channel, DiagonalChannel) for channel in noise.channels):
        return Estimate(math.nan, note="needs a diagonal channel")
    shots = min(shots or _GUARANTEE_SHOTS, _MOST_GUARANTEE_SHOTS)
    return GuaranteeSampler(state.code, noise, decoder).estimate(rng, shots)
