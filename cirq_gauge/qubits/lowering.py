"""Any gate on qubits in the few kinds of gate that the primitives are made of."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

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

_MOST_DENSE = 6  # Qubits of a gate that is synthesised from its matrix.
_GATES_PER_PAIR_OF_CONTROLS = 100  # Cirq uses no ancilla.
_WHOLE = {
    cirq.XPowGate: "x",
    cirq.HPowGate: "h",
    cirq.CXPowGate: "cx",
    cirq.CZPowGate: "cz",
    cirq.SwapPowGate: "swap",
    cirq.CCXPowGate: "ccx",
}
_GATES = {
    "x": cirq.X,
    "h": cirq.H,
    "cx": cirq.CNOT,
    "cz": cirq.CZ,
    "swap": cirq.SWAP,
    "ccx": cirq.TOFFOLI,
    "cswap": cirq.FREDKIN,
}
_INVOLUTIONS = (*_WHOLE, cirq.YPowGate, cirq.ZPowGate, cirq.CCZPowGate)


class Basic(NamedTuple):
    """A gate by its name in QASM: x, h, cx, cz, swap, ccx, cswap, or p.

    p is diag(1, (-1)^turns), or on no qubit the global phase (-1)^turns.
    """

    name: str
    qubits: tuple[cirq.Qid, ...]
    turns: Any = None

    def operation(self) -> cirq.Operation:
        """The same gate in Cirq. It must have a qubit."""
        gate = cirq.Z**self.turns if self.name == "p" else _GATES[self.name]
        return gate.on(*self.qubits)


def eighths(turns: Any) -> int | None:
    """The power of T that Z^turns is, if it is one."""
    if cirq.is_parameterized(turns) or not math.isfinite(turns):
        return None
    return round(4 * turns) % 8 if abs(4 * turns - round(4 * turns)) < 1e-10 else None


def basic(name: str, *qubits: cirq.Qid) -> Basic:
    return Basic(name, qubits)


def phase(turns: Any, *qubits: cirq.Qid) -> Basic:
    return Basic("p", qubits, turns)


def conjugated(outer: Sequence[Basic], inner: Sequence[Basic]) -> list[Basic]:
    """`outer`, then `inner`, then `outer` undone."""
    undone = (
        each if each.turns is None else phase(-each.turns, *each.qubits) for each in outer[::-1]
    )
    return [*outer, *inner, *undone]


def controlled_phase(turns: Any, a: cirq.Qid, b: cirq.Qid) -> list[Basic]:
    """It uses 2 a b = a + b - (a xor b)."""
    parity = conjugated([basic("cx", a, b)], [phase(-turns / 2, b)])
    return [phase(turns / 2, a), phase(turns / 2, b), *parity]


def lowered(op: cirq.Operation) -> list[Basic]:
    """A gate on qubits as basic gates, phase and all. It may hold symbols if it decomposes."""
    gate, qubits = op.gate, op.qubits
    if isinstance(gate, cirq.GlobalPhaseGate):
        return [phase(_angle(gate.coefficient) / math.pi)]
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
        return []
    if isinstance(gate, cirq.CSwapGate):
        return [basic("cswap", *qubits)]
    if isinstance(gate, cirq.EigenGate) and (gates := _power(gate, qubits)) is not None:
        return [*gates, phase(gate.exponent * gate.global_shift)] if gate.global_shift else gates
    op = as_operation(op)
    _require_size(op)
    if isinstance(op, cirq.ControlledOperation) and cirq.is_parameterized(op):
        return _controlled_with_symbols(op)
    if isinstance(gate, cirq.BaseDensePauliString) and cirq.is_parameterized(gate):
        paulis = (pauli.on(qubit) for pauli, qubit in zip(gate, qubits, strict=True))
        return _joined([*paulis, cirq.global_phase_operation(gate.coefficient)])
    if len(qubits) == 1 and (matrix := unitary_of(op)) is not None:
        return _joined(_euler(matrix, *qubits))
    parts = decomposition(op)
    if parts is None and len(qubits) <= _MOST_DENSE and (matrix := unitary_of(op)) is not None:
        parts = list(cirq.quantum_shannon_decomposition(list(qubits), matrix))
    if parts is None and is_unitary(op):
        raise TooLargeError(
            f"{type(gate or op).__name__} is a matrix on {len(qubits)} qubits, and one is broken "
            f"into gates on at most {_MOST_DENSE}. Give it a _decompose_."
        )
    if parts is None or not all(set(part.qubits) <= set(qubits) for part in parts):
        raise ValueError(f"{type(gate or op).__name__} does not break into gates on its qubits.")
    return _joined(parts)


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


def _controlled_with_symbols(op: cirq.ControlledOperation) -> list[Basic]:
    """Cirq controls a gate by way of its matrix, which a gate with a symbol lacks."""
    inner = lowered(op.sub_operation)
    if isinstance(op.control_values, cirq.ProductOfSums):
        pairs = zip(op.controls, op.control_values, strict=True)
        cases = [{qubit: values[0] for qubit, values in pairs if len(values) == 1}]
    else:
        cases = [dict(zip(op.controls, values, strict=True)) for values in op.control_values]
    found = []
    for case in cases:  # No two of them hold at once.
        flips = [basic("x", qubit) for qubit, value in case.items() if value == 0]
        found += conjugated(flips, [new for gate in inner for new in _if_all([*case], gate)])
    return found


def _if_all(controls: Sequence[cirq.Qid], gate: Basic) -> list[Basic]:
    """A basic gate that acts only if all the controls are 1. It borrows no ancilla."""
    if not controls:
        return [gate]
    if gate.name != "p":
        return lowered(gate.operation().controlled_by(*controls))
    *others, last = *controls, *gate.qubits
    if not others:
        return [phase(gate.turns, last)]
    # This is `controlled_phase`, with the product of the others for its first qubit.
    half = gate.turns / 2
    flip = _if_all(others, basic("x", last))
    return [*_if_all(others, phase(half)), phase(half, last), *flip, phase(-half, last), *flip]


def _joined(ops: Iterable[cirq.Operation]) -> list[Basic]:
    return [gate for op in ops for gate in lowered(op.untagged)]


def _angle(coefficient: Any) -> Any:
    if not cirq.is_parameterized(coefficient):
        return cmath.phase(coefficient)
    # A power such as 1j**t has an angle that is linear in t, which QASM can hold.
    angle = sympy.expand(sympy.expand_log(sympy.log(coefficient), force=True) / sympy.I)
    return sympy.arg(coefficient) if angle.has(sympy.I) else angle


def _power(gate: cirq.EigenGate, qubits: Sequence[cirq.Qid]) -> list[Basic] | None:
    """One of Cirq's common gates, without its global shift."""
    turns, last = gate.exponent, qubits[-1]
    if eighths(turns) == 0 and isinstance(gate, _INVOLUTIONS):
        return []
    if eighths(turns) == 4:
        if name := next((name for kind, name in _WHOLE.items() if isinstance(gate, kind)), None):
            return [basic(name, *qubits)]
        if isinstance(gate, cirq.CCZPowGate):
            return conjugated([basic("h", last)], [basic("ccx", *qubits)])
    if isinstance(gate, cirq.ZPowGate):
        return [phase(turns, last)]
    if isinstance(gate, cirq.XPowGate):
        return conjugated([basic("h", last)], [phase(turns, last)])
    if isinstance(gate, cirq.YPowGate):
        return conjugated([phase(-0.5, last), basic("h", last)], [phase(turns, last)])
    return controlled_phase(turns, *qubits) if isinstance(gate, cirq.CZPowGate) else None


def _euler(matrix: np.ndarray, qubit: cirq.Qid) -> list[cirq.Operation]:
    """Rotations about Z, Y and Z, of which the first and last merge where they can."""
    first, middle, last = np.divide(
        cirq.deconstruct_single_qubit_matrix_into_angles(matrix), math.pi
    )
    if abs(matrix[0, 1]) < 1e-12:
        gates = [cirq.Z ** (first + last)]
    elif abs(matrix[0, 0]) < 1e-12:
        gates = [cirq.Z ** (first - last), cirq.Y]
    else:
        gates = [cirq.Z**first, cirq.Y**middle, cirq.Z**last]
    made = cirq.dot(*map(cirq.unitary, reversed(gates)))
    return [
        *(gate.on(qubit) for gate in gates),
        cirq.global_phase_operation(np.vdot(made, matrix) / 2),
    ]
