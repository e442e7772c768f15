"""The evolution that keeps every link, with its checks, its decoder and where it can err."""

from __future__ import annotations

import collections
import copy
import dataclasses
import functools
import math

import cirq
import numpy as np

from cirq_gauge import decoders
from cirq_gauge.code import Recovery
from cirq_gauge.code.checks import PREPARING_MOMENTS, charge_keys, check_layer
from cirq_gauge.code.links import data_qudits, site_options
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.fidelity.evolution.locations import IDLING, Locations, follow
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.fidelity.evolution.transports import Transports
from cirq_gauge.groups.by_irrep import label_weights
from cirq_gauge.noise import DiagonalChannel, GaugeNoiseModel
from cirq_gauge.noise.links import LinkChannels, link_channels
from cirq_gauge.programs.program import Program
from cirq_gauge.theory.trotter import every_link
from cirq_gauge.theory.trotter.splitting import CHECKED, Splitting

_KEY = "charge"
_MOST_IDLING = 0.4  # Up to this share of the errors, the layout for gate noise does about as well.
_MOST_PRIOR = 0.2  # The highest rate that the decoder is told to expect.


class CheckedEvolution:
    """The layers of `trotter` and of `measure(neutral=True)`, under a noise model.

    A schedule is given by `every`, the number of steps between noisy checks. None follows the last
    step, so `every >= steps` means none at all. The last round is perfect, unless `ends_noisy`.

    Attributes:
        layers: Those of `Splitting.timeline`, by name.
        check: One round of checks.
        per_site: Whether each site has its own ancilla in them.
        transports: The faults of the recoveries.
    """

    def __init__(
        self, splitting: Splitting, model: GaugeNoiseModel, cache: ChannelCache, per_site: bool
    ) -> None:
        self.splitting, self.model, self.cache = splitting, model, cache
        self.code = splitting.code
        self.per_site = per_site
        self.ends_noisy = False
        self.check = check_layer(self.code, _KEY, per_site=per_site, neutral=True)
        self._locations: dict[str, Locations] = {}

        group, lattice = self.code.group, self.code.lattice
        rates, shares, is_even = self._plan()
        if not rates.any():  # The decoder needs some prior all the same.
            rates = rates + 1e-6
            shares = np.r_[0, group.dims[1:] ** 2]
        rates = np.maximum(rates, every_link.LEAST_SHARE * rates.max())
        self._highest_rate = rates.max()
        self._irrep_shares = shares / shares.sum()
        if is_even:  # That is what `trotter` is laid out for.
            self._costs = every_link.even_costs(lattice)
        else:
            self._costs = every_link.costs_of(lattice, rates)
        self.layers = dict(every_link.on_every_link(splitting, self._costs).layers)
        for name, before in zip(CHECKED, ("magnetic", "half"), strict=True):
            if before in self.layers:
                self.layers[name] = self.layers[before].then(self.check, PREPARING_MOMENTS)

    def _plan(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """Returns a step's rate of Gamma errors by link and by irrep, and whether it is even."""
        code, model, cache = self.code, self.model, self.cache
        self.transports = Transports(code, model, cache)
        # Which half of a plaquette takes the loop hardly moves the rates, so any layout gives them.
        plain = every_link.on_every_link(self.splitting, np.ones(len(code.qudits), np.int64))
        step = [follow(code, model, cache, plain.layers[name]) for name in ("electric", "magnetic")]
        rates = np.zeros(len(code.qudits))
        shares = np.zeros(len(code.group.classes))
        for places in step:
            paths, chances = places.lines()
            is_one_link = np.count_nonzero(paths >= 0, axis=1) == 1
            np.add.at(rates, paths[is_one_link, 0] // 2, chances[is_one_link].sum(axis=1))
            shares += chances.sum(axis=0)
        return rates, shares, _is_even_gate_noise(model, step)

    def locations(self, name: str) -> Locations:
        """Returns the places at which the layer of this name can have a fault."""
        if name not in self._locations:
            self._locations[name] = follow(self.code, self.model, self.cache, self.layers[name])
        return self._locations[name]

    def shortened(self, steps: int) -> CheckedEvolution:
        """Returns the same evolution for its first few steps alone."""
        short = copy.copy(self)
        short.splitting = dataclasses.replace(
            self.splitting, time=self.splitting.dt * steps, steps=steps
        )
        return short

    def with_noisy_end(self) -> CheckedEvolution:
        """Returns the same with a last round as noisy as the others, in place of a perfect one."""
        noisy = copy.copy(self)
        noisy.ends_noisy = True
        return noisy

    def program(self, every: int | None) -> Program:
        """Returns the noisy part of a schedule's circuit, but for its recoveries."""
        timeline = self.splitting.timeline(every, ends_noisy=self.ends_noisy)
        return Program(data_qudits(self.code), self.layers, timeline)

    def repeats(self, every: int) -> collections.Counter[str]:
        """Returns how often each layer runs in a schedule."""
        return self.program(every).repeats()

    def noisy_rounds(self, every: int) -> int:
        repeats = self.repeats(every)
        return sum(repeats[name] for name in CHECKED)

    def priors(self, every: int) -> LinkChannels:
        """Returns the noise that the decoder is to expect between two checks."""
        group, costs = self.code.group, self._costs
        highest = min(_MOST_PRIOR, min(every, self.splitting.steps) * self._highest_rate)
        channels = {}
        for cost in np.unique(costs).tolist():
            weights = np.zeros((group.order,) * 2)
            weights[0] = label_weights(group, self._irrep_shares)
            weights *= highest * every_link.RATE_FACTOR ** float(costs.min() - cost)
            weights[0, 0] = 1 - weights.sum()
            channels[cost] = DiagonalChannel(group, weights)
        return link_channels([channels[cost] for cost in costs], group, self.code.lattice)

    @functools.cached_property
    def readout(self) -> float:
        """The chance of a wrong reading, from the model's `readout` and the ancillae's faults."""
        places = self.locations("checked")
        wrong = places.chances("values")[places.is_on_ancilla].sum()
        return -math.expm1(-wrong / self.code.lattice.num_sites)

    def decoder(self, every: int, *, perfect: bool) -> BatchDecoder:
        """Returns the decoder for a noisy round, or for the perfect one."""
        readout = 0.0 if perfect else self.readout
        group, lattice = self.code.group, self.code.lattice
        return decoders.decoder("spacetime", group, lattice, self.priors(every), readout=readout)

    def circuit(
        self, every: int | None, *, noisy: bool = True, recover: bool = True
    ) -> cirq.Circuit:
        """Builds the circuit of a schedule, or for None the one with no checks at all.

        Without `recover` the checks are only read, as post-selection needs.
        """
        self.splitting.require_memory(3 * self.layers["checked"].size)
        program, noise = self.program(every), self.model if noisy else None
        if every is None:
            return program.circuit(noise)
        recoveries = {}
        if recover and self.noisy_rounds(every):
            recoveries = dict.fromkeys(CHECKED, self._recovery(every, self.readout))
        moments = list(program.circuit(noise, after=recoveries))
        closing = cirq.reset_each(*sorted(self.check.qudits - set(program.qudits)))
        if not self.ends_noisy:
            moments += self.check.to_cirq()
            if recover:
                closing.insert(0, self._recovery(every, readout=0.0))
        return cirq.Circuit.from_moments(*moments, cirq.Moment(closing))

    def _recovery(self, every: int, readout: float) -> Recovery:
        code = self.code
        return Recovery(
            code.group,
            code.lattice,
            data_qudits(code),
            charge_keys(code, _KEY),
            decoder="spacetime",
            noise=self.priors(every),
            readout=readout,
            **site_options(code),
        )


def _is_even_gate_noise(model: GaugeNoiseModel, step: list[Locations]) -> bool:
    """Returns whether all links are alike, and the gates give most of the Gamma errors."""
    if isinstance(model.gate, tuple) or isinstance(model.idle, tuple):
        return False
    chances = np.concatenate([places.chances("lines") for places in step])
    sources = np.concatenate([places.sources for places in step])
    return bool(chances[sources == IDLING].sum() <= chances.sum() * _MOST_IDLING)
