"""Draws the errors of a shot, for noise that may differ from link to link."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from cirq_gauge._common.sampling import Strata, draw, draw_faults
from cirq_gauge.fidelity.one_round.errors.mixtures import ErrorMixture
from cirq_gauge.fidelity.one_round.errors.operators import Basis, Errors
from cirq_gauge.fidelity.one_round.errors.unravelling import unravel
from cirq_gauge.noise.links import LinkChannels


@dataclasses.dataclass
class Shot:
    """Errors drawn by their channels' weights.

    Attributes:
        errors: The error on each faulty link.
        jumps: The mixture and the index of those whose true odds may depend on the state.
        weight: What the shot's score is to be multiplied by.
        excluded: If not 0, the chance of no charge. The syndrome is then drawn from the others.
    """

    errors: Errors = dataclasses.field(default_factory=dict)
    jumps: dict[int, tuple[ErrorMixture, int]] = dataclasses.field(default_factory=dict)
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
        self.links, self.kind = list(links), noise.kind[list(links)]
        self.parts = [unravel(c, basis, len(links) or 1, fixed=fixed) for c in noise.channels]
        self._clean_too = clean_too
        a = np.array([part.errors.rate for part in self.parts])[self.kind]
        b = np.array([part.corrections.rate if part.corrections else 0 for part in self.parts])
        b = b[self.kind]
        self.rates = np.minimum(1, (a + b) / (1 + 2 * b))
        self._negative_share = b / np.maximum(a + b, 1e-300)
        log_total = float(np.log1p(2 * b).sum())
        strata = Strata.of_faults(len(links), self.rates, log_total)
        if clean_too:
            strata = Strata(-math.inf, log_total)
        self.strata = dataclasses.replace(strata, signed=bool(b.any()))

    def draw(self, rng: np.random.Generator, count: int) -> list[Shot]:
        mask = draw_faults(
            rng, count, len(self.links), self.rates, at_least_one=not self._clean_too
        )
        numbers, places = mask.nonzero()
        negative = rng.random(len(places)) < self._negative_share[places]
        shots = [Shot() for _ in range(count)]
        for number, place, subtract, uniform in zip(
            numbers.tolist(), places.tolist(), negative, rng.random(len(places)), strict=True
        ):
            shot, link, part = shots[number], self.links[place], self.parts[self.kind[place]]
            mixture = part.corrections if subtract and part.corrections else part.errors
            index = int(draw(mixture.cumulative, uniform))
            shot.errors[link] = mixture[index]
            shot.weight *= -1 if subtract else 1
            if not mixture.is_unitary:
                shot.jumps[link] = mixture, index
        return shots
