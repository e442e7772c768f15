"""The endings of a readout: their gates, and the value of a piece in their digits.

In order, an ending collects the charges that its digits would not show, turns each hop into a
difference of two numbers, applies the gates of any `Term`, goes to the electric basis where that
is read, and measures everything.
"""

from __future__ import annotations

import collections
import functools
import hashlib
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge.code.encoding import colour_sites
from cirq_gauge.code.links import ancilla_at, matter_at
from cirq_gauge.code.records import readout_key
from cirq_gauge.code.variables import gather
from cirq_gauge.gates import FourierGate
from cirq_gauge.gates.fermions import HopGate, MassGate, ParityPhaseGate, occupations
from cirq_gauge.gates.group_gate import GroupGate, without_identities
from cirq_gauge.gates.matter import transformation_gate
from cirq_gauge.gates.protocols import unitary_of
from cirq_gauge.networks.products import holonomy_values
from cirq_gauge.programs.multiplications import Leg
from cirq_gauge.theory.shots.charges import Digits, Star
from cirq_gauge.theory.shots.pieces import ELECTRIC, GATES, GROUP, Flux, Hop, Loop, Piece, Product
from cirq_gauge.theory.shots.variables import Variables
from cirq_gauge.theory.stars import site_star


def endings_of(variables: Variables, pieces: Iterable[Piece], checks: bool) -> list[Ending]:
    """Puts each piece into the first ending whose needs agree with its own."""
    groups: list[tuple[dict[Hashable, Hashable], list[Piece]]] = []
    for piece in pieces:
        for needs, members in groups:
            if all(needs.get(key, need) == need for key, need in piece.needs.items()):
                needs.update(piece.needs)
                members.append(piece)
                break
        else:
            groups.append((dict(piece.needs), [piece]))
    return [_cheapest(variables, members, checks) for _, members in groups]


def _cheapest(variables: Variables, pieces: Sequence[Piece], checks: bool) -> Ending:
    sites = {piece.site for piece in pieces if isinstance(piece, Flux)}
    checks = checks or len(sites - {None}) == variables.code.lattice.num_sites
    direct = Ending(variables, pieces, checks)
    reads_links = any(isinstance(p, Flux) and p.site is None and p.star.legs for p in pieces)
    if not checks or variables.fixed or reads_links or direct.has_terms or not direct.cost[0]:
        return direct
    return min(direct, Ending(variables, pieces, checks, unencode=True), key=lambda e: e.cost)


class Ending:
    """Some gates, and then one measurement of the stored qudits and of any ancillae.

    Args:
        variables: What the qudits hold.
        pieces: The pieces to read, whose needs agree.
        checks: Whether to reveal the charge of every site too.
        unencode: Whether to do that by fixing the gauge, in which the pieces are then read.

    Attributes:
        qudits: What it measures, in order.
        charges: The star of each site, if it has checks.
        electric: The qudits whose digits are their own fluxes or irreps.
    """

    def __init__(
        self, variables: Variables, pieces: Sequence[Piece], checks: bool, unencode: bool = False
    ) -> None:
        self.variables, self.pieces = variables, pieces
        self._code = code = variables.code
        sites = range(code.lattice.num_sites if checks else 0)
        self.charges = [variables.star(site_star(code, variables.fixed, x)) for x in sites]
        self.has_terms = any(isinstance(piece, Product) and piece.is_users for piece in pieces)
        self._needs = {key: need for piece in pieces for key, need in piece.needs.items()}
        self._gates: list[cirq.Operation] = []
        self._moved: dict[frozenset[Any], Star] = {}  # Where the irrep of a star is to be read.
        self._pivots: set[cirq.Qid] = set()  # The qudits that were given a star's irrep.
        if unencode:
            self._unencode()
        else:
            self._collect_stars()
        self._hops = {piece.x: piece for piece in pieces if isinstance(piece, Hop)}
        self._partners = {x: hop.y for x, hop in self._hops.items()}
        self._partners |= {y: x for x, y in self._partners.items()}
        self._mix_hops()
        own: Any = [need for key, need in self._needs.items() if isinstance(key, tuple) and need]
        self._gates += [op for gates in dict.fromkeys(own) for op in gates]

        turned = {qudit for star in self._moved.values() for qudit, _ in star.legs}
        if variables.fixed == "unitary":  # Half a hop reads some links in the electric basis.
            products = (piece for piece in pieces if isinstance(piece, Product))
            turned |= {q for piece in products for q in piece.qudits if piece.needs[q] == ELECTRIC}
        self._gates += map(FourierGate(code.group).on, sorted(turned))
        self._gates = without_identities(self._gates)
        is_register = code.matter == "fermions"
        registers = code.matter_qudits if is_register else ()
        self.electric = {q for q in registers if self._needs.get(q, ELECTRIC) == ELECTRIC}
        self.electric |= turned - self._pivots
        used = self._pivots.union(*(piece.qudits for piece in pieces))
        self.qudits = (*variables.qudits, *sorted(used - set(variables.qudits)))
        self.basis = "hopping" if self._hops else "electric" if turned - self._pivots else "group"
        self.basis = "other" if own else self.basis

    @property
    def cost(self) -> tuple[int, int, int]:
        """Its gates on several qudits, its qudits, and all its gates."""
        return sum(len(op.qubits) > 1 for op in self._gates), len(self.qudits), len(self._gates)

    @functools.cached_property
    def key(self) -> str:
        """The measurement key, which is the same for two endings only if their circuits are."""
        names = {gate: _name(gate) for gate in {op.gate or op for op in self._gates}}
        gates = [(names[op.gate or op], *map(str, op.qubits)) for op in self._gates]
        content = gates, list(map(str, self.qudits))
        basis = f"plaquette_{self.basis}" if self.variables.plaquettes else self.basis
        return readout_key(basis, code_digest(self.variables), _digest(content))

    def circuit(self) -> cirq.Circuit:
        return cirq.Circuit(self._gates, cirq.Moment(cirq.measure(*self.qudits, key=self.key)))

    def _collect_stars(self) -> None:
        """Brings onto one qudit all that the digits cannot tell of each star.

        After `gather`, T_g on those parts acts on the pivot alone. Stars are nested or disjoint, so
        the smaller ones go first, and a larger one takes their pivots in place of their parts.
        """
        fluxes = [piece for piece in self.pieces if isinstance(piece, Flux)]
        stars = {star.parts: star for star in [*self.charges, *(each.star for each in fluxes)]}
        others: Any = (piece for piece in self.pieces if not isinstance(piece, Flux))
        uses = collections.Counter(q for each in [*stars.values(), *others] for q in each.qudits)
        sites = {star.parts: site for site, star in enumerate(self.charges)}
        holders: dict[Any, Leg] = {}

        def holder(part: Any) -> Any:
            while holders.get(part, part) != part:
                part = holders[part]
            return part

        for number, star in enumerate(sorted(stars.values(), key=lambda star: len(star.qudits))):
            shown = self._shown(star)
            legs = [part for part in star.legs if part not in shown.parts]
            registers = [part for part in star.registers if part not in shown.parts]
            self._needs |= {qudit: ELECTRIC for qudit, _ in shown.legs}
            if legs or registers:
                held = [*legs, *(part for part in registers if part in holders)]
                legs = list(dict.fromkeys(map(holder, held)))
                registers = [part for part in registers if part not in holders]
                spare = [leg for leg in legs if uses[leg[0]] == 1 and not self.has_terms]
                place = sites.get(star.parts, self._code.lattice.num_sites + number)
                pivot = self._gather(legs, registers, spare[0] if spare else None, place)
                holders |= dict.fromkeys([*legs, *registers], pivot)
                shown = shown._replace(legs=(pivot, *shown.legs))
            self._moved[star.parts] = shown

    def _shown(self, star: Star) -> Star:
        """Returns the parts of a star whose irreps the digits can give."""

        def is_free(qudit: Any) -> bool:
            is_turned = self._needs.get((qudit, GATES))
            return not is_turned and self._needs.get(qudit, ELECTRIC) == ELECTRIC

        if not self._code.group.is_abelian and (star.registers or len(star.legs) > 1):
            return Star()
        # A hop keeps the total charge of all the fermions.
        is_total = len(star.registers) == self._code.lattice.num_sites and not self.has_terms
        legs = tuple(leg for leg in star.legs if is_free(leg[0]))
        return Star(legs, tuple(r for r in star.registers if is_total or is_free(r.qudit)))

    def _gather(self, legs: Sequence[Leg], registers: Any, pivot: Leg | None, place: int) -> Leg:
        """Brings the irrep of a star onto a pivot, or else onto the ancilla with some number."""
        group = self._code.group
        if pivot is None:
            pivot = ancilla_at(self._code, place), 1
            self._gates.append(FourierGate(group, inverse=True).on(pivot[0]))
        self._gates += gather(group, pivot, legs, registers)
        self._pivots.add(pivot[0])
        self._needs[pivot[0]] = "pivot"
        return pivot

    def _unencode(self) -> None:
        """Gathers each site's charge on its Higgs field, or on its link towards the root.

        The other qudits are left with the gauge-fixed state, in which those are the identity.
        """
        code, lattice = self._code, self._code.lattice
        if code.matter == "higgs":
            colour = colour_sites(lattice)
            pivots = {x: (code.matter_qudits[x], 1) for x in sorted(colour, key=colour.__getitem__)}
        else:
            steps = lattice.walk(lattice.tree, [lattice.root])
            pivots = {site: (code.qudits[link], -sign) for site, _, link, sign in steps}
            root = self.charges[lattice.root]
            if code.group.is_abelian:  # The root has what the others leave of the total charge.
                registers = tuple(each for star in self.charges for each in star.registers)
                found = Star(tuple((qudit, -sign) for qudit, sign in pivots.values()), registers)
            else:
                found = Star((self._gather(root.legs, root.registers, None, lattice.root),))
            self._moved[root.parts] = found
        waiting = {qudit for qudit, _ in pivots.values()}
        self._needs |= dict.fromkeys(code.qudits, GROUP)
        for site, pivot in pivots.items():
            star = self.charges[site]
            legs = sorted(star.legs, key=lambda leg: leg[0] in waiting)  # The last goes first.
            self._moved[star.parts] = Star((self._gather(legs, star.registers, pivot, site),))
        self._needs |= dict.fromkeys(waiting, GROUP)

    def _mix_hops(self) -> None:
        """Carries each hop's fermions along its path, and mixes its ends on a beam splitter.

        A Jordan-Wigner string is read on the digits, but where two hops cross, each has one end of
        the other in its string. One gate takes both out.
        """
        if not self._hops:
            return
        group, qudits = self._code.group, self._code.matter_qudits
        ones = np.ones(matter_at(self._code, 0).representation.colours)
        for x, hop in self._hops.items():
            rep = matter_at(self._code, x).representation
            for link, sign in hop.legs if self._signs is None else ():
                if link not in self._pivots:
                    self._gates.append(transformation_gate(rep, inverse=sign > 0)(link, qudits[x]))
            for z in range(x + 1, hop.y):
                if self._partners.get(z, z) > hop.y:
                    self._gates.append(ParityPhaseGate(group, len(ones))(qudits[z], qudits[hop.y]))
        mass, splitter = MassGate(group, ones, math.pi / 2), HopGate(group, ones, math.pi / 4)
        for x, hop in self._hops.items():
            ends = qudits[x], qudits[hop.y]
            if self._is_bell:
                self._gates += [cirq.CNOT(*ends), cirq.H(ends[0])]
            else:
                self._gates += [mass.on(ends[0]), splitter.on(*ends)]

    @functools.cached_property
    def _signs(self) -> np.ndarray | None:
        """The sign that each element gives each colour, if D(U) is no more than that."""
        group = self._code.group
        if group.table.diagonal().any():
            return None
        matrices = matter_at(self._code, 0).representation.colour_matrices
        return np.diagonal(matrices, axis1=1, axis2=2).real.round()

    @property
    def _is_bell(self) -> bool:
        """Whether a hop is read as XX (1 - ZZ) / 2. That takes one CNOT, and keeps Z2's charge."""
        return self._code.group.order == self._code.matter_qudits[0].dimension == 2

    def covers(self, piece: Piece) -> bool:
        """Returns whether its digits give a piece, which it need not have been built for."""
        if isinstance(piece, Flux):
            is_plain = self._shown(piece.star).parts == piece.star.parts
            is_read = is_plain and self.electric.issuperset(piece.qudits)
            return is_read or piece.star.parts in self._moved
        if isinstance(piece, Product) and piece.is_users and piece not in self.pieces:
            return False
        return all(self._has(key, need) for key, need in piece.needs.items())

    def _has(self, key: Any, need: Hashable) -> bool:
        if need == ELECTRIC:
            return key in self.electric
        return self._needs.get(key, () if isinstance(key, tuple) else GROUP) == need

    def source(self, star: Star) -> Star:
        """Returns the qudits on which the irrep of a star is read."""
        return self._moved.get(star.parts, star)._replace(background=star.background)

    def irreps(self, star: Star, digits: Digits) -> np.ndarray:
        source = self.source(star)
        if self._hops and self._is_bell:  # The later end of a hop holds the parity of both.
            first_ends = (self._code.matter_qudits[x] for x in self._hops)
            digits = collections.ChainMap(dict.fromkeys(first_ends, 0), digits)  # type: ignore[arg-type]
        return source.irreps(self._code.group, digits)

    def values(self, piece: Piece, digits: Digits) -> np.ndarray:
        """Returns the value of a piece in each shot."""
        if isinstance(piece, Flux):
            return piece.values.take(self.irreps(piece.star, digits))
        if isinstance(piece, Loop):
            return piece.values.take(self._holonomy(piece.legs, digits))
        if isinstance(piece, Hop):
            return piece.weight * self._hop_values(piece, digits)
        assert isinstance(piece, Product)
        own = {qudit: digits[qudit] for qudit in piece.qudits}
        for qudits, images in piece.changes:
            shape = cirq.qid_shape(qudits)
            states = images[np.ravel_multi_index([own[qudit] for qudit in qudits], shape)]
            own |= zip(qudits, np.unravel_index(states, shape), strict=True)
        return np.real(math.prod(table.take(own[qudit]) for qudit, table in piece.factors))

    def _holonomy(self, legs: Sequence[Leg], digits: Digits) -> Any:
        free: Any = [leg for leg in legs if leg[0] not in self._pivots]
        return holonomy_values(self._code.group, free, digits)  # type: ignore[arg-type]

    def _hop_values(self, hop: Hop, digits: Digits) -> np.ndarray:
        """Returns the sum of n_x - n_y over the colours, with the signs that no gate has taken."""
        qudits = self._code.matter_qudits
        filled = occupations(matter_at(self._code, 0).representation.colours).astype(np.int8)
        at_x, at_y = filled[digits[qudits[hop.x]]], filled[digits[qudits[hop.y]]]
        by_colour = (1 - 2 * at_x) * at_y if self._is_bell else at_x - at_y
        if self._signs is not None:
            by_colour = by_colour * self._signs[self._holonomy(hop.legs, digits)]
        values, parities = by_colour.sum(axis=1), (-1) ** filled.sum(axis=1)
        for z in range(hop.x + 1, hop.y):
            is_crossing = not hop.x < self._partners.get(z, z) < hop.y
            if not is_crossing and not (self._is_bell and z in self._hops):
                values *= parities.take(digits[qudits[z]])
        return values


def code_digest(variables: Variables) -> str:
    """Returns a short name for a code in one gauge, which is the same in every process."""
    code, lattice = variables.code, variables.code.lattice
    colours = matter_at(code, 0).representation.irreps if code.matter else ()
    tree = list(map(int, [lattice.root, *lattice.tree]))
    sites = code.matter, colours, code.charges
    return _digest((code.group._digest, lattice.links.tolist(), tree, sites, variables.fixed))


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:6]


def _name(gate: Any) -> str:
    """Returns text that tells a gate from any other of the same group."""
    if isinstance(gate, GroupGate):
        arguments = (item for name, item in gate._arguments().items() if name != "group")
        return f"{type(gate).__name__}{[np.asarray(item).tolist() for item in arguments]}"
    return str((np.round(unitary_of(gate), 6) + 0j).tolist())  # type: ignore[arg-type]
