"""The noise that a decoder expects, and the priors that belief propagation makes of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.links import Noise, link_channels

# The range of the model's rate of charged errors on its noisiest link. Below it rounding would
# swamp the messages, and above it they stop decaying with distance.
_LOWEST_RATE, _HIGHEST_RATE = 1e-3, 0.2
_NOISELESS_RATE = 1e-15  # An error on a noiseless link is the explanation of last resort.
_UNLISTED_SHARE = 1e-4  # This share of a link's errors is in any irrep, so none is impossible.
DEFAULT_EPS, DEFAULT_SHIFTS = 0.02, 0.004


class ExpectedNoise(NamedTuple):
    """The `FaultRates` that a decoder needs, with a row for each kind of link.

    Attributes:
        by_irrep: The chance of each irrep, with or without an L_g.
        off_centre: The part of that chance which comes with a non-central L_g.
        kinds: The kind of each link.
    """

    by_irrep: NDArray[np.float64]
    off_centre: NDArray[np.float64]
    kinds: NDArray[np.int64]

    @property
    def charged(self) -> NDArray[np.float64]:
        """The chance of an error in any irrep but the trivial one."""
        return self.by_irrep[:, 1:].sum(axis=1)


def expected_noise(group: FiniteGroup, lattice: Lattice, noise: Noise | None) -> ExpectedNoise:
    """Returns the rates of `noise`, or for None those of mildly biased noise on every link."""
    if noise is None:
        shares = group.dims**2 / group.order
        by_irrep = DEFAULT_EPS * shares
        by_irrep[0] += 1 - DEFAULT_EPS
        off_centre = DEFAULT_SHIFTS * shares * (1 - len(group.centre) / group.order)
        kinds = np.zeros(lattice.num_links, np.int64)
        return ExpectedNoise(by_irrep[None], off_centre[None], kinds)
    channels = link_channels(noise, group, lattice)
    return ExpectedNoise(
        np.array([rates.by_irrep for rates in channels.fault_rates]),
        np.array([rates.off_centre for rates in channels.fault_rates]),
        channels.kind.copy(),
    )


def irrep_priors(group: FiniteGroup, noise: ExpectedNoise) -> np.ndarray:
    """Returns the model's chance of each irrep, with a row for each kind of link."""
    if group.order == 1:
        return noise.by_irrep.copy()
    charged = noise.charged[:, None]
    unlisted = np.where(charged > 0, _UNLISTED_SHARE * charged, 1)
    shares = noise.by_irrep[:, 1:] + unlisted * (group.dims[1:] ** 2 / group.order)
    rate = _in_range(charged)
    return np.hstack([1 - rate, rate * shares / shares.sum(axis=1, keepdims=True)])


def _in_range(rates: np.ndarray) -> np.ndarray:
    """Moves the links' rates together, until the highest lies in the model's range.

    Low rates rise by a common power, which keeps the order of their products, and so the likeliest
    of any two paths. High rates fall by a common factor.
    """
    highest = rates.max()
    if highest == 0:
        return np.full_like(rates, _LOWEST_RATE)
    if highest < _LOWEST_RATE:
        rates = _LOWEST_RATE * (rates / highest) ** lifting_power(rates)
    elif highest > _HIGHEST_RATE:
        rates = _HIGHEST_RATE * (rates / highest)
    return np.maximum(rates, _NOISELESS_RATE)


def lifting_power(rates: np.ndarray) -> float:
    """Returns the power that lifts the highest rate into the model's range, or else 1."""
    highest = rates.max()
    if 0 < highest < _LOWEST_RATE:
        return float(np.log(_LOWEST_RATE) / np.log(highest))
    return 1.0


def rounded(values: np.ndarray) -> np.ndarray:
    """Rounds to single precision. Ties are common, and a rate's last bits must not decide them."""
    return values.astype(np.float32).astype(float)
