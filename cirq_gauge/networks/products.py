"""Products of group-valued variables, their inverses, and fixed group elements.

A product is a tuple of letters. So that products hash and compare quickly, a letter is an int:
positive for a variable, its negative for the inverse, and above all variables for an element.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from cirq_gauge.groups import FiniteGroup

Product = tuple[int, ...]

_FAMILIES = 8
_TWINS = 1 << 36
_ELEMENTS = 1 << 40


class Family(enum.IntEnum):
    """A variable for each link or site. `Family.LINK(3)` is the product of link 3's value alone."""

    LINK = 1
    """A link's value."""
    BEFORE = 2
    """A link's value in the ket, before an operator acts on it."""
    BRA_AFTER = 3
    """A link's value in the bra, after an error."""
    BRA_BEFORE = 4
    """A link's value in the bra, before an error."""
    TRANSFORM = 5
    """The gauge transformation h at a site."""
    BRA_TRANSFORM = 6
    """A second gauge transformation at a charged root, which acts on the bra."""
    GAUGE = 7
    """A gauge transformation of a sampled configuration, at a site or along part of a forest."""

    def __call__(self, index: int) -> Product:
        return (index * _FAMILIES + self,)

    def variable(self, index: int) -> int:
        """Returns the variable of a link or site."""
        return index * _FAMILIES + self

    def indices(self, variables: Iterable[int]) -> list[int]:
        """Returns the link or site of each variable that is in this family."""
        return [index_of(variable) for variable in variables if variable % _FAMILIES == self]


def index_of(variable: int) -> int:
    """Returns the link or site to which a variable belongs."""
    return variable // _FAMILIES


def element(g: int) -> Product:
    """Returns the product that consists of one fixed group element."""
    return (_ELEMENTS + g,)


def occurrences(*products: Product) -> list[int]:
    """Returns the variables in some products, each as often as it occurs."""
    return [abs(letter) for product in products for letter in product if letter < _ELEMENTS]


def distinct(*products: Product) -> list[int]:
    """Returns the variables in some products, in order of first use."""
    return list(dict.fromkeys(occurrences(*products)))


def without(product: Iterable[int], held: Collection[int]) -> list[int]:
    """Returns a product with the `held` variables set to the identity."""
    return [letter for letter in product if abs(letter) not in held]


def twin(product: Product, shared: Collection[int] = ()) -> Product:
    """Returns a product with a second copy in place of each variable that is not `shared`."""
    letters = []
    for letter in product:
        if letter < _ELEMENTS and abs(letter) not in shared:
            letter += _TWINS if letter > 0 else -_TWINS
        letters.append(letter)
    return tuple(letters)


def split(product: Product, count: int) -> tuple[Product, Product]:
    """Returns the longest start of a product that has at most `count` variables, and the rest."""
    seen = set()
    for position, letter in enumerate(product):
        if letter < _ELEMENTS:
            seen.add(abs(letter))
        if len(seen) > count:
            return product[:position], product[position:]
    return product, ()


def holonomy_values(
    group: FiniteGroup, path: Iterable[tuple[int, int]], values: Mapping[int, Any]
) -> Any:
    """Returns the holonomy of a path whose links take these values, or else the identity.

    The values may be arrays, which are broadcast against each other.
    """
    result = 0
    for link, sign in path:
        if link in values:
            value = values[link] if sign > 0 else group.inverse[values[link]]
            result = group.table[result, value]
    return result


class Renumbering(dict[int, int]):
    """Maps letters so that the variables are 1, 2, ... in the order in which it meets them."""

    count = 0

    def __missing__(self, letter: int) -> int:
        if letter >= _ELEMENTS:
            return letter
        self.count += 1
        self[letter] = self.count
        self[-letter] = -self.count
        return self.count


class Products:
    """Operations on the products of one group."""

    def __init__(self, group: FiniteGroup) -> None:
        self.group = group
        self._central = frozenset(group.centre)
        self._inverse: list[int] = group.inverse.tolist()

    def invert(self, product: Product) -> Product:
        """Returns the inverse of a product."""
        letters = [
            -letter if letter < _ELEMENTS else _ELEMENTS + self._inverse[letter - _ELEMENTS]
            for letter in product[::-1]
        ]
        return tuple(letters)

    def along(self, path: Iterable[tuple[int, int]], of_link: Callable[[int], Product]) -> Product:
        """Returns the product along a path, given the product that stands for each link."""
        product: Product = ()
        for link, sign in path:
            product += of_link(link) if sign > 0 else self.invert(of_link(link))
        return product

    def reduce(self, product: Iterable[int], cyclic: bool = False) -> Product:
        """Returns the shortest equal product, with its central elements last.

        If `cyclic`, the result need only be conjugate to the product.
        """
        multiply = self.group.table.item
        letters: list[int] = []
        centre = 0
        for letter in product:
            if letter < _ELEMENTS:
                if letters and letters[-1] == -letter:
                    letters.pop()
                else:
                    letters.append(letter)
                continue
            g = letter - _ELEMENTS
            if letters and letters[-1] >= _ELEMENTS:
                g = multiply(letters.pop() - _ELEMENTS, g)
            if g in self._central:
                centre = multiply(centre, g)
            else:
                letters.append(_ELEMENTS + g)
        while cyclic and len(letters) > 1:
            if letters[0] == -letters[-1]:
                letters = letters[1:-1]
            elif letters[0] >= _ELEMENTS and letters[-1] >= _ELEMENTS:
                return self.reduce([*letters[1:], letters[0], *element(centre)], cyclic=True)
            else:
                break
        return (*letters, *element(centre)) if centre else tuple(letters)

    def evaluate(self, product: Product, values: Mapping[int, Any]) -> Any:
        """Returns the value of a product whose variables take these (broadcast) values."""
        result = 0
        for position, letter in enumerate(product):
            if letter >= _ELEMENTS:
                value = letter - _ELEMENTS
            elif letter > 0:
                value = values[letter]
            else:
                value = self.group.inverse[values[-letter]]
            result = self.group.table[result, value] if position else value
        return result
