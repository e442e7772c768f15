"""The gauge-fixed electric layer, with gathers that nested tree links share.

The term of a tree link is a function of the charge of all the sites beyond it (see `fixing`). One
multiplication slides the end of a free link along another link. If every end beyond a tree link
but one is slid away, the link that is left carries that charge.

A pass serves many tree links. It sets some sites aside as the outside, and stretches one link from
each other site to the outside, so that an end that slides along it is gone for the whole pass:

    outside  o - - o - - o - - o      1. Stretch: V_x = U_1 ... U_x along each row.
             |     |     |     |      2. From the leaves inward, slide a site's other ends, and the
    outside  o - - o - - o - - o         carriers of its children, along its own carrier. That then
             |     |     |     |         takes the phase.
    root     o-----o-----o-----o      3. Undo it all.

The tree links of the sites set aside wait for the next pass. With the comb tree that pass is small,
so each end slides about once in each direction. Stretching takes running products along a forest,
and merging the carriers undoes such products, so both can trade gates for depth.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.gates.protocols import require_operations
from cirq_gauge.theory.layers import Layer, Leg, slide

ANCILLA = -1
"""The register that carries the charge beyond a bridge, where no free link leads out."""

_OUTSIDE = -1
_FEW_PASSES = 16


def electric_layer(code: GaugeCode, *, shallow: bool = False) -> Layer:
    """Every link's electric term, on registers numbered as the links.

    With `shallow`, running products take a logarithmic depth and up to twice the gates.
    """
    lattice, layer, vacua = code.lattice, Layer(code.group.is_abelian), 0
    steps = lattice.walk(lattice.tree, [lattice.root])
    parents = {site: _OUTSIDE if up == lattice.root else up for site, up, _, _ in steps}
    links = {
        link: tuple(_OUTSIDE if site == lattice.root else site for site in lattice.ends[link])
        for link in lattice.free_links
    }
    for link in links:
        layer.electric(link)
    with track("Gathering the tree's fluxes", len(parents)) as progress:
        for passes in itertools.count():
            if not parents:
                break
            # Conjugation does nothing in an Abelian group.
            links = {
                link: (tail, head)
                for link, (tail, head) in links.items()
                if tail != head or not (code.group.is_abelian or tail == _OUTSIDE)
            }
            # A tree that takes many passes goes on at about half that cost for each site.
            forecast = layer.size * len(steps) // (len(steps) - len(parents) or 1) // 2
            require_operations(
                4 * len(links) + max(layer.size, forecast * (passes > _FEW_PASSES)),
                f"The gauge-fixed electric term of {code}",
                "Use a shallower tree, or keep every link with fixed=False.",
            )
            one_pass = _Pass(parents, links, shallow)
            vacua += one_pass.add_to(layer)
            progress.update(len(parents) - len(one_pass.waiting))
            # A site that is done merges into the nearest one above it that waits.
            merged = {_OUTSIDE: _OUTSIDE}
            for site, parent in parents.items():
                merged[site] = site if site in one_pass.waiting else merged[parent]
            parents = {site: up for site, up in parents.items() if site in one_pass.waiting}
            links = {link: (merged[tail], merged[head]) for link, (tail, head) in links.items()}
    return layer.finish(vacua)


class _Merge(NamedTuple):
    """At one site, the `pivot` takes on the charge of these `ends` and of these `carriers`."""

    pivot: Leg
    ends: list[Leg]
    carriers: list[Leg]


class _Pass:
    """One pass over the tree.

    Args:
        parents: The parent of each site whose tree link has yet to be served, from the root out.
        links: The tail and head of each free link, among those sites and the outside.
        shallow: As in `electric_layer`.

    Attributes:
        waiting: The sites set aside. They include every site above them.
    """

    def __init__(
        self, parents: dict[int, int], links: dict[int, tuple[int, ...]], shallow: bool
    ) -> None:
        self._parents, self._shallow = parents, shallow
        self._ends: dict[int, list[tuple[Leg, int]]] = collections.defaultdict(list)
        for link, (tail, head) in links.items():
            self._ends[tail].append(((link, 1), head))
            self._ends[head].append(((link, -1), tail))
        self.waiting: set[int] = set()
        self._bridge: int | None = None
        self._set_aside()

    def _set_aside(self) -> None:
        """Grows the outside until, at or below each site with an end, some site is joined to it."""
        rank = {site: index for index, site in enumerate(self._parents)}
        joined, served = {_OUTSIDE}, set()
        self._spread([_OUTSIDE], joined)
        for site in reversed(self._parents):
            if self._ends[site] and site not in joined and site not in served:
                others = [other for other, _, _ in self._spread([site], {site})]
                if others or self._bridge is not None:
                    line = list(self._line_up(min(others, key=rank.__getitem__, default=site)))
                    self.waiting.update(line)
                    joined.update(line)
                    self._spread(line, joined)
                else:
                    self._bridge = site
                    joined.add(site)
            if site in joined or site in served:
                served.add(self._parents[site])

    def _line_up(self, site: int) -> Iterator[int]:
        """A site and those above it, as far as the outside."""
        while site != _OUTSIDE and site not in self.waiting:
            yield site
            site = self._parents[site]

    def _spread(self, starts: Iterable[int], seen: set[int]) -> list[tuple[int, int, Leg]]:
        """Adds to `seen` the sites that free links reach.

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

    def add_to(self, layer: Layer) -> int:
        """Adds the gates, and returns the number of tree links through which no flux can pass."""
        carriers: dict[int, Leg] = {}
        behind: dict[Leg, Leg] = {}  # The carrier of the site that a carrier comes from.
        outside = [_OUTSIDE, *sorted(self.waiting)]
        for site, before, (link, sign) in self._spread(outside, set(outside)):
            carriers[site] = link, -sign
            if before in carriers:
                behind[link, -sign] = carriers[before]
        if self._bridge is not None:
            carriers[self._bridge] = ANCILLA, 1
            layer.fourier(ANCILLA, inverse=True)

        steps = _running_products(behind, self._shallow)
        done = [slide(pivot, (link, -sign)) for pivot, (link, sign) in steps]
        layer.multiply(done)
        stages = self._stages(carriers)
        for merges in stages:
            products = [slide(merge.pivot, end) for merge in merges for end in merge.ends]
            above = {leg: merge.pivot for merge in reversed(merges) for leg in merge.carriers}
            products += (slide(*step) for step in _running_products(above, self._shallow)[::-1])
            layer.multiply(products)
            done += products
            for merge in merges:
                layer.electric(merge.pivot[0])
            layer.settle()
        layer.undo(done)
        if self._bridge is not None:
            layer.fourier(ANCILLA, inverse=False)
        return len(self._parents) - len(self.waiting) - sum(map(len, stages))

    def _stages(self, carriers: dict[int, Leg]) -> list[list[_Merge]]:
        """The merge at each site, from the leaves inward, in stages that each end in their phases.

        A site with no carrier borrows a child's, which must first have had its own phase.
        """
        stretched = {link for link, _ in carriers.values()}
        stages: dict[int, list[_Merge]] = collections.defaultdict(list)
        below: dict[int, list[tuple[int, Leg]]] = collections.defaultdict(list)
        for site in reversed(self._parents):
            children = sorted(below[site])
            if site in self.waiting or not (children or site in carriers):
                continue
            ends = [leg for leg, _ in self._ends[site] if leg[0] not in stretched]
            if site in carriers:
                stage, pivot = 0, carriers[site]
            else:
                stage, pivot = children.pop(0)
                stage += bool(ends or children)
            stage = max([stage, *(earlier for earlier, _ in children)])
            stages[stage].append(_Merge(pivot, ends, [leg for _, leg in children]))
            below[self._parents[site]].append((stage, pivot))
        return [merges for _, merges in sorted(stages.items())]


def _running_products(parents: dict[Leg, Leg], shallow: bool) -> list[tuple[Leg, Leg]]:
    """Pairs (a, b), to multiply a into b, that leave each node the product of all from its root.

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
