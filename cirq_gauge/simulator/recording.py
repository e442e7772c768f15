"""Measurement records: their shapes before a run, and their arrays during and after it."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import draw_rows
from cirq_gauge.code.history import RecordStore
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.simulator.flatten import flatten
from cirq_gauge.simulator.state import ChainState

Records = dict[str, NDArray[np.int64]]
Shape = tuple[int, ...]
"""The dimensions of the qudits under a key. It is empty for the key of a channel."""

_BATCH = 10_000


def measured(ops: Iterable[cirq.Operation]) -> Iterator[tuple[str, Shape]]:
    """Yields the key and shape of each record that flat operations make. Open loops run once."""
    for op in ops:
        if isinstance(op, cirq.CircuitOperation):
            yield from measured(flatten(op.replace(repeat_until=None)))
        elif isinstance(op.gate, cirq.MeasurementGate):
            yield op.gate.key, cirq.qid_shape(op)
        elif isinstance(op.gate, cirq.PauliMeasurementGate):
            yield op.gate.key, (2,)
        elif not isinstance(op.gate, GroupGate):
            yield from ((key, ()) for key in cirq.measurement_key_names(op))


def records_of(state: ChainState) -> Records:
    rows: dict[cirq.MeasurementKey, Any] = dict(state.store.records)
    for key, outcomes in state.store.channel_records.items():
        rows[key] = [[outcome] for outcome in outcomes]
    return {str(key): np.array(values, np.int64) for key, values in rows.items()}


def shapes_of(state: ChainState) -> dict[str, Shape]:
    data = state.store
    return {str(key): cirq.qid_shape(data.measured_qubits[key][0]) for key in data.records}


def inherited(earlier: ChainState, shapes: Mapping[str, Shape]) -> RecordStore:
    """Returns a copy of an earlier state's records, but for keys that will get another shape."""
    old_shapes = shapes_of(earlier)
    reshaped = set()
    for key in earlier.store.measurement_types:
        old_shape = old_shapes.get(str(key), ())
        if shapes.get(str(key), old_shape) != old_shape:
            reshaped.add(key)
    return earlier.store.without(reshaped)


def require_samples(repetitions: int, digits: int) -> None:
    require_memory(
        32 * repetitions * max(1, digits),
        "A record of this many repetitions",
        "Run fewer at a time, and keep only their histograms.",
    )


def no_records(instances: Sequence[tuple[str, Shape]]) -> Records:
    """Returns the arrays of no repetitions."""
    counts = collections.Counter(key for key, _ in instances)
    return {key: np.zeros((0, counts[key], len(shape) or 1), np.int64) for key, shape in instances}


def add_shot(records: Records, shot: Records, row: int, repetitions: int) -> None:
    """Writes one repetition. As in Cirq, loops that ended early are padded with zeros."""
    for key, instances in shot.items():
        if key not in records:
            records[key] = np.zeros((repetitions, *instances.shape), np.int64)
        missing = len(instances) - records[key].shape[1]
        if missing > 0:
            require_samples(repetitions, instances.size)
            records[key] = np.pad(records[key], [(0, 0), (0, missing), (0, 0)])
        records[key][row, : len(instances)] = instances


def sample_digits(
    state: ChainState, qudits: Sequence[cirq.Qid], repetitions: int, prng: Any, progress: Progress
) -> NDArray[np.int64]:
    """Returns samples in the shape `(repetitions, qudits)`, and leaves the state as it is."""
    require_samples(repetitions, len(qudits))
    chain = state.chain.copy()
    axes = state.get_axes(qudits)
    samples = np.empty((repetitions, len(qudits)), np.int64)
    for rows in np.split(samples, range(_BATCH, repetitions, _BATCH)):
        rows[...] = chain.sample(axes, len(rows), prng)
        progress.update(len(rows))
    return samples


def is_measurement(op: cirq.Operation | None) -> bool:
    return op is not None and isinstance(op.gate, cirq.MeasurementGate)


def qudits_of(measurements: Iterable[Any]) -> list[cirq.Qid]:
    return list(dict.fromkeys(qudit for op in measurements for qudit in op.qubits))


def sample_at_once(
    state: ChainState, measurements: Sequence[Any], repetitions: int, prng: Any, progress: Progress
) -> Records:
    """Returns the records of measurements that nothing follows."""
    samples = sample_digits(state, qudits_of(measurements), repetitions, prng, progress)
    return final_records(samples, measurements, prng)


def final_records(samples: NDArray[np.int64], measurements: Sequence[Any], prng: Any) -> Records:
    """Returns what measurements record, given the true digits of their `qudits_of`."""
    column = {qudit: i for i, qudit in enumerate(qudits_of(measurements))}
    records = collections.defaultdict(list)
    shapes: dict[str, Shape] = {}
    for op in measurements:
        key = op.gate.key
        shape = cirq.qid_shape(op)
        if shapes.setdefault(key, shape) != shape:
            raise ValueError(f"The key {key} measures the dimensions {shapes[key]} and {shape}.")
        digits = samples[:, [column[qudit] for qudit in op.qubits]]
        for indices, matrix in op.gate.confusion_map.items():
            _confuse(digits, list(indices), matrix, shape, prng)
        inverted = (digits < 2) & np.array(op.gate.full_invert_mask(), bool)
        records[key].append(np.where(inverted, 1 - digits, digits))
    return {key: np.stack(instances, axis=1) for key, instances in records.items()}


def _confuse(
    digits: NDArray[np.int64], columns: list[int], matrix: np.ndarray, shape: Shape, prng: Any
) -> None:
    """Misreads some columns of a measurement in place, as its confusion matrix says."""
    sizes = [shape[column] for column in columns]
    for rows in np.split(digits, range(_BATCH, len(digits), _BATCH)):
        true = np.ravel_multi_index(tuple(rows[:, columns].T), sizes)
        read = draw_rows(matrix[true], prng.random(len(rows)))
        rows[:, columns] = np.transpose(np.unravel_index(read, sizes))
