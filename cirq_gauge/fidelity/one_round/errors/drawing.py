"""Draws the errors of a shot, for noise that may differ from link to link."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.sampling import Strata, draw, draw_faults
from cirq_gauge.fidelity.one_round.errors.mixtures import ErrorMixture
from cirq_gauge.fidelity.one_round.errors.operators import Basis, Errors
from cirq_gauge.fidelity.one_round.errors.unravelling import unravel
from cirq_gauge.networks.functions import Function
from cirq_gauge.noise.links import LinkChannels


class DrawnJump(NamedTuple):
    """An error that is not unitary, by its mixture and its number there."""

    mixture: ErrorMixture
    number: int

    @property
    def effect(self) -> Function:
        """Its E^dagger E."""
        return self.mixture.effect(self.number)


@dataclasses.dataclass
class Shot:
    """Errors drawn by their channels' weights.

    Attributes:
        errors: The error on each faulty link.
        jumps: Those of them whose true odds may depend on the state.
        weight: What the shot's score is to be multiplied by.
        excluded: If not 0, the chance of no charge. The syndrome is then drawn from the others.
    """

    errors: Errors = dataclasses.field(default_factory=dict)
    jumps: dict[int, DrawnJump] = dataclasses.field(default_factory=dict)
    weight: float = 1.0
    excluded: float = 0.0


class PlainFaults:
    """Draws shots with at least one error, since the score of the others is known.

    Args:
        noise: The channel on each link of the lattice.
        basis: The group's errors.
        links: The links that exist.
        fixed: Whether the gauge is fixed.
        clean_too: Whether to draw shots without errors as well.

    Attributes:
        strata: How the mean of the weighted scores becomes a fidelity.
        rates: Each link's chance of a fault.
        kind: The number of each link's channel.
        parts: Each channel's errors and corrections.
    """

    def __init__(
        self,
        noise: LinkChannels,
        basis: Basis,
        links: Sequence[int],
        *,
        fixed: bool = False,
        clean_too: bool = False,
    ) -> None:
        self.links = list(links)
        self.kind = noise.kind[self.links]
        self.parts = [
            unravel(channel, basis, len(links) or 1, fixed=fixed) for channel in noise.channels
        ]
        self._clean_too = clean_too
        # Each link has the channel (1 - a + b) identity + a errors - b corrections.
        a = np.array([part.errors.rate for part in self.parts])[self.kind]
        b = np.array([part.correction_rate for part in self.parts])[self.kind]
        self.rates = np.minimum(1, (a + b) / (1 + 2 * b))
        self._negative_share = b / np.maximum(a + b, 1e-300)
        log_total = float(np.log1p(2 * b).sum())
        if clean_too:
            strata = Strata(-math.inf, log_total)
        else:
            strata = Strata.of_faults(len(links), self.rates, log_total)
        self.strata = dataclasses.replace(strata, signed=bool(b.any()))

    def draw(self, rng: np.random.Generator, count: int) -> list[Shot]:
        """Returns this many shots."""
        faulty = draw_faults(
            rng, count, len(self.links), self.rates, at_least_one=not self._clean_too
        )
        numbers, places = faulty.nonzero()
        negatives = rng.random(len(places)) < self._negative_share[places]
        uniforms = rng.random(len(places))
        shots = [Shot() for _ in range(count)]
        faults = zip(numbers.tolist(), places.tolist(), negatives, uniforms, strict=True)
        for number, place, is_negative, uniform in faults:
            shot = shots[number]
            link = self.links[place]
            mixture, corrections = self.parts[self.kind[place]]
            if is_negative and corrections:
                mixture = corrections
                shot.weight = -shot.weight
            index = int(draw(mixture.cumulative, uniform))
            shot.errors[link] = mixture[index]
            if not mixture.is_unitary:
                shot.jumps[link] = DrawnJump(mixture, index)
        return shots
