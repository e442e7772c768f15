"""Averages over group-valued variables, and the exact rules that shrink them."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from cirq_gauge.networks.functions import Algebra, Function
from cirq_gauge.networks.words import Word, occurrences, without


class Factor(NamedTuple):
    """A function of some words.

    Attributes:
        output: If set, the name of the function's first axis, which stays open.
        variables: Every occurrence of a variable, for a factor in a network.
    """

    function: Function
    words: tuple[Word, ...]
    output: int | None = None
    variables: Sequence[int] = ()


class Network:
    """`scalar` times the mean, over all its variables, of a product of factors."""

    def __init__(self, algebra: Algebra, held: Iterable[int] = ()) -> None:
        self.algebra = algebra
        self.scalar: complex = 1
        self.uses: dict[int, list[int]] = {}
        self._factors: dict[int, Factor] = {}
        self._held = set(held)
        self._count = itertools.count()

    def add(self, function: Function, *words: Iterable[int], output: int | None = None) -> None:
        if function.is_constant:
            self.scalar *= function.mean
            return
        held, reduce = self._held, self.algebra.reduce
        reduced = tuple([reduce(without(w, held) if held else w, function.is_class) for w in words])
        if not (variables := occurrences(*reduced)) and output is None:
            self.scalar *= function.values[tuple(self.algebra.evaluate(w, {}) for w in reduced)]
            return
        self._factors[index := next(self._count)] = Factor(function, reduced, output, variables)
        for variable in variables:
            self.uses.setdefault(variable, []).append(index)

    def _remove(self, index: int) -> Factor:
        factor = self._factors.pop(index)
        for variable in factor.variables:
            self.uses[variable].remove(index)
            if not self.uses[variable]:
                del self.uses[variable]
        return factor

    def hold(self, variables: Collection[int]) -> None:
        """Sets these variables to the identity."""
        self._held.update(variables)
        for index in sorted({i for variable in variables for i in self.uses.get(variable, ())}):
            function, words, output, _ = self._remove(index)
            self.add(function, *words, output=output)

    def simplify(self, keep: Collection[int] = ()) -> None:
        """Averages out, in closed form, every variable outside `keep` that allows it.

        A variable x that is used once makes its word uniform. One that is used once in each of two
        class functions merges them into their convolution:

            mean_x f(a x b) = mean f
            mean_x f(a x b) g(c x^-1 d) = (f * g)(a d c b)
        """
        before = -1
        while self.scalar and before != (before := len(self._factors)):
            for variable in list(self.uses):
                uses = self.uses.get(variable, ())
                if len(uses) > 2 or variable in keep:
                    continue
                factors = [self._factors[index] for index in uses]
                if len(uses) == 1 and factors[0].function.values.ndim == 1:
                    self.scalar *= self._remove(uses[0]).function.mean
                elif len(set(uses)) == 2 and all(f.function.is_class for f in factors):
                    self._merge(variable, *map(self._remove, list(uses)))

    def _merge(self, variable: int, first: Factor, second: Factor) -> None:
        f, (a,), g, (b,) = first.function, first.words, second.function, second.words
        letter = variable if variable in a else -variable
        if letter in b:
            g, b = self.algebra.flip(g), self.algebra.invert(b)
        i, j = a.index(letter), b.index(-letter)
        self.add(self.algebra.convolve(f, g), a[:i] + b[j + 1 :] + b[:j] + a[i + 1 :])

    def clusters(self) -> list[list[Factor]]:
        """The factors, in groups that share no variable."""
        clusters, seen, visited = [], set(), set()
        for start in self._factors:
            if start in seen:
                continue
            seen.add(start)
            members = [start]
            for index in members:
                for variable in self._factors[index].variables:
                    if variable not in visited:
                        visited.add(variable)
                        fresh = set(self.uses[variable]) - seen
                        seen |= fresh
                        members += fresh
            clusters.append([self._factors[index] for index in sorted(members)])
        return clusters
