"""The kinds of sum that observables are made of, and their terms as circuits.

A term is V^dagger M V. The gates V bring what is measured onto one qudit, where M acts:

    Loops        f(U1 U2 U3)            V puts the product in the last link; M = diag(f)
    LinkFluxes   sum of k(g) L_g        no V; M has the eigenvalue values[sigma] on each irrep
    SiteCharges  sum of k(g) T_g        V moves T_g from a whole star to its first link; M likewise

With the gauge fixed, L_g may become T_g on a star (see `stars`). If no link of a star can collect
its charge, an ancilla does. Each sum also gives its `products`, which dense states use.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.variables import gather, holonomy, undo
from cirq_gauge.gates import FourierGate
from cirq_gauge.gates.representations import electric_operator
from cirq_gauge.gates.roles import QuditRole
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.theory.electric import shift_weights
from cirq_gauge.theory.fixing import support
from cirq_gauge.theory.kronecker import KroneckerProduct, apply_factor
from cirq_gauge.theory.stars import ChargedQudits, shifted_stars, site_star, stored_legs


class Term(NamedTuple):
    """The operator V^dagger M V, for unitary `gates` V and a `matrix` M on one `qudit`.

    That qudit may be a `probe`, which is no part of the state and starts in |0>.
    """

    gates: tuple[cirq.Operation, ...]
    qudit: cirq.Qid
    matrix: np.ndarray

    def apply(self, qudits: Sequence[cirq.Qid], array: np.ndarray) -> np.ndarray:
        """Returns the term times a vector on these qudits, or times each column of a matrix."""
        ancillae = [] if self.qudit in qudits else [self.qudit]
        order = [*ancillae, *qudits]
        tensor = np.zeros((math.prod(cirq.qid_shape(ancillae)), *array.shape), complex)
        tensor[0] = array
        tensor = tensor.reshape(*cirq.qid_shape(order), -1)

        def after(gates: Sequence[cirq.Operation], tensor: np.ndarray) -> np.ndarray:
            args = cirq.ApplyUnitaryArgs(tensor, np.empty_like(tensor), range(len(order)))
            return np.asarray(cirq.apply_unitaries(gates, order, args))

        tensor = apply_factor(self.matrix, after(self.gates, tensor), order.index(self.qudit))
        return after(undo(self.gates), tensor).reshape(-1, *array.shape)[0]


def probe(dimension: int) -> cirq.Qid:
    """Returns the ancilla of a term. No circuit of a code uses it."""
    return cirq.NamedQid(f"{QuditRole.ANCILLA.value}_probe_{dimension}", dimension)


def is_probe(qudit: cirq.Qid) -> bool:
    return qudit == probe(qudit.dimension)


class Loops(NamedTuple):
    """A class function, with `values` on the elements, summed over loops of `error_graph`."""

    places: Sequence[Path]
    values: np.ndarray

    def terms(self, code: GaugeCode, fixed: bool | str) -> Iterator[Term]:
        matrix = np.diag(self.values)
        for path in self.places:
            legs = stored_legs(code, fixed, path)
            last, _ = legs[-1]
            yield Term(tuple(holonomy(code.group, legs)), last, matrix)

    def products(self, code: GaugeCode, fixed: bool | str) -> Iterator[KroneckerProduct]:
        for path in self.places:
            yield KroneckerProduct(self.values, path=stored_legs(code, fixed, path))


class LinkFluxes(NamedTuple):
    """A function of an irrep, with the same `values` on duals, on links of `error_graph`."""

    places: Sequence[int]
    values: np.ndarray

    def terms(self, code: GaugeCode, fixed: bool | str) -> Iterator[Term]:
        return _star_terms(code.group, shifted_stars(code, fixed, self.places), self.values)

    def products(self, code: GaugeCode, fixed: bool | str) -> Iterator[KroneckerProduct]:
        return _star_products(code.group, shifted_stars(code, fixed, self.places), self.values)


class SiteCharges(NamedTuple):
    """A function of a site's irrep, summed over some sites."""

    places: Sequence[int]
    values: np.ndarray

    def terms(self, code: GaugeCode, fixed: bool | str) -> Iterator[Term]:
        stars = (site_star(code, fixed, site) for site in self.places)
        return _star_terms(code.group, stars, self.values)

    def products(self, code: GaugeCode, fixed: bool | str) -> Iterator[KroneckerProduct]:
        stars = (site_star(code, fixed, site) for site in self.places)
        return _star_products(code.group, stars, self.values)


def _star_terms(
    group: FiniteGroup, stars: Iterable[ChargedQudits], values: np.ndarray
) -> Iterator[Term]:
    """Yields a function of each star's irrep. A link with just one end there collects it."""
    matrix = electric_operator(group, values)
    for legs, registers in stars:
        ends = collections.Counter(qudit for qudit, _ in legs)
        pivot = next((leg for leg in legs if ends[leg[0]] == 1), None)
        gates = []
        if pivot is None:  # A neutral ancilla joins the star, and adds nothing to its charge.
            pivot = probe(group.order), 1
            gates.append(FourierGate(group, inverse=True).on(pivot[0]))
        gates += gather(group, pivot, legs, registers)
        qudit, sign = pivot
        yield Term(tuple(gates), qudit, matrix if sign > 0 else matrix.T)


def _star_products(
    group: FiniteGroup, stars: Iterable[ChargedQudits], values: np.ndarray
) -> Iterator[KroneckerProduct]:
    shifts = shift_weights(group, values)
    return (star.transformation(group, g, shifts[g]) for star in stars for g in support(shifts))
