"""`compare_observable`: it plans every strategy, runs one batch, and reads the shots."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import check_count, check_type, to_float
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.code import GaugeCode
from cirq_gauge.experiments import bodies, noiseless
from cirq_gauge.experiments.backend import Backend
from cirq_gauge.experiments.experiment import Experiment
from cirq_gauge.experiments.strategies import STRATEGIES
from cirq_gauge.fidelity.evolution.requirements import check_neutral
from cirq_gauge.theory import KogutSusskind, Observable, State, electric_vacuum
from cirq_gauge.theory.fermion_terms import Sum
from cirq_gauge.theory.hamiltonian import splitting_of

DEFAULT_SHOTS = 2000


def compare_observable(
    observable: Observable,
    experiment: KogutSusskind | cirq.AbstractCircuit,
    *,
    time: float | Sequence[float] | None = None,
    steps: int | Sequence[int] | None = None,
    order: int = 2,
    state: State | None = None,
    check_every: int | Sequence[int] | None = None,
    fixed: cirq.AbstractCircuit | Mapping[str, cirq.AbstractCircuit] | None = None,
    noise: cirq.NOISE_MODEL_LIKE = None,
    sampler: cirq.Sampler | None = None,
    device: Any = None,
    device_errors: Any = None,
    shots: int = DEFAULT_SHOTS,
    radius: int = 1,
    strategies: Iterable[str] | None = None,
    ideal: Any = None,
    results: Any = None,
    seed: int | None = None,
) -> Any:
    """Measures an observable with the gauge fixed, and with it kept in five ways, and ranks them.

    Preparation, checks and readout all have noise. A strategy's error is sqrt(bias^2 + variance) at
    the given shots, and the least wins.

    Args:
        observable: What to measure.
        experiment: A Hamiltonian to evolve by, or your own circuit on every link. That starts from
            |0...0>, keeps Gauss's law, and has no readout.
        time: The time to evolve for, or a list of times.
        steps: The number of Trotter steps, or one for each time. It is 1 by default.
        order: 1 or 2, as in `trotter`.
        state: The state to evolve, which noisy gates prepare. By default, the electric vacuum.
        check_every: The steps between checks during the evolution, or several numbers to try. By
            default `"restored"` takes the root of `steps`, and the others check only at the end.
        fixed: Your circuit with the gauge fixed, on the tree or in the unitary gauge. Or a mapping
            from any of `"tree"`, `"plaquettes"` and `"unitary"` to one.
        noise: Any Cirq noise model. For one that takes only qubits, the circuits are compiled.
        sampler: What runs the circuits, as one batch. By default, a `TensorNetworkSimulator`.
        device: What `to_device` is to place every circuit on. Or the name of one of cirq_google's
            virtual machines, such as `"willow_pink"`, which brings its own sampler and errors.
        device_errors: The device's error rates, as the `errors` of `to_device`.
        shots: For each strategy, shared evenly among the bases that it reads.
        radius: That of `"local"`, as in `Observable.estimate`.
        strategies: The names of those to run. By default, all that can be.
        ideal: The value without noise, as a number or an `Estimate`, or one for each time. By
            default it is simulated, if that can be done.
        results: The `results` of an earlier call with the same arguments, or a list with those of
            each time. They are analysed again, and nothing is run.
        seed: The same seed gives the same result, unless you pass a sampler.

    Returns:
        An `ObservableComparison`, or for a list of times a list of them, for `plot_observable`.

    Raises:
        ValueError: If your circuit breaks Gauss's law without noise, or the gauge-fixed one gives
            another value, or no strategy can be run. All that is found before any shot is taken.
    """
    code = check_type(observable, Observable, "cirq_gauge.electric_energy(code)").code
    if observable.fixed and not bodies.holds_only(observable, Sum):
        raise ValueError("An observable with terms of your own must be on every link.")
    observable = noiseless.in_gauge(observable, False)
    shots, radius = check_count("shots", shots), check_count("radius", radius, least=0)
    wanted, seed = _check_strategies(strategies), resolve_seed(seed)
    backend = Backend(code, noise, sampler, device, device_errors, seed)
    per_site = backend.has_idle_noise and not backend.holds_vector  # Waiting for one would cost.
    is_curve = np.iterable(time)
    times: list[Any] = list(time) if np.iterable(time) else [time]
    ideals = [_check_ideal(each) for each in _for_each("ideal", ideal, times, is_curve)]
    stored = _for_each("results", results, times, is_curve)
    job: dict[str, Any] = {"time": None, "steps": None, "shots": shots, "radius": radius}
    job["sampler"] = backend.name or None
    job["seed"] = seed if results is None and sampler is None else None

    points = []
    if isinstance(experiment, cirq.AbstractCircuit):
        if any(each is not None for each in (time, steps, state, check_every)):
            raise TypeError("time, steps, state and check_every go with a Hamiltonian.")
        built = bodies.of_circuit(code, experiment, fixed, per_site)
        value = noiseless.of_circuit(observable, built)
        points.append(Experiment(observable, built, ideals[0] or value, backend, job))
    else:
        state = _check_evolution(code, experiment, times, state, fixed)
        schedules = None if check_every is None else np.ravel(check_every).tolist()
        schedules = schedules and [check_count("check_every", each) for each in schedules]
        counts: Any = [1 if steps is None else steps] * len(times)
        counts = _for_each("steps", steps, times, True) if np.iterable(steps) else counts
        names = ("coupling", "hopping", "mass") if code.matter else ("coupling",)
        theory = {name: getattr(experiment, name) for name in names} | {"state": str(state)}
        for each, count, known in zip(times, counts, ideals, strict=True):
            split = splitting_of(experiment, each, count, order)
            built = bodies.of_evolution(
                observable, split, state, schedules, backend.model, per_site
            )
            value = known or noiseless.of_evolution(observable, built)
            own = theory | {"order": split.order} | job | {"time": split.time, "steps": split.steps}
            points.append(Experiment(observable, built, value, backend, own))

    for point, given in zip(points, stored, strict=True):
        point.plan(wanted, given)
    if results is None:
        _run(points, backend)
    runs = [point.comparison(is_stored=results is not None) for point in points]
    return runs if is_curve else runs[0]


def _run(points: list[Experiment], backend: Backend) -> None:
    """Submits each task of every point once, all in one batch."""
    lists = (tasks for point in points for tasks in point.tasks.values())
    batch = list(dict.fromkeys(task for tasks in lists for task in tasks))
    results = backend.run([task.circuit for task in batch], [task.shots for task in batch])
    for task, result in zip(batch, results, strict=False):
        task.result = result
    for point in points:
        point.require_some()


def _check_evolution(
    code: GaugeCode, hamiltonian: Any, times: list[Any], state: State | None, fixed: Any
) -> State:
    """Returns the state to start from, or raises if the arguments are not those of an evolution."""
    check_type(hamiltonian, KogutSusskind, "cirq_gauge.KogutSusskind(code), or a cirq.Circuit")
    if hamiltonian.code != code:
        raise ValueError(f"The observable is of {code}, but the Hamiltonian of {hamiltonian.code}.")
    if fixed is not None:
        raise TypeError("fixed goes with a circuit of your own. A Hamiltonian tries every gauge.")
    if not times or not all(isinstance(each, numbers.Real) for each in times):
        raise ValueError(f"time must be a number or a list of numbers, got {times!r}.")
    state = electric_vacuum(code) if state is None else state
    if check_type(state, State, "cirq_gauge.electric_vacuum(code)").code != code:  # type: ignore[type-abstract]
        raise ValueError(f"This state belongs to {state.code}, and the Hamiltonian to {code}.")
    check_neutral(state)
    return state


def _check_strategies(strategies: Iterable[str] | None) -> list[str]:
    given = STRATEGIES if strategies is None else strategies
    names = [given] if isinstance(given, str) else list(given)
    if not names or not set(names) <= set(STRATEGIES):
        raise ValueError(f"strategies must be some of {', '.join(STRATEGIES)}; got {names!r}.")
    return names


def _check_ideal(ideal: Any) -> Estimate | None:
    if ideal is None or isinstance(ideal, Estimate):
        return ideal
    if not isinstance(ideal, numbers.Real) or not math.isfinite(to_float("ideal", ideal)):
        raise ValueError(f"ideal must be a finite number or an Estimate, got {ideal!r}.")
    return Estimate(float(ideal), method="given")


def _for_each(name: str, value: Any, times: list[Any], is_list: bool) -> list[Any]:
    """Returns an argument's entry for each time."""
    if value is None or not is_list:
        return [value] * len(times)
    if not isinstance(value, Sequence | np.ndarray) or len(value) != len(times):
        raise ValueError(f"{name} must be a list with an entry for each of the {len(times)} times.")
    return list(value)
