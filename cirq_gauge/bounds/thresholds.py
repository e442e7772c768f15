"""The error rate below which the bound on restoration beats the bound on gauge fixing.

    (1 - eps)^N_L Xi(z) > (1 - eps)^(N_L - N_T),   that is,   ln Xi(z) > N_T ln(1 + z / fraction)

with z = eps_c / (1 - eps) and fraction = eps_c / eps. The threshold is z / (fraction + z) at the
first z where the two sides meet.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import cirq
import numpy as np
import scipy.optimize

from cirq_gauge._common.estimate import Z95, Estimate, Flag, flagged, format_estimate, join_notes
from cirq_gauge._common.limits import check_probability, check_rates, refuse_matter, shown
from cirq_gauge._common.progress import track
from cirq_gauge.bounds.conflicts import caveat, check_condition, check_lattice
from cirq_gauge.bounds.curves import Curve
from cirq_gauge.bounds.partition import THOROUGH, best_curve, candidate_curves, estimate_log_xi
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise import ErrorRates, error_rates
from cirq_gauge.noise.channels import COHERENT, link_channel

_GRID = np.geomspace(1e-12, 1e12, 161).tolist()  # The z at which a crossing is looked for.
_TIE = 1e-13  # A relative difference that may be rounding.


def threshold(lattice: Lattice, condition: str, fraction: float, *, seed: int = 0) -> Estimate:
    """Returns the eps below which the paper's F_restored exceeds its F_fixed.

    The value is NaN if gauge fixing wins at small eps, and 1 if it never wins; `note` says so.

    Args:
        lattice: Any lattice.
        condition: `"med"` or `"kl"`.
        fraction: The correctable share of the errors, eps_c / eps.
        seed: For lattices on which Xi is sampled.

    >>> round(threshold(Lattice.hypercubic((8, 8)), "med", fraction=0.8).value, 6)
    0.078042
    """
    return threshold_curve(check_lattice(lattice), condition, [fraction], seed=seed)[0]


def infinite_volume_threshold(
    dim: int, condition: str, fraction: float, *, seed: int = 0
) -> Estimate:
    """Returns the limit of `threshold` on large hypercubic lattices in 1 to 4 dimensions.

    >>> round(infinite_volume_threshold(2, "kl", fraction=0.8).value, 5)
    0.33074
    """
    return threshold_curve(check_dimension(dim), condition, [fraction], seed=seed)[0]


def threshold_curve(
    lattice: Lattice | int, condition: str, fractions: Iterable[float], *, seed: int = 0
) -> list[Estimate]:
    """Returns `threshold` at many fractions for the price of one. Their errors are correlated.

    Args:
        lattice: A lattice, or the dimension of an infinite one.
        condition: `"med"` or `"kl"`.
        fractions: The values of eps_c / eps.
        seed: For lattices on which Xi is sampled.
    """
    condition = check_condition(condition)
    tree_links, links = _sizes(lattice)
    if isinstance(fractions, str) or not isinstance(fractions, Iterable):
        fractions = [fractions]
    fractions = [check_probability("fraction", fraction) for fraction in fractions]
    least = tree_links / links
    most = max(fractions, default=0)
    no_threshold = Estimate(
        math.nan,
        method="leading order in eps",
        note="no threshold: to win at small eps, restoration needs "
        f"eps_c/eps > N_T/N_L = {least:.4g}",
    )

    def crossed(z: float, log_xi: float) -> bool:
        return log_xi < tree_links * math.log1p(z / most)

    options = candidate_curves(lattice, condition, crossed, THOROUGH, seed)
    if most <= least:
        return [no_threshold] * len(fractions)

    def where_needed(curve: Curve) -> float:
        return min(_crossing(curve, tree_links, most), _GRID[-1])

    note = caveat(lattice, condition)
    points = []
    with track(f"Thresholds on {describe(lattice)}", unit="found") as progress:
        curve = best_curve(options, where_needed)
        for fraction in fractions:
            if fraction > least:
                points.append(_solve(curve, tree_links, fraction, note))
            else:
                points.append(no_threshold)
            progress.update()
    return points


def minimum_fraction(lattice: Lattice | int) -> float:
    """Returns N_T / N_L, which eps_c / eps must exceed for a threshold to exist.

    Args:
        lattice: A lattice, or the dimension d of an infinite one, which gives 1 / d.
    """
    tree_links, links = _sizes(lattice)
    return tree_links / links


class ThresholdSide(NamedTuple):
    """Where some noise lies relative to the curve of thresholds.

    Attributes:
        side: `"below"` if the bound on restoration is the higher, `"above"` if that on gauge
            fixing is, and `"on"` if they agree within their error.
        rates: The noise's eps and eps_c.
        threshold: The threshold at the noise's eps_c / eps.
    """

    side: Literal["below", "on", "above"]
    rates: ErrorRates
    threshold: Estimate

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __str__(self) -> str:
        verdict = {"below": "restore", "on": "too close to call", "above": "fix the gauge"}
        text = (
            f"{verdict[self.side]}: eps = {self.rates.eps:.4g}, eps_c = {self.rates.eps_c:.4g} is "
            f"{self.side} the line (threshold {format_estimate(self.threshold)})"
        )
        return f"{text}; {COHERENT}" if Flag.COHERENT in self.threshold.flags else text


def threshold_side(
    lattice: Lattice | int,
    condition: str,
    noise: cirq.Gate | ErrorRates,
    group: FiniteGroup | None = None,
    *,
    seed: int = 0,
) -> ThresholdSide:
    """Returns whether the paper's bounds favour restoration or gauge fixing under some noise.

    Args:
        lattice: A lattice, or the dimension of an infinite one.
        condition: `"med"` or `"kl"`.
        noise: A channel on one link, or its rates.
        group: The link's group. The channels of this package know their own.
        seed: For lattices on which Xi is sampled.

    >>> threshold_side(Lattice.hypercubic((4, 4)), "med", ErrorRates(0.02, 0.016)).side
    'below'
    """
    if isinstance(noise, tuple | list):
        if len(noise) != 2:
            raise ValueError(f"Rates are the pair (eps, eps_c), got {noise!r}.")
        rates = ErrorRates(*check_rates(*noise))
        is_coherent = False
    else:
        channel = link_channel(noise, group)
        rates = error_rates(channel)
        is_coherent = channel.is_coherent
    fraction = rates.fraction if rates.eps else 0
    (point,) = threshold_curve(lattice, condition, [fraction], seed=seed)
    if is_coherent:
        point = flagged(point, Flag.COHERENT, COHERENT)
    side = compare_bounds(lattice, check_condition(condition), rates, seed)
    return ThresholdSide(side, rates, point)


def compare_bounds(
    lattice: Lattice | int, condition: str, rates: ErrorRates, seed: int
) -> Literal["below", "on", "above"]:
    """Returns the side of the threshold from the two bounds themselves, as they may cross twice."""
    eps = min(rates.eps, 1 - 1e-12)
    with track(f"Bounds on {describe(lattice)}"):
        gain = estimate_log_xi(lattice, condition, rates.eps_c / (1 - eps), THOROUGH, seed)
    tree_links, _ = _sizes(lattice)
    margin = gain.value + tree_links * math.log1p(-eps)
    if abs(margin) <= Z95 * gain.stderr + 10 * _TIE * gain.value:
        return "on"
    return "below" if margin > 0 else "above"


def describe(lattice: Lattice | int) -> str:
    """Returns the name of a lattice, or of the infinite one of some dimension."""
    return str(lattice) if isinstance(lattice, Lattice) else f"infinite {lattice}D"


def check_dimension(dim: int) -> int:
    """Returns `dim` as an int, or raises if no infinite lattice here has it."""
    if not isinstance(dim, numbers.Integral) or not 1 <= dim <= 4:
        raise ValueError(f"The dimension of an infinite lattice is 1, 2, 3 or 4, got {shown(dim)}.")
    return int(dim)


def _sizes(lattice: Lattice | int) -> tuple[int, int]:
    """Returns N_T and N_L, which in infinite volume are per site."""
    if isinstance(lattice, Lattice):
        return lattice.num_tree_links, lattice.num_links
    if not isinstance(lattice, numbers.Real | int):
        refuse_matter(lattice, "The paper's rule")
        raise ValueError(
            "Expected a lattice such as Lattice.hypercubic((4, 4)), or the dimension of an "
            f"infinite one; got {lattice!r}."
        )
    return 1, check_dimension(lattice)


def _crossing(curve: Curve, tree_links: int, fraction: float, shift: int = 0) -> float:
    """Returns the first z where ln Xi, moved by `shift` errors, falls to N_T ln(1 + z/fraction)."""

    def margin(z: float) -> float:
        value, error = curve.at(z)
        return (value + shift * error) / (tree_links * math.log1p(z / fraction)) - (1 - _TIE)

    before = None
    for z in _GRID:
        if margin(z) < 0:
            if before is None:  # It lies between 0 and the grid, so take 0, the middle or z.
                return z * (1 + shift) / 2
            return scipy.optimize.brentq(margin, before, z, xtol=1e-26)
        before = z
    return math.inf


def _solve(curve: Curve, tree_links: int, fraction: float, note: str) -> Estimate:
    """Returns the threshold, whose error is how far an error of ln Xi can move it."""

    def eps_at(z: float) -> float:
        return z / (fraction + z) if z < math.inf else 1.0

    z = _crossing(curve, tree_links, fraction)
    eps = eps_at(z)
    moved = [eps_at(_crossing(curve, tree_links, fraction, shift)) for shift in (-1, 1)]
    stderr = max(abs(other - eps) for other in moved)
    always = "restoration wins at every eps" if eps == 1 else ""
    return Estimate(
        eps,
        stderr,
        curve.method,
        interval=(max(eps - Z95 * stderr, 0), min(eps + Z95 * stderr, 1)),
        shots=curve.shots,
        note=join_notes(always, note, curve.note(z)),
    )
