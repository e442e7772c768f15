"""A function of a word as a short sum of signs: f(w) = sum over masks m of c_m (-1)^(m . w)."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cirq_gauge.qubits.synthesis.bitmasks import Words, gather, parity, scatter
from cirq_gauge.qubits.synthesis.boolean import needed_wires

Terms = dict[int, float]
_MOST_SOLVED, _MOST_SEARCHED = 2**16, 2**14  # Points times masks.
_PATIENCE = 12  # Rounds of the search with no gain.
_NOISE = 1e-11  # Relative to the largest value.


def signs(
    points: Words,
    values: np.ndarray,
    paid: Callable[[Words], np.ndarray],
    *,
    modulus: int = 0,
    quick: bool = False,
) -> Terms:
    """The coefficients that are not 0, with few on the masks that are `paid` for.

    They are real, or numbers modulo an odd prime if one is given.
    """
    if not values.any():
        return {}
    scale, wires = 1 if modulus else abs(values).max(), needed_wires(points, kinds(values))
    points, first = np.unique(gather(points, wires), return_index=True)
    values, masks = values[first] / scale, scatter(np.arange(2 ** len(wires)), wires)
    terms, size = _transformed(points, values, len(wires), modulus), len(points) * len(masks)
    if len(points) < len(masks) and size <= _MOST_SOLVED:
        patience = _PATIENCE * bool(modulus or (not quick and size <= _MOST_SEARCHED))
        found = _searched(
            *(tuple(a.tolist()) for a in (points, values, paid(masks))),
            modulus=modulus,
            patience=patience,
        )
        misses = evaluate({m: c for m, c in enumerate(found) if c}, points) - values
        if modulus or abs(misses).max() < 10 * _NOISE:
            terms = found
    kept = np.flatnonzero(abs(terms) > _NOISE / len(masks))
    return dict(zip(masks[kept].tolist(), (terms[kept] * scale).tolist(), strict=True))


def kinds(values: np.ndarray) -> Words:
    """A number for each value, the same where they differ by rounding alone."""
    rising = np.sort(values)
    starts = rising[1:][np.diff(rising) > _NOISE * abs(values).max()]
    return np.searchsorted(starts, values, "right")


def evaluate(terms: Terms, points: Words) -> np.ndarray:
    total = np.zeros(len(points))
    for mask, coefficient in terms.items():
        total += coefficient * (1 - 2 * parity(points & mask))
    return total


def _transformed(points: Words, values: np.ndarray, count: int, modulus: int) -> np.ndarray:
    """The Walsh transform, after a missing point takes the value of one across a high wire."""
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
    """Exchanges one mask of a basis at a time, as the simplex method does, to cancel terms."""
    points, values, paid = map(np.array, problem)
    masks, inverses = (
        np.arange(len(paid)),
        np.array([0, *(pow(k, -1, modulus) for k in range(1, modulus))]),
    )
    table = np.c_[1.0 - 2 * parity(points[:, None] & masks), values]
    basis, random = np.full(len(points), -1), np.random.RandomState(0)

    def over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return top * inverses[bottom.astype(int)] % modulus if modulus else top / bottom

    def pivot(row: int, mask: int) -> None:
        table[row] = over(table[row], table[row, mask])
        rows = np.flatnonzero((table[:, mask] != 0) & (np.arange(len(table)) != row))
        new = table[rows] - np.outer(table[rows, mask], table[row])
        new = new - modulus * np.floor(new / modulus) if modulus else new * (abs(new) > _NOISE)
        table[rows], basis[row] = new, mask

    for mask in np.lexsort([np.bitwise_count(masks), paid]):
        if len(rows := np.flatnonzero((abs(table[:, mask]) > 1e-6) & (basis < 0))):
            pivot(rows[0], mask)
    idle, fewest = 0, len(masks) + 1
    while idle < patience and len(live := np.flatnonzero((table[:, -1] != 0) & paid[basis])) > 1:
        idle, fewest = (0, len(live)) if len(live) < fewest else (idle + 1, fewest)
        dead = np.flatnonzero((table[:, -1] == 0) & paid[basis])
        # A mask that enters cancels all terms with the same ratio, and wakes those that were 0.
        ratios = over(table[live, :-1], table[live, -1:]).round(9)
        same = ratios.astype(int) if modulus else np.unique(ratios, return_inverse=True)[1]
        same = same.reshape(ratios.shape) * len(masks) + masks
        twins = np.bincount(same.ravel())[same] * (abs(table[live, :-1]) > 1e-6)
        gains = np.where(twins, twins - paid - (table[dead, :-1] != 0).sum(axis=0), -1)
        gains[:, basis] = -1
        if gains.max() >= 0:
            best = np.argwhere(gains == gains.max())
            row, mask = best[random.randint(len(best))]
            pivot(live[row], mask)
        for row in random.permutation(dead)[: 4 * (gains.max() <= 0)]:
            options = np.flatnonzero(abs(table[row, :-1]) > 0.1)
            pivot(row, options[random.randint(len(options))])
    terms = np.zeros(len(masks))
    terms[basis] = table[:, -1]
    return terms


def tour(masks: Iterable[int]) -> Sequence[int]:
    """The masks in an order where each differs from the last in few wires, starting near 0."""
    left = np.array(sorted(masks), np.int64)
    if len(left) > 256:  # By their place in the Gray code.
        places = left
        for shift in (1, 2, 4, 8, 16, 32):
            places = places ^ places >> shift
        return left[np.argsort(places)].tolist()
    steps = np.r_[left, 0][:, None] ^ left
    distances = np.bitwise_count(steps).astype(np.int64) << 48 | steps
    path = [len(left)]
    for _ in left:
        path.append(int(distances[path[-1]].argmin()))
        distances[:, path[-1]] = 2**62
    return left[path[1:]].tolist()
