"""A channel on one or two links, reduced to what decides the fate of a fault."""

from __future__ import annotations

import math
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import irrep_weights, label_weights
from cirq_gauge.noise.channels import (
    LinkChannel,
    ReshapedChannel,
    amplitudes,
    check_same_group,
    checked_channel,
    is_diagonal,
    operators_of,
)
from cirq_gauge.noise.lossy import LossyChannel
from cirq_gauge.noise.pairs import CorrelatedChannel

_ROUNDING = 1e-9  # A smaller share of the error rate is taken for rounding.


class FaultRates(NamedTuple):
    """The chances of a channel's errors L_g Gamma_(sigma, m, n), summed over m and n.

    The arrays hold errors only, so their entry for no error at all is 0.

    Attributes:
        weights: The chances, with two axes for each link. The first is 1 if the link has an L_g
            and 0 if not, and the second is the irrep sigma.
        elements: The chance of each L_g on the first link.
        off_centre: The chance of each irrep on the first link, together with a non-central L_g.
        no_error: The chance that nothing happens.
        has_even_gammas: Whether the weights of the errors with no L_g ignore m and n.
        is_exact: Whether the channel is a mixture of products of L_g Gamma whose weights all
            ignore m and n. If not, these are the chances of its twirl.
        lost: The chance of a fault that loses the run, wherever it strikes.
    """

    weights: np.ndarray
    elements: np.ndarray
    off_centre: np.ndarray
    no_error: float
    has_even_gammas: bool
    is_exact: bool
    lost: float = 0.0

    @property
    def eps(self) -> float:
        """The chance of any error, which keeps the digits that 1 - `no_error` would lose."""
        return min(1.0, float(self.weights.sum()) + self.lost)

    @property
    def unshifted(self) -> np.ndarray:
        """For one link, the chance of each irrep with no L_g. The trivial one is `no_error`."""
        return np.r_[self.no_error, self.weights[0, 1:]]

    @property
    def shifted(self) -> np.ndarray:
        """For one link, the chance of each irrep together with an L_g."""
        return self.weights[1]

    @property
    def by_irrep(self) -> np.ndarray:
        """For one link, the chance of each irrep, with or without an L_g."""
        return self.unshifted + self.shifted


def fault_rates(channel: cirq.Gate, group: FiniteGroup) -> FaultRates:
    """Returns the chances of the errors of any channel on one link of this group, or on two."""
    if isinstance(channel, ReshapedChannel):
        channel = channel.channel
    if isinstance(channel, LossyChannel):
        return _of_lossy(channel, group)
    if isinstance(channel, CorrelatedChannel):
        check_same_group(channel.group, group)
        return _of_correlated(channel)
    if _acts_on_two_links(channel, group):
        return _of_kraus_pair(channel, group)
    link = checked_channel(channel, group)
    return _of_weights(group, link.weights, link._is_diagonal)


def _acts_on_two_links(channel: cirq.Gate, group: FiniteGroup) -> bool:
    if isinstance(channel, LinkChannel) or not isinstance(channel, cirq.Gate):
        return False
    return group.order > 1 and math.prod(cirq.qid_shape(channel)) == group.order**2


def _of_lossy(channel: LossyChannel, group: FiniteGroup) -> FaultRates:
    rates = _of_weights(group, *channel.weights())
    lost = channel.rate - rates.no_error - float(rates.weights.sum())
    return rates._replace(
        no_error=1 - channel.rate + rates.no_error,  # A fault may also do nothing.
        lost=lost if lost > _ROUNDING * channel.rate else 0.0,
    )


def _of_correlated(channel: CorrelatedChannel) -> FaultRates:
    """Counts the errors of each kind, since a weight for each would take |G|^4 numbers."""
    group = channel.group
    size = group.order**2
    counts = np.outer([1, group.order - 1], group.dims**2)  # On one link, without and with an L_g.
    weights = np.multiply.outer(counts, counts) * (channel.eps - channel.eps_c) / size
    weights[0, :, 0] = np.outer(counts[0], counts[0]) * channel.eps_c
    weights.flat[0] = 0
    weights /= size - 1

    each_shift = weights[1].sum(axis=(1, 2)) / (group.order - 1)  # By the first link's irrep.
    return FaultRates(
        weights,
        elements=np.r_[0, np.full(group.order - 1, each_shift.sum())],
        off_centre=each_shift * (group.order - len(group.centre)),
        no_error=1 - channel.eps,
        has_even_gammas=True,
        is_exact=True,
    )


@track("Weighing the errors")
def _of_kraus_pair(channel: cirq.Gate, group: FiniteGroup) -> FaultRates:
    operators = operators_of(channel)
    require_memory(
        96 * len(operators) * group.order**4, f"Weighing {channel}", "Use correlated_noise."
    )
    parts = amplitudes(group, np.array(operators), links=2)
    weights = (abs(parts) ** 2).sum(axis=0).reshape((group.order,) * 4)
    return _of_weights(group, weights, is_diagonal(parts))


def _of_weights(group: FiniteGroup, weights: NDArray[np.float64], is_mixture: bool) -> FaultRates:
    """Reduces the weights on L_g Gamma_k, which have the axes g and k of each link in turn."""
    links = weights.ndim // 2
    errors = weights.copy()
    errors.flat[0] = 0

    reduced = errors
    for link in range(links):
        identity, others = np.split(reduced, [1], axis=2 * link)
        shifted = others.sum(axis=2 * link, keepdims=True)
        reduced = np.concatenate([identity, shifted], axis=2 * link)
        reduced = irrep_weights(group, reduced, axis=2 * link + 1)

    first_link = errors.reshape(group.order, group.order, -1).sum(axis=2)
    unshifted = errors[:1] if links == 1 else errors[:1, :, :1]
    return FaultRates(
        reduced,
        elements=np.r_[0, first_link[1:].sum(axis=1)],
        off_centre=irrep_weights(group, np.delete(first_link, group.centre, axis=0).sum(axis=0)),
        no_error=float(weights.flat[0]),
        has_even_gammas=_ignores_m_and_n(group, unshifted),
        is_exact=bool(is_mixture) and _ignores_m_and_n(group, errors),
    )


def _ignores_m_and_n(group: FiniteGroup, errors: NDArray[np.float64]) -> bool:
    """Whether these weights stay as they are when each is averaged over m and n."""
    averaged = errors
    for axis in range(1, errors.ndim, 2):
        averaged = label_weights(group, irrep_weights(group, averaged, axis), axis)
    return bool(abs(averaged - errors).sum() <= _ROUNDING * errors.sum())
