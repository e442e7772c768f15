"""Fix the gauge or keep it, for a whole Trotter evolution on a noisy device."""

from __future__ import annotations

import functools
import itertools

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import TooLargeError, check_count, check_type, require_memory
from cirq_gauge._common.progress import Progress, track
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity import verdicts
from cirq_gauge.fidelity.evolution import restoration, schedule, unchecked
from cirq_gauge.fidelity.evolution.outcomes import Catalogue
from cirq_gauge.fidelity.evolution.protection import Protection
from cirq_gauge.fidelity.evolution.result import Circuits, Cost, EvolutionComparison
from cirq_gauge.fidelity.evolution.trajectories import MOST_AMPLITUDES, Trajectories
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.theory import KogutSusskind, State
from cirq_gauge.theory.evolution import FixedEvolution
from cirq_gauge.theory.hamiltonian import fixed_evolutions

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
    The protected ones end in a perfect round.

    Args:
        hamiltonian: The theory, with its code.
        model: The device's noise, on `code.qudits`.
        time: The whole time.
        steps: The number of Trotter steps.
        order: 1 or 2, as in `trotter`.
        check_every: The number of steps between checks. By default a pilot run chooses it.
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
    splitting, seed = hamiltonian._splitting(time, steps, order), resolve_seed(seed)
    if cirq.is_parameterized(splitting.time):
        raise ValueError(f"time must be a number here, got {time!r}.")
    time, steps = float(splitting.time), splitting.steps
    every = None if check_every is None else min(steps, check_count("check_every", check_every))
    shots = None if shots is None else check_count("shots", shots)
    catalogue, is_shared = _checked(code, model), per_site is None and _shares_ancilla(code, state)
    per_site = not is_shared if per_site is None else bool(per_site)
    _check_size(code, steps, shots)
    if state is not None:
        _check_state(code, state, per_site)

    rng = np.random.default_rng(seed)
    with track("compare evolution", unit="shots", show=progress) as bar:
        log_fixed, fixed = max(
            (
                (unchecked.fixed_log_fidelity(each, model, catalogue), each)
                for each in fixed_evolutions(hamiltonian, time, steps, order)
            ),
            key=lambda pair: (pair[0], -pair[1].moments),
        )
        protection = Protection(splitting, model, catalogue, per_site)
        every = every or schedule.best_schedule(protection, shots, rng, bar)
        restored = restoration.Restoration(protection, every, with_budget=True)
        _sample(restored, rng, shots, bar)
        bounds = (
            verdicts.from_log(log_fixed),
            verdicts.from_log(unchecked.log_no_harm(protection, steps)),
            *unchecked.post_selection(protection, every, rng),
            restored.estimate(),
        )
        notes = (_TWIRLED,) * (not catalogue.is_exact)
        notes += (_SHARED,) * (is_shared and model.idle is not None and steps > 1)
        guarantees = {
            name: bound.with_note("twirled" * (not catalogue.is_exact))
            for name, bound in zip(verdicts.LABELS, bounds, strict=True)
        }
        circuits = _circuits(fixed, protection, every, noisy=True)
        fidelities = guarantees
        if state is not None:
            size = _amplitudes(code, per_site)
            fidelities = _true_fidelities(state, circuits, size, rng, shots, bar)
    return EvolutionComparison(
        hamiltonian,
        time,
        steps,
        splitting.order,
        state,
        seed,
        **fidelities,
        guarantees=guarantees,
        circuits=circuits,
        noiseless_circuits=_circuits(fixed, protection, every, noisy=False),
        costs=_costs(fixed, protection, every),
        budget=restored.budget(),
        check_every=every,
        fixed_variables=fixed.name,
        notes=notes,
    )


def _checked(code: GaugeCode, model: GaugeNoiseModel) -> Catalogue:
    """The rates of the model's channels, which raises if one belongs to another group."""
    check_type(model, GaugeNoiseModel, "cirq_gauge.GaugeNoiseModel(code.qudits, gate=noise)")
    if code.group.order == 1:
        raise ValueError("A link of the trivial group has one state and no errors.")
    if set(model.links) != set(code.qudits):
        raise ValueError(
            f"This model is for {len(model.links)} links of dimension {model.links[0].dimension}, "
            f"and not for those of {code}. Build it on code.qudits, from the same group's channels."
        )
    catalogue = Catalogue(code.group)
    for given in (model.idle, model.gate, model.ancilla, model.two_qudit):
        for channel in given if isinstance(given, tuple) else [given]:
            if channel is not None:
                catalogue.rates(channel)
    return catalogue


def _check_size(code: GaugeCode, steps: int, shots: int | None) -> None:
    links = code.lattice.num_links
    if steps > _MOST_STEPS or steps * links * (shots or 1000) > _MOST_WORK:
        raise TooLargeError(
            f"{steps:,} steps on {code.lattice} would take many hours. Take fewer steps or shots: "
            f"the limit is {_MOST_STEPS:,} steps, and {_MOST_WORK:.0e} for shots x links x steps."
        )
    require_memory(
        (_BYTES_A_LINK + 400 * len(code.group.classes)) * links,
        f"Following the faults of {code}",
        "Use a smaller lattice. The loss of the side that keeps the gauge is linear in the links.",
    )


def _amplitudes(code: GaugeCode, per_site: bool) -> int:
    """Those of the links and the ancillae, or just a large number."""
    ancillae = code.lattice.num_sites if per_site else 1
    return code.group.order ** min(100, code.lattice.num_links + ancillae)


def _shares_ancilla(code: GaugeCode, state: State | None) -> bool:
    is_wanted = state is not None or code.lattice.num_sites <= _FEW_SITES
    return is_wanted and _amplitudes(code, False) <= MOST_AMPLITUDES


def _check_state(code: GaugeCode, state: State, per_site: bool) -> None:
    if check_type(state, State, "cirq_gauge.wilson_state(code, 1.0)").code != code:  # type: ignore[type-abstract]
        raise ValueError(f"This state belongs to {state.code}, and the Hamiltonian to {code}.")
    if not state.is_neutral:
        raise ValueError("This state has a charge at the root, which the checks would disturb.")
    what, size = f"A trajectory of {code}", _amplitudes(code, per_site)
    way_out = "Leave state out, for a guarantee at any size, or take a smaller patch."
    if size > MOST_AMPLITUDES:
        raise TooLargeError(f"{what} has more than 2^24 amplitudes with its ancillae. {way_out}")
    require_memory(
        48 * size * (1 if code.group.is_abelian else len(code.group.classes)), what, way_out
    )


def _sample(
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


def _fixed_circuit(fixed: FixedEvolution, model: GaugeNoiseModel | None) -> cirq.Circuit:
    """The evolution of the gauge-fixed state. Any change of its variables has no noise."""
    circuit = fixed.circuit()
    if model is not None:
        circuit = cirq.Circuit(model.noisy_moments(circuit, fixed.qudits))
    return fixed.to_registers + circuit + fixed.to_registers**-1


def _circuits(
    fixed: FixedEvolution, protection: Protection, every: int, *, noisy: bool
) -> Circuits:
    return Circuits(
        {
            "fixed": functools.partial(_fixed_circuit, fixed, protection.model if noisy else None),
            "unprotected": functools.partial(protection.circuit, None, noisy=noisy),
            "restored": functools.partial(protection.circuit, every, noisy=noisy),
        }
    )


def _costs(fixed: FixedEvolution, protection: Protection, every: int) -> dict[str, Cost]:
    moments, operations = fixed.counts()
    costs = {"fixed": Cost(len(fixed.qudits), sum(count for _, count in operations), moments)}
    links = set(protection.code.qudits)
    ancillae = {q for step in itertools.chain(*protection.check) for q in step.op.qubits} - links
    for name, span, more in (
        ("unprotected", protection.splitting.steps, ()),
        ("restored", every, ancillae),
    ):
        gates = depth = 0
        for block, count in protection.repeats(span).items():
            steps = itertools.chain(*protection.blocks[block])
            gates += count * sum(isinstance(step.op.gate, GroupGate) for step in steps)
            depth += count * len(protection.blocks[block])
        costs[name] = Cost(len(links) + len(more), gates, depth)
    return costs


def _true_fidelities(
    state: State,
    circuits: Circuits,
    size: int,
    rng: np.random.Generator,
    shots: int | None,
    bar: Progress,
) -> dict[str, Estimate]:
    code, found = state.code, {}
    for name in circuits:
        qudits = code.free_qudits if name == "fixed" else code.qudits
        if not qudits:
            found[name] = Estimate(1.0)
            continue
        vector = state.fixed_vector() if name == "fixed" else state.vector()
        runs = Trajectories(
            circuits[name], qudits, vector, size if name == "restored" else len(vector)
        )
        _sample(runs, rng, shots, bar)
        found[name], found["acceptance"], found["post_selected"] = runs.estimates()
    return found
