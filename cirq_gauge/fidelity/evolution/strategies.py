"""The circuit of each strategy, and what it costs."""

from __future__ import annotations

import functools
from typing import NamedTuple

import cirq

from cirq_gauge.fidelity.evolution.evolution_comparison import Circuits, Cost
from cirq_gauge.fidelity.evolution.protection import Protection
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.theory.trotter.fixed import FixedProgram


class Strategies(NamedTuple):
    """The gauge-fixed evolution, and the one on every link with its three schedules."""

    fixed: FixedProgram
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
                "fixed": partial(self._fixed_circuit, model),
                "unprotected": partial(circuit, None, noisy=noisy),
                "restored": partial(circuit, self.check_every, noisy=noisy),
                "post_selected": partial(circuit, self.select_every, noisy=noisy, recover=False),
                "noisy_last_round": partial(with_noisy_end, self.noisy_end_every, noisy=noisy),
            }
        )

    def costs(self) -> dict[str, Cost]:
        programs = {
            "fixed": self.fixed,
            "unprotected": self.protection.program(None),
            "restored": self.protection.program(self.check_every),
            "post_selected": self.protection.program(self.select_every),
            "noisy_last_round": self.protection.with_noisy_end().program(self.noisy_end_every),
        }
        return {name: Cost(*program.cost()) for name, program in programs.items()}

    def _fixed_circuit(self, model: GaugeNoiseModel | None) -> cirq.Circuit:
        self.protection.splitting.require_memory(self.fixed.step_size)
        return fixed_circuit(self.fixed, model)


def fixed_circuit(program: FixedProgram, model: GaugeNoiseModel | None) -> cirq.Circuit:
    """Builds the evolution of the gauge-fixed state. Any change of its variables has no noise."""
    change = cirq.Circuit.from_moments(*program.change.to_cirq())
    return change + program.circuit(model) + change**-1
