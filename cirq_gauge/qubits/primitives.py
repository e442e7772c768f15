"""The circuit on qubits for each of our gates."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge import gates
from cirq_gauge._common.limits import TooLargeError, refuse_overflow
from cirq_gauge._common.progress import track
from cirq_gauge.gates.group_gate import GroupGate, check_group
from cirq_gauge.gates.phases import PhaseGate
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.synthesis import fourier, irreps, products, rotations
from cirq_gauge.qubits.synthesis.diagonals import evolution, network
from cirq_gauge.qubits.synthesis.export import to_cirq
from cirq_gauge.qubits.synthesis.ops import Op, inverse, phase, place, simplified, within

MAX_PREPARED_QUBITS = 16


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
        raise _unknown(gate)
    count = sum(_length(gate.group, d) for d in cirq.qid_shape(gate))
    if gate.group.order == 2 and (plain := gate._for_z2()):
        is_identity = np.allclose(cirq.unitary(plain), np.eye(2**count))
        ops = [] if is_identity else [plain.on(*cirq.LineQubit.range(count))]
        return Primitive(cirq.FrozenCircuit(ops), 0, count)
    with track(f"Compiling {gate}"):
        return _primitive(_ops(gate), count)


@functools.lru_cache(maxsize=64)
def uniform(group: FiniteGroup) -> Primitive:
    """A unitary that takes |0> to the uniform sum of the words, one digit at a time."""
    count, ops = word_length(check_group(group)), []
    for wires, radix, _ in products.fields(group):
        ops += rotations.prepare(
            np.arange(radix) << wires.start, np.full(radix, radix**-0.5), count
        )
    return _primitive(ops, count)


@functools.lru_cache(maxsize=64)
def label_irrep(group: FiniteGroup) -> Primitive:
    """Writes the irrep of a register in the group basis to a pointer, which starts in |0>."""
    return _label(group, restore=True)


@functools.lru_cache(maxsize=64)
def extract_irrep(group: FiniteGroup) -> Primitive:
    """As `label_irrep`, but leaves a fixed unitary on the register, which is to be reset."""
    return _label(group, restore=False)


def _label(group: FiniteGroup, restore: bool) -> Primitive:
    count = word_length(check_group(group)) + _length(group, len(group.classes))
    with track(f"Sorting the irreps of {group}"):
        return _primitive(irreps.label(group, restore), count)


def _primitive(ops: Sequence[Op], count: int) -> Primitive:
    ops = simplified(ops)
    spare = sorted({wire for op in ops for wire in op.wires if wire >= count})
    qubits = {wire: cirq.LineQubit(i) for i, wire in enumerate([*reversed(range(count)), *spare])}
    return Primitive(cirq.FrozenCircuit(to_cirq(ops, qubits)), len(spare), count)


def _length(group: FiniteGroup, dimension: int) -> int:
    return word_length(group) if dimension == group.order else (dimension - 1).bit_length()


def _unknown(gate: cirq.Gate) -> TypeError:
    return TypeError(
        f"There is no circuit on qubits for {gate}. Write it with the gates of cirq_gauge."
    )


def _ops(gate: Any) -> list[Op]:
    group = gate.group
    if getattr(gate, "inverse", False):
        return inverse(_ops(gate**-1))
    match gate:
        case gates.MultiplyGate():
            return products.multiply(group, gate.side, 0)
        case gates.InverseGate():
            return products.invert(group, 0)
        case gates.ShiftGate():
            return products.shift(group, gate.element, gate.side)
        case gates.FourierGate():
            return fourier.transform(group)
        case gates.IrrepLabelGate():
            return irreps.add_label(group)
        case gates.IrrepRotationGate() if gate.electric:
            return irreps.rotate_register(group, gate.irrep)
        case gates.IrrepRotationGate():
            return irreps.rotate(group, gate.irrep, int(group.dims[gate.irrep] - 1).bit_length())
        case gates.MagneticPhaseGate() | gates.ElectricPhaseGate():
            with refuse_overflow("The time times an energy"):
                outer, inner = _evolution(gate._replace(time=1.0))
                scaled = (op._replace(angle=op.angle and op.angle * gate.time) for op in inner)
                return within(outer, simplified(scaled))
        case gates.PrepareGate():
            return _prepare(gate)
        case gates.GaugeTransformationGate() | gates.ClebschGordanGate():
            return _decomposed(gate)
    raise _unknown(gate)


@functools.lru_cache(maxsize=64)
def _evolution(gate: PhaseGate) -> tuple[list[Op], list[Op]]:
    """The gates that expose the energy, and those between them, whose angles scale with time."""
    sort: list[Op] = []
    words, energies = binary_words(gate.group), gate.energies
    if isinstance(gate, gates.ElectricPhaseGate):
        sort, words, labels = fourier.sorting(gate.group)
        energies = energies[labels]
    free = max(word_length(gate.group), int(words.max()).bit_length())
    find, terms = evolution(words, -energies, free)
    return (sort + find) * bool(terms.keys() - {0}), network(terms)


def _prepare(gate: gates.PrepareGate) -> list[Op]:
    """The gate's reflection, in the state halfway between |0...0> and its amplitudes."""
    n, points = word_length(gate.group), np.zeros(1, np.int64)
    if (count := n * gate.amplitudes.ndim) > MAX_PREPARED_QUBITS:
        raise TooLargeError(
            f"{gate} prepares any state of {count} qubits, which takes about {2 ** (count + 3):,} "
            f"gates. The limit is {MAX_PREPARED_QUBITS} qubits. Use fewer links, or a plaquette "
            "state on an open 2D lattice, which is prepared one link at a time."
        )
    for _ in gate.amplitudes.shape:
        points = (points[:, None] << n | binary_words(gate.group)).ravel()
    angle = float(np.angle(gate.amplitudes.flat[0]))
    if not count:
        return [phase(angle)]
    mirror = gate.amplitudes.ravel() * np.exp(-1j * angle) + (points == 0)
    reflection = rotations.reflection(points, mirror / np.linalg.norm(mirror), range(count), count)
    return [*reflection, phase(angle + math.pi)]


def _decomposed(gate: GroupGate) -> list[Op]:
    qudits: Sequence[cirq.Qid] = cirq.LineQid.for_gate(gate)
    n, ops = word_length(gate.group), []
    for op in cirq.decompose_once_with_qubits(gate, qudits):
        starts = [n * (len(qudits) - 1 - qudits.index(qudit)) for qudit in reversed(op.qubits)]
        ops += place(_ops(op.gate), [s + i for s in starts for i in range(n)], n * len(qudits))
    return ops
