"""The evolution that keeps every link: its circuits with and without checks, and their faults."""

from __future__ import annotations

import collections
import copy
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator

import cirq
import numpy as np

from cirq_gauge import decoders
from cirq_gauge.code import Recovery
from cirq_gauge.code.syndromes import charge_keys
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.fidelity.evolution import blocks
from cirq_gauge.fidelity.evolution.blocks import Block, Step
from cirq_gauge.fidelity.evolution.locations import Locations, follow
from cirq_gauge.fidelity.evolution.outcomes import Catalogue, Role
from cirq_gauge.fidelity.evolution.transports import Transports
from cirq_gauge.gates import ElectricPhaseGate
from cirq_gauge.noise import DiagonalChannel, GaugeNoiseModel
from cirq_gauge.noise.links import LinkChannels, link_channels
from cirq_gauge.theory.evolution import Splitting

_LEVEL = 1.1  # The decoder's rates are powers of this, so that links share a few channels.
_LEAST_SHARE = 1e-3  # The quietest link that the decoder allows for, beside the noisiest.


class Protection:
    """The blocks `half`, `electric`, `magnetic` and `checked`, which is `magnetic` and the checks.

    A schedule is given by `every`, the number of steps between noisy checks. None follows the last
    step, so `every >= steps` means none at all.
    """

    def __init__(
        self, splitting: Splitting, model: GaugeNoiseModel, catalogue: Catalogue, per_site: bool
    ) -> None:
        self.splitting, self.model, self.catalogue = splitting, model, catalogue
        self.code = splitting.code
        self._locations: dict[str, Locations] = {}
        self.blocks: dict[str, Block] = {}
        for name, dt in (("half", splitting.dt / 2), ("electric", splitting.dt)):
            gate = ElectricPhaseGate(self.code.group, splitting.link_energies, dt)
            self.blocks[name] = [[Step(gate.on(qudit)) for qudit in self.code.qudits]]
        self.transports = Transports(self.code, model, catalogue)
        self.check = blocks.check_block(self.code, per_site=per_site)
        # Which half of a plaquette takes the loop depends on the rates, but hardly moves them.
        self.blocks["magnetic"] = blocks.magnetic_block(splitting, np.ones(len(self.code.qudits)))
        self._rates, self._shares = self._link_rates()
        costs = np.round(-np.log(self._rates / self._rates.max()) / math.log(_LEVEL)).astype(int)
        costs += round(-math.log(_LEAST_SHARE) / math.log(_LEVEL))  # So a longer path costs more.
        self._costs = blocks.without_ties(self.code.lattice, costs)
        self.blocks["magnetic"] = blocks.magnetic_block(splitting, self._costs)
        self.blocks["checked"] = blocks.followed_by(self.blocks["magnetic"], self.check)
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
        name = "electric" if name == "half" else name
        if name not in self._locations:
            self._locations[name] = follow(self.code, self.model, self.catalogue, self.blocks[name])
        return self._locations[name]

    def shortened(self, steps: int) -> Protection:
        """The same for the first few steps alone."""
        short = copy.copy(self)
        short.splitting = dataclasses.replace(
            self.splitting, time=self.splitting.dt * steps, steps=steps
        )
        return short

    def timeline(self, every: int) -> Iterator[str]:
        """The names of the blocks, in order."""
        steps, order = self.splitting.steps, self.splitting.order
        for step in range(1, steps + 1):
            yield "half" if order == 2 and step == 1 else "electric"
            yield "checked" if step % every == 0 and step < steps else "magnetic"
        yield from ["half"] * (order == 2)

    def repeats(self, every: int) -> collections.Counter[str]:
        """How often each block of `timeline` occurs."""
        steps, halved = self.splitting.steps, self.splitting.order == 2
        checks = (steps - 1) // every
        return +collections.Counter(
            half=2 * halved, electric=steps - halved, checked=checks, magnetic=steps - checks
        )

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

    def circuit(self, every: int | None, *, noisy: bool = True) -> cirq.Circuit:
        """The circuit with a perfect round at its end, or for None with no checks at all."""
        steps = self.splitting.steps
        repeats = self.repeats(every or steps)
        self.splitting.require_memory(3 * sum(map(len, self.blocks["checked"])))
        moments = {name: blocks.moments_of(self.blocks[name]) for name in repeats}
        if every and "checked" in moments:
            moments["checked"].append(cirq.Moment(self._recovery(every, self.readout)))
        if noisy:
            for name, plain in moments.items():
                noise = self.model.noisy_moments(plain, self.code.qudits)
                moments[name] = list(cirq.flatten_to_ops_or_moments(noise))  # type: ignore[arg-type]
        found = list(itertools.chain(*map(moments.__getitem__, self.timeline(every or steps))))
        if every:
            found += blocks.moments_of(self.check)
            ancillae = sorted({q for moment in self.check for op, _ in moment for q in op.qubits})
            resets = cirq.reset_each(*ancillae[len(self.code.qudits) :])
            found.append(cirq.Moment(self._recovery(every, 0.0), resets))
        return cirq.Circuit.from_moments(*found)

    def _recovery(self, every: int, readout: float) -> Recovery:
        code, keys = self.code, charge_keys(self.code, blocks.KEY)
        where = code.group, code.lattice, code.qudits, keys
        return Recovery(*where, decoder="spacetime", noise=self.priors(every), readout=readout)
