"""The Kogut-Susskind Hamiltonian: its operator, ground state and Trotter circuits."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from functools import cached_property

import cirq
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, eigsh

from cirq_gauge._common.limits import check_count, require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.syndromes import ancilla_at
from cirq_gauge.code.variables import Leg, gather, undo
from cirq_gauge.gates import ElectricPhaseGate, FourierGate, MagneticPhaseGate
from cirq_gauge.gates.phases import check_time
from cirq_gauge.theory import fixing
from cirq_gauge.theory.electric import electric_spectrum, shift_weights
from cirq_gauge.theory.observables import Observable, electric_energy
from cirq_gauge.theory.states import State, dense_state
from cirq_gauge.theory.terms import Loops

_BYTES_A_GATE = 250  # In a circuit, with its share of a moment.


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
        if not (isinstance(coupling, numbers.Real | float) and 1e-150 < float(coupling) < 1e150):
            raise ValueError(f"coupling must be a number from 1e-150 to 1e150, got {coupling!r}.")
        self.code = code
        self.coupling = float(coupling)
        self.electric = electric_spectrum(code.group, electric)
        character = code.group.defining_character.real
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
        self, time: cirq.TParamVal, steps: int = 1, *, order: int = 2, fixed: bool = False
    ) -> cirq.Circuit:
        """A circuit for exp(-i H time), which keeps Gauss's law exactly.

        Args:
            time: The whole time, as a number or a SymPy expression.
            steps: The number of Trotter steps.
            order: 1 for an electric and then a magnetic layer in each step, or 2 for a magnetic
                layer between two electric halves.
            fixed: Whether to evolve the gauge-fixed state on `code.free_qudits`.
        """
        if np.ndim(order) or order not in (1, 2):
            raise ValueError(f"order must be 1 or 2, got {order!r}.")
        steps = check_count("steps", steps)
        time, lattice = check_time(time), self.code.lattice
        with track("Building the Trotter circuit"):
            # A step gathers each plaquette and each star on one qudit, and undoes that.
            ends = fixing.count_ends(lattice) if fixed else lattice.num_links
            gates = 3 * int(np.count_nonzero(lattice.plaquette_steps[..., 1])) + 2 * ends
            require_memory(
                _BYTES_A_GATE * max(gates, 1) * min(steps + 3, 10**100),
                f"A Trotter circuit of {self.code} with this many steps",
                "Take fewer steps, or repeat one with cirq.CircuitOperation(step.freeze(), "
                "repetitions=steps).",
            )
            dt = time / steps
            electric = list(self._electric_layer(dt, fixed))
            magnetic = self._magnetic_layer(dt, fixed)
            if order == 1:
                return cirq.Circuit([electric, magnetic] * steps)
            half = list(self._electric_layer(dt / 2, fixed))
            return cirq.Circuit(half, [magnetic, electric] * (steps - 1), magnetic, half)

    @property
    def _shifts(self) -> np.ndarray:
        """k(g), the weight of L_g in a link's electric term."""
        return shift_weights(self.code.group, self._link_energies).real

    def _magnetic(self, fixed: bool) -> Observable:
        loops = Loops(self.code.lattice.plaquettes, self._plaquette_energies)
        return Observable(self.code, [loops], fixed=fixed)

    def _magnetic_layer(self, dt: cirq.TParamVal, fixed: bool) -> list[cirq.OP_TREE]:
        """The plaquettes, in rounds of those that share no link."""
        phase = MagneticPhaseGate(self.code.group, self._plaquette_energies, dt)
        rounds: list[tuple[set[cirq.Qid], list[cirq.OP_TREE]]] = []
        for gates, qudit, _ in self._magnetic(fixed).terms:
            used = {qudit}.union(*(gate.qubits for gate in gates))
            if not any(used.isdisjoint(busy) for busy, _ in rounds):
                rounds.append((set(), []))
            busy, layer = next(entry for entry in rounds if used.isdisjoint(entry[0]))
            busy |= used
            layer += [gates, phase.on(qudit), undo(gates)]
        return [layer for _, layer in rounds]

    def _electric_layer(self, dt: cirq.TParamVal, fixed: bool) -> Iterator[cirq.OP_TREE]:
        """The phase on each link. With the gauge fixed, a star's flux is gathered for it first."""
        group = self.code.group
        phase = ElectricPhaseGate(group, self._link_energies, dt)
        if not fixed:
            yield phase.on_each(self.code.qudits)
            return
        for star in self._fixed_stars:
            ends = set(star)
            pivots = [(qudit, sign) for qudit, sign in star if (qudit, -sign) not in ends]
            if pivots:
                qudit, gates = pivots[0][0], gather(group, pivots[0], star)
            elif star and not group.is_abelian:  # A bridge: only an ancilla can hold its flux.
                qudit = ancilla_at(self.code, None)
                gates = [
                    FourierGate(group, inverse=True).on(qudit),
                    *gather(group, (qudit, 1), star),
                ]
            else:  # No flux passes, which leaves a global phase.
                if self._link_energies[0]:
                    constant = np.full(group.order, self._link_energies[0])
                    yield MagneticPhaseGate(group, constant, dt).on_each(self.code.free_qudits[:1])
                continue
            yield gates, phase.on(qudit), undo(gates)

    @cached_property
    def _fixed_stars(self) -> list[list[Leg]]:
        """`fixing.link_stars`, on qudits."""
        qudits, stars = self.code.free_qudits, fixing.link_stars(self.code.lattice)
        return [[(qudits[axis], sign) for axis, sign in star] for star in stars]
