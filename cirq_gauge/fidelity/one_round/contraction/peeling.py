"""Removes the plaquettes that sum to a constant."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from cirq_gauge._compat.jit import jit
from cirq_gauge.lattice import Lattice

_Ints = NDArray[np.int64]


class Peeler:
    """Finds the plaquettes that are left once none has a link that nothing else touches."""

    def __init__(self, lattice: Lattice) -> None:
        links = [link for path in lattice.plaquettes for link, _ in path]
        starts = np.cumsum([0, *map(len, lattice.plaquettes)])
        shape = lattice.num_plaquettes, lattice.num_links
        rows = scipy.sparse.csr_array((np.ones(len(links)), links, starts), shape=shape)
        self._incidence = tuple(
            array.astype(np.int64) for m in (rows, rows.tocsc()) for array in (m.indptr, m.indices)
        )

    def remaining(self, busy: Iterable[int], shifted: Iterable[int]) -> list[int]:
        """The plaquettes left if other factors use `busy` and bra and ket differ on `shifted`."""
        marks = np.fromiter(busy, np.int64), np.fromiter(shifted, np.int64)
        return _peel(*self._incidence, *marks).tolist()


@jit()
def _peel(
    starts: _Ints, links: _Ints, link_starts: _Ints, faces: _Ints, busy: _Ints, shifted: _Ints
) -> _Ints:
    users = np.empty(len(link_starts) - 1, np.int64)
    for link in range(len(users)):
        users[link] = link_starts[link + 1] - link_starts[link]
    for link in busy:
        users[link] = -1
    gone, pinned = np.zeros((2, len(starts) - 1), np.bool_)
    for link in shifted:
        for face in faces[link_starts[link] : link_starts[link + 1]]:
            pinned[face] = True
    stack = [link for link in range(len(users)) if users[link] == 1]
    while stack:
        link = stack.pop()
        for face in faces[link_starts[link] : link_starts[link + 1]]:
            if not gone[face] and not pinned[face]:
                gone[face] = True
                for other in links[starts[face] : starts[face + 1]]:
                    users[other] -= 1
                    if users[other] == 1:
                        stack.append(other)
    return np.array([face for face in range(len(gone)) if not gone[face]], np.int64)
