"""A function of a word as a short sum of signs: f(w) = sum over masks m of c_m (-1)^(m . w)."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cirq_gauge.qubits.synthesis.bitmasks import Words, gather, parity, scatter
from cirq_gauge.qubits.synthesis.boolean import needed_wires

Terms = dict[int, float]
"""The coefficient c_m of each mask m."""

# Both limit the number of points times the number of masks.
_MOST_SOLVED = 2**16
_MOST_SEARCHED = 2**14
_PATIENCE = 12  # How many rounds the search may go without a gain.
_SHAKES = 4  # How many random exchanges follow such a round.
_NOISE = 1e-11  # Relative to the largest value.
_LEAST_DIVISOR = 1e-6
_MOST_TOURED = 256


def signs(
    points: Words,
    values: np.ndarray,
    paid: Callable[[Words], np.ndarray],
    *,
    modulus: int = 0,
    quick: bool = False,
) -> Terms:
    """Returns the coefficients that are not 0, with few on the masks that are `paid` for.

    They are real, or numbers modulo an odd prime if one is given.
    """
    if not values.any():
        return {}
    scale = 1 if modulus else abs(values).max()
    wires = needed_wires(points, value_classes(values))
    points, first = np.unique(gather(points, wires), return_index=True)
    values = values[first] / scale
    masks = scatter(np.arange(2 ** len(wires)), wires)
    terms = _transformed(points, values, len(wires), modulus)

    # The words that are no points leave some freedom, which can make the sum shorter.
    size = len(points) * len(masks)
    if len(points) < len(masks) and size <= _MOST_SOLVED:
        may_search = modulus or (not quick and size <= _MOST_SEARCHED)
        problem = (tuple(array.tolist()) for array in (points, values, paid(masks)))
        sparse = _searched(*problem, modulus=modulus, patience=_PATIENCE if may_search else 0)
        misses = evaluate({m: c for m, c in enumerate(sparse) if c}, points) - values
        if modulus or abs(misses).max() < 10 * _NOISE:
            terms = sparse
    kept = np.flatnonzero(abs(terms) > _NOISE / len(masks))
    return dict(zip(masks[kept].tolist(), (terms[kept] * scale).tolist(), strict=True))


def value_classes(values: np.ndarray) -> Words:
    """Returns a number for each value, which is the same where they differ by rounding alone."""
    rising = np.sort(values)
    starts = rising[1:][np.diff(rising) > _NOISE * abs(values).max()]
    return np.searchsorted(starts, values, "right")


def evaluate(terms: Terms, points: Words) -> np.ndarray:
    total = np.zeros(len(points))
    for mask, coefficient in terms.items():
        total += coefficient * (1 - 2 * parity(points & mask))
    return total


def _transformed(points: Words, values: np.ndarray, count: int, modulus: int) -> np.ndarray:
    """Returns the Walsh transform. A missing point takes the value of one across a high wire."""
    table = np.full(2**count, np.nan)
    table[points] = values
    for wire in reversed(range(count)):
        pairs = table.reshape(-1, 2, 2**wire)
        pairs[...] = np.where(np.isnan(pairs), pairs[:, ::-1], pairs)
    for wire in range(count):
        low, high = table.reshape(-1, 2, 2**wire).transpose(1, 0, 2)
        low[...], high[...] = low + high, low - high
    return table * pow(2, -count, modulus) % modulus if modulus else table / 2**count


@functools.lru_cache(maxsize=256)  # Other searches meet the same function many times.
def _searched(*problem: tuple[float, ...], modulus: int, patience: int) -> np.ndarray:
    """Returns the coefficients for some points, their values and the masks that are paid for."""
    points, values, paid = map(np.array, problem)
    tableau = _Tableau(points, values, paid, modulus)
    tableau.shorten(patience)
    return tableau.coefficients()


class _Tableau:
    """The equations for the coefficients, solved for a basis of one mask for each point.

    The table has a row for each mask of the basis. It has a column for every mask, and a last one
    for the coefficients. One mask is exchanged at a time, as in the simplex method.
    """

    def __init__(self, points: Words, values: np.ndarray, paid: np.ndarray, modulus: int) -> None:
        self._paid = paid
        self._modulus = modulus
        self._inverses = np.array([0, *(pow(k, -1, modulus) for k in range(1, modulus))])
        self._masks = np.arange(len(paid))
        self._table = np.c_[1.0 - 2 * parity(points[:, None] & self._masks), values]
        self._basis = np.full(len(points), -1)
        for mask in np.lexsort([np.bitwise_count(self._masks), paid]):  # Free and short ones first.
            rows = np.flatnonzero((abs(self._table[:, mask]) > _LEAST_DIVISOR) & (self._basis < 0))
            if len(rows):
                self._exchange(rows[0], mask)

    def coefficients(self) -> np.ndarray:
        terms = np.zeros(len(self._masks))
        terms[self._basis] = self._table[:, -1]
        return terms

    def shorten(self, patience: int) -> None:
        """Exchanges masks to cancel paid terms, until `patience` rounds in a row gain nothing."""
        random = np.random.RandomState(0)
        fewest = len(self._masks) + 1
        idle_rounds = 0
        while idle_rounds < patience:
            is_zero = self._table[:, -1] == 0
            live = np.flatnonzero(~is_zero & self._paid[self._basis])
            dead = np.flatnonzero(is_zero & self._paid[self._basis])
            if len(live) <= 1:
                return
            idle_rounds = 0 if len(live) < fewest else idle_rounds + 1
            fewest = min(fewest, len(live))

            gains = self._gains(live, dead)
            if gains.max() >= 0:
                best = np.argwhere(gains == gains.max())
                row, mask = best[random.randint(len(best))]
                self._exchange(live[row], mask)
            shaken = random.permutation(dead)[:_SHAKES]
            if gains.max() <= 0:  # To exchange a term that is 0 costs nothing, and may open a way.
                for row in shaken:
                    options = np.flatnonzero(abs(self._table[row, :-1]) > 0.1)
                    self._exchange(row, options[random.randint(len(options))])

    def _gains(self, live: np.ndarray, dead: np.ndarray) -> np.ndarray:
        """Returns how many paid terms are saved if each mask takes the place of each live one.

        A mask that enters cancels all the terms with the same ratio of its entry to their
        coefficient. It wakes the dead terms, which were 0, wherever it has an entry.
        """
        entries = self._table[live, :-1]
        ratios = self._divided(entries, self._table[live, -1:]).round(9)
        if self._modulus:
            numbers = ratios.astype(int)
        else:
            numbers = np.unique(ratios, return_inverse=True)[1].reshape(ratios.shape)
        keys = numbers * len(self._masks) + self._masks
        cancelled = np.bincount(keys.ravel())[keys]
        woken = np.count_nonzero(self._table[dead, :-1], axis=0)
        gains = np.where(abs(entries) > _LEAST_DIVISOR, cancelled - self._paid - woken, -1)
        gains[:, self._basis] = -1
        return gains

    def _exchange(self, row: int, mask: int) -> None:
        """Puts a mask into the basis at this row."""
        table = self._table
        table[row] = self._divided(table[row], table[row, mask])
        others = np.flatnonzero(table[:, mask])
        others = others[others != row]
        reduced = table[others] - np.outer(table[others, mask], table[row])
        if self._modulus:
            reduced -= self._modulus * np.floor(reduced / self._modulus)
        else:
            reduced[abs(reduced) <= _NOISE] = 0
        table[others] = reduced
        self._basis[row] = mask

    def _divided(self, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        if self._modulus:
            return top * self._inverses[bottom.astype(int)] % self._modulus
        return top / bottom


def tour(masks: Iterable[int]) -> Sequence[int]:
    """Returns the masks in an order where each differs from the last in few wires, from near 0."""
    stops = np.array(sorted(masks), np.int64)
    if len(stops) > _MOST_TOURED:  # These go by their place in the Gray code.
        places = stops
        for shift in (1, 2, 4, 8, 16, 32):
            places = places ^ (places >> shift)
        return stops[np.argsort(places)].tolist()
    # Each time it goes to the nearest mask that is left. The last row is for the start at 0.
    changes = np.r_[stops, 0][:, None] ^ stops
    distances = np.bitwise_count(changes).astype(np.int64) << 48 | changes  # Low wires win a tie.
    path = [len(stops)]
    for _ in stops:
        path.append(int(distances[path[-1]].argmin()))
        distances[:, path[-1]] = 2**62
    return stops[path[1:]].tolist()
