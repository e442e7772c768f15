"""The Trotter formula: its layers' gates, and their order."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Literal, NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import ancilla_at
from cirq_gauge.gates import ElectricPhaseGate, MagneticPhaseGate
from cirq_gauge.programs.multiplications import Multiply, multiply_gate
from cirq_gauge.programs.program import Layer, Repeat
from cirq_gauge.programs.scheduler import Scheduler

ANCILLA = -1
"""The register of the one ancilla that a layer may borrow. All others are numbered as links."""

CHECKED = "checked", "half checked"
"""The names of the magnetic layer and of the last half layer when noisy checks follow them."""

_BYTES_A_GATE = 250  # In a circuit, with its share of a moment.


class Phase(NamedTuple):
    """The phase of `terms` equal terms of H, and of `vacua` links through which no flux passes."""

    kind: Literal["electric", "magnetic"]
    terms: int = 1
    vacua: int = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Splitting:
    """A Trotter formula for exp(-i H time).

    Attributes:
        code: The group and lattice.
        link_energies: A link's electric energy in each irrep.
        plaquette_energies: A plaquette's magnetic energy at each element.
        time: The whole time.
        steps: The number of steps.
        order: 1 or 2.
        hopping: The matter's hopping.
        mass: Its mass.
        electric: E^2 in each irrep, which a Higgs field's mass multiplies.
    """

    code: GaugeCode
    link_energies: np.ndarray
    plaquette_energies: np.ndarray
    time: cirq.TParamVal
    steps: int
    order: int
    hopping: float
    mass: float
    electric: np.ndarray

    @property
    def dt(self) -> cirq.TParamVal:
        return self.time / min(self.steps, 10**300)

    def timeline(self, check_every: int | None = None, *, ends_noisy: bool = False) -> list[Repeat]:
        """Returns the order of the layers `electric`, `half` and `magnetic`, and of `CHECKED`.

        Args:
            check_every: The steps between noisy checks, if there are any. They come straight after
                a magnetic layer, before an electric one can act on its faults.
            ends_noisy: Whether noisy checks follow the last step too.
        """
        plain, checked = ("magnetic", "electric"), ("checked", "electric")
        if self.order == 2:
            opening = "half"
            closing = ["magnetic", "half checked" if ends_noisy else "half"]
        else:
            opening = "electric"
            closing = ["checked" if ends_noisy else "magnetic"]
        middle = [Repeat(plain, self.steps - 1)]
        if check_every is not None:
            rounds, rest = divmod(self.steps - 1, check_every)
            middle = [Repeat(plain * (check_every - 1) + checked, rounds), Repeat(plain, rest)]
        return [Repeat((opening,)), *middle, Repeat(tuple(closing))]

    def layers(self, electric: Scheduler, magnetic: Scheduler) -> dict[str, Layer]:
        """Returns the layers of `timeline`, but for those with checks."""
        layers = {"electric": self.layer(electric), "magnetic": self.layer(magnetic)}
        if self.order == 2:
            layers["half"] = self.layer(electric, self.dt / 2)
        return layers

    def layer(self, scheduler: Scheduler, dt: cirq.TParamVal | None = None) -> Layer:
        """Returns a scheduler's actions as gates on the code's qudits, by default for one step."""
        qudits = (*self.code.qudits, ancilla_at(self.code, None))  # `ANCILLA` is the last.
        return scheduler.layer(self.gates(self.dt if dt is None else dt), qudits.__getitem__)

    def gates(self, dt: cirq.TParamVal) -> Callable[[Multiply | Phase | cirq.Gate], cirq.Gate]:
        """Returns the function that gives each action its gate, for a layer of this duration."""
        group = self.code.group

        @functools.cache
        def gate_of(action: Multiply | Phase | cirq.Gate) -> cirq.Gate:
            if isinstance(action, Multiply):
                return multiply_gate(group, action)
            if not isinstance(action, Phase):
                return action
            if action.kind == "magnetic":
                return MagneticPhaseGate(group, self.plaquette_energies, dt)
            energies = action.terms * self.link_energies + action.vacua * self.link_energies[0]
            return ElectricPhaseGate(group, energies, dt)

        return gate_of

    def require_memory(self, gates: int) -> None:
        """Refuses a circuit that would not fit, given the gates of one step."""
        require_memory(
            _BYTES_A_GATE * max(gates, 1) * min(self.steps + 3, 10**100),
            f"A Trotter circuit of {self.code} with this many steps",
            "Take fewer steps, or repeat one with cirq.CircuitOperation(step.freeze(), "
            "repetitions=steps).",
        )
