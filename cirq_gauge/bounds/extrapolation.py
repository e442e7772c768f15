"""The paper's way to infinite volume: fits to the thresholds of finite lattices."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import check_count, check_probability
from cirq_gauge._common.progress import track
from cirq_gauge.bounds.conflicts import caveat, check_condition
from cirq_gauge.bounds.thresholds import check_dimension, threshold_curve
from cirq_gauge.lattice import Lattice
from cirq_gauge.lattice.shapes import check_shape

FORMS = ("quadratic", "exponential")


def extrapolated_threshold(
    dim: int,
    condition: str,
    *,
    fraction: float,
    form: str = "quadratic",
    sizes: Iterable[int] = range(7, 13),
    periodic: bool = False,
    seed: int = 0,
) -> Estimate:
    """Returns a fit in the side L, to set beside the more accurate `infinite_volume_threshold`.

    The residuals say little about a fit's bias, so the error is the gap between the two forms,
    in quadrature with the error that the thresholds pass on.

    Args:
        dim: The dimension.
        condition: `"med"` or `"kl"`.
        fraction: The correctable share of the errors, eps_c / eps.
        form: `"quadratic"` fits a + b/L + c/L^2, and `"exponential"` fits a + b exp(-c L).
        sizes: Three or more sides. The paper takes L > 6.
        periodic: Whether the lattices wrap.
        seed: For lattices on which Xi is sampled.
    """
    if not isinstance(form, str) or form not in FORMS:
        raise ValueError(f"form must be 'quadratic' or 'exponential', got {form!r}.")
    return extrapolated_curves(dim, condition, [fraction], sizes, periodic, seed)[form][0]


def extrapolated_curves(
    dim: int,
    condition: str,
    fractions: list[float],
    sizes: Iterable[int],
    periodic: bool,
    seed: int,
) -> dict[str, list[Estimate]]:
    """Returns `extrapolated_threshold` for each form and fraction."""
    dim = check_dimension(dim)
    condition = check_condition(condition)
    seed = check_count("seed", seed, least=0)
    fractions = [check_probability("fraction", fraction) for fraction in fractions]
    sides = check_sides(dim, sizes, periodic)
    lattices = [Lattice.hypercubic((side,) * dim, periodic) for side in sides]
    table = []
    with track("Thresholds to fit", len(lattices), "lattices") as progress:
        for index, lattice in enumerate(lattices):
            table.append(threshold_curve(lattice, condition, fractions, seed=seed + index))
            progress.update()
    note = caveat(lattices[0], condition)
    fits = [_fit(sides, points, note) for points in zip(*table, strict=True)]
    return {form: [pair[index] for pair in fits] for index, form in enumerate(FORMS)}


def check_sides(dim: int, sizes: Iterable[int], periodic: bool) -> list[int]:
    """Returns the different sides in order, or raises before any lattice is built."""
    if not isinstance(sizes, Iterable):
        raise TypeError(f"sizes must be three or more sides, such as range(7, 13); got {sizes!r}.")
    sides = set()
    for size in sizes:
        side = check_count("A lattice side", size)
        check_shape((side,) * dim, periodic)
        sides.add(side)
    if len(sides) < 3:
        raise ValueError(
            f"A fit of three parameters needs three different sizes, got {sorted(sides)}."
        )
    return sorted(sides)


def _fit(sides: list[int], points: tuple[Estimate, ...], note: str) -> list[Estimate]:
    """Returns the limit of the thresholds at these sides, by each of `FORMS`."""
    methods = [f"{form} fit to L = {sides[0]} to {sides[-1]}" for form in FORMS]
    for side, point in zip(sides, points, strict=True):
        if math.isnan(point.value):
            return [
                Estimate(math.nan, 0, name, note=f"at L = {side}, {point.note}") for name in methods
            ]
    values, errors = np.array([(point.value, point.stderr) for point in points]).T
    lengths = np.array(sides, float)

    def exponential_design(log_rate: float) -> NDArray[np.float64]:
        """Returns the columns 1 and exp(-c L), up to a factor, for c = exp(log_rate)."""
        decay = np.exp(-math.exp(log_rate) * (lengths - sides[0]))
        return np.vander(decay, 2, increasing=True)

    def misfit(log_rate: float) -> float:
        design = exponential_design(log_rate)
        coefficients = np.linalg.lstsq(design, values)[0]
        return float(np.linalg.norm(design @ coefficients - values))

    def weights(design: NDArray[np.float64]) -> NDArray[np.float64]:
        """Returns the weight of each threshold in the constant term of the fit."""
        return np.linalg.pinv(design)[0]

    log_rates = math.log(0.05 / sides[-1]), math.log(3)
    best = scipy.optimize.minimize_scalar(misfit, bounds=log_rates, options={"xatol": 1e-9}).x
    quadratic = np.vander(1 / lengths, 3, increasing=True)
    exponential = exponential_design(best)
    limits = [weights(design) @ values for design in (quadratic, exponential)]
    # To first order the rate is one more linear parameter, with the column L exp(-c L).
    with_rate = np.c_[exponential, lengths * exponential[:, 1]]
    passed_on = [np.linalg.norm(weights(design) * errors) for design in (quadratic, with_rate)]
    return [
        Estimate(limit, math.hypot(np.ptp(limits), error), method, note=note)
        for limit, error, method in zip(limits, passed_on, methods, strict=True)
    ]
