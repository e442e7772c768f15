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
from cirq_gauge.fidelity.one_round.contraction.charges import Charges, Patch
from cirq_gauge.fidelity.one_round.contraction.jumps import Jumps
from cirq_gauge.fidelity.one_round.contraction.noises import CHECKED, Noises, Purpose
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
        return (self.norm + sum(map(self.jumps.norm, self.waves[1:]))) / len(self.waves)


class ShotSampler(abc.ABC):
    """Draws batches of shots and scores them. A subclass supplies the state.

    Attributes:
        method: The method's name, as `compare` takes it.
        description: The same in a few products.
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
            shots = self.noises.draw(rng, count, "fixed")
            result["fixed"] = np.array(_each(partial(self.fixed_score, rng), shots, math.nan))
        if any(name in wanted for name in CHECKED):
            shots = self.noises.draw(rng, count, "checked")
            pairs = _each(partial(self.checked_scores, rng), shots, (math.nan, math.nan))
            result.update(zip(CHECKED, np.transpose(pairs), strict=True))
        if "restored" in wanted:
            result["restored"] = self._restored(rng, self.noises.draw(rng, count, "restored"))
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
        ready = self._prepare(rng, number, shot, "fixed")
        return shot.weight * scores.overlap(ready.waves, shot.errors) / ready.mean_norm()

    def checked_scores(
        self, rng: np.random.Generator, number: int, shot: Shot
    ) -> tuple[float, float]:
        """The unprotected fidelity and the acceptance."""
        if not shot.weight:
            return 0.0, 0.0
        ready = self._prepare(rng, number, shot, "checked")
        waves, scale = ready.waves, shot.weight / ready.mean_norm()
        patches = self.charges.patches(waves[0], shot.errors)
        accepted = sum(self.charges.neutral_weight(wave, patches) for wave in waves) / len(waves)
        possible = accepted or waves[0].charged_root is not None
        return scale * scores.overlap(waves, shot.errors) if possible else 0.0, scale * accepted

    def measure(self, rng: np.random.Generator, number: int, shot: Shot) -> Measured:
        """Draws a shot's syndrome. What it then scores depends on the decoder's forest."""
        ready = self._prepare(rng, number, shot, "restored")
        patches = self.charges.patches(wave := ready.waves[0], shot.errors)
        syndrome = None  # The tree decoder ignores it, so it is summed over.
        if not isinstance(self.decoder, TreeDecoder) or wave.charged_root is not None:
            syndrome = self.charges.draw(wave, patches, rng, shot.excluded)
            if syndrome is None:
                return Measured({}, lambda forest: 0.0)

        def score(forest: set[int]) -> float:
            found = scores.restored(ready.waves, self.charges, patches, forest, syndrome)
            return found and found / self._odds(ready, patches, syndrome)

        return Measured(syndrome or {}, score)

    def _restored(self, rng: np.random.Generator, shots: list[Shot]) -> Array:
        measured = _each(partial(self.measure, rng), shots, Measured({}, lambda forest: math.nan))
        rows = np.zeros((len(shots), self.decoder.lattice.num_sites), np.int64)
        for row, (syndrome, _) in zip(rows, measured, strict=True):
            row[list(syndrome)] = list(syndrome.values())
        forests = [set(row.nonzero()[0].tolist()) for row in self.decoder.decode_batch(rows)]
        out = np.array(_each(lambda n, shot: shot.score(forests[n]), measured, math.nan))
        if not self.noises.strata("restored").signed:
            return out
        # The signs have a known mean. Only the loss 1 - score need carry their noise.
        return self.noises.mean_sign - np.array([shot.weight for shot in shots]) * (1 - out)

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


def _each(score: Callable[[int, _In], _Out], shots: Sequence[_In], skipped: _Out) -> list[_Out]:
    """The result for each shot and its number, or `skipped` where a cluster is too large."""
    found = [skipped] * len(shots)
    for number, shot in enumerate(shots):
        with contextlib.suppress(ClusterTooLargeError):
            found[number] = score(number, shot)
    return found
