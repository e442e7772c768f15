"""Minimum-weight matching, for Z2."""

from __future__ import annotations

import numpy as np
import pymatching
import scipy.sparse

from cirq_gauge.decoders.base import NO_SINK, BatchDecoder, Forests, Syndromes
from cirq_gauge.decoders.priors import expected_noise
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.links import Noise, link_channels

_RATE_RANGE = 1e-15, 0.45  # Every weight stays positive and finite.


class MatchingDecoder(BatchDecoder):
    """Finds the likeliest links that explain the syndrome, by PyMatching. They hold no loop.

    A link that shows charges with the chance p weighs log((1 - p) / p).
    """

    name = "matching"

    def __init__(
        self, group: FiniteGroup, lattice: Lattice, graph: Lattice, noise: Noise | None
    ) -> None:
        super().__init__(group, lattice, graph)
        self._noise = None if noise is None else link_channels(noise, group, graph)
        weights = None
        if self._noise and not self._noise.is_uniform:
            expected = expected_noise(group, graph, self._noise)
            weights = np.log(1 / expected.charged.clip(*_RATE_RANGE) - 1)[expected.kinds]
        # Each link is a column, with a 1 at each of its two sites.
        sites = graph.links.flatten()
        column_starts = np.arange(0, len(sites) + 1, 2)
        checks = scipy.sparse.csc_matrix((np.ones(len(sites), np.uint8), sites, column_starts))
        if self.sink != NO_SINK:  # PyMatching takes a column with a single 1 to the boundary.
            checks = checks[: self.sink]
        self._matching = pymatching.Matching.from_check_matrix(checks, weights)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # PyMatching's graph cannot be pickled.
        return type(self), (self.group, self.lattice, self.graph, self._noise)

    def _forests(self, syndromes: Syndromes) -> Forests:
        charges = syndromes.astype(np.uint8)
        if self.sink == NO_SINK:
            # An odd number of charges, as a wrong readout gives, has no matching and no forest.
            charges[syndromes.sum(axis=1) % 2 == 1] = 0
        return self._matching.decode_batch(charges).astype(bool)
