"""Sums and tables with an entry for each irrep."""

from __future__ import annotations

import numpy as np

from cirq_gauge.groups.finite_group import FiniteGroup


def irrep_weights(group: FiniteGroup, weights: np.ndarray) -> np.ndarray:
    """Weights by Gamma operator, on the last axis, summed over m and n."""
    return np.add.reduceat(weights, np.cumsum(group.dims**2) - group.dims**2, axis=-1)


def class_tables(group: FiniteGroup) -> tuple[np.ndarray, np.ndarray]:
    """By irrep and class c: chi(c) / d, and the projector's weight d chi(c)* |c| / |G|."""
    chars, dims = (
        group.characters[:, [members[0] for members in group.classes]],
        group.dims[:, None],
    )
    return chars / dims, dims * chars.conj() * np.bincount(group.class_of) / group.order
