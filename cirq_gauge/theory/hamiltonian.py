"""The Kogut-Susskind Hamiltonian: its operator, ground state and Trotter circuits."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from functools import cached_property

import cirq
import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, eigsh

from cirq_gauge._common.limits import check_count, require_memory
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.syndromes import ancilla_at
from cirq_gauge.code.variables import Leg, gather, undo
from cirq_gauge.gates import ElectricPhaseGate, FourierGate, MagneticPhaseGate
from cirq_gauge.gates.phases import check_time
from cirq_gauge.gates.representations import electric_operator
from cirq_gauge.theory.observables import (
    Observable,
    electric_energy,
    electric_spectrum,
    loop_terms,
)
from cirq_gauge.theory.states import State, dense_state


class KogutSusskind:
    """H = (g^2 / 2) sum_links E^2 + (1 / g^2) sum_plaquettes (d - Re chi(U_p)).

    Here chi is the defining character and d its dimension.

    Args:
        code: The group and lattice.
        coupling: The coupling g.
        electric: E^2 for each irrep. `electric_energy` describes the default.

    Attributes:
        electric: E^2 for each irrep.
    """

    def __init__(
        self, code: GaugeCode, coupling: float = 1.0, *, electric: ArrayLike | None = None
    ) -> None:
        if not isinstance(code, GaugeCode):
            raise TypeError(f"Expected a cirq_gauge.GaugeCode, got {type(code).__name__}.")
        if not (isinstance(coupling, numbers.Real | float) and 0 < float(coupling) < math.inf):
            raise ValueError(f"coupling must be a positive finite number, got {coupling!r}.")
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
        """H as a real SciPy operator, on `code.qudits` or with `fixed` on `code.free_qudits`."""
        if not fixed:
            return self.energy.operator()
        magnetic, group = self._magnetic(fixed=True).operator(), self.code.group
        axis = {qudit: i for i, qudit in enumerate(self.code.free_qudits)}
        weights = electric_operator(group, self._link_energies)[:, 0].real
        support = np.flatnonzero(abs(weights) > 1e-14 * abs(weights).max())
        stars = self._fixed_stars

        def apply(vector: np.ndarray) -> np.ndarray:
            # E^2 is a weighted sum of the shifts L_g of its link.
            tensor = np.asarray(vector).reshape((group.order,) * len(axis))
            result = magnetic.matvec(tensor.ravel())
            for g in support:
                sources = {1: group.table[group.inverse[g]], -1: group.table[:, g]}
                for star in stars:
                    moved = tensor
                    for qudit, sign in star if g else ():
                        moved = moved.take(sources[sign], axis[qudit])
                    result += weights[g] * moved.ravel()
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
        operator = self.operator(fixed=True)
        if size <= 32:
            vector = np.linalg.eigh(operator @ np.eye(size))[1][:, 0]
        else:
            # The ground state is positive and neutral if no shift has a positive weight. Starting
            # there avoids the flat connections, which lie very close at weak coupling.
            weights = electric_operator(self.code.group, self._link_energies)[1:, 0].real
            start = np.ones(size)
            if weights.max() > 1e-12 * abs(weights).max():
                start += np.random.default_rng(0).normal(size=size)
            vector = eigsh(operator, 1, which="SA", v0=start)[1][:, 0]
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
        if order not in (1, 2):
            raise ValueError(f"order must be 1 or 2, got {order!r}.")
        steps = check_count("steps", steps)
        dt = check_time(time) / steps
        electric, magnetic = list(self._electric_layer(dt, fixed)), self._magnetic_layer(dt, fixed)
        if order == 1:
            return cirq.Circuit([electric, magnetic] * steps)
        half = list(self._electric_layer(dt / 2, fixed))
        return cirq.Circuit(half, [magnetic, electric] * (steps - 1), magnetic, half)

    def _magnetic(self, fixed: bool) -> Observable:
        return loop_terms(self.code, self.code.lattice.plaquettes, self._plaquette_energies, fixed)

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
        group = self.code.group
        phase = ElectricPhaseGate(group, self._link_energies, dt)
        if not fixed:
            yield phase.on_each(self.code.qudits)
            return
        for star in self._fixed_stars:
            pivots = [(qudit, sign) for qudit, sign in star if (qudit, -sign) not in star]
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
        """For each link, the legs of the gauge-fixed state on which its shifts act.

        To shift a tree link is to transform the gauge at every site beyond it.
        """
        code, lattice = self.code, self.code.lattice
        steps = lattice.walk(lattice.tree, [lattice.root])
        tree = nx.DiGraph((parent, site) for site, parent, _, _ in steps)
        stars = [[(qudit, 1)] for qudit in code.free_qudits]
        for site, *_ in steps:
            beyond = nx.descendants(tree, site) | {site}
            stars.append(
                [
                    (code.qudits[link], sign)
                    for link in lattice.free_links
                    for end, sign in zip(lattice.ends[link], (1, -1), strict=True)
                    if end in beyond
                ]
            )
        return stars
