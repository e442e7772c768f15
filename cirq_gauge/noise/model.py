"""Noise throughout a circuit."""

from __future__ import annotations

import functools
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge import groups
from cirq_gauge._common.limits import check_probability
from cirq_gauge.gates.base import Value
from cirq_gauge.gates.protocols import is_unitary
from cirq_gauge.noise.arguments import ByGate, check_channel, gate_channels, per_link
from cirq_gauge.noise.channels import ReshapedChannel
from cirq_gauge.noise.links import Noise
from cirq_gauge.noise.mismatch import gate_mismatch, is_named, qudit_mismatch
from cirq_gauge.noise.presets import biased_noise


class GaugeNoiseModel(Value, cirq.NoiseModel):
    """Noise on the links, gates, ancillae and syndrome readout of a circuit.

    It reaches into subcircuits and into the gates that a decoder chooses. Channels that are
    already in the circuit take no time and draw no further noise. It warns if a circuit seems to
    be another than it was built for, such as one from `to_qubits`.

    A channel's qudits need only multiply to the right dimension, so one on three qubits fits a
    link of Q8.

    Args:
        links: The qudits that are links, such as `code.qudits`. All others are ancillae.
        idle: The channel on a link in each moment that leaves it alone. It may differ by link, as
            a sequence beside `links`, or a mapping from links or their numbers.
        gate: The channel on a link after each gate or reset on it, likewise.
        ancilla: The channel after each gate or reset on an ancilla that has the links' dimension.
        readout: The probability that an ancilla's measurement records another value, chosen
            uniformly. The state collapses as it should.
        two_qudit: In place of `gate` and `ancilla`, the noise after a gate on two qudits of the
            links' dimension: a channel for each, or one on both, such as `correlated_noise`.
        pointer: The channel after each gate or reset on a pointer, or the probability that it
            depolarises. A pointer is an ancilla of another dimension than the links', or one whose
            name starts with `pointer`.
        by_gate: In place of all those, a channel or None for a class of gate, or for its name. It
            acts on all the gate's qudits together, or else on each one that it fits.
    """

    def __init__(
        self,
        links: Iterable[cirq.Qid],
        *,
        idle: Noise | None = None,
        gate: Noise | None = None,
        ancilla: cirq.Gate | None = None,
        readout: float = 0.0,
        two_qudit: cirq.Gate | None = None,
        pointer: cirq.Gate | float | None = None,
        by_gate: ByGate | None = None,
    ) -> None:
        self.links = tuple(links) if isinstance(links, Iterable) else ()
        if not self.links or not all(isinstance(link, cirq.Qid) for link in self.links):
            raise TypeError(f"links must be qudits, such as code.qudits; got {links!r}.")
        self._dimensions = {link.dimension for link in self.links}
        self.idle = per_link("idle", idle, self.links)
        self.gate = per_link("gate", gate, self.links)
        self.ancilla = check_channel("ancilla", ancilla, self._dimensions)
        self.readout = check_probability("readout", readout)
        self.two_qudit = check_channel("two_qudit", two_qudit, self._dimensions, or_pair=True)
        self.pointer = (
            check_probability("pointer", pointer)
            if isinstance(pointer, numbers.Real)
            else check_channel("pointer", pointer)
        )
        self.by_gate = gate_channels(by_gate)
        self._places = {link: place for place, link in enumerate(self.links)}

    def _arguments(self) -> dict[str, Any]:
        channels = {"idle": self.idle, "gate": self.gate, "ancilla": self.ancilla}
        optional = {
            "two_qudit": self.two_qudit,
            "pointer": self.pointer,
            "by_gate": tuple(self.by_gate.items()) or None,
        }
        used = {name: item for name, item in optional.items() if item is not None}
        return {"links": self.links} | channels | {"readout": self.readout} | used

    @functools.cached_property
    def _key(self) -> Any:
        return tuple(self._arguments().items())

    def _approx_eq_(self, other: object, atol: float) -> bool:
        if isinstance(other, GaugeNoiseModel) and [*self._arguments()] != [*other._arguments()]:
            return False
        return super()._approx_eq_(other, atol)

    def _has_stabilizer_effect_(self) -> bool:
        given = self.idle, self.gate, self.ancilla, self.two_qudit, self.pointer
        return all(
            cirq.has_stabilizer_effect(channel)
            for item in (*given, *self.by_gate.values())
            for channel in (item if isinstance(item, tuple) else [item])
            if isinstance(channel, cirq.Gate)
        )

    def _control_keys_(self) -> frozenset[cirq.MeasurementKey]:
        # DensityMatrixSimulator cuts a circuit in two, which adds moments and so idle noise,
        # unless the noise model touches a key.
        return frozenset([cirq.MeasurementKey("readout")])

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> Sequence[cirq.OP_TREE]:
        # Loose moments may be any piece of a circuit, so only a whole one is checked.
        if isinstance(moments, cirq.AbstractCircuit):
            mismatch = qudit_mismatch(self, system_qubits) or gate_mismatch(self, moments)
            if mismatch is not None:
                warnings.warn(mismatch, stacklevel=3)  # The caller of with_noise.
        return [self.noisy_moment(moment, system_qubits) for moment in moments]

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        active = [op for op in moment if not is_noise(op)]
        if moment and not active:
            return moment
        noise = [error for op in active for error in self.errors_after(op)]
        if self.idle is not None:
            busy = {qudit for op in active for qudit in op.qubits}
            for qudit in system_qubits:
                if qudit not in busy and (channel := self.idle_on(qudit)) is not None:
                    noise.append(channel.on(qudit))
        rewritten = cirq.Moment(map(self._rewritten, moment))
        virtual = cirq.Moment(op.with_tags(cirq.VirtualTag()) for op in noise)
        return [rewritten, virtual] if noise else rewritten

    def idle_on(self, qudit: cirq.Qid) -> cirq.Gate | None:
        """The channel on a qudit in a moment that leaves it alone. Only links have one."""
        if qudit not in self._places or (channel := self._on_link(self.idle, qudit)) is None:
            return None
        return self._fitted(channel, qudit)

    def errors_after(self, op: cirq.Operation) -> list[cirq.Operation]:
        """The channels that follow an operation, on its qudits and under its classical controls.

        None follow noise or a measurement. Those of a subcircuit or a recovery go inside it.
        """
        bare = op.without_classical_controls().untagged
        if cirq.is_measurement(op) or _holds_gates(bare) or is_noise(op):
            return []
        controls = op.classical_controls
        return [
            self._fitted(channel, *qudits).on(*qudits).with_classical_controls(*controls)
            for channel, qudits in self._channels_after(bare)
            if channel is not None
        ]

    def _channels_after(
        self, op: cirq.Operation
    ) -> list[tuple[cirq.Gate | None, tuple[cirq.Qid, ...]]]:
        qudits = op.qubits
        classes = (kind.__name__ for kind in type(op.gate).__mro__)
        if name := next((name for name in classes if name in self.by_gate), None):
            if (channel := self.by_gate[name]) is None or not qudits:
                return []
        elif (
            self.two_qudit is not None
            and len(qudits) == 2
            and all(q.dimension in self._dimensions and not self._is_pointer(q) for q in qudits)
        ):
            channel = self.two_qudit
        else:
            return [(self._after_gate_on(qudit), (qudit,)) for qudit in qudits]
        if _fits(channel, *qudits):
            return [(channel, qudits)]
        if not any(_fits(channel, qudit) for qudit in qudits):
            raise ValueError(
                f"The noise for {name} acts on the shape {cirq.qid_shape(channel)}, which fits "
                f"neither {op} nor one of its qudits."
            )
        return [(channel if _fits(channel, q) else self._after_gate_on(q), (q,)) for q in qudits]

    def _after_gate_on(self, qudit: cirq.Qid) -> cirq.Gate | None:
        if qudit in self._places:
            return self._on_link(self.gate, qudit)
        if not self._is_pointer(qudit):
            return self.ancilla if _fits(self.ancilla, qudit) else None
        if isinstance(self.pointer, float):
            return _depolarising(qudit.dimension, self.pointer) if qudit.dimension > 1 else None
        if not _fits(self.pointer, qudit) and is_named(qudit, "pointer"):
            raise ValueError(
                f"The pointer noise acts on the shape {cirq.qid_shape(self.pointer)}, but {qudit} "
                "has one state for each irrep. A probability for pointer fits any dimension."
            )
        return self.pointer if _fits(self.pointer, qudit) else None

    def _is_pointer(self, qudit: cirq.Qid) -> bool:
        """An Abelian group's pointer has the dimension of its ancilla, so the name decides."""
        if self.pointer is None or qudit in self._places:
            return False
        return qudit.dimension not in self._dimensions or is_named(qudit, "pointer")

    def _on_link(self, noise: Any, link: cirq.Qid) -> cirq.Gate | None:
        return noise[self._places[link]] if isinstance(noise, tuple) else noise

    @functools.cached_property
    def _reshaped(self) -> dict[tuple[int, tuple[int, ...]], ReshapedChannel]:
        """By the identity of a channel, since not every gate has a hash."""
        return {}

    def _fitted(self, channel: cirq.Gate, *qudits: cirq.Qid) -> cirq.Gate:
        shape = tuple(qudit.dimension for qudit in qudits)
        if cirq.qid_shape(channel) == shape:
            return channel
        return self._reshaped.setdefault((id(channel), shape), ReshapedChannel(channel, shape))

    def _within(self, qudits: Sequence[cirq.Qid]) -> GaugeNoiseModel:
        """The model for a recovery, which forgets the links that it lacks when it is moved."""
        given = {"idle": self.idle, "gate": self.gate}
        lists = {name: item for name, item in given.items() if isinstance(item, tuple)}
        links = [qudit for qudit in qudits if qudit in self._places]
        if not lists or len(links) in (0, len(self.links)):
            return self
        kept = {name: [self._on_link(item, q) for q in links] for name, item in lists.items()}
        return self._replace(links=links, **kept)

    def _rewritten(self, op: cirq.Operation) -> cirq.Operation:
        """The operation with the noise that goes inside it."""
        bare = op.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            bare = self._noisy_subcircuit(bare)
        elif hasattr(bare, "with_noise_model"):
            bare = bare.with_noise_model(self._within(bare.qubits))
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
        trees = self.noisy_moments(circuit.moments, sorted(circuit.all_qubits()))
        noisy = cirq.FrozenCircuit(trees, tags=circuit.tags)
        return op.replace(circuit=noisy, qubit_map={}, repetitions=repetitions)

    def _misread(self, gate: cirq.MeasurementGate, qudits: Sequence[cirq.Qid]) -> cirq.Operation:
        confusion = dict(gate.confusion_map)
        taken = {index for indices in confusion for index in indices}
        for index, qudit in enumerate(qudits):
            if qudit not in self._places and index not in taken and qudit.dimension > 1:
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
    if isinstance(gate, cirq.ControlledGate):
        return _is_channel(gate.sub_gate)
    silent = not hasattr(gate, "_has_kraus_") and not hasattr(gate, "_has_mixture_")
    if silent and (hasattr(gate, "_kraus_") or hasattr(gate, "_mixture_")):
        return not cirq.is_parameterized(gate)
    return cirq.has_kraus(gate)


def _fits(channel: cirq.Gate | None, *qudits: cirq.Qid) -> bool:
    size = math.prod(qudit.dimension for qudit in qudits)
    return channel is not None and math.prod(cirq.qid_shape(channel)) == size


@functools.lru_cache(maxsize=16)
def _depolarising(dimension: int, rate: float) -> cirq.Gate:
    """Each of the d^2 - 1 products of a shift and a phase is equally likely."""
    return biased_noise(groups.group(f"Z{dimension}"), rate, rate / (dimension + 1))


def _holds_gates(op: cirq.Operation) -> bool:
    return isinstance(op, cirq.CircuitOperation) or hasattr(op, "with_noise_model")
