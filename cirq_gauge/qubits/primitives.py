"""The circuit on qubits for each of our gates."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_gauge import gates
from cirq_gauge._common.limits import TooLargeError
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.permutations import PermutationGate
from cirq_gauge.gates.phases import PhaseGate
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.synthesis.diagonals import diagonal
from cirq_gauge.qubits.synthesis.export import to_cirq
from cirq_gauge.qubits.synthesis.ops import HADAMARD, Op, inverse, place, turn, width, within
from cirq_gauge.qubits.synthesis.permutations import permute
from cirq_gauge.qubits.synthesis.unitaries import unitary


@dataclasses.dataclass(frozen=True)
class Primitive:
    """A circuit on `cirq.LineQubit`s: the operands, most significant first, and then ancillae.

    Attributes:
        circuit: The gates. Some of the operands' qubits may have none.
        num_ancillae: How many qubits follow the operands. They go from 0 to 0.
        num_qubits: How many qubits the operands have.
    """

    circuit: cirq.FrozenCircuit
    num_ancillae: int
    num_qubits: int


@functools.lru_cache(maxsize=1024)
def compile_gate(gate: cirq.Gate) -> Primitive:
    """The circuit that equals one of our gates on the words that are states of its qudits.

    A qudit with the group's dimension holds the group's words, and any other plain binary.
    """
    if not isinstance(gate, GroupGate):
        raise TypeError(f"There is no circuit on qubits for {gate}, which is not a group's gate.")
    count = sum(_length(gate.group, d) for d in cirq.qid_shape(gate))
    if gate.group.order == 2 and (plain := gate._for_z2()):
        is_identity = np.allclose(cirq.unitary(plain), np.eye(2**count))
        ops = [] if is_identity else [plain.on(*cirq.LineQubit.range(count))]
        return Primitive(cirq.FrozenCircuit(ops), 0, count)
    return _primitive(_ops(gate), count)


@functools.lru_cache(maxsize=64)
def uniform(group: FiniteGroup) -> Primitive:
    """A unitary that takes |0> to the uniform sum of the words."""
    count = word_length(group)
    if group.order == 2**count:
        return _primitive([turn(HADAMARD, wire) for wire in range(count)], count)
    return compile_gate(gates.FourierGate(group, inverse=True))


@functools.lru_cache(maxsize=64)
def label_irrep(group: FiniteGroup) -> Primitive:
    """Writes the irrep of a register in the group basis to a pointer, which starts in |0>."""
    return _label(group, restore=True)


@functools.lru_cache(maxsize=64)
def extract_irrep(group: FiniteGroup) -> Primitive:
    """As `label_irrep`, but leaves a fixed unitary on the register, which is to be reset."""
    return _label(group, restore=False)


def _label(group: FiniteGroup, restore: bool) -> Primitive:
    pointer = _length(group, len(group.classes))
    count = pointer + word_length(group)
    sort = place(_ops(gates.FourierGate(group)), range(pointer, count), count)
    copy = _ops(gates.IrrepLabelGate(group))
    return _primitive(within(sort, copy) if restore else sort + copy, count)


def _primitive(ops: Sequence[Op], count: int) -> Primitive:
    qubits = cirq.LineQubit.range(max(count, width(ops)))
    circuit = cirq.FrozenCircuit(to_cirq(ops, qubits[:count][::-1] + qubits[count:]))
    return Primitive(circuit, len(qubits) - count, count)


def _length(group: FiniteGroup, dimension: int) -> int:
    return word_length(group) if dimension == group.order else (dimension - 1).bit_length()


@functools.lru_cache(maxsize=64)
def _ops(gate: GroupGate) -> list[Op]:
    group, shape = gate.group, cirq.qid_shape(gate)
    n, words = word_length(group), binary_words(group)
    count = sum(_length(group, d) for d in shape)
    if isinstance(gate, gates.GaugeTransformationGate | gates.ClebschGordanGate):
        qudits: Sequence[cirq.Qid] = cirq.LineQid.for_gate(gate)
        ops = []
        for op in cirq.decompose_once_with_qubits(gate, qudits):
            starts = [n * (len(qudits) - 1 - qudits.index(q)) for q in reversed(op.qubits)]
            ops += place(_ops(op.gate), [s + i for s in starts for i in range(n)], count)
        return ops
    if isinstance(gate, gates.MagneticPhaseGate):
        return diagonal(words, -gate.energies, gate.time)
    if isinstance(gate, PhaseGate):
        phases = diagonal(words, -gate.energies[group.electric_labels[:, 0]], gate.time)
        return within(_ops(gates.FourierGate(group)), phases)
    if count > (14 if isinstance(gate, PermutationGate) else 8):
        raise TooLargeError(f"{gate} is too large to compile to qubits. Use a smaller group.")
    points = np.zeros(1, np.int64)
    for d in shape:
        own = words if d == group.order else np.arange(d)
        points = (points[:, None] << _length(group, d) | own).ravel()
    if isinstance(gate, PermutationGate):
        sources = np.arange(0, math.prod(shape), shape[-1])[:, None] + gate._sources()
        return inverse(permute(points, points[sources.ravel()], count))
    matrix = np.eye(2**count, dtype=complex)
    matrix[np.ix_(points, points)] = cirq.unitary(gate)
    return unitary(matrix)
