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
from cirq_gauge.qubits.primitives import extract_irrep, label_irrep, uniform
from cirq_gauge.qubits.steps import Step, is_channel

_MOST_SHIFTS = 32  # Beyond this the matrices of a channel cost more than they are worth.


def shorten(steps: Sequence[Step]) -> list[Step]:
    """The steps of a whole circuit, with every rule applied.

    An ancilla of the checks is taken to start in |0> if the circuit leaves it there, so that the
    result can be repeated. Nothing is assumed of any other qudit.
    """
    left_in_zero = _zeros_after(steps, set())
    return _shorten(steps, {qudit for qudit in left_in_zero if own_role(qudit) in CHECK_ROLES})


def _shorten(steps: Sequence[Step], zeros: set[cirq.Qid]) -> list[Step]:
    steps, discarding = _before_resets(steps)
    return _without_inverses(_from_zeros(steps, discarding, zeros))


def _zeros_after(steps: Iterable[Step], zeros: set[cirq.Qid]) -> set[cirq.Qid]:
    """Updates and returns the set of qudits that are certain to be in |0>."""
    for step in steps:
        if step.body is not None:
            left, count = _zeros_after(step.body, set(zeros)), step.op.repetitions
            runs = not step.conditions and not cirq.is_parameterized(count) and count != 0
            zeros &= left
            zeros |= left if runs else set()
        elif not isinstance(step.op.gate, cirq.ResetChannel):
            zeros.difference_update(step.op.qubits)
        elif not step.conditions:
            zeros.update(step.op.qubits)
    return zeros


def _before_resets(steps: Sequence[Step]) -> tuple[list[Step], set[int]]:
    """Drops the gates that only a reset follows. Also gives the labels that only one follows."""
    kept: list[Step] = []
    doomed: set[cirq.Qid] = set()
    discarding = []
    for step in reversed(steps):
        gate, qudits = step.op.gate, step.op.qubits
        alone = len(qudits) == 1 and qudits[0] in doomed
        if alone and isinstance(gate, GroupGate):
            continue
        if isinstance(gate, IrrepLabelGate) and qudits[0] in doomed:
            discarding.append(len(kept))
        if alone and isinstance(gate, cirq.MeasurementGate):
            kept += reversed(_misread_as_shift(step))
        else:
            kept.append(step)
        if isinstance(gate, cirq.ResetChannel):
            doomed.update(() if step.conditions else qudits)
        elif not (alone and is_channel(step.op)):
            doomed.difference_update(qudits)
    return kept[::-1], {len(kept) - 1 - index for index in discarding}


def _misread_as_shift(step: Step) -> list[Step]:
    """A cyclic misreading as noise before it. Stim ignores confusion maps, and qsim fails."""
    gate, (qudit,) = step.op.gate, step.op.qubits
    odds = gate.confusion_map.get((0,))
    if odds is None or not 1 < len(odds) <= _MOST_SHIFTS:
        return [step]
    if not np.array_equal(odds, scipy.linalg.circulant(odds[0]).T):
        return [step]
    shift = Step(_shifts(tuple(odds[0])).on(qudit), tags=(cirq.VirtualTag(),))
    return [
        shift,
        step._replace(op=cirq.measure(qudit, key=gate.mkey, invert_mask=gate.invert_mask)),
    ]


@functools.lru_cache(maxsize=64)
def _shifts(odds: tuple[float, ...]) -> DiagonalChannel:
    """The channel that adds k to a qudit's value with the chance `odds[k]`."""
    weights = np.outer(odds, np.eye(len(odds))[0])
    return DiagonalChannel(groups.group(f"Z{len(odds)}"), weights / weights.sum())


def _from_zeros(steps: Sequence[Step], discarding: set[int], zeros: set[cirq.Qid]) -> list[Step]:
    """Applies the rules that need a qudit in |0>, and shortens subcircuits."""
    kept = dict(enumerate(steps))
    wires: dict[cirq.Qid, list[int]] = {}
    labels = set()  # Those that follow a Fourier gate, and find their pointer in |0>.

    def is_fourier(index: int, label: Step, inverse: bool) -> bool:
        gate = FourierGate(label.op.gate.group, inverse=inverse)
        return kept.get(index) == Step(gate.on(label.op.qubits[0]), tags=label.tags)

    for index, step in enumerate(steps):
        gate, qudits = step.op.gate, step.op.qubits
        earlier = wires.get(qudits[0], []) if qudits else []
        if step.body is not None:
            once = step.op.repetitions == 1 and step.op.repeat_until is None
            start = zeros if once else zeros & _zeros_after(step.body, set(zeros))
            kept[index] = step._replace(body=_shorten(step.body, set(start)))
        elif isinstance(gate, FourierGate) and gate.inverse and qudits[0] in zeros:
            kept[index] = step._replace(shortcut=uniform(gate.group))
        elif isinstance(gate, IrrepLabelGate) and not (gate.inverse or step.conditions):
            if qudits[1] in zeros and earlier and is_fourier(earlier[-1], step, inverse=False):
                if index in discarding:
                    kept[index] = step._replace(shortcut=extract_irrep(gate.group))
                    del kept[earlier[-1]]
                else:
                    labels.add(index)
        elif earlier and earlier[-1] in labels:
            label = kept[earlier[-1]]
            if is_fourier(index, label, inverse=True):
                kept[earlier[-1]] = label._replace(shortcut=label_irrep(label.op.gate.group))
                del kept[earlier[-2]], kept[index]
        for qudit in qudits:
            wires.setdefault(qudit, []).append(index)
        _zeros_after([step], zeros)
    return list(kept.values())


def _without_inverses(steps: Sequence[Step]) -> list[Step]:
    """Moves each inverse earlier, until it meets another or a uniform sum, or cannot pass."""
    kept: list[Step] = []
    moving: dict[cirq.Qid, Step] = {}
    for step in reversed(steps):
        gate, qudits = step.op.gate, step.op.qubits
        met = [qudit for qudit in qudits if qudit in moving]
        if met and any(moving[q].op.gate.group != getattr(gate, "group", None) for q in met):
            kept += map(moving.pop, met)
            met = []
        if isinstance(gate, InverseGate) and not step.conditions and not step.tags:
            if moving.pop(qudits[0], None) is None:
                moving[qudits[0]] = step
            continue
        if met and isinstance(gate, MultiplyGate | MagneticPhaseGate):
            step = step._replace(op=_conjugated(gate, [q in moving for q in qudits]).on(*qudits))
        elif met and isinstance(gate, FourierGate) and step.shortcut and not step.conditions:
            del moving[qudits[0]]
        else:
            kept += map(moving.pop, met)
        kept.append(step)
    return [*moving.values(), *reversed(kept)]


def _conjugated(gate: MultiplyGate | MagneticPhaseGate, inverted: Sequence[bool]) -> cirq.Gate:
    """The gate between two inverses of each marked qudit. It uses (g U^-1)^-1 = U g^-1."""
    if isinstance(gate, MagneticPhaseGate):
        energies = gate.energies[gate.group.inverse]
        same = np.allclose(energies, gate.energies, rtol=0, atol=1e-15 * abs(energies).max())
        return gate if same else gate._replace(energies=energies)
    control, target = inverted
    side = "left" if (gate.side == "left") != target else "right"
    return gate._replace(side=side, inverse=gate.inverse ^ control ^ target)
