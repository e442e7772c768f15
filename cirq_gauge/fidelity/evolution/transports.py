"""Faults in the gates of a recovery, which are known only once its forest is.

One step of a transport gathers a site's star onto its pivot, resets that, and spreads it again. A
Gamma fault before the reset is a line on that link before the step, and any other is one after it.
The later steps then carry the line's ends as they carry every charge.
"""

from __future__ import annotations

import bisect
import collections
import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.events import poisson_rates
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.encoding import transport_step, transport_steps
from cirq_gauge.fidelity.evolution.locations import Path, reverse
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache, Outcomes, Role
from cirq_gauge.noise import GaugeNoiseModel


class _Gate(NamedTuple):
    """A gate of a step: the role of each link after it, and the noise on some of those links."""

    roles: dict[int, Role]
    is_after_reset: bool
    noise: list[tuple[cirq.Gate, tuple[int, ...]]]


class Fault(NamedTuple):
    """A place in a recovery: its outcomes, and each qudit's line once the transport is over."""

    outcomes: Outcomes
    paths: list[Path]


class Transports:
    """Draws the faults of noisy recoveries."""

    def __init__(self, code: GaugeCode, model: GaugeNoiseModel, cache: ChannelCache) -> None:
        self._code, self._model, self._catalogue = code, model, cache
        self._number = {qudit: link for link, qudit in enumerate(code.qudits)}
        self._idle = [model.idle_on(qudit) for qudit in code.qudits]
        self._poisson_rates: dict[int, float] = {}
        self._idle_sums = np.cumsum([self._poisson_rate(channel) for channel in self._idle])

    @functools.cached_property
    def _steps(self) -> dict[tuple[int, int], list[_Gate]]:
        return {
            (site, link): list(self._gates(site, link, sign))
            for site, star in enumerate(self._code.lattice.stars)
            for link, sign in star
        }

    @functools.cached_property
    def poisson_rate(self) -> float:
        """A bound on the Poisson rate of the faults that each link of a forest brings."""
        return max(
            sum(
                self._idle_sums[-1] + sum(self._poisson_rate(c) for c, _ in gate.noise)
                for gate in gates
            )
            for gates in self._steps.values()
        )

    def _poisson_rate(self, channel: cirq.Gate | None) -> float:
        if id(channel) not in self._poisson_rates:
            eps = 0.0 if channel is None else self._catalogue.rates(channel).eps
            self._poisson_rates[id(channel)] = float(poisson_rates(np.array(eps)))
        return self._poisson_rates[id(channel)]

    def _gates(self, site: int, pivot: int, sign: int) -> Iterator[_Gate]:
        ops = transport_step(self._code, site, pivot, sign)
        reset = next(i for i, op in enumerate(ops) if isinstance(op.gate, cirq.ResetChannel))
        for i, op in enumerate(ops):
            roles = {self._number[qudit]: Role.PATH for qudit in op.qubits}
            if i == reset:
                roles[pivot] = Role.BLANK
            elif abs(i - reset) == 1 and i < len(ops) - 1:
                roles[pivot] = Role.PIVOT
            errors = self._model.errors_after(op)
            noise = [(e.gate, tuple(map(self._number.__getitem__, e.qubits))) for e in errors]
            yield _Gate(roles, i >= reset, noise)  # type: ignore[arg-type]

    def draw(
        self, rng: np.random.Generator, forest: np.ndarray, arrival: float
    ) -> Iterator[tuple[Fault, float]]:
        """The places at which a channel errs, each with the chance that it does.

        They are the arrivals of a Poisson process along the places, from this first one.
        """
        steps = transport_steps(self._code.lattice, forest.tolist())
        # For each link, the moments of its gates, and its role and first carrying step after each.
        moments: dict[int, list[int]] = collections.defaultdict(list)
        states: dict[int, list[tuple[Role, int]]] = collections.defaultdict(
            lambda: [(Role.PATH, 0)]
        )
        places = []
        for index, (site, pivot, _) in enumerate(steps):
            for gate in self._steps[site, pivot]:
                at = max(moments[link][-1] + 1 if moments[link] else 0 for link in gate.roles)
                for link, role in gate.roles.items():
                    moments[link].append(at)
                    states[link].append((role, index + gate.is_after_reset))
                places += [(at, channel, links) for channel, links in gate.noise]
        depth = 1 + max(times[-1] for times in moments.values())
        sums = [0.0, *itertools.accumulate(self._poisson_rate(channel) for _, channel, _ in places)]
        found = {}
        while arrival < sums[-1] + depth * self._idle_sums[-1]:
            if arrival < sums[-1]:
                at, channel, links = places[bisect.bisect(sums, arrival) - 1]
                found[at, links] = channel
            else:
                whole, part = divmod(arrival - sums[-1], self._idle_sums[-1])
                at, link = int(whole), bisect.bisect(self._idle_sums, part)
                if at not in moments[link]:
                    found[at, (link,)] = self._idle[link]  # type: ignore[assignment]
            arrival += rng.exponential()
        for (at, links), channel in found.items():
            held = [states[link][bisect.bisect(moments[link], at)] for link in links]
            outcomes = self._catalogue.outcomes(channel, [role for role, _ in held])
            paths = [self._carried(k, steps[i:]) for k, (_, i) in zip(links, held, strict=True)]
            yield Fault(outcomes, paths), -math.expm1(-self._poisson_rate(channel))

    def _carried(self, link: int, steps: list[tuple[int, int, int]]) -> Path:
        """The line that an error on a link becomes."""
        ends, ways = self._code.lattice.ends, []
        for site in ends[link]:
            way = []
            for leaf, over, sign in steps:
                if leaf == site:
                    way.append(2 * over + (sign < 0))
                    site = ends[over][sign > 0]
            ways.append(way)
        return *reverse(ways[0]), 2 * link, *ways[1]
