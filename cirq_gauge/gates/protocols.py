"""Cirq's protocols on anyone's operations, without their wrong answers and their huge arrays."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.limits import require_memory

_BYTES_PER_OPERATION = 1000


def gate_of(action: Any) -> Any:
    """Returns the gate of an operation. A gate, or an operation that has none, is its own."""
    return getattr(action, "gate", None) or action


def is_foreign(value: Any) -> bool:
    """Returns whether the class of a value is neither Cirq's nor ours."""
    return type(value).__module__.partition(".")[0] not in ("cirq", "cirq_gauge")


def as_operation(action: Any) -> Any:
    """Returns a gate or an operation as an operation, with no tags and integer control values.

    Cirq 1.7 uses control values as indices, where NumPy takes True and False for masks. Every
    matrix that it builds from them is wrong.
    """
    if isinstance(action, cirq.Gate):
        action = cirq.GateOperation(action, cirq.LineQid.for_gate(action))
    op = getattr(action, "untagged", action)
    if isinstance(op, cirq.ControlledOperation):
        return _controlled(op.controls, op.sub_operation, op.control_values)
    gate = getattr(op, "gate", None)
    if isinstance(gate, cirq.ControlledGate):
        count = gate.num_controls()
        inner = cirq.GateOperation(gate.sub_gate, op.qubits[count:])
        return _controlled(op.qubits[:count], inner, gate.control_values)
    if isinstance(gate, cirq.RandomGateChannel):
        mended = as_operation(gate.sub_gate).gate
        return cirq.RandomGateChannel(sub_gate=mended, probability=gate.probability).on(*op.qubits)
    if isinstance(gate, cirq.ParallelGate):
        return gate.with_gate(as_operation(gate.sub_gate).gate).on(*op.qubits)
    return op


def _controlled(
    controls: Sequence[cirq.Qid], inner: cirq.Operation, values: cirq.ops.AbstractControlValues
) -> cirq.Operation:
    return cirq.ControlledOperation(controls, as_operation(inner), as_integers(values))


def as_integers(values: cirq.ops.AbstractControlValues) -> cirq.ops.AbstractControlValues:
    """Returns the control values with 1 and 0 in place of True and False."""
    if not any(isinstance(value, bool | np.bool_) for row in values for value in row):
        return values
    if isinstance(values, cirq.ProductOfSums):
        return cirq.ProductOfSums([list(map(int, row)) for row in values])
    return cirq.SumOfProducts([list(map(int, row)) for row in values.expand()])


def decomposition(op: cirq.Operation) -> list[cirq.Operation] | None:
    """Returns `cirq.decompose_once`, or None if there is no decomposition or it fails."""
    try:
        return cirq.decompose_once(op, None)
    except Exception as error:
        warnings.warn(
            f"The decomposition of {type(op.gate or op).__name__} raised {error!r}, so the "
            "operation is taken whole.",
            RuntimeWarning,
            stacklevel=2,
        )
        return None


def is_unitary(action: Any) -> bool:
    """Returns `cirq.has_unitary`, but builds an array only as a last resort, and if that fits."""
    op = getattr(action, "untagged", action)
    if isinstance(op, cirq.ControlledOperation):
        return is_unitary(op.sub_operation)
    if isinstance(op, cirq.CircuitOperation):
        if op.repeat_until or cirq.is_parameterized(op):
            return False
        once = op.replace(repetitions=1, repetition_ids=None)
        return all(map(is_unitary, once.mapped_circuit().all_operations()))
    if getattr(op, "classical_controls", None):
        return False
    stated = op._has_unitary_() if hasattr(op, "_has_unitary_") else NotImplemented
    if stated is not NotImplemented:
        return bool(stated)
    gate = gate_of(op)
    if isinstance(gate, cirq.ArithmeticGate):  # Cirq would try it on every basis state.
        return True
    has_small_matrix = hasattr(gate, "_unitary_") and len(cirq.qid_shape(op, ())) <= 2
    parts = None if has_small_matrix else decomposition(op)
    if parts is not None:
        return all(map(is_unitary, parts))
    if hasattr(gate, "_apply_unitary_"):
        require_dense(op, axes=1)
    elif hasattr(gate, "_unitary_"):
        require_dense(op)
    else:
        return False
    return cirq.has_unitary(op, allow_decompose=False)


def unitary_of(action: Any) -> np.ndarray | None:
    """Returns the matrix by which `cirq.Simulator` would act, or None if there is none."""
    op = as_operation(action)
    if not is_unitary(op):
        return None
    gate = gate_of(op)
    # The matrix of anyone else's gate may come from Boolean controls that cannot be seen here.
    is_trusted = not is_foreign(gate) and not isinstance(gate, cirq.ControlledGate)
    if not is_trusted and hasattr(gate, "_apply_unitary_"):
        return applied_matrix(undecomposed(op))
    require_dense(op)
    return np.asarray(cirq.unitary(op), complex)


def undecomposed(op: Any) -> Any:
    """Returns a unitary operation for `cirq.apply_unitary`, with its matrix under any controls.

    Cirq prefers a decomposition to a matrix on over four qudits, and does not survive its failure.
    """
    if not isinstance(op, cirq.ControlledOperation) or len(op.sub_operation.qubits) <= 4:
        return op
    inner = op.sub_operation
    gate = gate_of(inner)
    if hasattr(gate, "_apply_unitary_") or not hasattr(gate, "_unitary_"):
        return op
    return cirq.ControlledOperation(
        op.controls, _Matrix(inner).on(*inner.qubits), op.control_values
    )


class _Matrix(cirq.Gate):
    """The matrix of an operation, and nothing else of it. `cirq.MatrixGate` would decompose."""

    def __init__(self, op: cirq.Operation) -> None:
        self._shape = cirq.qid_shape(op)
        self._matrix = unitary_of(op)

    def _qid_shape_(self) -> tuple[int, ...]:
        return self._shape

    def _unitary_(self) -> np.ndarray | None:
        return self._matrix


def applied_matrix(action: Any) -> np.ndarray:
    """Returns the matrix of a unitary, by applying it to every basis state."""
    require_dense(action)
    shape = cirq.qid_shape(action)
    columns = cirq.apply_unitary(action, cirq.ApplyUnitaryArgs.for_unitary(qid_shape=shape))
    return columns.reshape(math.prod(shape), -1)


def kraus_of(action: Any) -> tuple[np.ndarray, ...] | None:
    """Returns the Kraus operators of a gate or an operation, or None if it has none."""
    op = as_operation(action)
    unitary = unitary_of(op)
    if unitary is not None:
        return (unitary,)
    gate = gate_of(op)
    if not (hasattr(gate, "_kraus_") or hasattr(gate, "_mixture_")):
        return None
    require_dense(op)
    return cirq.kraus(op, None)


def require_dense(action: Any, axes: int = 2) -> None:
    """Refuses a matrix on an operation's qudits, or with `axes=1` a vector, that would not fit."""
    shape = cirq.qid_shape(action, ())
    require_memory(
        48 * math.prod(shape) ** axes,
        f"A dense form of this {type(gate_of(action)).__name__} on {len(shape)} qudits",
        "Simulate it with cirq_gauge.TensorNetworkSimulator, which needs a decomposition of a gate "
        "on many qudits and no matrix of cirq_gauge's gates.",
    )


def require_operations(count: int, what: str, way_out: str) -> None:
    """Refuses more operations than can be held one by one."""
    require_memory(_BYTES_PER_OPERATION * count, what, way_out)


def require_unrolled(ops: Iterable[cirq.Operation]) -> None:
    """Refuses operations whose loops are too long to write out."""
    require_operations(
        _unrolled_count(ops),
        "This circuit, with its loops written out,",
        "Lower the repetitions of its subcircuits, or take it in parts.",
    )


def _unrolled_count(ops: Iterable[cirq.Operation]) -> int:
    count = 0
    for op in ops:
        bare = op.without_classical_controls().untagged
        if isinstance(bare, cirq.ControlledOperation):
            count += _unrolled_count([bare.sub_operation])
        elif isinstance(bare, cirq.CircuitOperation):
            loops = 1 if cirq.is_parameterized(bare.repetitions) else abs(int(bare.repetitions))
            count += loops * max(1, _unrolled_count(bare.circuit.all_operations()))
        else:
            count += 1
    return count
