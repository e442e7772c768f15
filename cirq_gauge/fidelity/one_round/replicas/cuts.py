"""The cuts of a lattice: sets of links that every plaquette crosses as often forward as back.

On a torus a cut is a wall across one axis. Multiplying all its links by one element changes the
loops around that axis and, in a frozen state, no plaquette. Moves of one link cannot do that.
"""

from __future__ import annotations

import collections

import numpy as np

from cirq_gauge.fidelity.one_round.replicas.kernel import Cut
from cirq_gauge.lattice import Lattice
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.networks.graphs import spanning_forest
from cirq_gauge.networks.pruning import pruned


def find_cuts(lattice: Lattice, faces_of: list[list[int]]) -> list[tuple[Cut, Path]]:
    """Each cut of more than one link, with a loop that crosses it once.

    The tree crosses no cut. A plaquette with one undecided link decides it. Where none is left, a
    link starts a new cut.
    """
    crossings: dict[int, dict[int, int]] = {link: {} for link in lattice.tree}
    queue, seeds = collections.deque(range(lattice.num_plaquettes)), []
    for seed in lattice.free_links:
        while queue:
            path = lattice.plaquettes[queue.popleft()]
            if len(undecided := [step for step in path if step[0] not in crossings]) == 1:
                ((own, own_sign),) = undecided
                total = collections.Counter[int]()
                for link, sign in path:
                    for cut, count in crossings.get(link, {}).items():
                        total[cut] -= own_sign * sign * count
                crossings[own] = {cut: count for cut, count in total.items() if count}
                queue += faces_of[own]
        if seed not in crossings:
            crossings[seed] = {seed: 1}
            queue += faces_of[seed]
            seeds.append(seed)
    members: dict[int, dict[int, int]] = {seed: {} for seed in seeds}
    for link, counts in crossings.items():
        for seed, count in counts.items():
            members[seed][link] = 1 if count > 0 else -1
    return [
        (_cut(lattice, faces_of, signs), lattice.loops[lattice.free_links.index(seed)])
        for seed, signs in members.items()
        if len(signs) > 1
    ]


def _cut(lattice: Lattice, faces_of: list[list[int]], signs: dict[int, int]) -> Cut:
    """The walk keeps beside the cut where it can, so that it meets few excited plaquettes."""
    bases = [lattice.ends[link][sign < 0] for link, sign in signs.items()]
    beside = set(bases)
    others = [link for link in range(lattice.num_links) if link not in signs]
    others.sort(key=lambda link: -len(beside.intersection(lattice.ends[link])))
    forest = spanning_forest({link: lattice.ends[link] for link in others})
    links = pruned(lattice, forest, beside).links
    return Cut(
        np.array(list(signs.items()), np.int64),
        np.array(bases, np.int64),
        np.array(lattice.walk(links, bases[:1]), np.int64).reshape(-1, 4),
        np.array(sorted({face for link in signs for face in faces_of[link]}), np.int64),
    )
