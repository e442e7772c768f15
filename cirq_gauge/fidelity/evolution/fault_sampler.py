"""Follows drawn faults through the protected evolution, and scores what comes back.

A shot that ends with a line left, or with a closed loop, scores 0. Any other scores cos^2 of an
angle. Lines commute with the magnetic layer. But an electric layer of duration t gives a link in
tau, under a line in sigma, the phase of some rho in sigma x tau in place of its own. That turns the
state by at most t / 2 times the spread of E(rho) - E(tau), and angles add at worst.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.events import Events
from cirq_gauge._common.sampling import draw, draw_rows
from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity.evolution import locations
from cirq_gauge.fidelity.evolution.locations import RECOVERY, SOURCES, Locations
from cirq_gauge.fidelity.evolution.outcomes import LINES, Role
from cirq_gauge.fidelity.evolution.protection import CHECKED, Protection
from cirq_gauge.fidelity.many_rounds.round_sampler import errors_of
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import class_tables

if TYPE_CHECKING:
    from cirq_gauge.fidelity.many_rounds.clusters import Clusters
    from cirq_gauge.fidelity.many_rounds.fluxes import Fluxes

_Ints = NDArray[np.int64]
_Reals = NDArray[np.float64]


class Faults(NamedTuple):
    """The faults of one block: the shot and place of each, and a value for each of two qudits."""

    shots: _Ints
    places: _Ints
    values: _Ints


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

    scores: _Reals
    weights: _Reals
    is_clean: NDArray[np.bool_]
    shifts: _Ints
    overflowed: NDArray[np.bool_]
    lines: _Ints

    @classmethod
    def blank(cls, count: int) -> Shots:
        clean, overflowed = np.zeros((2, count), bool)
        shifts, lines = np.zeros((2, count, len(SOURCES)), np.int64)
        return cls(np.zeros(count), np.ones(count), clean, shifts, overflowed, lines)


def spreads(group: FiniteGroup, energies: np.ndarray) -> _Reals:
    """Half the spread of E(rho) - E(tau) for each sigma, and last that for an unknown one."""
    if group.is_abelian:
        from cirq_gauge.fidelity.many_rounds.fluxes import products

        found = np.ptp(energies[products(group)] - energies, axis=1)
    else:
        changes = energies - energies[:, None]
        found = np.array([np.ptp(changes[copies > 0]) for copies in group.fusion])
    return np.r_[found / 2, np.ptp(energies)]


class EvolutionSampler:
    """Draws the faults of one schedule, given that none is an L_g error or a closed loop by itself.

    Attributes:
        poisson_rate: That of the faults which give lines, over the whole evolution.
        checks: The number of noisy checks.
    """

    def __init__(self, protection: Protection, every: int) -> None:
        self._protection, self._code = protection, protection.code
        self._timeline, repeats = protection.timeline(every), protection.repeats(every)
        self.checks = protection.noisy_rounds(every)
        self._places = {name: protection.locations(name) for name in repeats}
        self._lines, self._readings = {}, {}
        for name, found in self._places.items():
            survival = np.maximum(1 - found.chances("shift") - found.chances("loop"), 1e-300)
            rates = found.chances("values") / survival
            self._lines[name] = Events(np.r_[rates * found.has_line, 0])
            self._readings[name] = Events(np.r_[rates * ~found.has_line, 0])
        self.poisson_rate = sum(
            self._lines[name].poisson_rate * count for name, count in repeats.items()
        )
        self._final = protection.decoder(every, perfect=True)
        self._decoder = protection.decoder(every, perfect=False) if self.checks else self._final
        self._shadowed = GaugeCode(self._code.group, locations.with_shadows(self._code.lattice))
        angles = min(1e100, abs(protection.splitting.dt)) * spreads(
            self._code.group, protection.splitting.link_energies
        )
        self._angles = {"electric": angles, "half": angles / 2, "half checked": angles / 2}

    def draw(
        self, seed: int, shots: int, *, lines: bool, misreadings: bool = True
    ) -> Iterator[Faults]:
        """The faults of each block, with at least one that gives a line, or else with none.

        A seed gives the same lines with `misreadings` and without.
        """
        rng, other = np.random.default_rng(seed).spawn(2)
        events, none = [self._lines[name] for name in self._timeline], np.zeros(0, np.int64)
        drawn = Events.in_turn(rng, shots, events) if lines else [(none, none)] * len(events)
        for name, (shot, place) in zip(self._timeline, drawn, strict=True):
            found = self._places[name]
            faults = Faults(shot, place, _values(rng, found, place))
            shot, place = self._readings[name].draw(other, shots)
            kept = misreadings | (found.sources[place] != locations.MISREADINGS)
            more = shot[kept], place[kept], _values(other, found, place)[kept]
            yield Faults(*map(np.concatenate, zip(faults, more, strict=True)))

    def run(
        self, rng: np.random.Generator, shots: int, faults: Iterable[Faults], boost: float = 0.0
    ) -> Shots:
        """Follows these faults, and draws those of the recoveries.

        Until a shot has one of those, each recovery gets one with at least the chance `boost`.
        """
        errors, lattice = errors_of(self._shadowed, shots, rng), self._code.lattice
        result = Shots.blank(shots)
        angles, memory, forests = np.zeros(shots), None, None
        loose, count = np.zeros_like(result.shifts), np.zeros(shots, np.int64)
        for name, block in zip(self._timeline, faults, strict=True):
            found = self._places[name]
            if name in self._angles:
                angles += errors.angles(self._angles[name])
            roles, targets = found.roles[block.places], found.targets[block.places]
            fault, qudit = np.nonzero(np.isin(roles, LINES) & (block.values > 0))
            shot, source = block.shots[fault], found.sources[block.places[fault]]
            shift, irrep = np.divmod(block.values[fault, qudit], len(self._code.group.classes))
            errors.add(*(a[irrep > 0] for a in (shot, found.paths[targets[fault, qudit]], irrep)))
            np.add.at(result.lines, (shot, source), irrep > 0)
            np.add.at(loose, (shot, source), shift)
            np.add.at(count, shot, 1)
            if name in CHECKED:
                readings = errors.charges[:, : lattice.num_sites].copy()
                first = block.shots, targets[:, 0], roles[:, 0], block.values[:, 0]
                _misread(rng, self._code.group, readings, *first)
                memory, forests = self._decoder.advance(memory, forests, readings)
                self._transport(errors, forests)
                self._recover(rng, errors, forests, result, boost)
        if not self._protection.ends_noisy:
            readings = errors.charges[:, : lattice.num_sites].copy()
            self._transport(errors, self._final.advance(memory, forests, readings)[1])
        if not self._code.group.is_abelian:
            result.shifts[:] += loose * (count + result.lines[:, RECOVERY] > 1)[:, None]
        result.is_clean[:] = errors.is_clean & ~result.shifts.any(axis=1)
        result.overflowed[:] = errors.overflowed
        result.scores[:] = result.is_clean * (angles < math.pi / 2) * np.cos(angles) ** 2
        return result

    def _transport(self, errors: Clusters | Fluxes, forests: NDArray[np.bool_]) -> None:
        """Brings the shadows' charges onto their sites, and then carries all along the forests."""
        late = errors.charges[:, self._code.lattice.num_sites :] > 0
        errors.transport(np.c_[forests, late])

    def _recover(
        self,
        rng: np.random.Generator,
        errors: Clusters | Fluxes,
        forests: NDArray[np.bool_],
        result: Shots,
        boost: float,
    ) -> None:
        transports, shots = self._protection.transports, np.flatnonzero(forests.any(axis=1))
        # Only a shot whose first arrival comes before this bound can have a fault.
        chance = -np.expm1(-transports.poisson_rate * np.count_nonzero(forests[shots], axis=1))
        is_first = ~(result.lines + result.shifts)[shots].any(axis=1)
        raised = np.maximum(chance, boost * (is_first & (chance > 0)))
        hit = rng.random(len(shots)) < raised
        result.weights[shots[hit]] *= chance[hit] / raised[hit]
        result.weights[shots[~hit]] *= (1 - chance[~hit]) / (1 - raised[~hit])
        lines = []
        for shot, bound in zip(shots[hit].tolist(), chance[hit].tolist(), strict=True):
            if result.shifts[shot, RECOVERY]:
                continue
            arrival = -math.log1p(-bound * rng.random())
            for (kind, paths), eps in transports.draw(rng, np.flatnonzero(forests[shot]), arrival):
                sums = np.r_[kind.shift, kind.values.ravel()].cumsum()
                outcome = int(sums.searchsorted(rng.random() * eps, side="right"))
                if outcome == 0:  # An L_g error, after which nothing else matters.
                    result.shifts[shot, RECOVERY] += 1
                    break
                if outcome < len(sums):
                    values = divmod(outcome - 1, kind.values.shape[1])
                    lines += [(shot, p, v) for p, v in zip(paths, values, strict=False) if v]
        if lines:
            where, paths, irreps = zip(*lines, strict=True)
            errors.add(np.array(where), locations.padded(paths), np.array(irreps))
            np.add.at(result.lines[:, RECOVERY], list(where), 1)


def _values(rng: np.random.Generator, found: Locations, places: _Ints) -> _Ints:
    """What a fault at each of these places does to each of two qudits."""
    values, kinds = np.zeros((len(places), 2), np.int64), found.kinds[places]
    for kind in np.unique(kinds):
        odds, same = found.outcomes[kind].values, kinds == kind
        drawn = draw(odds.cumsum(), rng.random(np.count_nonzero(same)))
        values[same] = np.transpose(np.divmod(drawn, odds.shape[1]))
    return values


def _misread(
    rng: np.random.Generator,
    group: FiniteGroup,
    readings: _Ints,
    shots: _Ints,
    sites: _Ints,
    roles: _Ints,
    values: _Ints,
) -> None:
    """Changes the readings by the faults of the ancillae, in the order of their roles."""
    irreps, order = len(group.classes), np.argsort(roles, kind="stable")
    waiting = order[(roles[order] >= Role.READY) & (values[order] > 0)]
    while len(waiting):  # One fault for each reading at a time.
        _, firsts = np.unique(
            shots[waiting] * readings.shape[1] + sites[waiting], return_index=True
        )
        now, waiting = waiting[firsts], np.delete(waiting, firsts)
        taus, role, value = readings[shots[now], sites[now]], roles[now], values[now]
        new = (taus + value) % irreps
        if (fused := role < Role.LABEL).any():
            ratios, projectors = class_tables(group)
            odds = ((ratios[taus[fused]] * ratios[value[fused]]) @ projectors.T).real.round(12)
            new[fused] = draw_rows(odds, rng.random(len(odds)))
        if (moved := role == Role.LABEL).any():
            sizes = group.dims**2
            labels = (sizes.cumsum() - sizes)[taus[moved]] + rng.integers(sizes[taus[moved]])
            new[moved] = group.electric_labels[group.table[value[moved], labels], 0]
        readings[shots[now], sites[now]] = new
