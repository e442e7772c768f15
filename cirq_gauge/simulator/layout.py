"""The order of the qudits along the chain, from the circuit's connectivity.

A control of dimension d and its targets form a group, which multiplies by at most d each bond
that divides it::

    q0   q1   q2   q3   q4
    [-- d = 6 -]
         [--- d = 3 ----]
      6    18    3    3        the estimated bonds

The order is chosen so that the sum of these estimates is small.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence

import cirq
import numpy as np

from cirq_gauge.qubits.recovery import is_recovery

Groups = dict[frozenset[int], float]
"""Sets of qudits, each with the log of the factor that it adds to a bond that divides it."""

_HINT_WEIGHT = 0.1
_MOST_PARTNERS = 0.75
_TRIES = 3


def rank_qudits(
    ops: Iterable[cirq.Operation],
    axes: Mapping[cirq.Qid, int],
    hints: Iterable[Iterable[cirq.Qid]] = (),
) -> dict[int, int]:
    """The place of each qudit that should have a fixed one. A recycled ancilla gets none.

    Args:
        ops: The circuit's operations.
        axes: The number of each qudit.
        hints: Further sets of qudits that had better lie close, other things being equal.
    """
    groups = _groups(ops, axes)
    for hint in hints:
        groups.setdefault(frozenset(axes[qudit] for qudit in hint), _HINT_WEIGHT)
    members = set().union(*groups)
    best = order = [axes[qudit] for qudit in sorted(axes) if axes[qudit] in members]
    groups = {group: weight for group, weight in groups.items() if 1 < len(group) < len(members)}
    if groups:
        least = _cost(best, groups) - 1e-9  # The qudits' own order wins a tie.
        for _ in range(_TRIES):
            order = _grow(order, groups)
            if (cost := _cost(order, groups)) < least:
                best, least = order, cost
            order = order[::-1]  # The next try starts from the far end.
    return {qudit: rank for rank, qudit in enumerate(best)}


def _groups(ops: Iterable[cirq.Operation], axes: Mapping[cirq.Qid, int]) -> Groups:
    """Each control with its targets, and the qudits that a recycled ancilla meets in one use."""
    uses: collections.Counter[int] = collections.Counter()
    gates: list[list[tuple[int, int]]] = []
    met: dict[int, dict[int, set[int]]] = collections.defaultdict(dict)
    for op in ops:
        qudits = [axes[qudit] for qudit in op.qubits]
        if isinstance(op.gate, cirq.MeasurementGate | cirq.ResetChannel):
            uses.update(qudits)
        elif len(qudits) > 1 and not is_recovery(op):
            gates.append([(q, uses[q]) for q in qudits])
            for q in qudits:
                met[q].setdefault(uses[q], set()).update(qudits)

    # A qudit roams if no single use meets most of its partners, or if all of those roam.
    partners = {q: set().union(*visits.values()) - {q} for q, visits in met.items()}
    in_one_use = {q: max(len(visit - {q}) for visit in met[q].values()) for q in met}
    roaming = {q for q in met if in_one_use[q] < _MOST_PARTNERS * len(partners[q])}
    roaming |= {q for q in met if len(met[q]) > 1 and partners[q] <= roaming}

    owned: dict[tuple[int, Hashable], set[int]] = collections.defaultdict(set)
    for gate in gates:
        owner = next((use for use in gate if use[0] in roaming), gate[0])
        owned[owner].update(q for q, _ in gate if q not in roaming)
    dimension = {axis: qudit.dimension for qudit, axis in axes.items()}
    return {frozenset(group): math.log(dimension[q]) for (q, _), group in owned.items()}


def _cost(order: Sequence[int], groups: Groups) -> float:
    """log sum_bond prod_(groups that it divides) d, the log of the sum of the estimated bonds."""
    place, changes = {qudit: at for at, qudit in enumerate(order)}, np.zeros(len(order))
    for group, weight in groups.items():
        places = [place[qudit] for qudit in group]
        changes[min(places)] += weight
        changes[max(places)] -= weight
    return float(np.logaddexp.reduce(changes.cumsum()))


def _grow(starts: Sequence[int], groups: Groups) -> list[int]:
    """Takes, again and again, the qudit that adds the least to the bond behind it."""
    left = {group: len(group) for group in groups}
    within = collections.defaultdict(list)
    for group in groups:
        for qudit in group:
            within[qudit].append(group)

    def change(group: frozenset[int]) -> float:
        opens, closes = left[group] == len(group), left[group] == 1
        return groups[group] if opens else -groups[group] if closes else 0.0

    def growth(qudit: int) -> float:
        return sum(change(group) for group in within[qudit])

    order: dict[int, None] = {}
    for start in starts:
        frontier = {} if start in order else {start: None}
        while frontier:
            qudit = min(frontier, key=growth)
            order[qudit] = frontier.pop(qudit)
            for group in within[qudit]:
                if left[group] == len(group):
                    frontier.update(dict.fromkeys(q for q in sorted(group) if q not in order))
                left[group] -= 1
    return list(order)
