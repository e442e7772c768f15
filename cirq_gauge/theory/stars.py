"""What a gauge transformation or the shift of a link acts on, in each of the three gauges.

`fixing` shows why the shift of a tree link becomes T_g at every site beyond it. In the same way,
the shift of matter that the unitary gauge drops becomes T_g on all else at its site. As in
`error_graph`, the number N_L + x stands for the regular matter of site x.
"""

from __future__ import annotations

import bisect
import collections
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge.code.links import Links, registers_at
from cirq_gauge.code.sites import SiteRegister
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.programs.multiplications import Leg
from cirq_gauge.theory.fixing import count_ends
from cirq_gauge.theory.kronecker import KroneckerProduct


class ChargedQudits(NamedTuple):
    """The ends of links and the registers on which one T_g acts. A Higgs field is a link's tail."""

    legs: list[Leg]
    registers: list[SiteRegister]

    def transformation(self, group: FiniteGroup, g: int, weight: complex = 1) -> KroneckerProduct:
        """Returns T_g times a weight."""
        sources = {1: group.table[group.inverse[g]], -1: group.table[:, g]}
        factors = [(qudit, sources[sign]) for qudit, sign in self.legs]
        for rep, qudit in self.registers:
            if qudit is None:
                weight = weight * rep.matrices[g].item()
            else:
                factors.append((qudit, np.real_if_close(rep.matrices[g])))
        return KroneckerProduct(np.real_if_close([weight]), factors if g else ())


def stored_legs(code: Links, fixed: bool | str, steps: Iterable[tuple[int, int]]) -> list[Leg]:
    """Returns the legs of a star or a path, without those that a gauge holds at the identity."""
    count = code.lattice.num_links
    legs: list[Leg] = []
    for link, sign in steps:
        if link >= count:
            legs += [] if fixed == "unitary" else [(code.matter_qudits[link - count], sign)]
        elif fixed is not True or _is_free(code, link):
            legs.append((code.qudits[link], sign))
    return legs


def _is_free(code: Links, link: int) -> bool:
    free = code.lattice.free_links
    at = bisect.bisect_left(free, link)
    return free[at : at + 1] == (link,)


def charged_at(code: Links, fixed: bool | str, sites: Iterable[int]) -> ChargedQudits:
    """Returns what a gauge keeps of all that T_g at these sites acts on."""
    lattice = code.lattice
    steps: list[tuple[int, int]] = []
    registers: list[SiteRegister] = []
    for site in sites:
        steps += lattice.stars[site]
        held = registers_at(code, site)
        if code.matter == "higgs" or fixed == "unitary":
            steps.append((lattice.num_links + site, 1))
            held = held[1:]
        registers += held
    legs = stored_legs(code, fixed, steps)
    if code.group.is_abelian:  # The two ends of a link cancel.
        ends = collections.Counter(qudit for qudit, _ in legs)
        legs = [(qudit, sign) for qudit, sign in legs if ends[qudit] == 1]
    return ChargedQudits(legs, registers)


def site_star(code: Links, fixed: bool | str, site: int) -> ChargedQudits:
    """Returns what T_g at a site acts on. Only the root of the tree gauge can still be charged."""
    if fixed is True and site == code.lattice.root:
        return charged_at(code, fixed, range(code.lattice.num_sites))
    return charged_at(code, fixed, [] if fixed else [site])


def shifted_stars(code: Links, fixed: bool | str, links: Iterable[int]) -> Iterator[ChargedQudits]:
    """Yields what the shift of each of these links acts on."""
    lattice = code.lattice
    children: dict[int, list[int]] = collections.defaultdict(list)
    far_ends, depths = {}, {lattice.root: 0}
    if fixed is True:
        for site, parent, link, _ in lattice.walk(lattice.tree, [lattice.root]):
            children[parent].append(site)
            far_ends[link], depths[site] = site, depths[parent] + 1
        require_memory(
            300 * (count_ends(lattice) + sum(depths.values())),
            f"The gauge-fixed electric term of {code}",
            "Keep every link, with fixed=False.",
        )
    for link in links:
        if legs := stored_legs(code, fixed, [(link, 1)]):
            yield ChargedQudits(legs, [])
        elif link >= lattice.num_links:
            yield charged_at(code, fixed, [link - lattice.num_links])
        else:
            beyond = [far_ends[link]]
            for site in beyond:
                beyond += children[site]
            yield charged_at(code, fixed, sorted(beyond))


def neutral_projector(code: Links) -> list[KroneckerProduct]:
    """Returns the mean of T_g at the root, in the tree gauge."""
    group, star = code.group, site_star(code, True, code.lattice.root)
    return [star.transformation(group, g, 1 / group.order) for g in range(group.order)]
