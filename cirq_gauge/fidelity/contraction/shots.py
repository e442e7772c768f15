"""Sampled fidelities: draw errors, draw their syndrome, decode and score."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Sequence

import numpy as np

from cirq_gauge._common.sampling import ALL_SAMPLED, Strata, Tally, draw, draw_faults
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.fidelity.contraction.charges import Errors, Patch
from cirq_gauge.fidelity.contraction.contractor import ClusterTooLargeError
from cirq_gauge.fidelity.contraction.errors import ClockMixture, ErrorMixture
from cirq_gauge.fidelity.contraction.exact import exact_fidelities
from cirq_gauge.fidelity.contraction.jumps import draw_jumps
from cirq_gauge.fidelity.contraction.scores import Scores
from cirq_gauge.fidelity.contraction.wavefunction import Wavefunction
from cirq_gauge.fidelity.contraction.words import Array
from cirq_gauge.noise.channels import LinkChannel
from cirq_gauge.theory.states import State

NAMES = ("fixed", "unprotected", "acceptance", "restored")


class ShotSampler:
    """Draws batches of shots and scores them.

    Attributes:
        strata: For each fidelity, how its mean score becomes its value.
    """

    batch_size = 100

    def __init__(
        self, state: State, channel: LinkChannel, decoder: BatchDecoder, max_size: int
    ) -> None:
        self.lattice = lattice = state.code.lattice
        self.channel = channel
        self.decoder = decoder
        self.mixture = ErrorMixture(channel)
        self._fixed_mixture = ClockMixture(channel) if ClockMixture.suits(channel) else self.mixture
        self.scores = Scores(Wavefunction(state, max_size))
        # With a charged root, even the shot without errors has a syndrome to draw.
        self._neutral = state.is_neutral
        redundant = Strata.of_faults(lattice.num_links, self.mixture.rate)
        self.strata = {
            "fixed": Strata.of_faults(len(lattice.free_links), self.mixture.rate),
            **dict.fromkeys(NAMES[1:], redundant if self._neutral else ALL_SAMPLED),
        }

    def exact(self, wanted: Collection[str], *, try_networks: bool = True) -> dict[str, float]:
        """Those of the wanted fidelities that are cheap to get without sampling."""
        found = {name: 1.0 for name in wanted if self.strata[name].log_sampled == -np.inf}
        rest = [name for name in wanted if name not in found and try_networks]
        return found | exact_fidelities(self.scores.wave, self.channel, self.decoder, rest)

    def tally(self, rng: np.random.Generator, shots: int, name: str) -> Tally:
        """The tally of `fixed` or `restored` over this many shots."""
        sizes = [min(self.batch_size, left) for left in range(shots, 0, -self.batch_size)]
        return sum((Tally.of(self.run(rng, size, {name})[name]) for size in sizes), Tally())

    def run(self, rng: np.random.Generator, shots: int, wanted: set[str]) -> dict[str, Array]:
        """The score of each shot for each wanted fidelity, with NaN where it was too large.

        `acceptance` and `unprotected` come together or not at all.
        """
        result = {name: np.full(shots, np.nan) for name in wanted}
        if "fixed" in wanted:
            self._fix(rng, result["fixed"])
        if wanted == {"fixed"}:
            return result

        # An encoded state's links are uniform, so monomial errors off a loop keep its norm.
        links, norms = range(self.lattice.num_links), np.ones(shots)
        batch = self._errors(rng, shots, self.mixture, links, self._neutral)
        for shot in () if self.mixture.is_monomial else range(shots):
            errors, batch[shot], norms[shot] = batch[shot], {}, np.nan
            with contextlib.suppress(ClusterTooLargeError):
                batch[shot], norms[shot] = draw_jumps(
                    self.scores.wave, self.mixture, errors, (), rng
                )

        patches = [self.scores.charges.patches(errors) for errors in batch]
        for shot in range(shots) if "acceptance" in wanted else ():
            with contextlib.suppress(ClusterTooLargeError):
                weight = self.scores.charges.neutral_weight(patches[shot])
                result["acceptance"][shot] = weight
                result["unprotected"][shot] = (
                    self.scores.unprotected(batch[shot], patches[shot])
                    if weight or not self._neutral
                    else 0
                )
        if "restored" in wanted:
            self._restore(rng, patches, result["restored"])
        return {name: x if name == "fixed" else x / norms for name, x in result.items()}

    @staticmethod
    def _errors(
        rng: np.random.Generator,
        shots: int,
        mixture: ErrorMixture,
        links: Sequence[int],
        at_least_one: bool,
    ) -> list[Errors]:
        faults = np.argwhere(
            draw_faults(rng, shots, len(links), mixture.rate, at_least_one=at_least_one)
        )
        kinds = draw(mixture.cumulative, rng.random(len(faults)))
        batch: list[Errors] = [{} for _ in range(shots)]
        for (shot, place), kind in zip(faults.tolist(), kinds.tolist(), strict=True):
            batch[shot][links[place]] = mixture[kind]
        return batch

    def _fix(self, rng: np.random.Generator, out: Array) -> None:
        mixture, lattice = self._fixed_mixture, self.lattice
        for shot, errors in enumerate(
            self._errors(rng, len(out), mixture, lattice.free_links, True)
        ):
            with contextlib.suppress(ClusterTooLargeError):
                norm = 1.0
                if not mixture.is_unitary:
                    errors, norm = draw_jumps(self.scores.wave, mixture, errors, lattice.tree, rng)
                out[shot] = self.scores.fixed(errors) / norm

    def _restore(self, rng: np.random.Generator, batch: list[list[Patch]], out: Array) -> None:
        if isinstance(self.decoder, TreeDecoder) and self._neutral:
            tree = frozenset(self.lattice.tree)
            for shot, patches in enumerate(batch):
                with contextlib.suppress(ClusterTooLargeError):
                    out[shot] = self.scores.restored(patches, tree, None)
            return
        drawn, rows = {}, np.zeros((len(batch), self.lattice.num_sites), np.int64)
        for shot, patches in enumerate(batch):
            with contextlib.suppress(ClusterTooLargeError):
                if (syndrome := self.scores.charges.draw(patches, rng)) is None:
                    out[shot] = 0
                else:
                    drawn[shot] = syndrome
                    rows[shot, list(syndrome)] = list(syndrome.values())
        forests = self.decoder.decode_batch(rows)
        for shot, syndrome in drawn.items():
            with contextlib.suppress(ClusterTooLargeError):
                forest = set(forests[shot].nonzero()[0].tolist())
                out[shot] = self.scores.restored(batch[shot], forest, syndrome)
