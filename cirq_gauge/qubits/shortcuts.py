"""The places where a circuit needs less than its gates' own circuits on qubits.

Each rule leaves the circuit's channel exactly as it was, with whatever noise it holds::

    in the circuit                              compiled as
    a gate on one qudit, and then its reset     the reset
    a misread measurement, and then its reset   a random shift, and a true measurement
    |0> -- F^-1                                 `uniform`
    F -- irrep label -- F^-1                    `label_irrep`, if the pointer is in |0>
    F -- irrep label -- reset                   `extract_irrep`, likewise
    Inv -- multiplications, phases -- Inv       the same gates on other sides, with no Inv
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import cirq
import numpy as np
import scipy.linalg

from cirq_gauge import groups
from cirq_gauge.gates import (
    FourierGate,
    InverseGate,
    IrrepLabelGate,
    MagneticPhaseGate,
    MultiplyGate,
)
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.roles import CHECK_ROLES, own_role
from cirq_gauge.noise import DiagonalChannel
from cirq_gauge.qubits.instructions import QuditInstruction, is_channel
from cirq_gauge.qubits.primitives import extract_irrep, label_irrep, uniform

_MOST_SHIFTS = 32  # Beyond this the matrices of a channel cost more than they are worth.
_OTHER_SIDE = {"left": "right", "right": "left"}


def shorten(instructions: Sequence[QuditInstruction]) -> list[QuditInstruction]:
    """Returns the instructions of a whole circuit, with every rule applied.

    An ancilla of the checks is taken to start in |0> if the circuit leaves it there, so that the
    result can be repeated. Nothing is assumed of any other qudit.
    """
    left_in_zero = _zeros_after(instructions, set())
    return _shorten(instructions, {q for q in left_in_zero if own_role(q) in CHECK_ROLES})


def _shorten(
    instructions: Sequence[QuditInstruction], zeros: set[cirq.Qid]
) -> list[QuditInstruction]:
    instructions, last_labels = _before_resets(instructions)
    return _without_inverses(_from_zeros(instructions, last_labels, zeros))


def _zeros_after(instructions: Iterable[QuditInstruction], zeros: set[cirq.Qid]) -> set[cirq.Qid]:
    """Updates and returns the set of qudits that are certain to be in |0>."""
    for instruction in instructions:
        op = instruction.op
        if instruction.body is not None:
            after_body = _zeros_after(instruction.body, set(zeros))
            repeats = not cirq.is_parameterized(op.repetitions) and op.repetitions != 0
            zeros &= after_body
            if repeats and not instruction.conditions:
                zeros |= after_body
        elif not isinstance(op.gate, cirq.ResetChannel):
            zeros.difference_update(op.qubits)
        elif not instruction.conditions:
            zeros.update(op.qubits)
    return zeros


def _before_resets(
    instructions: Sequence[QuditInstruction],
) -> tuple[list[QuditInstruction], set[int]]:
    """Drops the gates that only a reset follows.

    It also returns the places of the irrep labels after which their register is only reset.
    """
    kept: list[QuditInstruction] = []  # From the last to the first.
    to_be_reset: set[cirq.Qid] = set()
    last_labels = []
    for instruction in reversed(instructions):
        gate, qudits = instruction.op.gate, instruction.op.qubits
        is_last = len(qudits) == 1 and qudits[0] in to_be_reset
        if is_last and isinstance(gate, GroupGate):
            continue
        if isinstance(gate, IrrepLabelGate) and qudits[0] in to_be_reset:
            last_labels.append(len(kept))
        if is_last and isinstance(gate, cirq.MeasurementGate):
            kept += reversed(_misread_as_shift(instruction))
        else:
            kept.append(instruction)
        if isinstance(gate, cirq.ResetChannel):
            if not instruction.conditions:
                to_be_reset.update(qudits)
        elif not (is_last and is_channel(instruction.op)):
            to_be_reset.difference_update(qudits)
    return kept[::-1], {len(kept) - 1 - index for index in last_labels}


def _misread_as_shift(measurement: QuditInstruction) -> list[QuditInstruction]:
    """Turns a cyclic misreading into noise, since Stim ignores confusion maps and qsim fails."""
    gate = measurement.op.gate
    (qudit,) = measurement.op.qubits
    odds = gate.confusion_map.get((0,))
    if odds is None or not 1 < len(odds) <= _MOST_SHIFTS:
        return [measurement]
    if not np.array_equal(odds, scipy.linalg.circulant(odds[0]).T):
        return [measurement]
    shift = QuditInstruction(_shifts(tuple(odds[0])).on(qudit), tags=(cirq.VirtualTag(),))
    true_reading = cirq.measure(qudit, key=gate.mkey, invert_mask=gate.invert_mask)
    return [shift, measurement._replace(op=true_reading)]


@functools.lru_cache(maxsize=64)
def _shifts(odds: tuple[float, ...]) -> DiagonalChannel:
    """Returns the channel that adds k to a qudit's value with the chance `odds[k]`."""
    weights = np.outer(odds, np.eye(len(odds))[0])
    return DiagonalChannel(groups.group(f"Z{len(odds)}"), weights / weights.sum())


def _from_zeros(
    instructions: Sequence[QuditInstruction], last_labels: set[int], zeros: set[cirq.Qid]
) -> list[QuditInstruction]:
    """Applies the rules that need a qudit in |0>, and shortens subcircuits."""
    kept = dict(enumerate(instructions))
    history: dict[cirq.Qid, list[int]] = {}  # The places of the instructions on each qudit.
    open_labels = set()  # Those that follow a Fourier gate, and find their pointer in |0>.

    def is_fourier(index: int, label: QuditInstruction, inverse: bool) -> bool:
        gate = FourierGate(label.op.gate.group, inverse=inverse)
        return kept.get(index) == QuditInstruction(gate.on(label.op.qubits[0]), tags=label.tags)

    for index, instruction in enumerate(instructions):
        gate, qudits = instruction.op.gate, instruction.op.qubits
        earlier = history.get(qudits[0], []) if qudits else []
        if instruction.body is not None:
            kept[index] = _shortened_loop(instruction, instruction.body, zeros)
        elif isinstance(gate, FourierGate) and gate.inverse and qudits[0] in zeros:
            kept[index] = instruction._replace(shortcut=uniform(gate.group))
        elif isinstance(gate, IrrepLabelGate) and not (gate.inverse or instruction.conditions):
            follows_fourier = earlier and is_fourier(earlier[-1], instruction, inverse=False)
            if follows_fourier and qudits[1] in zeros:
                if index in last_labels:
                    kept[index] = instruction._replace(shortcut=extract_irrep(gate.group))
                    del kept[earlier[-1]]
                else:
                    open_labels.add(index)
        elif earlier and earlier[-1] in open_labels:
            label = kept[earlier[-1]]
            if is_fourier(index, label, inverse=True):
                kept[earlier[-1]] = label._replace(shortcut=label_irrep(label.op.gate.group))
                del kept[earlier[-2]], kept[index]
        for qudit in qudits:
            history.setdefault(qudit, []).append(index)
        _zeros_after([instruction], zeros)
    return list(kept.values())


def _shortened_loop(
    loop: QuditInstruction, body: Sequence[QuditInstruction], zeros: set[cirq.Qid]
) -> QuditInstruction:
    """Shortens a subcircuit's body, given the qudits that are in |0> before it."""
    runs_once = loop.op.repetitions == 1 and loop.op.repeat_until is None
    at_each_start = set(zeros) if runs_once else zeros & _zeros_after(body, set(zeros))
    return loop._replace(body=_shorten(body, at_each_start))


def _without_inverses(instructions: Sequence[QuditInstruction]) -> list[QuditInstruction]:
    """Moves each inverse earlier, until it meets another or a uniform sum, or cannot pass."""
    kept: list[QuditInstruction] = []  # From the last to the first.
    moving: dict[cirq.Qid, QuditInstruction] = {}
    for instruction in reversed(instructions):
        gate, qudits = instruction.op.gate, instruction.op.qubits
        met = [qudit for qudit in qudits if qudit in moving]
        if any(moving[qudit].op.gate.group != getattr(gate, "group", None) for qudit in met):
            kept += map(moving.pop, met)
            met = []
        if isinstance(gate, InverseGate) and not instruction.conditions and not instruction.tags:
            if met:
                del moving[qudits[0]]
            else:
                moving[qudits[0]] = instruction
            continue
        is_uniform_sum = isinstance(gate, FourierGate) and instruction.shortcut is not None
        if met and isinstance(gate, MultiplyGate | MagneticPhaseGate):
            conjugate = _conjugated(gate, [qudit in moving for qudit in qudits])
            instruction = instruction._replace(op=conjugate.on(*qudits))
        elif met and is_uniform_sum and not instruction.conditions:
            del moving[qudits[0]]
        else:
            kept += map(moving.pop, met)
        kept.append(instruction)
    return [*moving.values(), *reversed(kept)]


def _conjugated(gate: MultiplyGate | MagneticPhaseGate, inverted: Sequence[bool]) -> cirq.Gate:
    """Returns the gate between two inverses of each marked qudit, by (g U^-1)^-1 = U g^-1."""
    if isinstance(gate, MagneticPhaseGate):
        energies = gate.energies[gate.group.inverse]
        is_same = np.allclose(energies, gate.energies, rtol=0, atol=1e-15 * abs(energies).max())
        return gate if is_same else gate._replace(energies=energies)
    control, target = inverted
    side = _OTHER_SIDE[gate.side] if target else gate.side
    return gate._replace(side=side, inverse=gate.inverse ^ control ^ target)
