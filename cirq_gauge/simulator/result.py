"""The state of a simulation, at its end or after a moment."""

from __future__ import annotations

import collections
import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import check_count, require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.gates.protocols import is_unitary
from cirq_gauge.simulator import contraction
from cirq_gauge.simulator.chain import Chain
from cirq_gauge.simulator.flatten import flatten
from cirq_gauge.simulator.recording import records_of, sample_at_once, sample_digits
from cirq_gauge.simulator.state import ChainState, basis_vector
from cirq_gauge.theory import Observable
from cirq_gauge.theory.terms import is_probe

# Unitary gates draw only to drop their ancillae, which must not move the simulator's own stream.
_NO_CHANCE = np.random.RandomState(0)


class Snapshot:
    """A state that later operations leave alone. Only its vector and Dirac notation are dense.

    Where Cirq's methods have an argument `qubits`, that name will do for `qudits`.

    Attributes:
        qudits: The qudits, in the order of `qubit_map`.
        records: For each key, every measurement, in the shape `(instances, qudits)`.
        fidelity_estimate: The fidelity with the untruncated state. Its interval is a bound.
        largest_bond: The largest bond that the simulation held.
    """

    def __init__(self, state: ChainState) -> None:
        self.qudits = state.qubits
        self.records = records_of(state)
        self.fidelity_estimate: Estimate = state.chain.truncation.fidelity()
        self.largest_bond = state.chain.truncation.largest_bond
        self._state = _detached(state)

    @property
    def qubit_map(self) -> Mapping[cirq.Qid, int]:
        return self._state.qubit_map

    def _qid_shape_(self) -> tuple[int, ...]:
        return cirq.qid_shape(self.qudits)

    def state_vector(self, copy: bool = False) -> NDArray[np.complex128]:
        """Returns the dense state as a new array, in Cirq's big-endian order of `qudits`."""
        self._require_dense(48)
        indices = [f"k{axis}" for axis in range(len(self.qudits))]
        tensor = self.to_quimb().contract(
            output_inds=indices, optimize="greedy", preserve_tensor=True
        )
        return np.asarray(tensor.data).ravel()

    def dirac_notation(self, decimals: int = 2) -> str:
        """Returns the state as a sum of kets, as in Cirq."""
        self._require_dense(48 + 100)  # Cirq makes a label for every basis state.
        with track("Writing the state"):
            return cirq.dirac_notation(self.state_vector(), decimals, self._qid_shape_())

    def _require_dense(self, bytes_per_amplitude: int) -> None:
        require_memory(
            bytes_per_amplitude * math.prod(self._qid_shape_()),
            f"A state vector of these {len(self.qudits)} qudits",
            "Use amplitude, expectation, overlap or sample, which do without it.",
        )

    def to_quimb(self) -> Any:
        """Returns the state as a quimb `TensorNetwork`, where `qudits[i]` has the index `k{i}`."""
        return contraction.network(self._state.chain)

    def amplitude(self, basis_state: int | Sequence[int]) -> complex:
        """Returns the amplitude of a basis state, given by its digits or as a big-endian number."""
        return contraction.amplitude(self._state.chain, digits_of(basis_state, self.qudits))

    def sample(
        self,
        qudits: Iterable[cirq.Qid] | None = None,
        repetitions: int = 1,
        seed: cirq.RANDOM_STATE_OR_SEED_LIKE = None,
        *,
        qubits: Iterable[cirq.Qid] | None = None,
    ) -> NDArray[np.int64]:
        """Returns samples in the shape `(repetitions, qudits)`.

        With no `seed`, they come from the simulator's own random numbers.
        """
        count = check_count("repetitions", repetitions, least=0)
        chosen = [self.qudits[axis] for axis in self._chosen(qudits, qubits)]
        with track("Sampling", count, "repetitions") as progress:
            return sample_digits(self._state, chosen, count, self._prng(seed), progress)

    def density_matrix_of(
        self, qudits: Iterable[cirq.Qid] | None = None, *, qubits: Iterable[cirq.Qid] | None = None
    ) -> NDArray[np.complex128]:
        """Returns the reduced density matrix of any few qudits, or by default of all."""
        if not self.qudits and qudits is None and qubits is None:
            return np.ones((1, 1), complex)
        return contraction.density_matrix(self._state.chain, self._chosen(qudits, qubits))

    def bloch_vector_of(self, qubit: cirq.Qid) -> NDArray[np.float64]:
        """Returns the means of X, Y and Z."""
        density = self.density_matrix_of([qubit])
        if qubit.dimension != 2:
            raise ValueError(f"Only a qubit has a Bloch vector, got {qubit}.")
        paulis = map(cirq.unitary, (cirq.X, cirq.Y, cirq.Z))
        return np.array([np.trace(pauli @ density).real for pauli in paulis])

    @track("Taking an expectation value")
    def expectation(self, observable: Any, qudits: Iterable[cirq.Qid] | None = None) -> Any:
        """Returns an expectation value: a float for an `Observable`, and else a complex number.

        Args:
            observable: An `Observable`, a Pauli string or sum, a unitary operation, or a matrix.
            qudits: The qudits of a matrix. The pair `(matrix, qudits)` will do as well.
        """
        if qudits is None and is_matrix_pair(observable):
            observable, qudits = observable
        if qudits is not None:
            density = self.density_matrix_of(qudits)
            matrix = np.asarray(observable)
            if matrix.shape != density.shape:
                raise ValueError(
                    f"These qudits need a matrix of shape {density.shape}, got {matrix.shape}."
                )
            return complex(np.sum(matrix.T * density))
        if isinstance(observable, Observable):
            return self._mean_of_terms(observable)
        if isinstance(observable, cirq.PauliSum | cirq.PauliString):
            total = 0j
            for term in cirq.PauliSum.wrap(observable):
                paulis = [pauli.on(qubit) for qubit, pauli in term.items()]
                total += term.coefficient * self._mean(paulis)
            return complex(total)
        if isinstance(observable, cirq.Operation) and is_unitary(observable):
            return self._mean(flatten(observable))
        raise TypeError(
            "Expected an Observable, a Pauli string or sum, a unitary operation, or a matrix "
            f"together with its qudits; got {type(observable).__name__}."
        )

    @track("Taking an overlap")
    def overlap(self, other: Snapshot) -> complex:
        """Returns <self|other>. A qudit that only one of them has is in |0> in the other."""
        if not isinstance(other, Snapshot):
            raise TypeError(f"Expected another TensorNetworkResult, got {type(other).__name__}.")
        qudits = list(dict.fromkeys((*self.qudits, *other.qudits)))
        return contraction.overlap(self._chain_on(qudits), other._chain_on(qudits))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {len(self.qudits)} qudits, "
            f"largest bond {self.largest_bond}, fidelity {self.fidelity_estimate}>"
        )

    def __str__(self) -> str:
        last = cirq.SimulationTrialResult(cirq.ParamResolver(), self._last_records(), None)
        return (
            f"measurements: {last}\nlargest bond: {self.largest_bond}\n"
            f"fidelity: {self.fidelity_estimate}"
        )

    def _last_records(self) -> dict[str, np.ndarray]:
        return {key: instances[-1] for key, instances in self.records.items()}

    def _prng(self, seed: cirq.RANDOM_STATE_OR_SEED_LIKE) -> np.random.RandomState:
        return self._state.prng if seed is None else random_state(seed)

    def _chosen(
        self, qudits: Iterable[cirq.Qid] | None, qubits: Iterable[cirq.Qid] | None
    ) -> list[int]:
        """Returns the axes of the qudits given under either name of that argument, or of all."""
        if qudits is not None and qubits is not None:
            raise TypeError("qudits and qubits are one argument. Give only one of them.")
        given = qubits if qudits is None else qudits
        return self._axes(self.qudits if given is None else given)

    def _chain_on(self, qudits: Sequence[cirq.Qid]) -> Chain:
        """Returns a copy of the state, numbered as `qudits`, of which the new ones are in |0>."""
        axis = {qudit: i for i, qudit in enumerate(qudits)}
        chain = self._state.chain.renumbered([axis[qudit] for qudit in self.qudits])
        for qudit in qudits:
            if qudit not in self.qubit_map:
                chain.loose[axis[qudit]] = basis_vector(0, qudit.dimension)
        return chain

    def _axes(self, qudits: Iterable[cirq.Qid]) -> list[int]:
        if not isinstance(qudits, Iterable):
            raise TypeError(f"Expected a list of qudits, got {qudits!r}.")
        given = list(qudits)
        if missing := [qudit for qudit in given if qudit not in self.qubit_map]:
            raise ValueError(
                f"{missing[0]} was not simulated. Check its dimension, or name it in qubit_order."
            )
        if not given or len(set(given)) != len(given):
            raise ValueError(f"Expected one or more different qudits, got {given}.")
        return [self.qubit_map[qudit] for qudit in given]

    def _after(self, chain: Chain, gates: Sequence[cirq.Operation]) -> Chain:
        """Returns a copy of a chain with these unitary gates applied."""
        state = ChainState(contraction.exact_copy(chain), self.qudits, _NO_CHANCE)
        for gate in gates:
            if gate.qubits:
                self._axes(gate.qubits)  # This refuses a qudit that was not simulated.
        state.run(gates)
        return state.chain

    def _mean_of_terms(self, observable: Observable) -> float:
        observable.check_space(self.qudits)
        probes = {term.qudit for term in observable.terms if is_probe(term.qudit)}
        qudits = [*self.qudits, *sorted(probes - set(self.qudits))]
        axes = {qudit: axis for axis, qudit in enumerate(qudits)}
        chain = self._chain_on(qudits)
        total = 0.0
        for gates, terms in itertools.groupby(observable.terms, lambda term: term.gates):
            after = None
            for _, qudit, matrix in terms:
                axis = axes[qudit]
                if after is None or not gates:
                    if axis in chain.sites:  # Neighbouring terms then share the way there.
                        chain.move_centre(chain.sites.index(axis))
                    state = ChainState(contraction.exact_copy(chain), qudits, _NO_CHANCE)
                    state.run(gates)
                    after = state.chain
                total += np.sum(matrix.T * after.density([axis])).real
        return float(total)

    def _mean(self, gates: Sequence[cirq.Operation]) -> complex:
        return contraction.overlap(self._state.chain, self._after(self._state.chain, gates))


class TensorNetworkResult(Snapshot, cirq.SimulationTrialResult[ChainState]):
    """One trajectory of `TensorNetworkSimulator.simulate`, with its final state.

    Two results are equal if their parameters, qudits and records are, and their overlap is 1.

    Attributes:
        qudits: The qudits, in the order of `qubit_map`.
        records: For each key, every measurement, in the shape `(instances, qudits)`.
        fidelity_estimate: The fidelity with the untruncated state. Its interval is a bound.
        largest_bond: The largest bond that the simulation held.
    """

    def __init__(self, params: cirq.ParamResolver, state: ChainState) -> None:
        Snapshot.__init__(self, state)
        cirq.SimulationTrialResult.__init__(self, params, self._last_records(), self._state)

    @property
    def final_state_vector(self) -> NDArray[np.complex128]:
        """The dense state, in Cirq's big-endian order of `qudits`."""
        return self.state_vector()

    def get_state_containing_qubit(self, qubit: cirq.Qid) -> ChainState:
        """Returns a copy of the whole `cirq.SimulationState`, which is never split into factors."""
        self._axes([qubit])
        return _detached(self._state)

    def _value_equality_values_(self) -> Any:
        return self.params, self.qudits, {key: rows.tolist() for key, rows in self.records.items()}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TensorNetworkResult):
            return NotImplemented
        alike = self._value_equality_values_() == other._value_equality_values_()
        return alike and abs(self.overlap(other) - 1) < 1e-12

    def __ne__(self, other: object) -> bool:
        return not self == other


class TensorNetworkStep(Snapshot, cirq.StepResult[ChainState]):  # type: ignore[misc]
    """The state after one moment of `TensorNetworkSimulator.simulate_moment_steps`."""

    def __init__(self, state: ChainState) -> None:
        Snapshot.__init__(self, state)
        cirq.StepResult.__init__(self, self._state)

    def sample_measurement_ops(
        self,
        measurement_ops: Sequence[cirq.GateOperation],
        repetitions: int = 1,
        seed: cirq.RANDOM_STATE_OR_SEED_LIKE = None,
        *,
        _allow_repeated: bool = False,
    ) -> dict[str, np.ndarray]:
        """Samples measurements as Cirq does, but keeps more than one byte of each digit."""
        for op in measurement_ops:
            if not isinstance(op.gate, cirq.MeasurementGate):
                raise ValueError(f"{op.gate} was not a MeasurementGate")
            self._axes(op.qubits)
        keys = collections.Counter(map(cirq.measurement_key_name, measurement_ops))
        repeated = [key for key in keys if keys[key] > 1]
        if repeated and not _allow_repeated:
            raise ValueError(f"Measurement key {','.join(repeated)} repeated")
        count = check_count("repetitions", repetitions, least=0)
        with track("Sampling", count, "repetitions") as bar:
            records = sample_at_once(self._state, measurement_ops, count, self._prng(seed), bar)
        return records if _allow_repeated else {key: rows[:, 0] for key, rows in records.items()}


def _detached(state: ChainState) -> ChainState:
    """Returns a copy with no caches."""
    return ChainState(state.chain.copy(), state.qubits, state.prng, state.store.copy())


def is_matrix_pair(given: Any) -> bool:
    """Returns whether this is `(matrix, qudits)`, and not two observables."""
    observables = Observable, cirq.PauliSum, cirq.Operation, tuple
    if not isinstance(given, tuple) or len(given) != 2:
        return False
    _, second = given
    is_qudits = isinstance(second, tuple) and all(isinstance(q, cirq.Qid) for q in second)
    return is_qudits or not isinstance(second, observables)


def random_state(seed: cirq.RANDOM_STATE_OR_SEED_LIKE) -> np.random.RandomState:
    """Returns a source of random numbers. For None it is fresh, and not NumPy's global one."""
    if seed is None or isinstance(seed, int | np.integer):
        return np.random.RandomState(seed)
    if not hasattr(seed, "random"):
        raise TypeError(f"seed must be a whole number or a NumPy random state, got {seed!r}.")
    return seed


def digits_of(basis_state: Any, qudits: Sequence[cirq.Qid]) -> list[int]:
    """Returns the digits of a basis state, which is given by them or as one number."""
    shape = cirq.qid_shape(qudits)
    if isinstance(basis_state, numbers.Integral) and 0 <= int(basis_state) < math.prod(shape):
        return cirq.big_endian_int_to_digits(int(basis_state), base=shape)
    if np.shape(basis_state) == (len(shape),) and all(
        digit in range(size) for digit, size in zip(basis_state, shape, strict=True)
    ):
        return [int(digit) for digit in basis_state]
    raise ValueError(
        f"A basis state of qudits of dimensions {shape} is one digit for each, or a number below "
        f"their product; got {basis_state!r}."
    )
