"""The way from a list of `Op` to Cirq's gates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq
import sympy

from cirq_gauge.qubits.ops import Op, eighths, phase, x

GATES: dict[str, cirq.Gate] = {
    "x": cirq.X,
    "h": cirq.H,
    "cx": cirq.CNOT,
    "cz": cirq.CZ,
    "swap": cirq.SWAP,
    "ccx": cirq.TOFFOLI,
    "cswap": cirq.FREDKIN,
}
"""Cirq's gate for each name but "p"."""

POWERS: dict[str, type[cirq.EigenGate]] = {
    "x": cirq.XPowGate,
    "h": cirq.HPowGate,
    "cx": cirq.CXPowGate,
    "cz": cirq.CZPowGate,
    "swap": cirq.SwapPowGate,
    "ccx": cirq.CCXPowGate,
    "p": cirq.ZPowGate,
}
"""Cirq's class for the powers of each gate. The Fredkin gate has none."""


class Shifted(NamedTuple):
    """A gate that acts on some wire, and Cirq's `global_shift` for it."""

    op: Op
    shift: float = 0.0


def to_cirq(op: Op, shift: float = 0.0) -> cirq.Gate:
    """Returns Cirq's gate for one that acts on some wire, with this `global_shift`."""
    if shift:
        return POWERS[op.name](exponent=_exponent(op), global_shift=shift)
    return cirq.Z ** _exponent(op) if op.name == "p" else GATES[op.name]


def without_global_phase(ops: Sequence[Op]) -> list[Shifted]:
    """Returns the gates that act on some wire, of which one carries the global phase.

    As an operation of its own, a phase stops `cirq.DensityMatrixSimulator`, and with a symbol it
    has no JSON. If no gate can carry it, four more on wire 0 give it.
    """
    gates = [Shifted(op) for op in ops if op.wires]
    angle = sum(op.angle for op in ops if not op.wires)
    if angle == 0:
        return gates
    carriers = {index: gate.op for index, gate in enumerate(gates) if gate.op.name in POWERS}
    # A rotation comes first, so that the named gates stay what they are.
    for index in sorted(carriers, key=lambda index: not _is_rotation(carriers[index])):
        shift = _ratio(angle / math.pi, _exponent(carriers[index]))
        if shift is not None:
            gates[index] = Shifted(carriers[index], shift)
            return gates
    return gates + [Shifted(op) for op in (x(0), phase(angle, 0), x(0), phase(angle, 0))]


def _is_rotation(op: Op) -> bool:
    return op.name == "p" and eighths(op.angle) is None


def _exponent(op: Op) -> Any:
    """Returns the power of Cirq's gate that this is. That of a power of T is exact."""
    if op.name != "p":
        return 1.0
    exponent = op.angle / math.pi
    return exponent if _is_rotation(op) else round(4 * exponent) / 4


def _ratio(top: Any, bottom: Any) -> float | None:
    """Returns top / bottom, if that is a number."""
    above = sympy.expand(top).as_coefficients_dict()
    below = sympy.expand(bottom).as_coefficients_dict()
    if above.keys() != below.keys():
        return None
    ratios = [float(above[term] / below[term]) for term in above]
    return ratios[0] if max(ratios) - min(ratios) <= 1e-13 * abs(ratios[0]) else None
