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
    """Those of the links and the ancillae, or just a large number."""
    ancillae = code.lattice.num_sites if per_site else 1
    return code.group.order ** min(100, code.lattice.num_links + ancillae)


def sample(
    sampler: restoration.Restoration | Trajectories,
    rng: np.random.Generator,
    shots: int | None,
    bar: Progress,
) -> None:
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
    circuits, vector = strategies.circuits(noisy=True), state.vector()

    def run(name: str) -> tuple[Estimate, Estimate, Estimate]:
        size = len(vector) if name == "unprotected" else amplitudes(state.code, per_site)
        runs = Trajectories(circuits[name], state.code.qudits, vector, size)
        sample(runs, rng, shots, bar)
        return runs.estimates()

    fixed = true_fixed(state, circuits["fixed"], rng, shots, bar)
    unprotected = run("unprotected")[0]
    restored, acceptance, post_selected = run("restored")
    if strategies.select_every != strategies.check_every:  # Else the same runs serve both.
        _, acceptance, post_selected = run("post_selected")
    return {
        "fixed": fixed,
        "unprotected": unprotected,
        "acceptance": acceptance,
        "post_selected": post_selected,
        "restored": restored,
        "noisy_last_round": run("noisy_last_round")[0],
    }


def true_fixed(
    state: State, circuit: cirq.Circuit, rng: np.random.Generator, shots: int | None, bar: Progress
) -> Estimate:
    if not state.code.free_qudits:
        return Estimate(1.0)
    vector = state.fixed_vector()
    runs = Trajectories(circuit, state.code.free_qudits, vector, len(vector))
    sample(runs, rng, shots, bar)
    return runs.estimates()[0]
