"""The cuts of a lattice: sets of links that every plaquette crosses as often forward as back.

On a torus a cut is a wall across one axis. Multiplying all its links by one element changes the
loops around that axis and, in a frozen state, no plaquette. Moves of one link cannot do that.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator

import numpy as np

from cirq_gauge.fidelity.one_round.replicas.kernel import Cut
from cirq_gauge.lattice import Lattice
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.networks.graphs import spanning_forest
from cirq_gauge.networks.pruning import pruned


def find_cuts(lattice: Lattice, plaquettes_of: list[list[int]]) -> list[tuple[Cut, Path]]:
    """Returns each cut of more than one link, with a loop that crosses it once."""
    signs_in: dict[int, dict[int, int]] = collections.defaultdict(dict)
    for link, counts in _crossings(lattice, plaquettes_of).items():
        for seed, count in counts.items():
            signs_in[seed][link] = 1 if count > 0 else -1
    way_in = {site: step for site, *step in lattice.walk(lattice.tree, [lattice.root])}

    def to_root(site: int) -> Iterator[tuple[int, int]]:
        while site in way_in:
            site, link, sign = way_in[site]
            yield link, -sign

    def loop(link: int) -> Path:  # All of `lattice.loops` would grow faster than the links.
        tail, head = lattice.ends[link]
        out = [(step, -sign) for step, sign in to_root(tail)]
        return *reversed(out), (link, 1), *to_root(head)

    return [
        (_cut(lattice, plaquettes_of, signs), loop(seed))
        for seed, signs in signs_in.items()
        if len(signs) > 1
    ]


def longest_loop(lattice: Lattice) -> int:
    """Returns the length of the longest of `lattice.loops`, without listing them."""
    depth = np.zeros(lattice.num_sites, int)
    for site, parent, _, _ in lattice.walk(lattice.tree, [lattice.root]):
        depth[site] = depth[parent] + 1
    lengths = depth[lattice.links[list(lattice.free_links)]].sum(axis=1) + 1
    return int(lengths.max(initial=0))


def _crossings(lattice: Lattice, plaquettes_of: list[list[int]]) -> dict[int, dict[int, int]]:
    """Returns how often each link crosses each cut. A cut is named by its first link, its seed.

    The tree crosses no cut. A plaquette with one undecided link decides it. Where no such
    plaquette is left, a link starts a new cut.
    """
    crossings: dict[int, dict[int, int]] = {link: {} for link in lattice.tree}
    queue = collections.deque(range(lattice.num_plaquettes))
    for seed in lattice.free_links:
        while queue:
            path = lattice.plaquettes[queue.popleft()]
            undecided = [(link, sign) for link, sign in path if link not in crossings]
            if len(undecided) != 1:
                continue
            ((own, own_sign),) = undecided
            total = collections.Counter[int]()
            for link, sign in path:
                for cut, count in crossings.get(link, {}).items():
                    total[cut] -= own_sign * sign * count
            crossings[own] = {cut: count for cut, count in total.items() if count}
            queue += plaquettes_of[own]
        if seed not in crossings:
            crossings[seed] = {seed: 1}
            queue += plaquettes_of[seed]
    return crossings


def _cut(lattice: Lattice, plaquettes_of: list[list[int]], signs: dict[int, int]) -> Cut:
    """Returns the cut of these links, each with the sign of its crossing.

    Its walk keeps beside the cut where it can, so that it meets few excited plaquettes.
    """
    bases = []
    for link, sign in signs.items():
        tail, head = lattice.ends[link]
        bases.append(tail if sign > 0 else head)
    beside = set(bases)
    others = [link for link in range(lattice.num_links) if link not in signs]
    others.sort(key=lambda link: -len(beside.intersection(lattice.ends[link])))
    forest = spanning_forest({link: lattice.ends[link] for link in others})
    walk = lattice.walk(pruned(lattice, forest, beside).links, bases[:1])
    plaquettes = {plaquette for link in signs for plaquette in plaquettes_of[link]}
    return Cut(
        links=np.array(list(signs.items()), np.int64),
        bases=np.array(bases, np.int64),
        walk=np.array(walk, np.int64).reshape(-1, 4),
        plaquettes=np.array(sorted(plaquettes), np.int64),
    )
