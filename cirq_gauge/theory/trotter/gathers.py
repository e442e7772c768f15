"""The gauge-fixed electric layer, with gathers that nested tree links share.

The term of a tree link is a function of the charge of all the sites beyond it (see `fixing`). One
multiplication slides the end of a free link along another link. If every end beyond a tree link
but one is slid away, the link that is left carries that charge.

A *pass* does the terms of many tree links. Each is named by the site just beyond it.

- The *outside* is the root, and the sites that the pass *postpones*. Their terms wait for the next
  pass, and they include every site between them and the root.
- A site's *carrier* is a free link that has been stretched from it to the outside. An end that
  slides along a carrier is gone for the whole pass.
- If no free link leads out of some branch, an ancilla in the uniform state is its carrier.

    outside  o - - o - - o - - o      1. Stretch: V_x = U_1 ... U_x along each row.
             |     |     |     |      2. From the leaves inward, slide a site's other ends, and the
    outside  o - - o - - o - - o         carriers of its children, along its own carrier. That then
             |     |     |     |         takes the phase.
    root     o-----o-----o-----o      3. Undo it all.

With the comb tree the second pass is small, so each end slides about once in each direction.
Stretching takes running products along a forest, and merging the carriers undoes such products, so
both can trade gates for depth.

Regular matter is one more free link, from its site to the outside, and so a carrier. Any other
register on a site is a lone end, which slides but cannot carry.
"""

from __future__ import annotations

import collections
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import has_regular_matter, matter_at
from cirq_gauge.gates import FourierGate
from cirq_gauge.gates.matter import GroupBasisGate
from cirq_gauge.gates.protocols import require_operations
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.programs.multiplications import Leg, slide, undone
from cirq_gauge.theory.trotter.electric_terms import ElectricScheduler
from cirq_gauge.theory.trotter.matter_terms import static_registers
from cirq_gauge.theory.trotter.splitting import ANCILLA, seen_from, times_irrep

_OUTSIDE = -1  # It stands for the root, and for every site that has merged into the root.
_NOWHERE = -2  # The head of a lone end.
_FEW_PASSES = 16


class _Remainder(NamedTuple):
    """The part of the lattice whose terms are still to be done.

    Attributes:
        parents: The parent of each of its sites in the tree, from the root outward.
        links: The tail and head of each free link, among those sites and the outside.
    """

    parents: dict[int, int]
    links: dict[int, tuple[int, int]]

    def keeping(self, sites: set[int], is_abelian: bool) -> _Remainder:
        """Merges each other site into the nearest of these on its way to the root."""
        merged = {_OUTSIDE: _OUTSIDE, _NOWHERE: _NOWHERE}
        for site, parent in self.parents.items():
            merged[site] = site if site in sites else merged[parent]
        parents = {site: merged[up] for site, up in self.parents.items() if site in sites}
        links = {}
        for link, ends in self.links.items():
            tail, head = merged[ends[0]], merged[ends[1]]
            # A link from a site to itself is only conjugated there.
            is_inert = tail == head and (is_abelian or tail == _OUTSIDE)
            is_inert |= tail == _OUTSIDE and head == _NOWHERE
            if not is_inert:
                links[link] = tail, head
        return _Remainder(parents, links)


def add_electric_terms(scheduler: ElectricScheduler, code: GaugeCode, *, shallow: bool) -> None:
    """Schedules every link's electric term, and finishes the layer.

    With `shallow`, running products take a logarithmic depth and up to twice the gates.
    """
    lattice, is_abelian = code.lattice, code.group.is_abelian
    for link in lattice.free_links:
        scheduler.add_term(link)
    changes = _to_group_basis(code)
    for register, gate in changes.items():
        scheduler.apply(gate, register)

    parents = {lattice.root: _OUTSIDE}
    parents |= {site: parent for site, parent, _, _ in lattice.walk(lattice.tree, [lattice.root])}
    whole = _Remainder(parents, _ends(code))
    remainder = whole.keeping(parents.keys() - {lattice.root}, is_abelian)
    passes, vacua, backgrounds = 0, [], backgrounds_beyond(code)
    with track("Gathering the tree's fluxes", lattice.num_tree_links) as progress:
        while remainder.parents:
            _check_size(code, remainder, scheduler.size, passes)
            one_pass = _Pass(code.group, remainder, shallow)
            vacua += one_pass.add_to(scheduler, backgrounds)
            progress.update(len(remainder.parents) - len(one_pass.postponed))
            remainder = remainder.keeping(one_pass.postponed, is_abelian)
            passes += 1
    for register, gate in changes.items():
        scheduler.apply(gate**-1, register)
    scheduler.finish(vacua)


def backgrounds_beyond(code: GaugeCode) -> collections.defaultdict[int, int]:
    """Returns the product of the static charges of dimension 1 at each site and beyond it."""
    group, lattice = code.group, code.lattice
    own = {site: irrep for site, irrep in code.charges.items() if group.dims[irrep] == 1}
    products = collections.defaultdict(int, own)
    if own:
        for site, parent, _, _ in reversed(lattice.walk(lattice.tree, [lattice.root])):
            products[parent] = int(times_irrep(group, products[site])[products[parent]])
    return products


def _ends(code: GaugeCode) -> dict[int, tuple[int, int]]:
    """Returns the tail and the head of each register that the gauge-fixed state has."""
    lattice = code.lattice
    ends = {link: lattice.ends[link] for link in lattice.free_links}
    if code.matter:
        head = _OUTSIDE if has_regular_matter(code) else _NOWHERE
        ends |= {lattice.num_links + site: (site, head) for site in range(lattice.num_sites)}
    return ends | {register: (site, _NOWHERE) for site, register in static_registers(code).items()}


def _to_group_basis(code: GaugeCode) -> dict[int, GroupBasisGate]:
    """Returns the gate that lets each register of regular fermions stand for a link."""
    if code.matter != "fermions" or not has_regular_matter(code):
        return {}
    lattice, gates = code.lattice, {}
    for site in range(lattice.num_sites):
        if site != lattice.root:  # It is beyond no link.
            rep = matter_at(code, site).representation
            gates[lattice.num_links + site] = GroupBasisGate(code.group, rep.kind, rep.irreps)
    return gates


def _check_size(code: GaugeCode, remainder: _Remainder, gates: int, passes: int) -> None:
    """Refuses a layer that will not fit, given its gates after so many passes."""
    if passes > _FEW_PASSES:  # Such a tree goes on at about half the cost so far for each site.
        sites = code.lattice.num_tree_links
        sites_done = max(1, sites - len(remainder.parents))
        gates = max(gates, gates * sites // sites_done // 2)
    require_operations(
        4 * len(remainder.links) + gates,
        f"The gauge-fixed electric term of {code}",
        "Use a shallower tree, or keep every link with fixed=False.",
    )


class _Merge(NamedTuple):
    """At one site, the `pivot` takes on the charge of these `ends` and of these `carriers`."""

    site: int
    pivot: Leg
    ends: list[Leg]
    carriers: list[Leg]


class _Pass:
    """One pass over what remains of the tree.

    Attributes:
        postponed: The sites that it leaves for the next pass.
    """

    def __init__(self, group: FiniteGroup, remainder: _Remainder, shallow: bool) -> None:
        self._group, self._parents, self._shallow = group, remainder.parents, shallow
        # The ends of the free links at each site, with the site at the other end of each.
        self._ends: dict[int, list[tuple[Leg, int]]] = collections.defaultdict(list)
        for link, (tail, head) in remainder.links.items():
            if head == _NOWHERE:
                self._ends[tail].append(((link, 1), tail))  # It leads to no other site.
            else:
                self._ends[tail].append(((link, 1), head))
                self._ends[head].append(((link, -1), tail))
        self.postponed: set[int] = set()
        self._site_with_ancilla: int | None = None
        self._postpone()

    def _postpone(self) -> None:
        """Grows the outside until each site with an end can have a carrier, or borrow a child's."""
        rank = {site: index for index, site in enumerate(self._parents)}
        joined = {_OUTSIDE}  # The sites that free links join to the outside.
        self._spread([_OUTSIDE], joined)
        can_borrow = set()
        for site in reversed(self._parents):
            if self._ends[site] and site not in joined and site not in can_borrow:
                reached = [other for other, _, _ in self._spread([site], {site})]
                if reached or self._site_with_ancilla is not None:
                    nearest_the_root = min(reached, key=rank.__getitem__, default=site)
                    added = list(self._way_out(nearest_the_root))
                    self.postponed.update(added)
                    joined.update(added)
                    self._spread(added, joined)
                else:
                    self._site_with_ancilla = site
                    joined.add(site)
            if site in joined or site in can_borrow:
                can_borrow.add(self._parents[site])

    def _way_out(self, site: int) -> Iterator[int]:
        """Yields a site and those above it in the tree, as far as the outside."""
        while site != _OUTSIDE and site not in self.postponed:
            yield site
            site = self._parents[site]

    def _spread(self, starts: Iterable[int], seen: set[int]) -> list[tuple[int, int, Leg]]:
        """Adds to `seen` the sites that free links reach from `starts`.

        Returns:
            Each new site, the site before it, and the end there of the link between them.
        """
        queue, steps = list(starts), []
        for site in queue:
            for leg, other in self._ends[site]:
                if other not in seen:
                    seen.add(other)
                    queue.append(other)
                    steps.append((other, site, leg))
        return steps

    def add_to(self, scheduler: ElectricScheduler, backgrounds: dict[int, int]) -> list[int]:
        """Adds the gates, and returns the flux of each tree link that has only its background."""
        carriers, previous = self._carriers()
        if self._site_with_ancilla is not None:
            scheduler.apply(FourierGate(self._group, inverse=True), ANCILLA)

        stretches = _running_products(previous, self._shallow)
        done = [slide(pivot, (link, -sign)) for pivot, (link, sign) in stretches]
        scheduler.multiply_all(done)
        stages = self._stages(carriers)
        for merges in stages:
            slides = [slide(merge.pivot, end) for merge in merges for end in merge.ends]
            above = {leg: merge.pivot for merge in reversed(merges) for leg in merge.carriers}
            slides += (slide(*pair) for pair in reversed(_running_products(above, self._shallow)))
            scheduler.multiply_all(slides)
            done += slides
            for merge in merges:
                register, sign = merge.pivot
                scheduler.add_term(register, seen_from(self._group, backgrounds[merge.site], sign))
            scheduler.release_all()
        scheduler.multiply_all(undone(done))

        if self._site_with_ancilla is not None:
            scheduler.apply(FourierGate(self._group), ANCILLA)
        others = self.postponed | {merge.site for merges in stages for merge in merges}
        return [backgrounds[site] for site in self._parents if site not in others]

    def _carriers(self) -> tuple[dict[int, Leg], dict[Leg, Leg]]:
        """Returns each site's carrier, and for each carrier the one that it is stretched along."""
        carriers: dict[int, Leg] = {}
        previous: dict[Leg, Leg] = {}
        outside = [_OUTSIDE, *sorted(self.postponed)]
        for site, before, (link, sign) in self._spread(outside, set(outside)):
            carriers[site] = link, -sign
            if before in carriers:
                previous[link, -sign] = carriers[before]
        if self._site_with_ancilla is not None:
            carriers[self._site_with_ancilla] = ANCILLA, 1
        return carriers, previous

    def _stages(self, carriers: dict[int, Leg]) -> list[list[_Merge]]:
        """Returns the merge at each site, from the leaves inward, in stages that end in phases.

        A site with no carrier borrows a child's, which must first have had its own phase.
        """
        stretched = {link for link, _ in carriers.values()}
        stages: dict[int, list[_Merge]] = collections.defaultdict(list)
        from_children: dict[int, list[tuple[int, Leg]]] = collections.defaultdict(list)
        for site in reversed(self._parents):
            children = sorted(from_children[site])  # The stage and the pivot of each.
            if site in self.postponed or not (children or site in carriers):
                continue
            ends = [leg for leg, _ in self._ends[site] if leg[0] not in stretched]
            if site in carriers:
                stage, pivot = 0, carriers[site]
            else:
                stage, pivot = children.pop(0)
                if ends or children:
                    stage += 1
            stage = max([stage, *(earlier for earlier, _ in children)])
            stages[stage].append(_Merge(site, pivot, ends, [leg for _, leg in children]))
            from_children[self._parents[site]].append((stage, pivot))
        return [merges for _, merges in sorted(stages.items())]


def _running_products(parents: dict[Leg, Leg], shallow: bool) -> list[tuple[Leg, Leg]]:
    """Returns pairs (a, b), to multiply a into b, that leave each node the product from its root.

    `parents` lists a forest from the roots outward. If `shallow`, this is Brent and Kung's scheme:
    every second node takes in its parent, those nodes are solved alike, and the rest follow.
    """
    depth: dict[Leg, int] = {}
    for node, parent in parents.items():
        depth[node] = depth.get(parent, 0) + 1
    if not shallow or max(depth.values(), default=0) < 4:
        return [(parent, node) for node, parent in parents.items()]
    odd = [(parent, node) for node, parent in parents.items() if depth[node] % 2]
    even = [(parent, node) for node, parent in parents.items() if not depth[node] % 2]
    skips = {node: parents[parent] for parent, node in odd if parent in parents}
    return odd + _running_products(skips, shallow) + even
