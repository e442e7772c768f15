"""The compiled core of the `bp` decoder.

Link l has the ends 2l (tail) and 2l + 1 (head). `site_of[end]` is an end's site, and the ends at
site x are `ends[starts[x]:starts[x + 1]]`. `messages[end]` holds the likelihood of each irrep on
the link, as the site at that end sees it. Far from any charge it is that of a neutral site, so
only the sites that the news of a charge reaches are ever updated.
"""

from __future__ import annotations

import heapq

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.jit import jit
from cirq_gauge.decoders.forests import join

_Ints = NDArray[np.int64]
_Reals = NDArray[np.float64]
_Complex = NDArray[np.complex128]

_FLOOR = 1e-9  # The least likelihood, so that an impossible syndrome divides by no zero.
_UNASKED = 0.03  # The likelihood of an error according to a site that has not been updated.
_TOLERANCE = 0.03  # The change in a probability that wakes the site across the link.
_MAX_UPDATES = 16  # For each site, in case the messages do not settle.
_PLAUSIBLE = 0.01  # A link may enter the forest if its odds of error keep this share of the prior.


@jit(error_model="numpy")
def decode(
    syndromes: _Ints,
    site_of: _Ints,
    starts: _Ints,
    ends: _Ints,
    prior: _Reals,
    characters: _Complex,
    projectors: _Complex,
) -> NDArray[np.bool_]:
    """The forest of each syndrome.

    `characters[side, sigma]` is the class function that an irrep on a link gives its tail (side 0)
    or head, and `projectors[tau]` turns a product of them into the probability of the charge tau.
    """
    sites, irreps = len(starts) - 1, len(prior)
    forests = np.zeros((len(syndromes), len(site_of) // 2), np.bool_)
    messages = np.full((len(site_of), irreps), _UNASKED)
    messages[:, 0] = 1.0
    degree = 0
    for site in range(sites):
        degree = max(degree, starts[site + 1] - starts[site])
    work = np.empty((2 * degree + 2, irreps), np.complex128)
    fresh = np.empty(irreps)
    updates = np.zeros(sites, np.int64)
    queue = np.empty(sites, np.int64)
    seen = np.empty(sites, np.int64)
    waiting = np.zeros(sites, np.bool_)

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
            first, count = (first + 1) % sites, count - 1
            opening = updates[site] == 0 and syndrome[site] != 0
            waiting[site] = opening
            if opening:
                queue[(first + count) % sites] = site
                count += 1
            if updates[site] == 0:
                seen[visited] = site
                visited += 1
            updates[site] += 1

            start, stop = starts[site], starts[site + 1]
            _products(
                ends, start, stop, messages, prior, characters, projectors, syndrome[site], work
            )
            for i in range(stop - start):
                end = ends[start + i]
                other = site_of[end ^ 1]
                _likelihoods(work, i, characters, end & 1, fresh)
                if updates[other] == 0:  # It has heard nothing from here yet.
                    _forget(messages, end)
                change = _replace(messages, end, fresh, prior)
                if (
                    change > _TOLERANCE
                    and not (opening or waiting[other])
                    and updates[other] < _MAX_UPDATES
                ):
                    queue[(first + count) % sites] = other
                    waiting[other] = True
                    count += 1

        _grow(
            syndrome, seen[:visited], updates, site_of, starts, ends, prior, messages, forests[shot]
        )
        for site in seen[:visited]:
            updates[site] = 0
            for i in range(starts[site], starts[site + 1]):
                _forget(messages, ends[i])
    return forests


# These take whole arrays and indices: a slice in the inner loop costs a reference count.


@jit(inline="always")
def _forget(messages: _Reals, end: int) -> None:
    for sigma in range(messages.shape[1]):
        messages[end, sigma] = _UNASKED if sigma else 1.0


@jit(inline="always")
def _products(
    ends: _Ints,
    start: int,
    stop: int,
    messages: _Reals,
    prior: _Reals,
    characters: _Complex,
    projectors: _Complex,
    tau: int,
    work: _Complex,
) -> None:
    """Sets `work[i]` to the projector times the class functions of every link but the i-th."""
    irreps, degree = len(prior), stop - start
    for i in range(degree):
        end, total = ends[start + i], 0.0
        for sigma in range(irreps):
            total += prior[sigma] * messages[end ^ 1, sigma]
        scale = 1 / total
        for c in range(irreps):
            mixture = 0j
            for sigma in range(irreps):
                weight = prior[sigma] * messages[end ^ 1, sigma] * scale
                value = characters[end & 1, sigma, c]
                mixture += complex(weight * value.real, weight * value.imag)
            work[degree + i, c] = mixture
    for c in range(irreps):
        product = projectors[tau, c]
        for i in range(degree):
            work[i, c] = product
            product *= work[degree + i, c]
        product = 1.0 + 0j
        for i in range(degree - 1, -1, -1):
            work[i, c] *= product
            product *= work[degree + i, c]


@jit(inline="always")
def _likelihoods(work: _Complex, i: int, characters: _Complex, side: int, out: _Reals) -> None:
    for sigma in range(len(out)):
        total = 0.0
        for c in range(len(out)):
            total += (work[i, c] * characters[side, sigma, c]).real
        out[sigma] = max(total, 0.0) + _FLOOR


@jit(inline="always")
def _replace(messages: _Reals, end: int, fresh: _Reals, prior: _Reals) -> float:
    """Stores a message. Returns how far it moves the probabilities of the link's irreps."""
    old_total = new_total = change = 0.0
    for sigma in range(len(prior)):
        others = prior[sigma] * messages[end ^ 1, sigma]
        old_total += others * messages[end, sigma]
        new_total += others * fresh[sigma]
    for sigma in range(len(prior)):
        others = prior[sigma] * messages[end ^ 1, sigma]
        change += others * abs(fresh[sigma] * old_total - messages[end, sigma] * new_total)
        messages[end, sigma] = fresh[sigma]
    return change / (2 * old_total * new_total)


@jit()
def _grow(
    syndrome: _Ints,
    seen: _Ints,
    updates: _Ints,
    site_of: _Ints,
    starts: _Ints,
    ends: _Ints,
    prior: _Reals,
    messages: _Reals,
    forest: NDArray[np.bool_],
) -> None:
    """Kruskal's forest over the plausible links, with every uncharged branch cut off."""
    candidates = [(0.0, 0)]
    candidates.pop()
    for site in seen:
        for i in range(starts[site], starts[site + 1]):
            end, odds = ends[i], 0.0
            if end & 1 or updates[site_of[end ^ 1]] == 0:
                continue
            for sigma in range(1, len(prior)):
                odds += prior[sigma] * messages[end, sigma] * messages[end ^ 1, sigma]
            odds /= prior[0] * messages[end, 0] * messages[end ^ 1, 0]
            if odds > _PLAUSIBLE * (1 - prior[0]):
                candidates.append((-odds, end >> 1))
    heapq.heapify(candidates)

    leader = np.arange(len(syndrome))
    degree = np.zeros(len(syndrome), np.int64)
    branch = np.zeros(len(syndrome), np.int64)  # The XOR of a site's ends: a leaf's only end.
    while candidates:
        link = heapq.heappop(candidates)[1]
        if join(leader, site_of[2 * link], site_of[2 * link + 1]):
            forest[link] = True
            for end in (2 * link, 2 * link + 1):
                degree[site_of[end]] += 1
                branch[site_of[end]] ^= end
    for site in seen:
        while degree[site] == 1 and syndrome[site] == 0:
            end = branch[site]
            forest[end >> 1] = False
            degree[site] = 0
            site = site_of[end ^ 1]
            degree[site] -= 1
            branch[site] ^= end ^ 1
