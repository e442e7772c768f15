"""The evolution that keeps every link: its circuits with and without checks, and their faults."""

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
from cirq_gauge.code.checks import charge_keys
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.fidelity.evolution import blocks
from cirq_gauge.fidelity.evolution.blocks import Block, Step
from cirq_gauge.fidelity.evolution.locations import Locations, follow
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache, Role
from cirq_gauge.fidelity.evolution.transports import Transports
from cirq_gauge.gates import ElectricPhaseGate
from cirq_gauge.noise import DiagonalChannel, GaugeNoiseModel
from cirq_gauge.noise.links import LinkChannels, link_channels
from cirq_gauge.theory.evolution import Splitting

_LEVEL = 1.1  # The decoder's rates are powers of this, so that links share a few channels.
_LEAST_SHARE = 1e-3  # The quietest link that the decoder allows for, beside the noisiest.

CHECKED = "checked", "half checked"
"""The blocks that end in noisy checks."""


class Protection:
    """The blocks `half`, `electric` and `magnetic`, and those of `CHECKED`, which add the checks.

    A schedule is given by `every`, the number of steps between noisy checks. None follows the last
    step, so `every >= steps` means none at all. The last round is perfect, unless `ends_noisy`.
    """

    def __init__(
        self, splitting: Splitting, model: GaugeNoiseModel, cache: ChannelCache, per_site: bool
    ) -> None:
        self.splitting, self.model, self.cache = splitting, model, cache
        self.code = splitting.code
        self.ends_noisy = False
        self._locations: dict[str, Locations] = {}
        self.blocks: dict[str, Block] = {}
        for name, dt in (("half", splitting.dt / 2), ("electric", splitting.dt)):
            gate = ElectricPhaseGate(self.code.group, splitting.link_energies, dt)
            self.blocks[name] = [[Step(gate.on(qudit)) for qudit in self.code.qudits]]
        self.transports = Transports(self.code, model, cache)
        self.check = blocks.check_block(self.code, per_site=per_site)
        # Which half of a plaquette takes the loop depends on the rates, but hardly moves them.
        self.blocks["magnetic"] = blocks.magnetic_block(splitting, np.ones(len(self.code.qudits)))
        self._rates, self._shares = self._link_rates()
        costs = np.round(-np.log(self._rates / self._rates.max()) / math.log(_LEVEL)).astype(int)
        costs += round(-math.log(_LEAST_SHARE) / math.log(_LEVEL))  # So a longer path costs more.
        self._costs = blocks.without_ties(self.code.lattice, costs)
        self.blocks["magnetic"] = blocks.magnetic_block(splitting, self._costs)
        self.blocks["checked"] = blocks.followed_by(self.blocks["magnetic"], self.check)
        self.blocks["half checked"] = blocks.followed_by(self.blocks["half"], self.check)
        del self._locations["magnetic"]

    def _link_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Each link's rate of Gamma errors in a step, and the share of each irrep in all."""
        rates, shares = np.zeros(len(self.code.qudits)), np.zeros(len(self.code.group.classes))
        for found in map(self.locations, ("electric", "magnetic")):
            paths, odds = found.lines()
            single = np.count_nonzero(paths >= 0, axis=1) == 1
            np.add.at(rates, paths[single, 0] >> 1, odds[single].sum(axis=1))
            shares += odds.sum(axis=0)
        if not rates.any():
            rates, shares = rates + 1e-6, np.r_[0, self.code.group.dims[1:] ** 2]
        return np.maximum(rates, _LEAST_SHARE * rates.max()), shares / shares.sum()

    def locations(self, name: str) -> Locations:
        if name not in self._locations:
            self._locations[name] = follow(self.code, self.model, self.cache, self.blocks[name])
        return self._locations[name]

    def shortened(self, steps: int) -> Protection:
        """The same for the first few steps alone."""
        short = copy.copy(self)
        short.splitting = dataclasses.replace(
            self.splitting, time=self.splitting.dt * steps, steps=steps
        )
        return short

    def with_noisy_end(self) -> Protection:
        """The same with a last round as noisy as the others, in place of the perfect one."""
        noisy = copy.copy(self)
        noisy.ends_noisy = True
        return noisy

    def timeline(self, every: int) -> list[str]:
        """The names of the blocks, in order."""
        steps, names = self.splitting.steps, []
        for step in range(1, steps + 1):
            is_checked = step % every == 0 and step < steps
            names += ["electric", "checked" if is_checked else "magnetic"]
        if self.splitting.order == 2:
            names[0] = "half"
            names.append("half checked" if self.ends_noisy else "half")
        elif self.ends_noisy:
            names[-1] = "checked"
        return names

    def repeats(self, every: int) -> collections.Counter[str]:
        """How often each block of `timeline` occurs."""
        counts = collections.Counter(self.timeline(every))
        return collections.Counter({name: counts[name] for name in self.blocks if counts[name]})

    def noisy_rounds(self, every: int) -> int:
        return (self.splitting.steps - 1) // every + self.ends_noisy

    def priors(self, every: int) -> LinkChannels:
        """The noise that the decoder is to expect between two checks."""
        group, span = self.code.group, min(every, self.splitting.steps)
        top, channels = min(0.2, span * self._rates.max()), {}
        for cost in np.unique(self._costs).tolist():
            weights = np.zeros((group.order,) * 2)
            weights[0] = (self._shares / group.dims**2)[group.electric_labels[:, 0]]
            weights *= top * _LEVEL ** float(self._costs.min() - cost)
            weights[0, 0] = 1 - weights.sum()
            channels[cost] = DiagonalChannel(group, weights)
        return link_channels([channels[cost] for cost in self._costs], group, self.code.lattice)

    @functools.cached_property
    def readout(self) -> float:
        """The chance of a wrong reading, from the model's `readout` and the ancillae's faults."""
        found = self.locations("checked")
        wrong = found.chances("values")[(found.roles[:, 0] >= Role.READY)].sum()
        return -math.expm1(-wrong / self.code.lattice.num_sites)

    def decoder(self, every: int, *, perfect: bool) -> BatchDecoder:
        where = self.code.group, self.code.lattice, self.priors(every)
        return decoders.decoder("spacetime", *where, readout=0.0 if perfect else self.readout)

    def circuit(
        self, every: int | None, *, noisy: bool = True, recover: bool = True
    ) -> cirq.Circuit:
        """The circuit of a schedule, or for None the one with no checks at all.

        Without `recover` the checks are only read, as post-selection needs.
        """
        timeline = self.timeline(every or self.splitting.steps)
        self.splitting.require_memory(3 * sum(map(len, self.blocks["checked"])))
        moments = {}
        for name in set(timeline):
            moments[name] = blocks.moments_of(self.blocks[name])
            if every and recover and name in CHECKED:
                moments[name].append(cirq.Moment(self._recovery(every, self.readout)))
            if noisy:
                noise = self.model.noisy_moments(moments[name], self.code.qudits)
                moments[name] = list(cirq.flatten_to_ops_or_moments(noise))  # type: ignore[arg-type]
        whole = [moment for name in timeline for moment in moments[name]]
        if every is None:
            return cirq.Circuit.from_moments(*whole)
        closing = cirq.reset_each(*self.ancillae)
        if not self.ends_noisy:
            whole += blocks.moments_of(self.check)
            if recover:
                closing.insert(0, self._recovery(every, 0.0))
        return cirq.Circuit.from_moments(*whole, cirq.Moment(closing))

    @functools.cached_property
    def ancillae(self) -> list[cirq.Qid]:
        """The qudits that the checks use beside the links."""
        used = {qudit for moment in self.check for step in moment for qudit in step.op.qubits}
        return sorted(used - set(self.code.qudits))

    def _recovery(self, every: int, readout: float) -> Recovery:
        code, keys = self.code, charge_keys(self.code, blocks.KEY)
        where = code.group, code.lattice, code.qudits, keys
        return Recovery(*where, decoder="spacetime", noise=self.priors(every), readout=readout)
