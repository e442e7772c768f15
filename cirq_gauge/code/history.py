"""The earlier rounds of a simulation, for decoders that remember.

A simulation's records hold the readings, but not their order across keys, nor what each recovery
did. So each recovery logs its round beside them. A copy of the state has a copy of the log, and no
result shows it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_gauge._compat import cirq_store
from cirq_gauge.code.readings import Readings
from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes
from cirq_gauge.gates.json_formats import NAMESPACE, register


class _Round(NamedTuple):
    """A reading of every site, and the forest that followed it, as arrays of one row."""

    reading: Syndromes
    forest: Forests


class _Memory(NamedTuple):
    """How many rounds a decoder has seen, and what it remembers of them."""

    rounds: int = 0
    contents: Any = None


@dataclasses.dataclass(frozen=True)
class _Log:
    """The rounds on one set of links.

    Attributes:
        rounds: The rounds, in order.
        used: For the key of each first site, how many of its readings are among them.
        memories: The memory of each kind of decoder.
    """

    rounds: tuple[_Round, ...] = ()
    used: Mapping[cirq.MeasurementKey, int] = dataclasses.field(default_factory=dict)
    memories: Mapping[type, _Memory] = dataclasses.field(default_factory=dict)


@register
class RecordStore(cirq.ClassicalDataDictionaryStore):
    """The measurement records of `TensorNetworkSimulator`, with the log of each code's rounds."""

    def __init__(self) -> None:
        super().__init__()
        self.logs: dict[Hashable, _Log] = {}

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    @classmethod
    def _from_json_dict_(cls, *args: Any, **fields: Any) -> Any:
        """Returns Cirq's own store, since the logs are not written."""
        return cirq.ClassicalDataDictionaryStore._from_json_dict_(*args, **fields)

    def copy(self) -> RecordStore:
        """Returns a copy that, unlike Cirq's, shares no list of records."""
        return self.without(set())

    def without(self, keys: set[cirq.MeasurementKey]) -> RecordStore:
        """Returns a copy that lacks the records of these keys."""
        store = RecordStore()
        store.logs = dict(self.logs)
        for key, instances in self.records.items():
            if key not in keys:
                for digits, qudits in zip(instances, self.measured_qubits[key], strict=True):
                    store.record_measurement(key, digits, qudits)
        for key, outcomes in self.channel_records.items():
            if key not in keys:
                for outcome in outcomes:
                    store.record_channel_measurement(key, outcome)
        return store


def is_empty(data: cirq.ClassicalDataStoreReader) -> bool:
    """Returns whether no recovery has run yet in this simulation."""
    return not _logs(data)


def latest_forest(
    data: cirq.ClassicalDataStoreReader,
    links: Sequence[cirq.Qid],
    keys: Sequence[cirq.MeasurementKey],
    decoder: BatchDecoder,
) -> list[int]:
    """Returns the forest for the latest records of these keys, and logs it as applied."""
    logs = _logs(data)
    if logs is None:
        if decoder.has_memory:
            raise RuntimeError(
                f"The {decoder.name} decoder reads earlier rounds, which this simulator's records "
                "cannot keep. Use cirq_gauge.TensorNetworkSimulator, or the decoder bp."
            )
        logs = {}
    code = decoder.group, decoder.graph, tuple(links)
    log = logs.get(code, _Log())
    sites = [Readings(decoder.group, data, key) for key in keys]
    rounds = _rounds_so_far(log, sites, log.used.get(keys[0], 0), decoder)

    memories = dict(log.memories)
    memory, forest = _decode_last(decoder, rounds, memories.get(type(decoder), _Memory()))
    if decoder.has_memory:
        memories[type(decoder)] = memory
    rounds[-1] = _Round(rounds[-1].reading, forest)
    logs[code] = _Log(tuple(rounds), {**log.used, keys[0]: sites[0].count}, memories)
    return np.flatnonzero(forest).tolist()


def _logs(data: cirq.ClassicalDataStoreReader) -> dict[Hashable, _Log] | None:
    """Returns the log of each code, or None if a log would not last in this store."""
    if isinstance(data, RecordStore):
        return data.logs
    return cirq_store.notes_of(data) if cirq_store.copies_keep_notes() else None


def _rounds_so_far(
    log: _Log, sites: Sequence[Readings], used: int, decoder: BatchDecoder
) -> list[_Round]:
    """Returns the logged rounds, and then the unread ones, whose forests are empty."""
    rounds = list(log.rounds)
    unread = min(sites[0].count - used, *(site.count for site in sites))
    if unread <= 0:  # The latest reading is decoded again.
        rounds = rounds[:-1]
        unread = 1
    no_forest = np.zeros((1, decoder.graph.num_links), bool)
    for back in range(-unread, 0):
        irreps = [site.irrep(back) for site in sites]
        rounds.append(_Round(np.array(decoder.checked([irreps]), np.int64), no_forest))
    return rounds


def _decode_last(
    decoder: BatchDecoder, rounds: Sequence[_Round], memory: _Memory
) -> tuple[_Memory, Forests]:
    """Shows a decoder the rounds that it has missed. Returns its memory and its last forest."""

    def inputs(index: int) -> tuple[Forests | None, Syndromes]:
        previous_forest = rounds[index - 1].forest if index else None
        return previous_forest, rounds[index].reading

    last = len(rounds) - 1
    if memory.rounds > last:  # It has seen the last round, and must forget that.
        memory = _Memory()
    contents = memory.contents
    if decoder.has_memory:
        for index in range(memory.rounds, last):
            contents = decoder.remember(contents, *inputs(index))
    contents, forest = decoder.advance(contents, *inputs(last))
    return _Memory(len(rounds), contents), forest
