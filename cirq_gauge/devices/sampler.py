"""Sampling a placed circuit under a calibration's noise, by trajectories in qsim.

The noise model adds a channel to every qubit in every moment. Here all those between two gates on
pairs are multiplied into one, and a qubit that is finished gives its place in the state vector to
one that has yet to start. Neither changes the distribution.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.limits import check_count, require_memory
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import resolve_seed

_NEGLIGIBLE = 1e-12  # The weight of a Kraus operator that is left out.
_AMPLITUDES_PER_BATCH = 2**24


class _Step(NamedTuple):
    """A channel on one or two qubits, as a superoperator; or a measurement, by its key."""

    qubits: tuple[cirq.Qid, ...]
    channel: Any = None
    key: str | None = None


class NoisySampler(cirq.SimulatesSamples):
    """Runs circuits that a device accepts, under a noise model that acts on one or two qubits."""

    def __init__(self, device: cirq.Device, noise: cirq.NoiseModel, seed: int | None) -> None:
        self._device = device
        self._noise = noise
        self._rng = np.random.default_rng(resolve_seed(seed))

    def _run(
        self, circuit: cirq.AbstractCircuit, param_resolver: cirq.ParamResolver, repetitions: int
    ) -> dict[str, np.ndarray]:
        check_count("repetitions", repetitions)
        circuit = cirq.resolve_parameters(circuit, param_resolver)
        self._device.validate_circuit(circuit)
        split, measurements = _with_single_measurements(circuit)
        noisy = self._noise.noisy_moments(split, sorted(circuit.all_qubits()))
        narrow = _on_few_qubits(_multiplied(cirq.flatten_to_ops(noisy)))
        bits = self._sampled(narrow, repetitions)
        records = collections.defaultdict(list)
        for gate, keys in measurements:
            flips = np.array(gate.full_invert_mask(), np.int8)
            records[gate.key].append(np.hstack([bits[key] for key in keys]) ^ flips)
        return {key: np.stack(rounds, axis=1) for key, rounds in records.items()}

    def _sampled(self, circuit: cirq.Circuit, repetitions: int) -> dict[str, np.ndarray]:
        import qsimcirq

        width = len(circuit.all_qubits())
        require_memory(
            16 * 2**width,
            f"A virtual machine's state of {width} qubits",
            "Use a smaller lattice, or fix the gauge.",
        )
        options = qsimcirq.QSimOptions(max_fused_gate_size=3)
        simulator = qsimcirq.QSimSimulator(options, seed=int(self._rng.integers(2**31)))
        batch = max(_AMPLITUDES_PER_BATCH >> width, 16)
        parts = []
        with track("Running the virtual machine", repetitions, "shots") as progress:
            for done in range(0, repetitions, batch):
                parts.append(simulator.run(circuit, repetitions=min(batch, repetitions - done)))
                progress.update(parts[-1].repetitions)
        return {
            key: np.vstack([part.measurements[key] for part in parts]).astype(np.int8)
            for key in parts[0].records
        }


def _with_single_measurements(
    circuit: cirq.AbstractCircuit,
) -> tuple[list[cirq.Moment], list[tuple[cirq.MeasurementGate, list[str]]]]:
    """Returns the moments with a key for each measured bit, and the keys of each measurement."""
    measurements = []
    numbers = map(str, itertools.count())

    def parts(op: cirq.Operation) -> list[cirq.Operation]:
        if not isinstance(op.gate, cirq.MeasurementGate):
            return [op]
        keys = {qubit: next(numbers) for qubit in op.qubits}
        measurements.append((op.gate, list(keys.values())))
        return [cirq.measure(qubit, key=key) for qubit, key in keys.items()]

    return [cirq.Moment(map(parts, moment)) for moment in circuit], measurements


def _multiplied(ops: Iterable[cirq.Operation]) -> list[_Step]:
    """Returns a channel for each run on a pair, with all that comes before it on either qubit."""
    steps: list[_Step] = []
    latest: dict[cirq.Qid, int] = {}
    waiting: dict[cirq.Qid, np.ndarray] = collections.defaultdict(lambda: np.eye(4))
    for op in ops:
        qubits = op.qubits
        if isinstance(op.gate, cirq.MeasurementGate):
            steps += [_Step(qubits, waiting[qubits[0]]), _Step(qubits, key=op.gate.key)]
            del waiting[qubits[0]]
            latest[qubits[0]] = len(steps) - 1
        elif len(qubits) == 2 and not isinstance(op.gate, cirq.WaitGate | cirq.IdentityGate):
            first, second = sorted(qubits)
            before = [
                waiting.pop(qubit, np.eye(4)).reshape(2, 2, 2, 2) for qubit in (first, second)
            ]
            channel = np.einsum("aceg,bdfh->abcdefgh", *before).reshape(16, 16)
            channel = _superoperator(op) @ channel
            if latest.get(first, -1) == latest.get(second, -2):
                channel = channel @ steps[latest[first]].channel
                steps[latest[first]] = _Step((first, second), channel)
            else:
                latest[first] = latest[second] = len(steps)
                steps.append(_Step((first, second), channel))
        elif len(qubits) == 1:
            waiting[qubits[0]] = _superoperator(op) @ waiting[qubits[0]]
    return steps


def _superoperator(op: cirq.Operation) -> np.ndarray:
    """Returns sum_k K (x) conj(K), on the operation's qubits in sorted order."""
    kraus = np.array(cirq.kraus(op))
    size = kraus.shape[1]
    if op.qubits != tuple(sorted(op.qubits)):
        kraus = kraus[:, [0, 2, 1, 3]][:, :, [0, 2, 1, 3]]
    return np.einsum("kac,kbd->abcd", kraus, kraus.conj()).reshape(size**2, size**2)


def _on_few_qubits(steps: Sequence[_Step]) -> cirq.Circuit:
    """Returns the steps as a circuit. It finishes first the qubit that needs the fewest others."""
    last: dict[cirq.Qid, int] = {}
    past: dict[cirq.Qid, int] = {}  # The steps that each qubit's last one waits for, as a mask.
    met: dict[cirq.Qid, frozenset[cirq.Qid]] = {}  # The qubits of those steps.
    for index, (qubits, _, _) in enumerate(steps):
        mask = 1 << index | past.get(qubits[0], 0) | past.get(qubits[-1], 0)
        past |= dict.fromkeys(qubits, mask)
        met |= dict.fromkeys(qubits, frozenset(qubits).union(*(met.get(q, ()) for q in qubits)))
        last |= dict.fromkeys(qubits, index)

    ops: list[cirq.Operation] = []
    slots: dict[cirq.Qid, cirq.Qid] = {}
    free: list[cirq.Qid] = []
    unused: Iterator[cirq.Qid] = map(cirq.LineQubit, itertools.count())
    done = 0
    while past:
        first = min(past, key=lambda qubit: len(met[qubit] - slots.keys()))
        mask = past.pop(first) & ~done
        done |= mask
        for index in (index for index in range(mask.bit_length()) if mask >> index & 1):
            step = steps[index]
            for qubit in (qubit for qubit in step.qubits if qubit not in slots):
                ops += [cirq.reset(free[-1])] if free else []
                slots[qubit] = free.pop() if free else next(unused)
            ops.append(_gate(step).on(*(slots[qubit] for qubit in step.qubits)))
            free += [slots[qubit] for qubit in step.qubits if last[qubit] == index]
    return cirq.Circuit(ops)


def _gate(step: _Step) -> cirq.Gate:
    """Returns a step's gate. The Kraus operators are the Choi matrix's, the likeliest first."""
    if step.key is not None:
        return cirq.MeasurementGate(1, step.key)
    size = 2 ** len(step.qubits)
    weights, vectors = np.linalg.eigh(cirq.superoperator_to_choi(step.channel))
    kept = np.flatnonzero(weights > _NEGLIGIBLE)[::-1]
    return cirq.KrausChannel((vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, size, size))
