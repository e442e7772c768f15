"""Fix the gauge or keep it, for a whole Trotter evolution on a noisy device."""

from __future__ import annotations

from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate, from_log
from cirq_gauge._common.limits import check_type
from cirq_gauge._common.progress import Progress, track
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import is_pure
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.evolution import check_schedule, selection, unchecked, with_matter
from cirq_gauge.fidelity.evolution.budget import Budget
from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.evolution_comparison import EvolutionComparison
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.fidelity.evolution.requirements import check_job, check_model
from cirq_gauge.fidelity.evolution.restoration import Restoration
from cirq_gauge.fidelity.evolution.strategies import Strategies
from cirq_gauge.fidelity.evolution.trajectories import MOST_AMPLITUDES
from cirq_gauge.fidelity.evolution.true_fidelities import (
    amplitudes,
    sample,
    true_fidelities,
    true_fixed,
)
from cirq_gauge.fidelity.trees import OtherTree
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.theory import KogutSusskind, State
from cirq_gauge.theory.hamiltonian import splitting_of
from cirq_gauge.theory.states import with_tree

_TWIRLED = (
    "the guarantees are for the twirled noise, which keeps each channel's weights on L_g Gamma, "
    "averaged over m and n, and drops its coherent part; under the noise itself a state can lose "
    "more, and many times more if coherent errors add up"
)
_SHARED = (
    "one ancilla visits every site, so that the circuit fits a state vector; with one at each "
    "site (per_site=True, --per-site) the links would idle less during checks"
)
_PILOTS = (
    "short pilot runs chose the steps between checks, and may miss a schedule that is a tenth "
    "better; check_every (--check-every) sets them"
)
_FEW_SITES = 6
_TREE_GAIN = 0.35  # Under even noise, the best trees found save up to a fifth of the comb's loss.


class _Figures(NamedTuple):
    strategies: Strategies
    fidelities: dict[str, Estimate]
    guarantees: dict[str, Estimate]
    budget: Budget | None


def compare_evolution(
    hamiltonian: KogutSusskind,
    model: GaugeNoiseModel,
    time: float,
    steps: int = 1,
    *,
    order: int = 2,
    check_every: int | None = None,
    per_site: bool | None = None,
    state: State | None = None,
    shots: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> EvolutionComparison:
    """Gauge fixing, no correction, post-selection and correction, for one noisy evolution.

    Each gets its best circuit for the unitary of `hamiltonian.trotter(time, steps, order=order)`.
    The protected ones end in a perfect round, and `noisy_last_round` shows what rests on that.

    Args:
        hamiltonian: The theory, with its code.
        model: The device's noise, on `code.qudits`.
        time: The whole time.
        steps: The number of Trotter steps.
        order: 1 or 2, as in `trotter`.
        check_every: The number of steps between checks. By default each strategy gets the
            schedule that suits it, whatever the seed.
        per_site: Whether each site has its own ancilla. By default it has, but on a patch of up to
            six sites, or with a `state`, they share one, so that the circuit fits a state vector.
        state: A neutral state, to get its true fidelities as well as the guarantees for every
            neutral state. The links and ancillae must fit in 2^24 amplitudes. A code with matter
            or static charges needs a state, and gets no guarantees and no budget.
        shots: For each sampled fidelity. By default, enough for 1% of a guarantee's infidelity and
            3% of a true one, as far as about a minute allows.
        seed: The same seed gives the same result.
        progress: As in `compare`.
    """
    code = check_type(hamiltonian, KogutSusskind, "cirq_gauge.KogutSusskind(code, 1.0)").code
    splitting = splitting_of(hamiltonian, time, steps, order)
    if cirq.is_parameterized(splitting.time):
        raise ValueError(f"time must be a number here, got {time!r}.")
    seed = resolve_seed(seed)
    check_job(code, steps, check_every=check_every, per_site=per_site, state=state, shots=shots)
    shots = None if shots is None else int(shots)
    every = None if check_every is None else min(splitting.steps, int(check_every))
    cache = check_model(code, model)
    shares_by_default = per_site is None and _shares_ancilla(code, state)
    per_site = not shares_by_default if per_site is None else bool(per_site)

    rng = np.random.default_rng(seed)
    advice = "For a quicker answer, ask for fewer shots or steps, or take a smaller lattice."
    with track("compare evolution", unit="shots", show=progress, advice=advice) as bar:
        fixings = unchecked.ranked_fixings(splitting, model, cache)
        if state is None or is_pure(code):
            evolution = CheckedEvolution(splitting, model, cache, per_site)
            figures = _by_following(fixings[0], evolution, state, every, rng, shots, bar)
        else:
            evolution = with_matter.CountedEvolution(splitting, model, cache, per_site)
            figures = _by_trajectories(fixings, evolution, state, every, rng, shots, bar)
        strategies, fidelities, guarantees, budget = figures

        other_tree = None
        is_close = _is_close(fidelities)
        better = unchecked.better_fixing(fixings[0], splitting, model, cache, at_random=is_close)
        if better and state is not None:
            moved = with_tree(state, better.tree)
            fidelity = true_fixed(moved, better.program, model, rng, shots, bar)
            other_tree = OtherTree(better.tree, fidelity)
        elif better:
            other_tree = OtherTree(better.tree, _marked(from_log(better.log_fidelity), cache))

    notes = [_TWIRLED] if guarantees and not cache.is_exact else []
    if not guarantees and every is None and splitting.steps > 1:
        notes.append(_PILOTS)
    notes += with_matter.notes(code, model)
    if shares_by_default and model.idle is not None:
        notes.append(_SHARED)
    return EvolutionComparison(
        hamiltonian,
        float(splitting.time),
        splitting.steps,
        splitting.order,
        state,
        seed,
        **fidelities,  # type: ignore[arg-type]
        guarantees=guarantees,
        circuits=strategies.circuits(noisy=True),
        noiseless_circuits=strategies.circuits(noisy=False),
        costs=strategies.costs(),
        budget=budget,
        check_every=strategies.check_every,
        select_every=strategies.select_every,
        noisy_end_every=strategies.noisy_end_every,
        fixed_variables=strategies.fixed.name,
        other_tree=other_tree,
        notes=tuple(notes),
    )


def _shares_ancilla(code: GaugeCode, state: State | None) -> bool:
    """Returns whether one ancilla should visit every site, so that a state vector can follow."""
    is_wanted = state is not None or code.lattice.num_sites <= _FEW_SITES
    return is_wanted and amplitudes(code, per_site=False) <= MOST_AMPLITUDES


def _by_following(
    fixing: unchecked.Fixing,
    evolution: CheckedEvolution,
    state: State | None,
    every: int | None,
    rng: np.random.Generator,
    shots: int | None,
    bar: Progress,
) -> _Figures:
    """Finds the guarantees of a pure gauge theory, and then the fidelities of any state."""
    strategies = Strategies(
        fixing.program,
        evolution,
        check_every=every or check_schedule.best_schedule(evolution, shots, bar),
        select_every=every or selection.best_schedule(evolution),
        noisy_end_every=every
        or check_schedule.best_schedule(evolution.with_noisy_end(), shots, bar),
    )
    restored = Restoration(evolution, strategies.check_every, with_budget=True)
    sample(restored, rng, shots, bar)
    acceptance, selected = selection.post_selection(evolution, strategies.select_every, rng)
    fidelities = {}
    if state is not None:
        fidelities["fixed"] = true_fixed(state, fixing.program, evolution.model, rng, shots, bar)
        fidelities |= true_fidelities(state, strategies, rng, shots, bar)
    noisy_end = Restoration(
        evolution.with_noisy_end(), strategies.noisy_end_every, with_budget=False
    )
    sample(noisy_end, rng, shots, bar)
    bounds = {
        "fixed": from_log(fixing.log_fidelity),
        "unprotected": from_log(unchecked.log_no_harm(evolution, evolution.splitting.steps)),
        "acceptance": acceptance,
        "post_selected": selected,
        "restored": restored.estimate(),
        "noisy_last_round": noisy_end.estimate(),
    }
    guarantees = {name: _marked(bound, evolution.cache) for name, bound in bounds.items()}
    return _Figures(strategies, fidelities or guarantees, guarantees, restored.budget())


def _by_trajectories(
    fixings: list[unchecked.Fixing],
    evolution: CheckedEvolution,
    state: State,
    every: int | None,
    rng: np.random.Generator,
    shots: int | None,
    bar: Progress,
) -> _Figures:
    """Finds the fidelities of a state with matter or static charges, which have no guarantees."""
    with_matter.check_work(evolution, shots)
    program, fixed = with_matter.best_gauge(state, fixings, evolution.model, rng, shots, bar)
    if every is None:
        schedules = with_matter.best_schedules(state, evolution, shots, bar)
    else:
        schedules = every, every, every
    strategies = Strategies(program, evolution, *schedules)
    fidelities = true_fidelities(state, strategies, rng, shots, bar)
    return _Figures(strategies, {"fixed": fixed, **fidelities}, guarantees={}, budget=None)


def _marked(guarantee: Estimate, cache: ChannelCache) -> Estimate:
    return guarantee if cache.is_exact else verdicts.twirled(guarantee)


def _is_close(fidelities: dict[str, Estimate]) -> bool:
    """Returns whether restoration leads by so little that the shape of the tree could decide."""
    fixed = -fidelities["fixed"].log_value
    losses = -fidelities["restored"].log_value, -fidelities["noisy_last_round"].log_value
    return any((1 - _TREE_GAIN) * fixed < loss < 1.02 * fixed for loss in losses)
