"""Rare independent events, drawn in a time that goes with their number."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.sampling import draw

_Ints = NDArray[np.int64]
_Reals = NDArray[np.float64]

_CERTAIN = 50.0  # The Poisson rate of a sure event, which then fails to happen once in 5e21 times.


def poisson_rates(rates: _Reals) -> _Reals:
    """-log(1 - rate), which adds up over independent events."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(rates, 1)), _CERTAIN)


class Events:
    """Independent events at some places, each with its own chance in every round."""

    def __init__(self, rates: _Reals) -> None:
        self._poisson_rates = poisson_rates(rates).cumsum()
        self._rates, self.poisson_rate = rates, float(self._poisson_rates[-1])

    def draw(self, rng: np.random.Generator, shots: int) -> tuple[_Ints, _Ints]:
        """The shot and the place of each event in one round, sorted."""
        places = len(self._rates)
        if self.poisson_rate > places / 10:
            shot, place = np.nonzero(rng.random((shots, places)) < self._rates)
            return shot.copy(), place.copy()
        # A place has an event if a Poisson process with its Poisson rate has at least one.
        count = rng.poisson(self.poisson_rate * shots)
        flat = rng.integers(shots, size=count) * places + draw(
            self._poisson_rates, rng.random(count)
        )
        flat.sort()
        return np.divmod(flat[np.diff(flat, prepend=-1) > 0], places)

    def rounds(
        self, rng: np.random.Generator, shots: int, rounds: int
    ) -> Iterator[tuple[_Ints, _Ints]]:
        """`draw` for each round, given that every shot has at least one event."""
        time = (
            -np.log1p(rng.random(shots) * math.expm1(-self.poisson_rate * rounds))
            / self.poisson_rate
        )
        first = np.minimum(time.astype(np.int64), rounds - 1)
        return _from_first(rng, itertools.repeat(self, rounds), first, time - first)

    @staticmethod
    def in_turn(
        rng: np.random.Generator, shots: int, rounds: Sequence[Events]
    ) -> Iterator[tuple[_Ints, _Ints]]:
        """The same, for rounds that differ."""
        lengths = np.array([events.poisson_rate for events in rounds])
        sums = lengths.cumsum()
        time = -np.log1p(rng.random(shots) * math.expm1(-sums[-1]))
        first = draw(sums, np.minimum(time / sums[-1], 1 - 1e-15))
        return _from_first(rng, rounds, first, 1 - (sums[first] - time) / lengths[first])


def _from_first(
    rng: np.random.Generator, rounds: Iterable[Events], first: _Ints, share: _Reals
) -> Iterator[tuple[_Ints, _Ints]]:
    """Events, given the round of each first one, and the share of that round before it."""
    first_place = np.zeros(len(first), np.int64)
    for now, events in enumerate(rounds):
        opening = np.flatnonzero(first == now)
        first_place[opening] = draw(events._poisson_rates, share[opening].clip(0, 1 - 1e-15))
        shot, place = events.draw(rng, len(first))
        later = (first[shot] < now) | ((first[shot] == now) & (first_place[shot] < place))
        yield np.r_[opening, shot[later]], np.r_[first_place[opening], place[later]]
