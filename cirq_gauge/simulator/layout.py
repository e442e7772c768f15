"""The order of the qudits along the chain, from the circuit's connectivity.

A control of dimension d and its targets form a group, which multiplies by at most d each bond
that divides it::

    q0   q1   q2   q3   q4
    [-- d = 6 -]
         [--- d = 3 ----]
      6    18    3    3        the estimated bonds

The order is chosen so that the sum of these estimates is small. A link counts as the control of a
hop across it, which puts it between the matter of its two sites.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge.gates import MagneticPhaseGate, MultiplyGate
from cirq_gauge.gates.roles import CHECK_ROLES, SITE_ROLES, own_role
from cirq_gauge.qubits.recovery import is_recovery

Groups = dict[frozenset[int], float]
"""Sets of qudits, each with the log of the factor that it adds to a bond that divides it."""

_HINT_WEIGHT = 0.1
_LONGEST_LOOP = 8
_MOST_PARTNERS = 0.75
_TRIES = 3


class _QuditUse(NamedTuple):
    """A qudit between two of its measurements or resets, of which `number` came before."""

    qudit: int
    number: int


def rank_qudits(
    ops: Iterable[cirq.Operation],
    axes: Mapping[cirq.Qid, int],
    hints: Iterable[Iterable[cirq.Qid]] = (),
) -> dict[int, int]:
    """Returns the place of each qudit that should have a fixed one. A recycled ancilla has none.

    Args:
        ops: The circuit's operations.
        axes: The number of each qudit.
        hints: Further sets of qudits that had better lie close, other things being equal.
    """
    ops = list(ops)
    groups = _groups(ops, axes) | _loops(ops, axes)
    for hint in hints:
        groups.setdefault(frozenset(axes[qudit] for qudit in hint), _HINT_WEIGHT)
    members = set().union(*groups)
    best = order = [axes[qudit] for qudit in sorted(axes) if axes[qudit] in members]
    groups = {group: weight for group, weight in groups.items() if 1 < len(group) < len(members)}
    if groups:
        least = _cost(best, groups) - 1e-9  # The qudits' own order wins a tie.
        for _ in range(_TRIES):
            order = _grow(order, groups)
            cost = _cost(order, groups)
            if cost < least:
                best, least = order, cost
            order = order[::-1]  # The next try starts from the far end.
    return {qudit: rank for rank, qudit in enumerate(best)}


def _groups(ops: Iterable[cirq.Operation], axes: Mapping[cirq.Qid, int]) -> Groups:
    """Returns each control with its targets, and the partners of each use of a roaming qudit."""
    use_counts: collections.Counter[int] = collections.Counter()
    gates: list[list[_QuditUse]] = []
    registers = {axis for qudit, axis in axes.items() if own_role(qudit) in SITE_ROLES}
    turned_by: dict[int, int] = {}  # The link that has turned a register, and not turned it back.
    for op in ops:
        qudits = [axes[qudit] for qudit in op.qubits]
        if len(qudits) == 2 and qudits[1] in registers:
            control, register = qudits
            if control in registers:
                qudits = [turned_by[qudit] for qudit in qudits if qudit in turned_by] + qudits
            elif getattr(op.gate, "inverse", True) or own_role(op.qubits[0]) in CHECK_ROLES:
                turned_by.pop(register, None)
            else:
                turned_by[register] = control
        if isinstance(op.gate, cirq.MeasurementGate | cirq.ResetChannel):
            use_counts.update(qudits)
        elif len(qudits) > 1 and not is_recovery(op):
            gates.append([_QuditUse(qudit, use_counts[qudit]) for qudit in qudits])

    roaming = _roaming(gates)
    owned: dict[tuple[_QuditUse, int], set[int]] = collections.defaultdict(set)
    changes: collections.Counter[_QuditUse] = collections.Counter()
    for gate in gates:  # A control that has since been a target starts another group.
        owner = next((use for use in gate if use.qudit in roaming), gate[0])
        fixed = [use for use in gate if use.qudit not in roaming]
        owned[owner, changes[owner]].update(use.qudit for use in fixed)
        changes.update(use for use in fixed if use != owner)
    dimension = {axis: qudit.dimension for qudit, axis in axes.items()}
    groups = {
        frozenset(group): math.log(dimension[owner.qudit]) for (owner, _), group in owned.items()
    }

    # Within a group, a register had better lie next to the qudits that it meets.
    for gate in gates if registers else ():
        members = frozenset(use.qudit for use in gate)
        if members & registers and not members & roaming:
            groups.setdefault(members, _HINT_WEIGHT)
    return groups


def _loops(ops: Iterable[cirq.Operation], axes: Mapping[cirq.Qid, int]) -> Groups:
    """Returns the qudits whose product each magnetic phase reads, since it entangles them all."""
    factors: dict[cirq.Qid, set[cirq.Qid]] = {}
    groups = {}
    for op in ops:
        held = [factors.get(qudit, {qudit}) for qudit in op.qubits]
        if isinstance(op.gate, MagneticPhaseGate):
            groups[frozenset(axes[qudit] for qudit in held[0])] = math.log(op.gate.group.order)
        elif isinstance(op.gate, MultiplyGate) and len(held[0]) < _LONGEST_LOOP:
            factors[op.qubits[1]] = held[0] ^ held[1]  # Multiplying again undoes it.
        else:
            for qudit in op.qubits:
                factors.pop(qudit, None)
    return groups


def _roaming(gates: Sequence[Sequence[_QuditUse]]) -> set[int]:
    """Returns the qudits of which no one use meets most partners, or whose partners all roam."""
    met: dict[_QuditUse, set[int]] = collections.defaultdict(set)
    for gate in gates:
        for use in gate:
            met[use].update(other.qudit for other in gate if other != use)
    visits = collections.defaultdict(list)
    for use, others in met.items():
        visits[use.qudit].append(others)
    partners = {qudit: set().union(*visits[qudit]) for qudit in visits}
    roaming = {q for q in visits if max(map(len, visits[q])) < _MOST_PARTNERS * len(partners[q])}
    return roaming | {q for q in visits if len(visits[q]) > 1 and partners[q] <= roaming}


def _cost(order: Sequence[int], groups: Groups) -> float:
    """Returns the log of the sum of the estimated bonds, sum_bond prod_(groups it divides) d."""
    place = {qudit: at for at, qudit in enumerate(order)}
    changes = np.zeros(len(order))
    for group, weight in groups.items():
        places = [place[qudit] for qudit in group]
        changes[min(places)] += weight
        changes[max(places)] -= weight
    return float(np.logaddexp.reduce(changes.cumsum()))


def _grow(starts: Sequence[int], groups: Groups) -> list[int]:
    """Takes, again and again, the qudit that adds the least to the bond behind it."""
    unplaced = {group: len(group) for group in groups}
    within = collections.defaultdict(list)
    for group in groups:
        for qudit in group:
            within[qudit].append(group)

    def change(group: frozenset[int]) -> float:
        if unplaced[group] == len(group):  # The qudit would open the group.
            return groups[group]
        if unplaced[group] == 1:  # It would close it.
            return -groups[group]
        return 0.0

    def growth(qudit: int) -> float:
        return sum(change(group) for group in within[qudit])

    order: dict[int, None] = {}  # This and the frontier are sets that keep their order.
    for start in starts:
        frontier = {} if start in order else {start: None}
        while frontier:
            qudit = min(frontier, key=growth)
            order[qudit] = frontier.pop(qudit)
            for group in within[qudit]:
                if unplaced[group] == len(group):
                    frontier.update(dict.fromkeys(q for q in sorted(group) if q not in order))
                unplaced[group] -= 1
    return list(order)
