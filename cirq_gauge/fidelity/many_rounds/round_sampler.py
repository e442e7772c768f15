"""Many rounds of Gamma errors, faulty readings and transport."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from cirq_gauge._common.arrays import Bools, Ints, Reals
from cirq_gauge._common.events import Events
from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Tally, draw_rows
from cirq_gauge.code.gauge_code import GaugeCode
from cirq_gauge.code.links import error_graph
from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes, UserDecoder, sink_of

BATCH_SIZE = 2**18
"""Shots times links in one batch. It decides the order of the random draws."""


class GammaErrors(Protocol):
    """The Gamma errors of many shots: `Fluxes` for an Abelian group, and `Clusters` for any.

    Attributes:
        charges: The true irrep of each site, in a row for each shot.
        overflowed: Whether a shot that had not failed yet grew too large to follow.
    """

    charges: Ints
    overflowed: Bools

    @property
    def is_clean(self) -> Bools:
        """Whether each shot is back in the state that it began in."""

    def add(self, shots: Ints, paths: Ints, irreps: Ints) -> None:
        """Adds Gamma errors, each with its shot and irrep, along a path of links.

        A path is the ends by which it leaves its sites, padded with -1, so [2 l] is the link l.
        """

    def transport(self, forests: Forests) -> None:
        """Carries the charges of each shot along its forest."""

    def angles(self, by_irrep: Reals) -> Reals:
        """Returns each shot's sum of `by_irrep[sigma]` over the links that carry an irrep sigma."""


def errors_of(
    code: GaugeCode, shots: int, rng: np.random.Generator, *, vacuum: bool = False
) -> GammaErrors:
    """Returns shots with no errors yet on the `error_graph`, in the form that suits the group."""
    graph = error_graph(code)
    if code.group.is_abelian:
        from cirq_gauge.fidelity.many_rounds.fluxes import Fluxes

        return Fluxes(code.group, graph, shots)

    from cirq_gauge.fidelity.many_rounds.clusters import Clusters

    sink = sink_of(code.lattice, graph)
    return Clusters(code.group, graph, shots, rng, vacuum=vacuum, sink=sink)


class RoundSampler:
    """Follows shots that have some Gamma error and no L_g error.

    Args:
        code: The group and lattice.
        rates: For each kind of link, the chance of each irrep in a round, with 0 for the trivial.
        kinds: The kind of each link of the `error_graph`.
        decoder: The decoder, which is not told that the last round is read perfectly.
        rounds: How many rounds.
        readout: The chance of a wrong reading.
        ends_noisy: Whether the last round is misread like the others.
    """

    def __init__(
        self,
        code: GaugeCode,
        rates: Reals,
        kinds: Ints,
        decoder: BatchDecoder,
        rounds: int,
        readout: float,
        ends_noisy: bool = False,
    ) -> None:
        self._code = code
        self._rates = rates
        self._kinds = kinds
        self._decoder = decoder
        self._rounds = rounds
        self._ends_noisy = ends_noisy
        self._faults = Events(rates.sum(axis=1)[kinds])
        self._misreadings = Events(np.full(code.lattice.num_sites, readout))
        size = len(kinds) * max(1, len(code.group.classes) // 8)
        if isinstance(decoder, UserDecoder) and decoder.has_memory:
            size *= rounds
            require_memory(
                32 * max(size, 8 * BATCH_SIZE),
                f"The history of {rounds:,} rounds for {decoder.name}",
                "Take fewer rounds, or the spacetime decoder, which keeps no history.",
            )
        # A large lattice takes more, to spread the decoder's set-up for each round.
        self._batch = max(1, BATCH_SIZE // size, min(128, 8 * BATCH_SIZE // size))

    def readings(self, rng: np.random.Generator, errors: GammaErrors) -> Iterator[Syndromes]:
        """Runs the rounds on `errors`, and yields what each one reads."""
        shots = len(errors.charges)
        memory = forests = None
        for now, (shot, link) in enumerate(self._faults.rounds(rng, shots, self._rounds), 1):
            irreps = draw_rows(self._rates[self._kinds[link]], rng.random(len(link)))
            errors.add(shot, 2 * link[:, None], irreps)
            readings = errors.charges[:, : self._code.lattice.num_sites].copy()
            if now < self._rounds or self._ends_noisy:
                self._misread(rng, readings)
            memory, forests = self._decoder.advance(memory, forests, readings)
            errors.transport(forests)
            yield readings

    def _misread(self, rng: np.random.Generator, readings: Syndromes) -> None:
        """Replaces some readings at random, each by one of the other irreps."""
        shot, site = self._misreadings.draw(rng, len(readings))
        irreps = len(self._code.group.classes)
        if irreps > 1:
            offsets = rng.integers(1, irreps, len(shot))
            readings[shot, site] = (readings[shot, site] + offsets) % irreps

    def tally(self, rng: np.random.Generator, shots: int, bar: Progress | None = None) -> Tally:
        """Counts the shots that end clean. One with too large a cluster counts as `skipped`."""
        wins = overflowed = 0
        for start in range(0, shots, self._batch):
            errors = errors_of(self._code, min(self._batch, shots - start), rng)
            share = len(errors.charges) / self._rounds
            if bar:
                bar.begin(share)
            for now, _ in enumerate(self.readings(rng, errors), 1):
                if bar:
                    bar.update(share)
                    bar.begin(share if now < self._rounds else 0)
            wins += int(errors.is_clean.sum())
            overflowed += int(errors.overflowed.sum())
        return Tally(shots, wins, wins, overflowed)
