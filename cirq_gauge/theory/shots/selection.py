"""The sum of several means, each over its own share of the same shots."""

from __future__ import annotations

import math

import numpy as np

from cirq_gauge._common.arrays import Bools
from cirq_gauge.lattice import Lattice


def within(lattice: Lattice, violations: Bools, radius: int) -> np.ndarray:
    """Returns, in packed bits for each site, the shots with a violation within some links."""
    near = np.packbits(violations, axis=1)
    for _ in range(radius):
        before = near.copy()
        for tail, head in lattice.ends:
            near[tail] |= before[head]
            near[head] |= before[tail]
        if np.array_equal(near, before):
            break
    return near


class SumOfMeans:
    """Adds up the terms t, each with the mean m_t of its values x_ti in its n_t kept shots i.

    Shots are independent, and terms are not. So the variance is summed over the shots' influences

        z_i = sum over the terms that keep i of (x_ti - m_t) / sqrt(n_t (n_t - 1)).

    Attributes:
        value: The sum of the means.
        influences: Each z_i.
        empty: The number of terms that kept no shot.
    """

    def __init__(self, shots: int) -> None:
        self.value, self.empty = 0.0, 0
        self.influences = np.zeros(shots)
        self._keepers = np.zeros(shots, np.int32)
        self._terms = 0
        self._reaches: list[tuple[float, int, bool]] = []

    def add(self, values: np.ndarray, kept: Bools, table: np.ndarray) -> None:
        """Adds a term, given its value in each shot and a table that spans its possible values."""
        count = int(np.count_nonzero(kept))
        self._terms += 1
        self._keepers += kept
        if not count:
            self.empty += 1
            return
        first = values[kept.argmax()]
        deviations = (values - first) * kept
        is_flat = not (abs(deviations) > 1e-12 * np.ptp(table)).any()
        offset = deviations.sum() / count
        mean = float(first + offset)
        self.value += mean
        self._reaches.append((abs(table - mean).max() / count, count, is_flat))
        if not is_flat:
            deviations -= offset * kept
            deviations /= math.sqrt(count * (count - 1))
            self.influences += deviations

    @property
    def shares(self) -> np.ndarray:
        """The share of the terms that keep each shot."""
        return self._keepers / self._terms

    @property
    def stderr(self) -> float:
        """The error, which allows for outcomes that are too rare to have been seen.

        One more shot could move a term by its reach r_t: its farthest value from m_t, over n_t.

            stderr^2 = sum z_i^2 + 2 J^2 + 2 sum r_t^2 / n_t

        So two more shots have the influence J. That is the largest z_i, or if it is more, the
        root of sum r_t^2 over the terms whose kept shots all agree. If all terms are such, nothing
        shows that they are independent, and J is sum r_t. The last sum covers a handful of shots.
        """
        reaches, counts, flats = np.array(self._reaches).reshape(-1, 3).T
        unseen = reaches.sum() if flats.all() else math.hypot(*reaches * flats)
        jump = max(abs(self.influences).max(), unseen)
        scale = jump or 1.0  # The squares of large values would overflow.
        squares = np.square(self.influences / scale).sum() + 2 * (jump / scale) ** 2
        return scale * math.sqrt(squares + 2 * (np.square(reaches / scale) / counts).sum())
