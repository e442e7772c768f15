"""The variables that the qudits hold when a circuit ends."""

from __future__ import annotations

import collections
import functools
from collections.abc import Sequence

import cirq

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import registers_at, stored_qudits
from cirq_gauge.programs.multiplications import Leg
from cirq_gauge.theory.shots.charges import Star
from cirq_gauge.theory.stars import ChargedQudits, stored_legs
from cirq_gauge.theory.trotter.fixed import plaquette_order


class Variables:
    """The qudits of a gauge, which hold their links, or else the plaquettes of an Abelian group.

    A plaquette's variable is P = sum_l c_l U_l over its free links, written as an addition, with
    c = 1 for the link whose qudit holds it. So loops and shifts are linear in either variables.
    """

    def __init__(self, code: GaugeCode, fixed: bool | str, plaquettes: bool = False) -> None:
        self.code, self.fixed, self.plaquettes = code, fixed, plaquettes
        self.qudits = stored_qudits(code, fixed)
        self._rows: dict[cirq.Qid, dict[cirq.Qid, int]] = {}  # Each plaquette's c, latest first.
        self._columns = collections.defaultdict[cirq.Qid, list[Leg]](list)
        if not plaquettes:
            return
        order = plaquette_order(code) if fixed is True else None
        if not order:
            raise ValueError(
                "Plaquette variables need an observable with fixed=True, and an Abelian group on "
                f"an open 2D patch without matter. This one has fixed={fixed!r}, on {code}."
            )
        for plaquette, link in reversed(order):
            legs = stored_legs(code, True, code.lattice.plaquettes[plaquette])
            holder = code.qudits[link]
            self._rows[holder] = {qudit: sign * dict(legs)[holder] for qudit, sign in legs}
            for qudit, sign in self._rows[holder].items():
                self._columns[qudit].append((holder, sign))

    @functools.cached_property
    def sites(self) -> dict[cirq.Qid, tuple[int, ...]]:
        """The sites that each link and register touches."""
        code = self.code
        sites: dict[cirq.Qid, tuple[int, ...]] = dict(
            zip(code.qudits, code.lattice.ends, strict=True)
        )
        for site in range(code.lattice.num_sites):
            sites |= {q: (site,) for each in registers_at(code, site) for q in each.qudits}
        return sites

    def loop(self, legs: Sequence[Leg]) -> Sequence[Leg]:
        """Returns the legs whose product is that of a loop over free links."""
        if not self.plaquettes:
            return legs
        rest, found = collections.Counter(dict(legs)), {}
        for holder, row in self._rows.items():
            if count := rest.get(holder):
                found[holder] = count
                rest.subtract({qudit: count * sign for qudit, sign in row.items()})
        return _legs(found)

    def star(self, charged: ChargedQudits) -> Star:
        """Returns what a transformation of some stored links and registers acts on."""
        star = Star.of(self.code.group, charged)
        if not self.plaquettes:
            return star
        shifts = collections.Counter[cirq.Qid]()
        for qudit, sign in star.legs:
            shifts.update({holder: sign * c for holder, c in self._columns[qudit]})
        return star._replace(legs=_legs(shifts))


def _legs(counts: dict[cirq.Qid, int]) -> tuple[Leg, ...]:
    return tuple((q, 1 if n > 0 else -1) for q, n in counts.items() for _ in range(abs(n)))
