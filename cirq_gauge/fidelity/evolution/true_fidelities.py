"""The fidelities of one state under each strategy's circuit."""

from __future__ import annotations

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.progress import Progress
from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity.evolution import restoration
from cirq_gauge.fidelity.evolution.strategies import Strategies
from cirq_gauge.fidelity.evolution.trajectories import Trajectories
from cirq_gauge.theory import State


def amplitudes(code: GaugeCode, per_site: bool) -> int:
    """Returns the size of a state vector of the links and ancillae, or a huge number if larger."""
    ancillae = code.lattice.num_sites if per_site else 1
    return code.group.order ** min(100, code.lattice.num_links + ancillae)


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
    per_site: bool,
    rng: np.random.Generator,
    shots: int | None,
    bar: Progress,
) -> dict[str, Estimate]:
    """Returns the five fidelities of a state and `noisy_last_round`, by their names."""
    circuits = strategies.circuits(noisy=True)
    vector = state.vector()

    def run(name: str) -> Trajectories:
        size = len(vector) if name == "unprotected" else amplitudes(state.code, per_site)
        runs = Trajectories(circuits[name], state.code.qudits, vector, size)
        sample(runs, rng, shots, bar)
        return runs

    fixed = true_fixed(state, circuits["fixed"], rng, shots, bar)
    unprotected = run("unprotected").fidelity()
    restored = run("restored")
    # On one schedule the two circuits differ only in runs that post-selection drops.
    has_same_checks = strategies.select_every == strategies.check_every
    selected = restored if has_same_checks else run("post_selected")
    return {
        "fixed": fixed,
        "unprotected": unprotected,
        "acceptance": selected.acceptance(),
        "post_selected": selected.post_selected(),
        "restored": restored.fidelity(),
        "noisy_last_round": run("noisy_last_round").fidelity(),
    }


def true_fixed(
    state: State, circuit: cirq.Circuit, rng: np.random.Generator, shots: int | None, bar: Progress
) -> Estimate:
    """Returns the fidelity of a state under a gauge-fixed circuit."""
    if not state.code.free_qudits:
        return Estimate(1.0)
    vector = state.fixed_vector()
    runs = Trajectories(circuit, state.code.free_qudits, vector, len(vector))
    sample(runs, rng, shots, bar)
    return runs.fidelity()
