"""The reading of fermions' hops that share no site.

The fermions of x are carried along the path, and a balanced beam splitter then mixes the two ends:

    psi_x^+ D(U) psi_y + h.c.   ->   (n_x - n_y) (the parity of each site between x and y)

If D(U) is just a sign for each colour, that is read on the digits too. For Z2 a hop is
XX (1 - ZZ) / 2, so one CNOT replaces the beam splitter, and leaves the parity of both ends in y.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import cirq
import numpy as np

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import matter_at
from cirq_gauge.gates.fermions import HopGate, MassGate, ParityPhaseGate, occupations
from cirq_gauge.gates.matter import transformation_gate
from cirq_gauge.networks.products import holonomy_values
from cirq_gauge.theory.shots.charges import Digits
from cirq_gauge.theory.shots.pieces import Hop, has_signs


class HopReader:
    """The gates for some hops, and their values in the digits.

    Args:
        code: A code with fermions.
        hops: The hops.
        dropped: The links that stand for the identity, since the gauge has been fixed on them.

    Attributes:
        emptied: The registers whose digits count as 0, since another holds their parity too.
    """

    def __init__(self, code: GaugeCode, hops: Iterable[Hop], dropped: set[cirq.Qid]) -> None:
        self._code, self._qudits, self._dropped = code, code.matter_qudits, dropped
        self._hops = {hop.x: hop for hop in hops}
        self._partners = {x: hop.y for x, hop in self._hops.items()}
        self._partners |= {y: x for x, y in self._partners.items()}
        self._rep = matter_at(code, 0).representation
        self._has_signs = has_signs(code.group)
        self._is_z2 = code.group.order == self._rep.dimension == 2
        self.emptied = {self._qudits[x] for x in self._hops if self._is_z2}

    def gates(self) -> Iterator[cirq.Operation]:
        """Yields the gates. Two hops that cross are in each other's strings, which takes one."""
        group, qudits, ones = self._code.group, self._qudits, np.ones(self._rep.colours)
        for x, hop in self._hops.items():
            rep = matter_at(self._code, x).representation
            for link, sign in hop.legs:
                if not self._has_signs and link not in self._dropped:
                    yield transformation_gate(rep, inverse=sign > 0).on(link, qudits[x])
            for z in range(x + 1, hop.y):
                if self._partners.get(z, z) > hop.y:
                    yield ParityPhaseGate(group, len(ones)).on(qudits[z], qudits[hop.y])
        mass, splitter = MassGate(group, ones, math.pi / 2), HopGate(group, ones, math.pi / 4)
        for hop in self._hops.values():
            a, b = qudits[hop.x], qudits[hop.y]
            yield from [cirq.CNOT(a, b), cirq.H(a)] if self._is_z2 else [mass(a), splitter(a, b)]

    def values(self, hop: Hop, digits: Digits) -> np.ndarray:
        """Returns the value of a hop in each shot, with the signs that no gate has taken."""
        qudits, filled = self._qudits, occupations(self._rep.colours).astype(np.int8)
        at_x, at_y = filled[digits[qudits[hop.x]]], filled[digits[qudits[hop.y]]]
        by_colour = (1 - 2 * at_x) * at_y if self._is_z2 else at_x - at_y
        if self._has_signs:
            signs = np.diagonal(self._rep.colour_matrices, axis1=1, axis2=2).real.round()
            legs = [leg for leg in hop.legs if leg[0] not in self._dropped]
            by_colour = by_colour * signs[holonomy_values(self._code.group, legs, digits)]  # type: ignore[arg-type]
        values, parities = by_colour.sum(axis=1), (-1) ** filled.sum(axis=1)
        for z in range(hop.x + 1, hop.y):
            is_crossing = not hop.x < self._partners.get(z, z) < hop.y
            if not is_crossing and qudits[z] not in self.emptied:
                values *= parities.take(digits[qudits[z]])
        return hop.weight * values
