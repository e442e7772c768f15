"""A circuit under any Cirq noise model, which also reaches the gates that a decoder chooses."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import cirq

from cirq_gauge.code import Recovery
from cirq_gauge.code.encoding import transport_step
from cirq_gauge.code.links import is_pure
from cirq_gauge.code.missed_noise import (
    has_missed_noise,
    noiseless_recoveries,
    warn_of_missed_noise,
)
from cirq_gauge.noise import GaugeNoiseModel


def with_noise(circuit: cirq.AbstractCircuit, model: cirq.NoiseModel) -> Sequence[cirq.OP_TREE]:
    """Returns the operations of each moment, with their noise."""
    if has_missed_noise(circuit):
        warn_of_missed_noise()
    moments = model.noisy_moments(circuit, sorted(circuit.all_qubits()))
    if model == cirq.NO_NOISE or isinstance(model, GaugeNoiseModel):
        return moments
    noisy: dict[int, cirq.Operation] = {}  # By identity, since not every recovery has a hash.
    for op in map(_bare, circuit.all_operations()):
        if hasattr(op, "circuit_from") and id(op) not in noisy:
            noisy[id(op)] = NoisyRecovery(op, model) if _may_reach(model, op) else op
    return [[_reached(op, noisy) for op in cirq.flatten_to_ops(moment)] for moment in moments]


@dataclasses.dataclass(frozen=True, eq=False)
class NoisyRecovery(cirq.Operation):
    """A recovery on qudits or qubits, whose gates go through a noise model as they are chosen."""

    inner: Any
    model: cirq.NoiseModel

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        return self.inner.qubits

    def with_qubits(self, *new_qubits: cirq.Qid) -> NoisyRecovery:
        return NoisyRecovery(self.inner.with_qubits(*new_qubits), self.model)

    def _control_keys_(self) -> frozenset[cirq.MeasurementKey]:
        return cirq.control_keys(self.inner)

    def _has_unitary_(self) -> bool:
        return False

    def _act_on_(self, sim_state: cirq.SimulationStateBase) -> bool:
        gates = self.inner.circuit_from(sim_state.classical_data)
        for op in _noisy_gates(self.model, gates, self.qubits):
            cirq.act_on(op, sim_state)
        return True


def _noisy_gates(
    model: cirq.NoiseModel, gates: cirq.Circuit, qudits: Iterable[cirq.Qid]
) -> list[cirq.Operation]:
    return list(cirq.flatten_to_ops(model.noisy_moments(gates, sorted(qudits))))


def _bare(op: cirq.Operation) -> cirq.Operation:
    return op.without_classical_controls().untagged


def _reached(op: cirq.Operation, noisy: dict[int, cirq.Operation]) -> cirq.Operation:
    """Returns the operation, or its noisy form if it is a recovery."""
    bare = _bare(op)
    if id(bare) in noisy:
        return noisy[id(bare)].with_classical_controls(*op.classical_controls)
    # In Cirq, a subcircuit is one gate to a noise model, and so all that it holds is noiseless.
    if any(noiseless_recoveries(bare)):
        warn_of_missed_noise()
    return op


def _may_reach(model: cirq.NoiseModel, op: cirq.Operation) -> bool:
    """Returns False if the model adds nothing to any transport, which can then use the frame."""
    if not isinstance(op, Recovery) or op.method != "transport" or not is_pure(op.code):
        return True
    code = op.code
    moved = dict(zip(code.qudits, op.qubits, strict=True))
    gates = cirq.Circuit(
        gate.transform_qubits(moved)
        for site, star in enumerate(code.lattice.stars)
        for link, sign in star
        for gate in transport_step(code, site, link, sign)
    )
    noisy = [gate.untagged for gate in _noisy_gates(model, gates, op.qubits)]
    return noisy != list(gates.all_operations())
