"""Weak coherent noise, as a rotation V on every link after some rare errors.

A rotation by the angle a loses a^2, but as rare errors it would need a rate of a. Where the whole
lattice can be contracted, V is kept on every link instead. The shot with no other error and no
charge is then computed once, and only the rest is sampled:

    F = p_clean (f_0 + (1 - acceptance_0) mean(f | charges))  +  (1 - p_clean) mean(f | errors)

The term with charges is there for the restored fidelity alone.
"""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np
import scipy.linalg

from cirq_gauge._common.sampling import Strata
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.fidelity.one_round.contraction import scores
from cirq_gauge.fidelity.one_round.contraction.charges import Charges
from cirq_gauge.fidelity.one_round.contraction.noises import Noises, Purpose
from cirq_gauge.fidelity.one_round.contraction.patches import split_into_patches
from cirq_gauge.fidelity.one_round.contraction.wavefunction import Wavefunction
from cirq_gauge.fidelity.one_round.errors.drawing import Shot
from cirq_gauge.fidelity.one_round.errors.operators import Errors, LinkError
from cirq_gauge.fidelity.one_round.errors.unravelling import split
from cirq_gauge.networks.functions import Array
from cirq_gauge.noise.channels import KrausChannel, LinkChannel, link_channel
from cirq_gauge.noise.links import LinkChannels
from cirq_gauge.theory.states import State

_ROUNDING = 1e-14


class RotatedNoises(Noises):
    """The faults that are left once each channel's rotation is taken out, for a neutral state.

    Raises:
        ClusterTooLargeError: If the rotated state cannot be contracted.
    """

    def __init__(
        self, state: State, noise: LinkChannels, wave: Wavefunction, decoder: BatchDecoder
    ) -> None:
        self._rotations, rest = zip(*map(_factored, noise.channels), strict=True)
        super().__init__(state, LinkChannels(rest, noise.kind))
        self._kind = noise.kind.tolist()
        self._rotated = functools.cache(self._rotate)
        self._clean_scores = self._score_rotations(wave, decoder)
        # The tree decoder ignores the syndrome, so for it no charge is ever drawn.
        is_blind = isinstance(decoder, TreeDecoder)
        self._no_charge = 1.0 if is_blind else self._clean_scores["acceptance"]

    def _score_rotations(self, wave: Wavefunction, decoder: BatchDecoder) -> dict[str, float]:
        """Returns each fidelity's score for the shot with no other error and no charge."""
        errors = self.completed({}, "restored")
        charges = Charges(wave.contractor)
        patches = split_into_patches(wave, errors)
        forest = set(decoder.decode(np.zeros(wave.lattice.num_sites, int)).tolist())
        syndrome = None
        if not isinstance(decoder, TreeDecoder):
            syndrome = {site: 0 for patch in patches for site in patch.sites}
        return {
            "acceptance": charges.neutral_weight(wave, patches),
            "fixed": scores.overlap([wave.gauge_fixed()], self.completed({}, "fixed")),
            "unprotected": scores.overlap([wave], errors),
            "restored": scores.restored([wave], charges, patches, forest, syndrome),
        }

    def strata(self, name: str) -> Strata:
        strata = super().strata(name)
        log_sure = strata.log_sure
        if self._clean_scores[name] < 1 - _ROUNDING:
            log_sure += math.log(self._clean_scores[name])
        sampled = math.exp(strata.log_sampled)
        if name == "restored":
            sampled += self._charged
        log_sampled = math.log(sampled) if sampled else -math.inf
        return dataclasses.replace(strata, log_sure=log_sure, log_sampled=log_sampled)

    @property
    def mean_sign(self) -> float:
        faulty = -math.expm1(super().strata("restored").log_sure)
        return (faulty + self._charged) / math.exp(self.strata("restored").log_sampled)

    def draw(self, rng: np.random.Generator, count: int, purpose: Purpose) -> list[Shot]:
        shots = super().draw(rng, count, purpose)
        if purpose == "restored":
            share = self._charged / math.exp(self.strata("restored").log_sampled)
            for number in np.flatnonzero(rng.random(count) < share):
                shots[number] = Shot(excluded=self._no_charge)
        return shots

    def completed(self, errors: Errors, purpose: Purpose) -> Errors:
        links = self.lattice.free_links if purpose == "fixed" else range(len(self._kind))
        rotated = {link: self._rotated(self._kind[link], errors.get(link)) for link in links}
        return {link: error for link, error in rotated.items() if error}

    @property
    def _charged(self) -> float:
        """The chance of charges from the rotations alone."""
        charged = 1 - self._no_charge if self._no_charge < 1 - _ROUNDING else 0
        return charged * math.exp(super().strata("restored").log_sure)

    def _rotate(self, kind: int, error: LinkError | None) -> LinkError | None:
        """Returns an error, or none, followed by the rotation of a kind of link."""
        rotation = self._rotations[kind]
        if rotation is None:
            return error
        return self.basis.of_matrix(rotation @ self.basis.matrix(error) if error else rotation)


def _factored(channel: LinkChannel) -> tuple[Array | None, LinkChannel]:
    """Returns the unitary part V of a channel's leading operator, and the channel before V."""
    if not isinstance(channel, KrausChannel):
        return None, channel
    scale, delta, _ = split(channel.operators)
    rotation, _ = scipy.linalg.polar(scale * np.eye(len(delta)) + delta)
    rest = KrausChannel(channel.group, rotation.conj().T @ channel.operators)
    return rotation, link_channel(rest)
