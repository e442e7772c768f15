"""The fidelities of one state under each strategy's circuit."""

from __future__ import annotations

import math

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.progress import Progress
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import data_qudits, stored_qudits
from cirq_gauge.fidelity.evolution import restoration
from cirq_gauge.fidelity.evolution.strategies import Strategies, fixed_circuit
from cirq_gauge.fidelity.evolution.trajectories import Trajectories
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.theory import State
from cirq_gauge.theory.trotter.fixed import FixedProgram


def amplitudes(code: GaugeCode, per_site: bool) -> int:
    """Returns the size of a state vector of the data and ancillae, or a huge number if larger."""
    ancillae = code.lattice.num_sites if per_site else 1
    registers = math.prod(cirq.qid_shape(code.matter_qudits[:100]))
    return registers * code.group.order ** min(100, code.lattice.num_links + ancillae)


def sample(
    sampler: restoration.Restoration | Trajectories,
    rng: np.random.Generator,
    shots: int | None,
    bar: Progress,
) -> None:
    """Draws this many shots, or for None as many as the sampler's own target needs."""
    if shots is None:
        sampler.until_precise(rng, bar)
    else:
        bar.total = bar.done + shots
        sampler.sample(rng, shots, bar)


def true_fidelities(
    state: State,
    strategies: Strategies,
    rng: np.random.Generator,
    shots: int | None,
    bar: Progress,
) -> dict[str, Estimate]:
    """Returns the fidelities of a state that keeps every link, by their names."""
    circuits = strategies.circuits(noisy=True)
    vector = state.vector()
    with_ancillae = amplitudes(state.code, strategies.evolution.per_site)

    def run(name: str) -> Trajectories:
        size = len(vector) if name == "unprotected" else with_ancillae
        runs = Trajectories(circuits[name], data_qudits(state.code), vector, size)
        sample(runs, rng, shots, bar)
        return runs

    unprotected = run("unprotected").fidelity()
    restored = run("restored")
    # On one schedule the two circuits differ only in runs that post-selection drops.
    has_same_checks = strategies.select_every == strategies.check_every
    selected = restored if has_same_checks else run("post_selected")
    return {
        "unprotected": unprotected,
        "acceptance": selected.acceptance(),
        "post_selected": selected.post_selected(),
        "restored": restored.fidelity(),
        "noisy_last_round": run("noisy_last_round").fidelity(),
    }


def true_fixed(
    state: State,
    program: FixedProgram,
    model: GaugeNoiseModel,
    rng: np.random.Generator,
    shots: int | None,
    bar: Progress,
) -> Estimate:
    """Returns the fidelity of a state under a gauge-fixed circuit."""
    qudits = stored_qudits(state.code, program.gauge)
    if not qudits:
        return Estimate(1.0)
    vector = state.fixed_vector(program.gauge)
    runs = Trajectories(fixed_circuit(program, model), qudits, vector, len(vector))
    sample(runs, rng, shots, bar)
    return runs.fidelity()
