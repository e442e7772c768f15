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


class FaultRates(NamedTuple):
    """The chances of a channel's errors. Every array has 0 at index 0, which is no error.

    Attributes:
        weights: With two axes for each link: whether it has an L_g, and the irrep of its Gamma.
        elements: The chance of each L_g on the first link.
        is_exact: Whether the channel is a mixture of products of L_g Gamma whose weights ignore
            m and n. If not, these are the chances of its twirl.
        lost: The chance of a fault that loses the run, wherever it strikes.
    """

    weights: np.ndarray
    elements: np.ndarray
    is_exact: bool
    lost: float = 0.0

    @property
    def eps(self) -> float:
        """The chance of any error, without cancellation."""
        return min(1.0, float(self.weights.sum()) + self.lost)


def fault_rates(channel: cirq.Gate, group: FiniteGroup) -> FaultRates:
    """The chances of the errors of any channel on one link of this group, or on two."""
    if isinstance(channel, ReshapedChannel):
        channel = channel.channel
    if isinstance(channel, LossyChannel):
        weights, is_exact = channel.weights()
        rates, lost = _reduced(group, weights), channel.rate - float(weights.sum())
        lost = lost if lost > 1e-9 * channel.rate else 0.0  # Less is rounding.
        return rates._replace(is_exact=rates.is_exact and is_exact, lost=lost)
    if isinstance(channel, CorrelatedChannel):
        check_same_group(channel.group, group)
        others, sizes = group.order**2 - 1, np.outer([1, group.order - 1], group.dims**2)
        weights = np.multiply.outer(sizes, sizes) * (channel.eps - channel.eps_c) / (others + 1)
        weights[0, :, 0] = np.outer(sizes[0], sizes[0]) * channel.eps_c
        weights.flat[0] = 0
        shifted = np.minimum(np.arange(group.order), 1) * weights[1].sum() / (group.order - 1)
        return FaultRates(weights / others, shifted / others, True)
    size = math.prod(cirq.qid_shape(channel)) if isinstance(channel, cirq.Gate) else 0
    if size != group.order**2 or isinstance(channel, LinkChannel) or size == 1:
        link = checked_channel(channel, group)
        rates = _reduced(group, link.weights)
        return rates._replace(is_exact=rates.is_exact and bool(link._is_diagonal))
    with track("Weighing the errors"):
        operators = operators_of(channel)
        require_memory(
            96 * len(operators) * size**2, f"Weighing {channel}", "Use correlated_noise."
        )
        parts = amplitudes(group, np.array(operators), links=2)
        rates = _reduced(group, (abs(parts) ** 2).sum(axis=0).reshape((group.order,) * 4))
        return rates._replace(is_exact=rates.is_exact and is_diagonal(parts))


def _reduced(group: FiniteGroup, weights: NDArray[np.float64]) -> FaultRates:
    """The rates of the diagonal channel with these weights, on the axes g and k of each link."""
    links, errors = weights.ndim // 2, weights.copy()
    errors.flat[0] = 0
    member = np.eye(len(group.dims))[group.electric_labels[:, 0]]  # Of label k in each irrep.
    shifted = np.eye(2)[np.minimum(np.arange(group.order), 1)]
    reduced = even = errors
    for link in range(links):
        reduced = np.tensordot(np.tensordot(reduced, shifted, (0, 0)), member, (0, 0))
        mean = even.swapaxes(2 * link + 1, -1) @ (member / group.dims**2) @ member.T
        even = mean.swapaxes(2 * link + 1, -1)
    elements = errors.reshape(group.order, -1).sum(axis=1) * shifted[:, 1]
    is_even = abs(even - errors).sum() <= 1e-9 * errors.sum()
    return FaultRates(reduced, elements, bool(is_even))
