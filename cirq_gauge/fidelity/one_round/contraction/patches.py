"""Splits the errors of a shot into patches, whose charges are independent of each other."""

from __future__ import annotations

import dataclasses

from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge.fidelity.one_round.contraction.wave import Wave
from cirq_gauge.fidelity.one_round.errors.operators import HEAD, TAIL, Errors, LinkError
from cirq_gauge.networks.graphs import find, join

SiteErrors = tuple[tuple[LinkError, int], ...]
"""The errors that can charge a site, each with its end there: `TAIL` or `HEAD`."""


@dataclasses.dataclass
class Patch:
    """Errors whose charges are independent of all the other errors' charges.

    Attributes:
        errors: The error on each link.
        sites: The errors at each site that they can charge.
        needs_state: Whether the distribution of the charges depends on the state.
        chance: The probability of the charges that were drawn.
        norm: The squared norm that the errors leave, as the draw found it.
    """

    errors: Errors = dataclasses.field(default_factory=dict)
    sites: dict[int, SiteErrors] = dataclasses.field(default_factory=dict)
    needs_state: bool = False
    chance: float = 1.0
    norm: float = 1.0

    @property
    def has_independent_sites(self) -> bool:
        """Whether each site's charge is independent of the others', as for a forest of Gammas."""
        if self.needs_state:
            return False
        return all(error.label is not None for error in self.errors.values())

    def add(self, link: int, error: LinkError, ends: tuple[int, int]) -> None:
        """Adds the error on a link between these two sites."""
        self.errors[link] = error
        self.needs_state |= not error.central
        for site, end in zip(ends, (TAIL, HEAD), strict=True):
            if error.moves(end):
                self.sites[site] = (*self.sites.get(site, ()), (error, end))

    def absorb(self, other: Patch) -> None:
        """Adds the errors of a patch that has no site in common with this one."""
        self.errors |= other.errors
        self.sites |= other.sites


def split_into_patches(wave: Wave, errors: Errors) -> list[Patch]:
    """Returns the patches of some errors, by the sites that they share and by `wave.region`."""
    ends = wave.lattice.ends
    touching = DisjointSet()
    closers = []
    for link, error in errors.items():
        if error.moves(HEAD) and not join(touching, *ends[link]):
            closers.append(link)

    invariant = []
    pieces: dict[int, Patch] = {}
    root = wave.charged_root
    if root is not None:
        pieces[find(touching, root)] = Patch(sites={root: ()}, needs_state=True)
    for link, error in errors.items():
        if error.moves(TAIL):
            piece = find(touching, ends[link][0])
            if piece not in pieces:
                pieces[piece] = Patch()
            pieces[piece].add(link, error, ends[link])
        else:
            invariant.append(Patch({link: error}))
    for link in closers:  # Around a loop, only phases leave the norm alone.
        patch = pieces[find(touching, ends[link][0])]
        patch.needs_state |= not all(map(is_only_phase, patch.sites.values()))
    return _merged_by_region(wave, [*invariant, *pieces.values()])


def is_only_phase(site_errors: SiteErrors) -> bool:
    """Returns whether a gauge transformation at a site multiplies its errors by a phase."""
    return all(error.charges_plainly(end) and error.dim == 1 for error, end in site_errors)


def _merged_by_region(wave: Wave, patches: list[Patch]) -> list[Patch]:
    """Returns the patches, with those that need the state merged if they share a region."""
    dependent = [patch for patch in patches if patch.needs_state]
    if len(dependent) < 2:
        return patches
    joined = DisjointSet()
    first_regions = []
    for patch in dependent:
        first, *others = [wave.region(link) for link in patch.errors] or [0]
        first_regions.append(first)
        for other in others:
            join(joined, first, other)
    merged: dict[int, Patch] = {}
    for patch, region in zip(dependent, first_regions, strict=True):
        merged.setdefault(find(joined, region), Patch(needs_state=True)).absorb(patch)
    independent = [patch for patch in patches if not patch.needs_state]
    return [*independent, *merged.values()]
