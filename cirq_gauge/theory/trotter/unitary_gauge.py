"""The matter's terms in the unitary gauge, where each link holds V = phi_tail^-1 U phi_head.

Gauss's law turns a shift of the matter at a site into T_g on its star and its static charge. So a
mass is an electric term of the whole star, and the hop of a Higgs field is a phase of one link.

Regular fermions belong to a power of Z2, and colour a has a character chi_a. Let Z_a be a link's
flux of that colour, as a sign. The sign (-1)^n of a mode is then the product of Z_a on its site's
star, times a constant. The hop of colour a between the modes i and j becomes

    chi_a(V) (the signs of the modes between i and j) (1 - (-1)^(n_i + n_j)) / 2,

which is two commuting products. In a chain they are chi(V_l) and Z_(l-1) chi(V_l) Z_(l+1).
"""

from __future__ import annotations

import collections
import math
from collections.abc import Iterable

import numpy as np

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import matter_at
from cirq_gauge.code.sites import hopping_signs
from cirq_gauge.gates import ElectricPhaseGate, MagneticPhaseGate
from cirq_gauge.gates.fermions import ParityFlipGate, fermions_by_irrep
from cirq_gauge.gates.matter import GroupBasisGate
from cirq_gauge.gates.protocols import require_operations
from cirq_gauge.groups.site_representations import SiteRepresentation
from cirq_gauge.programs.multiplications import slide, undone
from cirq_gauge.programs.scheduler import Scheduler, round_order
from cirq_gauge.theory.trotter.electric_terms import ElectricScheduler
from cirq_gauge.theory.trotter.matter_terms import higgs_hop, static_registers, sweep
from cirq_gauge.theory.trotter.splitting import Splitting, Timed, seen_from, times_irrep


def has_circuit(code: GaugeCode) -> bool:
    """Returns whether regular matter's hops can be built. Fermions' multiply by flipping bits."""
    elements = np.arange(code.group.order)
    return code.matter == "higgs" or np.array_equal(code.group.table, elements[:, None] ^ elements)


def star_terms(splitting: Splitting) -> Scheduler:
    """Schedules each link's electric term, and each site's mass."""
    code, lattice = splitting.code, splitting.code.lattice
    scheduler, statics = ElectricScheduler(code), static_registers(code)
    for link in range(lattice.num_links):
        scheduler.add_term(link)
    for site in round_order(lattice.stars) if splitting.mass else ():
        pivot, *legs = lattice.stars[site]
        if site in statics:
            legs.append((statics[site], 1))
        background = 0 if site in statics else code.charges.get(site, 0)
        irreps = times_irrep(code.group, seen_from(code.group, background, pivot[1]))
        energies = _mass_energies(splitting, matter_at(code, site).representation)[irreps]
        slides = [slide(pivot, leg) for leg in legs]
        scheduler.multiply_all(slides)
        scheduler.add(Timed(ElectricPhaseGate(code.group, energies)), writes=[pivot[0]])
        scheduler.multiply_all(undone(slides))
    scheduler.finish()
    return scheduler


def _mass_energies(splitting: Splitting, rep: SiteRepresentation) -> np.ndarray:
    """Returns a site's mass term in each irrep of its matter."""
    if not rep.has_fermions:
        return splitting.mass * splitting.electric
    mass = -splitting.mass if rep.kind == "odd fermions" else splitting.mass
    return mass * fermions_by_irrep(rep)


def add_link_hops(scheduler: Scheduler, splitting: Splitting, only: int | None = None) -> None:
    """Adds the hop across each link, or `only` one."""
    code, lattice = splitting.code, splitting.code.lattice
    links = list(range(lattice.num_links)) if only is None else [only]
    if not has_circuit(code):
        raise ValueError(
            f"The unitary gauge of fermions needs the elements of {code.group} in the order in "
            "which a product is an exclusive or, as in cirq_gauge.group('Z2xZ2xZ2'). Use that "
            "group, or fixed=True."
        )
    if not splitting.hopping:
        return
    if code.matter == "higgs":
        hop = higgs_hop(splitting)
        for link in links:
            scheduler.add(hop, reads=[link])
        return
    require_operations(
        4 * int(abs(np.diff(lattice.links[links])).sum()),
        f"A Trotter step of {code} in the unitary gauge",
        "Keep the matter with fixed=False, whose hops share their Jordan-Wigner strings.",
    )
    hops, signs = _LinkHops(code, scheduler), hopping_signs(lattice).tolist()
    hops.order_colours(links)
    for row, share in sweep(lattice, splitting.order, only):
        for link in row.links.values():
            hops.add(link, signs[link] * splitting.hopping, share)
    hops.to_group_basis(range(lattice.num_links))
    hops.order_colours(links)


class _LinkHops:
    """Schedules fermions' hops on the links alone.

    A link whose flux is read goes to the basis of the fermions, where each colour's flux is a bit.
    It stays there until it hops itself. Sets of colours are masks, with colour 0 the highest bit.
    """

    def __init__(self, code: GaugeCode, scheduler: Scheduler) -> None:
        self._code, self._scheduler = code, scheduler
        rep = matter_at(code, 0).representation  # Site 0 is even.
        self._rep = rep
        self._to_group = GroupBasisGate(code.group, rep.kind, rep.irreps)
        self._as_flux: set[int] = set()
        self._characters = np.diagonal(rep.colour_matrices, axis1=1, axis2=2).real.round()
        # The element that is -1 on just the colours of each mask.
        self._elements = np.argsort((self._characters < 0) @ 2 ** np.arange(rep.colours)[::-1])

    def order_colours(self, links: Iterable[int]) -> None:
        """Gives a link with n colours of flux the sign (-1)^(n (n - 1) / 2).

        A hop's string holds the other colours of its own link. Conjugating by this supplies them.
        """
        if self._rep.colours > 1:
            count = fermions_by_irrep(self._rep)
            gate = ElectricPhaseGate(self._code.group, count * (count - 1) // 2 % 2, math.pi)
            for link in links:
                self._scheduler.add(gate, writes=[link])

    def add(self, link: int, strength: float, share: float) -> None:
        """Adds the hop of each colour across a link, for a share of the layer's time."""
        x, y = sorted(self._code.lattice.ends[link])
        every = self._rep.dimension - 1
        self.to_group_basis([link])
        for colour, character in enumerate(self._characters.T):
            bit = 1 << (self._rep.colours - 1 - colour)
            later, earlier = bit - 1, every ^ (2 * bit - 1)
            string = dict.fromkeys(range(x + 1, y), every) | {x: later, y: earlier}
            string_sign, string_fluxes = self._as_fluxes(string, link)
            ends_sign, ends_fluxes = self._as_fluxes({x: bit, y: bit}, link)
            both = {
                other: string_fluxes[other] ^ ends_fluxes[other]
                for other in [*string_fluxes, *ends_fluxes]
            }
            energies = string_sign * strength / 2 * character
            self._read(string_fluxes, link, bit)
            self._phase(link, energies, share)
            self._read(ends_fluxes, link, bit)
            self._phase(link, -ends_sign * energies, share)
            self._read(both, link, bit)

    def to_group_basis(self, links: Iterable[int]) -> None:
        for link in links:
            if link in self._as_flux:
                self._as_flux.remove(link)
                self._scheduler.add(self._to_group, changes=[link])

    def _as_fluxes(self, modes: dict[int, int], own: int) -> tuple[int, dict[int, int]]:
        """Returns (-1)^n for some colours of some sites, as a sign and the colours of each link.

        The hop's `own` link is left out.
        """
        code, sign = self._code, 1
        fluxes: dict[int, int] = collections.defaultdict(int)
        for site, mask in modes.items():
            if matter_at(code, site).representation.kind == "odd fermions":
                sign *= (-1) ** mask.bit_count()
            if site in code.charges:
                sign *= round(code.group.characters[code.charges[site], self._elements[mask]].real)
            for link, _ in code.lattice.stars[site]:
                if link != own:
                    fluxes[link] ^= mask
        return sign, fluxes

    def _read(self, fluxes: dict[int, int], link: int, bit: int) -> None:
        """Multiplies one colour's character of a link by the signs of these fluxes."""
        for other, mask in fluxes.items():
            if not mask:
                continue
            if other not in self._as_flux:
                self._as_flux.add(other)
                self._scheduler.add(self._to_group**-1, changes=[other])
            gate = ParityFlipGate(self._code.group, self._rep.colours, mask, self._elements[bit])
            self._scheduler.add(gate, reads=[other], writes=[link])

    def _phase(self, link: int, energies: np.ndarray, share: float) -> None:
        gate = MagneticPhaseGate(self._code.group, energies, share)
        self._scheduler.add(Timed(gate), reads=[link])
