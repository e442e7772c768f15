"""Transport along a decoder's forest, done on the measured fluxes of an Abelian group."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_gauge._common.progress import track
from cirq_gauge.code.encoding import transport_steps
from cirq_gauge.code.links import error_graph, has_regular_matter, matter_at
from cirq_gauge.decoders.base import BatchDecoder
from cirq_gauge.theory.shots.charges import Digits, products, state_irreps
from cirq_gauge.theory.shots.digits import Shots

_BATCH = 2**14


class Decoded(NamedTuple):
    """The digits with their fluxes corrected, and the charges left, in a row for each site."""

    digits: Digits
    charges: np.ndarray


def decode(shots: Shots, decoder: BatchDecoder) -> Decoded:
    """Returns the shots as they would be after recovery."""
    code = shots.ending.variables.code
    group, graph, times = code.group, error_graph(code), products(code.group)
    rows = np.ascontiguousarray(shots.charges().T)
    as_bytes = rows.view(f"V{rows[0].nbytes}").ravel()
    _, first, which = np.unique(as_bytes, return_index=True, return_inverse=True)
    left = np.zeros((len(first), graph.num_sites), rows.dtype)
    left[:, : rows.shape[1]] = rows[first]
    shifts = np.zeros((graph.num_links, len(first)), rows.dtype)
    with track("Decoding", len(first), "syndromes") as progress:
        for start in range(0, len(first), _BATCH):
            forests = decoder.decode_batch(rows[first[start : start + _BATCH]])
            for row, forest in enumerate(forests, start):
                for site, link, sign in transport_steps(graph, np.flatnonzero(forest).tolist()):
                    charge, far_end = left[row, site], graph.ends[link][sign > 0]
                    shifts[link, row] = group.duals[charge] if sign > 0 else charge
                    left[row, site], left[row, far_end] = 0, times[left[row, far_end], charge]
            progress.update(len(forests))

    irreps = dict.fromkeys(code.qudits, np.arange(group.order))
    for site in range(code.lattice.num_sites if has_regular_matter(code) else 0):
        rep = matter_at(code, site).representation
        own = state_irreps(rep) if rep.has_fermions else np.arange(group.order)
        irreps[code.matter_qudits[site]] = own
    digits = dict(shots.digits)
    for (qudit, own), shift in zip(irreps.items(), shifts, strict=True):
        if qudit in shots.ending.electric:
            shifted = own.argsort().astype(rows.dtype)[times[own]]  # By digit and shift.
            digits[qudit] = shifted[digits[qudit], shift.take(which)]
    return Decoded(digits, left.T[:, which])
