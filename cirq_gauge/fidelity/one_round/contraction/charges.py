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

import contextlib
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.sampling import draw
from cirq_gauge.fidelity.many_rounds.label_sampler import end_functions
from cirq_gauge.fidelity.one_round.contraction.patches import Patch, SiteErrors
from cirq_gauge.fidelity.one_round.contraction.wave import Sandwich, Wave
from cirq_gauge.fidelity.one_round.errors.operators import HEAD, TAIL, LinkError
from cirq_gauge.networks.contractor import ClusterTooLargeError, Contractor, OpenTensor
from cirq_gauge.networks.functions import Array, Function
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.products import Family, Product, element

_NOISE = 1e-13  # A probability below this is rounding error.
_MANY_ERRORS = 16  # So many errors can truly have a weight below that.
_MOST_OUTCOMES = 4096  # Of the charges that one contraction leaves open.
_MANY_STEPS = 6  # Contractions for one patch, past which it pays to look for independent parts.


class _SiteOdds(NamedTuple):
    """The odds of each charge at a site, and the charge itself if only one can occur."""

    odds: Array
    certain: int | None


class _Picker:
    """Draws a syndrome piece by piece. It can leave out the syndrome without charges.

    Args:
        rng: The source of randomness.
        excluded: The chance of the syndrome without charges, or 0 to allow that syndrome.
    """

    def __init__(self, rng: np.random.Generator, excluded: float) -> None:
        self._rng = rng
        self._excluded = excluded

    def pick(self, patch: Patch, odds: Array) -> list[int]:
        """Returns a charge for each axis of `odds`, and puts its chance into the patch's."""
        allowed = odds
        if self._excluded:
            allowed = odds.copy()
            allowed.flat[0] -= min(self._excluded, odds.flat[0])
            allowed = _cleaned(allowed)
        index = int(draw(allowed.cumsum(), self._rng.random()))
        patch.chance *= odds.flat[index]
        # What is left to exclude is the chance of no later charge, given none so far.
        self._excluded = 0.0 if index else self._excluded / odds.flat[0]
        return [int(charge) for charge in np.unravel_index(index, odds.shape)]

    def pick_each(self, patch: Patch, tensors: list[OpenTensor]) -> dict[int, int]:
        """Returns a charge for each site of some independent tensors of weights."""
        charges: dict[int, int] = {}
        for names, odds in tensors:
            charges.update(zip(names, self.pick(patch, _cleaned(odds / odds.sum())), strict=True))
        return charges


class Charges:
    """Weighs and draws syndromes. `contractor` serves the patches that need no state.

    Attributes:
        projectors: For each irrep tau, the weight d chi_tau(h)* of T_h in its projector.
    """

    def __init__(self, contractor: Contractor) -> None:
        group = contractor.algebra.group
        self.projectors = list(map(contractor.algebra.class_function, group.projector_weights))
        self._any_projector = Function(group.projector_weights)
        self._contractor = contractor
        self._group = group
        self._end_values = dict(zip((TAIL, HEAD), end_functions(group), strict=True))
        self._sites_at_once = max(1, int(math.log(_MOST_OUTCOMES, max(2, len(group.dims)))))
        self._known_odds: dict[tuple[tuple[int | None, int], ...], _SiteOdds] = {}
        self._end_functions: dict[tuple[int, int], Function] = {}

    def certain(self, wave: Wave, site: int, site_errors: SiteErrors) -> int | None:
        """Returns the charge at a site, if the errors there allow only one."""
        if site == wave.charged_root:
            return None
        if not all(error.charges_plainly(end) for error, end in site_errors):
            return None
        return self._site_odds(site_errors).certain

    def lone_odds(self, means: Array, error: LinkError) -> Array:
        """Returns the odds of each charge at the tail of a lone L_g Gamma, given each <L_z>.

        P(tau) = d mean_h chi_tau(h)* D(g^-1 h g)_mm <L_z>,  with z = g^-1 h g h^-1
        """
        table = self._group.table
        inverse = self._group.inverse
        conjugated = table[table[inverse[error.shift]], error.shift]
        terms = self._end_values[TAIL][error.label, conjugated] * means[table[conjugated, inverse]]
        return _cleaned(self._group.projector_weights @ terms / len(table))

    def draw(
        self, wave: Wave, patches: list[Patch], rng: np.random.Generator, excluded: float = 0.0
    ) -> dict[int, int] | None:
        """Draws the charge of every site of the patches, and sets their `chance` and `norm`.

        Given the chance of no charge as `excluded`, it draws from the other syndromes. It returns
        None if the errors annihilate the state.
        """
        picker = _Picker(rng, excluded)
        syndrome: dict[int, int] = {}
        for patch in patches:
            correlated = []
            is_independent = patch.has_independent_sites
            for site, site_errors in patch.sites.items():
                charge = self.certain(wave, site, site_errors)
                if charge is not None:
                    syndrome[site] = charge
                elif is_independent:
                    (syndrome[site],) = picker.pick(patch, self._site_odds(site_errors).odds)
                else:
                    correlated.append(site)
            if correlated:
                charges = self._draw_correlated(wave, patch, correlated, picker)
                if charges is None:
                    return None
                syndrome |= charges
            elif patch.needs_state:
                patch.norm = self.weight(wave, patch, syndrome)
        return syndrome

    def weight(self, wave: Wave, patch: Patch, syndrome: Mapping[int, int]) -> float:
        """Returns <psi| E^dagger Pi_tau E |psi> for one patch. Sites left out are neutral."""
        uncertain = {}
        for site, site_errors in patch.sites.items():
            charge = self.certain(wave, site, site_errors)
            if charge is None:
                uncertain[site] = syndrome.get(site, 0)
            elif charge != syndrome.get(site, 0):
                return 0.0
        if patch.has_independent_sites:
            return math.prod(
                self._site_odds(patch.sites[site]).odds[charge]
                for site, charge in uncertain.items()
            )
        weight, _ = self._weights(wave, patch, uncertain, [])
        return max(0.0, weight.real)

    def neutral_weight(self, wave: Wave, patches: list[Patch]) -> float:
        """Returns the weight of the syndrome without charges."""
        for patch in patches:
            if any(self.certain(wave, site, errors) for site, errors in patch.sites.items()):
                return 0.0
        total = 1.0
        for patch in patches:
            weight = self.weight(wave, patch, {})
            if weight < _NOISE and len(patch.errors) < _MANY_ERRORS:
                return 0.0
            total *= weight
        return total

    def _site_odds(self, site_errors: SiteErrors) -> _SiteOdds:
        """Returns the odds of each charge at a site where Gamma errors of a forest meet.

        P(tau) = d mean_h chi_tau(h)* prod_tails D(h)_mm prod_heads D(h)_nn*
        """
        key = tuple([(error.label, end) for error, end in site_errors])
        if key not in self._known_odds:
            values = np.prod([self._end_values[end][label] for label, end in key], axis=0)
            odds = _cleaned(self._group.projector_weights @ values / len(values))
            certain = int(odds.argmax()) if np.count_nonzero(odds) == 1 else None
            self._known_odds[key] = _SiteOdds(odds, certain)
        return self._known_odds[key]

    def _draw_correlated(
        self, wave: Wave, patch: Patch, sites: list[int], picker: _Picker
    ) -> dict[int, int] | None:
        """Draws the charges of some sites a few at a time, each given those before them.

        Every step builds the whole patch's network. So if the sites are many, one network first
        serves all those that fall into small clusters, which are independent of the rest.
        """
        charges: dict[int, int] = {}
        apart: list[OpenTensor] = []
        if len(sites) > _MANY_STEPS * self._sites_at_once:
            with contextlib.suppress(ClusterTooLargeError):
                scalar, apart = self._weights(wave, patch, {}, sites)
                patch.norm = abs(scalar * math.prod(odds.sum() for _, odds in apart))
            served = {site for names, _ in apart for site in names}
            sites = [site for site in sites if site not in served]
            if not sites and patch.norm < _NOISE**2:
                return None
        for start in range(0, len(sites), self._sites_at_once):
            given = {site: charges[site] for site in sites[:start]}
            open_sites = sites[start : start + self._sites_at_once]
            scalar, tensors = self._weights(wave, patch, given, open_sites)
            if not given:
                patch.norm = abs(scalar * math.prod(odds.sum() for _, odds in tensors))
                if patch.norm < _NOISE**2:
                    return None
            charges |= picker.pick_each(patch, tensors)
        return charges | picker.pick_each(patch, apart)

    def _weights(
        self, wave: Wave, patch: Patch, charges: Mapping[int, int], open_sites: list[int]
    ) -> tuple[complex, list[OpenTensor]]:
        """Returns the weight of these charges, with an axis for the charge of each open site."""
        odds = self._lone_patch_odds(wave, patch)
        if odds is None:
            return self._contracted_weights(wave, patch, charges, open_sites)
        if open_sites:  # Only the tail can be uncertain.
            return 1, [OpenTensor(open_sites, odds)]
        (charge,) = charges.values()
        return odds[charge], []

    def _lone_patch_odds(self, wave: Wave, patch: Patch) -> Array | None:
        """Returns `lone_odds` if a patch is one L_g Gamma, and the wave has its shift means."""
        if not patch.needs_state or len(patch.errors) != 1 or wave.charged_root is not None:
            return None
        ((link, error),) = patch.errors.items()
        if error.label is None:
            return None
        means = wave.shift_means(link)
        return None if means is None else self.lone_odds(means, error)

    def _contracted_weights(
        self, wave: Wave, patch: Patch, charges: Mapping[int, int], open_sites: list[int]
    ) -> tuple[complex, list[OpenTensor]]:
        if patch.needs_state:
            contractor = wave.contractor
            sandwich = wave.sandwich(patch.errors)
        else:
            contractor = self._contractor
            sandwich = Sandwich(wave, Network(contractor.algebra))
        transforms = {site: Family.TRANSFORM(site) for site in (*charges, *open_sites)}

        def h(site: int) -> Product:
            if site not in transforms:
                return ()
            return sandwich.invert(sandwich.gauge(site)) + transforms[site]

        for link, error in patch.errors.items():
            tail, head = wave.lattice.ends[link]
            # At an end that no other error shares, Schur's lemma sums the two Gammas:
            # mean_k d D(a k)_mn D(b k)_mn* = D(a / b)_mm, and likewise at the tail.
            for lone, other, end in ((head, tail, TAIL), (tail, head, HEAD)):
                if error.label and self._is_lone_end(wave, patch, lone):
                    shift = element(error.shift or 0)
                    conjugated = sandwich.invert(shift) + h(other) + shift
                    sandwich.network.add(self._end_function(error.label, end), conjugated)
                    error = LinkError(error.shift, function=None, label=0, central=error.central)
            sandwich.add_square(link, error, transforms)
        for site, charge in charges.items():
            sandwich.network.add(self.projectors[charge], h(site))
        for site in open_sites:
            sandwich.network.add(self._any_projector, h(site), output=site)
        at_root = () if wave.charged_root is None else transforms.get(wave.charged_root, ())
        return contractor.tensors(
            sandwich.close(patch.sites, ket_root=at_root), self._sites_at_once
        )

    def _is_lone_end(self, wave: Wave, patch: Patch, site: int) -> bool:
        site_errors = patch.sites[site]
        return len(site_errors) == 1 and self.certain(wave, site, site_errors) is not None

    def _end_function(self, label: int, end: int) -> Function:
        if (label, end) not in self._end_functions:
            self._end_functions[label, end] = Function(self._end_values[end][label])
        return self._end_functions[label, end]


def _cleaned(odds: Array) -> Array:
    """Returns probabilities without their rounding noise."""
    return np.where(odds.real > _NOISE, odds.real, 0.0)
