"""The circuit of each strategy, and what it costs."""

from __future__ import annotations

import functools
from typing import NamedTuple

import cirq

from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.evolution_comparison import Circuits
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.programs.program import Cost
from cirq_gauge.theory.trotter.fixed import FixedProgram
from cirq_gauge.theory.trotter.splitting import step_size


class Strategies(NamedTuple):
    """The gauge-fixed evolution, and the one on every link with its three schedules."""

    fixed: FixedProgram
    evolution: CheckedEvolution
    check_every: int
    select_every: int
    noisy_end_every: int

    def circuits(self, *, noisy: bool) -> Circuits:
        partial, circuit = functools.partial, self.evolution.circuit
        with_noisy_end = self.evolution.with_noisy_end().circuit
        model = self.evolution.model if noisy else None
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
            "unprotected": self.evolution.program(None),
            "restored": self.evolution.program(self.check_every),
            "post_selected": self.evolution.program(self.select_every),
            "noisy_last_round": self.evolution.with_noisy_end().program(self.noisy_end_every),
        }
        return {name: program.cost() for name, program in programs.items()}

    def _fixed_circuit(self, model: GaugeNoiseModel | None) -> cirq.Circuit:
        self.evolution.splitting.require_memory(step_size(self.fixed))
        return fixed_circuit(self.fixed, model)


def fixed_circuit(program: FixedProgram, model: GaugeNoiseModel | None) -> cirq.Circuit:
    """Builds the evolution of the gauge-fixed state. Any change of its variables has no noise."""
    change = cirq.Circuit.from_moments(*program.change.to_cirq())
    return change + program.circuit(model) + change**-1
