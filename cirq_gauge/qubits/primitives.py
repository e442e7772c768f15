"""The circuit on qubits for each of our gates."""

from __future__ import annotations

import cmath
import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge import gates
from cirq_gauge._common.limits import TooLargeError, refuse_overflow
from cirq_gauge._common.progress import track
from cirq_gauge.gates import fermions, matter
from cirq_gauge.gates.group_gate import GroupGate, check_group
from cirq_gauge.gates.phases import PhaseGate
from cirq_gauge.gates.roles import count_qubits, holds_group_words
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.export import Shifted, to_cirq, without_global_phase
from cirq_gauge.qubits.lowering import lowered
from cirq_gauge.qubits.ops import (
    Op,
    inverse,
    moments,
    phase,
    place,
    simplified,
    with_named_phases,
    within,
)
from cirq_gauge.qubits.synthesis import fourier, irreps, products, rotations, sites
from cirq_gauge.qubits.synthesis.bitmasks import span
from cirq_gauge.qubits.synthesis.diagonals import evolution, network
from cirq_gauge.qubits.synthesis.permutations import permute

MAX_PREPARED_QUBITS = 16
SITE_GATES = (
    fermions.HopGate,
    fermions.MassGate,
    fermions.ParityFlipGate,
    fermions.ParityPhaseGate,
    matter.GroupBasisGate,
    matter.SiteTransformationGate,
)
"""These are compiled and counted whole. Their decompositions are for other tools, on qubits."""

COMPILED_GATES = (
    *SITE_GATES,
    gates.ClebschGordanGate,
    gates.ElectricPhaseGate,
    gates.FourierGate,
    gates.GaugeTransformationGate,
    gates.InverseGate,
    gates.IrrepLabelGate,
    gates.IrrepRotationGate,
    gates.MagneticPhaseGate,
    gates.MultiplyGate,
    gates.PrepareGate,
    gates.ShiftGate,
)
"""The classes that have a circuit here. A user's subclass of one may do something else."""


@dataclasses.dataclass(frozen=True)
class Primitive:
    """A circuit whose wires are its operands' qubits, most significant first, and then ancillae.

    Attributes:
        ops: The gates. Some of the operands' qubits may have none.
        num_qubits: How many qubits the operands have.
        num_ancillae: How many qubits follow the operands. They go from 0 to 0.
    """

    ops: tuple[Op, ...]
    num_qubits: int
    num_ancillae: int = 0

    @classmethod
    def by_moment(cls, ops: Iterable[Op], num_qubits: int, num_ancillae: int) -> Primitive:
        """Returns the primitive with these gates, listed in the order in which they run."""
        return cls(tuple(op for moment in moments(ops) for op in moment), num_qubits, num_ancillae)

    @functools.cached_property
    def depth(self) -> int:
        return len(moments(self.ops))

    @functools.cached_property
    def written(self) -> list[Shifted]:
        """The gates as `to_qubits` writes them, with the global phase inside one of them."""
        return without_global_phase(self.ops) if self.num_qubits else []

    @functools.cached_property
    def _gates(self) -> list[tuple[cirq.Gate, tuple[int, ...]]]:
        return [(to_cirq(op, shift), op.wires) for op, shift in self.written]

    def on(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """Returns Cirq's operations, with wire i on `qubits[i]`."""
        return [gate.on(*(qubits[wire] for wire in wires)) for gate, wires in self._gates]


@functools.lru_cache(maxsize=1024)
def compile_gate(gate: cirq.Gate) -> Primitive:
    """Returns the circuit that equals one of our gates on the words that are states of its qudits.

    A qudit with the group's dimension holds the group's words, and any other plain binary.
    """
    if not isinstance(gate, GroupGate):
        raise _unknown(gate)
    count = sum(count_qubits(gate.group, dimension) for dimension in cirq.qid_shape(gate))
    if gate.group.order == 2 and (plain := gate._for_z2()):
        return Primitive(tuple(lowered(plain.on(*cirq.LineQubit.range(count)))), count)
    with track(f"Compiling {gate}"):
        return _primitive(_synthesised(gate), count)


@functools.lru_cache(maxsize=64)
def uniform(group: FiniteGroup) -> Primitive:
    """Returns a unitary that takes |0> to the uniform sum of the words, one digit at a time."""
    count = word_length(check_group(group))
    ops = []
    for field in products.fields(group):
        words = np.arange(field.radix) << field.wires.start
        ops += rotations.prepare(words, np.full(field.radix, field.radix**-0.5), count)
    return _primitive(ops, count)


@functools.lru_cache(maxsize=64)
def label_irrep(group: FiniteGroup) -> Primitive:
    """Returns a circuit that writes the irrep of a register in the group basis to a pointer.

    The pointer must start in |0>.
    """
    return _label(group, restore=True)


@functools.lru_cache(maxsize=64)
def extract_irrep(group: FiniteGroup) -> Primitive:
    """Returns a shorter `label_irrep`, which leaves the register turned and so has to be reset."""
    return _label(group, restore=False)


def _label(group: FiniteGroup, restore: bool) -> Primitive:
    count = word_length(check_group(group)) + count_qubits(group, len(group.classes))
    with track(f"Sorting the irreps of {group}"):
        return _primitive(irreps.label(group, restore), count)


def _primitive(ops: Sequence[Op], count: int) -> Primitive:
    """Returns the primitive for a circuit from `synthesis`, where wire 0 is the lowest bit."""
    ops = with_named_phases(simplified(ops))
    ancillae = sorted({wire for op in ops for wire in op.wires if wire >= count})
    moved = {old: new for new, old in enumerate([*reversed(range(count)), *ancillae])}
    placed = []
    for name, wires, angle in ops:
        if not wires and isinstance(angle, float):  # A global phase is kept in (-pi, pi].
            angle = cmath.phase(cmath.exp(1j * angle))
        placed.append(Op(name, tuple(moved[wire] for wire in wires), angle))
    return Primitive.by_moment(placed, count, len(ancillae))


def _unknown(gate: cirq.Gate) -> TypeError:
    return TypeError(
        f"There is no circuit on qubits for {gate}. Write it with the gates of cirq_gauge."
    )


def _synthesised(gate: Any) -> list[Op]:
    group = gate.group
    if getattr(gate, "inverse", False):
        return inverse(_synthesised(gate**-1))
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
            return irreps.rotate(group, gate.irrep)
        case gates.MagneticPhaseGate() | gates.ElectricPhaseGate():
            return _phases(gate)
        case gates.PrepareGate():
            return _prepare(gate)
        case gates.GaugeTransformationGate() | gates.ClebschGordanGate():
            return _decomposed(gate)
        case fermions.HopGate() | fermions.MassGate():
            return within(_to_plain(group, cirq.qid_shape(gate)), _phases(gate))
        case fermions.ParityPhaseGate():
            return within(_to_plain(group, cirq.qid_shape(gate)), sites.parity_phase(gate.colours))
        case fermions.ParityFlipGate():
            flip = sites.parity_flip(gate.colours, gate.reads, gate.flips)
            return within(_to_plain(group, cirq.qid_shape(gate)), flip)
        case matter.SiteTransformationGate():
            rep = gate.representation
            plain = _to_plain(group, [rep.dimension], above=word_length(group))
            return within(plain, sites.transform(rep))
        case matter.GroupBasisGate():
            return _to_plain(group, [group.order]) + sites.to_group_basis(gate.representation)
    raise _unknown(gate)


def _to_plain(group: FiniteGroup, shape: Sequence[int], above: int = 0) -> list[Op]:
    """Takes like registers, with so many wires above them, from their words to plain binary.

    A register that has the group's dimension holds the group's words, since regular matter also
    serves as a link.
    """
    if not holds_group_words(group, shape[0]):
        return []
    length = word_length(group)
    change = permute(binary_words(group), np.arange(group.order), length)
    end = length * len(shape)
    wires = (range(i * length, (i + 1) * length) for i in range(len(shape)))
    return [op for each in wires for op in place(change, each, end + above)]


def _phases(gate: PhaseGate) -> list[Op]:
    """Returns the circuit for unit time, with its angles scaled by the gate's own time."""
    with refuse_overflow("The time times an energy"):
        outer, inner = _evolution(gate._replace(time=1.0))
        scaled = simplified(
            op._replace(angle=op.angle * gate.time) if op.angle else op for op in inner
        )
        if any(isinstance(op.angle, float) and math.isinf(4 * op.angle) for op in scaled):
            raise OverflowError
    return within(outer, scaled)


@functools.lru_cache(maxsize=64)
def _evolution(gate: PhaseGate) -> tuple[list[Op], list[Op]]:
    """Returns the gates that expose the energy, and those that then give the phases."""
    if isinstance(gate, fermions.HopGate | fermions.MassGate):
        build = sites.hop if isinstance(gate, fermions.HopGate) else sites.mass
        return build(gate.energies.tolist())
    if isinstance(gate, gates.ElectricPhaseGate):
        sort, words, labels = fourier.sorting(gate.group)
        energies = gate.energies[labels]
    else:
        sort = []
        words = binary_words(gate.group)
        energies = gate.energies
    fit = evolution(words, -energies, max(word_length(gate.group), span(words)))
    is_constant = fit.terms.keys() <= {0}
    return [] if is_constant else sort + fit.find, network(fit.terms)


def _prepare(gate: gates.PrepareGate) -> list[Op]:
    """Returns the gate's reflection, in the state halfway between |0...0> and its amplitudes."""
    group, shape = gate.group, gate.amplitudes.shape
    count = sum(count_qubits(group, dimension) for dimension in shape)
    if count > MAX_PREPARED_QUBITS:
        raise TooLargeError(
            f"{gate} prepares any state of {count} qubits, which takes about {2 ** (count + 3):,} "
            f"gates. The limit is {MAX_PREPARED_QUBITS} qubits. Use fewer links, or a plaquette "
            "state on an open 2D lattice, which is prepared one link at a time."
        )
    angle = float(np.angle(gate.amplitudes.flat[0]))
    if not count:
        return [phase(angle)]
    points = np.zeros(1, np.int64)
    for size in shape:
        words = binary_words(group) if holds_group_words(group, size) else np.arange(size)
        points = (points[:, None] << count_qubits(group, size) | words).ravel()
    mirror = gate.amplitudes.ravel() * np.exp(-1j * angle)
    mirror[points == 0] += 1
    reflection = rotations.reflection(points, mirror / np.linalg.norm(mirror), range(count), count)
    return [*reflection, phase(angle + math.pi)]


def _decomposed(gate: GroupGate) -> list[Op]:
    """Returns the circuits of the gate's parts in a row. Its last qudit has the lowest wires."""
    qudits: Sequence[cirq.Qid] = cirq.LineQid.for_gate(gate)
    length = word_length(gate.group)
    wires_of = {q: range(i * length, (i + 1) * length) for i, q in enumerate(reversed(qudits))}
    ops = []
    for part in cirq.decompose_once_with_qubits(gate, qudits):
        wires = [wire for qudit in reversed(part.qubits) for wire in wires_of[qudit]]
        ops += place(_synthesised(part.gate), wires, length * len(qudits))
    return ops
