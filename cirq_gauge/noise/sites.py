"""Noise on the registers of matter and static charges, which come in any dimension."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, cast

import cirq
import numpy as np

from cirq_gauge import groups
from cirq_gauge._common.limits import check_probability
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.noise.arguments import check_channel
from cirq_gauge.noise.channels import DiagonalChannel, LinkChannel, ReshapedChannel, operators_of
from cirq_gauge.noise.pairs import CorrelatedChannel
from cirq_gauge.noise.presets import biased_noise

OneNoise: TypeAlias = cirq.Gate | float
"""A channel, or the probability of depolarising."""

RegisterNoise: TypeAlias = (
    OneNoise | Mapping[cirq.Qid, OneNoise | None] | Iterable[tuple[cirq.Qid, OneNoise | None]]
)


@functools.lru_cache(maxsize=64)
def depolarising(dimension: int, rate: float, group: FiniteGroup | None = None) -> DiagonalChannel:
    """Returns the channel in which the d^2 - 1 errors of a qudit are alike, and add up to `rate`.

    It is the same in every basis. It is written with the operators of `group` if that has the
    order d, and otherwise with the shifts and phases of Z_d.
    """
    if group is None or group.order != dimension:
        group = groups.group(f"Z{dimension}")
    return biased_noise(group, rate, rate / (dimension + 1))


def total_error_rate(channel: cirq.Gate | None) -> float:
    """Returns the weight of any channel on all but the identity, 1 - sum_K |tr K / d|^2."""
    if channel is None:
        return 0.0
    if isinstance(channel, ReshapedChannel):
        return total_error_rate(channel.channel)
    if isinstance(channel, LinkChannel | CorrelatedChannel):
        return channel.eps
    # The sum of the traceless parts keeps the digits that a difference from 1 would lose.
    size = math.prod(cirq.qid_shape(channel))
    errors = (each - np.trace(each) / size * np.eye(size) for each in operators_of(channel))
    return min(1.0, sum(float(np.vdot(error, error).real) for error in errors) / size)


def register_channel(
    noise: OneNoise | None, dimension: int, group: FiniteGroup | None = None
) -> cirq.Gate | None:
    """Returns a channel itself if it fits this dimension, and else `depolarising` at its rate."""
    if isinstance(noise, cirq.Gate) and math.prod(cirq.qid_shape(noise)) == dimension:
        return noise
    rate = total_error_rate(noise) if isinstance(noise, cirq.Gate | None) else noise
    return depolarising(dimension, rate, group) if rate and dimension > 1 else None


def share_of_pair(channel: cirq.Gate, group: FiniteGroup | None) -> cirq.Gate:
    """Returns a channel for one qudit, of which two together err as often as this one on a pair.

    Its rate is 1 - sqrt(1 - eps). It keeps the correctable fraction of `correlated_noise`.
    """
    eps = total_error_rate(channel)
    ratio = 1 / (1 + math.sqrt(1 - eps))
    if isinstance(channel, CorrelatedChannel):
        return biased_noise(channel.group, ratio * eps, ratio * channel.eps_c)
    return depolarising(math.isqrt(math.prod(cirq.qid_shape(channel))), ratio * eps, group)


def typical_noise(noise: cirq.Gate | tuple[cirq.Gate | None, ...] | None) -> OneNoise | None:
    """Returns the channel that all links have, or their mean error rate if they differ."""
    if not isinstance(noise, tuple):
        return noise
    if all(each is noise[0] or each == noise[0] for each in noise):
        return noise[0]
    distinct = {id(each): each for each in noise}  # Not every gate has a hash.
    rates = {key: total_error_rate(each) for key, each in distinct.items()}
    return math.fsum(rates[id(each)] for each in noise) / len(noise)


def per_register(name: str, noise: Any) -> OneNoise | dict[cirq.Qid, OneNoise] | None:
    """Returns the noise of all registers, or that of some by their qudits. JSON holds pairs."""
    if noise is None or isinstance(noise, cirq.Gate | numbers.Real):
        return None if noise is None else _checked(name, noise)
    try:
        given = dict(noise)
    except (TypeError, ValueError):
        given = {None: None}
    if not all(isinstance(qudit, cirq.Qid) for qudit in given):
        raise TypeError(
            f"{name} must be a channel, a probability, or a mapping from code.matter_qudits to "
            f"those; got {noise!r}."
        )
    checked = {qudit: _checked(f"{name}[{qudit}]", given[qudit]) for qudit in sorted(given)}
    for qudit, each in checked.items():
        if isinstance(each, cirq.Gate) and math.prod(cirq.qid_shape(each)) != qudit.dimension:
            raise ValueError(
                f"The {name} noise for {qudit} acts on the shape {cirq.qid_shape(each)}. Give a "
                "channel of that qudit's dimension, or a probability, which fits any."
            )
    return checked


def _checked(name: str, noise: Any) -> OneNoise:
    if isinstance(noise, numbers.Real):
        return check_probability(name, cast(float, noise))
    channel = check_channel(name, noise)
    return 0.0 if channel is None else channel
