"""The odds of each hypothesis after a reading, by belief propagation among the active sites.

A site that reads tau, with errors in the irreps sigma ending on it, has the likelihood

    sum_c R[tau, c] prod_ends X[side, sigma, c]

where c runs over the classes, X is chi_sigma(c) / d_sigma at a tail and its conjugate at a head,
and R sums the projector of each true charge times the chance of reading it as tau. The message
m(sigma) at an end is that likelihood with an error in sigma there, over that with none. A site
that is not active has read neutral, and its message is the odds of a hidden charge. That of the
boundary is 1.
"""

from __future__ import annotations

from typing import NamedTuple

from cirq_gauge._common.arrays import Complex, Ints, Reals
from cirq_gauge._compat.jit import inlined, plain_helper
from cirq_gauge.decoders.ends import far_end, head_of, link_of, side_of, tail_of
from cirq_gauge.decoders.spacetime.hypotheses import LIVE, TOTAL, Mask, Slate

_SWEEPS = 8
_TOLERANCE = 0.05  # The relative change in odds that wakes the site at the far end.
_SUREST = 1e3  # The highest odds that are kept, since messages that go round a loop overstate.


class Model(NamedTuple):
    """What the decoder takes the noise to be.

    Attributes:
        priors: The odds of a fresh error, as in `Hypotheses`, for each kind of link.
        kinds: The kind of each link.
        duals: The dual of each irrep.
        passing: 1 / d^2 for each irrep.
        characters: X.
        readers: R, over the chance of a right reading.
        hidden: The odds of any one wrong reading against the right one.
    """

    priors: Reals
    kinds: Ints
    duals: Ints
    passing: Reals
    characters: Complex
    readers: Complex
    hidden: float


class Beliefs(NamedTuple):
    """The working space of belief propagation.

    Attributes:
        messages: m, for each end.
        doubt: The chance that an active site was misread.
        is_stale: Whether a site has news to pass on.
        mixtures: For each end at one site, the mean of X by what the far end says.
        rest: For each of those ends, R times the other mixtures.
    """

    messages: Reals
    doubt: Reals
    is_stale: Mask
    mixtures: Complex
    rest: Complex


@plain_helper(error_model="numpy")
def _update(slate: Slate, model: Model, beliefs: Beliefs, site: int, reading: int) -> None:
    """Renews the messages at one site, and the doubt about its reading."""
    sites, _, odds = slate.hypotheses
    messages, doubt, is_stale, mixtures, rest = beliefs
    characters = model.characters
    irreps = len(model.duals)
    degree = slate.degree[site]

    # mixture(c) = (1 + sum_sigma w_sigma X[sigma, c]) / (1 + sum_sigma w_sigma), with the weights
    # w = odds m[far end]. Real and imaginary parts go separately, which is quicker.
    for i in range(degree):
        end = slate.at[site, i]
        norm = 1.0
        for c in range(irreps):
            mixtures[i, c] = 1
        for sigma in range(1, irreps):
            weight = odds[link_of(end), sigma] * messages[far_end(end), sigma]
            norm += weight
            for c in range(irreps):
                value = characters[side_of(end), sigma, c]
                mixtures[i, c] += complex(weight * value.real, weight * value.imag)
        for c in range(irreps):
            mixtures[i, c] = complex(mixtures[i, c].real / norm, mixtures[i, c].imag / norm)

    # rest(c) = R[tau, c] times the mixtures before this end and those after it.
    likelihood = 0.0
    for c in range(irreps):
        before = model.readers[reading, c]
        for i in range(degree):
            rest[i, c] = before
            before *= mixtures[i, c]
        after = 1.0 + 0j
        for i in range(degree - 1, -1, -1):
            rest[i, c] *= after
            after *= mixtures[i, c]
        likelihood += before.real
    # likelihood = right + hidden (1 - right), where right is the chance that the charge is as read.
    doubt[site] = model.hidden * (1 - likelihood) / (likelihood * (1 - model.hidden))

    # m(sigma) = Re sum_c rest(c) X[sigma, c] / Re sum_c rest(c)
    for i in range(degree):
        end = slate.at[site, i]
        without_error = old_odds = change = 0.0
        for c in range(irreps):
            without_error += rest[i, c].real
        for sigma in range(1, irreps):
            with_error = 0.0
            for c in range(irreps):
                with_error += (rest[i, c] * characters[side_of(end), sigma, c]).real
            message = with_error / without_error
            old_odds += odds[link_of(end), sigma] * messages[end, sigma]
            change += odds[link_of(end), sigma] * abs(message - messages[end, sigma])
            messages[end, sigma] = message
        if change > _TOLERANCE * (old_odds + model.hidden):
            is_stale[sites[far_end(end)]] = True


@inlined
def weigh(slate: Slate, model: Model, beliefs: Beliefs, active: Ints, readings: Ints) -> None:
    """Multiplies the odds of each live hypothesis by the messages at its ends."""
    sites, _, odds = slate.hypotheses
    messages = beliefs.messages
    live = slate.live[: slate.counts[LIVE]]
    irreps = odds.shape[1]
    for row in live:
        for end in (tail_of(row), head_of(row)):
            message = 1.0 if sites[end] == slate.boundary else model.hidden
            for sigma in range(1, irreps):
                messages[end, sigma] = message
    for sweep in range(_SWEEPS):
        for site in active:
            if sweep == 0 or beliefs.is_stale[site]:
                beliefs.is_stale[site] = False
                _update(slate, model, beliefs, site, readings[site])
    for row in live:
        total = 0.0
        for sigma in range(1, irreps):
            odds[row, sigma] *= messages[tail_of(row), sigma] * messages[head_of(row), sigma]
            total += odds[row, sigma]
        odds[row, TOTAL] = total
        if total > _SUREST:
            for sigma in range(irreps):
                odds[row, sigma] *= _SUREST / total
