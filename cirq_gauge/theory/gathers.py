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
so each end slides about once in each direction.
"""

from __future__ import annotations

import collections
from collections.abc import Iterable, Iterator

from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.gates.protocols import require_operations
from cirq_gauge.theory.layers import Layer, Leg, Product, slide

ANCILLA = -1
"""The register that carries the charge beyond a bridge, where no free link leads out."""

_OUTSIDE = -1


def electric_layer(code: GaugeCode) -> Layer:
    """Every link's electric term, on registers numbered as the links."""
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
        while parents:
            # Conjugation does nothing in an Abelian group.
            links = {
                link: (tail, head)
                for link, (tail, head) in links.items()
                if tail != head or not (code.group.is_abelian or tail == _OUTSIDE)
            }
            require_operations(
                layer.size + 4 * len(links),
                f"The gauge-fixed electric term of {code}",
                "Use a shallower tree, or keep every link with fixed=False.",
            )
            one_pass = _Pass(parents, links)
            vacua += one_pass.add_to(layer)
            progress.update(len(parents) - len(one_pass.waiting))
            # A site that is done merges into the nearest one above it that waits.
            merged = {_OUTSIDE: _OUTSIDE}
            for site, parent in parents.items():
                merged[site] = site if site in one_pass.waiting else merged[parent]
            parents = {site: up for site, up in parents.items() if site in one_pass.waiting}
            links = {link: (merged[tail], merged[head]) for link, (tail, head) in links.items()}
    return layer.finish(vacua)


class _Pass:
    """One pass over the tree.

    Args:
        parents: The parent of each site whose tree link has yet to be served, from the root out.
        links: The tail and head of each free link, among those sites and the outside.

    Attributes:
        waiting: The sites set aside. They include every site above them.
    """

    def __init__(self, parents: dict[int, int], links: dict[int, tuple[int, ...]]) -> None:
        self._parents = parents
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
        done: list[Product] = []
        gone: set[Leg] = set()

        def slide_along(pivot: Leg, legs: Iterable[Leg]) -> None:
            moved = [leg for leg in legs if leg != pivot and leg not in gone]
            gone.update(moved)
            products = [slide(pivot, leg) for leg in moved]
            layer.multiply(products)
            done.extend(products)

        carriers: dict[int, Leg] = {}
        if self._bridge is not None:
            carriers[self._bridge] = ANCILLA, 1
            layer.fourier(ANCILLA, inverse=True)
        outside = [_OUTSIDE, *sorted(self.waiting)]
        for site, before, (link, sign) in self._spread(outside, set(outside)):
            carriers[site] = link, -sign
            if before in carriers:
                slide_along(carriers[before], [(link, sign)])

        vacua, below = 0, collections.defaultdict[int, list[Leg]](list)
        for site in reversed(self._parents):
            if site in self.waiting:
                continue
            if site in carriers or below[site]:
                pivot = carriers.get(site) or below[site][-1]
                slide_along(pivot, [*(leg for leg, _ in self._ends[site]), *below[site]])
                layer.electric(pivot[0])
                below[self._parents[site]].append(pivot)
            else:
                vacua += 1
        layer.settle()
        layer.undo(done)
        if self._bridge is not None:
            layer.fourier(ANCILLA, inverse=False)
        return vacua
