"""From a list of `Op` to Cirq's gates, by their names where they have one."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_gauge.qubits.synthesis.ops import HADAMARD, TOLERANCE, Op, eighths, phase, turn, x

_PLAIN = {
    ("x", 1): cirq.X,
    ("x", 2): cirq.CNOT,
    ("x", 3): cirq.TOFFOLI,
    ("swap", 2): cirq.SWAP,
    ("swap", 3): cirq.FREDKIN,
    ("cz", 2): cirq.CZ,
    ("u", 1): cirq.H,
}
_S_DAGGER, _T_DAGGER = cirq.S**-1, cirq.T**-1
_EIGHTHS: list[list[cirq.Gate]] = [
    [],
    [cirq.T],
    [cirq.S],
    [cirq.S, cirq.T],
    [cirq.Z],
    [cirq.Z, cirq.T],
    [_S_DAGGER],
    [_T_DAGGER],
]


def to_cirq(ops: Sequence[Op], qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """The operations, with wire i on `qubits[i]`."""
    total: Any = 0.0
    for op in ops:
        for kind, wires, value in elementary(op.value, *op.wires) if op.kind == "u" else [op]:
            if not wires:
                total += value
                continue
            gates = _phase_gates(value) if kind == "phase" else [_PLAIN[kind, len(wires)]]
            yield from (gate.on(*(qubits[wire] for wire in wires)) for gate in gates)
    if cirq.is_parameterized(total) and total.free_symbols:
        yield cirq.global_phase_operation(sympy.exp(sympy.I * total))
    elif eighths(float(total)) != 0:
        yield cirq.global_phase_operation(cmath.exp(1j * float(total)))


def _phase_gates(angle: Any) -> list[cirq.Gate]:
    if (count := eighths(angle)) is not None:
        return _EIGHTHS[count]
    return [cirq.ZPowGate(exponent=angle / math.pi)]


def elementary(matrix: np.ndarray, wire: int) -> list[Op]:
    """A 2x2 unitary as phases, X and H, from its Euler angles."""
    (a, b), (c, d) = matrix.astype(complex).tolist()
    if abs(c) < TOLERANCE:
        return [phase(cmath.phase(a)), phase(cmath.phase(d / a), wire)]
    if abs(a) < TOLERANCE:
        return [phase(cmath.phase(c)), phase(cmath.phase(b / c), wire), x(wire)]
    angle, h = 2 * math.atan2(abs(c), abs(a)), turn(HADAMARD, wire)
    if eighths(angle) == 2:
        middle, corner, side = [h], 1 + 0j, 1 + 0j
    else:
        middle, corner, side = [h, phase(angle, wire), h], cmath.exp(0.5j * angle), -1j
    first, last = cmath.phase(b / a / side), cmath.phase(c / a / side)
    return [phase(cmath.phase(a / corner)), phase(first, wire), *middle, phase(last, wire)]
