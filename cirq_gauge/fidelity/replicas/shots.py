"""Scores each shot on two replicas."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.fidelity.contraction.jumps import Jumps
from cirq_gauge.fidelity.contraction.noises import Noises, Purpose
from cirq_gauge.fidelity.contraction.shots import ShotSampler
from cirq_gauge.fidelity.contraction.wave import Wave
from cirq_gauge.fidelity.errors.faults import Shot
from cirq_gauge.fidelity.networks.contractor import Contractor
from cirq_gauge.fidelity.networks.functions import Algebra
from cirq_gauge.fidelity.replicas.chains import PAIRS, Chains
from cirq_gauge.fidelity.replicas.replica import Regions, Replica
from cirq_gauge.theory.states import PlaquetteState

_SUMMED_ENTRIES = 2**20  # About the largest table that a region is worth summing into.


class ReplicaSampler(ShotSampler):
    """|<psi|E|psi>|^2 is the mean of one replica's amplitude times the conjugate of another's."""

    method = "montecarlo"
    description = "sampled errors, Monte Carlo replicas"
    chains = PAIRS

    def __init__(
        self,
        noises: Noises,
        decoder: BatchDecoder,
        state: PlaquetteState,
        max_size: int,
        rng: np.random.Generator,
    ) -> None:
        algebra = Algebra(group := state.code.group)
        super().__init__(noises, decoder, Contractor(algebra, max_size))
        self._contractor = Contractor(algebra, max_size, remember=False)
        self._weights = algebra.class_function(state.weights)
        self._chains = Chains(state, rng)
        self.doubt = self._chains.doubt
        # A shift outside the centre brings a second variable, the transformation at its tail.
        self._most = int(math.log(_SUMMED_ENTRIES, max(2, group.order)))
        self._most_encoded = self._most if group.is_abelian else self._most // 2

    def waves(
        self, rng: np.random.Generator, number: int, shot: Shot, jumps: Jumps, purpose: Purpose
    ) -> Sequence[Wave]:
        fixed = purpose == "fixed"
        shifted = [link for link, error in shot.errors.items() if fixed or error.shift != 0]
        # Ratios would do for an amplitude, but not for the odds of an error or of passing.
        needed = {k for k in shifted if purpose == "checked" or shot.errors[k].shift is None}
        regions = Regions(
            self._chains.faces_of,
            dict.fromkeys([*shifted, *jumps.links]),
            needed.union(jumps.links),
            max(1, self._most if fixed else self._most_encoded),
        )
        return [
            Replica(
                self._chains,
                self._weights,
                self._contractor,
                regions,
                functools.partial(self._chains.draw, rng, number, replica, fixed=fixed),
                fixed=fixed,
            )
            for replica in range(2)
        ]
