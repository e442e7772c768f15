"""Errors drawn with the odds that the state gives them.

An operator E that is not unitary acts with the chance weight(E) <E^dagger E>. Drawn by its weight
alone it would leave scores with a heavy tail, on which no error bar holds. So each link draws from

    P(E | E_1 ... E_k) = weight(E) <E^dagger E prod_i E_i^dagger E_i> / <prod_i E_i^dagger E_i>

In an encoded state the links of a forest are uniform and independent. Where every E^dagger E is
diagonal, only a link that closes a loop of such errors has odds other than its weights.
"""

from __future__ import annotations

import collections
from collections.abc import Mapping

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge._common.sampling import draw
from cirq_gauge.fidelity.one_round.contraction.wave import Wave
from cirq_gauge.fidelity.one_round.errors.drawing import DrawnJump, Shot
from cirq_gauge.lattice import Lattice
from cirq_gauge.networks.functions import Array, Function
from cirq_gauge.networks.graphs import closers, join
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.pruning import pruned


class Jumps:
    """The errors of a shot whose odds depend on the state.

    Attributes:
        links: Their links, and those of the errors that they depend on.
    """

    def __init__(self, shot: Shot, lattice: Lattice, *, fixed: bool) -> None:
        self._shot = shot
        self.links = list(shot.jumps)
        self._redrawn = self.links
        if not fixed and all(jump.mixture.has_diagonal_effects for jump in shot.jumps.values()):
            self._redrawn = closers(lattice, shot.jumps)
            self.links = sorted(pruned(lattice, shot.jumps, ()).links) if self._redrawn else []

    def redraw(self, wave: Wave, rng: np.random.Generator) -> float:
        """Draws these errors of the shot again. Returns <E^dagger E> for all its errors."""
        if not self._redrawn:
            return 1.0
        # Only errors that are joined by sites and regions change each other's odds.
        ends = wave.lattice.ends
        joined = DisjointSet()
        for link in self.links:
            for site in ends[link]:
                join(joined, site, ~wave.region(link))  # The complement is no site's number.
        known_in = collections.defaultdict(list)
        for link in sorted(set(self.links).difference(self._redrawn)):
            known_in[joined[ends[link][0]]].append(link)
        norm = 1.0
        for link in self._redrawn:
            known = known_in[joined[ends[link][0]]]
            mixture = self._shot.jumps[link].mixture
            means = self._effect_means(wave, known, link)
            index = int(draw((mixture.weights * means).cumsum(), rng.random()))
            self._shot.errors[link] = mixture[index]
            self._shot.jumps[link] = DrawnJump(mixture, index)
            norm *= means[index % len(means)]
            known.append(link)
        return norm

    def norm(self, wave: Wave) -> float:
        """Returns <E^dagger E> in another replica."""
        if not self.links:
            return 1.0
        network = self._network(wave, self._effects(self.links))
        return max(0.0, wave.contractor.scalar(network).real)

    def _effect_means(self, wave: Wave, known: list[int], link: int) -> Array:
        """Returns each <E^dagger E> of a link's mixture, given the errors on the `known` links."""
        mixture = self._shot.jumps[link].mixture
        network = self._network(wave, self._effects(known) | {link: mixture.effects}, link)
        (cluster,) = (
            cluster
            for cluster in network.clusters()
            if any(factor.output is not None for factor in cluster)
        )
        # The other clusters give a constant, which the channel's total weight fixes.
        means = wave.contractor.cluster(cluster)
        return (means * mixture.rate / (mixture.weights @ means).sum()).real.clip(0)

    def _effects(self, links: list[int]) -> dict[int, Function]:
        return {link: self._shot.jumps[link].effect for link in links}

    def _network(
        self, wave: Wave, effects: Mapping[int, Function], open_link: int | None = None
    ) -> Network:
        sandwich = wave.sandwich({link: self._shot.errors[link] for link in effects})
        for link, effect in effects.items():
            diagonal = self._shot.jumps[link].mixture.has_diagonal_effects
            sandwich.add_effect(link, effect, diagonal, output=0 if link == open_link else None)
        return sandwich.close(site for link in effects for site in wave.lattice.ends[link])
