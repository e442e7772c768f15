"""Sets of links as graphs: which sites they join, and what is left without their leaves."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge.lattice import Lattice


def join(sets: DisjointSet, a: int, b: int) -> bool:
    """Merges the sets of two sites, which may be new. False if they were one set already."""
    sets.add(a)
    sets.add(b)
    return sets.merge(a, b)


def find(sets: DisjointSet, site: int) -> int:
    """The site that stands for this one's set."""
    sets.add(site)
    return sets[site]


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
