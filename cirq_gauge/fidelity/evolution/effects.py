"""Translates a noisy circuit into what a trajectory runs, and refuses what has no rule."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge.code import Recovery
from cirq_gauge.fidelity.evolution.vectors import SplitChannel
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.permutations import PermutationGate
from cirq_gauge.noise.lossy import LossyChannel
from cirq_gauge.noise.model import is_noise


class Permute(NamedTuple):
    """A gate that gives each basis state the amplitude of the one in `sources`."""

    sources: np.ndarray


class Unitary(NamedTuple):
    """Any other gate of the program."""

    matrix: np.ndarray


class Measure(NamedTuple):
    """The measurement of one qudit. A wrong reading is any other value, with equal chances."""

    key: cirq.MeasurementKey
    misreading: float


class Reset(NamedTuple):
    """The return of one qudit to the state 0."""


Effect = Permute | Unitary | Measure | Reset | SplitChannel | Recovery


class PlacedEffect(NamedTuple):
    """An operation of a circuit, with the numbers of its qudits and what it does to them."""

    op: cirq.Operation
    qudits: list[int]
    effect: Effect

    @property
    def fault_rate(self) -> float:
        """The chance of a jump or of a wrong reading."""
        if isinstance(self.effect, SplitChannel):
            return self.effect.rate
        return self.effect.misreading if isinstance(self.effect, Measure) else 0.0


class Translator:
    """Turns circuits on some numbered qudits into instructions. It works out each gate once."""

    def __init__(self, numbers: Mapping[cirq.Qid, int]) -> None:
        self._numbers = numbers
        # Not every gate has a hash. Each is kept beside its effect, so that its id stays its own.
        self._effects: dict[tuple[int, bool], tuple[cirq.Gate, Effect]] = {}

    def translate(self, circuit: cirq.Circuit) -> list[PlacedEffect]:
        """Returns an instruction for each operation.

        Raises:
            ValueError: If there is no rule for an operation.
        """
        return [
            PlacedEffect(op, [self._numbers[qudit] for qudit in op.qubits], self._effect(op))
            for op in circuit.all_operations()
        ]

    def _effect(self, op: cirq.Operation) -> Effect:
        if isinstance(op.untagged, Recovery):
            return op.untagged
        if op.gate is None:
            raise _no_rule(op)
        key = id(op.gate), cirq.VirtualTag() in op.tags
        if key not in self._effects:
            self._effects[key] = op.gate, _effect_of_gate(op, op.gate)
        _, effect = self._effects[key]
        return effect


def _effect_of_gate(op: cirq.Operation, gate: cirq.Gate) -> Effect:
    if cirq.is_parameterized(gate):
        raise _no_rule(op)
    if isinstance(gate, cirq.MeasurementGate):
        return _measurement(op, gate)
    if isinstance(gate, LossyChannel) or is_noise(op):
        return SplitChannel.of(gate)
    if isinstance(gate, cirq.ResetChannel):
        return Reset()
    if isinstance(gate, PermutationGate):
        sources = np.atleast_2d(gate._sources())  # A row for each value of the control.
        offsets = sources.shape[1] * np.arange(len(sources))
        return Permute((sources + offsets[:, None]).ravel())
    if isinstance(gate, GroupGate):
        return Unitary(cirq.unitary(gate))
    raise _no_rule(op)


def _measurement(op: cirq.Operation, gate: cirq.MeasurementGate) -> Measure:
    if len(op.qubits) != 1 or any(gate.invert_mask):
        raise _no_rule(op)
    if not gate.confusion_map:
        return Measure(gate.mkey, 0.0)
    (confusion,) = gate.confusion_map.values()
    wrong = confusion[~np.eye(len(confusion), dtype=bool)]
    if not np.allclose(wrong, wrong[:1], rtol=1e-9, atol=0):
        raise _no_rule(op)
    return Measure(gate.mkey, float(confusion[0, 1:].sum()))


def _no_rule(op: cirq.Operation) -> ValueError:
    return ValueError(
        f"A trajectory has no rule for {op}. It can run this package's gates and recoveries, "
        "resets, measurements of one qudit with even misreadings, and noise: a channel, or a gate "
        "with cirq.VirtualTag."
    )
