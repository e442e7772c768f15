"""Draws only errors that could pass every check.

On a large lattice almost every shot has a Gamma error with nothing else at one of its ends, which
is charged for certain. Call an error needy if it leaves such a charge when it is alone. The others
are drawn as usual. Then each undecided link in turn, with the chance p of a needy error, tries one:

1. Put a needy error on it, and draw the undecided links around each of its charges. Go on from any
   needy error that this turns up.
2. If every charge found company, keep all that with the chance p.
3. If not, no shot with these errors could pass. Leave the link clean, and multiply the shot's
   weight by 1 - p.

The mean of weight times score is then exactly the fidelity, for any score that a charge makes 0.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from cirq_gauge._common.arrays import Ints, Reals
from cirq_gauge._common.sampling import Strata, draw
from cirq_gauge._compat.jit import helper, jit
from cirq_gauge.fidelity.one_round.errors.drawing import PlainFaults, Shot
from cirq_gauge.fidelity.one_round.errors.mixtures import DiagonalMixture, End
from cirq_gauge.lattice import Lattice

_TYPES = np.array(list(itertools.product(End, repeat=2)))  # An error's tail and head.
_IS_NEEDY = (_TYPES == End.CHARGED).any(axis=1)
_NEUTRAL = int(End.NEUTRAL)
_CHARGED = int(End.CHARGED)
_CLEAN = -1  # In place of the type of a link's error.
_UNDECIDED = -2
_WORTHWHILE = 0.5  # Needy errors in a shot. With fewer, plain shots pass often enough.
# A cluster of n needy errors is about b^n times as likely as one, if b more are expected at a site.
# Its weight is up to exp(b n) times as large, so the variance is finite only for b exp(b) < 1.
_MOST_BRANCHING = 0.35
_MOST_SPREAD = 1.0  # Of the log of the weights.


class PassingFaults:
    """Like `PlainFaults`, for the acceptance and the unprotected fidelity of a neutral state."""

    def __init__(self, faults: PlainFaults, lattice: Lattice) -> None:
        self._kind = faults.kind
        self._mixtures = [part.errors for part in faults.parts]
        self._types = [mixture.ends() @ [len(End), 1] for mixture in self._mixtures]
        odds = np.array(
            [
                np.bincount(types, mixture.weights.ravel(), len(_TYPES))
                for types, mixture in zip(self._types, self._mixtures, strict=True)
            ]
        )
        # The running sums of the odds of each type. Those of needy errors are given no other.
        free = np.where(_IS_NEEDY, 0, odds).cumsum(axis=1)
        needy = np.where(_IS_NEEDY, odds, 0).cumsum(axis=1) / np.maximum(1 - free[:, -1:], 1e-300)
        self.needy_rates = needy[self._kind, -1]
        self._tables = free, needy, self._kind.copy(), lattice.links.copy(), *lattice.link_ends
        self._log_clean = faults.strata.log_sure
        self._members: dict[tuple[int, int], tuple[Ints, Reals]] = {}

    @classmethod
    def or_plain(cls, faults: PlainFaults, lattice: Lattice) -> PassingFaults | PlainFaults:
        """Returns these faults, drawn so that they can pass if that pays and weights are tame."""
        steady = all(  # Other errors must be drawn with the odds that the state gives them.
            (part.errors.is_unitary or isinstance(part.errors, DiagonalMixture))
            and not part.corrections
            for part in faults.parts
        )
        if not steady or faults.rates.sum() < _WORTHWHILE:
            return faults
        passing = cls(faults, lattice)
        rates = passing.needy_rates
        at_sites = np.bincount(lattice.links.ravel(), rates.repeat(2))
        branching = (at_sites[lattice.links] - rates[:, None]).max()
        if rates.sum() < _WORTHWHILE or max(branching, rates.max()) > _MOST_BRANCHING:
            return faults
        return passing if passing._trial_log_weights.std() <= _MOST_SPREAD else faults

    @functools.cached_property
    def strata(self) -> Strata:
        """The unit of weight is the largest in a trial run, so that scores stay near [0, 1]."""
        return Strata(self._log_clean, self._trial_log_weights.max())

    @functools.cached_property
    def _trial_log_weights(self) -> Reals:
        _, log_weights = _draw(np.random.default_rng(0), 100, *self._tables)
        return log_weights

    def draw(self, rng: np.random.Generator, count: int) -> list[Shot]:
        """Returns this many weighted shots."""
        types, log_weights = _draw(rng, count, *self._tables)
        shots = [Shot(weight=math.exp(x - self.strata.log_sampled)) for x in log_weights]
        for number, link in np.argwhere(types >= 0).tolist():
            kind = int(self._kind[link])
            members, cumulative = self._of_type(kind, int(types[number, link]))
            index = int(members[draw(cumulative, rng.random())])
            shots[number].errors[link] = self._mixtures[kind][index]
        for shot in shots:
            if not shot.errors:
                shot.weight = 0.0  # The strata hold the shot without errors.
        return shots

    def _of_type(self, kind: int, wanted: int) -> tuple[Ints, Reals]:
        """Returns a channel's errors of one type, and the running sums of their weights."""
        if (kind, wanted) not in self._members:
            members = np.flatnonzero(self._types[kind] == wanted)
            cumulative = self._mixtures[kind].weights.flat[members].cumsum()
            self._members[kind, wanted] = members, cumulative
        return self._members[kind, wanted]


@jit()
def _draw(
    rng: np.random.Generator,
    shots: int,
    free: Reals,
    needy: Reals,
    kind: Ints,
    sites: Ints,
    starts: Ints,
    ends: Ints,
) -> tuple[Ints, Reals]:
    """Returns the type of each link's error in each shot, and the log of the shot's weight."""
    types = np.empty((shots, len(kind)), np.int64)
    log_weights = np.zeros(shots)
    tried = np.empty(len(kind), np.int64)
    for shot in range(shots):
        row = types[shot]
        for link in range(len(kind)):
            row[link] = _pick(free, kind[link], rng.random(), _UNDECIDED)
        for link in range(len(kind)):
            chance = needy[kind[link], -1]
            if row[link] != _UNDECIDED or not chance:
                continue
            row[link] = _pick(needy, kind[link], chance * rng.random(), _CLEAN)
            tried[0] = link
            count, passes = _explore(rng, row, tried, needy, kind, sites, starts, ends)
            if not passes:
                log_weights[shot] += math.log1p(-chance)
            if not (passes and rng.random() < chance):
                for i in range(count):
                    row[tried[i]] = _UNDECIDED
                row[link] = _CLEAN
    return types, log_weights


@jit(inline="always")
def _pick(cumulative: Reals, kind: int, uniform: float, otherwise: int) -> int:
    """Returns the type of error on which a uniform number falls, if it falls on any."""
    if uniform < cumulative[kind, -1]:
        for error_type in range(cumulative.shape[1]):
            if uniform < cumulative[kind, error_type]:
                return error_type
    return otherwise


@helper()
def _explore(
    rng: np.random.Generator,
    row: Ints,
    tried: Ints,
    needy: Reals,
    kind: Ints,
    sites: Ints,
    starts: Ints,
    ends: Ints,
) -> tuple[int, bool]:
    """Draws outward from `tried[0]`. Returns how many links it drew, and if no charge is alone."""
    done = 0
    count = 1
    while done < count:
        link = tried[done]
        done += 1
        for side in range(2):
            if row[link] < 0 or _TYPES[row[link], side] != _CHARGED:
                continue
            site = sites[link, side]
            company = 0
            for i in range(starts[site], starts[site + 1]):
                other, other_side = divmod(ends[i], 2)
                if row[other] == _UNDECIDED:
                    row[other] = _pick(needy, kind[other], rng.random(), _CLEAN)
                    tried[count] = other
                    count += 1
                if row[other] >= 0 and _TYPES[row[other], other_side] != _NEUTRAL:
                    company += 1
            if company < 2:
                return count, False
    return count, True
