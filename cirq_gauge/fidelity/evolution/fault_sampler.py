"""Follows drawn faults through the protected evolution, and scores what comes back.

A shot that ends with a Wilson line left, or with a closed loop, scores 0. Any other scores cos^2 of
an angle. Lines commute with the magnetic layer. But an electric layer of duration t gives a link in
tau, under a line in sigma, the phase of some rho in sigma x tau in place of its own. That turns the
state by at most t / 2 times the spread of E(rho) - E(tau), and angles add at worst.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.arrays import Bools, Ints, Reals
from cirq_gauge._common.events import Events
from cirq_gauge._common.sampling import draw, draw_rows
from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity.evolution.checked_evolution import CheckedEvolution
from cirq_gauge.fidelity.evolution.holdings import (
    FUSE_INTO_READING,
    GIVE_LINES,
    Ends,
    Holds,
    padded,
    with_late_sites,
)
from cirq_gauge.fidelity.evolution.locations import MISREADINGS, RECOVERY, SOURCES, Locations
from cirq_gauge.fidelity.evolution.transports import Transports
from cirq_gauge.fidelity.many_rounds.round_sampler import errors_of
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import class_tables, first_labels
from cirq_gauge.theory.trotter.splitting import CHECKED


class DrawnFaults(NamedTuple):
    """The faults in one run of a layer.

    Attributes:
        shots: The shot of each.
        places: Its row of the layer's `Locations`.
        values: For each of its two qudits, its index in `Outcomes.values`.
    """

    shots: Ints
    places: Ints
    values: Ints


class Shots(NamedTuple):
    """What became of some shots.

    Attributes:
        scores: The bound on each one's fidelity.
        weights: Its chance, over the chance with which it was drawn.
        is_clean: Whether its lines were all undone.
        shifts: How many L_g errors from each source it has, of those that are drawn.
        overflowed: Whether a cluster grew too large to follow.
        lines: How many faults from each source gave it lines.
    """

    scores: Reals
    weights: Reals
    is_clean: Bools
    shifts: Ints
    overflowed: Bools
    lines: Ints


class EvolutionSampler:
    """Draws the faults of one schedule, given that none is an L_g error or a closed loop by itself.

    Attributes:
        poisson_rate: -ln of the chance that no fault of the whole evolution gives a line.
        checks: The number of noisy rounds.
    """

    def __init__(self, evolution: CheckedEvolution, every: int) -> None:
        self._evolution, code = evolution, evolution.code
        self._names, repeats = list(evolution.program(every).names()), evolution.repeats(every)
        self.checks = evolution.noisy_rounds(every)
        self._line_faults, self._reading_faults = {}, {}
        for name in repeats:
            places = evolution.locations(name)
            survival = np.maximum(1 - places.chances("shift") - places.chances("loop"), 1e-300)
            rates = places.chances("values") / survival
            # The last place never errs. It is there for a layer that has no other.
            self._line_faults[name] = Events(np.r_[np.where(places.has_line, rates, 0), 0])
            self._reading_faults[name] = Events(np.r_[np.where(places.has_line, 0, rates), 0])
        self.poisson_rate = sum(
            self._line_faults[name].poisson_rate * times for name, times in repeats.items()
        )
        self._last_decoder = evolution.decoder(every, perfect=True)
        self._decoder = self._last_decoder
        if self.checks:
            self._decoder = evolution.decoder(every, perfect=False)
        self._with_late_sites = GaugeCode(code.group, with_late_sites(code.lattice))
        dt = min(1e100, abs(evolution.splitting.dt))
        angles = dt * _half_spreads(code.group, evolution.splitting.link_energies)
        self._angles = {"electric": angles, "half": angles / 2, "half checked": angles / 2}

    def draw(
        self, seed: int, shots: int, *, lines: bool, misreadings: bool = True
    ) -> Iterator[DrawnFaults]:
        """Yields each layer's faults. Each shot has at least one that gives a line, or else none.

        A seed gives the same lines with `misreadings` and without.
        """
        line_rng, reading_rng = np.random.default_rng(seed).spawn(2)
        events = [self._line_faults[name] for name in self._names]
        none = np.zeros(0, np.int64)
        drawn = Events.in_turn(line_rng, shots, events) if lines else [(none, none)] * len(events)
        for name, (line_shots, line_places) in zip(self._names, drawn, strict=True):
            places = self._evolution.locations(name)
            line_values = _draw_values(line_rng, places, line_places)
            reading_shots, reading_places = self._reading_faults[name].draw(reading_rng, shots)
            reading_values = _draw_values(reading_rng, places, reading_places)
            is_kept = misreadings | (places.sources[reading_places] != MISREADINGS)
            yield DrawnFaults(
                np.concatenate([line_shots, reading_shots[is_kept]]),
                np.concatenate([line_places, reading_places[is_kept]]),
                np.concatenate([line_values, reading_values[is_kept]]),
            )

    def run(
        self,
        rng: np.random.Generator,
        shots: int,
        faults: Iterable[DrawnFaults],
        boost: float = 0.0,
    ) -> Shots:
        """Follows these faults, and draws those of the recoveries.

        Until a shot has a fault, each recovery gets one with at least the chance `boost`.
        """
        batch = _Batch(self._with_late_sites, shots, rng)
        memory = forests = None
        for name, drawn in zip(self._names, faults, strict=True):
            places = self._evolution.locations(name)
            if name in self._angles:
                batch.turn(self._angles[name])
            batch.add_lines(places, drawn)
            if name in CHECKED:
                readings = batch.charges()
                _misread(rng, self._evolution.code.group, readings, places, drawn)
                memory, forests = self._decoder.advance(memory, forests, readings)
                batch.transport(forests)
                batch.add_recovery_faults(self._evolution.transports, forests, boost)
        if not self._evolution.ends_noisy:
            _, forests = self._last_decoder.advance(memory, forests, batch.charges())
            batch.transport(forests)
        return batch.scored()


class _Batch:
    """Some shots as they run, on a lattice with late sites."""

    def __init__(self, code: GaugeCode, shots: int, rng: np.random.Generator) -> None:
        self._group, self._rng = code.group, rng
        self._true_sites = code.lattice.num_sites // 2
        self._errors = errors_of(code, shots, rng)
        self._angles = np.zeros(shots)
        self._weights = np.ones(shots)
        self._faults = np.zeros(shots, np.int64)  # On links, outside the recoveries.
        # Each of these counts has a column for each source.
        self._lines = np.zeros((shots, len(SOURCES)), np.int64)
        self._shifts = np.zeros_like(self._lines)
        self._dangling_shifts = np.zeros_like(self._lines)

    def charges(self) -> Ints:
        """Returns what perfect checks would read."""
        return self._errors.charges[:, : self._true_sites].copy()

    def turn(self, angle_by_irrep: Reals) -> None:
        """Lets an electric layer act on the lines that are there."""
        self._angles += self._errors.angles(angle_by_irrep)

    def add_lines(self, places: Locations, drawn: DrawnFaults) -> None:
        is_on_link = np.isin(places.holds[drawn.places], GIVE_LINES) & (drawn.values > 0)
        fault, qudit = np.nonzero(is_on_link)
        shot, place = drawn.shots[fault], drawn.places[fault]
        is_shifted, irrep = np.divmod(drawn.values[fault, qudit], len(self._group.classes))
        is_line = irrep > 0
        paths = places.paths[places.path_rows[place, qudit]]
        self._errors.add(shot[is_line], paths[is_line], irrep[is_line])
        np.add.at(self._lines, (shot, places.sources[place]), is_line)
        np.add.at(self._dangling_shifts, (shot, places.sources[place]), is_shifted)
        np.add.at(self._faults, shot, 1)

    def transport(self, forests: Bools) -> None:
        """Brings the late charges onto their sites, and then carries all along the forests."""
        is_late = self._errors.charges[:, self._true_sites :] > 0
        self._errors.transport(np.c_[forests, is_late])

    def add_recovery_faults(self, transports: Transports, forests: Bools, boost: float) -> None:
        """Draws the faults of the gates that have just carried charge along these forests."""
        shots = np.flatnonzero(forests.any(axis=1))
        # This is at least the chance of a fault, so only a shot that it picks can have one.
        chance = -np.expm1(-transports.poisson_rate * np.count_nonzero(forests[shots], axis=1))
        is_faultless = ~(self._lines + self._shifts)[shots].any(axis=1)
        raised = np.where(is_faultless & (chance > 0), np.maximum(chance, boost), chance)
        is_picked = self._rng.random(len(shots)) < raised
        self._weights[shots[is_picked]] *= chance[is_picked] / raised[is_picked]
        self._weights[shots[~is_picked]] *= (1 - chance[~is_picked]) / (1 - raised[~is_picked])

        lines: list[tuple[int, Ends, int]] = []
        for shot, bound in zip(shots[is_picked].tolist(), chance[is_picked].tolist(), strict=True):
            if self._shifts[shot, RECOVERY]:
                continue  # It has failed already.
            first_arrival = -math.log1p(-bound * self._rng.random())
            damage = transports.draw(self._rng, np.flatnonzero(forests[shot]), first_arrival)
            lines += [(shot, path, irrep) for path, irrep in damage.lines]
            self._shifts[shot, RECOVERY] += damage.is_shifted
        if lines:
            struck, paths, irreps = zip(*lines, strict=True)
            self._errors.add(np.array(struck), padded(paths), np.array(irreps))
            np.add.at(self._lines[:, RECOVERY], list(struck), 1)

    def scored(self) -> Shots:
        shifts = self._shifts
        if not self._group.is_abelian:  # See `Holds` for the shifts of dangling qudits.
            has_second_fault = self._faults + self._lines[:, RECOVERY] > 1
            shifts = shifts + np.where(has_second_fault[:, None], self._dangling_shifts, 0)
        is_clean = self._errors.is_clean & ~shifts.any(axis=1)
        scores = np.where(is_clean & (self._angles < math.pi / 2), np.cos(self._angles) ** 2, 0)
        return Shots(scores, self._weights, is_clean, shifts, self._errors.overflowed, self._lines)


def _half_spreads(group: FiniteGroup, energies: np.ndarray) -> Reals:
    """Returns half the spread of E(rho) - E(tau) for each sigma, and last for an unknown one."""
    if group.is_abelian:
        from cirq_gauge.fidelity.many_rounds.fluxes import products

        spreads = np.ptp(energies[products(group)] - energies, axis=1)
    else:
        changes = energies - energies[:, None]
        spreads = np.array([np.ptp(changes[copies > 0]) for copies in group.fusion])
    return np.r_[spreads / 2, np.ptp(energies)]


def _draw_values(rng: np.random.Generator, places: Locations, struck: Ints) -> Ints:
    """Draws what a fault at each of these places does to each of its two qudits."""
    values, kinds = np.zeros((len(struck), 2), np.int64), places.kinds[struck]
    for kind in np.unique(kinds):
        chances, is_of_kind = places.outcomes[kind].values, kinds == kind
        drawn = draw(chances.cumsum(), rng.random(np.count_nonzero(is_of_kind)))
        values[is_of_kind] = np.transpose(np.unravel_index(drawn, chances.shape))
    return values


def _misread(
    rng: np.random.Generator,
    group: FiniteGroup,
    readings: Ints,
    places: Locations,
    drawn: DrawnFaults,
) -> None:
    """Changes the readings by the faults of the ancillae, in the order in which those strike."""
    holds, sites, values = places.holds[drawn.places, 0], places.sites[drawn.places], drawn.values
    order = np.argsort(holds, kind="stable")
    waiting = order[places.is_on_ancilla[drawn.places[order]] & (values[order, 0] > 0)]
    while len(waiting):  # Each pass takes the first fault that waits for each reading.
        reading = drawn.shots[waiting] * readings.shape[1] + sites[waiting]
        _, firsts = np.unique(reading, return_index=True)
        now, waiting = waiting[firsts], np.delete(waiting, firsts)
        where = drawn.shots[now], sites[now]
        readings[where] = _changed(rng, group, readings[where], holds[now], values[now, 0])


def _changed(
    rng: np.random.Generator, group: FiniteGroup, irreps: Ints, holds: Ints, values: Ints
) -> Ints:
    """Returns what is read in place of each irrep, after one fault of its ancilla."""
    changed = (irreps + values) % len(group.classes)  # This is what a pointer does.
    is_fused = np.isin(holds, FUSE_INTO_READING)
    if is_fused.any():
        ratios, projectors = class_tables(group)
        odds = (ratios[irreps[is_fused]] * ratios[values[is_fused]]) @ projectors.T
        changed[is_fused] = draw_rows(odds.real.round(12), rng.random(len(odds)))
    is_label = holds == Holds.LABEL
    if is_label.any():  # The label's m and n are random, and the fault shifts it as an element.
        measured = irreps[is_label]
        labels = first_labels(group)[measured] + rng.integers(group.dims[measured] ** 2)
        changed[is_label] = group.electric_labels[group.table[values[is_label], labels], 0]
    return changed
