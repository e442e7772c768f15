"""Sampled fidelities: draw errors, draw their syndrome, decode and score."""

from __future__ import annotations

import abc
import contextlib
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Tally
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.fidelity.contraction import scores
from cirq_gauge.fidelity.contraction.charges import Charges, Patch
from cirq_gauge.fidelity.contraction.jumps import Jumps
from cirq_gauge.fidelity.contraction.noises import CHECKED, Noises, Purpose
from cirq_gauge.fidelity.contraction.wave import Wave
from cirq_gauge.fidelity.contraction.wavefunction import Wavefunction
from cirq_gauge.fidelity.errors.faults import Shot
from cirq_gauge.fidelity.networks.contractor import ClusterTooLargeError, Contractor
from cirq_gauge.fidelity.networks.functions import Array


class _Prepared(NamedTuple):
    """The waves of a shot, and <E^dagger E> in the first, whose odds the errors were drawn with."""

    waves: Sequence[Wave]
    jumps: Jumps
    norm: float

    def mean_norm(self) -> float:
        return (self.norm + sum(map(self.jumps.norm, self.waves[1:]))) / len(self.waves)


class ShotSampler(abc.ABC):
    """Draws batches of shots and scores them. A subclass supplies the state.

    Attributes:
        method: The method's name, as `compare` takes it.
        description: The same in a few words.
        chains: Shot i depends on shot j only if i - j is a multiple of this; 0 if never.
        doubt: Why the scores cannot be trusted, if they cannot.
    """

    method: str
    description: str
    chains = 0
    doubt = ""
    batch_size = 100

    def __init__(self, noises: Noises, decoder: BatchDecoder, contractor: Contractor) -> None:
        self.noises = noises
        self.decoder = decoder
        self.charges = Charges(contractor)

    @abc.abstractmethod
    def waves(
        self, rng: np.random.Generator, number: int, shot: Shot, jumps: Jumps, purpose: Purpose
    ) -> Sequence[Wave]:
        """The state, or two replicas of it, for the shot with this number in its batch."""

    def tally(
        self, rng: np.random.Generator, shots: int, name: str, bar: Progress | None = None
    ) -> Tally:
        """The tally of `fixed` or `restored` over this many shots."""
        if self.doubt:
            return Tally(shots, skipped=shots)
        batches = []
        for left in range(shots, 0, -self.batch_size):
            batches.append(self.run(rng, min(self.batch_size, left), [name])[name])
            if bar:
                bar.update(len(batches[-1]))
        return Tally.of(np.concatenate(batches), self.chains)

    def run(
        self, rng: np.random.Generator, count: int, wanted: Collection[str]
    ) -> dict[str, Array]:
        """The score of each shot for each wanted fidelity, with NaN where it was too large."""
        result = {}
        if "fixed" in wanted:
            result["fixed"] = self._fixed(rng, count)
        if any(name in wanted for name in CHECKED):
            result.update(zip(CHECKED, self._checked(rng, count), strict=True))
        if "restored" in wanted:
            result["restored"] = self._restored(rng, count)
        return result

    def _prepare(
        self, rng: np.random.Generator, number: int, shot: Shot, purpose: Purpose
    ) -> _Prepared:
        jumps = Jumps(shot, self.decoder.lattice, fixed=purpose == "fixed")
        waves = self.waves(rng, number, shot, jumps, purpose)
        norm = jumps.redraw(waves[0], rng)
        shot.errors = self.noises.completed(shot.errors, purpose)
        return _Prepared(waves, jumps, norm)

    def _fixed(self, rng: np.random.Generator, count: int) -> Array:
        out = np.full(count, np.nan)
        for number, shot in enumerate(self.noises.draw(rng, count, "fixed")):
            with contextlib.suppress(ClusterTooLargeError):
                ready = self._prepare(rng, number, shot, "fixed")
                overlap = scores.overlap(ready.waves, shot.errors)
                out[number] = shot.weight * overlap / ready.mean_norm()
        return out

    def _checked(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        kept, accepted = np.full((2, count), np.nan)
        for number, shot in enumerate(self.noises.draw(rng, count, "checked")):
            if not shot.weight:
                kept[number] = accepted[number] = 0
                continue
            with contextlib.suppress(ClusterTooLargeError):
                ready = self._prepare(rng, number, shot, "checked")
                waves, scale = ready.waves, shot.weight / ready.mean_norm()
                patches = self.charges.patches(waves[0], shot.errors)
                weight = sum(self.charges.neutral_weight(wave, patches) for wave in waves)
                accepted[number] = scale * weight / len(waves)
                possible = weight or waves[0].charged_root is not None
                kept[number] = scale * scores.overlap(waves, shot.errors) if possible else 0
        return kept, accepted

    def _restored(self, rng: np.random.Generator, count: int) -> Array:
        shots, out = self.noises.draw(rng, count, "restored"), np.full(count, np.nan)
        drawn: list[tuple[int, _Prepared, list[Patch], dict[int, int] | None]] = []
        rows = np.zeros((count, self.decoder.lattice.num_sites), np.int64)
        for number, shot in enumerate(shots):
            with contextlib.suppress(ClusterTooLargeError):
                ready = self._prepare(rng, number, shot, "restored")
                patches = self.charges.patches(wave := ready.waves[0], shot.errors)
                if isinstance(self.decoder, TreeDecoder) and wave.charged_root is None:
                    drawn.append((number, ready, patches, None))  # It ignores the syndrome.
                elif (syndrome := self.charges.draw(wave, patches, rng, shot.excluded)) is None:
                    out[number] = 0
                else:
                    drawn.append((number, ready, patches, syndrome))
                    rows[number, list(syndrome)] = list(syndrome.values())
        forests = self.decoder.decode_batch(rows)
        for number, ready, patches, syndrome in drawn:
            with contextlib.suppress(ClusterTooLargeError):
                forest = set(forests[number].nonzero()[0].tolist())
                score = scores.restored(ready.waves, self.charges, patches, forest, syndrome)
                out[number] = score and score / self._odds(ready, patches, syndrome)
        if not self.noises.strata("restored").signed:
            return out
        # The signs have a known mean. Only the loss 1 - score need carry their noise.
        signs = np.array([shot.weight for shot in shots])
        return self.noises.mean_sign - signs * (1 - out)

    def _odds(
        self, ready: _Prepared, patches: list[Patch], syndrome: dict[int, int] | None
    ) -> float:
        """What turns `scores.restored` into a score of at most 1.

        Errors and charges were drawn with the weight q of the first wave. Either wave could have
        been the first, so the score may be divided by the mean of both weights instead.
        """
        if syndrome is None or len(ready.waves) == 1:
            return ready.mean_norm()
        ratio = math.prod(
            self.charges.weight(ready.waves[1], patch, syndrome) / (patch.chance * patch.norm)
            for patch in patches
            if patch.needs_state
        )
        return ready.norm * (1 + ratio) / 2


class ContractionSampler(ShotSampler):
    """Scores each shot exactly, on the whole state."""

    method = "contraction"
    description = "sampled errors, tensor networks"

    def __init__(self, noises: Noises, decoder: BatchDecoder, wave: Wavefunction) -> None:
        super().__init__(noises, decoder, wave.contractor)
        self._encoded, self._gauge_fixed = wave, wave.gauge_fixed()

    def waves(
        self, rng: np.random.Generator, number: int, shot: Shot, jumps: Jumps, purpose: Purpose
    ) -> Sequence[Wave]:
        return [self._gauge_fixed if purpose == "fixed" else self._encoded]
