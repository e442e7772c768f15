"""Rare independent events, drawn in a time proportional to their number."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cirq_gauge._common.arrays import Ints, Reals
from cirq_gauge._common.sampling import draw

_CERTAIN = 50.0  # The Poisson rate of a sure event, which then fails to happen once in 5e21 times.
_BELOW_ONE = 1 - 1e-15


def poisson_rates(rates: Reals) -> Reals:
    """Returns -log(1 - rate), which adds up over independent events."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(rates, 1)), _CERTAIN)


class Events:
    """Independent events at some places, each with its own chance in every round.

    A place has an event if a Poisson process at its Poisson rate has at least one arrival. So the
    places can be laid end to end, and the arrivals of a single process be drawn along them all.

    Attributes:
        poisson_rate: The sum of the places' Poisson rates.
    """

    def __init__(self, rates: Reals) -> None:
        self._rates = rates
        self._running_sums = poisson_rates(rates).cumsum()
        self.poisson_rate = float(self._running_sums[-1])

    def draw(self, rng: np.random.Generator, shots: int) -> tuple[Ints, Ints]:
        """Returns the shot and the place of each event in one round, sorted."""
        places = len(self._rates)
        if self.poisson_rate > places / 10:  # They are not rare, so ask at every place.
            shot, place = np.nonzero(rng.random((shots, places)) < self._rates)
            return shot.copy(), place.copy()
        arrivals = rng.poisson(self.poisson_rate * shots)
        shot = rng.integers(shots, size=arrivals)
        place = draw(self._running_sums, rng.random(arrivals))
        flat = np.sort(shot * places + place)
        is_first = np.diff(flat, prepend=-1) > 0
        return np.divmod(flat[is_first], places)

    def rounds(
        self, rng: np.random.Generator, shots: int, rounds: int
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yields the events of each round, given that every shot has at least one in all."""
        time = _first_arrivals(rng, shots, self.poisson_rate * rounds) / self.poisson_rate
        first = np.minimum(time.astype(np.int64), rounds - 1)
        return _from_first(rng, itertools.repeat(self, rounds), first, time - first)

    @staticmethod
    def in_turn(
        rng: np.random.Generator, shots: int, rounds: Sequence[Events]
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yields what `rounds` does, for rounds that differ."""
        lengths = np.array([events.poisson_rate for events in rounds])
        ends = lengths.cumsum()
        time = _first_arrivals(rng, shots, ends[-1])
        first = draw(ends, np.minimum(time / ends[-1], _BELOW_ONE))
        return _from_first(rng, rounds, first, 1 - (ends[first] - time) / lengths[first])


def _first_arrivals(rng: np.random.Generator, shots: int, limit: float) -> Reals:
    """Returns when a process of rate 1 has its first arrival, given that it is before `limit`."""
    return -np.log1p(rng.random(shots) * math.expm1(-limit))


def _from_first(
    rng: np.random.Generator, rounds: Iterable[Events], first_round: Ints, share: Reals
) -> Iterator[tuple[Ints, Ints]]:
    """Yields the events of each round, given when each shot has its first.

    That is in `first_round`, after this `share` of the round's Poisson rate. Whatever comes later
    is drawn without any condition.
    """
    first_place = np.zeros(len(first_round), np.int64)
    for now, events in enumerate(rounds):
        opening = np.flatnonzero(first_round == now)
        first_place[opening] = draw(events._running_sums, share[opening].clip(0, _BELOW_ONE))
        shot, place = events.draw(rng, len(first_round))
        later_in_round = (first_round[shot] == now) & (first_place[shot] < place)
        later = (first_round[shot] < now) | later_in_round
        yield np.r_[opening, shot[later]], np.r_[first_place[opening], place[later]]
