"""What the faults of one channel do, given what its qudits hold."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge import groups
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.noise.fault_rates import FaultRates, fault_rates


class Role(enum.IntEnum):
    """What a qudit holds, which decides what a fault on it does.

    =========  =================================  =====================  =========================
    role       holds                              Gamma_sigma gives      L_g gives
    =========  =================================  =====================  =========================
    PATH       the product of links along a path  that Wilson line       an L_g error
    LOOP       the same, round a closed path      a closed loop          an L_g error
    LOOSE      a path that leads to no loop       that Wilson line       nothing, by itself
    PIVOT      a link that is neutral or dropped  a line                 nothing
    BLANK      a link in the state 0              nothing                a line in the irrep of g
    READY      an ancilla in the state 0          nothing                the irrep of g, read too
    CONTROL    an ancilla part way round a star   sigma, read too        an L_g error
    UNIFORM    an ancilla before or after that    sigma, read too        nothing
    LABEL      an ancilla in the electric basis   nothing                the label g k for k
    POINTER    a pointer before it is measured    nothing                g added to the reading
    SPENT      an ancilla that is done with       nothing                nothing
    =========  =================================  =====================  =========================

    A `LOOSE` qudit is uniform while the sites beyond it are neutral. If not, an L_g is only a
    phase in an Abelian group. In another it counts as an L_g error if the run has another line.
    """

    PATH, LOOP, LOOSE, PIVOT, BLANK, READY, CONTROL, UNIFORM, LABEL, POINTER, SPENT = range(11)


LINES = Role.PATH, Role.LOOSE, Role.PIVOT, Role.BLANK
_FATAL_SHIFT = Role.PATH, Role.LOOP, Role.CONTROL
_BY_SHIFT = Role.BLANK, Role.READY, Role.LABEL, Role.POINTER


class Outcomes(NamedTuple):
    """The chances of what one channel does.

    Attributes:
        shift: Of an L_g error, or a lost run.
        loop: Of a closed loop, and no L_g error.
        values: Of each other harm, with an axis for each of two qudits and 0 at [0, 0]. An index
            is an irrep, or for a `LABEL` or a `POINTER` the shift g. An L_g on a `LOOSE` qudit
            adds the number of irreps to it.
        hidden: Of a harm that may leave every reading neutral by itself.
        misleading: Of an L_g error or a loop that shows in just one reading, by an ancilla's Gamma.
        lines: For each qudit and irrep, of a line in it, with or without an L_g.
    """

    shift: float
    loop: float
    values: np.ndarray
    hidden: float
    misleading: float
    lines: np.ndarray

    @property
    def harm(self) -> float:
        return min(1.0, self.shift + self.loop + float(self.values.sum()))


class ChannelCache:
    """Works out each channel's rates and outcomes once.

    Attributes:
        is_exact: Whether no channel so far had to be twirled.
        loses_runs: Whether some channel so far can lose a run, which a reading may or may not show.
    """

    def __init__(self, group: FiniteGroup) -> None:
        self.group, self.is_exact, self.loses_runs = group, True, False
        self._rates: dict[tuple[int, bool], tuple[cirq.Gate, FaultRates]] = {}
        self._outcomes: dict[tuple[int, tuple[Role, ...], int], Outcomes] = {}

    def rates(self, channel: cirq.Gate, *, on_pointer: bool = False) -> FaultRates:
        if (key := (id(channel), on_pointer)) not in self._rates:
            group = groups.group(f"Z{len(self.group.classes)}") if on_pointer else self.group
            self._rates[key] = channel, fault_rates(channel, group)
            self.is_exact &= self._rates[key][1].is_exact
            self.loses_runs |= self._rates[key][1].lost > 0
        return self._rates[key][1]

    def outcomes(self, channel: cirq.Gate, roles: Sequence[Role], parallel: int = 0) -> Outcomes:
        """`parallel` is 1 if two paths have the same ends, and -1 if they have them swapped."""
        if (key := (id(channel), tuple(roles), parallel)) not in self._outcomes:
            if len(roles) > 1 and not set(roles).isdisjoint([*_BY_SHIFT, Role.SPENT]):
                raise ValueError(
                    f"The channel {channel} acts on an ancilla and its pointer together, which the "
                    "guarantee cannot follow. Give each its own, by ancilla= and pointer=."
                )
            rates = self.rates(channel, on_pointer=roles[0] == Role.POINTER)
            self._outcomes[key] = _outcomes(self.group, rates, roles, parallel)
        return self._outcomes[key]


def of_one(values: np.ndarray, irreps: int) -> Outcomes:
    """The outcomes of one qudit that can do no worse than these values."""
    column = np.r_[0, values[1:]][:, None]
    return Outcomes(0.0, 0.0, column, 0.0, 0.0, np.zeros((2, irreps)))


def _outcomes(
    group: FiniteGroup, rates: FaultRates, roles: Sequence[Role], parallel: int
) -> Outcomes:
    irreps = len(group.classes)
    if roles[0] in (Role.BLANK, Role.READY):
        return of_one(np.bincount(group.electric_labels[:, 0], rates.elements), irreps)
    if roles[0] in (Role.LABEL, Role.POINTER, Role.SPENT):
        return of_one(rates.elements * (roles[0] != Role.SPENT), irreps)

    weights = rates.weights.reshape(2, irreps, *(rates.weights.shape[2:] or (1, 1)))
    roles = (*roles, Role.SPENT)[:2]
    axes = np.indices(weights.shape)
    shifted, looped, seen, lasts = np.zeros((4, *weights.shape), bool)
    lines = np.zeros((2, irreps))
    for i, role in enumerate(roles):
        moved, sigma = axes[2 * i] > 0, axes[2 * i + 1]
        shifted |= moved & (role in _FATAL_SHIFT)
        looped |= (sigma > 0) & (role == Role.LOOP)
        # A non-central L_g on an ancilla can hide its own Gamma.
        masked = moved & (role == Role.CONTROL and not group.is_abelian)
        seen |= (sigma > 0) & (role != Role.LOOP) & ~masked
        if role in LINES:
            lasts |= sigma > 0
            lines[i, 1:] = np.bincount(sigma.ravel(), weights.ravel(), irreps)[1:]
    if parallel:  # Two lines can cancel each other's charges.
        seen &= axes[1] != (group.duals[axes[3]] if parallel > 0 else axes[3])
    first, second = (
        axes[2 * i + 1] + irreps * axes[2 * i] * (role == Role.LOOSE)
        for i, role in enumerate(roles)
    )
    harmful = shifted | looped | (first + second > 0)
    values = np.zeros((first.max() + 1, second.max() + 1))
    np.add.at(values, (first, second), weights * (harmful & ~shifted & ~looped))
    masks = shifted, looped & ~shifted, harmful & ~seen, (shifted | looped) & seen & ~lasts
    shift, loop, hidden, misleading = (float(weights[mask].sum()) for mask in masks)
    return Outcomes(shift + rates.lost, loop, values, hidden + rates.lost, misleading, lines)
