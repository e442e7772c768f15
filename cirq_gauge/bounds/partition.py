"""The partition function Xi of the correctable patterns, by whichever method suits.

    Xi(z) = sum_n Q_n z^n,   z = eps_c / (1 - eps),   F_restored >= (1 - eps)^N_L Xi(z)

Each method gives a `Curve`, which maps z to ln Xi and its error. They are tried in this order:

    exact      the counts Q_n themselves               `curves.exact_curve`
    patches    ln Xi is linear in each long side       `curves.patch_curve`
    series     exact through z^2                       `curves.series_curve`
    sampled    the integral of <errors> / z            `monte_carlo.sampled_curve`
"""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import check_count, require_memory, to_float
from cirq_gauge._common.progress import track
from cirq_gauge.bounds import curves
from cirq_gauge.bounds.conflicts import Conflicts, check_condition, check_lattice, dense_pattern
from cirq_gauge.bounds.counting import lattice_counts
from cirq_gauge.bounds.curves import Curve, Goal
from cirq_gauge.lattice import Lattice

METHODS = ("auto", "exact", "patches", "series", "sampled")

_TOLERANCE = 1e-5  # A relative error that no slower method is asked to improve.
_MAX_CHECKS = 4e7  # Hubs of huge degree can make a pass over the links quadratic.
_TORI = {1: (48, 60), 2: (48, 60), 3: (12, 16), 4: (6, 8)}  # The sides sampled for infinite volume.
_STRIP = 5  # With one long axis, a patch can be this many times as long.


class Effort(NamedTuple):
    """What may be spent: the work of one exact count, the side of a patch, and link updates."""

    work: float
    side: int
    updates: float


QUICK = Effort(work=3e8, side=10, updates=4e6)
THOROUGH = Effort(work=4e9, side=13, updates=4e7)


def log_xi(
    lattice: Lattice, condition: str, z: float, *, method: str = "auto", seed: int = 0
) -> Estimate:
    """Returns ln Xi(z), where Xi is the sum of Q_n z^n. The paper takes z = eps_c / (1 - eps).

    Args:
        lattice: Any lattice.
        condition: `"med"` or `"kl"`.
        z: The weight of one error, at least 0.
        method: `"exact"`, `"patches"`, `"series"` or `"sampled"`. By default, the first of them
            that is affordable and accurate.
        seed: For the sampled method.

    >>> round(log_xi(Lattice.hypercubic((64, 64)), "kl", 0.02).value, 4)
    156.0173
    """
    lattice = check_lattice(lattice)
    condition = check_condition(condition)
    if not isinstance(z, numbers.Real) or not 0 <= to_float("z", z) <= 1e100:
        raise ValueError(f"z must be a number from 0 to 1e100, got {z!r}.")
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}; got {method!r}.")
    # An exact count shows its own progress.
    with contextlib.nullcontext() if method == "exact" else track(f"ln Xi on {lattice}"):
        return estimate_log_xi(lattice, condition, float(z), THOROUGH, seed, method)


def estimate_log_xi(
    lattice: Lattice | int,
    condition: str,
    z: float,
    effort: Effort,
    seed: int,
    method: str = "auto",
) -> Estimate:
    """Returns ln Xi on a lattice, or per site of the infinite lattice of some dimension."""
    options = candidate_curves(lattice, condition, z, effort, seed, method)
    if z == 0:
        return Estimate(0)
    curve = best_curve(options, lambda _: z)
    value, error = curve.at(z)
    return Estimate(value, error, curve.method, shots=curve.shots, note=curve.note(z))


def best_curve(options: Iterable[Curve], where: Callable[[Curve], float]) -> Curve:
    """Returns the first curve that is accurate at the z that `where` gives it, or else the best."""
    relative_errors = {}
    for curve in options:
        value, error = curve.at(where(curve))
        if error <= _TOLERANCE * value:
            return curve
        if value > 0:
            relative_errors[curve] = error / value
    if not relative_errors:
        raise ValueError(
            "That method cannot be used here. Patches need a 2D or narrow hypercubic lattice with "
            "a long side and a moderate z, and sampling one without huge hubs. Use method='auto'."
        )
    return min(relative_errors, key=relative_errors.__getitem__)


def candidate_curves(
    lattice: Lattice | int,
    condition: str,
    goal: Goal,
    effort: Effort,
    seed: int,
    method: str = "auto",
) -> Iterator[Curve]:
    """Yields the curves that can be had, best first. Each is computed only when it is asked for."""
    source = np.random.SeedSequence(check_count("seed", seed, least=0))
    if isinstance(lattice, Lattice):
        return filter(None, _finite(lattice, condition, goal, effort, source, method))
    return filter(None, _infinite(lattice, condition, goal, effort, source))


def _finite(
    lattice: Lattice,
    condition: str,
    goal: Goal,
    effort: Effort,
    seed: np.random.SeedSequence,
    method: str,
) -> Iterator[Curve | None]:
    """Yields the curve of each method that is allowed, or None where it is out of reach."""
    if method == "exact":
        yield curves.exact_curve(lattice_counts(lattice, condition))
    if method == "auto":
        yield curves.affordable_curve(lattice, condition, effort.work)
    if method in ("auto", "patches") and lattice.shape and lattice.periodic:
        axes = list(zip(lattice.shape, lattice.periodic, strict=True))
        yield curves.patch_curve(axes, condition, effort.side, effort.work)
        if sum(side > effort.side for side in lattice.shape) == 1:
            yield curves.patch_curve(axes, condition, _STRIP * effort.side, effort.work)
    if method in ("exact", "patches"):
        return
    from cirq_gauge.bounds import monte_carlo

    conflicts = Conflicts(lattice, condition)
    can_sample = conflicts.loads.sum() <= _MAX_CHECKS
    nbytes = 100.0 * lattice.num_links
    if can_sample:
        nbytes += 16.0 * conflicts.loads.sum()
    require_memory(
        nbytes,
        f"Estimating Xi on the {lattice} lattice",
        "Use a smaller one; infinite_volume_threshold gives the limit of large lattices.",
    )
    can_count = can_sample and conflicts.crowds.sum() <= 20 * _MAX_CHECKS
    crowds = monte_carlo.exact_crowds(conflicts) if can_count else None
    if method != "sampled":
        yield curves.series_curve(conflicts, crowds)
    if method != "series" and can_sample:
        crowd = float(np.mean(conflicts.crowds if crowds is None else crowds))
        sampled = monte_carlo.sampled_curve(conflicts, crowd, goal, effort.updates, seed)
        packed = int(dense_pattern(lattice, condition).sum())
        yield curves.with_floor(sampled, conflicts, packed)


def _infinite(
    dim: int, condition: str, goal: Goal, effort: Effort, seed: np.random.SeedSequence
) -> Iterator[Curve | None]:
    """Yields ln Xi per site: from patches up to 2D, and then by sampling two tori."""
    if dim <= 2:
        side = _STRIP * effort.side if dim == 1 else effort.side
        yield curves.patch_curve([(math.inf, True)] * dim, condition, side, effort.work)
    sides = _TORI[dim]

    def per_site(side: int, source: np.random.SeedSequence) -> Curve:
        torus = Lattice.hypercubic((side,) * dim, periodic=True)
        sites = torus.num_sites
        scaled = (lambda z, value: goal(z, value / sites)) if callable(goal) else goal
        (curve,) = filter(None, _finite(torus, condition, scaled, effort, source, "sampled"))
        return curve._replace(at=lambda z: tuple(np.divide(curve.at(z), sites)))

    small, large = map(per_site, sides, seed.spawn(2))

    def at(z: float) -> tuple[float, float]:
        value, error = large.at(z)
        on_small, _ = small.at(z)
        return value, math.hypot(error, value - on_small)

    method = f"{large.method} on tori of side {sides[0]} and {sides[1]}"
    yield Curve(at, method, small.shots + large.shots, large.reach)
