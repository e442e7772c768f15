"""The sums that only fermions have, as terms and as products (see `terms`).

Modes are ordered by site and then by colour. With P for the parity of a site, and x below y,

    psi_xa^+ psi_yb  =  (psi_a^+ P on x)  (P on each site between)  (psi_b on y).
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np
import scipy.linalg

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import matter_at
from cirq_gauge.gates.fermions import (
    HopGate,
    MassGate,
    ParityPhaseGate,
    fermions_by_irrep,
    occupations,
)
from cirq_gauge.gates.group_gate import without_identities
from cirq_gauge.gates.matter import transformation_gate
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.theory.kronecker import KroneckerProduct, apply_factor
from cirq_gauge.theory.stars import charged_at, stored_legs
from cirq_gauge.theory.terms import LinkFluxes, Loops, SiteCharges, Term, probe


class Occupations(NamedTuple):
    """The number of fermions on each of some sites, times that site's entry of `values`."""

    places: Sequence[int]
    values: np.ndarray

    def terms(self, code: GaugeCode, fixed: bool | str) -> Iterator[Term]:
        for site, weight in zip(self.places, self.values, strict=True):
            if fixed == "unitary":
                yield from as_flux(code, site, weight).terms(code, fixed)
            else:
                yield Term((), code.matter_qudits[site], np.diag(weight * fermion_counts(code)))

    def products(self, code: GaugeCode, fixed: bool | str) -> Iterator[KroneckerProduct]:
        for site, weight in zip(self.places, self.values, strict=True):
            if fixed == "unitary":
                yield from as_flux(code, site, weight).products(code, fixed)
            else:
                number = code.matter_qudits[site], np.diag(fermion_counts(code))
                yield KroneckerProduct(np.array([weight]), [number])


class Hops(NamedTuple):
    """psi_x^+ D(U) psi_y + h.c. for each line from x up to y, times its entry of `values`."""

    places: Sequence[tuple[int, int, Path]]
    values: np.ndarray

    def terms(self, code: GaugeCode, fixed: bool | str) -> Iterator[Term]:
        """Yields n_x and -n_y, behind gates that turn the hop into their difference.

        They carry the fermions of x along the path, take away the signs of the sites between, and
        mix the two ends as a balanced beam splitter does.
        """
        if fixed == "unitary":
            products = (each for each in self.products(code, fixed) if each.values[0])
            yield from (_sign_term(code, each) for each in products)
            return
        group, qudits = code.group, code.matter_qudits
        ones, number = np.ones(_colours(code)), np.diag(fermion_counts(code))
        sign_gate = ParityPhaseGate(group, len(ones))
        mass, splitter = MassGate(group, ones, math.pi / 2), HopGate(group, ones, math.pi / 4)
        for (x, y, path), weight in zip(self.places, self.values, strict=True):
            rep = matter_at(code, x).representation
            gates = without_identities(
                transformation_gate(rep, inverse=sign > 0).on(link, qudits[x])
                for link, sign in stored_legs(code, fixed, path)
            )
            gates += [sign_gate.on(between, qudits[x]) for between in qudits[x + 1 : y]]
            mixed = (*gates, mass.on(qudits[x]), splitter.on(qudits[x], qudits[y]))
            yield Term(mixed, qudits[x], weight * number)
            yield Term(mixed, qudits[y], -weight * number)

    def products(self, code: GaugeCode, fixed: bool | str) -> Iterator[KroneckerProduct]:
        hop = _unitary_hop if fixed == "unitary" else _hop
        matrices = matter_at(code, 0).representation.colour_matrices
        for (x, y, path), weight in zip(self.places, self.values, strict=True):
            legs = stored_legs(code, fixed, path)
            for a, b in zip(*np.nonzero(abs(matrices).max(axis=0) > 1e-14), strict=True):
                for each in hop(code, x, a, y, b, weight * matrices[:, a, b]):
                    yield each._replace(values=np.real_if_close(each.values), path=legs)


def fermion_counts(code: GaugeCode) -> np.ndarray:
    """Returns the number of fermions in each state of a site."""
    return occupations(_colours(code)).sum(axis=1).astype(float)


def vacuum_count(code: GaugeCode, site: int) -> int:
    """Returns the number of fermions that the vacuum has on a site."""
    return _colours(code) if matter_at(code, site).representation.kind == "odd fermions" else 0


def _colours(code: GaugeCode) -> int:
    return matter_at(code, 0).representation.colours


def as_flux(code: GaugeCode, site: int, weight: float) -> LinkFluxes:
    """Returns the number on a regular register, each state of which is one irrep."""
    counts = fermions_by_irrep(matter_at(code, site).representation)
    return LinkFluxes([code.lattice.num_links + site], float(weight) * counts)


def _hop(
    code: GaugeCode, x: int, a: int, y: int, b: int, values: np.ndarray
) -> Iterator[KroneckerProduct]:
    """Yields `values[U]` psi_xa^+ psi_yb, and its conjugate."""
    qudits, colours = code.matter_qudits, _colours(code)
    parity = np.diag((-1) ** fermion_counts(code))
    factors = [(qudits[x], _annihilator(colours, a).T @ parity)]
    factors += [(between, parity) for between in qudits[x + 1 : y]]
    factors.append((qudits[y], _annihilator(colours, b)))
    yield KroneckerProduct(values, factors)
    yield KroneckerProduct(values.conj(), [(qudit, matrix.T) for qudit, matrix in factors])


def _annihilator(colours: int, colour: int) -> np.ndarray:
    earlier, later = [np.diag([1.0, -1.0])] * colour, [np.eye(2)] * (colours - colour - 1)
    return functools.reduce(np.kron, [*earlier, np.eye(2, k=1), *later])


def _unitary_hop(
    code: GaugeCode, x: int, a: int, y: int, b: int, values: np.ndarray
) -> Iterator[KroneckerProduct]:
    """Yields the two halves of a hop between the modes i and j of regular fermions,

        psi_i^+ psi_j + h.c.  =  X_i X_j (Z on the modes between) (1 - Z_i Z_j) / 2.

    X is 1 where phi is the identity. The Zs of a site are some R(g) up to a sign, and so by
    Gauss's law they act as T_g does on all else there.
    """
    colours = _colours(code)
    filled, i, j = occupations(colours), x * colours + a, y * colours + b
    for first, last, weight in (i + 1, j - 1, 0.5), (i, j, -0.5):
        factors: list[tuple[cirq.Qid, np.ndarray]] = []
        for site in range(x, y + 1):
            modes = site * colours + np.arange(colours)
            string = (-1) ** (filled @ ((first <= modes) & (modes <= last)))
            signs = np.diagonal(matter_at(code, site).representation.matrices, axis1=1, axis2=2)
            matches = signs.real @ string
            g = int(abs(matches).argmax())
            turn = charged_at(code, "unitary", [site]).transformation(code.group, g)
            weight *= np.sign(matches[g]) * turn.values[0]
            factors += turn.factors
        yield KroneckerProduct(weight * values, factors)


def sign_factors(code: GaugeCode, product: KroneckerProduct) -> dict[cirq.Qid, np.ndarray]:
    """Returns half a hop in the unitary gauge, over `values[0]`, as a unitary on each of its links.

    Its weight is a real irrep, and so a sign on each link of its path.
    """
    identity = np.eye(code.group.order)
    signs = [(qudit, np.diag(product.values / product.values[0])) for qudit, _ in product.path]
    matrices: dict[cirq.Qid, np.ndarray] = collections.defaultdict(lambda: identity)
    for qudit, factor in itertools.chain(product.factors, signs):
        matrices[qudit] = apply_factor(factor, matrices[qudit], 0)
    return {q: matrices[q] for q in sorted(matrices) if not np.allclose(matrices[q], identity)}


def _sign_term(code: GaugeCode, product: KroneckerProduct) -> Term:
    """Returns half a hop in the unitary gauge, by a Hadamard test."""
    gates = [cirq.H(probe(2))]
    for qudit, matrix in sign_factors(code, product).items():
        controlled = scipy.linalg.block_diag(np.eye(len(matrix)), matrix)
        gates.append(cirq.MatrixGate(controlled, qid_shape=(2, len(matrix)))(probe(2), qudit))
    return Term(tuple(gates), probe(2), product.values[0] * cirq.unitary(cirq.X))


Sum = Loops | LinkFluxes | SiteCharges | Occupations | Hops
