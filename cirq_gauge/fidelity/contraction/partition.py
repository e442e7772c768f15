"""Union-find for a handful of sites. networkx's takes longer than the rest of a shot."""

from __future__ import annotations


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
