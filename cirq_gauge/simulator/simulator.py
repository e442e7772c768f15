"""The `TensorNetworkSimulator` class."""

from __future__ import annotations

import collections
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import check_count, check_probability
from cirq_gauge.code import GaugeCode
from cirq_gauge.simulator.chain import Chain, draw
from cirq_gauge.simulator.factor import Truncation
from cirq_gauge.simulator.flatten import flatten
from cirq_gauge.simulator.layout import rank_qudits
from cirq_gauge.simulator.result import TensorNetworkResult, digits_of, records_of
from cirq_gauge.simulator.rewrite import Program, in_frame
from cirq_gauge.simulator.schedule import Step, schedule, split_off_certain
from cirq_gauge.simulator.state import ChainState, basis_vector

_WARN_BELOW = 1 - 1e-6


class TruncationWarning(UserWarning):
    """`max_bond` or `cutoff` cost a simulation more than a millionth of its fidelity."""


class TensorNetworkSimulator(
    cirq.SimulatesSamples,
    cirq.SimulatesAmplitudes,
    cirq.SimulatesExpectationValues,
    cirq.SimulatesFinalState[TensorNetworkResult],
):
    """Simulates any circuit on qudits as a matrix product state, one trajectory at a time.

    By default it is exact, and a bond that would outgrow memory raises `TooLargeError`.

    Args:
        max_bond: The largest bond dimension to keep.
        cutoff: The most weight, as a sum of squared singular values, to drop at one bond.
        noise: A noise model for every circuit, as in `cirq.Simulator`.
        seed: The source of randomness.
        gauge_frame: Whether rounds of `code.correct()` may run in the variables from before the
            encoder. That is exact, and needs far smaller bonds. Pass the code itself to get the
            frame in a circuit with `code.measure()` alone.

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
    ) -> None:
        if check_probability("cutoff", cutoff) == 1:
            raise ValueError("cutoff must be below 1, or nothing of the state would be kept.")
        self.max_bond = None if max_bond is None else check_count("max_bond", max_bond)
        self.cutoff = float(cutoff)
        self.noise = cirq.NoiseModel.from_noise_model_like(noise)
        self.gauge_frame = gauge_frame
        self.fidelity_estimate = Estimate(1.0)
        self.largest_bond = 1
        if seed is None or isinstance(seed, int | np.integer):
            seed = np.random.RandomState(seed)
        self._prng = cirq.value.parse_random_state(seed)

    def run_sweep_iter(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Iterator[cirq.Result]:
        self._forget()
        yield from super().run_sweep_iter(
            program, params, check_count("repetitions", repetitions, least=0)
        )

    def simulate_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
    ) -> Iterator[TensorNetworkResult]:
        """One trajectory for each point of a sweep.

        `initial_state` is a basis state, as digits or a number; a dense vector; or an earlier
        `TensorNetworkResult`, which is continued with any new qudits in |0>.
        """
        self._forget()
        qudits = set(program.all_qubits())
        if isinstance(initial_state, TensorNetworkResult):
            qudits.update(initial_state.qudits)
        order = cirq.QubitOrder.as_qubit_order(qubit_order).order_for(qudits)
        for resolver in cirq.to_resolvers(params):
            state, steps = self._start(program, resolver, order, initial_state, need_state=True)
            self._report([_advance(state, steps).chain.truncation])
            yield TensorNetworkResult(resolver, state)

    def compute_amplitudes_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        bitstrings: Sequence[int],
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
    ) -> Iterator[Sequence[complex]]:
        for result in self.simulate_sweep_iter(program, params, qubit_order):
            yield [result.amplitude(basis_state) for basis_state in bitstrings]

    def simulate_expectation_values_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        observables: Any,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
        permit_terminal_measurements: bool = False,
    ) -> Iterator[list[float]]:
        """The values of what `TensorNetworkResult.expectation` takes, in one trajectory."""
        if not permit_terminal_measurements and program.are_any_measurements_terminal():
            raise ValueError(
                "The circuit ends in measurements, which would skew the expectation values. "
                "Remove them, or pass permit_terminal_measurements=True."
            )
        listed = observables if isinstance(observables, list) else [observables]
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
        """Counts of the basis states after a unitary circuit. Cirq's own version assumes qubits."""
        resolved = cirq.resolve_parameters(circuit, param_resolver)
        if cirq.is_measurement(resolved) or not cirq.has_unitary(resolved):
            raise ValueError("sample_from_amplitudes takes a unitary circuit. Use run instead.")
        result = self.simulate(resolved, qubit_order=qubit_order)
        rows, shape = result.sample(result.qudits, repetitions, seed), cirq.qid_shape(result)
        return collections.Counter(
            cirq.big_endian_digits_to_int(r, base=shape) for r in rows.tolist()
        )

    def _run(
        self, circuit: cirq.AbstractCircuit, param_resolver: cirq.ParamResolver, repetitions: int
    ) -> dict[str, np.ndarray]:
        qudits = sorted(circuit.all_qubits())
        start, steps = self._start(circuit, param_resolver, qudits, None, need_state=False)
        final = [s.op for s in steps if s.op and isinstance(s.op.gate, cirq.MeasurementGate)]
        if len(final) == len(steps):
            self._report([start.chain.truncation])
            return _sample_at_once(start, final, repetitions)
        shots, truncations = [], []
        for _ in range(repetitions):
            state = _advance(start.copy(), steps)
            shots.append(records_of(state))
            truncations.append(state.chain.truncation)
        self._report(truncations)
        return {key: _stack([shot[key] for shot in shots]) for key in shots[0]}

    def _start(
        self,
        circuit: cirq.AbstractCircuit,
        resolver: cirq.ParamResolver,
        qudits: Sequence[cirq.Qid],
        initial: Any,
        *,
        need_state: bool,
    ) -> tuple[ChainState, list[Step]]:
        """The state that all trajectories share, and the steps that are left for each."""
        resolved = cirq.resolve_parameters(circuit, resolver)
        if names := cirq.parameter_names(resolved):
            raise ValueError(
                f"The circuit has symbols that were not specified: {', '.join(sorted(names))}. "
                "Give their values as param_resolver, or as a sweep."
            )
        ops = list(flatten(self.noise.noisy_moments(resolved, sorted(resolved.all_qubits()))))
        code = self.gauge_frame if isinstance(self.gauge_frame, GaugeCode) else None
        program = in_frame(ops, code, need_state=need_state) if self.gauge_frame else None
        steps, hints = program or Program([Step.of(op) for op in ops])
        axes = {qudit: axis for axis, qudit in enumerate(qudits)}
        ranks = rank_qudits((step.op for step in steps if step.op), axes, hints)
        state = ChainState(self._initial_chain(initial, qudits, ranks), qudits, self._prng)
        shared, others = split_off_certain(steps)
        return _advance(state, schedule(shared)), schedule(others)

    def _initial_chain(
        self, initial: Any, qudits: Sequence[cirq.Qid], ranks: dict[int, int]
    ) -> Chain:
        if isinstance(initial, TensorNetworkResult):
            chain = initial._chain_on(qudits)
            chain.ranks = chain.ranks if chain.sites else ranks
            chain.truncation.max_bond, chain.truncation.cutoff = self.max_bond, self.cutoff
            return chain
        truncation, shape = Truncation(self.max_bond, self.cutoff), cirq.qid_shape(qudits)
        if isinstance(initial, cirq.QuantumState):
            initial = initial.state_vector()
            if initial is None:
                raise ValueError("The initial state must be pure, not a density matrix.")
        if isinstance(initial, cirq.ProductState):
            vectors = [initial[qudit].state_vector().astype(complex) for qudit in qudits]
        elif initial is None or np.size(initial) != math.prod(shape) or np.ndim(initial) == 0:
            digits = digits_of(0 if initial is None else initial, qudits)
            vectors = list(map(basis_vector, digits, shape))
        else:
            tensor = np.array(initial, complex).reshape(shape)
            if not abs((norm := np.linalg.norm(tensor)) - 1) < 1e-5:
                raise ValueError(f"The initial state must have norm 1, got {norm:.6g}.")
            order = sorted(range(len(shape)), key=lambda axis: ranks.get(axis, math.inf))
            chain = Chain({}, ranks, truncation)
            chain.load(tensor / norm, order)
            return chain
        return Chain(dict(enumerate(vectors)), ranks, truncation)

    def _forget(self) -> None:
        self.fidelity_estimate, self.largest_bond = Estimate(1.0), 1

    def _report(self, truncations: Sequence[Truncation]) -> None:
        self.largest_bond = max(self.largest_bond, *(t.largest_bond for t in truncations))
        worst = min(truncations, key=lambda truncation: truncation.log_kept).fidelity()
        if worst.log_value < self.fidelity_estimate.log_value:
            self.fidelity_estimate = worst
        if worst.value < _WARN_BELOW:
            warnings.warn(
                f"Truncation cut the state's fidelity to about {worst.value:.6g} ({worst.note}). "
                "Raise max_bond or lower cutoff.",
                TruncationWarning,
                stacklevel=2,
            )


def _advance(state: ChainState, steps: Iterable[Step]) -> ChainState:
    for step in steps:
        step.act(state)
    state.chain.settle()
    return state


def _sample_at_once(
    state: ChainState, measurements: Sequence[Any], repetitions: int
) -> dict[str, np.ndarray]:
    """The records of measurements that nothing follows."""
    qudits = dict.fromkeys(qudit for op in measurements for qudit in op.qubits)
    column = {qudit: i for i, qudit in enumerate(qudits)}
    samples = state.sample(list(qudits), repetitions, state.prng)
    records, shapes = collections.defaultdict(list), dict[str, tuple[int, ...]]()
    for op in measurements:
        key, shape = op.gate.key, cirq.qid_shape(op)
        if shapes.setdefault(key, shape) != shape:
            raise ValueError(f"The key {key} measures the dimensions {shapes[key]} and {shape}.")
        digits = samples[:, [column[qudit] for qudit in op.qubits]]
        for indices, matrix in op.gate.confusion_map.items():
            part, sizes = list(indices), [shape[i] for i in indices]
            rows = matrix[np.ravel_multi_index(tuple(digits[:, part].T), sizes)]
            read = draw(rows, state.prng.random(repetitions))
            digits[:, part] = np.transpose(np.unravel_index(read, sizes))
        records[key].append(digits ^ ((digits < 2) & np.array(op.gate.full_invert_mask(), bool)))
    return {key: np.stack(instances, axis=1) for key, instances in records.items()}


def _stack(shots: Sequence[np.ndarray]) -> np.ndarray:
    """Records of one key. As in Cirq, those of loops that ended early are padded with zeros."""
    stacked = np.zeros((len(shots), max(map(len, shots)), shots[0].shape[1]), np.int64)
    for row, shot in zip(stacked, shots, strict=True):
        row[: len(shot)] = shot
    return stacked
