"""Minimum-weight matching, for Z2."""

from __future__ import annotations

import numpy as np
import pymatching
import scipy.sparse

from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice


class MatchingDecoder(BatchDecoder):
    """The fewest links that explain the syndrome, by PyMatching. They never hold a loop."""

    name = "matching"

    def __init__(self, group: FiniteGroup, lattice: Lattice) -> None:
        if group.order != 2:
            raise ValueError(f"The matching decoder is for Z2 only, got {group}. Use bp.")
        super().__init__(group, lattice)
        starts = np.arange(0, 2 * lattice.num_links + 1, 2)
        entries = np.ones(starts[-1], np.uint8), lattice.links.flatten(), starts
        self._matching = pymatching.Matching.from_check_matrix(scipy.sparse.csc_matrix(entries))

    def __reduce__(self) -> tuple[type, tuple[FiniteGroup, Lattice]]:
        return type(self), (self.group, self.lattice)  # PyMatching's graph cannot be pickled.

    def _forests(self, syndromes: Syndromes) -> Forests:
        # An odd number of charges, as a wrong readout gives, has no matching and gets no forest.
        even = syndromes.sum(axis=1, keepdims=True) % 2 == 0
        return self._matching.decode_batch((syndromes * even).astype(np.uint8)).astype(bool)
