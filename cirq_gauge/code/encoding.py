"""The encoder, and the transport of charge that is built from its steps.

Both make one site x neutral at a time, through one of its links, the pivot. With the pivot in |e>
and the other links of the star in |U>, an inverse Fourier gate and then `spread` give

    |e>|U>  ->  sum_g |g>|U> / sqrt|G|  ->  sum_g T_g(x) |e>|U> / sqrt|G|.

The encoder does this at every site but the root, with the link towards the root as the pivot.
Transport first has to empty the pivot: `gather` brings the site's charge there, and a reset
discards it. Regular matter can be the pivot too, which takes the charge off the lattice.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import cirq

from cirq_gauge.code.links import Links, error_graph, registers_at
from cirq_gauge.code.variables import gather, legs_of, spread, undo
from cirq_gauge.gates import FourierGate
from cirq_gauge.gates.group_gate import without_identities
from cirq_gauge.gates.matter import to_group_basis
from cirq_gauge.lattice import Lattice


def encoder(code: Links) -> Iterator[cirq.Operation]:
    """Makes each tree link neutral, and then encodes the sites from the leaves to the root."""
    neutral = FourierGate(code.group, inverse=True)
    yield from without_identities(neutral.on(code.qudits[link]) for link in code.lattice.tree)
    yield from encoding_permutation(code)


def unitary_encoder(code: Links) -> Iterator[cirq.Operation]:
    """Makes each site neutral through its regular matter, which starts in |0>.

    With phi for the matter in the group basis, it takes the links |V> to the uniform sum of the
    states |phi>|U = phi_tail V phi_head^-1>, and turns each static charge by R(phi).
    """
    colour = colour_sites(code.lattice)
    for site in sorted(colour, key=lambda site: (colour[site], site)):
        move = transport_step(code, site, code.lattice.num_links + site, 1)
        reset = next(i for i, op in enumerate(move) if isinstance(op.gate, cirq.ResetChannel))
        yield from move[reset + 1 :]


def encoding_permutation(code: Links) -> Iterator[cirq.Operation]:
    """Yields the encoder's controlled gates. Sites at one depth of the tree go side by side."""
    lattice = code.lattice
    steps = lattice.walk(lattice.tree, [lattice.root])
    depth, colour = {lattice.root: 0}, colour_sites(lattice)
    for site, parent, _, _ in steps:
        depth[site] = depth[parent] + 1
    # A step's sign is that of its link at the parent, and so the opposite of that at the site.
    pivots = {site: (code.qudits[link], -sign) for site, _, link, sign in steps}
    for site in sorted(pivots, key=lambda site: (-depth[site], colour[site])):
        star = legs_of(code, lattice.stars[site])
        yield from spread(code.group, pivots[site], star, registers_at(code, site))


def transport(code: Links, forest: Iterable[int]) -> Iterator[cirq.Operation]:
    """Carries the charges of each tree of a forest to one of its sites."""
    for step in transport_steps(error_graph(code), forest):
        yield from transport_step(code, *step)


def transport_step(code: Links, site: int, link: int, sign: int) -> list[cirq.Operation]:
    """Carries the charge of a site over one of its links in the code's `error_graph`."""
    star, registers = legs_of(code, code.lattice.stars[site]), registers_at(code, site)
    if link < code.lattice.num_links:
        qudit, change = code.qudits[link], []
    else:
        matter = registers.pop(0)
        (qudit,) = matter.qudits
        change = to_group_basis(matter.representation, qudit)
    gathered = gather(code.group, (qudit, sign), star, registers)
    refill = without_identities([FourierGate(code.group, inverse=True).on(qudit)])
    return [*change, *gathered, cirq.reset(qudit), *refill, *undo([*change, *gathered])]


def transport_steps(lattice: Lattice, forest: Iterable[int]) -> list[tuple[int, int, int]]:
    """Each site to make neutral, leaves first, with the `(link, sign)` that takes its charge.

    The lattice's root is never one of them, since a state may hold a charge there.
    """
    links = list(forest) if isinstance(forest, Iterable) else None
    if links is None or not all(link in range(lattice.num_links) for link in links):
        raise ValueError(f"A forest is link numbers below {lattice.num_links}, got {forest!r}.")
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
        taken = {colour.get(end) for link, _ in lattice.stars[site] for end in lattice.ends[link]}
        colour[site] = next(number for number in itertools.count() if number not in taken)
    return colour
