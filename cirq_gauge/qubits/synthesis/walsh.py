"""A function of a word as a short sum of signs: f(w) = sum over masks m of c_m (-1)^(m . w)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cirq_gauge.qubits.synthesis.boolean import needed_wires
from cirq_gauge.qubits.synthesis.ops import TOLERANCE, Words, gather, parity, scatter

Terms = dict[int, float]
_MOST_SEARCHED = {False: 2**14, True: 2**16}  # Points times masks, in the reals and modulo 3.
_PATIENCE = 12  # Rounds of the search with no gain.


def signs(
    points: Words,
    values: np.ndarray,
    paid: Callable[[Words], np.ndarray],
    *,
    modulo_3: bool = False,
    quick: bool = False,
) -> Terms:
    """The coefficients that are not 0, with few on the masks that are `paid` for."""
    scale = 1 if modulo_3 else abs(values).max()
    if not values.any():
        return {}
    wires = needed_wires(points, (values / scale).round(12))
    points, first = np.unique(gather(points, wires), return_index=True)
    values, masks = values[first] / scale, scatter(np.arange(2 ** len(wires)), wires)
    if not quick and len(points) < len(masks) <= _MOST_SEARCHED[modulo_3] // len(points):
        terms = _searched(points, values, paid(masks), modulo_3)
    else:
        terms = _transformed(points, values, len(wires), modulo_3)
    kept = np.flatnonzero(abs(terms) > TOLERANCE / 100)
    return dict(zip(masks[kept].tolist(), (terms[kept] * scale).tolist(), strict=True))


def evaluate(terms: Terms, points: Words) -> np.ndarray:
    total = np.zeros(len(points))
    for mask, coefficient in terms.items():
        total += coefficient * (1 - 2 * parity(points & mask))
    return total


def _transformed(points: Words, values: np.ndarray, count: int, modulo_3: bool) -> np.ndarray:
    """The Walsh transform, after a missing point takes the value of one across a high wire."""
    table = np.full(2**count, np.nan)
    table[points] = values
    for wire in reversed(range(count)):
        pairs = table.reshape(-1, 2, 2**wire)
        pairs[...] = np.where(np.isnan(pairs), pairs[:, ::-1], pairs)
    for wire in range(count):
        low, high = table.reshape(-1, 2, 2**wire).transpose(1, 0, 2)
        low[...], high[...] = low + high, low - high
    return table * (-1) ** count % 3 if modulo_3 else table / 2**count


def _searched(points: Words, values: np.ndarray, paid: np.ndarray, modulo_3: bool) -> np.ndarray:
    """Exchanges one mask of a basis at a time, as the simplex method does, to cancel terms."""
    masks = np.arange(len(paid))
    table = np.c_[1.0 - 2 * parity(points[:, None] & masks), values]
    basis, random = np.full(len(points), -1), np.random.RandomState(0)

    def pivot(row: int, mask: int) -> None:
        table[row] /= table[row, mask]
        rows = np.flatnonzero((table[:, mask] != 0) & (np.arange(len(table)) != row))
        changed = table[rows] - np.outer(table[rows, mask], table[row])
        if modulo_3:  # With -1 for 2, a division is exact.
            changed -= 3 * np.rint(changed / 3)
        table[rows], basis[row] = changed * (abs(changed) > TOLERANCE / 1000), mask

    if modulo_3:
        table[:, -1] -= 3 * np.rint(values / 3)
    for mask in np.lexsort([np.bitwise_count(masks), paid]):
        if len(rows := np.flatnonzero((abs(table[:, mask]) > 1e-6) & (basis < 0))):
            pivot(rows[0], mask)
    idle = 0
    while idle < _PATIENCE and len(live := np.flatnonzero((table[:, -1] != 0) & paid[basis])) > 1:
        dead = np.flatnonzero((table[:, -1] == 0) & paid[basis])
        ratios = (table[live, :-1] / table[live, -1:]).round(7)
        _, same, counts = np.unique(ratios + 1j * masks, return_inverse=True, return_counts=True)
        twins = counts[same.reshape(ratios.shape)] * (abs(table[live, :-1]) > 1e-6)
        gains = np.where(twins, twins - paid - (table[dead, :-1] != 0).sum(axis=0), -1)
        gains[:, basis] = -1
        idle = 0 if gains.max() > 0 else idle + 1
        if gains.max() >= 0:
            best = np.argwhere(gains == gains.max())
            row, mask = best[random.randint(len(best))]
            pivot(live[row], mask)
        for row in random.permutation(dead)[: 4 * bool(idle)]:
            options = np.flatnonzero(abs(table[row, :-1]) > 0.1)
            pivot(row, options[random.randint(len(options))])
    terms = np.zeros(len(masks))
    terms[basis] = table[:, -1]
    return terms % 3 if modulo_3 else terms


def tour(masks: Iterable[int], start: int = 0) -> Sequence[int]:
    """The masks in an order where each differs from the last in few wires."""
    left = np.array(sorted(masks), np.int64)
    if len(left) > 256:  # By their place in the Gray code.
        places = left ^ start
        for shift in (1, 2, 4, 8, 16, 32):
            places = places ^ places >> shift
        return left[np.argsort(places)].tolist()
    path = [start]
    while len(left):
        nearest = np.lexsort([left ^ path[-1], np.bitwise_count(left ^ path[-1])])[0]
        path.append(int(left[nearest]))
        left = np.delete(left, nearest)
    return path[1:]
