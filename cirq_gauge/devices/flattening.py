"""From any circuit to CZ and one-qubit gates on numbered wires, and its last measurements."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge.code.records import without_rounds
from cirq_gauge.devices.chip import DeviceError
from cirq_gauge.devices.merging import CZ, PAIR, Gate, H, cx, merged, swap
from cirq_gauge.devices.native import NativeGates
from cirq_gauge.gates.conditions import protected
from cirq_gauge.gates.protocols import decomposition, require_unrolled
from cirq_gauge.qubits.instructions import is_channel, is_gate
from cirq_gauge.qubits.lowering import lowered
from cirq_gauge.qubits.recovery import is_recovery

_X = cirq.unitary(cirq.X)
_T = cirq.unitary(cirq.T)
_CCZ = cirq.unitary(cirq.CCZ)
_MOST_FOR_TWO_VERSIONS = 25_000  # Gates. A longer circuit takes long to route even once.


class FlatCircuit:
    """A circuit on qubits, as the router takes it. It starts from 0.

    A swap only renames two wires. A reset waits until its wire is used again, and then takes a
    fresh wire if the device has no reset.

    Attributes:
        qubits: The qubit that each wire starts as.
        wire_of: The wire that each of those qubits ends on.
        ending: The measurements that nothing follows.
    """

    def __init__(self, circuit: cirq.AbstractCircuit, native: NativeGates) -> None:
        require_unrolled(circuit.all_operations())
        self.qubits = sorted(circuit.all_qubits())
        self.wire_of = {qubit: wire for wire, qubit in enumerate(self.qubits)}
        self._native = native
        self._stand_ins = {qubit: qubit for qubit in self.qubits}
        self._used: set[int] = set()
        self._to_reset: set[int] = set()
        self._body, self.ending = _split(list(self._flattened(circuit.all_operations(), ())))

    def versions(self) -> Iterator[list[Gate]]:
        """Yields the gates before the ending, once for each way to write their Toffolis."""
        has_choice = len(self._body) < _MOST_FOR_TWO_VERSIONS and any(map(_is_ccz, self._body))
        for ccz in (_ccz_on_triangle, _ccz_on_line)[: 1 + has_choice]:
            parts = (ccz(*gate.wires) if _is_ccz(gate) else [gate] for gate in self._body)
            gates = merged(_fenced(itertools.chain.from_iterable(parts)))
            yield _without_last_phases(gates, self.ending)

    def _flattened(self, ops: Iterable[cirq.Operation], outer: Sequence[Any]) -> Iterator[Gate]:
        for wrapped in ops:
            conditions = [*outer, *sorted(wrapped.classical_controls, key=str)]
            op = wrapped.without_classical_controls().untagged
            self._check(op, conditions)
            if isinstance(op, cirq.CircuitOperation):
                inner = protected(op).mapped_circuit()
                yield from self._flattened(inner.all_operations(), conditions)
            elif isinstance(op.gate, cirq.ResetChannel) and not conditions:
                self._to_reset |= self._used & {self.wire_of[self._stand_ins[op.qubits[0]]]}
            elif isinstance(op.gate, cirq.MeasurementGate | cirq.ResetChannel):
                yield from self._resets(op.qubits)
                yield Gate(self._wires(op.qubits), op=op.with_classical_controls(*conditions))
            elif is_gate(op):
                yield from self._resets(op.qubits)
                yield from self._unitary(op, conditions)
            elif (parts := decomposition(op)) is not None:
                yield from self._flattened(parts, conditions)
            else:
                raise DeviceError(f"{op} is no gate, measurement or reset. Give it a _decompose_.")

    def _check(self, op: Any, conditions: Sequence[Any]) -> None:
        if is_recovery(op):
            raise DeviceError(
                "A Recovery runs a decoder in the middle of the circuit, which no device does. Use "
                "code.measure(), and post-select or decode the results."
            )
        if conditions and not self._native.has_feed_forward:
            raise DeviceError(
                f"The device has no feed-forward, and {op} depends on {conditions[0]}. Measure "
                "without acting on the outcome, and post-select or decode the results."
            )
        if is_channel(op) or getattr(op.gate, "confusion_map", None):
            raise DeviceError(f"A device cannot run the noise in {op}. Add noise after placing.")
        is_loop = isinstance(op, cirq.CircuitOperation)
        if is_loop and (op.repeat_until or cirq.is_parameterized(op.repetitions)):
            raise DeviceError("A subcircuit needs a fixed number of repetitions to be placed.")

    def _wires(self, qubits: Iterable[cirq.Qid]) -> tuple[int, ...]:
        wires = tuple(self.wire_of[self._stand_ins[qubit]] for qubit in qubits)
        self._used.update(wires)
        return wires

    def _resets(self, qubits: Iterable[cirq.Qid]) -> Iterator[Gate]:
        """Carries out the resets that these qubits are waiting for."""
        for qubit in qubits:
            wire = self.wire_of[self._stand_ins[qubit]]
            if wire not in self._to_reset:
                continue
            self._to_reset.remove(wire)
            if self._native.has_reset:
                yield Gate((wire,), op=cirq.reset(qubit))
                continue
            names = (cirq.NamedQubit(f"{qubit} #{use}") for use in itertools.count(2))
            fresh = next(name for name in names if name not in self.wire_of)
            self._stand_ins[qubit] = fresh
            self.wire_of[fresh] = len(self.qubits)
            self.qubits.append(fresh)

    def _unitary(self, op: cirq.Operation, conditions: Sequence[Any]) -> Iterator[Gate]:
        for name, indices, angle in lowered(op):
            qubits = [op.qubits[index] for index in indices]
            wires = self._wires(qubits)
            if name == "swap" and not conditions:
                first, second = (self._stand_ins[qubit] for qubit in qubits)
                self.wire_of[second], self.wire_of[first] = wires
            elif wires and cirq.is_parameterized(angle):
                turn = self._native.phase(angle / math.pi).on(PAIR[0])
                yield Gate(wires, op=turn.with_classical_controls(*conditions))
            elif wires:
                for gate in _basic(name, wires, angle):
                    yield from self._conditional(gate, conditions) if conditions else [gate]

    def _conditional(self, gate: Gate, conditions: Sequence[Any]) -> Iterator[Gate]:
        if _is_ccz(gate):
            parts = _ccz_on_triangle(*gate.wires)
            return (each for part in parts for each in self._conditional(part, conditions))
        if gate.is_single:
            ops = [each.on(PAIR[0]) for each in self._native.single(gate.matrix)]
        else:
            ops = [cirq.CZ(*PAIR)]
        return (Gate(gate.wires, op=op.with_classical_controls(*conditions)) for op in ops)


def _basic(name: str, wires: tuple[int, ...], angle: Any) -> list[Gate]:
    """Returns the gates of an `Op`. A CCZ is left whole for now."""
    if name == "p":
        if not math.isfinite(angle):
            raise ValueError(f"A gate's angle must be finite, got {angle}.")
        return [Gate(wires, np.diag([1, np.exp(1j * float(angle))]))]
    if name in ("h", "x", "cz"):
        return [Gate(wires, {"h": H, "x": _X, "cz": CZ}[name])]
    if name in ("cx", "swap"):
        return cx(*wires) if name == "cx" else swap(*wires)
    _, b, c = wires
    toffoli = [Gate((c,), H), Gate(wires, _CCZ), Gate((c,), H)]
    return toffoli if name == "ccx" else cx(c, b) + toffoli + cx(c, b)


def _is_ccz(gate: Gate) -> bool:
    return gate.matrix is _CCZ


def _ccz_on_triangle(a: int, b: int, c: int) -> list[Gate]:
    """Returns the phase pi abc, with a T gate or its inverse on each of the seven parities.

    With + for xor inside brackets: 4 abc = a + b + c - (a+b) - (a+c) - (b+c) + (a+b+c).
    """
    gates = [Gate((wire,), _T) for wire in (a, b, c)]
    for control, turn in (b, _T.conj()), (a, _T), (b, _T.conj()):
        gates += [*cx(control, c), Gate((c,), turn)]
    return [*gates, *cx(a, c), *cx(a, b), Gate((b,), _T.conj()), *cx(a, b)]


def _ccz_on_line(a: int, b: int, c: int) -> list[Gate]:
    """Returns the same in eight CX rather than six, of which none joins a to c."""
    sweep = cx(a, b) + cx(b, c)  # The sweeps leave a+b+c, a+c, b+c and c on the last wire.
    gates = [Gate((wire,), _T) for wire in (a, b, c)] + sweep + [Gate((b,), _T.conj())]
    for turn in _T, _T.conj(), _T.conj():
        gates += [Gate((c,), turn), *sweep]
    return gates


def keys_of(gate: Gate) -> set[str]:
    """Returns the keys that a gate uses. Rounds count as one key, so that they keep their order."""
    keys = () if gate.op is None else cirq.measurement_keys_touched(gate.op)
    return {without_rounds(str(key)) for key in keys}


def _split(gates: list[Gate]) -> tuple[list[Gate], list[Gate]]:
    """Sets apart the measurements whose wires and key nothing else needs later."""
    body, ending = [], []
    needed: set[Any] = set()
    for gate in reversed(gates):
        is_measurement = gate.op is not None and isinstance(gate.op.gate, cirq.MeasurementGate)
        if is_measurement and needed.isdisjoint([*gate.wires, *keys_of(gate)]):
            ending.append(gate)
        else:
            body.append(gate)
            needed.update(gate.wires, keys_of(gate))
    return body[::-1], ending[::-1]


def _without_last_phases(gates: list[Gate], ending: list[Gate]) -> list[Gate]:
    """Drops the diagonal gates that only the last measurements follow, since none can see them."""
    unseen = {wire for gate in ending for wire in gate.wires}
    kept = []
    for gate in reversed(gates):
        if not gate.is_diagonal:
            unseen.difference_update(gate.wires)
        if not (gate.is_diagonal and unseen.issuperset(gate.wires)):
            kept.append(gate)
    return kept[::-1]


def _fenced(gates: Iterable[Gate]) -> Iterator[Gate]:
    """Puts a fence between the uses of each key, since a router sees only wires."""
    latest: dict[str, tuple[int, ...]] = {}
    for gate in gates:
        keys = keys_of(gate)
        if others := {wire for key in keys for wire in latest.get(key, ())} - set(gate.wires):
            yield Gate((*gate.wires, *sorted(others)))
        latest |= dict.fromkeys(keys, gate.wires)
        yield gate
