"""Many rounds of Gamma errors, faulty readings and transport."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.events import Events
from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import Tally, draw_rows
from cirq_gauge.code.gauge_code import GaugeCode
from cirq_gauge.decoders.base import BatchDecoder, Syndromes, UserDecoder

if TYPE_CHECKING:
    from cirq_gauge.fidelity.many_rounds.clusters import Clusters
    from cirq_gauge.fidelity.many_rounds.fluxes import Fluxes

_Ints = NDArray[np.int64]
_Reals = NDArray[np.float64]

_BATCH = 2**18  # Shots times links.


def errors_of(
    code: GaugeCode, shots: int, rng: np.random.Generator, *, vacuum: bool = False
) -> Clusters | Fluxes:
    """Shots with no errors yet, in the form that suits the group."""
    if code.group.is_abelian:
        from cirq_gauge.fidelity.many_rounds.fluxes import Fluxes

        return Fluxes(code.group, code.lattice, shots)

    from cirq_gauge.fidelity.many_rounds.clusters import Clusters

    return Clusters(code.group, code.lattice, shots, rng, vacuum=vacuum)


def misread(
    rng: np.random.Generator, readings: Syndromes, where: tuple[_Ints, _Ints], irreps: int
) -> None:
    """Replaces these readings, each by one of the other irreps."""
    if irreps > 1:
        readings[where] = (readings[where] + rng.integers(1, irreps, len(where[0]))) % irreps


class RoundSampler:
    """Follows shots that have some Gamma error and no L_g error.

    Args:
        code: The group and lattice.
        rates: For each kind of link, the chance of each irrep in a round, with 0 for the trivial.
        kinds: The kind of each link.
        decoder: The decoder, which is not told that the last round is read perfectly.
        rounds: How many rounds.
        readout: The chance of a wrong reading.
        ends_noisy: Whether the last round is misread like the others.
    """

    def __init__(
        self,
        code: GaugeCode,
        rates: _Reals,
        kinds: _Ints,
        decoder: BatchDecoder,
        rounds: int,
        readout: float,
        ends_noisy: bool = False,
    ) -> None:
        self._ends_noisy = ends_noisy
        self._code, self._decoder, self._rounds = code, decoder, rounds
        self._rates, self._kinds = rates, kinds
        self._faults = Events(rates.sum(axis=1)[kinds])
        self._misreadings = Events(np.full(code.lattice.num_sites, readout))
        size = code.lattice.num_links * max(1, len(code.group.classes) // 8)
        if isinstance(decoder, UserDecoder) and decoder.has_memory:
            size *= rounds
            require_memory(
                32 * max(size, 8 * _BATCH),
                f"The history of {rounds:,} rounds for {decoder.name}",
                "Take fewer rounds, or the spacetime decoder, which keeps no history.",
            )
        # A large lattice takes more, to spread the decoder's set-up for each round.
        self._batch = max(1, _BATCH // size, min(128, 8 * _BATCH // size))

    def readings(self, rng: np.random.Generator, errors: Clusters | Fluxes) -> Iterator[Syndromes]:
        """Runs the rounds on `errors`, and yields what each one reads."""
        shots, memory, forests = len(errors.charges), None, None
        for now, (shot, link) in enumerate(self._faults.rounds(rng, shots, self._rounds), 1):
            errors.add(
                shot,
                2 * link[:, None],
                draw_rows(self._rates[self._kinds[link]], rng.random(len(link))),
            )
            readings = errors.charges.copy()
            if now < self._rounds or self._ends_noisy:
                misread(rng, readings, self._misreadings.draw(rng, shots), self._rates.shape[1])
            memory, forests = self._decoder.advance(memory, forests, readings)
            errors.transport(forests)
            yield readings

    def tally(self, rng: np.random.Generator, shots: int, bar: Progress | None = None) -> Tally:
        """The shots that end clean. Those with a cluster too large to follow are `skipped`."""
        wins = overflowed = 0
        for start in range(0, shots, self._batch):
            errors = errors_of(self._code, min(self._batch, shots - start), rng)
            for readings in self.readings(rng, errors):
                if bar:
                    bar.update(len(readings) / self._rounds)
            wins += int(errors.is_clean.sum())
            overflowed += int(errors.overflowed.sum())
        return Tally(shots, wins, wins, overflowed)
