"""What the faults of one channel do, given what its qudits hold."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_gauge import groups
from cirq_gauge.fidelity.evolution.holdings import GIVE_LINES, Holds
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.noise.fault_rates import FaultRates, fault_rates

_RUINED_BY_A_SHIFT = Holds.PATH, Holds.LOOP, Holds.CONTROL
_IN_A_BASIS_STATE = Holds.BLANK, Holds.READY, Holds.LABEL, Holds.POINTER, Holds.SPENT


@dataclasses.dataclass(frozen=True, eq=False)
class Outcomes:
    """The chances of what one channel does.

    Attributes:
        values: The chance of each harm that has to be followed further. It has an axis for each of
            two qudits, and 0 at [0, 0]. An index is an irrep, or for a `LABEL` or a `POINTER` the
            shift g. An L_g on a `DANGLING` qudit adds the number of irreps to it.
        lines: For each qudit and irrep, the chance of a line in it, with or without an L_g.
        shift: The chance of an L_g error, or of a lost run.
        loop: The chance of a closed loop, and no L_g error.
        hidden: The chance of a harm that may leave every reading neutral by itself.
        misleading: The chance of an L_g error or a loop that shows in just one reading, by an
            ancilla's Gamma.
    """

    values: np.ndarray
    lines: np.ndarray
    shift: float = 0.0
    loop: float = 0.0
    hidden: float = 0.0
    misleading: float = 0.0

    @classmethod
    def of_values(cls, values: np.ndarray, irreps: int) -> Outcomes:
        """Returns the outcomes of one qudit that can do no worse than these values."""
        return cls(np.r_[0, values[1:]][:, None], np.zeros((2, irreps)))

    @functools.cached_property
    def harm(self) -> float:
        """The chance of any harm."""
        return min(1.0, self.shift + self.loop + float(self.values.sum()))


class ChannelCache:
    """Works out each channel's rates and outcomes once.

    Not every gate has a hash, so channels are told apart by their identity, and are kept alive.

    Attributes:
        is_exact: Whether no channel so far had to be twirled.
        loses_runs: Whether some channel so far can lose a run, which a reading may or may not show.
    """

    def __init__(self, group: FiniteGroup) -> None:
        self.group = group
        self.is_exact = True
        self.loses_runs = False
        self._rates: dict[tuple[int, bool], tuple[cirq.Gate, FaultRates]] = {}
        self._outcomes: dict[tuple[int, tuple[Holds, ...], int], Outcomes] = {}

    def rates(self, channel: cirq.Gate, *, on_pointer: bool = False) -> FaultRates:
        key = id(channel), on_pointer
        if key not in self._rates:
            group = groups.group(f"Z{len(self.group.classes)}") if on_pointer else self.group
            rates = fault_rates(channel, group)
            self._rates[key] = channel, rates
            self.is_exact &= rates.is_exact
            self.loses_runs |= rates.lost > 0
        return self._rates[key][1]

    def outcomes(self, channel: cirq.Gate, holds: Sequence[Holds], alignment: int = 0) -> Outcomes:
        """Returns what a channel does to qudits that hold this. See `Follower.alignment`."""
        key = id(channel), tuple(holds), alignment
        if key not in self._outcomes:
            if len(holds) > 1 and not set(holds).isdisjoint(_IN_A_BASIS_STATE):
                raise ValueError(
                    f"The channel {channel} acts on an ancilla and its pointer together, which the "
                    "guarantee cannot follow. Give each its own, by ancilla= and pointer=."
                )
            rates = self.rates(channel, on_pointer=holds[0] == Holds.POINTER)
            if holds[0] in _IN_A_BASIS_STATE:
                self._outcomes[key] = _on_a_basis_state(self.group, rates, holds[0])
            else:
                self._outcomes[key] = _on_superpositions(self.group, rates, holds, alignment)
        return self._outcomes[key]


def _on_a_basis_state(group: FiniteGroup, rates: FaultRates, holds: Holds) -> Outcomes:
    """There a Gamma is only a phase, and an L_g gives another basis state."""
    values = rates.elements
    if holds in (Holds.BLANK, Holds.READY):  # A Fourier gate makes an irrep of that.
        values = np.bincount(group.electric_labels[:, 0], values)
    elif holds == Holds.SPENT:
        values = np.zeros_like(values)
    return Outcomes.of_values(values, len(group.classes))


def _on_superpositions(
    group: FiniteGroup, rates: FaultRates, holds: Sequence[Holds], alignment: int
) -> Outcomes:
    """Sorts the channel's errors by what they do, with a mask over its weights for each effect."""
    irreps = len(group.classes)
    weights = rates.weights.reshape(2, irreps, *(rates.weights.shape[2:] or (1, 1)))
    axes = np.indices(weights.shape)
    has_shift, irrep = axes[::2] > 0, axes[1::2]  # Each has an entry for either qudit.

    shifts_a_link = np.zeros(weights.shape, bool)
    closes_a_loop = np.zeros(weights.shape, bool)
    shows_a_charge = np.zeros(weights.shape, bool)
    gives_a_line = np.zeros(weights.shape, bool)
    lines, value = np.zeros((2, irreps)), irrep.copy()
    for qudit, held in enumerate(holds):
        has_gamma = irrep[qudit] > 0
        if held in _RUINED_BY_A_SHIFT:
            shifts_a_link |= has_shift[qudit]
        if held == Holds.LOOP:
            closes_a_loop |= has_gamma
        elif held == Holds.CONTROL and not group.is_abelian:
            shows_a_charge |= has_gamma & ~has_shift[qudit]  # A non-central L_g can hide it.
        else:
            shows_a_charge |= has_gamma
        if held in GIVE_LINES:
            gives_a_line |= has_gamma
            lines[qudit, 1:] = np.bincount(irrep[qudit].ravel(), weights.ravel(), irreps)[1:]
        if held == Holds.DANGLING:
            value[qudit] += irreps * has_shift[qudit]
    if alignment:  # Two lines between the same sites can cancel each other's charges.
        cancelling = group.duals[irrep[1]] if alignment > 0 else irrep[1]
        shows_a_charge &= irrep[0] != cancelling

    is_fatal = shifts_a_link | closes_a_loop
    is_harmful = is_fatal | value.any(axis=0)
    values = np.zeros((value[0].max() + 1, value[1].max() + 1))
    np.add.at(values, tuple(value), np.where(is_harmful & ~is_fatal, weights, 0))
    return Outcomes(
        values,
        lines,
        shift=float(weights[shifts_a_link].sum()) + rates.lost,
        loop=float(weights[closes_a_loop & ~shifts_a_link].sum()),
        hidden=float(weights[is_harmful & ~shows_a_charge].sum()) + rates.lost,
        misleading=float(weights[is_fatal & shows_a_charge & ~gives_a_line].sum()),
    )
