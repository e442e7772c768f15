"""Means in a plaquette state, psi(U) = product of w(U_p), with no state vector.

With < > the mean over all links, and Z = <product of |w(U_p)|^2>,

    a loop C          <f(U_C)  product of |w(U_p)|^2> / Z
    E^2 on a link U   <|G| k(U / V)  product of w(U_p)* w(V_p)> / Z

The ket has a second variable V in place of U, and k(g) is the weight of L_g in E^2. Every factor is
a class function of a closed path, so the rules of `Network` remove nearly all of them in 2D. What
they leave is gauge-fixed and contracted. For a link between two plaquettes:

    +-----+   +-----+
    |     |   |     |     bra  w* of each square, closed through U
    |     U k V     |     ket  w  of each square, closed through V
    |     |   |     |     and |w|^2 on every other plaquette
    +-----+   +-----+
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cirq_gauge.code import GaugeCode
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.networks.functions import Algebra, Function
from cirq_gauge.networks.graphs import spanning_forest
from cirq_gauge.networks.incidence import plaquettes_of_links
from cirq_gauge.networks.logarithms import log_value
from cirq_gauge.networks.network import Network
from cirq_gauge.networks.products import Family, Product, index_of, occurrences

_WAY_OUT = (
    "Use a 2D or a smaller lattice, or a smaller group. The electric vacuum works at any size."
)


class _Insertion(NamedTuple):
    """The factors of one term, and the link whose plaquettes they replace, if any."""

    factors: list[tuple[Function, Product]]
    replaces: int | None = None

    def variables(self) -> list[int]:
        return occurrences(*(product for _, product in self.factors))


class PlaquetteMeans:
    """The norm of a plaquette state, and the means of loops and of electric terms in it."""

    def __init__(self, code: GaugeCode, weights: np.ndarray) -> None:
        self._lattice = code.lattice
        self._what = f"Contracting a plaquette state of {code}"
        self._algebra = Algebra(code.group, digits=16)  # A large loop lives on the last digits.
        self._weights = self._algebra.class_function(weights)
        self._density = Network(self._algebra)
        density = self._algebra.class_function(abs(weights) ** 2)
        for path in code.lattice.plaquettes:
            self._density.add(density, self._algebra.along(path, Family.LINK))

    def log_norm(self, way_out: str = _WAY_OUT) -> float:
        """Returns ln Z."""
        log_norm = self._log_mean(self._density.copy(), way_out).real
        if log_norm == -math.inf:
            raise ValueError("This state vanishes on every configuration of the lattice.")
        return log_norm

    def loops(self, paths: Sequence[Path], values: np.ndarray) -> Iterator[float]:
        """Yields the mean of a class function on each of these closed paths."""
        function = self._algebra.class_function(values)
        loops = [self._algebra.along(path, Family.LINK) for path in paths]
        return self._means(self._density, [_Insertion([(function, loop)]) for loop in loops])

    def fluxes(self, shifts: np.ndarray, links: Sequence[int]) -> Iterator[float]:
        """Yields the mean of the sum over g of `shifts[g]` L_g, on each of these links."""
        kernel = self._algebra.class_function(len(shifts) * shifts)
        beside = plaquettes_of_links(self._lattice)
        insertions = [self._electric_term(kernel, link, beside[link]) for link in links]
        return self._means(self._density, insertions)

    def _electric_term(self, kernel: Function, link: int, plaquettes: list[int]) -> _Insertion:
        def in_ket(other: int) -> Product:
            return Family.BEFORE(other) if other == link else Family.LINK(other)

        algebra = self._algebra
        factors = [(kernel, Family.LINK(link) + algebra.invert(Family.BEFORE(link)))]
        for plaquette in plaquettes:
            path = self._lattice.plaquettes[plaquette]
            factors.append((self._weights.conjugate, algebra.along(path, Family.LINK)))
            factors.append((self._weights, algebra.along(path, in_ket)))
        return _Insertion(factors, replaces=link)

    @cached_property
    def _log_norm(self) -> float:
        return self.log_norm()

    def _means(self, density: Network, insertions: Sequence[_Insertion]) -> Iterator[float]:
        """Yields the mean of each insertion.

        It halves them again and again, so that those in one half share the work far from them.
        """
        log_norm = self._log_norm
        network = density.copy()
        if len(insertions) == 1:
            (insertion,) = insertions
            if insertion.replaces is not None:
                network.drop(Family.LINK.variable(insertion.replaces))
            for function, product in insertion.factors:
                network.add(function, product)
            yield cmath.exp(self._log_mean(network, _WAY_OUT) - log_norm).real
        elif insertions:
            busy = {variable for insertion in insertions for variable in insertion.variables()}
            _apply_rules(network, keep=busy)
            half = len(insertions) // 2
            yield from self._means(network, insertions[:half])
            yield from self._means(network, insertions[half:])

    def _log_mean(self, network: Network, way_out: str) -> complex:
        """Returns the complex logarithm of a network, which it uses up."""
        _apply_rules(network)
        busiest_first = sorted(network.uses, key=lambda variable: -len(network.uses[variable]))
        edges = {variable: self._lattice.ends[index_of(variable)] for variable in busiest_first}
        network.hold(spanning_forest(edges))
        _apply_rules(network)
        return log_value(network, self._what, way_out)


def _apply_rules(network: Network, keep: Collection[int] = ()) -> None:
    network.simplify(keep)
    while network.cut_handles(keep):
        network.simplify(keep)
