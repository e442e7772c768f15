"""The masses and the hops of matter that keeps its qudits, as the registers N_L + x.

Masses commute with the electric terms, and hops with the plaquettes, so each joins that layer.
Fermions' hops do not commute with each other, and every gauge takes them in the order of `sweep`.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import matter_at
from cirq_gauge.code.sites import hopping_signs
from cirq_gauge.gates import ElectricPhaseGate, MagneticPhaseGate
from cirq_gauge.gates.fermions import HopGate, MassGate, ParityFlipGate, ParityPhaseGate
from cirq_gauge.gates.matter import SiteTransformationGate
from cirq_gauge.gates.protocols import require_operations
from cirq_gauge.lattice import Lattice
from cirq_gauge.programs.multiplications import join_all, undone
from cirq_gauge.programs.scheduler import Scheduler, in_rounds, round_order
from cirq_gauge.theory.trotter.splitting import Splitting, Timed


class HopRow(NamedTuple):
    """Hops from sites x to x + `span`, with every x below the first x + `span`, so they commute.

    Attributes:
        span: The difference between the numbers of a hop's two sites.
        links: The link of each hop, by its earlier site x, in the order of those sites.
    """

    span: int
    links: dict[int, int]

    @property
    def sites(self) -> list[int]:
        return [site + shift for site in self.links for shift in (0, self.span)]


def static_registers(code: GaugeCode) -> dict[int, int]:
    """Returns the register of each site whose static charge has a qudit."""
    first = code.lattice.num_links + (code.lattice.num_sites if code.matter else 0)
    sites = (site for site, irrep in code.charges.items() if code.group.dims[irrep] > 1)
    return {site: register for register, site in enumerate(sites, first)}


def add_masses(scheduler: Scheduler, splitting: Splitting) -> None:
    """Adds mass (-1)^x n_x at each site for fermions, and mass E^2 for a Higgs field."""
    code, mass = splitting.code, splitting.mass
    for site in range(code.lattice.num_sites if mass else 0):
        rep, register = matter_at(code, site).representation, code.lattice.num_links + site
        if rep.has_fermions:
            energy = -mass if rep.kind == "odd fermions" else mass
            scheduler.add(Timed(MassGate(code.group, [energy] * rep.colours)), changes=[register])
        else:
            gate = ElectricPhaseGate(code.group, mass * splitting.electric)
            scheduler.add(Timed(gate), writes=[register])


def add_hops(
    scheduler: Scheduler,
    splitting: Splitting,
    dropped: Container[int] = (),
    only: int | None = None,
) -> None:
    """Adds the hop across each link, or `only` one. The `dropped` are fixed at the identity."""
    code = splitting.code
    if not splitting.hopping:
        return
    require_operations(
        5 * code.lattice.num_links, f"A Trotter step of {code}", "Use a smaller lattice."
    )
    if code.matter == "higgs":
        _add_higgs_hops(scheduler, splitting, dropped, only)
    else:
        _add_fermion_hops(scheduler, splitting, dropped, only)


def higgs_hop(splitting: Splitting) -> Timed:
    """Returns hopping (d - Re chi), on a register that holds phi_x^-1 U phi_y."""
    group = splitting.code.group
    character = group.defining_character.real
    return Timed(MagneticPhaseGate(group, splitting.hopping * (character[0] - character)))


def _add_higgs_hops(
    scheduler: Scheduler, splitting: Splitting, dropped: Container[int], only: int | None
) -> None:
    """Adds each hop as a loop of U, phi_y and phi_x^-1, which only reads the link."""
    lattice, hop = splitting.code.lattice, higgs_hop(splitting)
    loops = []
    for link, (tail, head) in enumerate(lattice.ends):
        fields = [(lattice.num_links + head, 1), (lattice.num_links + tail, -1)]
        loops.append(fields if link in dropped else [(link, 1), *fields])
    for loop in in_rounds(loops) if only is None else [loops[only]]:
        joins, (register, _) = join_all(loop)
        for multiplication in joins:
            scheduler.multiply(*multiplication)
        scheduler.add(hop, reads=[register])
        for multiplication in undone(joins):
            scheduler.multiply(*multiplication)


def _add_fermion_hops(
    scheduler: Scheduler, splitting: Splitting, dropped: Container[int], only: int | None
) -> None:
    """Adds each hop as R(U)^+ Hop R(U), with R on the link's head, inside its row's strings."""
    code, first = splitting.code, splitting.code.lattice.num_links
    group, rep = code.group, matter_at(code, 0).representation
    turn = SiteTransformationGate(group, "even fermions", rep.irreps)  # A hop cancels any det D.
    turn_back, signs = turn**-1, hopping_signs(code.lattice).tolist()
    hops = {
        (sign, share): Timed(HopGate(group, [sign * splitting.hopping] * rep.colours, share))
        for sign, share in itertools.product((1, -1), (0.5, 1))
    }
    sign_gate = ParityPhaseGate(group, rep.colours)
    sum_gate = ParityFlipGate(group, rep.colours, reads=rep.dimension - 1, flips=1)

    def add_strings(sums: list[tuple[int, int]], pairs: list[tuple[int, int]]) -> None:
        for x, y in sums:
            scheduler.add(sum_gate, reads=[first + x], changes=[first + y])
        for x, y in pairs:
            scheduler.add(sign_gate, reads=[first + x, first + y])
        for x, y in reversed(sums):
            scheduler.add(sum_gate, reads=[first + x], changes=[first + y])

    for row, share in sweep(code.lattice, splitting.order, only):
        strings = _strings(row)
        add_strings(*strings)
        for site, link in row.links.items():
            head = first + code.lattice.ends[link][1]
            if link not in dropped:
                scheduler.add(turn, reads=[link], changes=[head])
            scheduler.add(hops[signs[link], share], changes=[first + site, first + site + row.span])
            if link not in dropped:
                scheduler.add(turn_back, reads=[link], changes=[head])
        add_strings(*strings)


def _strings(row: HopRow) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """Returns the gates that give a row of hops its Jordan-Wigner strings, from either side.

    Let a_i be the parity of the i-th site from the row's first, and b_i that of the site `span`
    further on. The hop between a_i and b_i has the later a and the earlier b in its string. So all
    the strings come from conjugating by the sign of

        sum_(i < j) b_i a_j  =  sum_j (b_0 + ... + b_(j-1)) a_j.

    The left side needs only the pairs that meet a hop. The right side takes three gates a site.

    Returns:
        The pairs of sites whose first adds its parity to its second, and the pairs that then take
        a sign. The sums are to be undone after that.
    """
    span, start = row.span, min(row.links)
    hopping, later = row.links, range(start + 1, start + span)
    last = min(max(hopping), start + span - 2)
    sums = [(x + span, x + span + 1) for x in range(start, last)]
    # Each hop meets span - 1 pairs, and any two hops share one.
    direct = len(hopping) * (span - 1) - len(hopping) * (len(hopping) - 1) // 2
    if 2 * len(sums) + len(later) < direct:
        return sums, [(x, min(x - 1, last) + span) for x in later]
    pairs = [(x, y + span) for y in hopping for x in range(y + 1, start + span)]
    return [], pairs + [(x, y + span) for x in hopping for y in range(start, x) if y not in hopping]


def sweep(lattice: Lattice, order: int, only: int | None = None) -> list[tuple[HopRow, float]]:
    """Returns the rows of fermions' hops in the order of a step, each with its share of the time.

    At second order, the last rows that share no site take the whole step. The others take half of
    it before them, and half in reverse after. With `only`, that link is the one row.
    """
    if only is not None:
        start, stop = sorted(lattice.ends[only])
        return [(HopRow(stop - start, {start: only}), 1)]
    rows = _rows(lattice)
    rows = [rows[i] for i in round_order([[(site, 1) for site in row.sites] for row in rows])]
    if order == 1:
        return [(row, 1) for row in rows]
    middle: list[tuple[HopRow, float]] = []
    taken: set[int] = set()
    while rows and taken.isdisjoint(rows[-1].sites):
        taken.update(rows[-1].sites)
        middle.append((rows.pop(), 1))
    halves = [(row, 0.5) for row in rows]
    return [*halves, *reversed(middle), *reversed(halves)]


def _rows(lattice: Lattice) -> list[HopRow]:
    """Sorts the links into rows. Links that join the same two sites go into different ones."""
    starts, stops = np.sort(lattice.links, axis=1).T.tolist()
    copies = collections.Counter[tuple[int, int]]()
    hops = []
    for link, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        hops.append((stop - start, copies[start, stop], start, link))
        copies[start, stop] += 1
    rows = []
    for (span, _), alike in itertools.groupby(sorted(hops), key=lambda hop: hop[:2]):
        end = 0
        for *_, start, link in alike:
            if start >= end:
                end = start + span
                rows.append(HopRow(span, {}))
            rows[-1].links[start] = link
    return rows
