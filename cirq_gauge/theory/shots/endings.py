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
from scipy.sparse import csgraph

from cirq_gauge.code.encoding import colour_sites
from cirq_gauge.code.links import ancilla_at, data_qudits, error_graph, matter_at
from cirq_gauge.code.records import readout_key
from cirq_gauge.code.sites import SiteRegister
from cirq_gauge.code.variables import gather
from cirq_gauge.gates import FourierGate
from cirq_gauge.gates.group_gate import GroupGate, without_identities
from cirq_gauge.gates.protocols import unitary_of
from cirq_gauge.lattice import Lattice
from cirq_gauge.networks.products import holonomy_values
from cirq_gauge.programs.multiplications import Leg
from cirq_gauge.theory.shots.charges import Digits, Star
from cirq_gauge.theory.shots.hops import HopReader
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
    endings: list[Ending] = []
    for _, members in groups:  # An ending may cover more than it was built for.
        if left := [each for each in members if not any(end.covers(each) for end in endings)]:
            endings.append(Ending(variables, left, checks, len(endings)))
    return endings


class Ending:
    """Some gates, and then one measurement of the stored qudits and of any ancillae.

    Args:
        variables: What the qudits hold.
        pieces: The pieces to read, whose needs agree.
        checks: Whether to reveal the charge of every site too.
        number: Its place among an observable's endings.

    Attributes:
        qudits: What it measures, in order.
        charges: The star of each site, if it has checks.
        electric: The qudits whose digits are their own fluxes or numbers of fermions.
        terms: The pieces that come from a `Term`.
        basis: What it reads, in a word.
    """

    def __init__(
        self, variables: Variables, pieces: Sequence[Piece], checks: bool, number: int
    ) -> None:
        self.variables, self._number = variables, number
        self._code = code = variables.code
        charges = {each for each in pieces if isinstance(each, Flux) and each.site is not None}
        checks = checks or len({each.sites[0] for each in charges}) == code.lattice.num_sites
        sites = range(code.lattice.num_sites if checks else 0)
        self.charges = [variables.star(site_star(code, variables.fixed, x)) for x in sites]
        self.terms = {piece for piece in pieces if isinstance(piece, Product) and piece.is_users}
        others = [piece for piece in pieces if piece not in charges]  # A charge can be collected.
        self._needs = {key: need for piece in others for key, need in piece.needs.items()}
        self._gates: list[cirq.Operation] = []
        self._moved: dict[frozenset[Any], Star] = {}  # Where the irrep of a star is to be read.
        self._pivots: set[cirq.Qid] = set()  # The qudits that were given a star's irrep.
        keeps_links = not code.group.is_abelian and any(isinstance(p, Flux) for p in others)
        if checks and not (variables.fixed or self.terms or keeps_links):
            self._fix_gauge()
        else:
            self._collect_stars(pieces)

        hops = [piece for piece in pieces if isinstance(piece, Hop)]
        self._hops = HopReader(code, hops, self._pivots) if hops else None
        self._gates += self._hops.gates() if self._hops else ()
        own: Any = [need for key, need in self._needs.items() if isinstance(key, tuple) and need]
        self._gates += [op for gates in dict.fromkeys(own) for op in gates]
        turned = {qudit for star in self._moved.values() for qudit, _ in star.legs}
        if variables.fixed == "unitary":  # Half a hop reads some links in the electric basis.
            products = (piece for piece in pieces if isinstance(piece, Product))
            turned |= {q for piece in products for q in piece.qudits if piece.needs[q] == ELECTRIC}
        self._gates = without_identities(
            [*self._gates, *map(FourierGate(code.group), sorted(turned))]
        )

        fluxes = turned - self._pivots
        registers = code.matter_qudits if code.matter == "fermions" else ()
        self.electric = fluxes | {q for q in registers if self._needs.get(q, ELECTRIC) == ELECTRIC}
        used = self._pivots.union(*(piece.qudits for piece in pieces))
        self.qudits = (*variables.qudits, *sorted(used - set(variables.qudits)))
        self.basis = "rotated" if own else "hopping" if hops else ELECTRIC if fluxes else GROUP

    @functools.cached_property
    def key(self) -> str:
        """The measurement key, which is the same for two endings only if their circuits are."""
        names = {gate: _name(gate) for gate in {op.gate or op for op in self._gates}}
        gates = [(names[op.gate or op], *map(str, op.qubits)) for op in self._gates]
        content: Any = gates, list(map(str, self.qudits))
        if self.terms:  # Terms whose needs differ can come to the same gates.
            content += (self._number,)
        basis = f"plaquette_{self.basis}" if self.variables.plaquettes else self.basis
        return readout_key(basis, code_digest(self.variables), _digest(content))

    def circuit(self) -> cirq.Circuit:
        return cirq.Circuit(self._gates, cirq.Moment(cirq.measure(*self.qudits, key=self.key)))

    def _collect_stars(self, pieces: Sequence[Piece]) -> None:
        """Brings onto one qudit all that the digits cannot tell of each star.

        After `gather`, T_g on those parts acts on the pivot alone. Stars are nested or disjoint, so
        the smaller ones go first, and a larger one takes their pivots in place of their parts.
        """
        fluxes = [piece for piece in pieces if isinstance(piece, Flux)]
        stars = {star.parts: star for star in [*self.charges, *(each.star for each in fluxes)]}
        others: Any = (piece for piece in pieces if not isinstance(piece, Flux))
        uses = collections.Counter(q for each in [*stars.values(), *others] for q in each.qudits)
        sites = {star.parts: site for site, star in enumerate(self.charges)}
        holders: dict[Any, Leg] = {}

        def holder(part: Any) -> Any:
            while holders.get(part, part) != part:
                part = holders[part]
            return part

        for number, star in enumerate(sorted(stars.values(), key=lambda star: len(star.qudits))):
            shown, legs, registers = self._split(star)
            if legs or registers:
                held = [*legs, *(part for part in registers if part in holders)]
                legs = list(dict.fromkeys(map(holder, held)))
                registers = [part for part in registers if part not in holders]
                spare = [leg for leg in legs if uses[leg[0]] == 1 and not self.terms]
                place = sites.get(star.parts, self._code.lattice.num_sites + number)
                pivot = self._gather(legs, registers, spare[0] if spare else None, place)
                holders |= dict.fromkeys([*legs, *registers], pivot)
                shown = shown._replace(legs=(pivot, *shown.legs))
            self._moved[star.parts] = shown

    def _split(self, star: Star) -> tuple[Star, list[Leg], list[SiteRegister]]:
        """Returns the parts of a star that the digits show, and its other legs and registers."""
        shown = self._shown(star)
        parts = shown.parts
        self._needs |= {qudit: ELECTRIC for qudit, _ in shown.legs}
        legs = [leg for leg in star.legs if leg not in parts]
        return shown, legs, [register for register in star.registers if register not in parts]

    def _shown(self, star: Star) -> Star:
        """Returns the parts of a star whose irreps the digits can give."""

        def is_free(qudit: Any) -> bool:
            is_turned = self._needs.get((qudit, GATES))
            return not is_turned and self._needs.get(qudit, ELECTRIC) == ELECTRIC

        if not self._code.group.is_abelian and (star.registers or len(star.legs) > 1):
            return Star()
        # A hop keeps the total charge of all the fermions.
        is_total = len(star.registers) == self._code.lattice.num_sites and not self.terms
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

    def _fix_gauge(self) -> None:
        """Gathers each site's charge on a link of a forest, among those in the group basis.

        The other qudits are left with the state in which the forest is the identity. A Higgs field
        counts as a link to a site that nobody checks. At any other root of a tree, a group that is
        not Abelian takes an ancilla. An Abelian one has what the tree's other sites leave of its
        total charge, which the hops keep.
        """
        code, is_abelian = self._code, self._code.group.is_abelian
        graph = error_graph(code) if code.matter == "higgs" else code.lattice
        links = data_qudits(code)[: graph.num_links]
        if not is_abelian:
            self._needs |= dict.fromkeys(links, GROUP)
        allowed = [link for link, qudit in enumerate(links) if self._needs.get(qudit) == GROUP]
        roots, steps = _forest(graph, allowed)
        pivots = {site: (links[link], -sign) for site, _, link, sign in steps}
        taken = {qudit for qudit, _ in pivots.values()}
        totals = {}
        for site in sorted(set(roots) - {code.lattice.num_sites}):
            shown, legs, registers = self._split(self.charges[site])
            if is_abelian:
                totals[site] = [*shown.legs], [*shown.registers, *registers]
            else:
                totals[site] = [self._gather(legs, registers, None, site)], []
        for site, pivot in pivots.items():
            shown, legs, registers = self._split(self.charges[site])
            legs.sort(key=lambda leg: leg[0] in taken)  # Other sites wait for these, so they lead.
            self._gather(legs, registers, pivot, site)
            self._moved[self.charges[site].parts] = shown._replace(legs=(pivot, *shown.legs))
            if is_abelian and roots[site] in totals:
                totals[roots[site]][0].append((pivot[0], -pivot[1]))
                totals[roots[site]][1].extend(registers)
        for site, (legs, registers) in totals.items():
            self._moved[self.charges[site].parts] = Star(tuple(legs), tuple(registers))
        self._needs |= dict.fromkeys(taken, GROUP)

    def covers(self, piece: Piece) -> bool:
        """Returns whether its digits give a piece, which it need not have been built for."""
        if isinstance(piece, Flux):
            is_plain = self._shown(piece.star).parts == piece.star.parts
            is_read = is_plain and self.electric.issuperset(piece.qudits)
            return is_read or piece.star.parts in self._moved
        if isinstance(piece, Product) and piece.is_users:
            return piece in self.terms
        return all(self._has(key, need) for key, need in piece.needs.items())

    def _has(self, key: Any, need: Hashable) -> bool:
        if need == ELECTRIC:
            return key in self.electric
        return self._needs.get(key, () if isinstance(key, tuple) else GROUP) == need

    def source(self, star: Star) -> Star:
        """Returns the qudits on which the irrep of a star is read."""
        return self._moved.get(star.parts, star)._replace(background=star.background)

    def irreps(self, star: Star, digits: Digits) -> np.ndarray:
        """Returns the irrep of a star in each shot."""
        source, emptied = self.source(star), self._hops.emptied if self._hops else ()
        own: Any = {qudit: 0 if qudit in emptied else digits[qudit] for qudit in source.qudits}
        return source.irreps(self._code.group, own)

    def values(self, piece: Piece, digits: Digits) -> np.ndarray:
        """Returns the value of a piece in each shot."""
        if isinstance(piece, Flux):
            return piece.values.take(self.irreps(piece.star, digits))
        if isinstance(piece, Loop):
            legs = [leg for leg in piece.legs if leg[0] not in self._pivots]
            return piece.values.take(holonomy_values(self._code.group, legs, digits))  # type: ignore[arg-type]
        if isinstance(piece, Hop) and self._hops:
            return self._hops.values(piece, digits)
        assert isinstance(piece, Product)
        own = {qudit: digits[qudit] for qudit in piece.qudits}
        for qudits, images in piece.changes:
            shape = cirq.qid_shape(qudits)
            states = images[np.ravel_multi_index([own[qudit] for qudit in qudits], shape)]
            own |= zip(qudits, np.unravel_index(states, shape), strict=True)
        return np.real(math.prod(table.take(own[qudit]) for qudit, table in piece.factors))


def _forest(graph: Lattice, links: list[int]) -> tuple[list[int], list[tuple[int, ...]]]:
    """Returns each site's root in a forest over some links, and the steps of `Lattice.walk`.

    Parents come first, and sites that share no link come together, so their gates run at once.
    """
    _, trees = csgraph.connected_components(graph._adjacency(graph.links[links]), directed=False)
    firsts = np.unique(trees, return_index=True)[1]
    firsts[trees[graph.root]] = graph.root
    steps = graph.walk(links, firsts.tolist())
    depth, colour = collections.Counter[int](), colour_sites(graph)
    for site, parent, _, _ in steps:
        depth[site] = depth[parent] + 1
    return firsts[trees].tolist(), sorted(steps, key=lambda step: (depth[step[0]], colour[step[0]]))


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
