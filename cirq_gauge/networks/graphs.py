"""Sets of links as graphs: which sites they join, and which of them close loops."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge.lattice import Lattice

_ANCHOR = -1  # Stands for all the anchors of a forest, as one site.


def join(sets: DisjointSet, a: int, b: int) -> bool:
    """Merges the sets of two sites, which may be new. Returns whether they were different sets."""
    sets.add(a)
    sets.add(b)
    return sets.merge(a, b)


def find(sets: DisjointSet, site: int) -> int:
    """Returns the site that stands for the set of this one, which may be new."""
    sets.add(site)
    return sets[site]


def disjoint(sets: Iterable[Iterable[int]]) -> bool:
    """Returns whether no two of these sets have a member in common."""
    members = [member for each in sets for member in each]
    return len(members) == len(set(members))


def spanning_forest(edges: Mapping[int, tuple[int, int]], anchors: Iterable[int] = ()) -> list[int]:
    """Returns the edges that close no loop with those before them, and join no two anchors.

    Args:
        edges: The two sites of each edge, such as a link or a link's variable.
        anchors: Sites that count as joined already.
    """
    trees = DisjointSet()
    for site in anchors:
        join(trees, site, _ANCHOR)
    return [edge for edge, (tail, head) in edges.items() if join(trees, tail, head)]


def closers(lattice: Lattice, links: Collection[int]) -> list[int]:
    """Returns the links that close a loop with those before them."""
    sites = {site for link in links for site in lattice.ends[link]}
    if 2 * len(links) - len(sites) < 2:
        return []  # A loop meets at least two sites twice.
    forest = set(spanning_forest({link: lattice.ends[link] for link in links}))
    return [link for link in links if link not in forest]
