"""Words in group-valued variables, and functions of them.

A letter is a variable's positive number, its negative for the inverse, or `CONSTANT + g` for the
group element g.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cirq_gauge.groups import FiniteGroup

CONSTANT = 1 << 40
Word = tuple[int, ...]
Array = NDArray[Any]


class Function:
    """A table of values with one axis for each group-valued argument. Compared by identity.

    Attributes:
        spectrum: For a class function, its coefficient on each character.
        entry: `(matrices, m, n)` if the values are `matrices[:, m, n]` of a representation,
            times the square root of its dimension.
    """

    def __init__(
        self,
        values: Array,
        spectrum: Array | None = None,
        entry: tuple[Array, int, int] | None = None,
    ) -> None:
        if np.iscomplexobj(values) and abs(values.imag).max() <= 1e-15 * abs(values.real).max():
            values = np.ascontiguousarray(values.real)
        self.values = values
        self.spectrum = spectrum
        self.entry = entry

    @cached_property
    def mean(self) -> complex:
        mean = complex(self.values.mean())
        return mean if abs(mean) > 1e-14 * abs(self.values).max() else 0

    @cached_property
    def is_constant(self) -> bool:
        """Whether this is a class function that varies by less than rounding error."""
        if self.spectrum is None:
            return False
        return bool(abs(self.spectrum[1:]).sum() <= 1e-15 * abs(self.spectrum[0]))


class Algebra:
    """Operations on the words and functions of one group.

    Equal class functions are one object, so that equal clusters share a cache entry.
    """

    def __init__(self, group: FiniteGroup) -> None:
        self.group = group
        self.central = frozenset(group.centre)
        self._inverse: list[int] = group.inverse.tolist()
        self._known: dict[tuple[float, bytes], Function] = {}
        self._derived: dict[tuple[object, ...], Function] = {}

    def invert(self, word: Word) -> Word:
        return tuple(
            [-x if x < CONSTANT else CONSTANT + self._inverse[x - CONSTANT] for x in word[::-1]]
        )

    def reduce(self, word: Iterable[int], cyclic: bool) -> Word:
        """The shortest form of a word; up to conjugation if `cyclic`."""
        product = self.group.table.item
        letters: list[int] = []
        centre = 0
        for x in word:
            if x < CONSTANT:
                if letters and letters[-1] == -x:
                    letters.pop()
                else:
                    letters.append(x)
                continue
            g = x - CONSTANT
            if letters and letters[-1] >= CONSTANT:
                g = product(letters.pop() - CONSTANT, g)
            if g in self.central:
                centre = product(centre, g)
            else:
                letters.append(CONSTANT + g)
        while cyclic and len(letters) > 1:
            if letters[0] == -letters[-1]:
                letters = letters[1:-1]
            elif letters[0] >= CONSTANT and letters[-1] >= CONSTANT:
                return self.reduce([*letters[1:], letters[0], CONSTANT + centre], True)
            else:
                break
        return (*letters, CONSTANT + centre) if centre else tuple(letters)

    def evaluate(self, word: Word, values: dict[int, Array]) -> Any:
        """The word's product, where the variables take these (broadcast) values."""
        table, inverse, product = self.group.table, self.group.inverse, 0
        for x in word:
            value = x - CONSTANT if x >= CONSTANT else values[x] if x > 0 else inverse[values[-x]]
            product = table[product, value]
        return product

    def class_function(self, values: Array) -> Function:
        return self._from_spectrum(self.group.characters.conj() @ values / self.group.order)

    def _from_spectrum(self, spectrum: Array) -> Function:
        size = abs(spectrum).max() or 1.0
        key = float(f"{size:.13e}"), ((spectrum / size).round(15) + 0).tobytes()
        if key not in self._known:
            self._known[key] = Function(spectrum @ self.group.characters, spectrum)
        return self._known[key]

    def convolve(self, f: Function, g: Function) -> Function:
        """The class function z -> mean over y of f(z / y) g(y)."""
        if (key := ("convolve", f, g)) not in self._derived:
            assert f.spectrum is not None and g.spectrum is not None
            self._derived[key] = self._from_spectrum(f.spectrum * g.spectrum / self.group.dims)
        return self._derived[key]

    def flip(self, f: Function) -> Function:
        """The class function z -> f(1 / z)."""
        if (key := ("flip", f)) not in self._derived:
            assert f.spectrum is not None
            self._derived[key] = self._from_spectrum(f.spectrum[self.group.duals])
        return self._derived[key]

    def conjugate(self, f: Function) -> Function:
        if f.entry is None and not np.iscomplexobj(f.values):
            return f
        if (key := ("conjugate", f)) not in self._derived:
            if f.spectrum is not None:
                self._derived[key] = self._from_spectrum(f.spectrum[self.group.duals].conj())
            else:
                entry = f.entry and (f.entry[0].conj(), *f.entry[1:])
                self._derived[key] = Function(f.values.conj(), entry=entry)
        return self._derived[key]
