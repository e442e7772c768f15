"""Operators on one link, in the form that a network needs."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.irreps import roots_of_unity
from cirq_gauge.networks.functions import Array, Function, MatrixEntry

TAIL, HEAD = 1, -1
ZERO = 1e-13
"""An entry below this is rounding error, in an operator with the norm of the identity."""


@dataclasses.dataclass(frozen=True, eq=False)
class LinkError:
    """An operator E on one link, scaled so that the trace of E^dagger E is |G|.

    Attributes:
        shift: g if E is L_g times a diagonal operator, otherwise None.
        function: That diagonal (None if it is 1), or else |G| times the matrix of E.
        label: k if that diagonal is Gamma_k, otherwise None.
        central: Whether `shift` is in the group's centre.
        dim: The dimension of the irrep of Gamma_k, if there is a `label`.
    """

    shift: int | None
    function: Function | None
    label: int | None
    central: bool
    dim: int = 1

    def moves(self, end: int) -> bool:
        """Returns whether gauge transformations at the `TAIL` or the `HEAD` change the operator."""
        return self.label != 0 or (end == TAIL and not self.central)

    def moved(self, ends: tuple[int, int]) -> list[int]:
        """Returns those of a link's two sites at which gauge transformations change it."""
        return [site for site, end in zip(ends, (TAIL, HEAD), strict=True) if self.moves(end)]

    def charges_plainly(self, end: int) -> bool:
        """Returns whether the operator transforms at that end just as a Gamma does."""
        return self.label is not None and (end == HEAD or self.central)


Errors = dict[int, LinkError]


class Basis:
    """Makes a group's errors. Equal diagonals are one object, so clusters share cache entries."""

    def __init__(self, group: FiniteGroup) -> None:
        self.group = group
        self.gamma_effects = Function(group.order * abs(group.fourier_matrix) ** 2)
        self._centre = frozenset(group.centre)
        self._dims = group.dims[group.electric_labels[:, 0]].tolist()
        self._gammas: dict[int, Function] = {}
        self._clocks: dict[int, Function] = {}

    def gamma(self, shift: int, label: int) -> LinkError:
        """Returns the error L_shift Gamma_label."""
        if label and label not in self._gammas:
            sigma, m, n = self.group.electric_labels[label].tolist()
            values = math.sqrt(self.group.order) * self.group.fourier_matrix[label].conj()
            entry = MatrixEntry(self.group.irreps[sigma].matrices.conj(), m, n)
            self._gammas[label] = Function(values, entry=entry)
        is_central = shift in self._centre
        return LinkError(shift, self._gammas.get(label), label, is_central, self._dims[label])

    def clock(self, shift: int, power: int) -> LinkError:
        """Returns L_shift times the phase exp(2 pi i power U / |G|), with U read as a number."""
        if not power:
            return self.gamma(shift, 0)
        if power not in self._clocks:
            order = self.group.order
            self._clocks[power] = Function(roots_of_unity(power * np.arange(order), order))
        return LinkError(shift, self._clocks[power], None, shift in self._centre)

    def of_matrix(self, operator: Array) -> LinkError:
        """Returns the simplest form of an operator, up to its phase."""
        group = self.group
        diagonals = operator[group.table, np.arange(group.order)]
        shifts = np.flatnonzero(abs(diagonals).max(axis=1) > ZERO).tolist()
        if len(shifts) > 1:
            return LinkError(None, Function(group.order * operator), label=None, central=False)
        shift = shifts[0]
        diagonal = diagonals[shift]
        labels = np.flatnonzero(abs(group.fourier_matrix @ diagonal) > ZERO).tolist()
        if len(labels) > 1:
            return LinkError(shift, Function(diagonal), None, shift in self._centre)
        return self.gamma(shift, labels[0])

    def matrix(self, error: LinkError) -> Array:
        """Returns the matrix of an error."""
        order = self.group.order
        values = error.function.values if error.function else np.ones(order)
        if error.shift is None:
            return values / order
        return np.eye(order)[:, self.group.table[error.shift]] * values
