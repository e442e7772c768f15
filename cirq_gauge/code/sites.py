"""What sits on the sites of a code: matter, and static charges."""

from __future__ import annotations

import collections
import numbers
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import cirq
import numpy as np
from scipy.sparse import csgraph, csr_array

from cirq_gauge._common.arrays import Bools, Ints
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.site_representations import (
    SiteRepresentation,
    colour_irreps,
    site_representation,
)
from cirq_gauge.lattice import Lattice

Matter = Literal["fermions", "higgs"]


class SiteRegister(NamedTuple):
    """A representation on a site, and its qudit. A static charge of dimension 1 has none."""

    representation: SiteRepresentation
    qudit: cirq.Qid | None

    @property
    def qudits(self) -> tuple[cirq.Qid, ...]:
        return () if self.qudit is None else (self.qudit,)


def check_matter(matter: object) -> Matter | None:
    """Returns the kind of matter in its one spelling, or raises."""
    name = None if matter is None else str(matter).strip().lower()
    if name not in (None, "fermions", "higgs"):
        raise ValueError(f"matter must be 'fermions', 'higgs' or None, got {matter!r}.")
    return name  # type: ignore[return-value]


def check_charges(group: FiniteGroup, lattice: Lattice, charges: Any) -> dict[int, int]:
    """Returns the irrep of each charged site, in the order of the sites, or raises."""
    try:
        given = dict(() if charges is None else charges)
    except (TypeError, ValueError):
        raise TypeError(
            f"charges must map sites to irreps, such as {{0: '2', 5: '2'}}; got {charges!r}."
        ) from None
    irreps = {}
    for site, irrep in given.items():
        if not isinstance(site, numbers.Integral) or not 0 <= int(site) < lattice.num_sites:
            raise ValueError(
                f"A charge's site is a number below {lattice.num_sites}, got {site!r}."
            )
        irreps[int(site)] = check_irrep_name(group, irrep)
    return {site: irreps[site] for site in sorted(irreps) if irreps[site]}


def check_irrep_name(group: FiniteGroup, irrep: int | str) -> int:
    """Returns the index of an irrep that is given by its index or by its name."""
    if not isinstance(irrep, str):
        return group.check_irrep(irrep)
    if irrep.strip() not in group.irrep_names:
        names = ", ".join(group.irrep_names[:12]) + (", ..." if len(group.dims) > 12 else "")
        raise ValueError(f"{group} has no irrep named {irrep!r}. Its irreps are {names}.")
    return group.irrep_names.index(irrep.strip())


def odd_sites(lattice: Lattice) -> Bools:
    """Returns whether each site's distance from site 0 is odd, or raises if a loop's length is."""
    entries = np.ones(lattice.num_links), tuple(lattice.links.T.astype(np.int32))
    graph = csr_array(entries, shape=(lattice.num_sites,) * 2)
    distances = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=0)
    is_odd = distances % 2 == 1
    is_within_one_kind = np.equal(*is_odd[lattice.links.T])
    if is_within_one_kind.any():
        raise ValueError(
            "Staggered fermions need every link to join an even site to an odd one, but link "
            f"{is_within_one_kind.argmax()} of the lattice ({lattice}) closes a loop of odd "
            "length. Give each periodic axis an even side, or use matter='higgs'."
        )
    return is_odd


def matter_representations(
    group: FiniteGroup, lattice: Lattice, matter: Matter | None
) -> list[SiteRepresentation]:
    """Returns the representation of the matter on each site, or none without matter."""
    if matter is None:
        return []
    if matter == "higgs":
        return [site_representation(group, "higgs")] * lattice.num_sites
    is_odd, colours = odd_sites(lattice), colour_irreps(group)
    even = site_representation(group, "even fermions", colours)
    odd = site_representation(group, "odd fermions", colours)
    return [odd if each else even for each in is_odd.tolist()]


def count_representations(
    group: FiniteGroup, matter: list[SiteRepresentation], charges: Mapping[int, int]
) -> collections.Counter[SiteRepresentation]:
    """Returns how many registers carry each representation."""
    counts = collections.Counter(
        site_representation(group, "charge", (i,)) for i in charges.values()
    )
    by_identity = {id(rep): rep for rep in matter}  # A hash for each of many sites would be slow.
    for key, count in collections.Counter(map(id, matter)).items():
        counts[by_identity[key]] = count
    return counts


def with_sink(lattice: Lattice) -> Lattice:
    """Returns the lattice with one more site, the sink, and a link from each other site to it.

    Regular matter acts as those links. That of site x has the number N_L + x, and the sink is the
    site N_V. It is the root, and nobody checks it.
    """
    sites = np.arange(lattice.num_sites)
    links = np.r_[lattice.links, np.c_[sites, np.full_like(sites, lattice.num_sites)]]
    return Lattice(links, [], tree=lattice.num_links + sites, root=lattice.num_sites)


def hopping_signs(lattice: Lattice) -> Ints:
    """Returns eta for each link: -1 to the sum of its tail's coordinates before its axis.

    It is 1 on a lattice that is not hypercubic.
    """
    if not (lattice.shape and lattice.periodic):
        return np.ones(lattice.num_links, np.int64)
    sides = [
        side if wraps else side + 1
        for side, wraps in zip(lattice.shape, lattice.periodic, strict=True)
    ]
    tails, heads = (np.array(np.unravel_index(ends, sides)) for ends in lattice.links.T)
    is_before_axis = np.arange(len(sides))[:, None] < (tails != heads).argmax(axis=0)
    return 1 - 2 * ((tails * is_before_axis).sum(axis=0) % 2)
