"""Words: products of group-valued variables, their inverses, and group elements.

A word is a tuple of letters. So that words hash and compare quickly, a letter is an int: positive
for a variable, negative for its inverse, and past all variables for an element. Only this module
reads or makes those numbers.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice.lattice import Path

Word = tuple[int, ...]

_ROLES = 8
_TWINS = 1 << 36
_ELEMENTS = 1 << 40


class Role(enum.IntEnum):
    """A family of variables. `Role.LINK(3)` is the word for the value of link 3."""

    LINK = 1
    """A link's value."""
    BEFORE = 2
    """Its value in the ket, before an error."""
    BRA_AFTER = 3
    """Its value in the bra, after an error."""
    BRA_BEFORE = 4
    """Its value in the bra, before an error."""
    FRAME = 5
    """The gauge transformation h at a site."""
    BRA_FRAME = 6
    """Another, of the bra at a charged root."""
    GAUGE = 7
    """A gauge transformation of a sampled configuration, at a site or along part of a forest."""

    def __call__(self, index: int) -> Word:
        return (index * _ROLES + self,)

    def variable(self, index: int) -> int:
        return index * _ROLES + self

    def indices(self, variables: Iterable[int]) -> list[int]:
        """The link or site of each variable that has this role."""
        return [variable // _ROLES for variable in variables if variable % _ROLES == self]


def element(g: int) -> Word:
    """The word for one group element."""
    return (_ELEMENTS + g,)


def occurrences(*words: Word) -> list[int]:
    """The variables in some words, each as often as it occurs."""
    return [abs(x) for word in words for x in word if x < _ELEMENTS]


def distinct(*words: Word) -> list[int]:
    """The variables in some words, in order of first use."""
    return list(dict.fromkeys(occurrences(*words)))


def without(word: Iterable[int], held: Collection[int]) -> list[int]:
    """The word with these variables at the identity."""
    return [x for x in word if abs(x) not in held]


def twin(word: Word, shared: Collection[int] = ()) -> Word:
    """The word in a second copy of each variable that is not `shared`."""
    return tuple(
        [
            x if x >= _ELEMENTS or abs(x) in shared else x + _TWINS if x > 0 else x - _TWINS
            for x in word
        ]
    )


class Renumbering(dict[int, int]):
    """Maps letters so that the variables are 1, 2, ... in the order in which it meets them."""

    count = 0

    def __missing__(self, letter: int) -> int:
        if letter >= _ELEMENTS:
            return letter
        self.count += 1
        self[letter], self[-letter] = self.count, -self.count
        return self.count


def split(word: Word, count: int) -> tuple[Word, Word]:
    """The longest start of a word that has at most `count` variables, and the rest."""
    seen = set()
    for position, x in enumerate(word):
        if x < _ELEMENTS:
            seen.add(abs(x))
        if len(seen) > count:
            return word[:position], word[position:]
    return word, ()


class Words:
    """Operations on the words of one group."""

    def __init__(self, group: FiniteGroup) -> None:
        self.group = group
        self._central = frozenset(group.centre)
        self._inverse: list[int] = group.inverse.tolist()

    def invert(self, word: Word) -> Word:
        return tuple(
            [-x if x < _ELEMENTS else _ELEMENTS + self._inverse[x - _ELEMENTS] for x in word[::-1]]
        )

    def along(self, path: Path, words: Callable[[int], Word]) -> Word:
        """The product along a path, given the word of each link."""
        word: Word = ()
        for link, sign in path:
            word += words(link) if sign > 0 else self.invert(words(link))
        return word

    def reduce(self, word: Iterable[int], cyclic: bool = False) -> Word:
        """A word's shortest form, with central elements last; up to conjugation if `cyclic`."""
        product = self.group.table.item
        letters: list[int] = []
        centre = 0
        for x in word:
            if x < _ELEMENTS:
                if letters and letters[-1] == -x:
                    letters.pop()
                else:
                    letters.append(x)
                continue
            g = x - _ELEMENTS
            if letters and letters[-1] >= _ELEMENTS:
                g = product(letters.pop() - _ELEMENTS, g)
            if g in self._central:
                centre = product(centre, g)
            else:
                letters.append(_ELEMENTS + g)
        while cyclic and len(letters) > 1:
            if letters[0] == -letters[-1]:
                letters = letters[1:-1]
            elif letters[0] >= _ELEMENTS and letters[-1] >= _ELEMENTS:
                return self.reduce([*letters[1:], letters[0], *element(centre)], True)
            else:
                break
        return (*letters, *element(centre)) if centre else tuple(letters)

    def evaluate(self, word: Word, values: Mapping[int, Any]) -> Any:
        """The word's product, where the variables take these (broadcast) values."""
        table, inverse, product = self.group.table, self.group.inverse, 0
        for position, x in enumerate(word):
            value = x - _ELEMENTS if x >= _ELEMENTS else values[x] if x > 0 else inverse[values[-x]]
            product = table[product, value] if position else value
        return product
