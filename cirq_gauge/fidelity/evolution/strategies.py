"""The circuit of each strategy, and what it costs."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import cirq

from cirq_gauge.fidelity.evolution.evolution_comparison import Circuits, Cost
from cirq_gauge.fidelity.evolution.protection import Protection
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.theory.evolution import FixedEvolution


class Strategies(NamedTuple):
    """The gauge-fixed evolution, and the one on every link with its three schedules."""

    fixed: FixedEvolution
    protection: Protection
    check_every: int
    select_every: int
    noisy_end_every: int

    def circuits(self, *, noisy: bool) -> Circuits:
        partial, circuit = functools.partial, self.protection.circuit
        with_noisy_end = self.protection.with_noisy_end().circuit
        model = self.protection.model if noisy else None
        return Circuits(
            {
                "fixed": partial(fixed_circuit, self.fixed, model),
                "unprotected": partial(circuit, None, noisy=noisy),
                "restored": partial(circuit, self.check_every, noisy=noisy),
                "post_selected": partial(circuit, self.select_every, noisy=noisy, recover=False),
                "noisy_last_round": partial(with_noisy_end, self.noisy_end_every, noisy=noisy),
            }
        )

    def costs(self) -> dict[str, Cost]:
        moments, operations = self.fixed.counts()
        return {
            "fixed": Cost(len(self.fixed.qudits), sum(count for _, count in operations), moments),
            "unprotected": _cost(self.protection, self.protection.splitting.steps),
            "restored": _cost(self.protection, self.check_every),
            "post_selected": _cost(self.protection, self.select_every),
            "noisy_last_round": _cost(self.protection.with_noisy_end(), self.noisy_end_every),
        }


def fixed_circuit(fixed: FixedEvolution, model: GaugeNoiseModel | None) -> cirq.Circuit:
    """The evolution of the gauge-fixed state. Any change of its variables has no noise."""
    circuit = fixed.circuit()
    if model is not None:
        circuit = cirq.Circuit(model.noisy_moments(circuit.moments, fixed.qudits))
    return fixed.to_registers + circuit + fixed.to_registers**-1


def _cost(protection: Protection, every: int) -> Cost:
    qudits, gates, depth = set[cirq.Qid](), 0, 0
    for name, count in protection.repeats(every).items():
        block = protection.blocks[name]
        operations = [step.op for step in itertools.chain(*block)]
        qudits.update(qudit for op in operations for qudit in op.qubits)
        gates += count * sum(isinstance(op.gate, GroupGate) for op in operations)
        depth += count * len(block)
    return Cost(len(qudits), gates, depth)
