"""The final state of a simulation."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import check_count, require_memory
from cirq_gauge.simulator import contraction
from cirq_gauge.simulator.chain import Chain
from cirq_gauge.simulator.state import ChainState, basis_vector
from cirq_gauge.theory import Observable


class TensorNetworkResult(cirq.SimulationTrialResult[ChainState]):
    """One trajectory of `TensorNetworkSimulator.simulate`, with its final state.

    Only `final_state_vector` forms the dense state.

    Attributes:
        qudits: The qudits, in the order of `qubit_map`.
        records: For each key, every measurement, in the shape `(instances, qudits)`.
        fidelity_estimate: The fidelity with the untruncated state. Its interval is a bound.
        largest_bond: The largest bond that the simulation held.
    """

    def __init__(self, params: cirq.ParamResolver, state: ChainState) -> None:
        self.qudits = state.qubits
        self.records = records_of(state)
        self.fidelity_estimate: Estimate = state.chain.truncation.fidelity()
        self.largest_bond = state.chain.truncation.largest_bond
        self._state = state
        super().__init__(params, {key: rows[-1] for key, rows in self.records.items()}, state)

    @property
    def final_state_vector(self) -> NDArray[np.complex128]:
        """The dense state, in Cirq's big-endian order of `qudits`."""
        require_memory(
            48 * min(math.prod(cirq.qid_shape(self.qudits)), 10**100),
            f"A state vector of these {len(self.qudits)} qudits",
            "Use amplitude, expectation, overlap or sample, which do without it.",
        )
        indices = [f"k{axis}" for axis in range(len(self.qudits))]
        tensor = self.to_quimb().contract(
            output_inds=indices, optimize="greedy", preserve_tensor=True
        )
        return np.asarray(tensor.data).ravel()

    def to_quimb(self) -> Any:
        """The state as a `quimb.tensor.TensorNetwork`. `qudits[i]` has the index `k{i}`."""
        return contraction.network(self._state.chain)

    def amplitude(self, basis_state: int | Sequence[int]) -> complex:
        """The amplitude of a basis state: a digit for each of `qudits`, or a big-endian number."""
        return contraction.amplitude(self._state.chain, digits_of(basis_state, self.qudits))

    def sample(
        self,
        qudits: Iterable[cirq.Qid],
        repetitions: int = 1,
        seed: cirq.RANDOM_STATE_OR_SEED_LIKE = None,
    ) -> NDArray[np.int64]:
        """Samples in the shape `(repetitions, qudits)`. By default the simulator's seed is used."""
        count, prng = check_count("repetitions", repetitions), self._state.prng
        chain = self._state.chain.copy()
        return chain.sample(self._axes(qudits), count, prng if seed is None else seed)

    def density_matrix_of(self, qudits: Iterable[cirq.Qid]) -> NDArray[np.complex128]:
        """The reduced density matrix of a few qudits, which may lie anywhere."""
        return contraction.density_matrix(self._state.chain, self._axes(qudits))

    def expectation(self, observable: Any, qudits: Iterable[cirq.Qid] | None = None) -> Any:
        """An expectation value: a float for an `Observable`, and otherwise a complex number.

        Args:
            observable: An `Observable`, a Pauli string or sum, a unitary operation, or a matrix.
            qudits: The qudits of a matrix. The pair `(matrix, qudits)` will do as well.
        """
        if qudits is None and isinstance(observable, tuple) and len(observable) == 2:
            observable, qudits = observable
        if qudits is not None:
            density, matrix = self.density_matrix_of(qudits), np.asarray(observable)
            if matrix.shape != density.shape:
                raise ValueError(
                    f"These qudits need a matrix of shape {density.shape}, got {matrix.shape}."
                )
            return complex(np.sum(matrix.T * density))
        if isinstance(observable, Observable):
            observable.check_space(self.qudits)
            total, chain = 0.0, self._state.chain.copy()
            for gates, qudit, matrix in observable.terms:
                axes = self._axes([qudit])
                if axes[0] in chain.sites:  # Neighbouring terms then share the way there.
                    chain.move_centre(chain.sites.index(axes[0]))
                total += np.sum(matrix.T * self._after(chain, gates).density(axes)).real
            return float(total)
        if isinstance(observable, cirq.PauliSum | cirq.PauliString):
            return complex(
                sum(
                    term.coefficient * self._mean([pauli.on(q) for q, pauli in term.items()])
                    for term in cirq.PauliSum.wrap(observable)
                )
            )
        if isinstance(observable, cirq.Operation) and cirq.has_unitary(observable):
            return self._mean([observable])
        raise TypeError(
            "Expected an Observable, a Pauli string or sum, a unitary operation, or a matrix "
            f"together with its qudits; got {type(observable).__name__}."
        )

    def overlap(self, other: TensorNetworkResult) -> complex:
        """<self|other>. A qudit that only one of them has is in |0> in the other."""
        if not isinstance(other, TensorNetworkResult):
            raise TypeError(f"Expected another TensorNetworkResult, got {type(other).__name__}.")
        qudits = list(dict.fromkeys((*self.qudits, *other.qudits)))
        return contraction.overlap(self._chain_on(qudits), other._chain_on(qudits))

    def __repr__(self) -> str:
        return (
            f"<TensorNetworkResult of {len(self.qudits)} qudits, largest bond {self.largest_bond}, "
            f"fidelity {self.fidelity_estimate}>"
        )

    def __str__(self) -> str:
        return (
            f"measurements: {super().__str__()}\nlargest bond: {self.largest_bond}\n"
            f"fidelity: {self.fidelity_estimate}"
        )

    def _chain_on(self, qudits: Sequence[cirq.Qid]) -> Chain:
        """A copy of the state, numbered as `qudits`, of which the new ones are in |0>."""
        axis = {qudit: i for i, qudit in enumerate(qudits)}
        chain = self._state.chain.renumbered([axis[qudit] for qudit in self.qudits])
        for qudit in qudits:
            if qudit not in self.qubit_map:
                chain.loose[axis[qudit]] = basis_vector(0, qudit.dimension)
        return chain

    def _axes(self, qudits: Iterable[cirq.Qid]) -> list[int]:
        given = list(qudits)
        if missing := [qudit for qudit in given if qudit not in self.qubit_map]:
            raise ValueError(
                f"{missing[0]} was not simulated. Check its dimension, or name it in qubit_order."
            )
        if not given or len(set(given)) != len(given):
            raise ValueError(f"Expected one or more different qudits, got {given}.")
        return [self.qubit_map[qudit] for qudit in given]

    def _after(self, chain: Chain, gates: Sequence[cirq.Operation]) -> Chain:
        state = ChainState(contraction.exact_copy(chain), self.qudits, self._state.prng)
        for gate in gates:
            if gate.qubits:
                self._axes(gate.qubits)
        state.run(gates)
        return state.chain

    def _mean(self, gates: Sequence[cirq.Operation]) -> complex:
        return contraction.overlap(self._state.chain, self._after(self._state.chain, gates))


def records_of(state: ChainState) -> dict[str, NDArray[np.int64]]:
    data = state.classical_data
    rows = {**data.records, **{k: [[n] for n in ns] for k, ns in data.channel_records.items()}}
    return {str(key): np.array(values, np.int64) for key, values in rows.items()}


def digits_of(basis_state: Any, qudits: Sequence[cirq.Qid]) -> list[int]:
    """The value of each qudit in a basis state, which is given by them or as one number."""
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
