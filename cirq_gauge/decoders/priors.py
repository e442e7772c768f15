"""The model of the noise that the decoders by belief propagation share."""

from __future__ import annotations

import numpy as np

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import irrep_weights
from cirq_gauge.noise.channels import LinkChannel

# The model's rate of charged errors on its noisiest link. Below this range rounding would swamp
# the messages, and above it they stop decaying with distance.
_RATE_RANGE = 1e-3, 0.2
_LEAST_RATE = 1e-15  # That of a noiseless link, whose error is the explanation of last resort.


def irrep_rates(group: FiniteGroup, channel: LinkChannel | None) -> np.ndarray:
    """Two rows: the weight of each irrep on a link, and the part of it with a non-central L_g."""
    if channel is None:
        even = group.dims**2 / group.order
        rates = 0.02 * even + 0.98 * (np.arange(len(even)) == 0)
        return np.array([rates, 0.004 * even * (1 - len(group.centre) / group.order)])
    off_centre = np.delete(channel.weights, group.centre, axis=0)
    return irrep_weights(group, np.array([channel.weights.sum(axis=0), off_centre.sum(axis=0)]))


def irrep_priors(group: FiniteGroup, rates: np.ndarray) -> np.ndarray:
    """The model's odds of each irrep, from the true ones, with a row for each kind of link."""
    if group.order == 1:
        return rates
    total = rates[:, 1:].sum(axis=1, keepdims=True)
    even = group.dims[1:] ** 2 / group.order
    odds = rates[:, 1:] + np.where(total > 0, 1e-4 * total, 1) * even  # Nothing is impossible.
    rate = _in_range(total)
    return np.hstack([1 - rate, rate * odds / odds.sum(axis=1, keepdims=True)])


def _in_range(rates: np.ndarray) -> np.ndarray:
    """The links' rates, moved together until the highest lies in `_RATE_RANGE`.

    Low rates rise by a common power, which keeps the order of their products, and so the likeliest
    of any two paths. High rates fall by a common factor.
    """
    low, high = _RATE_RANGE
    if not (top := rates.max()):
        return np.full_like(rates, low)
    if top < low:
        rates = low * (rates / top) ** power(rates)
    elif top > high:
        rates = high * (rates / top)
    return np.maximum(rates, _LEAST_RATE)


def power(rates: np.ndarray) -> float:
    """The power that lifts the highest of these rates into `_RATE_RANGE`, or 1."""
    low, top = _RATE_RANGE[0], rates.max()
    return float(np.log(low) / np.log(top)) if 0 < top < low else 1.0


def rounded(values: np.ndarray) -> np.ndarray:
    """Ties are common, and the last bits of a rate must not decide them."""
    return values.astype(np.float32).astype(float)
