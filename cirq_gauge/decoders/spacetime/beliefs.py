"""The odds of each line after a reading, by belief propagation among the active sites.

A site that reads tau, with lines in the irreps sigma ending on it, has the likelihood

    sum_c R[tau, c] prod_ends X[side, sigma, c]

where c runs over the classes, X is chi_sigma(c) / d_sigma at a first end and its conjugate at a
second, and R sums the projector of each true charge times the chance of reading it as tau. The
message m(sigma) at an end is that likelihood with sigma on its line, over that with none. A site
that is not active has read neutral, and its message is the odds of a hidden charge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._compat.jit import inlined, plain_helper
from cirq_gauge.decoders.spacetime.hypotheses import Ints, Reals, Table

_Complex = NDArray[np.complex128]

_SWEEPS = 8
_TOLERANCE = 0.05  # The relative change in a line's odds that wakes the site at its other end.
_SUREST = 1e3  # The most odds that a line keeps, since messages that go round a loop overstate.


class Model(NamedTuple):
    """What the decoder takes the noise to be.

    Attributes:
        priors: The odds of a fresh error, as in `Lines`, for each kind of link.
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
    characters: _Complex
    readers: _Complex
    hidden: float


class Beliefs(NamedTuple):
    """Working space.

    Attributes:
        messages: m, for each end.
        doubt: The chance that an active site was misread.
        is_stale: Whether a site has news to pass on.
        mixtures: For each end at one site, the mean of X by what the far end says.
        rest: For each of those ends, R times the other mixtures.
    """

    messages: Reals
    doubt: Reals
    is_stale: NDArray[np.bool_]
    mixtures: _Complex
    rest: _Complex


@plain_helper(error_model="numpy")
def _update(table: Table, model: Model, beliefs: Beliefs, site: int, reading: int) -> None:
    sites, _, odds = table.lines
    messages, doubt, is_stale, mixtures, rest = beliefs
    characters, irreps, degree = model.characters, len(model.duals), table.degree[site]
    for i in range(degree):
        end, norm = table.at[site, i], 1.0
        for c in range(irreps):
            mixtures[i, c] = 1
        for sigma in range(1, irreps):
            weight = odds[end >> 1, sigma] * messages[end ^ 1, sigma]
            norm += weight
            for c in range(irreps):
                value = characters[end & 1, sigma, c]
                mixtures[i, c] += complex(weight * value.real, weight * value.imag)
        for c in range(irreps):
            mixtures[i, c] = complex(mixtures[i, c].real / norm, mixtures[i, c].imag / norm)
    total = 0.0
    for c in range(irreps):
        before, after = model.readers[reading, c], 1.0 + 0j
        for i in range(degree):
            rest[i, c] = before
            before *= mixtures[i, c]
        for i in range(degree - 1, -1, -1):
            rest[i, c] *= after
            after *= mixtures[i, c]
        total += before.real
    # total = right + hidden (1 - right), where right is the chance that the charge is as read.
    doubt[site] = model.hidden * (1 - total) / (total * (1 - model.hidden))
    for i in range(degree):
        end, none, old, change = table.at[site, i], 0.0, 0.0, 0.0
        for c in range(irreps):
            none += rest[i, c].real
        for sigma in range(1, irreps):
            some = 0.0
            for c in range(irreps):
                some += (rest[i, c] * characters[end & 1, sigma, c]).real
            old += odds[end >> 1, sigma] * messages[end, sigma]
            change += odds[end >> 1, sigma] * abs(some / none - messages[end, sigma])
            messages[end, sigma] = some / none
        if change > _TOLERANCE * (old + model.hidden):
            is_stale[sites[end ^ 1]] = True


@inlined
def weigh(table: Table, model: Model, beliefs: Beliefs, active: Ints, readings: Ints) -> None:
    """Multiplies the odds of each live line by the messages at its ends."""
    odds, messages, live = table.lines.odds, beliefs.messages, table.live[: table.size[1]]
    for line in live:
        for sigma in range(1, odds.shape[1]):
            messages[2 * line, sigma] = messages[2 * line + 1, sigma] = model.hidden
    for sweep in range(_SWEEPS):
        for site in active:
            if sweep == 0 or beliefs.is_stale[site]:
                beliefs.is_stale[site] = False
                _update(table, model, beliefs, site, readings[site])
    for line in live:
        total = 0.0
        for sigma in range(1, odds.shape[1]):
            odds[line, sigma] *= messages[2 * line, sigma] * messages[2 * line + 1, sigma]
            total += odds[line, sigma]
        odds[line, 0] = total
        for sigma in range(odds.shape[1] if total > _SUREST else 0):
            odds[line, sigma] *= _SUREST / total
