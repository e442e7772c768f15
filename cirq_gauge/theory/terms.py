"""The three kinds of sum that observables are made of, and their terms as circuits.

A term is V^dagger M V. The gates V only permute basis states, and bring what is measured onto one
qudit, where M acts:

    Loops        f(U1 U2 U3)            V puts the product in the last link; M = diag(f)
    LinkFluxes   sum of k(g) L_g        no V; M has the eigenvalue values[sigma] on each irrep
    SiteCharges  sum of k(g) T_g        V moves T_g from a whole star to its first link; M likewise
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.variables import gather, holonomy, legs_of
from cirq_gauge.gates.representations import electric_operator
from cirq_gauge.lattice.lattice import Path


class Term(NamedTuple):
    """The operator V^dagger M V, for permutation `gates` V and a `matrix` M on one `qudit`."""

    gates: tuple[cirq.Operation, ...]
    qudit: cirq.Qid
    matrix: np.ndarray


class Loops(NamedTuple):
    """A class function, with `values` on the elements, summed over closed paths."""

    places: Sequence[Path]
    values: np.ndarray

    def terms(self, code: GaugeCode, fixed: bool) -> Iterator[Term]:
        matrix = np.diag(self.values)
        absent = set(code.lattice.tree if fixed else ())
        for path in self.places:
            legs = legs_of(code, [(link, sign) for link, sign in path if link not in absent])
            last, _ = legs[-1]
            yield Term(tuple(holonomy(code.group, legs)), last, matrix)


class LinkFluxes(NamedTuple):
    """A function of a link's irrep, with the same `values` on duals, summed over all the links."""

    places: range
    values: np.ndarray

    def terms(self, code: GaugeCode, fixed: bool) -> Iterator[Term]:
        matrix = electric_operator(code.group, self.values)
        return (Term((), code.qudits[link], matrix) for link in self.places)


class SiteCharges(NamedTuple):
    """A function of a site's irrep, summed over some sites."""

    places: Sequence[int]
    values: np.ndarray

    def terms(self, code: GaugeCode, fixed: bool) -> Iterator[Term]:
        matrix = electric_operator(code.group, self.values)
        for site in self.places:
            star = legs_of(code, code.lattice.stars[site])
            qudit, sign = star[0]
            gates = tuple(gather(code.group, star[0], star))
            yield Term(gates, qudit, matrix if sign > 0 else matrix.T)


Sum = Loops | LinkFluxes | SiteCharges
