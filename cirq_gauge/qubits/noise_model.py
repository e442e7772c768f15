"""A device of qubits, as the noise that follows each gate on qudits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from cirq_gauge import groups
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import log_all
from cirq_gauge.code.links import require_pure
from cirq_gauge.gates import ElectricPhaseGate, FourierGate, IrrepLabelGate, MultiplyGate
from cirq_gauge.gates.matter import SiteTransformationGate
from cirq_gauge.gates.roles import count_qubits
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.noise import DiagonalChannel, GaugeNoiseModel
from cirq_gauge.noise.lossy import LossyChannel
from cirq_gauge.qubits.faulty_circuit import FaultyCircuit
from cirq_gauge.qubits.primitives import compile_gate, extract_irrep, uniform
from cirq_gauge.theory import KogutSusskind

MOST_ORDER = 24
MOST_LOCATIONS = 2000
_NAME = "CompiledNoiseModel, the noise of evolve --qubits,"
_WAY_OUT = "Use a GaugeNoiseModel, as evolve does without --qubits."


def can_follow(hamiltonian: KogutSusskind) -> bool:
    """Returns whether following the faults takes no more than about a minute."""
    require_pure(hamiltonian.code, _NAME, _WAY_OUT)
    group = hamiltonian.code.group
    if group.order > MOST_ORDER:
        return False
    gates = MultiplyGate(group, "right"), ElectricPhaseGate(group, hamiltonian.electric, 0.1)
    return all(FaultyCircuit(compile_gate(gate)).locations <= MOST_LOCATIONS for gate in gates)


class CompiledNoiseModel(GaugeNoiseModel):
    """Gives each gate of `compare_evolution`'s circuits the faults of its circuit on qubits.

    As in `to_qubits`, an inverse Fourier gate follows a reset and only prepares the uniform state,
    and a Fourier gate and the label after it only sort the irreps. A reset's faults are counted
    with the gate that follows it. Several faults in one gate count as one.

    Args:
        links: The qudits that are links.
        group: Their group.
        eps: The chance of a fault at each place of a `FaultyCircuit`.
        fraction: The share of those faults that are Z. The others are X and Y alike.
        follows_faults: False spares that work, and counts every fault as a lost run.
        idle: As in `GaugeNoiseModel`.
        bit_readout: The chance that one qubit is misread.
    """

    def __init__(
        self,
        links: Iterable[cirq.Qid],
        group: FiniteGroup,
        eps: float,
        fraction: float,
        *,
        follows_faults: bool = True,
        idle: cirq.Gate | None = None,
        bit_readout: float = 0.0,
    ) -> None:
        self.group = group
        self.eps = eps
        self.fraction = fraction
        self.follows_faults = follows_faults
        self.bit_readout = bit_readout
        self._bits = word_length(group)
        self._label_bits = count_qubits(group, len(group.classes))
        super().__init__(links, idle=idle, readout=_any_of(self._label_bits, bit_readout))
        self._channels: dict[cirq.Gate, list[tuple[cirq.Gate, slice]]] = {}

    def _arguments(self) -> dict[str, Any]:
        names = "links", "group", "eps", "fraction", "follows_faults", "idle", "bit_readout"
        return {name: getattr(self, name) for name in names}

    def errors_after(self, op: cirq.Operation) -> list[cirq.Operation]:
        gate = op.gate
        if isinstance(gate, SiteTransformationGate) or any(map(self._is_register, op.qubits)):
            raise ValueError(f"{_NAME} does not take matter or static charges. {_WAY_OUT}")
        if gate is None or isinstance(gate, cirq.ResetChannel | cirq.MeasurementGate):
            return []
        if gate not in self._channels:
            with track(f"Following the faults of {gate}"):
                self._channels[gate] = self._channels_of(gate)
        return [channel.on(*op.qubits[which]) for channel, which in self._channels[gate]]

    def _channels_of(self, gate: cirq.Gate) -> list[tuple[cirq.Gate, slice]]:
        """Returns the channels after a gate, each with the slice of its qudits that it acts on."""
        if isinstance(gate, IrrepLabelGate):
            return [(self._wrong_labels(), slice(1, 2))]
        if isinstance(gate, FourierGate) and not gate.inverse:
            return [(self._wrong_labels(), slice(1))] if self.group.is_abelian else []
        if isinstance(gate, FourierGate):
            circuit = FaultyCircuit(uniform(self.group), resets=range(self._bits))
        else:
            circuit = FaultyCircuit(compile_gate(gate))
        registers = cirq.num_qubits(gate)
        if not self.follows_faults:
            lost = LossyChannel(self.group, 1, _any_of(circuit.locations / registers, self.eps))
            return [(lost, slice(index, index + 1)) for index in range(registers)]
        words = binary_words(self.group)
        paulis = self._paulis(circuit)
        if isinstance(gate, FourierGate):
            # On the uniform state, a diagonal operator can give any other state.
            faults = [
                scipy.sparse.coo_array(math.sqrt(self.group.order) * np.diagflat(state.toarray()))
                for state in circuit.errors(words, paulis, uniform_on=np.zeros(1, np.int64))
            ]
        else:
            if registers == 2:
                words = (words[:, None] << self._bits | words).ravel()
            faults = list(circuit.errors(words, paulis))
        rate = _any_of(circuit.locations, self.eps)
        return [(LossyChannel(self.group, registers, rate, faults), slice(None))]

    def _wrong_labels(self) -> DiagonalChannel:
        """Returns the shifts of a label that its gates' faults give at a neutral site."""
        group = self.group
        neutral = binary_words(group)
        if group.is_abelian:
            circuit = FaultyCircuit(compile_gate(FourierGate(group)))
            labels = group
            words = neutral[None]
        else:
            pointer = range(self._bits, self._bits + self._label_bits)
            circuit = FaultyCircuit(extract_irrep(group), resets=pointer)
            labels = groups.group(f"Z{len(group.classes)}")
            neutral = neutral << self._label_bits
            # The register may end in any word.
            words = np.arange(2**self._bits)[:, None] << self._label_bits | np.arange(labels.order)
        odds = np.zeros(labels.order)
        if self.follows_faults:
            for state in circuit.errors(words.ravel(), self._paulis(circuit), uniform_on=neutral):
                odds += (abs(state.toarray()) ** 2).reshape(words.shape).sum(axis=0)
        # What is left gives a word that is no label, and counts as any wrong one.
        rest = max(0.0, _any_of(circuit.locations, self.eps) - odds.sum())
        weights = np.zeros((labels.order,) * 2)
        weights[1:, 0] = odds[1:] + rest / (labels.order - 1)
        weights[0, 0] = max(0.0, 1 - weights.sum())
        return DiagonalChannel(labels, weights)

    def _paulis(self, circuit: FaultyCircuit) -> dict[str, float]:
        """Returns the weight of each Pauli at one place. All add up to the chance of a fault."""
        each = _any_of(circuit.locations, self.eps) / max(1, circuit.locations)
        flip = each * (1 - self.fraction) / 2
        return {"x": flip, "y": flip, "z": each * self.fraction}


def _any_of(count: float, rate: float) -> float:
    """Returns the chance that at least one of `count` events happens."""
    return -math.expm1(count * log_all(1, rate)) if count else 0.0
