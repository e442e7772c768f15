"""Noise throughout a circuit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.limits import check_probability
from cirq_gauge.gates.base import Value
from cirq_gauge.gates.protocols import is_unitary


class GaugeNoiseModel(Value, cirq.NoiseModel):
    """Noise on the links, gates, ancillae and syndrome readout of a circuit.

    It reaches into subcircuits and into the gates that a decoder chooses. Channels that are
    already in the circuit take no time and draw no further noise.

    Args:
        links: The qudits that are links, such as `code.qudits`. All others are ancillae.
        idle: The channel on a link in each moment that leaves it alone.
        gate: The channel on a link after each gate or reset on it.
        ancilla: The same for each ancilla that has the links' dimension.
        readout: The probability that an ancilla's measurement records another value, chosen
            uniformly. The state collapses as it should.
    """

    def __init__(
        self,
        links: Iterable[cirq.Qid],
        *,
        idle: cirq.Gate | None = None,
        gate: cirq.Gate | None = None,
        ancilla: cirq.Gate | None = None,
        readout: float = 0.0,
    ) -> None:
        self.links = tuple(links) if isinstance(links, Iterable) else ()
        if not self.links or not all(isinstance(link, cirq.Qid) for link in self.links):
            raise TypeError(f"links must be qudits, such as code.qudits; got {links!r}.")
        dimensions = sorted({link.dimension for link in self.links})
        for name, channel in (("idle", idle), ("gate", gate), ("ancilla", ancilla)):
            if channel is None:
                continue
            if not isinstance(channel, cirq.Gate) or not cirq.has_kraus(channel):
                raise TypeError(
                    f"{name} must be a Cirq channel, such as biased_noise(...); got {channel!r}."
                )
            if any(cirq.qid_shape(channel) != (dimension,) for dimension in dimensions):
                raise ValueError(
                    f"The {name} noise acts on the shape {cirq.qid_shape(channel)}, but the links "
                    f"have dimension {', '.join(map(str, dimensions))}. Build it from their group."
                )
        self.idle, self.gate, self.ancilla = idle, gate, ancilla
        self.readout = check_probability("readout", readout)
        self._links = frozenset(self.links)

    def _arguments(self) -> dict[str, Any]:
        channels = {"idle": self.idle, "gate": self.gate, "ancilla": self.ancilla}
        return {"links": self.links} | channels | {"readout": self.readout}

    def _has_stabilizer_effect_(self) -> bool:
        channels = self.idle, self.gate, self.ancilla
        return all(channel is None or cirq.has_stabilizer_effect(channel) for channel in channels)

    def _control_keys_(self) -> frozenset[cirq.MeasurementKey]:
        # DensityMatrixSimulator cuts a circuit in two, which adds moments and so idle noise,
        # unless the noise model touches a key.
        return frozenset([cirq.MeasurementKey("readout")])

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        active = [op for op in moment if not is_noise(op)]
        if moment and not active:
            return moment
        noise = [error for op in active for error in self._errors_after(op)]
        if self.idle is not None:
            resting = self._links.difference(*(op.qubits for op in active))
            noise += self.idle.on_each(q for q in system_qubits if q in resting)
        rewritten = cirq.Moment(map(self._rewritten, moment))
        virtual = cirq.Moment(op.with_tags(cirq.VirtualTag()) for op in noise)
        return [rewritten, virtual] if noise else rewritten

    def _errors_after(self, op: cirq.Operation) -> list[cirq.Operation]:
        bare = op.without_classical_controls().untagged
        if cirq.is_measurement(op) or _holds_gates(bare):
            return []
        errors: list[cirq.Operation] = []
        for qudit in op.qubits:
            channel = self.gate if qudit in self._links else self.ancilla
            if channel is not None and cirq.qid_shape(channel) == (qudit.dimension,):
                errors.append(channel.on(qudit).with_classical_controls(*op.classical_controls))
        return errors

    def _rewritten(self, op: cirq.Operation) -> cirq.Operation:
        """The operation with the noise that goes inside it."""
        bare = op.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            bare = self._noisy_subcircuit(bare)
        elif hasattr(bare, "with_noise_model"):
            bare = bare.with_noise_model(self)
        elif isinstance(bare.gate, cirq.MeasurementGate) and self.readout:
            bare = self._misread(bare.gate, bare.qubits)
        else:
            return op
        return bare.with_classical_controls(*op.classical_controls).with_tags(*op.tags)

    def _noisy_subcircuit(self, op: cirq.CircuitOperation) -> cirq.CircuitOperation:
        circuit = op.circuit.unfreeze().transform_qubits(lambda q: op.qubit_map.get(q, q))
        repetitions: Any = op.repetitions
        if not cirq.is_parameterized(repetitions) and repetitions < 0:
            circuit, repetitions = circuit**-1, -repetitions
        noisy = circuit.with_noise(self).freeze()
        return op.replace(circuit=noisy, qubit_map={}, repetitions=repetitions)

    def _misread(self, gate: cirq.MeasurementGate, qudits: Sequence[cirq.Qid]) -> cirq.Operation:
        confusion = dict(gate.confusion_map)
        taken = {index for indices in confusion for index in indices}
        for index, qudit in enumerate(qudits):
            if qudit not in self._links and index not in taken and qudit.dimension > 1:
                matrix = np.full((qudit.dimension,) * 2, self.readout / (qudit.dimension - 1))
                np.fill_diagonal(matrix, 1 - self.readout)
                confusion[index,] = matrix
        return cirq.measure(
            *qudits, key=gate.mkey, invert_mask=gate.invert_mask, confusion_map=confusion
        )


def is_noise(op: cirq.Operation) -> bool:
    """Whether an operation stands for noise, and so is no part of the program."""
    if cirq.VirtualTag() in op.tags:
        return True
    gate = op.without_classical_controls().gate
    if gate is None or isinstance(gate, cirq.ResetChannel) or cirq.is_measurement(gate):
        return False
    return not is_unitary(op.without_classical_controls()) and _is_channel(gate)


def _is_channel(gate: cirq.Gate) -> bool:
    """`cirq.has_kraus`, which builds the operators of a gate that does not say if it has any."""
    silent = not hasattr(gate, "_has_kraus_") and not hasattr(gate, "_has_mixture_")
    if silent and (hasattr(gate, "_kraus_") or hasattr(gate, "_mixture_")):
        return not cirq.is_parameterized(gate)
    return cirq.has_kraus(gate)


def _holds_gates(op: cirq.Operation) -> bool:
    return isinstance(op, cirq.CircuitOperation) or hasattr(op, "with_noise_model")
