"""Observables, each a sum of one-qudit operators seen through a change of variables."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from cirq_gauge._common.limits import refuse_overflow, require_memory
from cirq_gauge._common.progress import track
from cirq_gauge._compat.cirq_steps import qudits_of_step
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.gauge_code import check_code
from cirq_gauge.lattice import Lattice
from cirq_gauge.networks.products import Family, Products
from cirq_gauge.theory.electric import electric_spectrum
from cirq_gauge.theory.expectation import expectation
from cirq_gauge.theory.states import DenseState, PlaquetteState, State
from cirq_gauge.theory.terms import LinkFluxes, Loops, SiteCharges, Sum, Term


class Observable:
    """A Hermitian operator on links. Observables add, subtract and scale by real numbers.

    Attributes:
        code: The group and lattice.
        fixed: Whether it acts on the gauge-fixed space.
        qudits: The qudits of the vectors that it acts on, in order.
    """

    def __init__(
        self, code: GaugeCode, terms: Iterable[Term | Sum], *, fixed: bool = False
    ) -> None:
        self.code = check_code(code)
        self.fixed = fixed
        self.qudits = code.free_qudits if fixed else code.qudits
        self._parts = tuple(part if isinstance(part, Sum) else Term(*part) for part in terms)

    @functools.cached_property
    def terms(self) -> tuple[Term, ...]:
        """Its parts, each V^dagger M V for `gates` V and a `matrix` M on one `qudit`."""
        terms: list[Term] = []
        with track("Building the observable"):
            for part in self._parts:
                if isinstance(part, Term):
                    terms.append(part)
                else:
                    terms += part.terms(self.code, self.fixed)
        return tuple(terms)

    def __add__(self, other: Observable) -> Observable:
        if isinstance(other, int) and other == 0:  # sum() starts from 0.
            return self
        if not isinstance(other, Observable):
            return NotImplemented
        if (other.code, other.fixed) != (self.code, self.fixed):
            raise ValueError(
                "Observables add only if they share a code, and both or none is fixed."
            )
        return Observable(self.code, self._parts + other._parts, fixed=self.fixed)

    @refuse_overflow("This multiple of an observable")
    def __mul__(self, factor: float) -> Observable:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        if not math.isfinite(factor):
            raise ValueError(f"An observable scales by a finite number, got {factor!r}.")
        parts = [_scaled(part, float(factor)) for part in self._parts]
        return Observable(self.code, parts, fixed=self.fixed)

    def __neg__(self) -> Observable:
        return self * -1

    def __sub__(self, other: Observable) -> Observable:
        return self + -other

    def __truediv__(self, divisor: float) -> Observable:
        return self * (1 / divisor)

    __radd__ = __add__
    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"<Observable of {self._count} terms on {len(self.qudits)} qudits>"

    def expectation(self, state: Any) -> float:
        """Returns the expectation value in a state.

        Args:
            state: What `simulate` returned or a step, in Cirq's simulators or ours; a `State`; or
                a normalised vector or a density matrix on `qudits`.

        Raises:
            TooLargeError: If a plaquette state is too large to contract, as in most of 3D.
        """
        if isinstance(state, State) and state.code != self.code:
            raise ValueError(f"This observable is of {self.code}, but the state of {state.code}.")
        sums = [part for part in self._parts if not isinstance(part, Term)]
        if isinstance(state, PlaquetteState | DenseState) and len(sums) == len(self._parts):
            return expectation(state, sums)
        if hasattr(state, "expectation") and not isinstance(state, Observable):
            return state.expectation(self)
        array, qudits = self._array(state)
        self.check_space(qudits)
        _check_array(array, qudits)
        total = 0j
        with (
            refuse_overflow("This expectation value"),
            track("Expectation value", len(self.terms), "terms") as progress,
        ):
            for term in self.terms:
                total += np.sum(term.matrix.T * _reduced_density_matrix(array, term, qudits))
                progress.update()
        return float(total.real)

    def check_space(self, qudits: Iterable[cirq.Qid]) -> None:
        """Raises if a state of these qudits is evidently not of this observable's space."""
        given = set(qudits)
        tree = set(self.code.qudits) - set(self.qudits)  # It is empty unless the gauge is fixed.
        if tree and given.issuperset(self.code.qudits):
            raise ValueError(
                "This observable is gauge-fixed, but the state holds the tree's links too. Build "
                "it without fixed=True, or trace those links out."
            )
        used = {qudit for term in self.terms for gate in term.gates for qudit in gate.qubits}
        used.update(term.qudit for term in self.terms)
        missing = used - given
        if missing:
            raise ValueError(f"This state lacks the link {min(missing)}, or is of another group.")

    def operator(self) -> LinearOperator:
        """Returns the observable as a SciPy operator on vectors in Cirq's big-endian order."""
        size = math.prod(cirq.qid_shape(self.qudits))
        require_memory(
            min(size, 10**100) * (8 * self._count + 96),
            f"An operator on {len(self.qudits)} links",
            "expectation needs none, for a State or a result of TensorNetworkSimulator.",
        )
        diagonal = np.zeros(size)
        others = []
        with track("Building the operator", len(self.terms), "terms") as progress:
            for term in self.terms:
                index = _positions(term, self.qudits)
                entries = term.matrix.diagonal()
                if np.array_equal(term.matrix, np.diag(entries)):
                    diagonal[index] += entries.real[:, None]
                else:
                    others.append((index, np.real_if_close(term.matrix)))
                progress.update()
        dtype = np.result_type(float, *{matrix.dtype for _, matrix in others})
        apply = functools.partial(_apply, diagonal, others, dtype)
        return LinearOperator((size, size), apply, rmatvec=apply, dtype=dtype)

    @property
    def _count(self) -> int:
        return sum(1 if isinstance(part, Term) else len(part.places) for part in self._parts)

    def _array(self, state: Any) -> tuple[np.ndarray, Sequence[cirq.Qid]]:
        """Returns the vector or density matrix of a state, and its qudits in order."""
        if isinstance(state, State):
            vector = state.fixed_vector() if self.fixed else state.vector()
            return vector, self.qudits
        if isinstance(state, cirq.DensityMatrixTrialResult):
            return state.final_density_matrix, list(state.qubit_map)
        if isinstance(state, cirq.StateVectorMixin):
            return state.state_vector(), list(state.qubit_map)
        if isinstance(state, cirq.DensityMatrixStepResult):
            return state.density_matrix(), qudits_of_step(state)
        if isinstance(state, cirq.CliffordTrialResult | cirq.CliffordSimulatorStepResult):
            last = state.final_state if isinstance(state, cirq.CliffordTrialResult) else state.state
            require_memory(
                64 * 2 ** len(last.qubit_map),
                f"The vector of a Clifford state of {len(last.qubit_map)} qubits",
                "Simulate it with cirq_gauge.TensorNetworkSimulator.",
            )
            return last.state_vector(), list(last.qubit_map)
        array = np.asarray(state)
        if array.dtype.kind not in "biufc":
            raise TypeError(
                "Expected a State, what simulate returned, a vector or a density matrix; got "
                f"{type(state).__name__}."
            )
        return array, self.qudits


def wilson_loop(
    code: GaugeCode, path: Iterable[Sequence[int]], irrep: int | None = None, *, fixed: bool = False
) -> Observable:
    """Returns the observable Re chi(U) / d, for the product U along a closed path.

    Args:
        code: The group and lattice.
        path: `(link, sign)` steps over distinct links, as in `lattice.plaquettes`. Steps that it
            takes straight back, as `lattice.loops` do on the way to the root, cancel.
        irrep: The irrep of the character chi. By default, the defining representation.
        fixed: Whether it acts on the gauge-fixed space, `code.free_qudits`.
    """
    lattice = check_code(code).lattice
    steps = path
    try:
        steps = [tuple(step) for step in path]
        (loop,) = Lattice(lattice.links, [_without_tails(code, steps)]).plaquettes
    except (TypeError, ValueError):
        raise ValueError(
            f"A loop is a closed path of (link, sign) steps over distinct links, got {steps}."
        ) from None
    return _mean_loop(code, [loop], irrep, fixed)


def mean_plaquette(code: GaugeCode, irrep: int | None = None, *, fixed: bool = False) -> Observable:
    """Returns the mean of `wilson_loop` over the plaquettes."""
    if not check_code(code).lattice.plaquettes:
        raise ValueError(f"The lattice ({code.lattice}) has no plaquette.")
    return _mean_loop(code, code.lattice.plaquettes, irrep, fixed)


def electric_energy(code: GaugeCode, energies: ArrayLike | None = None) -> Observable:
    """Returns the sum over the links of E^2, whose value in the irrep sigma is `energies[sigma]`.

    By default E^2 is the Laplacian of a Cayley graph. Its generators are the elements nearest
    to the identity, by the real part of the defining character, and then the next nearest if
    those do not generate the group. For Z_N with N > 2 that gives 2 - 2 cos(2 pi sigma / N).

    `"casimir"` puts a subgroup of SU(2) or SU(3) on that group's scale. An irrep gets the least
    Casimir among the irreps of SU(N) that contain it, so the fundamental has 3/4 or 4/3.
    """
    values = electric_spectrum(check_code(code).group, energies)
    return Observable(code, [LinkFluxes(range(code.lattice.num_links), values)])


def gauss_projector(code: GaugeCode, site: int, irrep: int = 0) -> Observable:
    """Returns the projector (d / |G|) sum_g chi(g)^* T_g onto an irrep at a site."""
    if np.ndim(site) or site not in range(check_code(code).lattice.num_sites):
        raise ValueError(f"site must be a number below {code.lattice.num_sites}, got {site!r}.")
    chosen = np.arange(len(code.group.classes)) == code.group.check_irrep(irrep)
    return Observable(code, [SiteCharges([int(site)], chosen.astype(float))])


def gauss_violation(code: GaugeCode) -> Observable:
    """Returns the observable that counts the charged sites."""
    charged = np.arange(len(check_code(code).group.classes)) > 0
    return Observable(code, [SiteCharges(range(code.lattice.num_sites), charged.astype(float))])


def _without_tails(code: GaugeCode, steps: Sequence[Any]) -> Sequence[Any]:
    """Returns a closed path without the steps that it takes straight back.

    Anything but a closed path is returned as it is.
    """
    lattice = code.lattice
    if not all(link in range(lattice.num_links) and sign in (1, -1) for link, sign in steps):
        return steps
    moves = [lattice.ends[int(link)][:: int(sign)] for link, sign in steps]
    if any(end != start for (_, end), (start, _) in itertools.pairwise(moves + moves[:1])):
        return steps
    products = Products(code.group)
    letters = products.along(steps, lambda link: Family.LINK(int(link)))
    step_of = dict(zip(letters, steps, strict=True))
    return [step_of[letter] for letter in products.reduce(letters, cyclic=True)]


def _mean_loop(code: GaugeCode, paths: Sequence[Any], irrep: int | None, fixed: bool) -> Observable:
    group = code.group
    chi = group.defining_character if irrep is None else group.characters[group.check_irrep(irrep)]
    return Observable(code, [Loops(paths, chi.real / chi[0].real / len(paths))], fixed=fixed)


def _scaled(part: Term | Sum, factor: float) -> Term | Sum:
    if isinstance(part, Term):
        return part._replace(matrix=factor * part.matrix)
    return part._replace(values=factor * part.values)


def _check_array(array: np.ndarray, qudits: Sequence[cirq.Qid]) -> None:
    """Raises unless an array is a normalised vector or density matrix of these qudits."""
    size = math.prod(cirq.qid_shape(qudits))
    if array.shape not in ((size,), (size, size)):
        raise ValueError(
            f"Expected a vector or density matrix of {len(qudits)} qudits, of dimension "
            f"{size}; got the shape {array.shape}."
        )
    norm = np.vdot(array, array) if array.ndim == 1 else array.trace()
    if not abs(norm - 1) < 1e-3:
        raise ValueError(f"The state must be normalised, but its weight is {abs(norm):.6g}.")


def _reduced_density_matrix(
    array: np.ndarray, term: Term, qudits: Sequence[cirq.Qid]
) -> np.ndarray:
    """Returns the state of a term's qudit after its gates, from a vector or a density matrix."""
    index = _positions(term, qudits)
    if array.ndim == 2:
        return array[index[:, None], index].sum(axis=2, dtype=complex)
    rows = array[index].astype(complex, copy=False)
    return rows @ rows.conj().T


def _apply(
    diagonal: np.ndarray, others: Sequence[Any], dtype: np.dtype, vector: np.ndarray
) -> np.ndarray:
    """Returns a sum of terms times a vector: a diagonal, and matrices at their `_positions`."""
    vector = np.asarray(vector).ravel()
    result = (diagonal * vector).astype(np.result_type(dtype, vector), copy=False)
    for index, matrix in others:
        result[index] += matrix @ vector[index]
    return result


def _positions(term: Term, qudits: Sequence[cirq.Qid]) -> NDArray[np.intp]:
    """Returns the basis states, in a row for each value that the term's gates give its qudit."""
    shape = cirq.qid_shape(qudits)
    axis = {qudit: i for i, qudit in enumerate(qudits)}
    index = np.arange(math.prod(shape)).reshape(shape)
    for gate in term.gates:
        axes = [axis[qudit] for qudit in gate.qubits]
        index = cirq.apply_unitary(gate, cirq.ApplyUnitaryArgs(index, np.empty_like(index), axes))
    return np.moveaxis(index, axis[term.qudit], 0).reshape(term.qudit.dimension, -1)
