"""Which plaquettes hold each link, and the peeling of those that have a link to themselves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_gauge._common.arrays import Ints
from cirq_gauge.lattice import Lattice


def plaquettes_of_links(lattice: Lattice) -> list[list[int]]:
    """Returns the plaquettes that hold each link, in order."""
    holders: list[list[int]] = [[] for _ in range(lattice.num_links)]
    for plaquette, path in enumerate(lattice.plaquettes):
        for link, _ in path:
            holders[link].append(plaquette)
    return holders


class Incidence(NamedTuple):
    """The links of each plaquette and the plaquettes of each link, as arrays for compiled code.

    Plaquette p has `links[link_starts[p] : link_starts[p + 1]]`, and likewise for a link.
    """

    links: Ints
    link_starts: Ints
    plaquettes: Ints
    plaquette_starts: Ints


def incidence_of(lattice: Lattice) -> Incidence:
    """Returns the incidence of a lattice's links and plaquettes."""
    links = [[link for link, _ in path] for path in lattice.plaquettes]
    return Incidence(*_flattened(links), *_flattened(plaquettes_of_links(lattice)))


def peel(incidence: Incidence, busy: Ints, pinned: Ints) -> tuple[Ints, Ints]:
    """Removes plaquettes one by one, as long as one has a link that no other holds.

    It runs as it is, and numba can compile it.

    Args:
        incidence: The lattice.
        busy: Links that no plaquette can have to itself.
        pinned: Links whose plaquettes all stay.

    Returns:
        The plaquettes in the order of their removal, and for each plaquette of the lattice the
        link that it had to itself, or -1 if it stays.
    """
    links, link_starts, plaquettes, plaquette_starts = incidence
    num_links = len(plaquette_starts) - 1
    num_plaquettes = len(link_starts) - 1
    holders = np.empty(num_links, np.int64)
    queue = np.empty(num_links + len(links), np.int64)
    for link in range(num_links):
        holders[link] = plaquette_starts[link + 1] - plaquette_starts[link]
        queue[link] = link
    for link in busy:
        holders[link] = -1
    can_go = np.ones(num_plaquettes, np.bool_)
    for link in pinned:
        for i in range(plaquette_starts[link], plaquette_starts[link + 1]):
            can_go[plaquettes[i]] = False

    order = np.empty(num_plaquettes, np.int64)
    own_links = np.full(num_plaquettes, -1, np.int64)
    removed = 0
    done = 0
    queued = num_links
    while done < queued:
        link = queue[done]
        done += 1
        if holders[link] != 1:
            continue
        for i in range(plaquette_starts[link], plaquette_starts[link + 1]):
            plaquette = plaquettes[i]
            if can_go[plaquette]:
                can_go[plaquette] = False
                own_links[plaquette] = link
                order[removed] = plaquette
                removed += 1
                for j in range(link_starts[plaquette], link_starts[plaquette + 1]):
                    holders[links[j]] -= 1
                    queue[queued] = links[j]
                    queued += 1
    return order[:removed], own_links


def _flattened(lists: list[list[int]]) -> tuple[Ints, Ints]:
    """Returns the members of some lists in one array, and where each list starts in it."""
    members = np.array([member for each in lists for member in each], np.int64)
    return members, np.cumsum([0, *map(len, lists)], dtype=np.int64)
