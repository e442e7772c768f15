"""The state on which Cirq's operations act."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import cirq
import numpy as np
from cirq.sim.simulation_state import strat_act_on_from_apply_decompose

from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.permutations import PermutationGate
from cirq_gauge.simulator.chain import Action, Chain, draw
from cirq_gauge.simulator.channel import Branch, Channel

SMALL = 64
"""The largest dimension of a gate that is always applied as one matrix."""

_CACHE_SIZE = 20_000


class ChainState(cirq.SimulationState[Chain]):
    """A `Chain` with Cirq's qudits, measurement records and random numbers."""

    def __init__(self, chain: Chain, qudits: Sequence[cirq.Qid], prng: np.random.RandomState):
        super().__init__(state=chain, qubits=qudits, prng=prng)
        self._prepared: dict[int, tuple[Any, np.ndarray | Channel | None]] = {}

    @property
    def chain(self) -> Chain:
        return self._state

    def run(self, ops: Iterable[cirq.Operation]) -> None:
        for op in ops:
            if isinstance(op.gate, cirq.ResetChannel):  # Cirq would build a shift gate each time.
                (axis,) = self.get_axes(op.qubits)
                self.chain.measure([axis], self.prng)
                self.chain.loose[axis] = basis_vector(0, op.gate.dimension)
            else:
                cirq.act_on(op, self)

    def prepared(self, action: Any) -> np.ndarray | Channel | None:
        """The matrix of a unitary, the branches of a channel, or None for anything else."""
        if isinstance(action, cirq.GateOperation):
            action = action.gate
        # The key is the identity, because Cirq's gates can be equal with different phases.
        if id(action) not in self._prepared:
            if len(self._prepared) > _CACHE_SIZE:
                self._prepared.clear()
            found: Any = cirq.unitary(action, None)
            if found is not None:
                found = np.asarray(found, complex)
            elif (kraus := cirq.kraus(action, None)) is not None:
                found = Channel(kraus)
            self._prepared[id(action)] = action, found
        return self._prepared[id(action)][1]

    def apply_branch(self, branch: Branch, action: Any, qudits: Sequence[cirq.Qid]) -> None:
        """Draws one operator of a channel's branch, and applies it."""
        axes, chosen = self.get_axes(qudits), 0
        if not branch.unitary:
            truncation, operators = self.chain.truncation, branch.operators
            moved = operators @ self.chain.density(axes)
            weights = (moved * operators.conj()).real.sum(axis=(1, 2)).clip(0)
            if not weights.sum() > 1e-14:
                raise ValueError(f"{action} leaves nothing of this state. It is not a channel.")
            truncation.sampled_since |= truncation.angle > 0
            chosen = int(draw(weights, self.prng.random()))
            matrix = operators[chosen] / math.sqrt(weights[chosen])
            self.chain.apply(axes, _by_matrix(matrix), unitary=False)
        elif not branch.trivial:
            self._apply_matrix(branch.operators[0], axes)
        if cirq.is_measurement(action):
            key = cirq.measurement_key_obj(action)
            self._classical_data.record_channel_measurement(key, branch.numbers[chosen])

    def _act_on_fallback_(
        self, action: Any, qubits: Sequence[cirq.Qid], allow_decompose: bool = True
    ) -> bool:
        gate, axes = getattr(action, "gate", None) or action, self.get_axes(qubits)
        if isinstance(gate, PermutationGate):
            self._permute(gate._sources(), axes)
        elif _applies_itself(gate, qubits):
            self.chain.apply(axes, _by_protocol(gate))
        elif isinstance(found := self.prepared(action), np.ndarray):
            self._apply_matrix(found, axes)
        elif found is not None:
            self.apply_branch(found.draw(self.prng), action, qubits)
        elif (
            not allow_decompose
            or strat_act_on_from_apply_decompose(action, self, qubits) is not True
        ):
            raise TypeError(
                f"TensorNetworkSimulator cannot run {action!r}. It needs a unitary, Kraus "
                "operators, a decomposition or an _act_on_ method."
            )
        return True

    def _apply_matrix(self, unitary: np.ndarray, axes: list[int]) -> None:
        if not axes:
            self.chain.phase *= unitary.item()
        elif len(axes) == 1:
            self.chain.apply_local(axes[0], unitary)
        else:
            self.chain.apply(axes, _by_matrix(unitary))

    def _permute(self, sources: np.ndarray, axes: list[int]) -> None:
        if len(axes) == 1:
            self.chain.apply_local(axes[0], np.eye(len(sources))[sources])
            return
        target = self.chain.loose.get(axes[1])
        if target is None or abs(target[sources] - target).max() > 1e-14:
            controls = np.arange(len(sources))[:, None]
            self.chain.apply(axes, lambda block: block[:, controls, sources])

    def add_qubits(self, qubits: Sequence[cirq.Qid]) -> Self:
        """Adds the ancillae of a decomposition, in |0>."""
        if qubits:
            for axis, qudit in enumerate(qubits, len(self.qubits)):
                self.chain.loose[axis] = basis_vector(0, qudit.dimension)
            self._set_qubits((*self.qubits, *qubits))
        return self

    def remove_qubits(self, qubits: Sequence[cirq.Qid]) -> Self:
        """Drops the ancillae that were added last."""
        if qubits:
            axes = sorted(self.get_axes(qubits))
            self.chain.measure(axes, self.prng)
            for axis in axes:
                del self.chain.loose[axis]
            self._set_qubits(self.qubits[: -len(qubits)])
        return self


def basis_vector(value: int, dimension: int) -> np.ndarray:
    return cirq.one_hot(index=value, shape=dimension, dtype=complex)


def _applies_itself(gate: Any, qudits: Sequence[cirq.Qid]) -> bool:
    """Whether a gate is better applied through `cirq.apply_unitary` than as a matrix."""
    large = math.prod(qudit.dimension for qudit in qudits) > SMALL
    return (
        len(qudits) > 1
        and (isinstance(gate, GroupGate) or (large and hasattr(gate, "_apply_unitary_")))
        and cirq.has_unitary(gate)
    )


def _by_matrix(matrix: np.ndarray) -> Action:
    return lambda block: (matrix @ block.reshape(len(block), len(matrix), -1)).reshape(block.shape)


def _by_protocol(gate: Any) -> Action:
    def action(block: np.ndarray) -> np.ndarray:
        axes = range(1, block.ndim - 1)
        return cirq.apply_unitary(gate, cirq.ApplyUnitaryArgs(block.copy(), block.copy(), axes))

    return action
