"""ln Xi as a function of z, from the methods that need no sampling."""

from __future__ import annotations

import collections
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge.bounds.conflicts import Conflicts
from cirq_gauge.bounds.counting import MAX_VERTICES, lattice_counts
from cirq_gauge.lattice import Lattice

Axis = tuple[float, bool]
"""A side, in links, and whether it wraps. An infinite side asks for ln Xi per site."""

Goal = float | Callable[[float, float], bool]
"""The largest z needed, or a test on z and ln Xi that passes once z is large enough."""

_CONVERGED = 0.01  # Patches that differ by more than this share are not trusted at all.


class Curve(NamedTuple):
    """ln Xi by one method.

    Attributes:
        at: Maps z > 0 to ln Xi and its error.
        reach: The z past which `at` gives a lower bound, with the gap to an upper one as error.
    """

    at: Callable[[float], tuple[float, float]]
    method: str
    shots: int = 0
    reach: float = math.inf

    def note(self, z: float) -> str:
        """Returns a warning if z is past `reach`, and otherwise an empty string."""
        if z <= self.reach:
            return ""
        return f"ln Xi is only bracketed past z = {self.reach:.3g}, and its lower end is used"


def exact_curve(counts: Sequence[int]) -> Curve:
    """Returns ln sum_n Q_n z^n, summed in logarithms, which neither overflow nor lose a tiny z."""
    logs = np.array([math.log(count) for count in counts])
    powers = np.arange(len(counts))
    return Curve(lambda z: (np.logaddexp.reduce(logs + powers * math.log(z)), 0.0), "exact")


def affordable_curve(lattice: Lattice, condition: str, max_work: float) -> Curve | None:
    """Returns the exact curve, or None if it would cost more than `max_work`."""
    if lattice.num_links > MAX_VERTICES:  # So that the cache never holds on to a large lattice.
        return None
    return _remembered(lattice, condition, max_work)


@functools.lru_cache(maxsize=128)
def _remembered(lattice: Lattice, condition: str, max_work: float) -> Curve | None:
    try:
        return exact_curve(lattice_counts(lattice, condition, max_work))
    except TooLargeError:
        return None


def patch_curve(axes: Iterable[Axis], condition: str, side: int, max_work: float) -> Curve | None:
    """Continues ln Xi linearly along each axis longer than `side`, from exact open patches.

    With f(m) the ln Xi of a patch that has m links along one such axis, of length L:

        open       f(m) + (L - m) [f(m) - f(m - 1)]
        periodic              L   [f(m) - f(m - 1)]
        per site                   f(m) - f(m - 1)

    Two long axes take the product of their rules. What this leaves out falls exponentially with
    m = `side`. The error is the larger change that patches one or two links shorter make; where
    that is large, the curve claims nothing. It returns None if no axis is long or the patches are
    too costly.
    """
    axes = list(axes)
    long_axes = sum(length > side for length, _ in axes)
    if long_axes not in (1, 2):
        return None
    rules = [_patch_weights(axes, side, size) for size in (side, side - 1, side - 2)]
    patches = sorted({patch for rule in rules for patch in rule}, reverse=True)
    curves = []
    for patch in patches:
        shape, periodic = zip(*patch, strict=True)
        curve = affordable_curve(Lattice.hypercubic(shape, periodic), condition, max_work)
        if curve is None:
            return None
        curves.append(curve)
    matrix = np.array([[rule[patch] for patch in patches] for rule in rules])
    most_links = len(axes) * math.prod(length + 1 for length, _ in axes if length < math.inf)

    def at(z: float) -> tuple[float, float]:
        values = np.array([curve.at(z)[0] for curve in curves])
        best, *others = matrix @ values
        rounding = 1e-14 * abs(matrix[0]) @ values
        error = max(abs(best - other) for other in others) + rounding
        if error > _CONVERGED * best:
            return 0.0, most_links * math.log1p(z)
        return best, error

    return Curve(at, f"extrapolated from exact patches of side {side}")


def _patch_weights(axes: list[Axis], side: int, size: int) -> dict[tuple[Axis, ...], float]:
    """Returns the weight of each patch in ln Xi, if axes longer than `side` are cut to `size`."""
    weights: dict[tuple[Axis, ...], float] = collections.defaultdict(float)
    for terms in itertools.product(*(_shorten(axis, side, size) for axis in axes)):
        patch, factors = zip(*terms, strict=True)
        weights[tuple(sorted(patch))] += math.prod(factors)
    return weights


def _shorten(axis: Axis, side: int, size: int) -> list[tuple[Axis, float]]:
    """Returns short axes and their weights, for a quantity that is linear in the axis's length."""
    length, wraps = axis
    if length <= side:
        return [(axis, 1)]
    if length == math.inf:
        length, wraps = 1, True
    if wraps:
        return [((size, False), length), ((size - 1, False), -length)]
    return [((size, False), length - size + 1), ((size - 1, False), size - length)]


def series_curve(conflicts: Conflicts, crowds: NDArray[np.int64] | None) -> Curve:
    """Returns ln Xi from each link's `crowds`: its number of conflicts, itself included.

        ln Xi >= sum over links of ln(1 + crowd z) / crowd

    The value is that of disjoint cliques with the same degrees. It is a lower bound at every z
    (arXiv:1805.04021), and right through z^2 if the degrees are exact. Without `crowds` it takes
    the upper bounds on them that `conflicts` has.
    """
    sizes, links = np.unique(conflicts.crowds if crowds is None else crowds, return_counts=True)
    third_order = links @ ((sizes - 1.0) * (sizes - 2.0)) / 6

    def at(z: float) -> tuple[float, float]:
        value = links @ (np.logaddexp(0, np.log(sizes) + math.log(z)) / sizes)
        error = max(upper_bound(conflicts, z) - value, 0)
        if crowds is not None:
            error = min(error, third_order * min(z, 1e30) ** 3)
        return value, error

    if crowds is None:
        reach = 0.0
    elif third_order:
        reach = 1 / sizes[-1]
    else:
        reach = math.inf
    return Curve(at, "series in z", reach=reach)


def with_floor(curve: Curve, conflicts: Conflicts, packed: int) -> Curve:
    """Keeps ln Xi above `packed` ln(1 + z), which the parts of one pattern of that size give.

    A sampled curve falls below it when its chains have missed an ordered phase.
    """

    def at(z: float) -> tuple[float, float]:
        value, error = curve.at(z)
        floor = packed * math.log1p(z)
        if value >= floor:
            return value, error
        return floor, max(upper_bound(conflicts, z) - floor, 0)

    def is_below_floor(z: float) -> bool:
        value, _ = curve.at(z)
        return value < packed * math.log1p(z)

    grid = np.geomspace(1e-2, 1e4, 140)  # Each point is about 1.1 times the last.
    reach = next((z for z in grid if is_below_floor(1.1 * z)), math.inf)
    return curve._replace(at=at, reach=min(curve.reach, reach))


def upper_bound(conflicts: Conflicts, z: float) -> float:
    """Returns a bound on ln Xi that knows only how many errors fit: M, on N links.

    Xi is at most the sum of C(N, n) z^n up to n = M. That is at most (1 + z)^N, and once the mean
    of n would pass M, at most Chernoff's z^M (N / M)^M (1 - M / N)^(M - N).
    """
    links, most = conflicts.num_links, conflicts.most_errors
    if z * (links - most) <= most:
        return links * math.log1p(z)
    occupied = most * (math.log(z) + math.log(links / most))
    return occupied - (links - most) * math.log1p(-most / links)
