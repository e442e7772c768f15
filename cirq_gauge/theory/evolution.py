"""Gauge-fixed Trotter circuits, which can be counted without being built."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from typing import NamedTuple, TypeVar

import cirq
import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import ancilla_at
from cirq_gauge.gates import ElectricPhaseGate, FourierGate, MagneticPhaseGate, MultiplyGate
from cirq_gauge.lattice import Lattice
from cirq_gauge.theory.gathers import ANCILLA, electric_layer
from cirq_gauge.theory.layers import (
    Action,
    Fourier,
    Layer,
    Leg,
    Multiply,
    Phase,
    in_rounds,
    join,
    join_all,
    slide,
)
from cirq_gauge.theory.preparation import building_order

_BYTES_A_GATE = 250  # In a circuit, with its share of a moment.
_T = TypeVar("_T")


@dataclasses.dataclass(frozen=True, eq=False)
class Splitting:
    """A Trotter formula: a link's energy in each irrep, a plaquette's at each element, and time."""

    code: GaugeCode
    link_energies: np.ndarray
    plaquette_energies: np.ndarray
    time: cirq.TParamVal
    steps: int
    order: int

    @property
    def dt(self) -> cirq.TParamVal:
        return self.time / min(self.steps, 10**300)

    def sequence(self, electric: _T, half: _T, magnetic: _T) -> list[_T]:
        """The layers in order, given the electric one for a whole step and for half of one."""
        if self.order == 1:
            return [electric, magnetic] * self.steps
        return [half, *[magnetic, electric] * (self.steps - 1), magnetic, half]

    def require_memory(self, gates: int) -> None:
        """Refuses a circuit that would not fit, given the gates of one step."""
        require_memory(
            _BYTES_A_GATE * max(gates, 1) * min(self.steps + 3, 10**100),
            f"A Trotter circuit of {self.code} with this many steps",
            "Take fewer steps, or repeat one with cirq.CircuitOperation(step.freeze(), "
            "repetitions=steps).",
        )


class Counts(NamedTuple):
    """What a circuit holds.

    Attributes:
        moments: The number of its moments.
        operations: Each different operation, and how often it occurs.
    """

    moments: int
    operations: list[tuple[cirq.Operation, int]]


class FixedEvolution:
    """One circuit for the gauge-fixed Trotter unitary, in its own variables.

    With R for `to_registers` and C for `circuit()`, that unitary is R^-1 C R.

    Attributes:
        name: The variables, in a few words.
        qudits: The free links, and the ancilla if there is one. That starts and ends in |0>.
        moments: The number of moments of `circuit()`.
    """

    def __init__(
        self, name: str, splitting: Splitting, electric: Layer, magnetic: Layer, change: Layer
    ) -> None:
        self.name, self._splitting = name, splitting
        self._electric, self._magnetic, self._change = electric, magnetic, change
        self._ancilla = ancilla_at(splitting.code, None)
        borrows = any(ANCILLA in at for moment in electric.moments for _, at in moment)
        self.qudits = splitting.code.free_qudits + (self._ancilla,) * borrows
        halves = 2 if splitting.order == 2 else 0
        self._layers = (
            (electric, splitting.dt / 2, halves),
            (electric, splitting.dt, splitting.steps - halves // 2),
            (magnetic, splitting.dt, splitting.steps),
        )
        self.moments = sum(len(layer.moments) * repeats for layer, _, repeats in self._layers)
        self._gates: dict[tuple[Action, cirq.TParamVal], cirq.Gate] = {}

    @functools.cached_property
    def to_registers(self) -> cirq.Circuit:
        """The permutation from the gauge-fixed state on `code.free_qudits` to these variables."""
        with track("Building the circuit"):
            return cirq.Circuit.from_moments(*self._moments(self._change, 0))

    def circuit(self) -> cirq.Circuit:
        """The evolution, one layer after another."""
        splitting, dt = self._splitting, self._splitting.dt
        splitting.require_memory(self._electric.size + self._magnetic.size)
        with track("Building the Trotter circuit"):
            whole = splitting.order == 1 or splitting.steps > 1
            layers = splitting.sequence(
                self._moments(self._electric, dt) if whole else [],
                self._moments(self._electric, dt / 2) if splitting.order == 2 else [],
                self._moments(self._magnetic, dt),
            )
            return cirq.Circuit.from_moments(*itertools.chain(*layers))

    @track("Counting gates")
    def counts(self) -> Counts:
        """Exactly what `circuit()` holds, in a time that does not depend on the steps."""
        numbers = collections.Counter[tuple[Action, tuple[int, ...], cirq.TParamVal]]()
        for layer, dt, repeats in self._layers:
            for action, registers in itertools.chain(*layer.moments):
                # Only a phase depends on the time.
                numbers[action, registers, dt if isinstance(action, Phase) else 0] += repeats
        operations = [(self._operation(*key), count) for key, count in numbers.items() if count]
        return Counts(self.moments, operations)

    def step_gates(self) -> collections.Counter[cirq.Gate]:
        """How often each gate occurs in one step of first order."""
        moments = itertools.chain(self._electric.moments, self._magnetic.moments)
        gates = collections.Counter[cirq.Gate]()
        for action, count in collections.Counter(a for m in moments for a, _ in m).items():
            gates[self._gate(action, self._splitting.dt)] += count
        return gates

    def _moments(self, layer: Layer, dt: cirq.TParamVal) -> list[cirq.Moment]:
        return [
            cirq.Moment.from_ops(*(self._operation(*entry, dt) for entry in moment))
            for moment in layer.moments
        ]

    def _operation(
        self, action: Action, registers: tuple[int, ...], dt: cirq.TParamVal
    ) -> cirq.Operation:
        links = self._splitting.code.qudits
        qudits = (self._ancilla if at == ANCILLA else links[at] for at in registers)
        return self._gate(action, dt).on(*qudits)

    def _gate(self, action: Action, dt: cirq.TParamVal) -> cirq.Gate:
        if (action, dt) not in self._gates:
            self._gates[action, dt] = _gate(self._splitting, action, dt)
        return self._gates[action, dt]


def _gate(splitting: Splitting, action: Action, dt: cirq.TParamVal) -> cirq.Gate:
    group, flux = splitting.code.group, splitting.link_energies
    if isinstance(action, Multiply):
        return MultiplyGate(group, action.side, inverse=action.inverse)
    if isinstance(action, Fourier):
        return FourierGate(group, inverse=action.inverse)
    if action.kind == "magnetic":
        return MagneticPhaseGate(group, splitting.plaquette_energies, dt)
    return ElectricPhaseGate(group, action.terms * flux + action.vacua * flux[0], dt)


def fewest_gates(lattice: Lattice) -> int:
    """A lower bound on the gates of a step of `on_free_links`, which takes no layout.

    Each free link has an electric phase. A plaquette joins its free links, and undoes that.
    """
    links, signs = np.moveaxis(lattice.plaquette_steps, -1, 0)
    legs = int(np.count_nonzero(signs[~np.isin(links, lattice.tree)]))
    return len(lattice.free_links) + 2 * legs - lattice.num_plaquettes


def fixed_evolutions(splitting: Splitting) -> list[FixedEvolution]:
    """The circuits that apply for the unitary of `trotter(fixed=True)`, starting with its own."""
    plain = on_free_links(splitting)
    if local := on_plaquettes(splitting):
        return [plain, local]
    shallow = on_free_links(splitting, shallow=True)
    return [plain, shallow] if shallow.moments < plain.moments else [plain]


@track("Laying out a Trotter step")
def on_free_links(splitting: Splitting, *, shallow: bool = False) -> FixedEvolution:
    """The evolution with each free link's value in its qudit. `shallow` trades gates for depth."""
    code, free = splitting.code, set(splitting.code.lattice.free_links)
    electric, magnetic = electric_layer(code, shallow=shallow), Layer(code.group.is_abelian)
    paths = ([step for step in path if step[0] in free] for path in code.lattice.plaquettes)
    for legs in in_rounds(paths):
        products, (register, _) = join_all(legs)  # Re chi ignores the sign that is left.
        magnetic.multiply(products)
        magnetic.magnetic(register)
        magnetic.undo(products)
    change = Layer(code.group.is_abelian)
    name = "shallow gathers" if shallow else "shared gathers"
    return FixedEvolution(name, splitting, electric, magnetic, change)


@track("Laying out a Trotter step")
def on_plaquettes(splitting: Splitting) -> FixedEvolution | None:
    """The evolution with the holonomy of each plaquette in a qudit, or None if that cannot be.

    It takes an Abelian group, and plaquettes that are independent and fix every free link, as on
    an open 2D patch. Shifting any link then shifts just the plaquettes beside it.
    """
    lattice, free = splitting.code.lattice, set(splitting.code.lattice.free_links)
    if not splitting.code.group.is_abelian or lattice.num_plaquettes != len(free):
        return None
    if not (order := building_order(lattice)):
        return None
    electric, magnetic, change = (Layer(is_abelian=True) for _ in range(3))
    beside: dict[int, list[Leg]] = collections.defaultdict(list)
    for plaquette, own in reversed(order):
        signs = dict(lattice.plaquettes[plaquette])
        others = (step for step in signs.items() if step[0] in free and step[0] != own)
        change.multiply(join(step, (own, signs[own])) for step in others)
        magnetic.magnetic(own)
        for link, sign in signs.items():
            beside[link].append((own, sign * signs[own]))
    stars = [beside[link] for link in sorted(beside)]
    for star in stars:
        if len(star) == 1:
            electric.electric(star[0][0])
    for pivot, *rest in in_rounds(star for star in stars if len(star) > 1):
        products = [slide(pivot, leg) for leg in rest]
        electric.multiply(products)
        electric.electric(pivot[0])
        electric.undo(products)
    electric.finish(vacua=lattice.num_links - len(stars))
    return FixedEvolution("plaquette variables", splitting, electric, magnetic, change)
