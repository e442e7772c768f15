"""The way from any of Cirq's gates on qubits to a list of `Op`."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge.gates.protocols import (
    as_operation,
    decomposition,
    is_unitary,
    require_operations,
    unitary_of,
)
from cirq_gauge.qubits.export import POWERS, to_cirq
from cirq_gauge.qubits.ops import Op, controlled_phase, eighths, h, phase, place, swap, within, x

_MOST_DENSE_QUBITS = 6  # A wider gate is not synthesised from its matrix.
_GATES_PER_PAIR_OF_CONTROLS = 100  # Cirq uses no ancilla.
_EXPONENT_PERIOD = 1024  # It is a whole number of turns, and above any ordinary exponent.
_INVOLUTIONS: tuple[type[cirq.EigenGate], ...] = (*POWERS.values(), cirq.YPowGate, cirq.CCZPowGate)


def lowered(op: cirq.Operation) -> list[Op]:
    """Returns the gates of an operation, with its global phase. Wire i is `op.qubits[i]`.

    The operation may hold symbols if it has a decomposition.
    """
    gate = op.gate
    if isinstance(gate, cirq.GlobalPhaseGate):
        return [phase(_angle_of(gate.coefficient))]
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
        return []
    if isinstance(gate, cirq.CSwapGate):
        return [swap(0, 1, 2)]
    if isinstance(gate, cirq.EigenGate) and (ops := _power(gate)) is not None:
        if gate.global_shift:
            ops.append(phase(_radians(gate.exponent * gate.global_shift)))
        return ops
    op = as_operation(op)
    _require_size(op)
    if isinstance(op, cirq.ControlledOperation) and cirq.is_parameterized(op):
        return _controlled_with_symbols(op)
    return _joined(_parts(op), op.qubits)


def _parts(op: cirq.Operation) -> Iterable[cirq.Operation]:
    """Returns simpler operations on the same qubits, whose product is this one."""
    gate, qubits = op.gate, op.qubits
    if isinstance(gate, cirq.BaseDensePauliString) and cirq.is_parameterized(gate):
        paulis = (pauli.on(qubit) for pauli, qubit in zip(gate, qubits, strict=True))
        return [*paulis, cirq.global_phase_operation(gate.coefficient)]
    if len(qubits) == 1 and (matrix := unitary_of(op)) is not None:
        return _euler_rotations(matrix, *qubits)
    parts = decomposition(op)
    if parts is None and len(qubits) <= _MOST_DENSE_QUBITS:
        matrix = unitary_of(op)
        if matrix is not None:
            parts = list(cirq.quantum_shannon_decomposition(list(qubits), matrix))
    if parts is None and is_unitary(op):
        raise TooLargeError(
            f"{type(gate or op).__name__} is a matrix on {len(qubits)} qubits, and one is broken "
            f"into gates on at most {_MOST_DENSE_QUBITS}. Give it a _decompose_."
        )
    if parts is None or not all(set(part.qubits) <= set(qubits) for part in parts):
        raise ValueError(f"{type(gate or op).__name__} does not break into gates on its qubits.")
    return parts


def _joined(parts: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid]) -> list[Op]:
    """Returns the gates of all these operations. Wire i is `qubits[i]`."""
    wire_of = {qubit: wire for wire, qubit in enumerate(qubits)}
    ops = []
    for part in parts:
        ops += place(lowered(part.untagged), [wire_of[q] for q in part.qubits], len(qubits))
    return ops


def _require_size(op: cirq.Operation) -> None:
    """Refuses at once the gates of Cirq whose parts grow much faster than their width."""
    if isinstance(op, cirq.ControlledOperation):
        count = _GATES_PER_PAIR_OF_CONTROLS * len(op.controls) ** 2
        if cirq.is_parameterized(op):  # A phase then takes such a gate for each control.
            count *= len(op.controls)
    elif isinstance(op.gate, cirq.QuantumFourierTransformGate):
        count = 3 * len(op.qubits) ** 2
    else:
        return
    require_operations(
        count,
        f"This {type(op.gate or op).__name__} on {len(op.qubits)} qubits, in basic gates,",
        "Use fewer qubits, or write it with gates and ancillae of your own.",
    )


def _controlled_with_symbols(op: cirq.ControlledOperation) -> list[Op]:
    """Controls the gates one by one, since Cirq would need a matrix, which a symbol prevents."""
    inner = _joined([op.sub_operation], op.qubits)
    if isinstance(op.control_values, cirq.ProductOfSums):
        allowed = enumerate(op.control_values)
        cases = [{wire: values[0] for wire, values in allowed if len(values) == 1}]
    else:
        cases = [dict(enumerate(values)) for values in op.control_values]
    ops = []
    for case in cases:  # No two of them hold at once.
        flips = [x(wire) for wire, value in case.items() if value == 0]
        body = [new for gate in inner for new in _if_all(list(case), gate, op.qubits)]
        ops += within(flips, body)
    return ops


def _if_all(controls: Sequence[int], op: Op, qubits: Sequence[cirq.Qid]) -> list[Op]:
    """Returns gates that apply `op` only if all the controls are 1. They borrow no ancilla."""
    if not controls:
        return [op]
    if op.name != "p":
        target = to_cirq(op).on(*(qubits[wire] for wire in op.wires))
        return _joined([target.controlled_by(*(qubits[wire] for wire in controls))], qubits)
    *others, last = *controls, *op.wires
    if not others:
        return [phase(op.angle, last)]
    # This is `controlled_phase`, with the product of the others in place of its first wire.
    half = op.angle / 2
    on_product = _if_all(others, phase(half), qubits)
    flip = _if_all(others, x(last), qubits)
    return [*on_product, phase(half, last), *flip, phase(-half, last), *flip]


def _angle_of(coefficient: Any) -> Any:
    """Returns the angle of a complex number, which may hold symbols."""
    if not cirq.is_parameterized(coefficient):
        return cmath.phase(coefficient)
    # A power such as 1j**t has an angle that is linear in t, which QASM can hold.
    angle = sympy.expand(sympy.expand_log(sympy.log(coefficient), force=True) / sympy.I)
    return sympy.arg(coefficient) if angle.has(sympy.I) else angle


def _radians(exponent: Any) -> Any:
    """Returns the angle of Z^exponent. A huge exponent is reduced first, while that is exact."""
    if not cirq.is_parameterized(exponent) and math.isfinite(exponent):
        exponent = math.fmod(exponent, _EXPONENT_PERIOD)
    return math.pi * exponent


def _power(gate: cirq.EigenGate) -> list[Op] | None:
    """Returns the gates of one of Cirq's common powers without its global shift, or else None."""
    if not isinstance(gate, _INVOLUTIONS):
        return None
    angle = _radians(gate.exponent)
    if eighths(angle) == 0:
        return []
    if isinstance(gate, cirq.ZPowGate):
        return [phase(angle, 0)]
    if eighths(angle) == 4:
        for name, powers in POWERS.items():
            if isinstance(gate, powers):
                return [Op(name, tuple(range(gate.num_qubits())))]
        if isinstance(gate, cirq.CCZPowGate):
            return within([h(2)], [x(0, 1, 2)])
    if isinstance(gate, cirq.XPowGate):
        return within([h(0)], [phase(angle, 0)])
    if isinstance(gate, cirq.YPowGate):
        return within([phase(-math.pi / 2, 0), h(0)], [phase(angle, 0)])
    if isinstance(gate, cirq.CZPowGate):
        return controlled_phase(angle, 0, 1)
    return None


def _euler_rotations(matrix: np.ndarray, qubit: cirq.Qid) -> list[cirq.Operation]:
    """Returns rotations about Z, Y and Z, of which the first and last merge where they can."""
    angles = cirq.deconstruct_single_qubit_matrix_into_angles(matrix)
    first, middle, last = np.divide(angles, math.pi)
    if abs(matrix[0, 1]) < 1e-12:
        gates = [cirq.Z ** (first + last)]
    elif abs(matrix[0, 0]) < 1e-12:
        gates = [cirq.Z ** (first - last), cirq.Y]
    else:
        gates = [cirq.Z**first, cirq.Y**middle, cirq.Z**last]
    product = cirq.dot(*map(cirq.unitary, reversed(gates)))
    missing_phase = cirq.global_phase_operation(np.vdot(product, matrix) / 2)
    return [*(gate.on(qubit) for gate in gates), missing_phase]
