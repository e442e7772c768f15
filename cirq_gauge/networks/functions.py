"""Functions of group elements, and the convolution of class functions.

Class functions are kept by their values, never by their character sums. A sum of characters has an
error relative to the largest value, and a frustrated state lives on its smallest ones.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.networks.products import Products

Array = NDArray[Any]

ROUNDING = 1e-14
"""A sum that is this small against its terms is zero, and values this close are equal."""


class MatrixEntry(NamedTuple):
    """The function sqrt(d) `matrices[g, row, column]`, for a representation of dimension d."""

    matrices: Array
    row: int
    column: int


class Function:
    """A table of values with one axis for each group-valued argument. It compares by identity.

    Attributes:
        is_class: Whether it is a class function, of one argument.
        entry: The same function as an entry of a representation, if it is one.
    """

    def __init__(
        self, values: Array, *, is_class: bool = False, entry: MatrixEntry | None = None
    ) -> None:
        if values.dtype.kind == "c" and (abs(values.imag) <= ROUNDING * abs(values.real)).all():
            values = np.ascontiguousarray(values.real)
        self.values = values
        self.is_complex = values.dtype.kind == "c"
        self.is_class = is_class
        self.entry = entry
        self.is_constant = is_class and bool(
            abs(values - values[0]).max() <= ROUNDING * abs(values[0])
        )

    @cached_property
    def mean(self) -> complex:
        mean = complex(self.values.mean())
        return mean if abs(mean) > ROUNDING * abs(self.values).mean() else 0

    @property
    def conjugate(self) -> Function:
        return self._conjugate if self.entry or self.is_complex else self

    @cached_property
    def _conjugate(self) -> Function:
        entry = self.entry._replace(matrices=self.entry.matrices.conj()) if self.entry else None
        return Function(self.values.conj(), is_class=self.is_class, entry=entry)


class Algebra(Products):
    """Operations on the products and class functions of one group.

    Equal class functions are one object, so that equal clusters share a cache entry. They count
    as equal if they agree to this many `digits`.
    """

    def __init__(self, group: FiniteGroup, digits: int = 13) -> None:
        super().__init__(group)
        self._digits = digits
        self._representatives = group._class_representatives
        self._known: dict[bytes, Function] = {}
        self._convolutions: dict[tuple[Function, Function], Function] = {}
        self._flips: dict[Function, Function] = {}

    @cached_property
    def class_means(self) -> Function:
        """Row c weighs the elements so that a mean over them all is one over the class c."""
        members = self.group.class_of == np.arange(len(self._representatives))[:, None]
        return Function(members / members.mean(axis=1, keepdims=True))

    @cached_property
    def commutators(self) -> Function:
        """The density of the commutator x y x^-1 y^-1 of two random elements."""
        table = self.group.table
        commutators = table[table, self.group.inverse[table.T]]
        counts = np.bincount(commutators.ravel(), minlength=len(table))
        return self.class_function(counts / len(table))

    @cached_property
    def _quotients(self) -> Array:
        """The element z^-1 x, in row z and column x."""
        return self.group.table[self.group.inverse]

    def shift_means(self, local: Array) -> Array:
        """Returns the mean of <W| L_z |W> over the class of each z, for W of mean square 1."""
        overlaps = local[self._quotients] @ local.conj() / len(local)
        return (self.class_means.values @ overlaps / len(local))[self.group.class_of]

    def class_function(self, values: Array) -> Function:
        """Returns the one class function that has these values."""
        parts = values[self._representatives].astype(complex).view(float)
        mantissas, exponents = np.frexp(parts)
        rounded = mantissas.round(self._digits) + 0.0  # The sum turns -0.0 into 0.0.
        key = rounded.tobytes() + exponents.tobytes()
        if key not in self._known:
            self._known[key] = Function(values, is_class=True)
        return self._known[key]

    def convolve(self, f: Function, g: Function) -> Function:
        """Returns the class function z -> mean over y of f(z / y) g(y)."""
        if (f, g) not in self._convolutions:
            z_over_y = self.group.table[self._representatives][:, self.group.inverse]
            terms = f.values[z_over_y] * g.values
            means = terms.mean(axis=1)
            means[abs(means) <= ROUNDING * abs(terms).mean(axis=1)] = 0
            self._convolutions[f, g] = self.class_function(means[self.group.class_of])
        return self._convolutions[f, g]

    def flip(self, f: Function) -> Function:
        """Returns the class function z -> f(1 / z)."""
        if f not in self._flips:
            self._flips[f] = self.class_function(f.values[self.group.inverse])
        return self._flips[f]
