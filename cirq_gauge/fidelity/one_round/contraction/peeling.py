"""Finds the plaquettes that do not sum to a constant, quickly enough for every shot."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cirq_gauge._compat.jit import jit
from cirq_gauge.lattice import Lattice
from cirq_gauge.networks.incidence import incidence_of, peel

_compiled_peel = jit()(peel)


class Peeler:
    """Finds the plaquettes that are left once none has a link that nothing else touches."""

    def __init__(self, lattice: Lattice) -> None:
        self._incidence = incidence_of(lattice)

    def remaining(self, busy: Iterable[int], shifted: Iterable[int]) -> list[int]:
        """Returns those left if other factors use `busy`, and bra and ket differ on `shifted`."""
        _, own_links = _compiled_peel(
            self._incidence, np.fromiter(busy, np.int64), np.fromiter(shifted, np.int64)
        )
        return (own_links < 0).nonzero()[0].tolist()
