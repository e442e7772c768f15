"""Any gate on qubits in the few kinds of gate that the primitives are made of."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
import sympy

from cirq_gauge.gates.protocols import as_operation, decomposition, unitary_of

_MOST_DENSE = 6  # Qubits of a gate that is synthesised from its matrix.
_WHOLE = {
    cirq.XPowGate: "x",
    cirq.HPowGate: "h",
    cirq.CXPowGate: "cx",
    cirq.CZPowGate: "cz",
    cirq.SwapPowGate: "swap",
    cirq.CCXPowGate: "ccx",
}
_INVOLUTIONS = (*_WHOLE, cirq.YPowGate, cirq.ZPowGate, cirq.CCZPowGate)


class Basic(NamedTuple):
    """A gate by its name in QASM: x, h, cx, cz, swap, ccx, cswap, or p.

    p is diag(1, (-1)^turns), or on no qubit the global phase (-1)^turns.
    """

    name: str
    qubits: tuple[cirq.Qid, ...]
    turns: Any = None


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
    """A gate on qubits as basic gates, phase and all. Common gates may hold symbols."""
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
    if len(qubits) == 1 and (matrix := unitary_of(op)) is not None:
        return _joined(_euler(matrix, *qubits))
    parts = decomposition(op)
    if parts is None and len(qubits) <= _MOST_DENSE and (matrix := unitary_of(op)) is not None:
        parts = list(cirq.quantum_shannon_decomposition(list(qubits), matrix))
    if parts is None or not all(set(part.qubits) <= set(qubits) for part in parts):
        raise ValueError(f"{type(gate or op).__name__} does not break into gates on its qubits.")
    return _joined(parts)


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
