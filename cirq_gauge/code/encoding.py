"""The encoder, and the transport of charge that is built from its steps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import cirq

from cirq_gauge.code.links import Links
from cirq_gauge.code.variables import gather, legs_of, spread
from cirq_gauge.gates import FourierGate
from cirq_gauge.lattice import Lattice


def encoder(code: Links) -> Iterator[cirq.Operation]:
    """Makes each tree link neutral, and then encodes the sites from the leaves to the root."""
    neutral = FourierGate(code.group, inverse=True)
    yield from neutral.on_each(code.qudits[link] for link in code.lattice.tree)
    yield from encoding_permutation(code)


def encoding_permutation(code: Links) -> Iterator[cirq.Operation]:
    """The multiplications of the encoder. Sites at one depth of the tree go side by side."""
    lattice = code.lattice
    steps = lattice.walk(lattice.tree, [lattice.root])
    depth, colour = {lattice.root: 0}, colour_sites(lattice)
    for site, parent, _, _ in steps:
        depth[site] = depth[parent] + 1
    for site, _, link, sign in sorted(steps, key=lambda step: (-depth[step[0]], colour[step[0]])):
        star = legs_of(code, lattice.stars[site])
        yield from spread(code.group, (code.qudits[link], -sign), star)


def transport(code: Links, forest: Iterable[int]) -> Iterator[cirq.Operation]:
    """Carries the charges of each tree of a forest to one of its sites."""
    for site, link, sign in transport_steps(code.lattice, forest):
        pivot, star = (code.qudits[link], sign), legs_of(code, code.lattice.stars[site])
        yield from gather(code.group, pivot, star)
        yield cirq.reset(pivot[0])
        yield FourierGate(code.group, inverse=True).on(pivot[0])
        yield from spread(code.group, pivot, star)


def transport_steps(lattice: Lattice, forest: Iterable[int]) -> list[tuple[int, int, int]]:
    """Each site to make neutral, leaves first, with the `(link, sign)` that takes its charge.

    The lattice's root is never one of them, since a state may hold a charge there.
    """
    links = list(forest)
    if not all(link in range(lattice.num_links) for link in links):
        raise ValueError(f"A forest is link numbers below {lattice.num_links}, got {links}.")
    allowed = set(map(int, links))
    sites = {site for link in allowed for site in lattice.ends[link]}
    steps, reached = [], set()
    for root in sorted(sites, key=lambda site: (site != lattice.root, site)):
        if root not in reached:
            for site, _, link, sign in reversed(lattice.walk(allowed, [root])):
                steps.append((site, link, -sign))
                reached.add(site)
    if len(steps) != len(links):
        raise ValueError(f"The links {links} hold a loop or a repeat. Transport needs a forest.")
    return steps


def colour_sites(lattice: Lattice) -> dict[int, int]:
    """A small number for each site that differs from those of its neighbours."""
    colour = {lattice.root: 0}
    for site, *_ in lattice.walk(lattice.tree, [lattice.root]):
        taken = {colour.get(lattice.ends[link][sign > 0]) for link, sign in lattice.stars[site]}
        colour[site] = min(set(range(len(taken) + 1)) - taken)
    return colour
