"""A chain of subgroups, which writes each element as digits.

    G = H_0 > H_1 > ... > H_k = 1,        g = t_(k-1)[e_(k-1)] ... t_1[e_1] t_0[e_0]

where t_i lists one element of each right coset of H_(i+1) in H_i. Words of bits are built from the
chain, and results on qubits are read by them, so no choice here may change. All are in integers.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from cirq_gauge.groups.finite_group import FiniteGroup

Elements = NDArray[Any]
_SUBGROUP_TRIES = 12
_LONG_CYCLE = 16
_BEAM_ELEMENTS = 2**14  # The search keeps this many choices, divided by the order, and up to 64.


class Digit(NamedTuple):
    """The cosets of one subgroup of the chain in the one above it.

    Attributes:
        elements: The coset of each value of the digit. If the smaller subgroup is normal, these
            are the powers of one generator.
        layer: Digits in one layer span an Abelian factor between two normal subgroups of the
            solvable part. It is None for a digit above that part.
    """

    elements: tuple[int, ...]
    layer: int | None

    @property
    def radix(self) -> int:
        return len(self.elements)

    @property
    def length(self) -> int:
        """The number of bits that it takes."""
        return (self.radix - 1).bit_length()


@functools.lru_cache(maxsize=64)
def digits(group: FiniteGroup) -> tuple[Digit, ...]:
    """Returns the digits from the group down to the identity.

    Large subgroups lead to a solvable one. From there on each digit has a prime radix, unless a
    last cyclic subgroup stays whole.
    """
    members = np.arange(group.order)
    unsolvable = []
    perfect = _residual(group, members)
    while len(perfect) > 1:
        smaller = _large_subgroup(group, members, perfect)
        cosets = np.unique(group.table[np.ix_(smaller, members)].min(axis=0))
        unsolvable.append(Digit(tuple(cosets.tolist()), None))
        members = smaller
        perfect = _residual(group, members)
    return (*unsolvable, *_best_generators(group, list(_layers(group, members))))


class _Subgroup(NamedTuple):
    """A subgroup's elements in rising order, and a few that generate it."""

    members: Elements
    generators: list[int]


def _span(group: FiniteGroup, elements: Iterable[int]) -> _Subgroup:
    """Returns the subgroup that these elements generate."""
    inside = np.arange(group.order) == 0
    generators = []
    for element in elements:
        if not inside[element]:
            generators.append(element)
            new = np.flatnonzero(inside)
            while len(new):
                new = np.unique(group.table[new[:, None], generators].astype(np.intp))
                new = new[~inside[new]]
                inside[new] = True
    return _Subgroup(np.flatnonzero(inside), generators)


def _derived(group: FiniteGroup, members: Elements) -> Elements:
    """Returns the subgroup of commutators a b (b a)^-1."""
    a = members[:, None]
    b = np.array(_span(group, members).generators, np.intp)
    commutators = group.table[group.table[a, b], group.inverse[group.table[b, a]]]
    return _span(group, commutators.ravel()).members


def _residual(group: FiniteGroup, members: Elements) -> Elements:
    """Returns the end of the derived series, which is trivial for a solvable group."""
    smaller = _derived(group, members)
    return members if len(smaller) == len(members) else _residual(group, smaller)


def _large_subgroup(group: FiniteGroup, members: Elements, perfect: Elements) -> Elements:
    """Returns the largest of some subgroups, each grown at random while it lacks `perfect`."""
    random = np.random.RandomState(0)  # NumPy keeps this stream as it is.
    best = members[:1]
    for _ in range(_SUBGROUP_TRIES):
        grown = members[:1]
        generators: list[int] = []
        is_tried = np.arange(group.order) == 0
        for element in random.permutation(members):
            if is_tried[element]:
                continue
            larger = _span(group, [*generators, element]).members
            if not np.isin(perfect, larger).all():
                grown = larger
                generators.append(element)
            # Any other element of its double coset would give the same subgroup.
            is_tried[group.table[np.ix_(group.table[grown, element], grown)]] = True
        best = max(best, grown, key=len)
    return best


def _powers(group: FiniteGroup, elements: Elements, count: int) -> Elements:
    """Returns the powers of these elements, in a row for each exponent below `count`."""
    rows = np.zeros((count, len(elements)), np.intp)
    for exponent in range(1, count):
        rows[exponent] = group.table[rows[exponent - 1], elements]
    return rows


def _layers(group: FiniteGroup, members: Elements) -> Iterator[tuple[Elements, int]]:
    """Yields each subgroup N of a series, with the radix p of its digits. The next is N' N^p.

    The radix is the least prime that makes N smaller. A cyclic subgroup that stays whole ends the
    series, and is given by its generator alone.
    """
    solvable = members
    while len(members) > 1:
        order = len(members)
        orders = _orders(group)[members]
        longest = members[orders.argmax()]
        if orders.max() == order and _stays_whole(group, solvable, longest, order):
            yield np.array([longest]), order
            return
        derived = _derived(group, members)
        prime = min(sympy.primefactors(order // len(derived)))
        yield members, prime
        is_like_dihedral = order == len(solvable) and order == 2 * orders.max()
        if is_like_dihedral and orders.max() >= _LONG_CYCLE:
            members = _span(group, [longest]).members
        else:
            members = _span(group, [*derived, *_powers(group, members, prime + 1)[-1]]).members


def _stays_whole(group: FiniteGroup, solvable: Elements, generator: int, order: int) -> bool:
    """Whether a cyclic subgroup is one digit.

    Conjugation may at most invert it, and it must be the whole group, be long, or so save a bit.
    """
    conjugates = group.table[group.table[solvable, generator], group.inverse[solvable]]
    if not np.isin(conjugates, [generator, group.inverse[generator]]).all():
        return False
    bits_apart = sum(power * (p - 1).bit_length() for p, power in sympy.factorint(order).items())
    return order == group.order or order >= _LONG_CYCLE or (order - 1).bit_length() < bits_apart


@functools.lru_cache(maxsize=1)
def _orders(group: FiniteGroup) -> Elements:
    """Returns the order of each element."""
    powers = np.arange(group.order)
    orders = np.ones_like(powers)
    while powers.any():
        unfinished = np.flatnonzero(powers)
        orders[unfinished] += 1
        powers[unfinished] = group.table[powers[unfinished], unfinished]
    return orders


class _Choice(NamedTuple):
    """Generators for the finest digits, the coarsest first, and the subgroup that they spell."""

    score: int
    generators: tuple[int, ...]
    elements: Elements


def _best_generators(group: FiniteGroup, layers: list[tuple[Elements, int]]) -> list[Digit]:
    """Searches, from the finest digit up, for generators that act simply on the finer digits."""
    beam = [_Choice(0, (), np.zeros(1, np.intp))]
    radices: list[int] = []
    layer_of: list[int] = []
    for layer, (members, radix) in reversed(list(enumerate(layers))):
        while not np.isin(members, beam[0].elements).all():
            beam = _with_one_more(group, beam, radices, members, radix)
            radices.insert(0, radix)
            layer_of.insert(0, layer)
    return [
        Digit(tuple(_powers(group, np.array([generator]), radix).ravel().tolist()), layer)
        for generator, radix, layer in zip(beam[0].generators, radices, layer_of, strict=True)
    ]


def _with_one_more(
    group: FiniteGroup, beam: list[_Choice], radices: list[int], members: Elements, radix: int
) -> list[_Choice]:
    """Returns the best ways to extend these choices by a coarser digit, out of `members`."""
    width = min(64, _BEAM_ELEMENTS // group.order)
    extensions = {}
    for choice in beam:
        options = members[~np.isin(members, choice.elements)]
        powers = _powers(group, options, radix + 1)
        scores = choice.score + _scores(group, choice.elements, radices, powers)
        for i in np.argsort(scores, kind="stable")[:width]:
            generators = (options[i], *choice.generators)
            extensions[scores[i], generators] = np.ix_(choice.elements, powers[:-1, i])
    return [
        _Choice(score, generators, group.table[extensions[score, generators]].ravel())
        for score, generators in sorted(extensions)[:width]
    ]


def _scores(
    group: FiniteGroup, elements: Elements, radices: list[int], powers: Elements
) -> Elements:
    """Returns how far each new generator x is from acting as a sparse matrix, and from x^p = 1.

    `elements` lists the subgroup so far, with its coarsest digit running fastest.
    """
    count = len(radices)
    x = powers[1, :, None]
    if not count:
        return np.zeros(len(x), np.intp)
    strides: Elements = np.cumprod([1, *radices[:-1]])
    spelling = np.zeros((group.order, count), np.intp)
    spelling[elements] = np.arange(len(elements))[:, None] // strides % radices

    # Conjugating the unit vectors of digits gives a matrix, and their pairs test it.
    units = np.eye(count, dtype=np.intp)
    pairs = [a + b for a, b in itertools.combinations_with_replacement(units, 2)]
    probes: Elements = np.array([*units, *pairs]) % radices
    images = spelling[group.table[group.table[x, elements[probes @ strides]], group.inverse[x]]]
    matrices = images[:, :count]
    nonlinear = (images != probes @ matrices % radices).sum(axis=(1, 2))
    dense = (2 * (matrices != 0) + (matrices != units)).sum(axis=(1, 2))
    carried = (spelling[powers[-1]] != 0).sum(axis=1)  # The digits of x^p.
    return 4 * nonlinear + dense + 3 * carried
