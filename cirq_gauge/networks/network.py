"""Means over group-valued variables, and the exact rules that shrink them.

Let x and y be variables that occur nowhere else, and a to d any products of the others. Then

    peel      mean_x  f(a x b)                  =  mean f
    merge     mean_x  f(a x b) g(c x^-1 d)      =  (f * g)(a d c b)
    handle    mean_xy f(x a y b x^-1 c y^-1 d)  =  (f * k)(b a d c)

The last two hold for class functions. Here (f * g)(z) = mean_y f(z / y) g(y), and k is the density
of the commutator of two random elements. The rules leave next to nothing of a 2D lattice.
"""

from __future__ import annotations

import cmath
import copy
import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from cirq_gauge.networks.functions import Algebra, Function
from cirq_gauge.networks.products import Product, Renumbering, occurrences, without


class Factor(NamedTuple):
    """A function of some products.

    Attributes:
        output: If set, the name of the function's first axis, which stays open.
        variables: Every occurrence of a variable, for a factor in a network.
    """

    function: Function
    products: tuple[Product, ...]
    output: int | None = None
    variables: Sequence[int] = ()


class Network:
    """A scalar times the mean, over all its variables, of some factors multiplied together.

    Attributes:
        scalar: The scalar, which on a large lattice may leave the range of a float.
        log_scalar: Its complex logarithm, which does not.
        uses: For each variable, the number of the factor that holds each of its occurrences.
    """

    def __init__(self, algebra: Algebra, held: Iterable[int] = ()) -> None:
        self.algebra = algebra
        self.scalar: complex = 1
        self.log_scalar: complex = 0
        self.uses: dict[int, list[int]] = {}
        self._factors: dict[int, Factor] = {}
        self._held = set(held)
        self._added = 0

    @property
    def is_zero(self) -> bool:
        return self.log_scalar.real == -math.inf

    def copy(self) -> Network:
        """Returns an equal network that can be changed without changing this one."""
        other = copy.copy(self)
        other.uses = {variable: uses.copy() for variable, uses in self.uses.items()}
        other._factors = self._factors.copy()
        other._held = self._held.copy()
        return other

    def scale(self, number: complex) -> None:
        """Multiplies the network by a number."""
        self.scalar *= complex(number)
        self.log_scalar += cmath.log(number) if number else -math.inf

    def add(self, function: Function, *products: Iterable[int], output: int | None = None) -> None:
        """Multiplies the network by a function of some products."""
        if function.is_constant:
            self.scale(function.mean)
            return
        if self._held:
            products = tuple([without(product, self._held) for product in products])
        reduced = tuple([self.algebra.reduce(product, function.is_class) for product in products])
        variables = occurrences(*reduced)
        if not variables and output is None:
            elements = tuple([self.algebra.evaluate(product, {}) for product in reduced])
            self.scale(function.values[elements])
            return
        self._added += 1
        self._factors[self._added] = Factor(function, reduced, output, variables)
        for variable in variables:
            self.uses.setdefault(variable, []).append(self._added)

    def drop(self, variable: int) -> None:
        """Leaves out every factor that holds a variable."""
        for number in set(self.uses.get(variable, ())):
            self._remove(number)

    def hold(self, variables: Collection[int]) -> None:
        """Sets these variables to the identity."""
        self._held.update(variables)
        numbers = {number for variable in variables for number in self.uses.get(variable, ())}
        for number in sorted(numbers):
            factor = self._remove(number)
            self.add(factor.function, *factor.products, output=factor.output)

    def simplify(self, keep: Collection[int] = ()) -> None:
        """Peels and merges until no variable outside `keep` allows either."""
        while not self.is_zero:
            count = len(self._factors)
            for variable in list(self.uses):
                if variable in self.uses and variable not in keep:
                    self._peel_or_merge(variable)
            if len(self._factors) == count:
                return

    def cut_handles(self, keep: Collection[int] = ()) -> bool:
        """Applies the handle rule to variables outside `keep`. Returns whether it applied."""
        cuts = [self._cut_handle(variable, keep) for variable in list(self.uses)]
        return any(cuts)

    def clusters(self) -> list[list[Factor]]:
        """Returns the factors, in groups that share no variable."""
        clusters = []
        seen_factors: set[int] = set()
        seen_variables: set[int] = set()
        for start in self._factors:
            if start in seen_factors:
                continue
            seen_factors.add(start)
            members = [start]
            for number in members:  # The list grows as the search spreads.
                for variable in self._factors[number].variables:
                    if variable not in seen_variables:
                        seen_variables.add(variable)
                        fresh = set(self.uses[variable]) - seen_factors
                        seen_factors |= fresh
                        members += fresh
            clusters.append([self._factors[number] for number in sorted(members)])
        return clusters

    def _remove(self, number: int) -> Factor:
        factor = self._factors.pop(number)
        for variable in factor.variables:
            self.uses[variable].remove(number)
            if not self.uses[variable]:
                del self.uses[variable]
        return factor

    def _peel_or_merge(self, variable: int) -> None:
        uses = self.uses[variable]
        if len(uses) == 1:
            if self._factors[uses[0]].function.values.ndim == 1:
                self.scale(self._remove(uses[0]).function.mean)
        elif len(uses) == 2:
            first, second = uses
            if first != second and self._is_class(first) and self._is_class(second):
                self._merge(variable, self._remove(first), self._remove(second))

    def _merge(self, variable: int, first: Factor, second: Factor) -> None:
        (left,) = first.products
        (right,) = second.products
        g = second.function
        x = variable if variable in left else -variable
        if x in right:  # The rule needs x^-1 there.
            g = self.algebra.flip(g)
            right = self.algebra.invert(right)
        a, b = _either_side(left, x)
        c, d = _either_side(right, -x)
        self.add(self.algebra.convolve(first.function, g), a + d + c + b)

    def _cut_handle(self, x: int, keep: Collection[int]) -> bool:
        if x in keep or not self._goes_and_returns(x):
            return False
        number = self.uses[x][0]
        before, after = _either_side(self._factors[number].products[0], x)
        inside, outside = _either_side(after + before, -x)
        letters_outside = set(outside)
        for y in inside:
            if -y in letters_outside and abs(y) not in keep and self._goes_and_returns(abs(y)):
                a, b = _either_side(inside, y)
                c, d = _either_side(outside, -y)
                f = self._remove(number).function
                self.add(self.algebra.convolve(f, self.algebra.commutators), b + a + d + c)
                return True
        return False

    def _goes_and_returns(self, variable: int) -> bool:
        """Returns whether a variable occurs just as x and x^-1 in one class function."""
        uses = self.uses.get(variable, ())
        if len(uses) != 2 or uses[0] != uses[1] or not self._is_class(uses[0]):
            return False
        (product,) = self._factors[uses[0]].products
        return variable in product and -variable in product

    def _is_class(self, number: int) -> bool:
        return self._factors[number].function.is_class


def renumbered(factors: Iterable[Factor]) -> tuple[Factor, ...]:
    """Returns the factors with variables 1, 2, ... in order of first use, and no other names."""
    rename = Renumbering().__getitem__
    result = []
    for factor in factors:
        products = tuple([tuple(map(rename, product)) for product in factor.products])
        output = None if factor.output is None else 0
        result.append(Factor(factor.function, products, output))
    return tuple(result)


def _either_side(product: Product, letter: int) -> tuple[Product, Product]:
    """Returns what stands before a letter, and what stands after it."""
    position = product.index(letter)
    return product[:position], product[position + 1 :]
