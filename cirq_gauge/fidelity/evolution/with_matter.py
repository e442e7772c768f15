"""An evolution with matter or static charges, which only trajectories can follow."""

from __future__ import annotations

import functools
import math

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import TooLargeError
from cirq_gauge._common.progress import Progress
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import data_qudits, has_regular_matter
from cirq_gauge.code.site_noise import reversed_bias
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.evolution import check_schedule, selection, unchecked
from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.locations import count_errors
from cirq_gauge.fidelity.evolution.trajectories import LEAST_SHOTS, LONGEST_WORK, Trajectories
from cirq_gauge.fidelity.evolution.true_fidelities import amplitudes, true_fixed
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.noise.sites import total_error_rate
from cirq_gauge.programs.program import Program, Repeat
from cirq_gauge.theory import State
from cirq_gauge.theory.trotter import every_link
from cirq_gauge.theory.trotter.fixed import FixedProgram

_MOST_PILOT_SHOTS = 400
_RUNS = 20  # About ten circuits are sampled, and each gate brings as much work again in noise.
_WHOLE_GAUGES = (
    "gauge fixing keeps all the matter or drops all of it; if some sites are much noisier than "
    "others, dropping only those could do better"
)


class CountedEvolution(CheckedEvolution):
    """An evolution whose decoder expects what a count of the noise gives, since none is followed.

    It expects regular matter to err like the links.
    """

    def _plan(self) -> tuple[np.ndarray, np.ndarray, bool]:
        group, layers = self.code.group, every_link.on_every_link(self.splitting).layers
        step = Program(data_qudits(self.code), layers, [Repeat(("electric", "magnetic"))])
        number = {qudit: link for link, qudit in enumerate(self.code.qudits)}
        gammas = np.zeros((len(number), len(group.classes)))
        for error, count in count_errors(step, self.model):
            links = [number[qudit] for qudit in error.qubits if qudit in number]
            if links and all(qudit.dimension == group.order for qudit in error.qubits):
                unshifted = self.cache.rates(error.gate).weights[0, 1:]  # type: ignore[arg-type]
                gammas[links, 1:] += count * unshifted.sum(axis=tuple(range(1, unshifted.ndim)))
        return gammas.sum(axis=1), gammas.sum(axis=0), not isinstance(self.model.gate, tuple)

    @functools.cached_property
    def readout(self) -> float:
        """The chance of a wrong reading, if every fault of an ancilla gives one."""
        checks = Program((), {"check": self.check}, [Repeat(("check",))])
        data = set(data_qudits(self.code))
        faults = sum(
            count * total_error_rate(error.gate)
            for error, count in count_errors(checks, self.model)
            if not data.issuperset(error.qubits)
        )
        return -math.expm1(-self.model.readout - faults / self.code.lattice.num_sites)


def check_work(evolution: CheckedEvolution, shots: int | None) -> None:
    """Raises if the trajectories of all the strategies and their pilots would take hours."""
    gates = evolution.program(evolution.splitting.steps).cost().gates + evolution.check.size
    size = amplitudes(evolution.code, evolution.per_site)
    if _RUNS * (shots or LEAST_SHOTS) * gates * size > LONGEST_WORK:
        raise TooLargeError(
            f"Trajectories of {gates:,} gates on {size:,} amplitudes would take hours for "
            f"{evolution.code}. Take fewer steps or shots, or a smaller lattice."
        )


def notes(code: GaugeCode, model: GaugeNoiseModel) -> list[str]:
    """Returns what could reverse a verdict with regular matter."""
    if not has_regular_matter(code):
        return []
    after_a_gate = {
        error.qubits[0]: error.gate
        for qudit in data_qudits(code)
        for error in model.errors_after(cirq.IdentityGate(qid_shape=(qudit.dimension,)).on(qudit))
    }
    on_links = [after_a_gate.pop(link, None) for link in code.qudits]
    biases = reversed_bias(code, on_links, after_a_gate)
    return [_WHOLE_GAUGES, *(sentence[0].lower() + sentence[1:] for sentence in biases)]


def best_gauge(
    state: State,
    fixings: list[unchecked.Fixing],
    model: GaugeNoiseModel,
    rng: np.random.Generator,
    shots: int | None,
    bar: Progress,
) -> tuple[FixedProgram, Estimate]:
    """Runs the first of the ranked circuits in each gauge, and returns the one that does best."""
    programs = {fixing.program.gauge: fixing.program for fixing in reversed(fixings)}
    results = [
        (program, true_fixed(state, program, model, rng, shots, bar))
        for program in programs.values()
    ]
    return max(results, key=lambda result: result[1].log_value)


def best_schedules(
    state: State, evolution: CheckedEvolution, shots: int | None, bar: Progress
) -> tuple[int, int, int]:
    """Returns the steps between checks for restoration, post-selection and a noisy last round."""
    if evolution.splitting.steps == 1:
        return 1, 1, 1
    vector = state.vector()
    perfect = _pilots(vector, evolution, shots, bar)
    noisy = _pilots(vector, evolution.with_noisy_end(), shots, bar)

    def price(every: int) -> float:
        runs = perfect[every]
        selected = runs.post_selected()
        if math.isnan(selected.value):
            return math.inf
        return selection.log_price(selected.log_value, runs.acceptance().log_value)

    return _best(perfect), min(perfect, key=price), _best(noisy)


def _pilots(
    vector: np.ndarray, evolution: CheckedEvolution, shots: int | None, bar: Progress
) -> dict[int, Trajectories]:
    """Tries ever closer checks until they clearly do worse. The seeds are not the user's."""
    pilots: dict[int, Trajectories] = {}
    qudits = data_qudits(evolution.code)
    size = amplitudes(evolution.code, evolution.per_site)
    for every in check_schedule.candidates(evolution.splitting.steps):
        runs = pilots[every] = Trajectories(evolution.circuit(every), qudits, vector, size)
        count = min(_MOST_PILOT_SHOTS, shots or max(LEAST_SHOTS, runs.affordable_shots // 4))
        bar.total = bar.done + count
        runs.sample(np.random.default_rng(every), count, bar)
        if verdicts.beats(pilots[_best(pilots)].fidelity(), runs.fidelity()):
            break
    return pilots


def _best(pilots: dict[int, Trajectories]) -> int:
    return max(pilots, key=lambda every: pilots[every].fidelity().log_value)
