"""From a list of `Op` to Cirq's gates, by their names where they have one."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cirq
import sympy

from cirq_gauge.qubits.synthesis.ops import Op, eighths

_PLAIN = {
    ("x", 1): cirq.X,
    ("x", 2): cirq.CNOT,
    ("x", 3): cirq.TOFFOLI,
    ("swap", 2): cirq.SWAP,
    ("swap", 3): cirq.FREDKIN,
    ("cz", 2): cirq.CZ,
    ("h", 1): cirq.H,
}
_EIGHTHS: list[list[cirq.Gate]] = [
    [],
    [cirq.T],
    [cirq.S],
    [cirq.S, cirq.T],
    [cirq.Z],
    [cirq.Z, cirq.T],
    [cirq.S**-1],
    [cirq.T**-1],
]


def to_cirq(ops: Sequence[Op], qubits: Mapping[int, cirq.Qid]) -> Iterator[cirq.Operation]:
    """The operations, with wire i on `qubits[i]`."""
    for kind, wires, angle in ops:
        gates = _phase_gates(angle, len(wires)) if kind == "phase" else [_PLAIN[kind, len(wires)]]
        yield from (gate.on(*(qubits[wire] for wire in wires)) for gate in gates)


def _phase_gates(angle: Any, count: int) -> list[cirq.Gate]:
    is_symbolic = isinstance(angle, sympy.Expr)
    if not count:
        factor = sympy.exp(sympy.I * angle) if is_symbolic else cmath.exp(1j * angle)
        return [cirq.GlobalPhaseGate(factor)]
    if (turn := eighths(angle)) is not None:
        return _EIGHTHS[turn]
    return [cirq.ZPowGate(exponent=angle / math.pi)]
