"""The compiled core of the `bp` decoder.

Each link has an unknown irrep sigma, with its own prior p(sigma). Each of its two ends holds a
message m(sigma): how likely the charge of the site at that end is, if the link has that irrep.

       |   m[end]                   m[far end]   |
    ---x--------------- link --------------------y---
       |                                         |

Site x, with the charge tau, is updated by these sums, in which c runs over the classes:

    f_end(c)      = sum_sigma p(sigma) m[far end](sigma) X_end[sigma, c] / norm     `_mix`
    rest_end(c)   = P[tau, c] prod_(other ends e at x) f_e(c)                       `_leave_one_out`
    m[end](sigma) = Re sum_c rest_end(c) X_end[sigma, c]                            `_likelihoods`

X is `characters` and P is `projectors`; `bp.py` defines both. A link's belief is then
p(sigma) m[end](sigma) m[far end](sigma). Far from any charge a message is that of a neutral site,
so only the sites that the news of a charge reaches are ever updated.

A sink is a last site for which the syndrome has no entry. It is never updated, and its messages
are 1, since it allows any irrep.
"""

from __future__ import annotations

import heapq

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.arrays import Complex, Ints, Reals
from cirq_gauge._compat.jit import helper, jit, plain_helper, read_only
from cirq_gauge.decoders.ends import HEAD, far_end, head_of, link_of, side_of, tail_of
from cirq_gauge.decoders.forests import join
from cirq_gauge.lattice import Lattice

_Mask = NDArray[np.bool_]

_FLOOR = 1e-9  # The least likelihood, so that an impossible syndrome divides by no zero.
_UNASKED = 0.03  # The likelihood of an error according to a site that has not been updated.
_TOLERANCE = 0.03  # The change in a probability that wakes the site across the link.
_MAX_UPDATES = 16  # For each site, in case the messages do not settle.
_PLAUSIBLE = 0.01  # A link may enter the forest if its odds of error keep this share of the prior.
_RARE = 1e-4  # For that test a lower prior counts as this, so that quiet links stay out.


def decode(
    syndromes: Ints,
    lattice: Lattice,
    kinds: Ints,
    priors: Reals,
    characters: Complex,
    projectors: Complex,
) -> _Mask:
    """Returns the forest of each syndrome.

    Link l has the prior `priors[kinds[l]]`, and `characters[kinds[l]]` by side, irrep and class.
    """
    irreps = len(projectors)
    starts, ends = lattice.link_ends
    given = syndromes, lattice.links.ravel(), starts, ends, kinds, priors, characters, projectors
    messages = np.full((2 * lattice.num_links, irreps), _UNASKED)
    messages[:, 0] = 1.0
    checked = syndromes.shape[1]
    messages[ends[starts[checked] :]] = 1.0
    products = np.empty((2, np.diff(starts)[:checked].max(), irreps), complex)
    fresh = np.empty(irreps)
    by_site = np.zeros((7, lattice.num_sites), np.int64)
    by_site[0, checked:] = _MAX_UPDATES  # A sink has had all its updates, so nothing wakes it.
    forests = np.zeros((len(syndromes), lattice.num_links), bool)
    _decode(*map(read_only, given), messages, products, fresh, by_site, forests)
    return forests


@jit(error_model="numpy")
def _decode(
    syndromes: Ints,
    site_of: Ints,
    starts: Ints,
    ends: Ints,
    kinds: Ints,
    priors: Reals,
    characters: Complex,
    projectors: Complex,
    messages: Reals,
    products: Complex,
    fresh: Reals,
    by_site: Ints,
    forests: _Mask,
) -> None:
    """Fills `forests`. The four arrays before it are working space."""
    sites = syndromes.shape[1]
    mixtures, rest = products[0], products[1]  # f and rest, for each end at one site.
    updates, seen, waiting = by_site[0], by_site[1], by_site[2]
    queue = by_site[3]  # A ring of `count` waiting sites, from `first` on.

    for shot in range(len(syndromes)):
        syndrome = syndromes[shot]
        # Charged sites go twice before any other, so that neighbouring pairs settle on the spot.
        first = count = visited = 0
        for site in range(sites):
            if syndrome[site]:
                queue[count] = site
                waiting[site] = True
                count += 1
        while count:
            site = queue[first]
            first = (first + 1) % sites
            count -= 1
            goes_again = updates[site] == 0 and syndrome[site] != 0
            waiting[site] = goes_again
            if goes_again:
                queue[(first + count) % sites] = site
                count += 1
            if updates[site] == 0:
                seen[visited] = site
                visited += 1
            updates[site] += 1

            start = starts[site]
            degree = starts[site + 1] - start
            for i in range(degree):
                end = ends[start + i]
                _mix(messages, end, kinds[link_of(end)], priors, characters, mixtures, i)
            _leave_one_out(projectors, syndrome[site], mixtures, degree, rest)
            for i in range(degree):
                end = ends[start + i]
                other = site_of[far_end(end)]
                kind = kinds[link_of(end)]
                _likelihoods(rest, i, characters, end, kind, fresh)
                if updates[other] == 0:  # It has heard nothing from here yet.
                    _forget(messages, end)
                change = _replace(messages, end, kind, fresh, priors)
                if (
                    change > _TOLERANCE
                    and not (goes_again or waiting[other])
                    and updates[other] < _MAX_UPDATES
                ):
                    queue[(first + count) % sites] = other
                    waiting[other] = True
                    count += 1

        links = _plausible(seen[:visited], updates, site_of, starts, ends, kinds, priors, messages)
        _grow(syndrome, seen[:visited], site_of, links, by_site[4:], forests[shot])
        for site in seen[:visited]:
            updates[site] = 0
            for i in range(starts[site], starts[site + 1]):
                _forget(messages, ends[i])


# These take whole arrays and indices: a slice in the inner loop costs a reference count.


@plain_helper(error_model="numpy", forceinline=True)
def _forget(messages: Reals, end: int) -> None:
    """Resets a message to that of a site which has not been updated."""
    for sigma in range(messages.shape[1]):
        messages[end, sigma] = _UNASKED if sigma else 1.0


@plain_helper(error_model="numpy", forceinline=True)
def _mix(
    messages: Reals,
    end: int,
    kind: int,
    priors: Reals,
    characters: Complex,
    mixtures: Complex,
    i: int,
) -> None:
    """Sets `mixtures[i]` to the link's mean character, by the odds that its far end gives."""
    irreps = messages.shape[1]
    far, side = far_end(end), side_of(end)
    norm = 0.0
    for sigma in range(irreps):
        norm += priors[kind, sigma] * messages[far, sigma]
    scale = 1 / norm
    for c in range(irreps):
        mixture = 0j
        for sigma in range(irreps):
            weight = priors[kind, sigma] * messages[far, sigma] * scale
            value = characters[kind, side, sigma, c]
            mixture += complex(weight * value.real, weight * value.imag)
        mixtures[i, c] = mixture


@plain_helper(error_model="numpy", forceinline=True)
def _leave_one_out(
    projectors: Complex, tau: int, mixtures: Complex, degree: int, rest: Complex
) -> None:
    """Sets `rest[i]` to the projector times the mixtures before the i-th and those after it."""
    for c in range(projectors.shape[1]):
        before = projectors[tau, c]
        for i in range(degree):
            rest[i, c] = before
            before *= mixtures[i, c]
        after = 1.0 + 0j
        for i in range(degree - 1, -1, -1):
            rest[i, c] *= after
            after *= mixtures[i, c]


@plain_helper(error_model="numpy", forceinline=True)
def _likelihoods(
    rest: Complex, i: int, characters: Complex, end: int, kind: int, out: Reals
) -> None:
    """Sets `out` to the new message of the i-th end at a site."""
    side = side_of(end)
    for sigma in range(len(out)):
        total = 0.0
        for c in range(len(out)):
            total += (rest[i, c] * characters[kind, side, sigma, c]).real
        out[sigma] = max(total, 0.0) + _FLOOR


@plain_helper(error_model="numpy", forceinline=True)
def _replace(messages: Reals, end: int, kind: int, fresh: Reals, priors: Reals) -> float:
    """Stores a message. Returns half the sum of |new - old| over the link's normalised belief."""
    far = far_end(end)
    old_total = new_total = change = 0.0
    for sigma in range(len(fresh)):
        others = priors[kind, sigma] * messages[far, sigma]
        old_total += others * messages[end, sigma]
        new_total += others * fresh[sigma]
    for sigma in range(len(fresh)):
        others = priors[kind, sigma] * messages[far, sigma]
        change += others * abs(fresh[sigma] * old_total - messages[end, sigma] * new_total)
        messages[end, sigma] = fresh[sigma]
    return change / (2 * old_total * new_total)


@helper(error_model="numpy")
def _plausible(
    seen: Ints,
    updates: Ints,
    site_of: Ints,
    starts: Ints,
    ends: Ints,
    kinds: Ints,
    priors: Reals,
    messages: Reals,
) -> list[tuple[float, int]]:
    """Returns `(-odds, link)` for each link that may hold an error, between two updated sites.

    Its odds are its belief in the other irreps over that in the trivial one.
    """
    candidates = [(0.0, 0)]  # Tells numba the type.
    candidates.pop()
    for site in seen:
        for i in range(starts[site], starts[site + 1]):
            end, far = ends[i], far_end(ends[i])
            if side_of(end) == HEAD or updates[site_of[far]] == 0:
                continue
            kind = kinds[link_of(end)]
            odds = 0.0
            for sigma in range(1, messages.shape[1]):
                odds += priors[kind, sigma] * messages[end, sigma] * messages[far, sigma]
            odds /= priors[kind, 0] * messages[end, 0] * messages[far, 0]
            if odds > _PLAUSIBLE * max(1 - priors[kind, 0], _RARE):
                candidates.append((-odds, link_of(end)))
    return candidates


@helper()
def _grow(
    syndrome: Ints,
    seen: Ints,
    site_of: Ints,
    candidates: list[tuple[float, int]],
    by_site: Ints,
    forest: _Mask,
) -> None:
    """Grows Kruskal's forest from the candidates, and cuts off every uncharged branch."""
    heapq.heapify(candidates)
    leader, degree = by_site[0], by_site[1]
    end_sum = by_site[2]  # Over a site's ends in the forest.
    for site in seen:
        leader[site] = site
        degree[site] = end_sum[site] = 0
    for sink in range(len(syndrome), len(leader)):
        leader[sink] = sink
        degree[sink] = len(site_of)  # It is never cut off as a leaf.
        end_sum[sink] = 0
    while candidates:
        _, link = heapq.heappop(candidates)
        tail, head = tail_of(link), head_of(link)
        if join(leader, site_of[tail], site_of[head]):
            forest[link] = True
            for end in (tail, head):
                degree[site_of[end]] += 1
                end_sum[site_of[end]] += end
    for site in seen:
        while degree[site] == 1 and syndrome[site] == 0:
            end = end_sum[site]  # A leaf has just one.
            forest[link_of(end)] = False
            degree[site] = 0
            site = site_of[far_end(end)]
            degree[site] -= 1
            end_sum[site] -= far_end(end)
