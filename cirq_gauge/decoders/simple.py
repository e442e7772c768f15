"""The paper's minimal-effort decoder, and the decoder that fixes the gauge."""

from __future__ import annotations

import numpy as np

from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes


class MedDecoder(BatchDecoder):
    """Joins isolated pairs of dual charges. Any other syndrome gets the empty forest."""

    name = "med"

    def _forests(self, syndromes: Syndromes) -> Forests:
        tails, heads = self.lattice.links.T
        charged = syndromes != 0
        joins = charged[:, tails] & charged[:, heads]
        shots, links = np.nonzero(joins)
        degrees = np.zeros(syndromes.shape, np.int32)
        for ends in (tails, heads):
            np.add.at(degrees, (shots, ends[links]), 1)
        is_paired = (degrees == charged).all(axis=1)  # Each charge has just one charged neighbour.
        is_dual = self.group.duals[syndromes[shots, tails[links]]] == syndromes[shots, heads[links]]
        is_paired[shots[~is_dual]] = False
        forests = np.zeros((len(syndromes), self.graph.num_links), bool)
        np.logical_and(joins, is_paired[:, None], out=forests[:, : len(tails)])
        return forests


class TreeDecoder(BatchDecoder):
    """Returns the lattice's maximal tree, whatever the syndrome."""

    name = "tree"

    def _forests(self, syndromes: Syndromes) -> Forests:
        forests = np.zeros((len(syndromes), self.graph.num_links), bool)
        forests[:, self.lattice.tree] = True
        return forests
