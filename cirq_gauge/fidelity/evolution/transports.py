"""Faults in the gates of a recovery, which are known only once its forest is.

One move of a transport gathers a site's star onto its pivot, resets that, and spreads it again. A
Gamma fault before the reset is a line on that link before the move, and any other is one after it.
The later moves then carry the line's ends as they carry every charge.
"""

from __future__ import annotations

import bisect
import collections
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.events import poisson_rates
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.encoding import transport_step, transport_steps
from cirq_gauge.fidelity.evolution.holdings import Ends, Holds, no_rule_for, reverse
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.gates import FourierGate, MultiplyGate
from cirq_gauge.noise import GaugeNoiseModel

_Links = tuple[int, ...]
_Move = tuple[int, int, int]
"""The site that is made neutral, the link that takes its charge, and that link's sign there."""


class Damage(NamedTuple):
    """What the faults of one recovery did: its lines with their irreps, and any L_g error."""

    lines: list[tuple[Ends, int]]
    is_shifted: bool


class _Gate(NamedTuple):
    """A gate of a move: what each of its links then holds, and the noise on some of them."""

    holds: dict[int, Holds]
    is_after_reset: bool
    noise: list[tuple[Any, _Links]]


class _LinkHistory:
    """The moments of a link's gates in one recovery, and its state before and after each.

    A state is what the link holds, and the first move that would carry a line on it.
    """

    def __init__(self) -> None:
        self.moments: list[int] = []
        self.states = [(Holds.PATH, 0)]

    @property
    def free_from(self) -> int:
        return self.moments[-1] + 1 if self.moments else 0

    def state_after(self, moment: int) -> tuple[Holds, int]:
        return self.states[bisect.bisect(self.moments, moment)]


class Transports:
    """Draws the faults of noisy recoveries."""

    def __init__(self, code: GaugeCode, model: GaugeNoiseModel, cache: ChannelCache) -> None:
        self._code, self._model, self._cache = code, model, cache
        self._link_of = {qudit: link for link, qudit in enumerate(code.qudits)}
        self._idle = [model.idle_on(qudit) for qudit in code.qudits]
        self._rates: dict[int, float] = {}
        self._idle_sums = np.cumsum([self._rate_of(channel) for channel in self._idle])

    @functools.cached_property
    def poisson_rate(self) -> float:
        """A bound on the Poisson rate of the faults that each link of a forest brings."""

        def of_gate(gate: _Gate) -> float:
            return self._idle_sums[-1] + sum(self._rate_of(channel) for channel, _ in gate.noise)

        return max(sum(map(of_gate, gates)) for gates in self._gates.values())

    def draw(self, rng: np.random.Generator, forest: np.ndarray, first_arrival: float) -> Damage:
        """Draws the faults of the transport along a forest.

        They are the arrivals of a Poisson process along its places, from this first one.
        """
        moves = transport_steps(self._code.lattice, forest.tolist())
        histories, places = self._laid_out(moves)
        lines: list[tuple[Ends, int]] = []
        for (moment, links), channel in self._struck(rng, histories, places, first_arrival).items():
            states = [histories[link].state_after(moment) for link in links]
            outcomes = self._cache.outcomes(channel, [holds for holds, _ in states])
            drawn = rng.random() * -math.expm1(-self._rate_of(channel))
            if drawn < outcomes.shift:
                return Damage(lines, is_shifted=True)  # Nothing else matters after that.
            index = (
                np.r_[outcomes.shift, outcomes.values.ravel()].cumsum().searchsorted(drawn, "right")
            )
            if index > outcomes.values.size:
                continue  # The fault is harmless.
            irreps = divmod(int(index) - 1, outcomes.values.shape[1])
            for link, (_, first_move), irrep in zip(links, states, irreps, strict=False):
                if irrep:
                    lines.append((self._carried(link, moves[first_move:]), irrep))
        return Damage(lines, is_shifted=False)

    def _laid_out(
        self, moves: list[_Move]
    ) -> tuple[dict[int, _LinkHistory], list[tuple[int, _Links, Any]]]:
        """Returns each link's history, and the moment, links and channel of each noisy gate."""
        histories: dict[int, _LinkHistory] = collections.defaultdict(_LinkHistory)
        places = []
        for index, (site, pivot, _) in enumerate(moves):
            for gate in self._gates[site, pivot]:
                moment = max(histories[link].free_from for link in gate.holds)
                first_move = index + 1 if gate.is_after_reset else index
                for link, holds in gate.holds.items():
                    histories[link].moments.append(moment)
                    histories[link].states.append((holds, first_move))
                places += [(moment, links, channel) for channel, links in gate.noise]
        return histories, places

    def _struck(
        self,
        rng: np.random.Generator,
        histories: dict[int, _LinkHistory],
        places: list[tuple[int, _Links, Any]],
        arrival: float,
    ) -> dict[tuple[int, _Links], Any]:
        """Returns the channel that errs, by moment and links. The gates come first, then idling."""
        depth = max(history.free_from for history in histories.values())
        gate_sums = [0.0, *itertools.accumulate(self._rate_of(channel) for *_, channel in places)]
        struck = {}
        while arrival < gate_sums[-1] + depth * self._idle_sums[-1]:
            if arrival < gate_sums[-1]:
                moment, links, channel = places[bisect.bisect(gate_sums, arrival) - 1]
                struck[moment, links] = channel
            else:
                whole, part = divmod(arrival - gate_sums[-1], self._idle_sums[-1])
                moment, link = int(whole), bisect.bisect(self._idle_sums, part)
                if moment not in histories[link].moments:
                    struck[moment, (link,)] = self._idle[link]
            arrival += rng.exponential()
        return struck

    def _carried(self, link: int, moves: list[_Move]) -> Ends:
        """Returns the line that an error on a link has become after these moves."""
        ends, ways = self._code.lattice.ends, []
        for site in ends[link]:
            way = []
            for leaf, pivot, sign in moves:
                if leaf == site:
                    tail, head = ends[pivot]
                    way.append(2 * pivot if sign > 0 else 2 * pivot + 1)
                    site = head if sign > 0 else tail
            ways.append(way)
        from_tail, from_head = ways
        return *reverse(from_tail), 2 * link, *from_head

    def _rate_of(self, channel: cirq.Gate | None) -> float:
        """Returns a channel's Poisson rate."""
        if id(channel) not in self._rates:
            eps = 0.0 if channel is None else self._cache.rates(channel).eps
            self._rates[id(channel)] = float(poisson_rates(np.array(eps)))
        return self._rates[id(channel)]

    @functools.cached_property
    def _gates(self) -> dict[tuple[int, int], list[_Gate]]:
        """The gates of every possible move, by its site and pivot."""
        return {
            (site, pivot): list(self._gates_of(site, pivot, sign))
            for site, star in enumerate(self._code.lattice.stars)
            for pivot, sign in star
        }

    def _gates_of(self, site: int, pivot: int, sign: int) -> Iterator[_Gate]:
        ops = transport_step(self._code, site, pivot, sign)
        reset = next(i for i, op in enumerate(ops) if isinstance(op.gate, cirq.ResetChannel))
        for index, op in enumerate(ops):
            if not isinstance(op.gate, MultiplyGate | FourierGate | cirq.ResetChannel):
                raise no_rule_for(op.gate)
            holds = {self._link_of[qudit]: Holds.PATH for qudit in op.qubits}
            if index == reset:
                holds[pivot] = Holds.BLANK
            elif abs(index - reset) == 1 and index < len(ops) - 1:
                holds[pivot] = Holds.PIVOT
            noise = [
                (error.gate, tuple(self._link_of[qudit] for qudit in error.qubits))
                for error in self._model.errors_after(op)
            ]
            yield _Gate(holds, index >= reset, noise)
