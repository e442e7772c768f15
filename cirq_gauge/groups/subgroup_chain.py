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
    """One step down the chain.

    Attributes:
        elements: The coset of each value of the digit. If the smaller subgroup is normal, these
            are the powers of one generator.
        layer: Digits in one layer span an Abelian factor between two normal subgroups of the
            solvable part. It is None for a step above that part.
    """

    elements: tuple[int, ...]
    layer: int | None

    @property
    def radix(self) -> int:
        return len(self.elements)

    @property
    def length(self) -> int:
        """The bits that it takes."""
        return (self.radix - 1).bit_length()


@functools.lru_cache(maxsize=64)
def digits(group: FiniteGroup) -> tuple[Digit, ...]:
    """The steps from the group down to the identity.

    Large subgroups lead to a solvable one. Each step is then of prime index, but for a last
    cyclic subgroup, which stays whole if it is the group, is long, or so saves a bit, provided that
    conjugation at most inverts it.
    """
    members, steps = np.arange(group.order), []
    while len(perfect := _residual(group, members)) > 1:
        smaller = _large_subgroup(group, members, perfect)
        cosets = np.unique(group.table[np.ix_(smaller, members)].min(axis=0))
        steps.append(Digit(tuple(cosets.tolist()), None))
        members = smaller
    return (*steps, *_best_generators(group, list(_layers(group, members))))


def _span(group: FiniteGroup, elements: Iterable[int]) -> tuple[Elements, list[int]]:
    """The subgroup that these generate, in rising order, and a few of them that suffice."""
    inside, generators = np.arange(group.order) == 0, []
    for element in elements:
        if not inside[element]:
            generators.append(element)
            new = np.flatnonzero(inside)
            while len(new):
                new = np.unique(group.table[new[:, None], generators].astype(np.intp))
                new = new[~inside[new]]
                inside[new] = True
    return np.flatnonzero(inside), generators


def _derived(group: FiniteGroup, members: Elements) -> Elements:
    """The subgroup of commutators."""
    a, b = members[:, None], np.array(_span(group, members)[1], np.intp)
    return _span(group, group.table[group.table[a, b], group.inverse[group.table[b, a]]].ravel())[0]


def _residual(group: FiniteGroup, members: Elements) -> Elements:
    """The end of the derived series, which is trivial for a solvable group."""
    smaller = _derived(group, members)
    return members if len(smaller) == len(members) else _residual(group, smaller)


def _large_subgroup(group: FiniteGroup, members: Elements, perfect: Elements) -> Elements:
    """The largest of some subgroups, each grown at random for as long as it lacks `perfect`."""
    best, random = members[:1], np.random.RandomState(0)  # NumPy keeps this stream as it is.
    for _ in range(_SUBGROUP_TRIES):
        found, tried = members[:1], np.arange(group.order) == 0
        generators: list[int] = []
        for element in random.permutation(members):
            if not tried[element]:
                larger = _span(group, [*generators, element])[0]
                if not np.isin(perfect, larger).all():
                    found, generators = larger, [*generators, element]
                tried[group.table[np.ix_(group.table[found, element], found)]] = True
        best = max(best, found, key=len)
    return best


def _powers(group: FiniteGroup, elements: Elements, count: int) -> Elements:
    """A row for each exponent below `count`."""
    rows = np.zeros((count, len(elements)), np.intp)
    for exponent in range(1, count):
        rows[exponent] = group.table[rows[exponent - 1], elements]
    return rows


def _layers(group: FiniteGroup, members: Elements) -> Iterator[tuple[Elements, int]]:
    """The series from N to N' N^p, for the least prime p that it can, with the radix of each.

    A cyclic subgroup that stays whole is given by its generator alone.
    """
    top = members
    while (order := len(members)) > 1:
        derived, orders = _derived(group, members), _orders(group)[members]
        longest = members[orders.argmax()]
        conjugates = group.table[group.table[top, longest], group.inverse[top]]
        apart = sum(e * (p - 1).bit_length() for p, e in sympy.factorint(order).items())
        if (
            orders.max() == order
            and (order == group.order or order >= _LONG_CYCLE or (order - 1).bit_length() < apart)
            and np.isin(conjugates, [longest, group.inverse[longest]]).all()
        ):
            yield np.array([longest]), order
            return
        prime = min(sympy.primefactors(order // len(derived)))
        yield members, prime
        if order == len(top) == 2 * orders.max() >= 2 * _LONG_CYCLE:  # As in a dihedral group.
            members = _span(group, [longest])[0]
        else:
            members = _span(group, [*derived, *_powers(group, members, prime + 1)[-1]])[0]


@functools.lru_cache(maxsize=1)
def _orders(group: FiniteGroup) -> Elements:
    elements = np.arange(group.order)
    orders, powers = np.ones_like(elements), elements.copy()
    while len(left := np.flatnonzero(powers)):
        orders[left] += 1
        powers[left] = group.table[powers[left], left]
    return orders


def _best_generators(group: FiniteGroup, layers: list[tuple[Elements, int]]) -> list[Digit]:
    """A beam search, from the finest digit up, for generators that act simply on finer digits."""
    beam: list[tuple[int, tuple[int, ...], Elements]] = [(0, (), np.zeros(1, np.intp))]
    kept = min(64, _BEAM_ELEMENTS // group.order)
    shape: list[tuple[int, int]] = []  # The radix and layer of each digit, the coarsest first.
    for layer, (members, radix) in reversed(list(enumerate(layers))):
        while not np.isin(members, beam[0][2]).all():
            choices = []
            for score, generators, elements in beam:
                options = members[~np.isin(members, elements)]
                powers = _powers(group, options, radix + 1)
                scores = score + _scores(group, elements, [r for r, _ in shape], powers)
                for i in np.argsort(scores, kind="stable")[:kept]:
                    choices.append((scores[i], (options[i], *generators), elements, powers[:-1, i]))
            beam = [
                (score, generators, group.table[np.ix_(elements, powers)].ravel())
                for score, generators, elements, powers in sorted(choices, key=lambda c: c[:2])[
                    :kept
                ]
            ]
            shape.insert(0, (radix, layer))
    return [
        Digit(tuple(_powers(group, np.array([generator]), radix).ravel().tolist()), layer)
        for generator, (radix, layer) in zip(beam[0][1], shape, strict=True)
    ]


def _scores(
    group: FiniteGroup, elements: Elements, radices: list[int], powers: Elements
) -> Elements:
    """How far each new generator x is from acting as a sparse matrix, and from x^p = 1.

    `elements` lists the subgroup so far, with its coarsest digit running fastest.
    """
    count, new = len(radices), powers[1, :, None]
    if not count:
        return np.zeros(len(new), np.intp)
    strides: Elements = np.cumprod([1, *radices[:-1]])
    units = np.eye(count, dtype=np.intp)
    spelling = np.zeros((group.order, count), np.intp)
    spelling[elements] = np.arange(len(elements))[:, None] // strides % radices
    pairs = [a + b for a, b in itertools.combinations_with_replacement(units, 2)]
    probes: Elements = np.array([*units, *pairs]) % radices
    images = spelling[group.table[group.table[new, elements[probes @ strides]], group.inverse[new]]]
    matrices = images[:, :count]
    curved = (images != probes @ matrices % radices).sum(axis=(1, 2))
    dense = (2 * (matrices != 0) + (matrices != units)).sum(axis=(1, 2))
    return 4 * curved + dense + 3 * (spelling[powers[-1]] != 0).sum(axis=1)
