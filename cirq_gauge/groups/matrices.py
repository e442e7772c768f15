"""Groups from generating matrices, whose entries may have been rounded."""

from __future__ import annotations

import contextlib
import itertools
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from cirq_gauge._common.arrays import Complex
from cirq_gauge._common.limits import (
    MAX_GROUP_ORDER,
    TooLargeError,
    refuse_overflow,
    require_memory,
)
from cirq_gauge.groups import tables

_TOLERANCE = 1e-6  # Entries this close count as equal, unless they are known to be rounded.
_EXACT = 1e-11


@refuse_overflow("The products of these generators")
def generate(generators: Any) -> tuple[tables.Table, Complex, bool]:
    """Returns the group's table, the trace of each element, and whether those are exact."""
    given = _arrays(generators)
    rounding = _rounding(given)
    try:
        for index, matrix in enumerate(given):
            _eigensystem(matrix, f"Generator {index}", _TOLERANCE)
        table, elements, drift = close(given)
        tables.check_table(table, list(map(str, range(len(table)))))
    except ValueError:
        if not rounding:
            with contextlib.suppress(ValueError):  # They may be computed from rounded numbers.
                return _from_rounded(given, _TOLERANCE, simplicity=200)
            raise
        return _from_rounded(given, rounding, simplicity=min(MAX_GROUP_ORDER, 0.02 / rounding))
    return table, np.einsum("gii->g", elements), drift < _EXACT


def close(
    generators: list[Complex], tolerance: float = _TOLERANCE
) -> tuple[tables.Table, Complex, float]:
    """Returns the table, the elements, and the widest gap between matrices taken as equal."""
    size = generators[0].size
    require_memory(
        32 * size * MAX_GROUP_ORDER, "Closing these matrices", "Give permutations or a table."
    )
    probe = np.exp(1j * np.arange(1, size + 1) ** 1.5) / size
    marks = np.empty(MAX_GROUP_ORDER + 1)
    seen: list[Complex] = []
    drift = 0.0

    def number(matrix: Complex) -> int:
        nonlocal drift
        mark = (matrix.ravel() @ probe).real
        for index in np.flatnonzero(abs(marks[: len(seen)] - mark) < tolerance):
            gap = abs(seen[index] - matrix).max()
            if gap < tolerance:
                drift = max(drift, gap)
                return int(index)
        marks[len(seen)] = mark
        seen.append(matrix)
        return len(seen) - 1

    identity = np.eye(len(generators[0]), dtype=complex)
    table, elements = tables.close(identity, generators, np.matmul, number)
    return table, np.array(elements), drift


def nearest_character(traces: Complex, characters: Complex) -> Complex:
    """Returns sum_sigma n_sigma chi_sigma, where n_sigma is <chi_sigma, traces>, rounded."""
    return (characters @ traces.conj() / len(traces)).real.round() @ characters


def _arrays(generators: Any) -> list[Complex]:
    generators = generators.values() if isinstance(generators, Mapping) else generators
    arrays = []
    for index, matrix in enumerate(tables.listed(generators, "generators must be a list")):
        try:
            dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
            arrays.append(np.array(dense.tolist() if hasattr(dense, "tolist") else dense, complex))
        except (TypeError, ValueError):
            raise ValueError(
                f"Generator {index} must be a square matrix of numbers, got {reprlib.repr(matrix)}."
            ) from None
        if not np.isfinite(arrays[-1]).all():
            raise ValueError(f"Generator {index} has an entry that is not a finite number.")
    shapes = {matrix.shape for matrix in arrays}
    is_square = all(len(shape) == 2 and shape[0] == shape[1] for shape in shapes)
    if len(shapes) != 1 or not is_square or not arrays[0].size:
        raise ValueError(
            f"generators must be a list of square matrices of one size, got {sorted(shapes)}."
        )
    return arrays


def _rounding(matrices: list[Complex]) -> float:
    """Returns half a unit in the last digit, or 0 unless entries look rounded to 3 to 8 digits."""
    parts = np.unique(abs(np.array(matrices).view(float)))
    parts = parts[parts > 1e-12]
    for digits in range(1, 9):
        units = 10.0 ** (np.floor(np.log10(parts)) + 1 - digits)
        if _is_whole(parts / units).all():
            uses_last_digit = ~_is_whole(parts / units / 10)
            rounding = float(units[uses_last_digit].max(initial=0)) / 2
            return rounding if rounding < 1e-3 else 0.0
    return 0.0


def _is_whole(values: np.ndarray) -> np.ndarray:
    return abs(values - values.round()) < 1e-6


def _from_rounded(
    given: list[Complex], rounding: float, simplicity: float
) -> tuple[tables.Table, Complex, bool]:
    """Closes under a loose tolerance, and checks that exact generators lie within the rounding.

    Any angle is close to some fraction k / m of a turn, so an eigenvalue counts as a root of unity
    only if k m is at most `simplicity`.
    """
    slack = 1.5 * rounding * len(given[0]) * max(np.linalg.norm(m, 2) for m in given) ** 2
    polished = [_finite_order(m, f"Generator {i}", slack, simplicity) for i, m in enumerate(given)]
    for (i, a), (j, b) in itertools.combinations(enumerate(polished[:8]), 2):
        _finite_order(a @ b, f"The product of generators {i} and {j}", 2 * slack, simplicity)
    for tolerance in sorted({min(0.1, factor * slack) for factor in (10, 100, 1000)}):
        with contextlib.suppress(ValueError):
            table, elements, drift = close(polished, tolerance)
            tables.check_table(table, list(map(str, range(len(table)))))
            if _distance_from_exact(given, table, elements) <= slack + drift**2:
                return table, np.einsum("gii->g", elements), False
    raise TooLargeError(
        f"Within their rounding of {rounding:.0e}, these matrices generate no group of up to "
        f"{MAX_GROUP_ORDER} elements, the limit on a group's order. Check them, or add digits."
    )


def _distance_from_exact(given: list[Complex], table: tables.Table, elements: Complex) -> float:
    """Returns how far the given matrices are from the representation that `elements` are near.

    The mean over h of D(g h) D(h)^-1 is exact to second order in the elements' own errors.
    """
    inverses = np.linalg.inv(elements)
    distance = 0.0
    for matrix in given:
        g = abs(elements - matrix).max(axis=(1, 2)).argmin()
        exact = (elements[table[g]] @ inverses).mean(axis=0)
        distance = max(distance, abs(exact - matrix).max())
    return distance


def _eigensystem(matrix: Complex, what: str, slack: float) -> tuple[Complex, Complex]:
    values, vectors = np.linalg.eig(matrix)
    gap = abs(abs(values) - 1).max()
    if gap > slack:
        raise ValueError(
            f"{what} has no finite order: its eigenvalues must have modulus 1, and one is off by "
            f"{gap:.2g}. Check its entries, and give at least four digits."
        )
    return values, vectors


def _finite_order(matrix: Complex, what: str, slack: float, simplicity: float) -> Complex:
    """Moves each eigenvalue of a matrix to the simplest root of unity within `slack`."""
    values, vectors = _eigensystem(matrix, what, slack)
    # Past this order, the neighbours 1 / m and 1 / (m + 1) of a turn could not be told apart.
    orders = np.arange(1, min(MAX_GROUP_ORDER, math.sqrt(math.pi / slack)) + 1)
    powers = np.outer(np.angle(values) / (2 * np.pi), orders).round()
    roots = np.exp(2j * np.pi * powers / orders)
    fits = (abs(roots - values[:, None]) < slack) & (abs(powers) * orders <= simplicity)
    if not fits.any(axis=1).all():
        raise ValueError(f"{what} has no finite order that so few digits could show. Give more.")
    nearest = roots[np.arange(len(values)), fits.argmax(axis=1)]
    return (vectors * nearest) @ np.linalg.pinv(vectors)
