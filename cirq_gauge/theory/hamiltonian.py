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
from cirq_gauge.gates.phases import check_time
from cirq_gauge.theory import fixing
from cirq_gauge.theory.electric import electric_spectrum, shift_weights
from cirq_gauge.theory.observables import Observable, electric_energy
from cirq_gauge.theory.states import State, dense_state
from cirq_gauge.theory.terms import Loops
from cirq_gauge.theory.trotter.every_link import on_every_link
from cirq_gauge.theory.trotter.fixed import fewest_gates, fixed_program
from cirq_gauge.theory.trotter.splitting import Splitting


class KogutSusskind:
    """H = (g^2 / 2) sum_links E^2 + (1 / g^2) sum_plaquettes (d - Re chi(U_p)).

    Here chi is the defining character and d its dimension.

    Args:
        code: The group and lattice.
        coupling: The coupling g.
        electric: E^2 for each irrep, or `"casimir"`. `electric_energy` describes that and the
            default.

    Attributes:
        electric: E^2 for each irrep.
    """

    def __init__(
        self, code: GaugeCode, coupling: float = 1.0, *, electric: ArrayLike | None = None
    ) -> None:
        if not isinstance(code, GaugeCode):
            raise TypeError(f"Expected a cirq_gauge.GaugeCode, got {type(code).__name__}.")
        is_real = isinstance(coupling, numbers.Real)
        if not (is_real and 1e-150 < to_float("coupling", coupling) < 1e150):
            raise ValueError(f"coupling must be a number from 1e-150 to 1e150, got {coupling!r}.")
        self.code = code
        self.coupling = float(coupling)
        self.electric = electric_spectrum(code.group, electric)
        character = code.group.defining_character.real
        with refuse_overflow("The electric energies times the coupling squared"):
            self._link_energies = self.electric * self.coupling**2 / 2
        self._plaquette_energies = (character[0] - character) / self.coupling**2

    def __repr__(self) -> str:
        return f"<Kogut-Susskind Hamiltonian of {self.code} at coupling {self.coupling:g}>"

    @property
    def energy(self) -> Observable:
        """H as an observable on all the links."""
        return electric_energy(self.code, self._link_energies) + self._magnetic(fixed=False)

    def operator(self, *, fixed: bool = False) -> LinearOperator:
        """H as a real SciPy operator, on `code.qudits` or with `fixed` on `code.free_qudits`.

        A link's electric term is a sum of its shifts, sum_g k(g) L_g. With the gauge fixed, L_g
        becomes T_g on the link's star (see `fixing`), and the tree drops out of the plaquettes:

            H psi = sum_links sum_g k(g) T_g(star) psi + (magnetic energy of U) psi
        """
        if not fixed:
            return self.energy.operator()
        magnetic, group = self._magnetic(fixed=True).operator(), self.code.group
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
        """The lowest state of the gauge-fixed space, by Lanczos iteration."""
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
                see `to_plaquettes`. A comparison's `fixed_variables` gives the one that it chose.
        """
        splitting, lattice = splitting_of(self, time, steps, order), self.code.lattice
        with track("Building the Trotter circuit"):
            if not fixed:
                sides = int(np.count_nonzero(lattice.plaquette_steps[..., 1]))
                splitting.require_memory(3 * sides + 2 * lattice.num_links)
                return on_every_link(splitting).circuit()
            splitting.require_memory(fewest_gates(lattice))  # Before the long part.
            program = fixed_program(splitting, fixed)
            splitting.require_memory(program.step_size)
            return program.circuit()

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

    def _magnetic(self, fixed: bool) -> Observable:
        loops = Loops(self.code.lattice.plaquettes, self._plaquette_energies)
        return Observable(self.code, [loops], fixed=fixed)


def splitting_of(
    hamiltonian: KogutSusskind, time: cirq.TParamVal, steps: int, order: int
) -> Splitting:
    """Checks the arguments of `trotter`, and returns their Trotter formula."""
    if np.ndim(order) or order not in (1, 2):
        raise ValueError(f"order must be 1 or 2, got {shown(order)}.")
    steps = check_count("steps", steps)
    energies = hamiltonian._link_energies, hamiltonian._plaquette_energies
    return Splitting(hamiltonian.code, *energies, check_time(time), steps, int(order))
