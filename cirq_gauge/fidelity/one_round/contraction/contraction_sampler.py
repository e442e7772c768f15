"""Sampled fidelities: draw errors, draw their syndrome, decode and score."""

from __future__ import annotations

import abc
import contextlib
import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Tally
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.decoders.simple import TreeDecoder
from cirq_gauge.fidelity.one_round.contraction import scores
from cirq_gauge.fidelity.one_round.contraction.charges import Charges
from cirq_gauge.fidelity.one_round.contraction.jumps import Jumps
from cirq_gauge.fidelity.one_round.contraction.noises import CHECKED, Noises, Purpose
from cirq_gauge.fidelity.one_round.contraction.patches import Patch, split_into_patches
from cirq_gauge.fidelity.one_round.contraction.wave import Wave
from cirq_gauge.fidelity.one_round.contraction.wavefunction import Wavefunction
from cirq_gauge.fidelity.one_round.errors.drawing import Shot
from cirq_gauge.networks.contractor import ClusterTooLargeError, Contractor
from cirq_gauge.networks.functions import Array

_In = TypeVar("_In")
_Out = TypeVar("_Out")


class Measured(NamedTuple):
    """The charged sites of a shot, and its score given a forest."""

    syndrome: dict[int, int]
    score: Callable[[set[int]], float]


class _Prepared(NamedTuple):
    """The waves of a shot, and <E^dagger E> in the first, whose odds the errors were drawn with."""

    waves: Sequence[Wave]
    jumps: Jumps
    norm: float

    def mean_norm(self) -> float:
        """Returns the mean of <E^dagger E> over the waves."""
        others = [self.jumps.norm(wave) for wave in self.waves[1:]]
        return (self.norm + sum(others)) / len(self.waves)


class ShotSampler(abc.ABC):
    """Draws batches of shots and scores them. A subclass supplies the state.

    Attributes:
        method: The method's name, as `compare` takes it.
        description: The same in a few words.
        chains: Shot i depends on shot j only if i - j is a multiple of this. If it is 0, no shot
            depends on another.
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
        """Returns the state, or two replicas of it, for the shot with this number in its batch."""

    def tally(
        self, rng: np.random.Generator, shots: int, name: str, bar: Progress | None = None
    ) -> Tally:
        """Returns the tally of `fixed` or `restored` over this many shots."""
        if self.doubt:
            return Tally(shots, skipped=shots)
        batches = []
        for left in range(shots, 0, -self.batch_size):
            batches.append(self.run(rng, min(self.batch_size, left), [name], bar)[name])
        return Tally.of(np.concatenate(batches), self.chains)

    def run(
        self,
        rng: np.random.Generator,
        count: int,
        wanted: Collection[str],
        bar: Progress | None = None,
    ) -> dict[str, Array]:
        """Returns each shot's score for each wanted fidelity, with NaN where it was too large."""
        bar = bar or Progress("", None, "")
        result = {}
        if "fixed" in wanted:
            shots = self.noises.draw(rng, count, "fixed")
            result["fixed"] = np.array(_each(partial(self.fixed_score, rng), shots, math.nan, bar))
        if any(name in wanted for name in CHECKED):
            shots = self.noises.draw(rng, count, "checked")
            pairs = _each(partial(self.checked_scores, rng), shots, (math.nan, math.nan), bar)
            result.update(zip(CHECKED, np.transpose(pairs), strict=True))
        if "restored" in wanted:
            shots = self.noises.draw(rng, count, "restored")
            result["restored"] = self._restored_scores(rng, shots, bar)
        return result

    def _prepare(
        self, rng: np.random.Generator, number: int, shot: Shot, purpose: Purpose
    ) -> _Prepared:
        jumps = Jumps(shot, self.decoder.lattice, fixed=purpose == "fixed")
        waves = self.waves(rng, number, shot, jumps, purpose)
        norm = jumps.redraw(waves[0], rng)
        shot.errors = self.noises.completed(shot.errors, purpose)
        return _Prepared(waves, jumps, norm)

    def fixed_score(self, rng: np.random.Generator, number: int, shot: Shot) -> float:
        """Returns a shot's score for the gauge-fixed fidelity."""
        ready = self._prepare(rng, number, shot, "fixed")
        return shot.weight * scores.overlap(ready.waves, shot.errors) / ready.mean_norm()

    def checked_scores(
        self, rng: np.random.Generator, number: int, shot: Shot
    ) -> tuple[float, float]:
        """Returns a shot's scores for the unprotected fidelity and for the acceptance."""
        if not shot.weight:
            return 0.0, 0.0
        ready = self._prepare(rng, number, shot, "checked")
        waves = ready.waves
        scale = shot.weight / ready.mean_norm()
        patches = split_into_patches(waves[0], shot.errors)
        accepted = sum(self.charges.neutral_weight(wave, patches) for wave in waves) / len(waves)
        if not accepted and waves[0].charged_root is None:
            return 0.0, 0.0  # A charged state has no overlap with a neutral one.
        return scale * scores.overlap(waves, shot.errors), scale * accepted

    def measure(self, rng: np.random.Generator, number: int, shot: Shot) -> Measured:
        """Draws a shot's syndrome. What it then scores depends on the decoder's forest."""
        ready = self._prepare(rng, number, shot, "restored")
        wave = ready.waves[0]
        patches = split_into_patches(wave, shot.errors)
        syndrome = None  # The tree decoder ignores it, so it is summed over.
        if not isinstance(self.decoder, TreeDecoder) or wave.charged_root is not None:
            syndrome = self.charges.draw(wave, patches, rng, shot.excluded)
            if syndrome is None:
                return Measured({}, lambda forest: 0.0)

        def score(forest: set[int]) -> float:
            weight = scores.restored(ready.waves, self.charges, patches, forest, syndrome)
            return weight / self._odds(ready, patches, syndrome) if weight else 0.0

        return Measured(syndrome or {}, score)

    def _restored_scores(self, rng: np.random.Generator, shots: list[Shot], bar: Progress) -> Array:
        """Measures all the shots, decodes them in one batch, and scores them."""
        skipped = Measured({}, lambda forest: math.nan)
        measured = _each(partial(self.measure, rng), shots, skipped, bar, share=0.5)
        syndromes = np.zeros((len(shots), self.decoder.lattice.num_sites), np.int64)
        for row, shot in zip(syndromes, measured, strict=True):
            row[list(shot.syndrome)] = list(shot.syndrome.values())
        forests = [set(row.nonzero()[0].tolist()) for row in self.decoder.decode_batch(syndromes)]
        values = _each(
            lambda number, shot: shot.score(forests[number]), measured, math.nan, bar, share=0.5
        )
        if not self.noises.strata("restored").signed:
            return np.array(values)
        # The signs have a known mean. Only the loss 1 - score need carry their noise.
        signs = np.array([shot.weight for shot in shots])
        return self.noises.mean_sign - signs * (1 - np.array(values))

    def _odds(
        self, ready: _Prepared, patches: list[Patch], syndrome: dict[int, int] | None
    ) -> float:
        """Returns the divisor that turns `scores.restored` into a score of at most 1.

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
        self._encoded = wave
        self._gauge_fixed = wave.gauge_fixed()

    def waves(
        self, rng: np.random.Generator, number: int, shot: Shot, jumps: Jumps, purpose: Purpose
    ) -> Sequence[Wave]:
        return [self._gauge_fixed if purpose == "fixed" else self._encoded]


def _each(
    score: Callable[[int, _In], _Out],
    shots: Sequence[_In],
    skipped: _Out,
    bar: Progress,
    share: float = 1,
) -> list[_Out]:
    """Returns `score(number, shot)` for each shot, or `skipped` where a cluster is too large.

    Each counts on the bar as this `share` of a shot.
    """
    results = [skipped] * len(shots)
    for number, shot in enumerate(shots):
        bar.begin(share)
        with contextlib.suppress(ClusterTooLargeError):
            results[number] = score(number, shot)
        bar.update(share)
    return results
