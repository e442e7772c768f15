"""Error rates of any one-register channel, in either encoding."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.noise.channels import KrausChannel, checked_channel, link_channel


class ErrorRates(NamedTuple):
    """A link's total error rate `eps`, and the part `eps_c` that Gauss's law can correct."""

    eps: float
    eps_c: float

    @property
    def fraction(self) -> float:
        """eps_c / eps, or NaN without noise."""
        return self.eps_c / self.eps if self.eps else math.nan


def error_rates(noise: cirq.Gate, group: FiniteGroup | None = None) -> ErrorRates:
    """Returns the rates of a channel whose basis states are the group's elements.

    Args:
        noise: Any Cirq channel on one register of dimension |G|.
        group: The link's group. The channels of this package know their own.
    """
    channel = checked_channel(noise, group)
    return ErrorRates(channel.eps, channel.eps_c)


@track("Changing the basis of a channel")
def electric_encoding(noise: cirq.Gate, group: FiniteGroup | None = None) -> KrausChannel:
    """Returns what hardware `noise` does to a link that is stored in its electric basis."""
    channel = link_channel(noise, group)
    listed = isinstance(channel, KrausChannel)
    count = len(cirq.kraus(channel)) if listed else int(np.count_nonzero(channel.weights))
    require_memory(
        6 * 16 * count * channel.group.order**2,
        f"The Kraus form of {channel} in the electric basis",
        "For Z_N, clock_phase_noise takes encoding='electric' and does without it.",
    )
    fourier = channel.group.fourier_matrix
    return KrausChannel(channel.group, fourier.conj().T @ np.array(cirq.kraus(channel)) @ fourier)


def favoured_encoding(
    noise: cirq.Gate, group: FiniteGroup | None = None
) -> Literal["group", "electric", "either"]:
    """Returns the basis for links in which more of the hardware's `noise` is correctable."""
    direct = error_rates(noise, group)
    electric = error_rates(electric_encoding(noise, group))
    if abs(direct.eps_c - electric.eps_c) <= 1e-9 * direct.eps:
        return "either"
    return "group" if direct.eps_c > electric.eps_c else "electric"
