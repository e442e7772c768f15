"""The state on which Cirq's operations act."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, TypeVar, cast

import cirq
import numpy as np

from cirq_gauge._common.limits import require_memory, shown
from cirq_gauge._common.sampling import draw_rows
from cirq_gauge.code.history import RecordStore
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.permutations import PermutationGate
from cirq_gauge.gates.protocols import (
    as_operation,
    gate_of,
    is_unitary,
    kraus_of,
    undecomposed,
    unitary_of,
)
from cirq_gauge.simulator.chain import BlockMap, Chain
from cirq_gauge.simulator.channel import Branch, Channel
from cirq_gauge.simulator.flatten import flatten
from cirq_gauge.simulator.parts import SMALL, borrowed, drawn, is_primitive, is_wide, parts_of

_CACHE_SIZE = 20_000
# Equal gates of one class in these have the same matrices, to the phase.
_EXACT_MODULES = "cirq.ops.common_gates", "cirq.ops.common_channels", "cirq.ops.parity_gates"
_T = TypeVar("_T")


class ChainState(cirq.SimulationState[Chain]):
    """A `Chain` with Cirq's qudits, measurement records and random numbers."""

    def __init__(
        self,
        chain: Chain,
        qudits: Sequence[cirq.Qid],
        prng: np.random.RandomState,
        store: RecordStore | None = None,
    ) -> None:
        super().__init__(
            state=chain, qubits=qudits, prng=prng, classical_data=store or RecordStore()
        )
        self._cache: dict[tuple[Callable, int], tuple[Any, Any]] = {}
        self._first_equal: dict[tuple[type, cirq.Gate], cirq.Gate] = {}

    @property
    def chain(self) -> Chain:
        return self._state

    @chain.setter
    def chain(self, chain: Chain) -> None:
        self._state = chain

    @property
    def store(self) -> RecordStore:
        return cast(RecordStore, self.classical_data)

    def branched(self, prng: np.random.RandomState) -> ChainState:
        """Returns a copy that draws from another source of random numbers."""
        other = self.copy()
        other._prng = prng
        return other

    def run(self, ops: Iterable[cirq.Operation]) -> None:
        for op in ops:
            if isinstance(op.gate, cirq.ResetChannel):  # Cirq would build a shift gate each time.
                (axis,) = self.get_axes(op.qubits)
                self.chain.measure([axis], self.prng)
                self.chain.loose[axis] = basis_vector(0, op.gate.dimension)
            else:
                cirq.act_on(op, self)

    def prepared(self, op: Any) -> np.ndarray | Channel | None:
        """Returns the matrix of a unitary, the branches of a channel, or else None."""
        source = op.gate if isinstance(op, cirq.GateOperation) else op
        if type(source).__module__ in _EXACT_MODULES:
            source = self._first_equal.setdefault((type(source), source), source)
        return self._cached(_matrices, op, source)

    def _cached(self, build: Callable[[Any], _T], op: Any, source: Any) -> _T:
        """Returns `build(op)`, which is computed once for each `source` that decides it."""
        # The key is the identity, because Cirq's gates can be equal with different phases.
        owner, built = self._cache.get((build, id(source)), (None, None))
        if owner is not source:
            if len(self._cache) > _CACHE_SIZE:
                self._cache.clear()
                self._first_equal.clear()
            built = build(op)
            self._cache[build, id(source)] = source, built
        return built

    def apply_branch(self, branch: Branch, op: Any, qudits: Sequence[cirq.Qid]) -> None:
        """Draws one operator of a channel's branch, and applies it."""
        axes = self.get_axes(qudits)
        chosen = 0
        if not branch.unitary:
            weights = branch.weights(self.chain.density(axes))
            if not weights.sum() > 1e-14:
                raise ValueError(f"{op} leaves nothing of this state. It is not a channel.")
            self.chain.truncation.note_draw()
            chosen = int(draw_rows(weights, self.prng.random()))
            matrix = branch.operators[chosen] / math.sqrt(weights[chosen])
            self.chain.apply(axes, by_matrix(matrix), invertible=False)
        elif not branch.trivial:
            self._apply_matrix(branch.operators[0], axes)
        if cirq.is_measurement(op):
            key = cirq.measurement_key_obj(op)
            self.store.record_channel_measurement(key, branch.numbers[chosen])

    def _act_on_fallback_(
        self, action: Any, qubits: Sequence[cirq.Qid], allow_decompose: bool = True
    ) -> bool:
        op = cirq.GateOperation(action, qubits) if isinstance(action, cirq.Gate) else action
        op = getattr(op, "untagged", op)
        if isinstance(gate_of(op), PermutationGate):
            self._permute(gate_of(op)._sources(), self.get_axes(qubits))
            return True
        parts = self._parts(op) if allow_decompose else None
        if parts is not None:
            self._run_parts(op, parts)
            return True
        if self._apply_whole(op, qubits):
            return True
        parts = cirq.decompose_once(op, None) if allow_decompose else None
        if parts is None:
            raise TypeError(
                f"TensorNetworkSimulator cannot run {action!r}. It needs a unitary, Kraus "
                "operators, a decomposition or an _act_on_ method."
            )
        self._run_parts(op, flatten(parts))
        return True

    def _apply_whole(self, op: Any, qudits: Sequence[cirq.Qid]) -> bool:
        """Applies an operation as a unitary or a channel. Returns False if it is neither."""
        axes = self.get_axes(qudits)
        if _applies_itself(gate_of(op), qudits) and is_unitary(op):
            self.chain.apply(axes, _by_protocol(op, decompose=not is_wide(qudits)))
            return True
        matrices = self.prepared(op)
        if isinstance(matrices, Channel):
            self.apply_branch(matrices.draw(self.prng), op, qudits)
        elif matrices is not None:
            self._apply_matrix(matrices, axes)
        return matrices is not None

    def _parts(self, op: Any) -> list[cirq.Operation] | None:
        if not isinstance(op, cirq.Operation):
            return None
        outcome = drawn(op, self.prng)
        if outcome is not None:
            return flatten(outcome)
        return None if is_primitive(op) else self._cached(_flat_parts, op, op)

    def _run_parts(self, op: cirq.Operation, parts: Sequence[cirq.Operation]) -> None:
        spare = [qudit for qudit in borrowed(op, parts) if qudit not in self.qubit_map]
        self.add_qubits(spare).run(parts)
        self.remove_qubits(spare)

    def _apply_matrix(self, unitary: np.ndarray, axes: list[int]) -> None:
        if not axes:
            self.chain.phase *= unitary.item()
        elif len(axes) == 1:
            self.chain.apply_local(axes[0], unitary)
        else:
            self.chain.apply(axes, by_matrix(unitary))

    def _permute(self, sources: np.ndarray, axes: list[int]) -> None:
        if len(axes) == 1:
            self.chain.apply_local(axes[0], np.eye(len(sources))[sources])
            return
        target = self.chain.loose.get(axes[1])
        if target is not None and abs(target[sources] - target).max() <= 1e-14:
            return  # No permutation changes this target, as none does the neutral state.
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
    require_memory(
        32 * dimension, f"A qudit of dimension {shown(dimension)}", "Use smaller qudits."
    )
    return cirq.one_hot(index=value, shape=dimension, dtype=complex)


def _matrices(op: Any) -> np.ndarray | Channel | None:
    unitary = unitary_of(op)
    operators = kraus_of(op) if unitary is None else (unitary,)
    if operators is None:
        return None
    if not all(np.isfinite(operator).all() for operator in operators):
        raise ValueError(f"The matrix of {op} is not finite. Check its parameters for NaN.")
    return Channel(operators) if unitary is None else unitary


def _flat_parts(op: cirq.Operation) -> list[cirq.Operation] | None:
    parts = parts_of(op)
    return None if parts is None else flatten(parts)


def _applies_itself(gate: Any, qudits: Sequence[cirq.Qid]) -> bool:
    """Returns whether a unitary is better applied by `cirq.apply_unitary` than as a matrix."""
    if len(qudits) < 2:
        return False
    is_large = math.prod(qudit.dimension for qudit in qudits) > SMALL
    return isinstance(gate, GroupGate) or (is_large and hasattr(gate, "_apply_unitary_"))


def by_matrix(matrix: np.ndarray, *, normalise: bool = False) -> BlockMap:
    def apply(block: np.ndarray) -> np.ndarray:
        result = matrix @ block.reshape(len(block), len(matrix), -1)
        if normalise:
            result /= math.sqrt(np.vdot(result, result).real)
        return result.reshape(block.shape)

    return apply


def _by_protocol(op: Any, *, decompose: bool) -> BlockMap:
    gate = gate_of(op)
    unitary = gate if isinstance(gate, GroupGate) else undecomposed(as_operation(op))

    def apply(block: np.ndarray) -> np.ndarray:
        args = cirq.ApplyUnitaryArgs(block.copy(), block.copy(), range(1, block.ndim - 1))
        return cirq.apply_unitary(unitary, args, allow_decompose=decompose)

    return apply
