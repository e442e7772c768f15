"""The Trotter formula: its layers' gates, and their order."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Callable
from typing import Literal, NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.arrays import Ints
from cirq_gauge._common.limits import require_memory
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import ancilla_at, data_qudits
from cirq_gauge.gates import ElectricPhaseGate, MagneticPhaseGate
from cirq_gauge.gates.phases import PhaseGate
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.programs.multiplications import Multiply, multiply_gate
from cirq_gauge.programs.program import Layer, Program, Repeat
from cirq_gauge.programs.scheduler import Scheduler

ANCILLA = -1
"""The register of the one ancilla that a layer may borrow. The others number `data_qudits`."""

CHECKED = "checked", "half checked"
"""The names of the magnetic layer and of the last half layer when noisy checks follow them."""

_BYTES_A_GATE = 250  # In a circuit, with its share of a moment.


class Phase(NamedTuple):
    """The phase of some `terms` of H on one register, and of `vacua`, whose flux is a constant.

    Each is listed by its *background*: the irrep of dimension 1 that static charges add to its
    flux. Such charges have no qudit, and so cost no gate.
    """

    kind: Literal["electric", "magnetic"]
    terms: tuple[int, ...] = (0,)
    vacua: tuple[int, ...] = ()


class Timed(NamedTuple):
    """A term of the matter, as a gate whose time is a share of its layer's duration."""

    gate: PhaseGate


_Action = Multiply | Phase | Timed | cirq.Gate


@functools.lru_cache(maxsize=256)
def times_irrep(group: FiniteGroup, background: int) -> Ints:
    """Returns the product of each irrep with one of dimension 1."""
    if not background:
        return np.arange(len(group.classes))
    products = group.characters * group.characters[background]
    return (products @ group.characters.conj().T).real.argmax(axis=1)


def seen_from(group: FiniteGroup, background: int, sign: int) -> int:
    """Returns a background as a link sees it: at its tail for the sign +1, or else its head."""
    return int(group.duals[background]) if background and sign < 0 else background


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
        qudits = (*data_qudits(self.code), ancilla_at(self.code, None))  # `ANCILLA` is the last.
        return scheduler.layer(self.gates(self.dt if dt is None else dt), qudits.__getitem__)

    def gates(self, dt: cirq.TParamVal) -> Callable[[_Action], cirq.Gate]:
        """Returns the function that gives each action its gate, for a layer of this duration."""
        group = self.code.group

        @functools.cache
        def gate_of(action: _Action) -> cirq.Gate:
            if isinstance(action, Multiply):
                return multiply_gate(group, action)
            if isinstance(action, Timed):
                share = action.gate.time
                return action.gate._replace(time=dt if share == 1 else share * dt)
            if not isinstance(action, Phase):
                return action
            if action.kind == "magnetic":
                return MagneticPhaseGate(group, self.plaquette_energies, dt)
            energies = np.zeros_like(self.link_energies)
            for background, count in collections.Counter(action.terms).items():
                energies += count * self.link_energies[times_irrep(group, background)]
            for background, count in collections.Counter(action.vacua).items():
                energies += count * self.link_energies[background]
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


def step_size(program: Program) -> int:
    """Returns the number of gates in a step of a program with the layers of a `Splitting`."""
    return program.layers["electric"].size + program.layers["magnetic"].size
