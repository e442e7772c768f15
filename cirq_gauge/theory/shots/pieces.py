"""An observable as pieces, each of which is a function of some digits in some basis.

A piece lists what it `needs`. Under a qudit that is its basis, and under `(qudit, GATES)` the gates
that come before that, which are none but for a `Term`. Pieces whose needs agree share an ending.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np
import scipy.linalg

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import error_graph, has_regular_matter, matter_at
from cirq_gauge.gates import FourierGate, MagneticPhaseGate
from cirq_gauge.gates.protocols import as_operation, undecomposed
from cirq_gauge.gates.roles import QuditRole, declared_role
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.programs.multiplications import Leg
from cirq_gauge.theory.fermion_terms import (
    Hops,
    Occupations,
    Sum,
    as_flux,
    fermion_counts,
    sign_factors,
)
from cirq_gauge.theory.shots.charges import Star
from cirq_gauge.theory.shots.variables import Variables
from cirq_gauge.theory.stars import shifted_stars, site_star, stored_legs
from cirq_gauge.theory.terms import LinkFluxes, Loops, SiteCharges, Term

GROUP, ELECTRIC, GATES = "group", "electric", "gates"
"""In the electric basis, fermions and static charges stay as they are, and show only invariants."""

_LARGEST_PERMUTATION = 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class Piece:
    """One term of an observable.

    Attributes:
        sites: The sites that it touches.
        needs: What an ending must do to its qudits.
        values: A table that holds its least and its greatest value.
    """

    sites: Sequence[int]
    needs: dict[Hashable, Hashable]
    values: np.ndarray

    @property
    def qudits(self) -> list[cirq.Qid]:
        return [key for key in self.needs if isinstance(key, cirq.Qid)]


@dataclasses.dataclass(frozen=True, eq=False)
class Loop(Piece):
    """`values[U]`, for the product U along some legs."""

    legs: Sequence[Leg]


@dataclasses.dataclass(frozen=True, eq=False)
class Flux(Piece):
    """`values[sigma]`, for the irrep of a star. If that is a site's charge, `site` says whose."""

    star: Star
    site: int | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Hop(Piece):
    """`weight` (psi_x^+ D(U) psi_y + h.c.), for x below y and the product U along some legs."""

    x: int
    y: int
    legs: Sequence[Leg]
    weight: float


@dataclasses.dataclass(frozen=True, eq=False)
class Product(Piece):
    """The product of a table's entry for each of some qudits.

    Attributes:
        factors: Each of those qudits, with its table.
        changes: Permutations to apply to the digits first: some qudits, and each state's image.
        is_users: Whether it comes from a `Term`, which need not be gauge-invariant.
    """

    factors: Sequence[tuple[cirq.Qid, np.ndarray]]
    changes: Sequence[tuple[Sequence[cirq.Qid], np.ndarray]] = ()
    is_users: bool = False


def pieces_of(variables: Variables, parts: Iterable[Term | Sum]) -> list[Piece]:
    """Returns the pieces of some sums and terms, in an order in which they pack well."""
    pieces: list[Piece] = []
    for part in parts:
        if isinstance(part, Term):
            pieces.append(_term(variables, part))
        else:
            pieces += _sum(variables, part)

    def rank(piece: Piece) -> tuple[int, ...]:
        if isinstance(piece, Hop):  # Hops along one axis alternate between two endings.
            return 2, piece.y - piece.x, piece.x
        return (0 if set(piece.needs.values()) <= {ELECTRIC, ()} else 1,)

    return sorted(pieces, key=rank)


def _sum(variables: Variables, part: Sum) -> Iterator[Piece]:
    code, fixed = variables.code, variables.fixed
    if isinstance(part, Loops):
        for path in part.places:
            legs = variables.loop(stored_legs(code, fixed, path))
            needs = _needs((qudit for qudit, _ in legs), GROUP)
            yield Loop(_sites(code, path), needs, part.values, legs)
    elif isinstance(part, LinkFluxes):
        for link, charged in zip(part.places, shifted_stars(code, fixed, part.places), strict=True):
            yield _flux(code, _sites(code, [(link, 1)]), variables.star(charged), part.values)
    elif isinstance(part, SiteCharges):
        for site in part.places:
            star = variables.star(site_star(code, fixed, site))
            yield _flux(code, [site], star, part.values, site)
    elif isinstance(part, Occupations):
        for site, weight in zip(part.places, part.values, strict=True):
            yield from _occupation(variables, site, weight)
    else:
        for line, weight in zip(part.places, part.values, strict=True):
            if weight and fixed == "unitary":
                yield from _half_hops(code, Hops([line], np.array([weight])))
            elif weight:
                yield _hop(code, fixed, *line, weight)


def _needs(qudits: Iterable[cirq.Qid], basis: Hashable, gates: Hashable = ()) -> dict[Any, Any]:
    return {key: need for q in qudits for key, need in ((q, basis), ((q, GATES), gates))}


def _sites(code: GaugeCode, path: Iterable[tuple[int, int]]) -> list[int]:
    ends = error_graph(code).ends
    return sorted({site for link, _ in path for site in ends[link]} - {code.lattice.num_sites})


def _flux(
    code: GaugeCode, sites: Sequence[int], star: Star, values: np.ndarray, site: int | None = None
) -> Piece:
    if not star.qudits:
        return Piece(sites, {}, values[[star.background]])
    return Flux(sites, _needs(star.qudits, ELECTRIC), values, star, site)


def _occupation(variables: Variables, site: int, weight: float) -> Iterator[Piece]:
    code = variables.code
    if variables.fixed == "unitary":
        yield from _sum(variables, as_flux(code, site, weight))
    elif has_regular_matter(code):  # Its number is a flux, which a decoder may change.
        star = Star(registers=(matter_at(code, site),))
        yield _flux(code, [site], star, as_flux(code, site, weight).values)
    else:
        qudit, values = code.matter_qudits[site], weight * fermion_counts(code)
        yield Product([site], _needs([qudit], ELECTRIC), values, [(qudit, values)])


def _hop(code: GaugeCode, fixed: bool | str, x: int, y: int, path: Any, weight: float) -> Hop:
    qudits, legs = code.matter_qudits, tuple(stored_legs(code, fixed, path))
    needs = _needs((qudit for qudit, _ in legs), GROUP)
    needs |= _needs([qudits[x], qudits[y]], (x, y, () if has_signs(code.group) else legs))
    needs |= {(between, GATES): () for between in qudits[x + 1 : y]}
    most = weight * fermion_counts(code).max()
    return Hop(_sites(code, path), needs, np.array([-most, most]), x, y, legs, weight)


def has_signs(group: FiniteGroup) -> bool:
    """Returns whether D(U) only gives each colour a sign, since every element squares to 1."""
    return not group.table.diagonal().any()


def _half_hops(code: GaugeCode, hop: Hops) -> Iterator[Piece]:
    """Yields a hop in the unitary gauge, as products of a shift or a sign on each link."""
    ((*_, path),) = hop.places
    for product in hop.products(code, "unitary"):
        weight, needs, factors = product.values[0], dict[Any, Any](), list[Any]()
        for qudit, matrix in sign_factors(code, product).items():
            gates, values = _eigenbasis(code.group, qudit, matrix)
            if gates and isinstance(gates[0].gate, FourierGate):
                needs |= _needs([qudit], ELECTRIC)
            else:
                needs |= _needs([qudit], GROUP, gates)
            factors.append((qudit, values if factors else weight * values))
        yield Product(_sites(code, path), needs, np.array([-weight, weight]), factors)


def _term(variables: Variables, term: Term) -> Piece:
    """Returns a user's term. The permutations that end its gates are left to the digits."""
    code = variables.code
    if variables.plaquettes:
        raise ValueError(
            "A Term cannot be read in plaquette variables. End the circuit with the inverse of "
            "hamiltonian.to_plaquettes(), and call readout without plaquettes=True."
        )
    matrix = np.asarray(term.matrix)
    turn, values = _eigenbasis(code.group, term.qudit, (matrix + matrix.conj().T) / 2)
    values = values.real
    qudits = dict.fromkeys([term.qudit, *(q for op in term.gates for q in op.qubits)])
    sites = sorted({site for qudit in qudits for site in variables.sites.get(qudit, ())})
    gates = [*term.gates, *turn]
    if term.qudit in code.qudits and gates == [FourierGate(code.group).on(term.qudit)]:
        irreps = code.group.electric_labels[:, 0]
        by_irrep = values[np.unique(irreps, return_index=True)[1]]
        if np.allclose(by_irrep[irreps], values, rtol=0, atol=1e-12 * abs(values).max()):
            return _flux(code, sites, Star(((term.qudit, 1),)), by_irrep)
    changes: list[Any] = []
    while gates and (images := _images(gates[-1])) is not None:
        changes.insert(0, (gates.pop().qubits, images))
    needs = _needs(qudits, GROUP)
    if code.matter == "fermions" and code.group.is_abelian and variables.fixed != "unitary":
        # Their states are irreps already.
        needs |= {q: ELECTRIC for q in qudits if declared_role(q) is QuditRole.MATTER}
    needs |= _needs((q for op in gates for q in op.qubits), GROUP, tuple(gates))
    return Product(sites, needs, values, [(term.qudit, values)], changes, is_users=True)


def _eigenbasis(
    group: FiniteGroup, qudit: cirq.Qid, matrix: np.ndarray
) -> tuple[tuple[cirq.Operation, ...], np.ndarray]:
    """Returns any gates that are needed to make a normal matrix diagonal, and the diagonal."""

    def is_diagonal(other: np.ndarray) -> bool:
        return abs(other - np.diag(other.diagonal())).max() <= 1e-12 * abs(other).max()

    def in_electric_basis(other: np.ndarray) -> np.ndarray:
        return group.fourier_matrix @ other @ group.fourier_matrix.conj().T

    if is_diagonal(matrix):
        return (), np.real_if_close(matrix.diagonal())
    if qudit.dimension == group.order:
        electric = in_electric_basis(matrix)
        if is_diagonal(electric):
            return (FourierGate(group).on(qudit),), np.real_if_close(electric.diagonal())
    is_abelian_link = group.is_abelian and qudit.dimension == group.order
    if is_abelian_link and (angles := _pair_angles(matrix)).any():
        rephase = MagneticPhaseGate(group, angles, 1.0)
        phases = np.exp(-1j * angles)
        electric = in_electric_basis(phases[:, None] * matrix * phases.conj())
        if is_diagonal(electric):
            return (rephase(qudit), FourierGate(group)(qudit)), np.real_if_close(
                electric.diagonal()
            )
    diagonal, vectors = scipy.linalg.schur(matrix, output="complex")
    gate = cirq.MatrixGate(vectors.conj().T, qid_shape=(qudit.dimension,))
    return (gate.on(qudit),), diagonal.diagonal()


def _pair_angles(matrix: np.ndarray) -> np.ndarray:
    """Returns the phases to take from the states, so that a shift times signs is a plain shift.

    Such a matrix M swaps states in pairs, and M^2 is a number c^2. The later state of each pair
    takes the phase by which its entry differs from c.
    """
    entries = np.tril(matrix, -1).sum(axis=1)
    root = np.sqrt(complex(matrix[0] @ matrix[:, 0]))
    return np.where(abs(entries) > 1e-12, np.angle(entries * root.conjugate()), 0.0)


def _images(op: cirq.Operation) -> np.ndarray | None:
    """Returns where a gate sends each basis state, if it only permutes them and gives phases."""
    shape = cirq.qid_shape(op)
    if not shape or math.prod(shape) > _LARGEST_PERMUTATION:
        return None
    marks = np.sqrt(np.pi + np.arange(math.prod(shape)))
    vector = marks.astype(complex).reshape(shape)
    args = cirq.ApplyUnitaryArgs(vector, np.empty_like(vector), range(len(shape)))
    moved = abs(cirq.apply_unitary(undecomposed(as_operation(op)), args)).ravel()
    images = moved.argsort()
    return images if np.allclose(moved[images], marks, rtol=1e-12, atol=0) else None
