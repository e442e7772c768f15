"""Scores each shot on two replicas: in closed form if its errors are lone, else by networks.

Most errors L_g Gamma_sigma touch no other. The head of such a link has the dual of sigma, and the
tail has `Charges.lone_odds`. Transport along the link restores the amplitude <L_g> if the tail has
sigma, and nothing otherwise.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from cirq_gauge._common.arrays import Ints
from cirq_gauge._common.sampling import draw
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.fidelity.one_round.contraction import scores
from cirq_gauge.fidelity.one_round.contraction.contraction_sampler import Measured, ShotSampler
from cirq_gauge.fidelity.one_round.contraction.jumps import Jumps
from cirq_gauge.fidelity.one_round.contraction.noises import Noises, Purpose
from cirq_gauge.fidelity.one_round.contraction.patches import split_into_patches
from cirq_gauge.fidelity.one_round.contraction.wave import Wave
from cirq_gauge.fidelity.one_round.errors.drawing import Shot
from cirq_gauge.fidelity.one_round.errors.operators import LinkError
from cirq_gauge.fidelity.one_round.replicas.markov import PAIRS, Chains
from cirq_gauge.fidelity.one_round.replicas.replica import Regions, Replica
from cirq_gauge.networks.contractor import Contractor
from cirq_gauge.networks.functions import Algebra, Array
from cirq_gauge.networks.graphs import disjoint
from cirq_gauge.theory.states import PlaquetteState

_Sample = Callable[[], Ints]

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
        group = state.code.group
        algebra = Algebra(group)
        super().__init__(noises, decoder, Contractor(algebra, max_size))
        self._contractor = Contractor(algebra, max_size, remember=False)
        self._weights = algebra.class_function(state.weights)
        self._chains = Chains(state, rng)
        self.doubt = self._chains.doubt
        self._most_fixed = int(math.log(_SUMMED_ENTRIES, max(2, group.order)))  # Links in a region.
        # A shift outside the centre brings a second variable, the transformation at its tail.
        self._most_encoded = self._most_fixed if group.is_abelian else self._most_fixed // 2

    def waves(
        self, rng: np.random.Generator, number: int, shot: Shot, jumps: Jumps, purpose: Purpose
    ) -> Sequence[Wave]:
        fixed = purpose == "fixed"
        shifted = [link for link, error in shot.errors.items() if fixed or error.shift != 0]
        # Ratios would do for an amplitude, but not for the odds of an error or of passing.
        needed = set(jumps.links)
        for link in shifted:
            if purpose == "checked" or shot.errors[link].shift is None:
                needed.add(link)
        links = dict.fromkeys([*shifted, *jumps.links])
        most = self._most_fixed if fixed else self._most_encoded
        regions = Regions(self._chains.plaquettes_of, links, needed, max(1, most))
        return self._replicas(regions, self._samples(rng, number, fixed=fixed), fixed=fixed)

    def fixed_score(self, rng: np.random.Generator, number: int, shot: Shot) -> float:
        errors = shot.errors
        are_shifts = not shot.jumps and all(error.shift is not None for error in errors.values())
        if not are_shifts or not disjoint(self._chains.plaquettes_of[link] for link in errors):
            return super().fixed_score(rng, number, shot)
        amplitudes = [1 + 0j, 1 + 0j]
        for replica, sample in enumerate(self._samples(rng, number, fixed=True)):
            for link, error in errors.items():
                local = self._chains.local_state(sample(), link)
                amplitudes[replica] *= self._fixed_amplitude(local, error)
        return shot.weight * (amplitudes[0] * amplitudes[1].conjugate()).real

    def checked_scores(
        self, rng: np.random.Generator, number: int, shot: Shot
    ) -> tuple[float, float]:
        if not shot.weight or not self._is_lone(shot):
            return super().checked_scores(rng, number, shot)
        if any(error.label for error in shot.errors.values()):
            return 0.0, 0.0  # A lone Gamma charges its head.
        overlap, tail_odds = self._closed_forms(shot, self._samples(rng, number, fixed=False))
        accepted = _mean_chance(tail_odds, dict.fromkeys(shot.errors, 0))
        return shot.weight * overlap, shot.weight * accepted

    def measure(self, rng: np.random.Generator, number: int, shot: Shot) -> Measured:
        if isinstance(self.decoder, TreeDecoder) or not self._is_lone(shot):
            return super().measure(rng, number, shot)
        errors = shot.errors
        group = self.decoder.group
        samples = self._samples(rng, number, fixed=False)
        overlap, tail_odds = self._closed_forms(shot, samples)
        irreps = {
            link: group.electric_labels.item(error.label or 0, 0) for link, error in errors.items()
        }
        at_tails = irreps.copy()
        for link, odds in tail_odds[0].items():
            at_tails[link] = int(draw(odds.cumsum(), rng.random()))
        chance = _mean_chance(tail_odds, at_tails)
        syndrome = {}
        for link, sigma in irreps.items():
            tail, head = self.decoder.lattice.ends[link]
            syndrome[tail] = at_tails[link]
            syndrome[head] = group.duals.item(sigma)

        def score(forest: set[int]) -> float:
            if forest <= errors.keys():
                is_covered = all(link in forest for link, sigma in irreps.items() if sigma)
                return overlap / chance if is_covered and at_tails == irreps else 0.0
            shifted = [link for link, error in errors.items() if error.shift]
            regions = Regions(self._chains.plaquettes_of, shifted, needed=(), most=1)
            waves = self._replicas(regions, samples, fixed=False)
            patches = split_into_patches(waves[0], errors)
            return scores.restored(waves, self.charges, patches, forest, syndrome) / chance

        return Measured(syndrome, score)

    def _fixed_amplitude(self, local: Array, error: LinkError) -> complex:
        """Returns <W| L_g f |W> = mean_x W(g x)* f(x) W(x)."""
        image = local * error.function.values if error.function else local
        shifted = local[self.decoder.group.table[error.shift]]
        return np.vdot(shifted, image).item() / len(local)

    def _is_lone(self, shot: Shot) -> bool:
        """Returns whether each error is an L_g Gamma that is far enough from the others.

        No two may share a site, and no two shifts a plaquette.
        """
        errors = shot.errors
        plaquettes_of = self._chains.plaquettes_of
        return (
            all(error.label is not None for error in errors.values())
            and disjoint(self.decoder.lattice.ends[link] for link in errors)
            and disjoint(plaquettes_of[link] for link, error in errors.items() if error.shift)
        )

    def _closed_forms(
        self, shot: Shot, samples: Sequence[_Sample]
    ) -> tuple[float, list[dict[int, Array]]]:
        """Returns the overlap from the shifts, and each replica's odds at each shift's tail."""
        amplitudes = [1 + 0j, 1 + 0j]
        odds: list[dict[int, Array]] = [{}, {}]
        for link, error in shot.errors.items():
            if not error.shift:
                continue
            for replica, sample in enumerate(samples):
                local = self._chains.local_state(sample(), link)
                means = self._contractor.algebra.shift_means(local)
                amplitudes[replica] *= complex(means[error.shift])
                odds[replica][link] = self.charges.lone_odds(means, error)
        return (amplitudes[0] * amplitudes[1].conjugate()).real, odds

    def _samples(self, rng: np.random.Generator, number: int, *, fixed: bool) -> list[_Sample]:
        """Returns a function for each of a shot's two configurations. Its first call draws it."""
        drawn: dict[int, Ints] = {}

        def sample(replica: int) -> Ints:
            if replica not in drawn:
                drawn[replica] = self._chains.draw(rng, number, replica, fixed=fixed)
            return drawn[replica]

        return [functools.partial(sample, replica) for replica in range(2)]

    def _replicas(
        self, regions: Regions, samples: Sequence[_Sample], *, fixed: bool
    ) -> list[Replica]:
        return [
            Replica(self._chains, self._weights, self._contractor, regions, sample, fixed=fixed)
            for sample in samples
        ]


def _mean_chance(tail_odds: list[dict[int, Array]], charges: dict[int, int]) -> float:
    """Returns the chance of these charges at the tails of links, averaged over the replicas."""
    chances = [
        math.prod(odds[charges[link]] for link, odds in of_replica.items())
        for of_replica in tail_odds
    ]
    return float(sum(chances) / len(chances))
