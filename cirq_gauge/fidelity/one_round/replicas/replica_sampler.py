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

from cirq_gauge._common.sampling import draw
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.fidelity.one_round.contraction import scores
from cirq_gauge.fidelity.one_round.contraction.contraction_sampler import Measured, ShotSampler
from cirq_gauge.fidelity.one_round.contraction.jumps import Jumps
from cirq_gauge.fidelity.one_round.contraction.noises import Noises, Purpose
from cirq_gauge.fidelity.one_round.contraction.wave import Wave
from cirq_gauge.fidelity.one_round.errors.drawing import Shot
from cirq_gauge.fidelity.one_round.errors.operators import LinkError
from cirq_gauge.fidelity.one_round.replicas.kernel import Ints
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
        return self._replicas(regions, self._samples(rng, number, fixed), fixed)

    def fixed_score(self, rng: np.random.Generator, number: int, shot: Shot) -> float:
        errors, faces = shot.errors, self._chains.faces_of
        monomial = not shot.jumps and all(error.shift is not None for error in errors.values())
        if not (monomial and disjoint(faces[link] for link in errors)):
            return super().fixed_score(rng, number, shot)
        first, second = (
            math.prod(
                self._fixed_amplitude(self._chains.local_state(sample(), link), error)
                for link, error in errors.items()
            )
            for sample in self._samples(rng, number, True)
        )
        return shot.weight * (first * second.conjugate()).real

    def checked_scores(
        self, rng: np.random.Generator, number: int, shot: Shot
    ) -> tuple[float, float]:
        if not (shot.weight and self._is_lone(shot)):
            return super().checked_scores(rng, number, shot)
        if any(error.label for error in shot.errors.values()):
            return 0.0, 0.0
        product, odds = self._closed_forms(shot, self._samples(rng, number, False))
        accepted = np.mean([math.prod(q[0] for q in found.values()) for found in odds])
        return shot.weight * product, shot.weight * float(accepted)

    def measure(self, rng: np.random.Generator, number: int, shot: Shot) -> Measured:
        if isinstance(self.decoder, TreeDecoder) or not self._is_lone(shot):
            return super().measure(rng, number, shot)
        errors, ends, group = shot.errors, self.decoder.lattice.ends, self.decoder.group
        samples = self._samples(rng, number, False)
        product, odds = self._closed_forms(shot, samples)
        irreps = {link: group.electric_labels.item(e.label or 0, 0) for link, e in errors.items()}
        tails = irreps | {k: int(draw(q.cumsum(), rng.random())) for k, q in odds[0].items()}
        syndrome = {ends[link][0]: tau for link, tau in tails.items()}
        syndrome |= {ends[link][1]: group.duals.item(sigma) for link, sigma in irreps.items()}
        chance = sum(math.prod(q[tails[k]] for k, q in found.items()) for found in odds) / 2

        def score(forest: set[int]) -> float:
            if forest <= errors.keys():
                undone = tails == irreps and all(k in forest for k in errors if irreps[k])
                return product / chance if undone else 0.0
            waves = self._replicas(Regions(self._chains.faces_of, odds[0], (), 1), samples, False)
            patches = self.charges.patches(waves[0], errors)
            return scores.restored(waves, self.charges, patches, forest, syndrome) / chance

        return Measured(syndrome, score)

    def _fixed_amplitude(self, local: Array, error: LinkError) -> complex:
        """<W| L_g f |W> = mean_x W(g x)* f(x) W(x)."""
        image = local * error.function.values if error.function else local
        return np.vdot(local[self.decoder.group.table[error.shift]], image).item() / len(local)

    def _is_lone(self, shot: Shot) -> bool:
        """Whether each error is an L_g Gamma, with its own sites and, if it shifts, plaquettes."""
        errors, ends, faces = shot.errors, self.decoder.lattice.ends, self._chains.faces_of
        return (
            all(error.label is not None for error in errors.values())
            and disjoint(ends[link] for link in errors)
            and disjoint(faces[link] for link, error in errors.items() if error.shift)
        )

    def _closed_forms(
        self, shot: Shot, samples: Sequence[_Sample]
    ) -> tuple[float, list[dict[int, Array]]]:
        """The product of the two amplitudes, and for each replica the odds of each shift's tail."""
        amplitudes, odds = [1 + 0j, 1 + 0j], [dict[int, Array]() for _ in samples]
        for link, error in shot.errors.items():
            for replica, sample in enumerate(samples) if error.shift else ():
                local = self._chains.local_state(sample(), link)
                means = self._contractor.algebra.shift_means(local)
                amplitudes[replica] *= complex(means[error.shift])
                odds[replica][link] = self.charges.lone_odds(means, error)
        return (amplitudes[0] * amplitudes[1].conjugate()).real, odds

    def _samples(self, rng: np.random.Generator, number: int, fixed: bool) -> list[_Sample]:
        """The two configurations of a shot, each drawn when it is first needed."""
        drawn: dict[int, Ints] = {}

        def sample(replica: int) -> Ints:
            if replica not in drawn:
                drawn[replica] = self._chains.draw(rng, number, replica, fixed=fixed)
            return drawn[replica]

        return [functools.partial(sample, replica) for replica in range(2)]

    def _replicas(self, regions: Regions, samples: Sequence[_Sample], fixed: bool) -> list[Replica]:
        return [
            Replica(self._chains, self._weights, self._contractor, regions, sample, fixed=fixed)
            for sample in samples
        ]
