"""The earlier rounds of a simulation, for decoders that remember.

A simulation's records hold the readings, but not their order across keys, nor what each recovery
did. So each recovery logs its round beside them. The log is filed among the store's
`measured_qubits`, under a key that has no record: Cirq copies that with the state, and puts none
of it in a result.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge.code.readings import Readings
from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes

_LOG = cirq.MeasurementKey("cirq_gauge rounds")


@dataclasses.dataclass(frozen=True)
class _Log:
    """The rounds on one set of links.

    Attributes:
        rounds: Each reading, with the forest that followed it, as arrays of one row.
        used: How many readings of each first key are among them.
        memories: For each kind of decoder, how many rounds it has seen, and what it remembers.
    """

    rounds: tuple[tuple[Syndromes, Forests], ...] = ()
    used: Mapping[cirq.MeasurementKey, int] = dataclasses.field(default_factory=dict)
    memories: Mapping[type, tuple[int, Any]] = dataclasses.field(default_factory=dict)


def latest_forest(
    data: cirq.ClassicalDataStoreReader,
    links: Sequence[cirq.Qid],
    keys: Sequence[cirq.MeasurementKey],
    decoder: BatchDecoder,
) -> list[int]:
    """The forest for the latest records of these keys, which is logged as applied.

    Earlier records of the keys that no recovery has read are rounds with an empty forest.
    """
    store: dict[Any, Any] = getattr(data, "measured_qubits", {})
    logs: dict[Hashable, _Log] = store.get(_LOG, {})
    code = decoder.group, decoder.lattice, tuple(links)
    sites = [Readings(decoder.group, data, key) for key in keys]
    log, count = logs.get(code, _Log()), sites[0].count
    unread = min(count - log.used.get(keys[0], 0), *(site.count for site in sites))
    rounds = list(log.rounds if unread > 0 else log.rounds[:-1])  # Or one reading, decoded again.
    nothing = np.zeros((1, decoder.lattice.num_links), bool)
    for back in range(-max(1, unread), 0):
        irreps = [site.irrep(back) for site in sites]
        rounds.append((np.array(decoder.checked([irreps]), np.int64), nothing))

    def inputs(t: int) -> tuple[Forests | None, Syndromes]:
        return rounds[t - 1][1] if t else None, rounds[t][0]

    memories, last = dict(log.memories), len(rounds) - 1
    seen, memory = memories.get(type(decoder), (0, None))
    if seen > last:
        seen, memory = 0, None
    for t in range(seen, last) if decoder.has_memory else ():
        memory = decoder.remember(memory, *inputs(t))
    memory, forest = decoder.advance(memory, *inputs(last))
    if decoder.has_memory:
        memories[type(decoder)] = len(rounds), memory
    rounds[last] = rounds[last][0], forest
    store[_LOG] = logs | {code: _Log(tuple(rounds), {**log.used, keys[0]: count}, memories)}
    return np.flatnonzero(forest).tolist()


def is_empty(data: cirq.ClassicalDataStoreReader) -> bool:
    """Whether no recovery has run yet in this simulation."""
    return _LOG not in getattr(data, "measured_qubits", {})


def copy_log(source: Any, target: Any) -> None:
    """Lets a new store of records go on with the rounds of an old one."""
    if _LOG in source.measured_qubits:
        target.measured_qubits[_LOG] = source.measured_qubits[_LOG]
