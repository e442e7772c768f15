"""Circuits of CZ and one-qubit gates on numbered wires, and the merging that shortens them."""

from __future__ import annotations

import collections
import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

H = cirq.unitary(cirq.H)
CZ = cirq.unitary(cirq.CZ)
SWAP = cirq.unitary(cirq.SWAP)
PAIR = tuple(cirq.LineQubit.range(2))
_TOLERANCE = 1e-10


class Gate(NamedTuple):
    """A matrix, or else an operation that is kept as it is, or else a fence.

    Attributes:
        wires: What it acts on. Nothing moves past a fence on its wires.
        matrix: A unitary on one wire, or `CZ`.
        op: A measurement, a reset, or a gate with a symbol or a condition, on any qubits.
    """

    wires: tuple[int, ...]
    matrix: Any = None
    op: Any = None

    @property
    def is_cz(self) -> bool:
        return self.matrix is CZ

    @property
    def is_single(self) -> bool:
        return self.matrix is not None and self.matrix is not CZ

    @property
    def is_diagonal(self) -> bool:
        return self.is_cz or (self.is_single and abs(self.matrix[0, 1]) < _TOLERANCE)

    @property
    def is_identity(self) -> bool:
        is_phase = self.is_single and self.is_diagonal
        return is_phase and abs(self.matrix[0, 0] - self.matrix[1, 1]) < _TOLERANCE

    @property
    def needs_pair(self) -> bool:
        """Whether it acts on two qubits that must be neighbours."""
        if self.op is None:
            return self.is_cz
        return len(self.wires) == 2 and not isinstance(self.op.gate, cirq.MeasurementGate)

    def moved(self, wires: Sequence[int]) -> Gate:
        return Gate(tuple(wires[wire] for wire in self.wires), self.matrix, self.op)


def cx(control: int, target: int) -> list[Gate]:
    return [Gate((target,), H), Gate((control, target), CZ), Gate((target,), H)]


def swap(a: int, b: int) -> list[Gate]:
    return cx(a, b) + cx(b, a) + cx(a, b)


def count_pairs(gates: Iterable[Gate]) -> int:
    return sum(gate.needs_pair for gate in gates)


def merged(gates: Iterable[Gate]) -> list[Gate]:
    """Returns the circuit up to a phase, with each run on a pair in as few CZ as it can take."""
    gates = fused(gates)
    while True:
        shorter = fused(gate for run in runs(gates) for gate in _shortest(run))
        if len(shorter) == len(gates) and count_pairs(shorter) == count_pairs(gates):
            return shorter
        gates = shorter


def fused(gates: Iterable[Gate]) -> list[Gate]:
    """Multiplies one-qubit gates in a row, and cancels two CZ with only diagonal gates between."""
    kept: dict[int, Gate] = {}
    on_wire: dict[int, list[int]] = collections.defaultdict(list)

    def diagonal_tail(wire: int) -> Iterable[int]:
        for index in reversed(on_wire[wire]):
            if not kept[index].is_diagonal:
                return
            yield index

    for index, gate in enumerate(gates):
        if gate.is_single:
            earlier = on_wire[gate.wires[0]]
            while earlier and kept[earlier[-1]].is_single:
                gate = Gate(gate.wires, gate.matrix @ kept.pop(earlier.pop()).matrix)
            if gate.is_identity:
                continue
        elif gate.is_cz:
            first, second = gate.wires
            if twins := set(diagonal_tail(first)).intersection(diagonal_tail(second)):
                twin = max(twins)
                for wire in kept.pop(twin).wires:
                    on_wire[wire].remove(twin)
                continue
        kept[index] = gate
        for wire in gate.wires:
            on_wire[wire].append(index)
    return list(kept.values())


def runs(gates: Iterable[Gate]) -> list[list[Gate]]:
    """Groups the gates from a CZ to the last that follows it on the same pair. Others are alone."""
    groups: list[list[Gate]] = []
    latest: dict[int, list[Gate]] = {}
    waiting: dict[int, list[Gate]] = collections.defaultdict(list)
    for gate in gates:
        if gate.is_single:
            waiting[gate.wires[0]].append(gate)
            continue
        singles = [single for wire in gate.wires for single in waiting.pop(wire, ())]
        run = latest.get(gate.wires[0])
        if gate.is_cz and run and run[0].is_cz and run is latest.get(gate.wires[1]):
            run += [*singles, gate]
        else:
            groups += [[each] for each in (*singles, gate)]
            latest |= dict.fromkeys(gate.wires, groups[-1])
    return groups + [[single] for singles in waiting.values() for single in singles]


def product(run: Sequence[Gate]) -> bytes:
    """Returns the matrix of a run on its first gate's wires, in a form that a cache can take."""
    matrix = np.eye(4, dtype=complex)
    for gate in run:
        if gate.is_cz:
            matrix[3] *= -1
        elif gate.wires[0] == run[0].wires[0]:
            matrix = (gate.matrix @ matrix.reshape(2, 8)).reshape(4, 4)
        else:
            matrix = (gate.matrix @ matrix.reshape(2, 2, 4)).reshape(4, 4)
    return (matrix.round(13) + 0).tobytes()


def unpacked(matrix: bytes) -> np.ndarray:
    return np.frombuffer(matrix, complex).reshape(4, 4)


def count_with_swap(run: Sequence[Gate]) -> int:
    """Returns the number of CZ in a run and a swap of its pair, once they are merged."""
    return _least_cz((SWAP @ unpacked(product(run))).tobytes())


def _shortest(run: list[Gate]) -> list[Gate]:
    count = count_pairs(run)
    if count < 2 or _least_cz(matrix := product(run)) >= count:
        return run
    shorter = _synthesised(matrix)
    return [gate.moved(run[0].wires) for gate in shorter] if count_pairs(shorter) < count else run


@functools.lru_cache(maxsize=4096)
def _least_cz(matrix: bytes) -> int:
    """Returns a quick count, which is too low for a gate that is very near a cheaper one."""
    return cirq.num_cnots_required(unpacked(matrix))


@functools.lru_cache(maxsize=4096)
def _synthesised(matrix: bytes) -> list[Gate]:
    ops = cirq.two_qubit_matrix_to_cz_operations(
        PAIR[0], PAIR[1], unpacked(matrix), allow_partial_czs=False, clean_operations=False
    )
    return fused(gates_of(ops))


def gates_of(ops: Iterable[cirq.Operation]) -> list[Gate]:
    """Returns the gates of unitary operations on `PAIR`. Any but CZ on both is kept as it is."""
    gates = []
    for op in ops:
        wires = tuple(map(PAIR.index, op.qubits))
        if len(wires) == 1:
            gates.append(Gate(wires, cirq.unitary(op)))
        elif wires:
            gates.append(Gate(wires, CZ) if op.gate == cirq.CZ else Gate(wires, op=op))
    return gates
