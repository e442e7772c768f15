"""The error of a strategy, and whether it can be told from another's."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence

import cirq
import numpy as np
from scipy.special import ndtri

from cirq_gauge._common.estimate import Estimate
from cirq_gauge.theory.shots.estimation import ShotEstimate

_CONFIDENCE = 0.975  # One side of a 95% interval.


@dataclasses.dataclass(frozen=True, eq=False)
class Measured:
    """What one way to run a strategy gave.

    Attributes:
        name: The strategy, and after a colon which way it was run, if there are several.
        how: That way, in words.
        circuits: Its circuits, one for each ending.
        results: Their results, by the ending's key.
        value: The estimate of the observable, with the share of shots kept.
        influences: Under those keys, what each shot adds to the deviation of the value.
    """

    name: str
    how: str
    circuits: Sequence[cirq.Circuit]
    results: Mapping[str, cirq.Result]
    value: ShotEstimate
    influences: Mapping[str, np.ndarray]

    @property
    def strategy(self) -> str:
        return self.name.partition(":")[0]

    def error(self, ideal: Estimate) -> float:
        """Returns sqrt(bias^2 + variance), which is infinite if no shot was kept."""
        if math.isnan(self.value.value):
            return math.inf
        return math.hypot(self.value.value - ideal.value, self.value.stderr)


def correlation(a: Measured, b: Measured) -> float:
    """Returns the correlation of two values, which comes from the shots that they share."""
    keys = a.influences.keys() & b.influences.keys()
    shared = sorted(key for key in keys if a.results[key] == b.results[key])
    covariance = sum(float(a.influences[key] @ b.influences[key]) for key in shared)
    return covariance / (a.value.stderr * b.value.stderr) if covariance else 0.0


def beats(a: Measured, b: Measured, ideal: Estimate) -> bool:
    """Returns whether the true error of `a` is below that of `b`, beyond the noise in both.

    The true biases are taken to be normal about the measured ones, with the covariance of those.
    """
    if math.isinf(b.error(ideal)):
        return math.isfinite(a.error(ideal))
    rho = correlation(a, b)
    shared, own, of_ideal = _normals()
    truth = ideal.value + ideal.stderr * of_ideal
    bias_a = a.value.value + a.value.stderr * shared - truth
    bias_b = b.value.value + b.value.stderr * (rho * shared + math.sqrt(max(0, 1 - rho**2)) * own)
    bias_b -= truth
    errors = np.hypot(bias_a, a.value.stderr), np.hypot(bias_b, b.value.stderr)
    return bool(np.mean(errors[0] < errors[1] * (1 - 1e-6) - 1e-12) >= _CONFIDENCE)


def break_even(a: Measured, b: Measured, ideal: Estimate) -> float:
    """Returns the factor f on the shots at which bias^2 + variance / f is equal, or else NaN."""
    variances = a.value.stderr**2 - b.value.stderr**2
    biases = (b.value.value - ideal.value) ** 2 - (a.value.value - ideal.value) ** 2
    return variances / biases if variances * biases > 0 else math.nan


@functools.cache
def _normals() -> np.ndarray:
    """Returns three rows of standard normal numbers that fill their space evenly."""
    from scipy.stats import qmc  # It is slow to load.

    return ndtri(qmc.Sobol(3, scramble=False).random_base2(13) + 2.0**-14).T
