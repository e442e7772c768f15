"""Noise that may differ from link to link."""

from __future__ import annotations

import dataclasses
import itertools
import numbers
from collections.abc import Iterable, Mapping, Set
from functools import cached_property
from typing import Any, TypeAlias, cast

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.channels import DiagonalChannel, LinkChannel, link_channel
from cirq_gauge.noise.fault_rates import FaultRates, fault_rates


@dataclasses.dataclass(frozen=True, eq=False)
class LinkChannels:
    """The channel on each link of a lattice. Get one from `link_channels`.

    Attributes:
        channels: The distinct channels, in the order of the first link that has each.
        kind: Each link's index into `channels`.
    """

    channels: tuple[LinkChannel, ...]
    kind: NDArray[np.int64]

    def __post_init__(self) -> None:
        self.kind.flags.writeable = False

    @property
    def is_uniform(self) -> bool:
        return len(self.channels) == 1

    @property
    def eps(self) -> NDArray[np.float64]:
        """Each link's total error rate."""
        return np.array([channel.eps for channel in self.channels])[self.kind]

    @property
    def eps_c(self) -> NDArray[np.float64]:
        """Each link's correctable error rate."""
        return np.array([channel.eps_c for channel in self.channels])[self.kind]

    @cached_property
    def fault_rates(self) -> tuple[FaultRates, ...]:
        """The chances of the errors of each of `channels`."""
        return tuple(fault_rates(channel, channel.group) for channel in self.channels)

    @cached_property
    def _key(self) -> tuple[tuple[LinkChannel, ...], bytes]:
        return self.channels, self.kind.tobytes()

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, LinkChannels) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)


Noise: TypeAlias = (
    cirq.Gate | Iterable[cirq.Gate | None] | Mapping[Any, cirq.Gate | None] | LinkChannels
)


def link_channels(noise: Noise, group: FiniteGroup, lattice: Lattice) -> LinkChannels:
    """Returns the channel on each link, checked against the group and the lattice.

    Args:
        noise: One channel for all links, a sequence with a channel for each, or a mapping from a
            link's number or qudit to its channel. None, or a missing link, means no noise there.
        group: The links' group.
        lattice: The lattice.
    """
    count = lattice.num_links
    if isinstance(noise, LinkChannels):
        link_channel(noise.channels[0], group)
        _check_length(len(noise.kind), count)
        return noise
    entries: list[cirq.Gate | None] | None
    if isinstance(noise, Mapping):
        entries = _by_link(noise, group, count)
    else:
        entries = as_entries(noise, count)
    if entries is None:
        channel = link_channel(cast(cirq.Gate, noise), group)
        return LinkChannels((channel,), np.zeros(count, np.int64))

    kind_of_channel: dict[LinkChannel, int] = {}
    kind_of_entry: dict[int, int] = {}  # By identity, since not every gate has a hash.
    for link, entry in enumerate(entries):
        if id(entry) not in kind_of_entry:
            channel = _channel(entry, group, link)
            kind_of_entry[id(entry)] = kind_of_channel.setdefault(channel, len(kind_of_channel))
    kind = np.array([kind_of_entry[id(entry)] for entry in entries], np.int64)
    return LinkChannels(tuple(kind_of_channel), kind)


def as_entries(noise: Any, count: int) -> list[cirq.Gate | None] | None:
    """Returns a sequence as a list with an entry for each link, and anything else as None."""
    if not np.iterable(noise) or isinstance(noise, cirq.Gate | str | bytes | Set):
        return None
    entries = list(itertools.islice(noise, count + 1))
    _check_length(len(entries), count)
    return entries


def _check_length(given: int, count: int) -> None:
    if given != count:
        raise ValueError(
            f"noise needs a channel for each of the {count} links, got "
            f"{given if given < count else 'more'}. A mapping may leave links out."
        )


def _by_link(
    noise: Mapping[Any, cirq.Gate | None], group: FiniteGroup, count: int
) -> list[cirq.Gate | None]:
    entries: dict[int, cirq.Gate | None] = {}
    for key, entry in noise.items():
        is_qudit = isinstance(key, cirq.LineQid | cirq.LineQubit) and key.dimension == group.order
        link = key.x if is_qudit else key
        is_number = isinstance(link, numbers.Integral) and not isinstance(link, bool)
        if not is_number or not 0 <= link < count:
            raise ValueError(
                f"noise names {key!r}, which is not a link. Use a number from 0 to {count - 1}, "
                f"or cirq.LineQid(number, dimension={group.order})."
            )
        if link in entries:
            raise ValueError(f"noise names link {link} twice, by its number and by its qudit.")
        entries[link] = entry
    return [entries.get(link) for link in range(count)]


def _channel(entry: cirq.Gate | None, group: FiniteGroup, link: int) -> LinkChannel:
    if entry is None:
        weights = np.zeros((group.order, group.order))
        weights[0, 0] = 1
        return DiagonalChannel(group, weights)
    try:
        return link_channel(entry, group)
    except (TypeError, ValueError) as error:
        raise type(error)(f"Link {link}: {error}") from None
