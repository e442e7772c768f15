"""The arguments of `GaugeNoiseModel`, checked and in the form that it stores."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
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
    if any(math.prod(shape) not in (size, size ** (1 + or_pair)) for size in dimensions):
        on_qubit = " A channel on one qubit goes through qubit_noise." * (shape == (2,))
        raise ValueError(
            f"The {name} noise acts on the shape {shape}, but the links have dimension "
            f"{', '.join(map(str, sorted(dimensions)))}. Build it from their group.{on_qubit}"
        )
    return channel


def per_link(
    name: str, noise: Noise | None, links: Sequence[cirq.Qid]
) -> cirq.Gate | tuple[cirq.Gate | None, ...] | None:
    """One channel for all the links, or a tuple with one for each."""
    if isinstance(noise, LinkChannels):
        noise = [noise.channels[kind] for kind in noise.kind]
    if isinstance(noise, Mapping):
        noise = _in_order(name, noise, links)
    if (entries := as_entries(noise, len(links))) is None:
        return check_channel(name, noise, {link.dimension for link in links})
    pairs = zip(entries, links, strict=True)
    for entry, link in {(id(e), link.dimension): (e, link) for e, link in pairs}.values():
        check_channel(f"{name}[{link}]", entry, {link.dimension})
    return tuple(entries)


def _in_order(name: str, noise: Mapping[Any, Any], links: Sequence[cirq.Qid]) -> list[Any]:
    """A link's number is its x on a line, as in `code.free_qudits`, and otherwise its place."""
    places: dict[Any, int] = {link: place for place, link in enumerate(links)}
    line = [link.x for link in links if isinstance(link, cirq.LineQid | cirq.LineQubit)]
    numbered = line if len(line) == len(links) else range(len(links))
    places |= {number: place for place, number in enumerate(numbered)}
    found = {}
    for key, entry in noise.items():
        is_number = isinstance(key, numbers.Integral) and not isinstance(key, bool)
        if not (is_number or isinstance(key, cirq.Qid)) or key not in places:
            raise ValueError(f"{name} names {key!r}, which is none of the links or their numbers.")
        if places[key] in found:
            raise ValueError(f"{name} names {links[places[key]]} twice, once by its number.")
        found[places[key]] = entry
    return [found.get(place) for place in range(len(links))]


def gate_channels(by_gate: ByGate | None) -> dict[str, cirq.Gate | None]:
    """The channel for each name of a class, in alphabetical order.

    JSON holds pairs. Their names are checked only when the model is applied, since a reader need
    not have imported the classes.
    """
    if isinstance(by_gate, Mapping):
        known = class_names()
        pairs: Any = [(_class_name(key, known), channel) for key, channel in by_gate.items()]
    else:
        pairs = () if by_gate is None else by_gate
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)
        for pair in pairs
    ):
        raise TypeError(f"by_gate must map classes of gate to channels, got {by_gate!r}.")
    found = dict(pairs)
    if len(found) < len(pairs):
        raise ValueError("by_gate names a class twice.")
    if "MeasurementGate" in found:
        raise ValueError("No channel follows a measurement. Use readout for its errors.")
    return {name: check_channel(f"by_gate[{name}]", found[name]) for name in sorted(found)}


def class_names() -> set[str]:
    """The name of every class of gate that has been imported."""
    return {kind.__name__ for kind in _subclasses(cirq.Gate)}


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
