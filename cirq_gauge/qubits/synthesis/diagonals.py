"""Phases that depend on a word, as rotations of parities of its wires."""

from __future__ import annotations

from typing import Any

import numpy as np

from cirq_gauge.qubits.synthesis.boolean import needed_wires
from cirq_gauge.qubits.synthesis.ops import (
    TOLERANCE,
    Op,
    Words,
    bits,
    collect,
    gather,
    mask_of,
    phase,
)


def diagonal(points: Words, angles: np.ndarray, scale: Any = 1.0) -> list[Op]:
    """Gives each point the phase exp(i scale angle)."""
    wires = needed_wires(points, angles)
    table = np.zeros(2 ** len(wires))
    table[gather(points, wires)] = angles
    for wire in range(len(wires)):
        low, high = table.reshape(-1, 2, 2**wire).transpose(1, 0, 2)
        low[...], high[...] = (low + high) / 2, (low - high) / 2
    ops = [phase(float(table.sum()) * scale)]
    for m in np.flatnonzero(abs(table) > TOLERANCE * abs(angles).max()).tolist():
        if m:
            mask = mask_of(wires[i] for i in bits(m))
            frame = collect(mask, top := bits(mask)[-1])
            ops += [*frame, phase(float(-2 * table[m]) * scale, top), *frame]
    return ops
