r"""The syndrome that a set of errors gives, drawn from its exact distribution.

The weight of the charges tau_x is, with the projector Pi_tau = d mean_h chi_tau(h)* T_h,

    <psi| E^dagger Pi_tau E |psi>
        = mean_h  prod_x d chi_tau_x(h_x)*  <psi| E^dagger T E T^dagger |psi>

    psi* ---- E^dagger ---- E ---- psi
                           / \
                     chi(h_x) chi(h_y)

Only a site that an error touches can be charged, so only those have a variable h.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge._common.sampling import draw
from cirq_gauge.fidelity.many_rounds.label_sampler import end_functions
from cirq_gauge.fidelity.one_round.contraction.wave import Sandwich, Wave
from cirq_gauge.fidelity.one_round.errors.operators import HEAD, TAIL, Errors, LinkError
from cirq_gauge.networks.contractor import Contractor, OpenTensor
from cirq_gauge.networks.functions import Array, Function
from cirq_gauge.networks.graphs import disjoint, find, join
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.products import Family, Product, element

_Ends = tuple[tuple[LinkError, int], ...]
_NOISE = 1e-13  # A probability below this is rounding error.
_MOST_OUTCOMES = 4096  # Of the charges that one contraction leaves open.


@dataclasses.dataclass
class Patch:
    """Errors whose charges are independent of all the other errors'.

    Attributes:
        errors: The error on each link.
        sites: For each site that they can charge, the errors there, each with `TAIL` or `HEAD`.
        needs_state: Whether the distribution of the charges depends on the state.
        chance: The probability of the charges that were drawn.
        norm: The squared norm that the errors leave, as the draw found it.
    """

    errors: Errors = dataclasses.field(default_factory=dict)
    sites: dict[int, _Ends] = dataclasses.field(default_factory=dict)
    needs_state: bool = False
    chance: float = 1.0
    norm: float = 1.0

    def absorb(self, other: Patch) -> None:
        self.errors |= other.errors
        self.sites |= other.sites


class Charges:
    """Weighs and draws syndromes. `contractor` serves the patches that need no state."""

    def __init__(self, contractor: Contractor) -> None:
        self._contractor = contractor
        self._group = group = contractor.algebra.group
        self._dims = group.dims[group.electric_labels[:, 0]].tolist()
        self._ends = dict(zip((TAIL, HEAD), end_functions(group), strict=True))
        self._block = max(1, int(math.log(_MOST_OUTCOMES, max(2, len(group.dims)))))
        self._local: dict[tuple[tuple[int | None, int], ...], tuple[Array, int | None]] = {}
        self._halves: dict[tuple[int | None, int], Function] = {}
        self.projectors = list(map(contractor.algebra.class_function, group.projector_weights))
        self.any_projector = Function(group.projector_weights)

    def patches(self, wave: Wave, errors: Errors) -> list[Patch]:
        """Splits errors into patches, by the sites that they share and by `wave.region`."""
        ends, root = wave.lattice.ends, wave.charged_root
        if root is None and disjoint(ends[link] for link in errors):
            return _coupled(wave, [_lone_patch(link, e, ends[link]) for link, e in errors.items()])
        touching = DisjointSet()
        closers = [k for k, e in errors.items() if e.moves(HEAD) and not join(touching, *ends[k])]
        pieces: dict[int, Patch] = {}
        if root is not None:
            pieces[find(touching, root)] = Patch({}, {root: ()}, True)
        invariant = []
        for link, error in errors.items():
            if not error.moves(TAIL):
                invariant.append(Patch({link: error}))
                continue
            name = find(touching, ends[link][0])
            patch = pieces.get(name) or pieces.setdefault(name, Patch())
            patch.errors[link] = error
            patch.needs_state |= not error.central
            for site, end in zip(ends[link], (TAIL, HEAD), strict=True):
                if error.moves(end):
                    patch.sites[site] = (*patch.sites.get(site, ()), (error, end))
        for link in closers:  # Around a loop, only phases leave the norm alone.
            patch = pieces[find(touching, ends[link][0])]
            patch.needs_state |= not all(map(self.only_phase, patch.sites.values()))
        return _coupled(wave, [*invariant, *pieces.values()])

    def only_phase(self, ends: _Ends) -> bool:
        """Whether a gauge transformation at a site multiplies its errors by a phase."""
        return all(e.charges_plainly(end) and self._dims[e.label or 0] == 1 for e, end in ends)

    def certain(self, wave: Wave, site: int, ends: _Ends) -> int | None:
        """The charge at a site, if the errors there allow only one."""
        if site == wave.charged_root or not all(e.charges_plainly(end) for e, end in ends):
            return None
        return self._distribution(ends)[1]

    def _distribution(self, ends: _Ends) -> tuple[Array, int | None]:
        """The odds of each charge where Gamma errors of a forest meet, and the certain one.

        P(tau) = d mean_h chi_tau(h)* prod_tails D(h)_mm prod_heads D(h)_nn*
        """
        if (key := tuple([(error.label, end) for error, end in ends])) not in self._local:
            product = np.prod([self._ends[end][label] for label, end in key], axis=0)
            odds = _cleaned(self._group.projector_weights @ product / len(product))
            self._local[key] = odds, int(odds.argmax()) if np.count_nonzero(odds) == 1 else None
        return self._local[key]

    def lone_odds(self, means: Array, error: LinkError) -> Array:
        """The odds of each charge at the tail of a lone L_g Gamma, given `Wave.shift_means`.

        P(tau) = d mean_h chi_tau(h)* D(g^-1 h g)_mm <L_z>,  with z = g^-1 h g h^-1
        """
        table, inverse, g = self._group.table, self._group.inverse, error.shift
        moved = table[table[inverse[g]], g]
        terms = self._ends[TAIL][error.label, moved] * means[table[moved, inverse]]
        return _cleaned(self._group.projector_weights @ terms / len(table))

    def draw(
        self, wave: Wave, patches: list[Patch], rng: np.random.Generator, excluded: float = 0.0
    ) -> dict[int, int] | None:
        """Draws the charge of every site of the patches, and sets their `chance` and `norm`.

        Given the chance of no charge as `excluded`, it draws from the other syndromes. Returns
        None if the errors annihilate the state.
        """
        syndrome: dict[int, int] = {}

        def pick(patch: Patch, odds: Array) -> list[int]:
            nonlocal excluded
            allowed = odds
            if excluded:
                allowed = odds.copy()
                allowed.flat[0] -= min(excluded, odds.flat[0])
                allowed = _cleaned(allowed)
            index = int(draw(allowed.cumsum(), rng.random()))
            patch.chance *= odds.flat[index]
            excluded = 0.0 if index else excluded / odds.flat[0]
            return [int(i) for i in np.unravel_index(index, odds.shape)]

        for patch in patches:
            unknown = []
            alone = _sites_independent(patch)
            for site, ends in patch.sites.items():
                if (tau := self.certain(wave, site, ends)) is not None:
                    syndrome[site] = tau
                elif alone:
                    syndrome[site] = pick(patch, self._distribution(ends)[0])[0]
                else:
                    unknown.append(site)
            for start in range(0, len(unknown), self._block):
                drawn = {site: syndrome[site] for site in unknown[:start]}
                scalar, tensors = self._weights(wave, patch, drawn, unknown[start:][: self._block])
                if not start:
                    patch.norm = abs(scalar * math.prod(odds.sum() for _, odds in tensors))
                    if patch.norm < _NOISE**2:
                        return None
                for sites, odds in tensors:
                    picks = pick(patch, _cleaned(odds / odds.sum()))
                    syndrome.update(zip(sites, picks, strict=True))
            if patch.needs_state and not unknown:
                patch.norm = self.weight(wave, patch, syndrome)
        return syndrome

    def weight(self, wave: Wave, patch: Patch, syndrome: Mapping[int, int]) -> float:
        """<psi| E^dagger Pi_tau E |psi> for one patch. Sites that are left out are neutral."""
        unknown = {}
        for site, ends in patch.sites.items():
            if (tau := self.certain(wave, site, ends)) is None:
                unknown[site] = syndrome.get(site, 0)
            elif tau != syndrome.get(site, 0):
                return 0.0
        if _sites_independent(patch):
            return math.prod(self._distribution(patch.sites[x])[0][t] for x, t in unknown.items())
        return max(0.0, self._weights(wave, patch, unknown, [])[0].real)

    def neutral_weight(self, wave: Wave, patches: list[Patch]) -> float:
        """The weight of the syndrome without charges."""
        if any(self.certain(wave, *site) for patch in patches for site in patch.sites.items()):
            return 0.0
        total = 1.0
        for patch in patches:
            if (weight := self.weight(wave, patch, {})) < _NOISE and len(patch.errors) < 16:
                return 0.0  # Many errors can have a weight this small, but a few cannot.
            total *= weight
        return total

    def _weights(
        self, wave: Wave, patch: Patch, charges: Mapping[int, int], open_sites: list[int]
    ) -> tuple[complex, list[OpenTensor]]:
        """The weight of these charges, with an open index for the charge of each open site."""
        if patch.needs_state and len(patch.errors) == 1 and wave.charged_root is None:
            ((link, error),) = patch.errors.items()
            if error.label is not None and (means := wave.shift_means(link)) is not None:
                odds, tail = self.lone_odds(means, error), wave.lattice.ends[link][0]
                return (1, [OpenTensor([tail], odds)]) if open_sites else (odds[charges[tail]], [])
        if patch.needs_state:
            contractor, sandwich = wave.contractor, wave.sandwich(patch.errors)
        else:
            contractor = self._contractor
            sandwich = Sandwich(wave, Network(contractor.algebra))
        transforms = {site: Family.TRANSFORM(site) for site in (*charges, *open_sites)}

        def h(site: int) -> Product:
            return (
                sandwich.invert(sandwich.gauge(site)) + transforms[site]
                if site in transforms
                else ()
            )

        for link, error in patch.errors.items():
            tail, head = wave.lattice.ends[link]
            # At an end that no other error shares, Schur's lemma sums the two Gammas:
            # mean_k d D(a k)_mn D(b k)_mn* = D(a / b)_mm, and likewise at the tail.
            for lone, other, end in ((head, tail, TAIL), (tail, head, HEAD)):
                if error.label and self._is_lone(wave, patch, lone):
                    shift = element(error.shift or 0)
                    product = sandwich.invert(shift) + h(other) + shift
                    sandwich.network.add(self._half(error.label, end), product)
                    error = LinkError(error.shift, None, 0, error.central)
            sandwich.add_square(link, error, transforms)
        for site, tau in charges.items():
            sandwich.network.add(self.projectors[tau], h(site))
        for site in open_sites:
            sandwich.network.add(self.any_projector, h(site), output=site)
        root = () if wave.charged_root is None else transforms.get(wave.charged_root, ())
        return contractor.tensors(sandwich.close(patch.sites, roots=((), root)))

    def _is_lone(self, wave: Wave, patch: Patch, site: int) -> bool:
        ends = patch.sites[site]
        return len(ends) == 1 and self.certain(wave, site, ends) is not None

    def _half(self, label: int, end: int) -> Function:
        if (label, end) not in self._halves:
            self._halves[label, end] = Function(self._ends[end][label])
        return self._halves[label, end]


def _lone_patch(link: int, error: LinkError, ends: tuple[int, int]) -> Patch:
    sites: dict[int, _Ends] = {
        x: ((error, end),) for x, end in zip(ends, (TAIL, HEAD), strict=True) if error.moves(end)
    }
    return Patch({link: error}, sites, not error.central)


def _coupled(wave: Wave, given: list[Patch]) -> list[Patch]:
    """The patches, with those that need the state merged if they have a region in common."""
    if len(patches := [patch for patch in given if patch.needs_state]) < 2:
        return given
    regions = DisjointSet()
    names = [[wave.region(link) for link in patch.errors] or [0] for patch in patches]
    for first, *others in names:
        for other in others:
            join(regions, first, other)
    merged: dict[int, Patch] = {}
    for patch, (first, *_) in zip(patches, names, strict=True):
        merged.setdefault(find(regions, first), Patch(needs_state=True)).absorb(patch)
    return [*(patch for patch in given if not patch.needs_state), *merged.values()]


def _sites_independent(patch: Patch) -> bool:
    return not patch.needs_state and all(e.label is not None for e in patch.errors.values())


def _cleaned(odds: Array) -> Array:
    """Probabilities without their rounding noise."""
    return np.where(odds.real > _NOISE, odds.real, 0.0)
