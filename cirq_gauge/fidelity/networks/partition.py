"""Union-find for a handful of sites. networkx's takes longer than the rest of a shot."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from cirq_gauge.lattice import Lattice


class Partition:
    """Sets of sites, each alone until it is joined to another."""

    def __init__(self) -> None:
        self._leader: dict[int, int] = {}

    def find(self, site: int) -> int:
        """The site that stands for this one's set."""
        leader = self._leader
        while site in leader:
            parent = leader[site]
            leader[site] = site = leader.get(parent, parent)
        return site

    def join(self, a: int, b: int) -> bool:
        """Merges two sites' sets. False if they were one set already."""
        a, b = self.find(a), self.find(b)
        if a != b:
            self._leader[a] = b
        return a != b


def pruned(
    lattice: Lattice, given: Iterable[int], sites: Collection[int]
) -> tuple[set[int], set[int]]:
    """The links and sites of what is left once every leaf outside `sites` is cut off, in turn."""
    links = set(given)
    stars: dict[int, list[int]] = {}
    for link in links:
        for site in lattice.ends[link]:
            stars.setdefault(site, []).append(link)
    leaves = [site for site, star in stars.items() if len(star) == 1 and site not in sites]
    for leaf in leaves:
        if stars[leaf]:
            links.remove(link := stars[leaf].pop())
            (other,) = set(lattice.ends[link]) - {leaf}
            stars[other].remove(link)
            if len(stars[other]) == 1 and other not in sites:
                leaves.append(other)
    return links, {site for site, star in stars.items() if star}
