"""Means over shots, with errors that allow for outcomes too rare to have been seen."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Mean(NamedTuple):
    """A mean and its standard error. Both are numbers, or both are arrays of one shape."""

    value: Any
    stderr: Any

    @classmethod
    def of_sums(cls, shots: int, total: Any, squares: Any, unseen: Any) -> Mean:
        """Returns the mean of some shots, from the sums of their values and of their squares.

        The error is as if two more shots had deviated from the mean by `unseen`:

            stderr^2 = [sum (x - mean)^2 + 2 unseen^2] / shots^2
        """
        if not shots:
            return cls(np.zeros_like(total), np.zeros_like(total))
        value = total / shots
        deviations = squares - total * value + 2 * np.square(unseen)
        return cls(value, np.sqrt(np.maximum(deviations, 0)) / shots)


class RunningMean:
    """The sums that a mean needs, for shots that each give a number or an array of some shape."""

    def __init__(self, *shape: int) -> None:
        self._shots = 0
        self._total = np.zeros(shape)
        self._squares = np.zeros(shape)

    def add(self, values: np.ndarray) -> None:
        """Adds the shots that lie along the first axis of `values`."""
        self._shots += len(values)
        self._total += values.sum(axis=0)
        self._squares += (values**2).sum(axis=0)

    def mean(self, unseen: ArrayLike) -> Mean:
        """Returns the mean so far. `unseen` is as in `Mean.of_sums`."""
        return Mean.of_sums(self._shots, self._total, self._squares, unseen)


def over_strata(strata: Iterable[tuple[float, Mean]]) -> Mean:
    """Returns the mean of all runs, from the chance and the mean of each stratum of them.

    The strata are sampled independently, so

        value = sum chance * mean,    stderr^2 = sum (chance * error of the mean)^2
    """
    value = stderr = 0.0
    for chance, mean in strata:
        value = value + chance * mean.value
        stderr = np.hypot(stderr, chance * mean.stderr)
    return Mean(value, stderr)
