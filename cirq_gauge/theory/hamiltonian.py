"""The Kogut-Susskind Hamiltonian: its operator, ground state and Trotter circuits."""

from __future__ import annotations

import numbers

import cirq
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, eigsh

from cirq_gauge._common.limits import check_count, refuse_overflow, require_memory, shown, to_float
from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import check_fixed, is_pure
from cirq_gauge.code.sites import hopping_signs, odd_sites
from cirq_gauge.gates.phases import check_time
from cirq_gauge.theory import fixing
from cirq_gauge.theory.electric import electric_spectrum, shift_weights
from cirq_gauge.theory.fermion_terms import Hops, Occupations, Sum
from cirq_gauge.theory.lowest_state import lowest_state
from cirq_gauge.theory.observables import Observable, link_lines, through_sink
from cirq_gauge.theory.states import State, dense_state
from cirq_gauge.theory.terms import LinkFluxes, Loops
from cirq_gauge.theory.trotter.circuits import trotter_circuit
from cirq_gauge.theory.trotter.fixed import fixed_program
from cirq_gauge.theory.trotter.splitting import Splitting


class KogutSusskind:
    """H = (g^2 / 2) sum_links E^2 + (1 / g^2) sum_plaquettes (d - Re chi(U_p)).

    Here chi is the defining character and d its dimension. For links from x to y, fermions and a
    Higgs field add, in turn,

        hopping sum_links eta (psi_x^+ D(U) psi_y + h.c.)  +  mass sum_sites (-1)^x n_x
        hopping sum_links (d - Re chi(phi_x^-1 U phi_y))   +  mass sum_sites E^2(phi_x)

    On a hypercubic lattice eta is -1 to the sum of x's coordinates before the link's axis, and on
    any other it is 1.

    Args:
        code: The group and lattice.
        coupling: The coupling g.
        electric: E^2 for each irrep, or `"casimir"`. `electric_energy` describes that and the
            default.
        hopping: The strength with which matter couples to the links. It is 1 by default.
        mass: The mass of the matter.

    Attributes:
        electric: E^2 for each irrep.
    """

    def __init__(
        self,
        code: GaugeCode,
        coupling: float = 1.0,
        *,
        electric: ArrayLike | None = None,
        hopping: float | None = None,
        mass: float = 0.0,
    ) -> None:
        if not isinstance(code, GaugeCode):
            raise TypeError(f"Expected a cirq_gauge.GaugeCode, got {type(code).__name__}.")
        is_real = isinstance(coupling, numbers.Real)
        if not (is_real and 1e-150 < to_float("coupling", coupling) < 1e150):
            raise ValueError(f"coupling must be a number from 1e-150 to 1e150, got {coupling!r}.")
        self.code = code
        self.coupling = float(coupling)
        default_hopping = 1.0 if code.matter else 0.0
        self.hopping = _check_term("hopping", default_hopping if hopping is None else hopping, code)
        self.mass = _check_term("mass", mass, code)
        self.electric = electric_spectrum(code.group, electric)
        character = code.group.defining_character.real
        with refuse_overflow("The electric energies times the coupling squared"):
            self._link_energies = self.electric * self.coupling**2 / 2
        self._plaquette_energies = (character[0] - character) / self.coupling**2

    def __repr__(self) -> str:
        return f"<Kogut-Susskind Hamiltonian of {self.code} at coupling {self.coupling:g}>"

    @property
    def energy(self) -> Observable:
        """H as an observable on every qudit. `observable` gives it with the gauge fixed."""
        return self.observable()

    def observable(self, *, fixed: bool | str = False) -> Observable:
        """H as an observable, on the qudits that `fixed` chooses; see `Observable`."""
        return Observable(self.code, self._sums(), fixed=fixed)

    def operator(self, *, fixed: bool | str = False) -> LinearOperator:
        """H as a SciPy operator on the qudits of `observable`. It is real for pure gauge theory.

        A link's electric term is a sum of its shifts, sum_g k(g) L_g. With the gauge fixed, L_g
        becomes T_g on the link's star (see `fixing`), and the tree drops out of the plaquettes:

            H psi = sum_links sum_g k(g) T_g(star) psi + (magnetic energy of U) psi
        """
        if not (check_fixed(self.code, fixed) and is_pure(self.code)):
            return self.observable(fixed=fixed).operator()
        magnetic = Observable(self.code, [self._magnetic], fixed=True).operator()
        group = self.code.group
        shifts, stars = self._shifts, fixing.link_stars(self.code.lattice)

        def apply(vector: np.ndarray) -> np.ndarray:
            psi = np.asarray(vector).reshape(cirq.qid_shape(self.code.free_qudits))
            result = magnetic.matvec(psi.ravel())
            for g in fixing.support(shifts):
                for star in stars:
                    result += shifts[g] * fixing.transformed(group, psi, star, g).ravel()
            return result

        return LinearOperator(magnetic.shape, apply, rmatvec=apply, dtype=float)

    def ground_state(self) -> State:
        """The lowest state of the gauge-fixed space, by Lanczos iteration.

        With matter or static charges, it is the lowest of those that obey Gauss's law at the root
        too and have the vacuum's number of fermions.
        """
        if not is_pure(self.code):
            name = f"ground state at coupling {self.coupling:g}"
            if self.code.matter:
                name += f", hopping {self.hopping:g} and mass {self.mass:g}"
            return lowest_state(self.code, self._sums(), name)
        size = self.code.fixed_dimension
        require_memory(
            400 * min(size, 10**100),
            f"The ground state of {self.code}",
            "Use a smaller patch, or wilson_state as an approximation.",
        )
        with track("Ground state", unit="products with H") as progress:
            operator = self.operator(fixed=True)

            def counted(vector: np.ndarray) -> np.ndarray:
                progress.update()
                return operator.matvec(vector)

            if size <= 32:
                vector = np.linalg.eigh(operator @ np.eye(size))[1][:, 0]
            else:
                # The ground state is positive and neutral if no shift has a positive weight.
                # Starting there avoids the flat connections, which lie close at weak coupling.
                start, shifts = np.ones(size), self._shifts[1:]
                if shifts.max() > 1e-12 * abs(shifts).max():
                    start += np.random.default_rng(0).normal(size=size)
                watched = LinearOperator(operator.shape, counted, dtype=float)
                vector = eigsh(watched, 1, which="SA", v0=start)[1][:, 0]
            return dense_state(self.code, vector * np.sign(vector[abs(vector).argmax()]))

    def trotter(
        self, time: cirq.TParamVal, steps: int = 1, *, order: int = 2, fixed: bool | str = False
    ) -> cirq.Circuit:
        """A circuit for exp(-i H time), which keeps Gauss's law exactly.

        These are the circuits that `compare_evolution` judges and `cirq-gauge resources` counts.
        Under uneven noise it may reorder a plaquette's gates, as its `noiseless_circuits` show.

        Args:
            time: The whole time, as a number or a SymPy expression.
            steps: The number of Trotter steps.
            order: 1 for an electric and then a magnetic layer in each step, or 2 for a magnetic
                layer between two electric halves.
            fixed: True evolves the gauge-fixed state on `code.free_qudits`. So does `"shallow"`,
                with less depth and more gates. `"plaquettes"` evolves it in plaquette variables;
                see `to_plaquettes`. All keep `code.matter_qudits`. `"unitary"` keeps every link
                instead, and drops matter that is regular; see `GaugeCode.encode`.
                A comparison's `fixed_variables` gives the one that it chose.
        """
        return trotter_circuit(splitting_of(self, time, steps, order), fixed)

    def to_plaquettes(self) -> cirq.Circuit:
        """The circuit that takes a gauge-fixed state to plaquette variables.

        Each of `code.free_qudits` then holds one plaquette's holonomy, or its inverse. That needs
        an Abelian group on an open 2D patch. The electric vacuum is the same in both variables.
        """
        program = fixed_program(splitting_of(self, 0, 1, 1), "plaquettes")
        return cirq.Circuit.from_moments(*program.change.to_cirq())

    @property
    def _shifts(self) -> np.ndarray:
        """k(g), the weight of L_g in a link's electric term."""
        return shift_weights(self.code.group, self._link_energies).real

    @property
    def _magnetic(self) -> Loops:
        return Loops(self.code.lattice.plaquettes, self._plaquette_energies)

    def _sums(self) -> list[Sum]:
        """Returns the electric and magnetic terms, and those of the matter."""
        code, lattice = self.code, self.code.lattice
        sums: list[Sum] = [
            LinkFluxes(range(lattice.num_links), self._link_energies),
            self._magnetic,
        ]
        if not code.matter:
            return sums
        lines = link_lines(lattice)
        if code.matter == "fermions":
            masses = np.where(odd_sites(lattice), -self.mass, self.mass)
            sums.append(Hops(lines, self.hopping * hopping_signs(lattice)))
            sums.append(Occupations(range(lattice.num_sites), masses))
        else:
            chi = code.group.defining_character.real
            loops = [through_sink(code, *line) for line in lines]
            fields = range(lattice.num_links, lattice.num_links + lattice.num_sites)
            sums.append(Loops(loops, self.hopping * (chi[0] - chi)))
            sums.append(LinkFluxes(fields, self.mass * self.electric))
        return sums


def _check_term(name: str, value: float, code: GaugeCode) -> float:
    if not isinstance(value, numbers.Real) or not abs(to_float(name, value)) < 1e150:
        raise ValueError(f"{name} must be a real number below 1e150 in size, got {value!r}.")
    if value and not code.matter:
        raise ValueError(
            f"{name} needs matter, and {code} has none. Build the code with matter='fermions' or "
            "matter='higgs'."
        )
    return float(value)


def splitting_of(
    hamiltonian: KogutSusskind, time: cirq.TParamVal, steps: int, order: int
) -> Splitting:
    """Checks the arguments of `trotter`, and returns their Trotter formula."""
    if np.ndim(order) or order not in (1, 2):
        raise ValueError(f"order must be 1 or 2, got {shown(order)}.")
    steps = check_count("steps", steps)
    energies = hamiltonian._link_energies, hamiltonian._plaquette_energies
    return Splitting(
        hamiltonian.code,
        *energies,
        check_time(time),
        steps,
        int(order),
        hamiltonian.hopping,
        hamiltonian.mass,
        hamiltonian.electric,
    )
