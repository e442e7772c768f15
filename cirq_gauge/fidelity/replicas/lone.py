"""Closed forms for an error L_g Gamma_(sigma,m,n) that touches no other. Most errors are such.

All that they need of a replica is O(z), the mean of <W| L_k |W> over the class of z:

    <E>      = O(g) if sigma is trivial, and otherwise 0
    q(tau)   = d mean_h chi_tau(h)* D(g^-1 h g)_mm O(g^-1 h g h^-1), for the charge of the tail

The head has the dual of sigma. Transport along the link restores the amplitude O(g) if tau is
sigma, and nothing otherwise.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cirq_gauge.fidelity.errors.operators import LinkError
from cirq_gauge.fidelity.labels.syndromes import end_functions
from cirq_gauge.fidelity.networks.functions import Array
from cirq_gauge.groups import FiniteGroup


class LoneErrors:
    """The closed forms of one group. `local` is always W, the state of the error's link."""

    def __init__(self, group: FiniteGroup) -> None:
        self._group = group
        self._tails = end_functions(group)[0]
        self._undone = group.table[group.inverse]
        members = group.class_of == np.arange(len(group.classes))[:, None]
        self._class_mean = members / members.sum(axis=1, keepdims=True) / group.order

    def fixed_amplitude(self, local: Array, error: LinkError) -> complex:
        """<W| L_g f |W>, where the gauge is fixed."""
        image = local * error.function.values if error.function else local
        return np.vdot(local[self._group.table[error.shift]], image).item() / len(local)

    def amplitude_and_odds(self, local: Array, error: LinkError) -> tuple[complex, Array]:
        """O(g), and q."""
        table, inverse, g = self._group.table, self._group.inverse, error.shift
        overlaps = (self._class_mean @ (local[self._undone] @ local.conj()))[self._group.class_of]
        moved = table[self._undone[g], g]
        terms = self._tails[error.label, moved] * overlaps[table[moved, inverse]]
        odds = (self._group.projector_weights @ terms).real / len(local)
        return overlaps[g].item(), np.where(odds > 1e-13, odds, 0.0)


def disjoint(sets: Iterable[Iterable[int]]) -> bool:
    members = [member for found in sets for member in found]
    return len(members) == len(set(members))
