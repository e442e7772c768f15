"""Observables, each a sum of one-qudit operators seen through a change of variables."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from cirq_gauge._common.limits import refuse_overflow, require_memory, shown
from cirq_gauge._common.progress import track
from cirq_gauge._compat.cirq_steps import qudits_of_step
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.gauge_code import check_code
from cirq_gauge.code.links import check_fixed, data_qudits, is_pure, stored_qudits
from cirq_gauge.decoders import Decoder
from cirq_gauge.decoders.builtin import DEFAULT
from cirq_gauge.gates.permutations import PermutationGate
from cirq_gauge.lattice import Lattice
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.networks.products import Family, Products
from cirq_gauge.theory.electric import electric_spectrum
from cirq_gauge.theory.expectation import expectation
from cirq_gauge.theory.fermion_terms import Hops, Occupations, Sum
from cirq_gauge.theory.kronecker import KroneckerProduct, apply_products, products_operator
from cirq_gauge.theory.paths import check_line
from cirq_gauge.theory.shots.estimation import ShotEstimate, estimate
from cirq_gauge.theory.shots.readout import Readout, results_by_key
from cirq_gauge.theory.states import DenseState, FluxState, PlaquetteState, State
from cirq_gauge.theory.terms import LinkFluxes, Loops, SiteCharges, Term, is_probe


class Observable:
    """A Hermitian operator on a code's qudits. Observables add, subtract and scale by real numbers.

    Attributes:
        code: The group and lattice.
        fixed: False if it acts on every link and on `code.matter_qudits`. True if the tree's links
            are left out, and `"unitary"` if regular matter is; see `GaugeCode.encode`.
        qudits: The qudits of the vectors that it acts on, in order.
    """

    def __init__(
        self, code: GaugeCode, terms: Iterable[Term | Sum], *, fixed: bool | str = False
    ) -> None:
        self.code = check_code(code)
        self.fixed = check_fixed(code, fixed)
        self.qudits = stored_qudits(code, self.fixed)
        self._parts = tuple(part if isinstance(part, Sum) else Term(*part) for part in terms)
        self._readouts: dict[bool, Readout] = {}

    @functools.cached_property
    def terms(self) -> tuple[Term, ...]:
        """Its parts, each V^dagger M V for `gates` V and a `matrix` M on one `qudit`.

        With the gauge fixed, that qudit may be an ancilla outside `qudits`, which starts in |0>.
        """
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
                "Observables add only if they share a code, and both or none is fixed, in the "
                "same gauge."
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
        first = state[0] if isinstance(state, list | tuple) and state else state
        if isinstance(first, cirq.Result):
            raise TypeError(
                "expectation takes a state, and a cirq.Result holds measured shots. Run the "
                "circuit with each ending of observable.readout(), and pass the results to "
                "observable.estimate."
            )
        if isinstance(state, State) and state.code != self.code:
            raise ValueError(f"This observable is of {self.code}, but the state of {state.code}.")
        sums = [part for part in self._parts if not isinstance(part, Term)]
        has_means = isinstance(state, PlaquetteState | FluxState | DenseState)
        if has_means and len(sums) == len(self._parts):
            return expectation(state, sums)
        if hasattr(state, "expectation") and not isinstance(state, Observable):
            return state.expectation(self)
        array, qudits = self._array(state)
        self.check_space(qudits)
        _check_array(array, qudits)
        total = 0j
        parts = self.terms if self._only_permutes else self._dense_parts
        with (
            refuse_overflow("This expectation value"),
            track("Expectation value", len(parts), "terms") as progress,
        ):
            for part in parts:
                if isinstance(part, Term) and self._only_permutes:
                    total += np.sum(part.matrix.T * _reduced_density_matrix(array, part, qudits))
                else:
                    moved = self._applied([part], qudits, array)
                    total += np.vdot(array, moved) if array.ndim == 1 else moved.trace()
                progress.update()
        return float(total.real)

    def readout(self, checks: bool = False, *, plaquettes: bool = False) -> list[cirq.Circuit]:
        """Returns an ending for each basis that the terms need. Run `circuit + ending` for each.

        An ending is some gates, and then one measurement of all of `qudits` and of any ancillae,
        which must start in |0>. A constant needs none.

        Args:
            checks: Whether the endings also reveal the charge of each site. That takes no further
                gate on two qudits for an Abelian group in the electric basis.
            plaquettes: Whether the circuit ends in the variables of `trotter(fixed="plaquettes")`.
        """
        return [each.circuit() for each in self._readout(bool(plaquettes)).endings(bool(checks))]

    def estimate(
        self,
        results: cirq.Result | Iterable[cirq.Result],
        mitigation: str = "none",
        radius: int = 1,
        *,
        decoder: str | Decoder = DEFAULT,
        key: str | Iterable[str] | None = None,
    ) -> ShotEstimate:
        """Returns the `Estimate` from measured shots. Its `acceptance` is the share that was kept.

        If some term keeps no shot, the value is NaN. A word that leaked out of the encoding of
        `to_qubits` counts as a charge. `none` and `decode` keep it, and read it as the digit 0.

        Args:
            results: A sampler's result for each ending of `readout`, in any order.
            mitigation: `none` keeps every shot. `postselect` keeps those with no charge anywhere,
                in any round. `local` keeps, for each term, those with none near it. `decode` keeps
                all, and undoes the decoder's forest in the fluxes of an Abelian group.
            radius: For `local`, how many links from a term's sites a charge still counts.
            decoder: For `decode`, a decoder's name or your own `Decoder`.
            key: The stems of the checks that count, among those made during the circuit. By
                default, every stem that has a key for each site.

        Raises:
            ValueError: If a result is of another code or basis, an ending has no result, or the
                mitigation cannot apply.

        >>> import cirq_gauge as cg
        >>> code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
        >>> energy, vacuum = cg.electric_energy(code), cg.prepare(cg.electric_vacuum(code))
        >>> (ending,) = energy.readout(checks=True)
        >>> result = cirq.Simulator().run(vacuum + cirq.Z(code.qudits[0]) + ending, repetitions=9)
        >>> energy.estimate(result).value, energy.estimate(result, "decode").value
        (2.0, 0.0)
        """
        return self._estimate(results, mitigation, radius, decoder, key)[0]

    def _estimate(
        self, results: Any, mitigation: str, radius: int, decoder: Any = DEFAULT, key: Any = None
    ) -> tuple[ShotEstimate, dict[str, np.ndarray]]:
        """Returns the estimate, and under each ending's key the influence of each shot on it."""
        by_key = results_by_key(results)
        plaquettes = self.fixed is True and any("_plaquette" in name for name in by_key)
        readout = self._readout(plaquettes)
        usual = (Readout(self.code, self.fixed, sums, plaquettes) for sums in _usual(self.code))
        return estimate(readout, readout.runs(by_key, usual), mitigation, radius, decoder, key)

    def _readout(self, plaquettes: bool = False) -> Readout:
        if plaquettes not in self._readouts:
            self._readouts[plaquettes] = Readout(self.code, self.fixed, self._parts, plaquettes)
        return self._readouts[plaquettes]

    def check_space(self, qudits: Iterable[cirq.Qid]) -> None:
        """Raises if a state of these qudits is evidently not of this observable's space."""
        given = set(qudits)
        links = set(self.code.qudits)
        dropped = set(data_qudits(self.code)) - set(self.qudits)
        if dropped and given >= links | dropped:
            what = "matter" if self.fixed == "unitary" else "tree's links"
            them = "that matter" if self.fixed == "unitary" else "those links"
            raise ValueError(
                f"This observable is gauge-fixed, but the state holds the {what} too. Build "
                f"it without fixed={self.fixed!r}, or trace {them} out."
            )
        used = {qudit for term in self.terms for gate in term.gates for qudit in gate.qubits}
        used.update(term.qudit for term in self.terms)
        if missing := [qudit for qudit in used - given if not is_probe(qudit)]:
            what = "link" if min(missing) in links else "qudit"
            raise ValueError(f"This state lacks the {what} {min(missing)}, or is of another group.")

    def operator(self) -> LinearOperator:
        """Returns the observable as a SciPy operator on vectors in Cirq's big-endian order."""
        size = math.prod(cirq.qid_shape(self.qudits))
        require_memory(
            min(size, 10**100) * (96 + (8 * self._count if self._only_permutes else 0)),
            f"An operator on {len(self.qudits)} {'links' if is_pure(self.code) else 'qudits'}",
            "expectation needs none, for a State or a result of TensorNetworkSimulator.",
        )
        if not self._only_permutes:
            products = [part for part in self._dense_parts if not isinstance(part, Term)]
            if len(products) == len(self._dense_parts):
                return products_operator(self.code.group, products, self.qudits)
            apply = functools.partial(self._applied, self._dense_parts, self.qudits)
            return LinearOperator((size, size), apply, rmatvec=apply, dtype=complex)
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

    @functools.cached_property
    def _only_permutes(self) -> bool:
        """Whether the gates of every term just permute the basis states of `qudits`."""
        return is_pure(self.code) and all(
            _permutes(part) if isinstance(part, Term) else isinstance(part, Loops) or not self.fixed
            for part in self._parts
        )

    @functools.cached_property
    def _dense_parts(self) -> list[Term | KroneckerProduct]:
        """Its parts with each sum as products, which are quicker on a dense state than gates."""
        parts: list[Term | KroneckerProduct] = []
        for part in self._parts:
            parts += [part] if isinstance(part, Term) else part.products(self.code, self.fixed)
        return parts

    def _applied(
        self,
        parts: Sequence[Term | KroneckerProduct],
        qudits: Sequence[cirq.Qid],
        array: np.ndarray,
    ) -> np.ndarray:
        """Returns the sum of some parts times a vector, or times each column of a matrix."""
        products = [part for part in parts if not isinstance(part, Term)]
        terms = (part.apply(qudits, array) for part in parts if isinstance(part, Term))
        return sum(terms, apply_products(self.code.group, products, qudits, array))

    @property
    def _count(self) -> int:
        return sum(1 if isinstance(part, Term) else len(part.places) for part in self._parts)

    def _array(self, state: Any) -> tuple[np.ndarray, Sequence[cirq.Qid]]:
        """Returns the vector or density matrix of a state, and its qudits in order."""
        if isinstance(state, State):
            return state.fixed_vector(self.fixed), self.qudits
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
    code: GaugeCode,
    path: Iterable[Sequence[int]],
    irrep: int | None = None,
    *,
    fixed: bool | str = False,
) -> Observable:
    """Returns the observable Re chi(U) / d, for the product U along a closed path.

    Args:
        code: The group and lattice.
        path: `(link, sign)` steps over distinct links, as in `lattice.plaquettes`. Steps that it
            takes straight back, as `lattice.loops` do on the way to the root, cancel.
        irrep: The irrep of the character chi. By default, the defining representation.
        fixed: False for every qudit, True for the tree gauge, or `"unitary"`, as in `Observable`.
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


def wilson_line(
    code: GaugeCode, path: Iterable[Sequence[int]], *, fixed: bool | str = False
) -> Observable:
    """Returns the gauge-invariant line between the matter at the ends x and y of a path.

    With U for the product along the path, and D and chi for the defining representation, it is

        psi_x^+ D(U) psi_y + h.c.    for fermions, with their Jordan-Wigner signs,
        Re chi(phi_x^-1 U phi_y)     for a Higgs field.

    Either lies between -d and d: unlike a `wilson_loop`, it is not divided by the dimension of D.
    It has none of the Hamiltonian's signs eta, and is the same for the reversed path.

    Args:
        code: A code with matter.
        path: `(link, sign)` steps over distinct links, from one site to another.
        fixed: False for every qudit, True for the tree gauge, or `"unitary"`, as in `Observable`.
    """
    if not check_code(code).matter:
        raise ValueError(
            f"wilson_line joins fermions or a Higgs field, and {code} has neither. Between static "
            "charges, electric_energy(code, links=...) shows where the flux runs."
        )
    line = check_line(code.lattice, path)
    if code.matter == "fermions":
        return Observable(code, [Hops([line], np.ones(1))], fixed=fixed)
    loops = Loops([through_sink(code, *line)], code.group.defining_character.real)
    return Observable(code, [loops], fixed=fixed)


def through_sink(code: GaugeCode, start: int, end: int, path: Path) -> Path:
    """Returns the loop of `error_graph` whose product is phi_start^-1 U phi_end."""
    count = code.lattice.num_links
    return (count + start, -1), *path, (count + end, 1)


def occupation(code: GaugeCode, site: int, *, fixed: bool | str = False) -> Observable:
    """Returns the number of fermions on a site, of all colours together."""
    if check_code(code).matter != "fermions":
        raise ValueError(
            f"occupation counts fermions, and {code} has none. Build it with matter='fermions'."
        )
    return Observable(code, [Occupations([_check_site(code, site)], np.ones(1))], fixed=fixed)


def mean_plaquette(
    code: GaugeCode, irrep: int | None = None, *, fixed: bool | str = False
) -> Observable:
    """Returns the mean of `wilson_loop` over the plaquettes."""
    if not check_code(code).lattice.plaquettes:
        raise ValueError(f"The lattice ({code.lattice}) has no plaquette.")
    return _mean_loop(code, code.lattice.plaquettes, irrep, fixed)


def electric_energy(
    code: GaugeCode,
    energies: ArrayLike | None = None,
    *,
    links: Iterable[int] | None = None,
    fixed: bool | str = False,
) -> Observable:
    """Returns the sum over the links of E^2, whose value in the irrep sigma is `energies[sigma]`.

    By default E^2 is the Laplacian of a Cayley graph. Its generators are the elements nearest
    to the identity, by the real part of the defining character, and then the next nearest if
    those do not generate the group. For Z_N with N > 2 that gives 2 - 2 cos(2 pi sigma / N).

    `"casimir"` puts a subgroup of SU(2) or SU(3) on that group's scale. An irrep gets the least
    Casimir among the irreps of SU(N) that contain it, so the fundamental has 3/4 or 4/3.

    Args:
        code: The group and lattice.
        energies: E^2 for each irrep, or the name of a spectrum.
        links: The distinct links to sum over. By default, all.
        fixed: False for every qudit, True for the tree gauge, or `"unitary"`, as in `Observable`.
    """
    values = electric_spectrum(check_code(code).group, energies)
    chosen: Sequence[int] = range(code.lattice.num_links)
    if links is not None:
        given = list(links) if np.iterable(links) else None
        are_links = given is not None and all(np.ndim(k) == 0 and k in chosen for k in given)
        if given is None or not are_links or len(set(given)) < len(given):
            raise ValueError(
                f"links must list distinct numbers below {len(chosen)}, got {given or links!r}."
            )
        chosen = list(map(int, given))
    return Observable(code, [LinkFluxes(chosen, values)], fixed=fixed)


def gauss_projector(
    code: GaugeCode, site: int, irrep: int = 0, *, fixed: bool | str = False
) -> Observable:
    """Returns the projector (d / |G|) sum_g chi(g)^* T_g onto an irrep at a site.

    T_g acts on the site's matter and static charge too. With the gauge fixed every site is neutral
    by construction, except for the root of the tree.
    """
    sites = [_check_site(check_code(code), site)]
    chosen = np.arange(len(code.group.classes)) == code.group.check_irrep(irrep)
    return Observable(code, [SiteCharges(sites, chosen.astype(float))], fixed=fixed)


def gauss_violation(code: GaugeCode, *, fixed: bool | str = False) -> Observable:
    """Returns the observable that counts the charged sites, as `gauss_projector` finds them."""
    charged = np.arange(len(check_code(code).group.classes)) > 0
    charges = SiteCharges(range(code.lattice.num_sites), charged.astype(float))
    return Observable(code, [charges], fixed=fixed)


def _usual(code: GaugeCode) -> Iterator[list[Sum]]:
    """Yields sums with the endings of a Hamiltonian, whose results other observables can share."""
    lattice, group = code.lattice, code.group
    by_irrep, by_element = np.arange(len(group.classes)), np.arange(group.order)
    sums: list[Sum] = [LinkFluxes(range(lattice.num_links), by_irrep)]
    yield sums
    sums = [*sums, Loops(lattice.plaquettes, by_element)]
    yield sums[1:]
    lines = link_lines(lattice)
    if code.matter == "fermions":
        yield [*sums, Hops(lines, np.ones(len(lines)))]
    elif code.matter:
        fields = LinkFluxes(range(lattice.num_links, len(lines) + lattice.num_sites), by_irrep)
        yield [*sums, Loops([through_sink(code, *line) for line in lines], by_element), fields]


def link_lines(lattice: Lattice) -> list[tuple[int, int, Path]]:
    """Returns each link as a line from its lower site to its higher one."""
    return [
        (x, y, ((link, 1),)) if x < y else (y, x, ((link, -1),))
        for link, (x, y) in enumerate(lattice.ends)
    ]


def _check_site(code: GaugeCode, site: int) -> int:
    if np.ndim(site) or site not in range(code.lattice.num_sites):
        raise ValueError(f"site must be a number below {code.lattice.num_sites}, got {site!r}.")
    return int(site)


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


def _mean_loop(
    code: GaugeCode, paths: Sequence[Any], irrep: int | None, fixed: bool | str
) -> Observable:
    group = code.group
    chi = group.defining_character if irrep is None else group.characters[group.check_irrep(irrep)]
    return Observable(code, [Loops(paths, chi.real / chi[0].real / len(paths))], fixed=fixed)


def _permutes(term: Term) -> bool:
    gates = (op.gate for op in term.gates)
    return not is_probe(term.qudit) and all(isinstance(gate, PermutationGate) for gate in gates)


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
            f"{shown(size)}; got the shape {array.shape}."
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
