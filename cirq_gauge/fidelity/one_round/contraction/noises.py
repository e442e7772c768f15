"""The shots to draw for each fidelity."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Literal

import numpy as np

from cirq_gauge._common.sampling import Strata
from cirq_gauge.fidelity.one_round.errors.drawing import PlainFaults, Shot
from cirq_gauge.fidelity.one_round.errors.operators import Basis, Errors
from cirq_gauge.fidelity.one_round.errors.passing import PassingFaults
from cirq_gauge.noise.links import LinkChannels
from cirq_gauge.theory.states import State

NAMES = ("fixed", "unprotected", "acceptance", "restored")
CHECKED = ("unprotected", "acceptance")
"""These come from the same shots, since their ratio is the post-selected fidelity."""

Purpose = Literal["fixed", "checked", "restored"]


class Noises:
    """The faults to draw for each `Purpose`, which are in the attribute of that name."""

    def __init__(self, state: State, noise: LinkChannels) -> None:
        self.lattice = state.code.lattice
        self.basis = Basis(state.code.group)
        self._noise = noise
        self._neutral = state.is_neutral

    @cached_property
    def fixed(self) -> PlainFaults:
        return PlainFaults(self._noise, self.basis, self.lattice.free_links, fixed=True)

    @cached_property
    def restored(self) -> PlainFaults:
        # With a charged root, even the shot without errors has a syndrome to draw.
        links = range(self.lattice.num_links)
        return PlainFaults(self._noise, self.basis, links, clean_too=not self._neutral)

    @cached_property
    def checked(self) -> PlainFaults | PassingFaults:
        if not self._neutral:
            return self.restored
        return PassingFaults.or_plain(self.restored, self.lattice)

    def strata(self, name: str) -> Strata:
        """Returns the strata by which a fidelity's mean score becomes its value."""
        purpose = "checked" if name in CHECKED else name
        return getattr(self, purpose).strata

    @property
    def mean_sign(self) -> float:
        """The mean weight of the shots for `restored`, where some count negatively."""
        strata = self.restored.strata
        return -math.expm1(strata.log_sure) / math.exp(strata.log_sampled)

    def draw(self, rng: np.random.Generator, count: int, purpose: Purpose) -> list[Shot]:
        return getattr(self, purpose).draw(rng, count)

    def completed(self, errors: Errors, purpose: Purpose) -> Errors:
        """Returns a shot's errors, together with whatever acts in every shot."""
        return errors
