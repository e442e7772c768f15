"""Sums and tables with an entry for each irrep, or for each conjugacy class."""

from __future__ import annotations

import numpy as np

from cirq_gauge.groups.finite_group import FiniteGroup


def first_labels(group: FiniteGroup) -> np.ndarray:
    """Returns the index in `electric_labels` at which the d^2 labels of each irrep begin."""
    sizes = group.dims**2
    return np.cumsum(sizes) - sizes


def irrep_weights(group: FiniteGroup, weights: np.ndarray, axis: int = -1) -> np.ndarray:
    """Sums over m and n, along an axis that has a weight for each Gamma_(sigma, m, n)."""
    return np.add.reduceat(weights, first_labels(group), axis=axis)


def label_weights(group: FiniteGroup, weights: np.ndarray, axis: int = -1) -> np.ndarray:
    """Shares each irrep's weight evenly among its labels. `irrep_weights` sums them again."""
    sizes = group.dims**2
    shares = np.moveaxis(weights, axis, -1) / sizes
    return np.moveaxis(shares.repeat(sizes, axis=-1), -1, axis)


def class_tables(group: FiniteGroup) -> tuple[np.ndarray, np.ndarray]:
    """Returns two tables, each with a row for each irrep and a column for each class c.

    The first is chi(c) / d. The second is the class's weight in the projector onto the irrep,
    d chi(c)* |c| / |G|.
    """
    characters = group.characters[:, group._class_representatives]
    dims = group.dims[:, None]
    class_sizes = np.bincount(group.class_of)
    return characters / dims, dims * characters.conj() * class_sizes / group.order
