"""The `TensorNetworkSimulator` class."""

from __future__ import annotations

import collections
import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, TypeVar

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import check_count, check_probability, require_memory
from cirq_gauge._common.progress import Progress, track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import require_pure
from cirq_gauge.code.records import result_of
from cirq_gauge.gates.protocols import is_unitary
from cirq_gauge.simulator import recording
from cirq_gauge.simulator.factor import Truncation, extremes
from cirq_gauge.simulator.flatten import flatten
from cirq_gauge.simulator.initial import initial_chain
from cirq_gauge.simulator.layout import rank_qudits
from cirq_gauge.simulator.noise import with_noise
from cirq_gauge.simulator.result import (
    Snapshot,
    TensorNetworkResult,
    TensorNetworkStep,
    is_matrix_pair,
    random_state,
)
from cirq_gauge.simulator.rewrite import Plan, in_frame
from cirq_gauge.simulator.schedule import Action, schedule, split_off_certain
from cirq_gauge.simulator.shots import sample
from cirq_gauge.simulator.state import ChainState
from cirq_gauge.simulator.workers import one_thread, runs_users_code

_T = TypeVar("_T")
_WARN_BELOW = 1 - 1e-6


class TruncationWarning(UserWarning):
    """`max_bond` or `cutoff` cost a simulation more than a millionth of its fidelity."""


class TensorNetworkSimulator(
    cirq.SimulatesSamples,
    cirq.SimulatesAmplitudes,
    cirq.SimulatesExpectationValues,
    cirq.SimulatesIntermediateState[TensorNetworkStep, TensorNetworkResult, ChainState],
):
    """Simulates any circuit on qudits as a matrix product state, one trajectory at a time.

    By default it is exact, and a bond that would outgrow memory raises `TooLargeError`.

    Args:
        max_bond: The largest bond dimension to keep.
        cutoff: The most weight, as a sum of squared singular values, to drop at one bond.
        noise: A noise model for every circuit, as in `cirq.Simulator`. It also reaches the gates
            that a decoder chooses.
        seed: The source of randomness.
        gauge_frame: Whether rounds of `code.correct()` may run in the variables from before the
            encoder. That is exact, and needs far smaller bonds. Pass the code itself to get the
            frame in a circuit with `code.measure()` alone. Matter and static charges have no frame.
        progress: Whether to show the progress of a call. By default a long one shows it on a
            terminal or in a notebook.
        workers: The most processes among which `run` shares its noisy shots. By default a long run
            uses every core, unless it calls a decoder or an `_act_on_` of your own. The result is
            the same for any number.

    Attributes:
        fidelity_estimate: The lowest fidelity with the untruncated state among the trajectories
            of the latest call. Its interval is a bound.
        largest_bond: The largest bond in the latest call.

    >>> import cirq_gauge as cg
    >>> qubits = cirq.LineQubit.range(100)
    >>> ghz = cirq.Circuit(cirq.H(qubits[0]), map(cirq.CNOT, qubits, qubits[1:]))
    >>> result = cg.TensorNetworkSimulator().simulate(ghz)
    >>> round(abs(result.amplitude([1] * 100)) ** 2, 9), result.largest_bond
    (0.5, 2)
    """

    def __init__(
        self,
        *,
        max_bond: int | None = None,
        cutoff: float = 1e-14,
        noise: cirq.NOISE_MODEL_LIKE = None,
        seed: cirq.RANDOM_STATE_OR_SEED_LIKE = None,
        gauge_frame: bool | GaugeCode = True,
        progress: bool | None = None,
        workers: int | None = None,
    ) -> None:
        if not isinstance(gauge_frame, GaugeCode | int | np.bool_ | None):
            raise TypeError(
                f"gauge_frame must be True, False or a GaugeCode, got {type(gauge_frame).__name__}."
            )
        if isinstance(gauge_frame, GaugeCode):
            way_out = "Such a code has no frame. Leave gauge_frame out, and it runs without one."
            require_pure(gauge_frame, "gauge_frame", way_out)
        if check_probability("cutoff", cutoff) == 1:
            raise ValueError("cutoff must be below 1, or nothing of the state would be kept.")
        self.max_bond = None if max_bond is None else check_count("max_bond", max_bond)
        self.cutoff = float(cutoff)
        self.noise = cirq.NoiseModel.from_noise_model_like(noise)
        self.gauge_frame = gauge_frame
        self.progress = progress
        self.workers = None if workers is None else check_count("workers", workers)
        self.fidelity_estimate = Estimate(1.0)
        self.largest_bond = 1
        self._prng = random_state(seed)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        count = check_count("repetitions", repetitions, least=0)
        return self._sweep(params, lambda each: self.run_sweep_iter(program, each, count), count)

    def run_sweep_iter(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Iterator[cirq.Result]:
        """Yields a result for each point of a sweep, which reads each digit in its own base."""
        repetitions = check_count("repetitions", repetitions, least=0)
        if not _check_circuit(program).has_measurements():
            raise ValueError("Circuit has no measurements to sample.")
        self._forget()
        for resolver in cirq.to_resolvers(params):
            yield self._sampled(program, resolver, repetitions)

    def run_batch(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> list[list[cirq.Result]]:
        if not isinstance(programs, Sized):
            raise TypeError(f"programs must be a list of circuits, got {type(programs).__name__}.")
        if params_list is None:
            params_list = [None] * len(programs)
        if not isinstance(repetitions, Sized):
            repetitions = [check_count("repetitions", repetitions, least=0)] * len(programs)
        for name, values in (("params_list", params_list), ("repetitions", repetitions)):
            if len(values) != len(programs):
                raise ValueError(
                    f"len(programs) and len({name}) must match. "
                    f"Got {len(programs)} and {len(values)}."
                )
        results = map(self.run_sweep, programs, params_list, repetitions)
        return self._listed(results, len(programs), "circuits")

    def simulate_sweep(
        self,
        program: cirq.AbstractCircuit,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
    ) -> list[TensorNetworkResult]:
        options = qubit_order, initial_state
        return self._sweep(params, lambda each: self.simulate_sweep_iter(program, each, *options))

    def simulate_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
    ) -> Iterator[TensorNetworkResult]:
        """Yields one trajectory for each point of a sweep.

        `initial_state` is a basis state, as digits or a number; a dense vector; or an earlier
        result or step, which is continued with its records, and with any new qudits in |0>.
        """
        self._forget()
        qudits = _ordered(program, qubit_order, initial_state)
        for resolver in cirq.to_resolvers(params):
            with self._track() as progress:
                ops = flatten(self._noisy(program, resolver))
                plan = self._plan(ops, need_state=True)
                state = self._start(plan, ops, qudits, initial_state)
                progress.total = len(plan.actions)
                for actions in split_off_certain(plan.actions):
                    _advance(state, schedule(actions), progress)
            self._report([state.chain.truncation])
            yield self._create_simulator_trial_result(resolver, {}, state)

    def simulate_moment_steps(
        self,
        circuit: cirq.AbstractCircuit,
        param_resolver: cirq.ParamResolverOrSimilarType = None,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
    ) -> Iterator[TensorNetworkStep]:
        """Yields the state after each moment and its noise, along one trajectory.

        Each result keeps its own state. There is no gauge frame, which would put off the encoder.
        """
        qudits = _ordered(circuit, qubit_order, initial_state)
        return self._base_iterator(_resolved(circuit, param_resolver), qudits, initial_state)

    def compute_amplitudes_sweep(
        self,
        program: cirq.AbstractCircuit,
        bitstrings: Sequence[int],
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
    ) -> list[Sequence[complex]]:
        results = self.compute_amplitudes_sweep_iter
        return self._sweep(params, lambda each: results(program, bitstrings, each, qubit_order))

    def compute_amplitudes_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        bitstrings: Sequence[int],
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
    ) -> Iterator[Sequence[complex]]:
        if not isinstance(bitstrings, Iterable):
            raise TypeError(f"bitstrings must be a list of basis states, got {bitstrings!r}.")
        basis_states = list(bitstrings)
        for result in self.simulate_sweep_iter(program, params, qubit_order):
            yield [result.amplitude(basis_state) for basis_state in basis_states]

    def simulate_expectation_values_sweep(
        self,
        program: cirq.AbstractCircuit,
        observables: Any,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
        permit_terminal_measurements: bool = False,
    ) -> list[list[float]]:
        results = self.simulate_expectation_values_sweep_iter
        options = qubit_order, initial_state, permit_terminal_measurements
        return self._sweep(params, lambda each: results(program, observables, each, *options))

    def simulate_expectation_values_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        observables: Any,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
        permit_terminal_measurements: bool = False,
    ) -> Iterator[list[float]]:
        """Yields the values of what `TensorNetworkResult.expectation` takes, in one trajectory."""
        _check_circuit(program)
        if not permit_terminal_measurements and program.are_any_measurements_terminal():
            raise ValueError(
                "The circuit ends in measurements, which would skew the expectation values. "
                "Remove them, or pass permit_terminal_measurements=True."
            )
        several = isinstance(observables, list | tuple) and not is_matrix_pair(observables)
        listed = observables if several else [observables]
        for result in self.simulate_sweep_iter(program, params, qubit_order, initial_state):
            yield [result.expectation(observable) for observable in listed]

    def sample_from_amplitudes(
        self,
        circuit: cirq.AbstractCircuit,
        param_resolver: cirq.ParamResolverOrSimilarType,
        seed: cirq.RANDOM_STATE_OR_SEED_LIKE,
        repetitions: int = 1,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
    ) -> dict[int, int]:
        """Counts the basis states after a unitary circuit. Cirq's own version assumes qubits."""
        resolved = _resolved(_check_circuit(circuit), param_resolver)
        if not all(map(is_unitary, resolved.all_operations())):
            raise ValueError("sample_from_amplitudes takes a unitary circuit. Use run instead.")
        result = self.simulate(resolved, qubit_order=qubit_order)
        rows = result.sample(result.qudits, repetitions, seed).tolist()
        shape = cirq.qid_shape(result)
        return collections.Counter(cirq.big_endian_digits_to_int(row, base=shape) for row in rows)

    def _run(
        self, circuit: cirq.AbstractCircuit, param_resolver: cirq.ParamResolver, repetitions: int
    ) -> dict[str, np.ndarray]:
        return dict(self._sampled(circuit, param_resolver, repetitions).records)

    def _create_simulator_trial_result(
        self, params: cirq.ParamResolver, measurements: Any, final_simulator_state: ChainState
    ) -> TensorNetworkResult:
        return TensorNetworkResult(params, final_simulator_state)  # It has all the records.

    def _base_iterator(
        self, circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], initial_state: Any
    ) -> Iterator[TensorNetworkStep]:
        self._forget()
        with self._track():
            moments = [flatten(moment) for moment in self._noisy(circuit, None)] or [[]]
            ops = [op for moment in moments for op in moment]
            by_moment = [list(map(Action.of, moment)) for moment in moments]
            plan = Plan([action for actions in by_moment for action in actions])
            state = self._start(plan, ops, qubits, initial_state)
        for actions in by_moment:
            kept = state.chain.truncation.log_kept
            with self._track() as progress:
                progress.total = len(actions)
                _advance(state, schedule(actions), progress)
            self._report([state.chain.truncation], warn=state.chain.truncation.log_kept < kept)
            yield TensorNetworkStep(state)

    def _sampled(
        self, circuit: cirq.AbstractCircuit, resolver: cirq.ParamResolver, repetitions: int
    ) -> cirq.Result:
        with self._track() as progress, one_thread():
            ops = flatten(self._noisy(circuit, resolver))
            instances = list(recording.measured(ops))
            shapes = {key: shape for key, shape in instances if shape}
            recording.require_samples(repetitions, sum(len(shape) or 1 for _, shape in instances))
            if not repetitions:
                return result_of(resolver, recording.no_records(instances), shapes)
            plan = self._plan(ops, need_state=False)
            start = self._start(plan, ops, sorted(circuit.all_qubits()), None)
            shared, others = split_off_certain(plan.actions)
            progress.total = len(shared)
            _advance(start, schedule(shared), progress)

            progress.total = repetitions
            progress.done = 0
            progress.unit = "repetitions"
            workers = self.workers or (1 if runs_users_code(ops) else None)
            samples = sample(start, others, repetitions, workers, progress)
        self._report(samples.truncations)
        return result_of(resolver, samples.records, shapes | samples.shapes)

    def _noisy(
        self, circuit: cirq.AbstractCircuit, resolver: cirq.ParamResolver | None
    ) -> Sequence[cirq.OP_TREE]:
        return with_noise(_resolved(circuit, resolver), self.noise)

    def _plan(self, ops: Sequence[cirq.Operation], *, need_state: bool) -> Plan:
        code = self.gauge_frame if isinstance(self.gauge_frame, GaugeCode) else None
        plan = in_frame(ops, code, need_state=need_state) if self.gauge_frame else None
        return plan or Plan([Action.of(op) for op in ops])

    def _start(
        self, plan: Plan, ops: Sequence[cirq.Operation], qudits: Sequence[cirq.Qid], initial: Any
    ) -> ChainState:
        """Returns the initial state, with its sites in the order that suits the plan."""
        axes = {qudit: axis for axis, qudit in enumerate(qudits)}
        ranks = rank_qudits((action.op for action in plan.actions if action.op), axes, plan.hints)
        chain = initial_chain(initial, qudits, ranks, Truncation(self.max_bond, self.cutoff))
        earlier = None
        if isinstance(initial, Snapshot):
            earlier = recording.inherited(initial._state, dict(recording.measured(ops)))
        return ChainState(chain, qudits, self._prng, earlier)

    def _track(self) -> contextlib.AbstractContextManager[Progress]:
        return track("Simulating", show=self.progress)

    def _sweep(
        self, params: cirq.Sweepable, results: Callable[[Any], Iterator[_T]], repetitions: int = 0
    ) -> list[_T]:
        sweeps = cirq.to_sweeps(_check_resolver(params))
        count = sum(map(len, sweeps))
        if count > 1:
            require_memory(
                count * (1000 + 8 * repetitions),
                "A list of this many results",
                "Take them one at a time, from the method's _iter form.",
            )
        return self._listed(results(sweeps), count, "points")

    def _listed(self, results: Iterator[_T], count: int, unit: str) -> list[_T]:
        """Returns all the results, under one bar. A single one shows a bar of its own."""
        if count < 2:
            return list(results)
        listed = []
        with track("Simulating", count, unit, show=self.progress) as progress:
            for result in results:
                listed.append(result)
                progress.update()
        return listed

    def _forget(self) -> None:
        self.fidelity_estimate = Estimate(1.0)
        self.largest_bond = 1

    def _report(self, truncations: Sequence[Truncation], *, warn: bool = True) -> None:
        lossiest, largest = extremes(truncations)
        self.largest_bond = max(self.largest_bond, largest.largest_bond)
        worst = lossiest.fidelity()
        if worst.log_value < self.fidelity_estimate.log_value:
            self.fidelity_estimate = worst
        if warn and worst.value < _WARN_BELOW:
            warnings.warn(
                f"Truncation cut the state's fidelity to about {worst.value:.6g} ({worst.note}). "
                "Raise max_bond or lower cutoff.",
                TruncationWarning,
                stacklevel=2,
            )


def _advance(state: ChainState, actions: Sequence[Action], progress: Progress) -> None:
    for action in actions:
        action.act(state)
        progress.update()
    state.chain.settle()


def _check_circuit(circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"Expected a cirq.Circuit, got {type(circuit).__name__}.")
    return circuit


def _check_resolver(params: _T) -> _T:
    """Refuses a resolver of no mapping, which Cirq makes of qudits in the second argument."""
    if isinstance(params, cirq.ParamResolver) and not isinstance(params.param_dict, Mapping):
        raise TypeError(
            f"param_resolver must map symbols to values, got {type(params.param_dict).__name__}. "
            "Give qubit_order and initial_state by name."
        )
    return params


def _resolved(
    circuit: cirq.AbstractCircuit, resolver: cirq.ParamResolverOrSimilarType
) -> cirq.AbstractCircuit:
    resolved = cirq.resolve_parameters(circuit, _check_resolver(cirq.ParamResolver(resolver)))
    if names := cirq.parameter_names(resolved):
        raise ValueError(
            f"The circuit has symbols that were not specified: {', '.join(sorted(names))}. "
            "Give their values as param_resolver, or as a sweep."
        )
    return resolved


def _ordered(
    circuit: cirq.AbstractCircuit, order: cirq.QubitOrderOrList, initial: Any
) -> tuple[cirq.Qid, ...]:
    """Returns the qudits of a circuit, and of the result that it continues."""
    earlier = initial.qudits if isinstance(initial, Snapshot) else ()
    qudits = _check_circuit(circuit).all_qubits().union(earlier)
    ordered = cirq.QubitOrder.as_qubit_order(order).order_for(qudits)
    if not all(isinstance(qudit, cirq.Qid) for qudit in ordered):
        raise TypeError(
            f"qubit_order must be a list of qudits or a cirq.QubitOrder, got {order!r}."
        )
    return ordered
