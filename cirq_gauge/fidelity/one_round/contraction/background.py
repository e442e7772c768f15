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

    Raises `ClusterTooLargeError` if the rotated state cannot be contracted.
    """

    def __init__(
        self, state: State, noise: LinkChannels, wave: Wavefunction, decoder: BatchDecoder
    ) -> None:
        self._rotations, rest = zip(*map(_factored, noise.channels), strict=True)
        super().__init__(state, LinkChannels(rest, noise.kind))
        self._kind = noise.kind.tolist()
        self._rotated = functools.cache(self._rotate)
        errors, charges = self.completed({}, "restored"), Charges(wave.contractor)
        patches = charges.patches(wave, errors)
        self._acceptance = accepted = charges.neutral_weight(wave, patches)
        forest = set(decoder.decode(np.zeros(wave.lattice.num_sites, int)).tolist())
        if isinstance(decoder, TreeDecoder):  # It ignores the syndrome, so none is drawn.
            self._acceptance, syndrome = 1.0, None
        else:
            syndrome = {site: 0 for patch in patches for site in patch.sites}
        self._clean = {
            "fixed": scores.overlap([wave.gauge_fixed()], self.completed({}, "fixed")),
            "unprotected": scores.overlap([wave], errors),
            "acceptance": accepted,
            "restored": scores.restored([wave], charges, patches, forest, syndrome),
        }

    def strata(self, name: str) -> Strata:
        strata, clean = super().strata(name), self._clean[name]
        sampled = math.exp(strata.log_sampled) + (name == "restored") * self._charged
        return dataclasses.replace(
            strata,
            log_sure=strata.log_sure + (math.log(clean) if clean < 1 - _ROUNDING else 0),
            log_sampled=math.log(sampled) if sampled else -math.inf,
        )

    @property
    def mean_sign(self) -> float:
        faulty = -math.expm1(super().strata("restored").log_sure)
        return (faulty + self._charged) / math.exp(self.strata("restored").log_sampled)

    def draw(self, rng: np.random.Generator, count: int, purpose: Purpose) -> list[Shot]:
        shots = super().draw(rng, count, purpose)
        if purpose == "restored":
            share = self._charged / math.exp(self.strata("restored").log_sampled)
            for number in np.flatnonzero(rng.random(count) < share):
                shots[number] = Shot(excluded=self._acceptance)
        return shots

    def completed(self, errors: Errors, purpose: Purpose) -> Errors:
        links = self.lattice.free_links if purpose == "fixed" else range(len(self._kind))
        found = {link: self._rotated(self._kind[link], errors.get(link)) for link in links}
        return {link: error for link, error in found.items() if error}

    @property
    def _charged(self) -> float:
        """The chance of charges from the rotations alone."""
        charged = 1 - self._acceptance if self._acceptance < 1 - _ROUNDING else 0
        return charged * math.exp(super().strata("restored").log_sure)

    def _rotate(self, kind: int, error: LinkError | None) -> LinkError | None:
        if (rotation := self._rotations[kind]) is None:
            return error
        return self.basis.of_matrix(rotation @ self.basis.matrix(error) if error else rotation)


def _factored(channel: LinkChannel) -> tuple[Array | None, LinkChannel]:
    """The unitary part V of a channel's leading operator, and the channel that V follows."""
    if not isinstance(channel, KrausChannel):
        return None, channel
    scale, delta, _ = split(channel.operators)
    rotation = scipy.linalg.polar(scale * np.eye(len(delta)) + delta)[0]
    return rotation, link_channel(
        KrausChannel(channel.group, rotation.conj().T @ channel.operators)
    )
