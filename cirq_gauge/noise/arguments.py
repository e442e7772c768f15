"""The arguments of `GaugeNoiseModel`, checked and in the form that it stores."""

from __future__ import annotations

import math
import numbers
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, TypeAlias

import cirq

from cirq_gauge.noise.links import LinkChannels, Noise, as_entries

ByGate: TypeAlias = Mapping[Any, cirq.Gate | None] | Iterable[tuple[str, cirq.Gate | None]]


def check_channel(
    name: str, channel: Any, dimensions: Set[int] = frozenset(), *, or_pair: bool = False
) -> cirq.Gate | None:
    """Returns None or a channel that fits a link of each dimension, or with `or_pair` two links."""
    if channel is None:
        return None
    if not isinstance(channel, cirq.Gate) or not cirq.has_kraus(channel):
        raise TypeError(
            f"{name} must be a Cirq channel, such as biased_noise(...); got {channel!r}."
        )
    shape = cirq.qid_shape(channel)
    size = math.prod(shape)
    if not all(size == each or (or_pair and size == each**2) for each in dimensions):
        on_qubit = " A channel on one qubit goes through qubit_noise." if shape == (2,) else ""
        raise ValueError(
            f"The {name} noise acts on the shape {shape}, but the links have dimension "
            f"{', '.join(map(str, sorted(dimensions)))}. Build it from their group.{on_qubit}"
        )
    return channel


def per_link(
    name: str, noise: Noise | None, links: Sequence[cirq.Qid]
) -> cirq.Gate | tuple[cirq.Gate | None, ...] | None:
    """Returns one channel for all the links, or a tuple with one for each."""
    if isinstance(noise, LinkChannels):
        noise = [noise.channels[kind] for kind in noise.kind]
    if isinstance(noise, Mapping):
        noise = _in_order(name, noise, links)
    entries = as_entries(noise, len(links))
    if entries is None:
        return check_channel(name, noise, {link.dimension for link in links})
    pairs = zip(entries, links, strict=True)
    distinct = {(id(entry), link.dimension): (entry, link) for entry, link in pairs}
    for entry, link in distinct.values():
        check_channel(f"{name}[{link}]", entry, {link.dimension})
    return tuple(entries)


def _in_order(name: str, noise: Mapping[Any, Any], links: Sequence[cirq.Qid]) -> list[Any]:
    """Returns the entry of each link, from a mapping whose keys are links or their numbers.

    A link's number is its x if all are `cirq.LineQid`s, as in `code.free_qudits`, else its place.
    """
    places: dict[Any, int] = {link: place for place, link in enumerate(links)}
    xs = [link.x for link in links if isinstance(link, cirq.LineQid | cirq.LineQubit)]
    numbered = xs if len(xs) == len(links) else range(len(links))
    places |= {number: place for place, number in enumerate(numbered)}
    entries = {}
    for key, entry in noise.items():
        is_number = isinstance(key, numbers.Integral) and not isinstance(key, bool)
        if not (is_number or isinstance(key, cirq.Qid)) or key not in places:
            raise ValueError(f"{name} names {key!r}, which is none of the links or their numbers.")
        if places[key] in entries:
            raise ValueError(f"{name} names {links[places[key]]} twice, once by its number.")
        entries[places[key]] = entry
    return [entries.get(place) for place in range(len(links))]


def gate_channels(by_gate: ByGate | None) -> dict[str, cirq.Gate | None]:
    """Returns the channel for each name of a class, in alphabetical order.

    JSON holds pairs. Their names are checked only when the model is applied, since a reader need
    not have imported the classes.
    """
    if isinstance(by_gate, Mapping):
        known = class_names()
        pairs: Any = [(_class_name(key, known), channel) for key, channel in by_gate.items()]
    else:
        pairs = () if by_gate is None else by_gate
    if not isinstance(pairs, list | tuple) or not all(map(_is_named_pair, pairs)):
        raise TypeError(f"by_gate must map classes of gate to channels, got {by_gate!r}.")
    channels = dict(pairs)
    if len(channels) < len(pairs):
        raise ValueError("by_gate names a class twice.")
    if "MeasurementGate" in channels:
        raise ValueError("No channel follows a measurement. Use readout for its errors.")
    return {name: check_channel(f"by_gate[{name}]", channels[name]) for name in sorted(channels)}


def listed_class(gate: cirq.Gate | None, names: Container[str]) -> str | None:
    """Returns the name of the gate's class, or else of its nearest parent, among these names."""
    classes = (kind.__name__ for kind in type(gate).__mro__)
    return next((name for name in classes if name in names), None)


def class_names(parent: type[cirq.Gate] = cirq.Gate) -> set[str]:
    """Returns the name of every class of gate under this one that has been imported."""
    return {kind.__name__ for kind in _subclasses(parent)}


def _is_named_pair(pair: Any) -> bool:
    return isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)


def _class_name(key: Any, known: Set[str]) -> str:
    name = key.__name__ if isinstance(key, type) else key
    if name not in known:
        raise ValueError(
            f"by_gate names {key!r}, which is no class of gate. Use one such as "
            "cirq_gauge.MultiplyGate, or its name."
        )
    return str(name)


def _subclasses(kind: type[cirq.Gate]) -> Iterator[type]:
    yield kind
    for child in kind.__subclasses__():
        yield from _subclasses(child)
