"""Fix the gauge or keep it, for a whole Trotter evolution on a noisy device."""

from __future__ import annotations

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import TooLargeError, check_count, check_type, require_memory, shown
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.evolution import check_schedule, restoration, selection, unchecked
from cirq_gauge.fidelity.evolution.evolution_comparison import EvolutionComparison
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.fidelity.evolution.protection import Protection
from cirq_gauge.fidelity.evolution.strategies import Strategies, fixed_circuit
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

_MOST_STEPS, _MOST_WORK = 100_000, 1e11  # The second is shots, links and steps.
_BYTES_A_LINK = 60_000
_TWIRLED = (
    "the guarantees are for the twirled noise, which keeps each channel's weights on L_g Gamma, "
    "averaged over m and n, and drops its coherent part; under the noise itself a state can lose "
    "more, and many times more if coherent errors add up"
)
_SHARED = (
    "one ancilla visits every site, so that the circuit fits a state vector; with one at each "
    "site (per_site=True, --per-site) the links would idle less during checks"
)
_FEW_SITES = 6
_TREE_GAIN = 0.35  # Under even noise, the best trees found save up to a fifth of the comb's loss.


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
            neutral state. The links and ancillae must fit in 2^24 amplitudes.
        shots: For each sampled fidelity. By default, enough for 1% of a guarantee's infidelity and
            3% of a true one, as far as about a minute allows.
        seed: The same seed gives the same result.
        progress: As in `compare`.
    """
    code = check_type(hamiltonian, KogutSusskind, "cirq_gauge.KogutSusskind(code, 1.0)").code
    splitting, seed = splitting_of(hamiltonian, time, steps, order), resolve_seed(seed)
    if cirq.is_parameterized(splitting.time):
        raise ValueError(f"time must be a number here, got {time!r}.")
    time, steps = float(splitting.time), splitting.steps
    check_job(code, steps, check_every=check_every, per_site=per_site, state=state, shots=shots)
    every = None if check_every is None else min(steps, int(check_every))
    shots = None if shots is None else int(shots)
    cache, is_shared = _checked(code, model), per_site is None and _shares_ancilla(code, state)
    per_site = not is_shared if per_site is None else bool(per_site)

    rng = np.random.default_rng(seed)
    with track("compare evolution", unit="shots", show=progress) as bar:
        fixing = unchecked.best_fixing(splitting, model, cache)
        protection = Protection(splitting, model, cache, per_site)
        select_every = every or selection.best_schedule(protection)
        with_noisy_end = protection.with_noisy_end()
        noisy_end_every = every or check_schedule.best_schedule(with_noisy_end, shots, bar)
        every = every or check_schedule.best_schedule(protection, shots, bar)
        restored = restoration.Restoration(protection, every, with_budget=True)
        sample(restored, rng, shots, bar)
        acceptance, post_selected = selection.post_selection(protection, select_every, rng)
        strategies = Strategies(fixing.program, protection, every, select_every, noisy_end_every)
        fidelities = {}
        if state is not None:
            fidelities = true_fidelities(state, strategies, per_site, rng, shots, bar)
        noisy_end = restoration.Restoration(with_noisy_end, noisy_end_every, with_budget=False)
        sample(noisy_end, rng, shots, bar)

        mark = "" if cache.is_exact else "twirled"
        bounds = {
            "fixed": verdicts.from_log(fixing.log_fidelity),
            "unprotected": verdicts.from_log(unchecked.log_no_harm(protection, steps)),
            "acceptance": acceptance,
            "post_selected": post_selected,
            "restored": restored.estimate(),
            "noisy_last_round": noisy_end.estimate(),
        }
        guarantees = {name: bound.with_note(mark) for name, bound in bounds.items()}
        other_tree = None
        is_close = _is_close(fidelities or guarantees)
        better = unchecked.better_fixing(fixing, splitting, model, cache, at_random=is_close)
        if better:
            fidelity = verdicts.from_log(better.log_fidelity).with_note(mark)
            if state is not None:
                circuit = fixed_circuit(better.program, model)
                fidelity = true_fixed(with_tree(state, better.tree), circuit, rng, shots, bar)
            other_tree = OtherTree(better.tree, fidelity)

    notes = [] if cache.is_exact else [_TWIRLED]
    if is_shared and model.idle is not None:
        notes.append(_SHARED)
    return EvolutionComparison(
        hamiltonian,
        time,
        steps,
        splitting.order,
        state,
        seed,
        **(fidelities or guarantees),  # type: ignore[arg-type]
        guarantees=guarantees,
        circuits=strategies.circuits(noisy=True),
        noiseless_circuits=strategies.circuits(noisy=False),
        costs=strategies.costs(),
        budget=restored.budget(),
        check_every=every,
        select_every=select_every,
        noisy_end_every=noisy_end_every,
        fixed_variables=fixing.program.name,
        other_tree=other_tree,
        notes=tuple(notes),
    )


def check_job(
    code: GaugeCode,
    steps: int,
    *,
    check_every: int | None,
    per_site: bool | None,
    state: State | None,
    shots: int | None,
) -> None:
    """Raises at once if an evolution cannot be compared. It needs no irreps and no noise."""
    for name, count in (("steps", steps), ("check_every", check_every), ("shots", shots)):
        if count is not None:
            check_count(name, count)
    _check_size(code, steps, shots)
    if state is not None:
        _check_state(code, state, bool(per_site))


def _is_close(fidelities: dict[str, Estimate]) -> bool:
    """Whether restoration leads by so little that the shape of the tree could decide."""
    fixed = -fidelities["fixed"].log_value
    losses = -fidelities["restored"].log_value, -fidelities["noisy_last_round"].log_value
    return any((1 - _TREE_GAIN) * fixed < loss < 1.02 * fixed for loss in losses)


def _checked(code: GaugeCode, model: GaugeNoiseModel) -> ChannelCache:
    """The rates of the model's channels, which raises if one belongs to another group."""
    check_type(model, GaugeNoiseModel, "cirq_gauge.GaugeNoiseModel(code.qudits, gate=noise)")
    if code.group.order == 1:
        raise ValueError("A link of the trivial group has one state and no errors.")
    if set(model.links) != set(code.qudits):
        raise ValueError(
            f"This model is for {len(model.links)} links of dimension {model.links[0].dimension}, "
            f"and not for those of {code}. Build it on code.qudits, from the same group's channels."
        )
    cache = ChannelCache(code.group)
    for given in (model.idle, model.gate, model.ancilla, model.two_qudit):
        for channel in given if isinstance(given, tuple) else [given]:
            if channel is not None:
                cache.rates(channel)
    return cache


def _check_size(code: GaugeCode, steps: int, shots: int | None) -> None:
    links = code.lattice.num_links
    if steps > _MOST_STEPS or steps * links * (shots or 1000) > _MOST_WORK:
        raise TooLargeError(
            f"{shown(steps, ',')} steps on {code.lattice} would take many hours. Take fewer steps "
            f"or shots: the limit is {_MOST_STEPS:,} steps, and {_MOST_WORK:.0e} for shots x links "
            "x steps."
        )
    require_memory(
        (_BYTES_A_LINK + 400 * len(code.group.classes)) * links,
        f"Following the faults of {code}",
        "Use a smaller lattice. The loss of the side that keeps the gauge is linear in the links.",
    )


def _shares_ancilla(code: GaugeCode, state: State | None) -> bool:
    is_wanted = state is not None or code.lattice.num_sites <= _FEW_SITES
    return is_wanted and amplitudes(code, False) <= MOST_AMPLITUDES


def _check_state(code: GaugeCode, state: State, per_site: bool) -> None:
    if check_type(state, State, "cirq_gauge.wilson_state(code, 1.0)").code != code:  # type: ignore[type-abstract]
        raise ValueError(f"This state belongs to {state.code}, and the Hamiltonian to {code}.")
    if not state.is_neutral:
        raise ValueError("This state has a charge at the root, which the checks would disturb.")
    what, size = f"A trajectory of {code}", amplitudes(code, per_site)
    way_out = "Leave state out, for a guarantee at any size, or take a smaller patch."
    if size > MOST_AMPLITUDES:
        raise TooLargeError(f"{what} has more than 2^24 amplitudes with its ancillae. {way_out}")
    require_memory(
        48 * size * (1 if code.group.is_abelian else len(code.group.classes)), what, way_out
    )
