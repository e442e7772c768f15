"""Minimum-weight matching, for Z2."""

from __future__ import annotations

import numpy as np
import pymatching
import scipy.sparse

from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.links import Noise, link_channels

_RATE_RANGE = 1e-15, 0.45  # Every weight stays positive and finite.


class MatchingDecoder(BatchDecoder):
    """The likeliest links that explain the syndrome, by PyMatching. They never hold a loop.

    A link that shows charges with the chance p weighs log((1 - p) / p).
    """

    name = "matching"

    def __init__(self, group: FiniteGroup, lattice: Lattice, noise: Noise | None = None) -> None:
        super().__init__(group, lattice)
        starts = np.arange(0, 2 * lattice.num_links + 1, 2)
        entries = np.ones(starts[-1], np.uint8), lattice.links.flatten(), starts
        self._noise = None if noise is None else link_channels(noise, group, lattice)
        weights = None
        if self._noise and not self._noise.is_uniform:
            rates = np.array([channel.weights[:, 1].sum() for channel in self._noise.channels])
            weights = np.log(1 / rates.clip(*_RATE_RANGE) - 1)[self._noise.kind]
        checks = scipy.sparse.csc_matrix(entries)
        self._matching = pymatching.Matching.from_check_matrix(checks, weights)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # PyMatching's graph cannot be pickled.
        return type(self), (self.group, self.lattice, self._noise)

    def _forests(self, syndromes: Syndromes) -> Forests:
        # An odd number of charges, as a wrong readout gives, has no matching and gets no forest.
        even = syndromes.sum(axis=1, keepdims=True) % 2 == 0
        return self._matching.decode_batch((syndromes * even).astype(np.uint8)).astype(bool)
