"""Sampled fidelities: draw errors, draw their syndrome, decode and score."""

from __future__ import annotations

import contextlib
from collections.abc import Collection

import numpy as np

from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.noise.channels import LinkChannel
from cirq_gauge.sampling import Strata, Tally, draw, draw_faults
from cirq_gauge.states import State
from cirq_gauge.tensor.fidelity.charges import Errors, Patch
from cirq_gauge.tensor.fidelity.contraction import ClusterTooLargeError
from cirq_gauge.tensor.fidelity.errors import ErrorMixture
from cirq_gauge.tensor.fidelity.exact import exact_fidelities
from cirq_gauge.tensor.fidelity.scores import Scores
from cirq_gauge.tensor.fidelity.wavefunction import Wavefunction
from cirq_gauge.tensor.fidelity.words import Array

BATCH = 100


class ShotSampler:
    """Draws batches of shots. `strata` turns their mean scores into fidelities."""

    def __init__(
        self, state: State, channel: LinkChannel, decoder: BatchDecoder, max_size: int
    ) -> None:
        wave = Wavefunction(state, max_size)
        self.lattice = wave.lattice
        self.channel = channel
        self.decoder = decoder
        self.mixture = ErrorMixture(channel)
        self.scores = Scores(wave)
        # With a charged root, even the shot without errors has a syndrome to draw.
        self._neutral = wave.charged_root is None
        self.strata = (
            Strata.of_faults(self.lattice.num_links, self.mixture.rate)
            if self._neutral
            else Strata(-np.inf, 0.0)
        )

    def exact(self, wanted: Collection[str], *, try_networks: bool = True) -> dict[str, float]:
        """Those of the wanted fidelities that are cheap to get without sampling."""
        if self.strata.log_sampled == -np.inf:
            return dict.fromkeys(wanted, 1.0)
        if not try_networks:
            return {}
        return exact_fidelities(self.scores.wave, self.channel, self.decoder, wanted)

    def tally(self, rng: np.random.Generator, shots: int, name: str) -> Tally:
        """The tally of `fixed` or `restored` over this many shots."""
        sizes = [min(BATCH, left) for left in range(shots, 0, -BATCH)]
        return sum((Tally.of(self.run(rng, size, [name])[name]) for size in sizes), Tally())

    def run(
        self, rng: np.random.Generator, shots: int, wanted: Collection[str]
    ) -> dict[str, Array]:
        """The score of each shot for each wanted fidelity, with NaN where it was too large."""
        batch = self._errors(rng, shots)
        patches = [self.scores.charges.patches(errors) for errors in batch]
        result = {name: np.full(shots, np.nan) for name in wanted}
        for shot, errors in enumerate(batch):
            if "fixed" in wanted:
                with contextlib.suppress(ClusterTooLargeError):
                    result["fixed"][shot] = self.scores.fixed(errors)
            if "acceptance" in wanted:
                with contextlib.suppress(ClusterTooLargeError):
                    weight = self.scores.charges.neutral_weight(patches[shot])
                    result["acceptance"][shot] = weight
                    result["unprotected"][shot] = (
                        self.scores.unprotected(errors, patches[shot])
                        if weight or not self._neutral
                        else 0
                    )
        if "restored" in wanted:
            self._restore(rng, patches, result["restored"])
        return result

    def _errors(self, rng: np.random.Generator, shots: int) -> list[Errors]:
        links, mixture = self.lattice.num_links, self.mixture
        faults = np.argwhere(
            draw_faults(rng, shots, links, mixture.rate, at_least_one=self._neutral)
        )
        kinds = draw(mixture.cumulative, rng.random(len(faults)))
        batch: list[Errors] = [{} for _ in range(shots)]
        for (shot, link), kind in zip(faults.tolist(), kinds.tolist(), strict=True):
            batch[shot][link] = mixture[kind]
        return batch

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
