"""The Trotter circuits with the gauge fixed."""

from __future__ import annotations

import collections
import dataclasses
import warnings

import numpy as np

from cirq_gauge._common.progress import track
from cirq_gauge.lattice import Lattice
from cirq_gauge.programs.multiplications import Leg, join, join_all, slide, undone
from cirq_gauge.programs.program import Layer, Program
from cirq_gauge.programs.scheduler import Scheduler, in_rounds
from cirq_gauge.theory.preparation import building_order
from cirq_gauge.theory.trotter.electric_terms import ElectricScheduler
from cirq_gauge.theory.trotter.gathers import gathered_electric_terms
from cirq_gauge.theory.trotter.splitting import Phase, Splitting

SHARED, SHALLOW, PLAQUETTES = "shared gathers", "shallow gathers", "plaquette variables"
"""The names of the gauge-fixed circuits."""


@dataclasses.dataclass(frozen=True)
class FixedProgram(Program):
    """One circuit for the gauge-fixed Trotter unitary, in its own variables.

    Its `qudits` are the free links, and an ancilla if it needs one, which starts and ends in |0>.

    Attributes:
        name: Which of the circuits it is.
        change: The permutation R from the values of the free links to its variables. With C for
            the circuit, the unitary is R^-1 C R.
    """

    name: str
    change: Layer

    @property
    def step_size(self) -> int:
        """The number of gates in a step."""
        return self.layers["electric"].size + self.layers["magnetic"].size


def fixed_program(splitting: Splitting, choice: bool | str) -> FixedProgram:
    """Lays out the circuit that the argument `fixed` of `trotter` asks for."""
    if choice in ("plaquettes", PLAQUETTES):
        program = on_plaquettes(splitting)
        if program is None:
            raise ValueError(
                "Plaquette variables need an Abelian group on an open 2D patch, and this is "
                f"{splitting.code}. Use fixed=True."
            )
        return program
    if isinstance(choice, str) and choice not in ("shallow", SHALLOW, SHARED):
        warnings.warn(
            f"fixed={choice!r} is taken for True. It can also be 'shallow' and 'plaquettes'.",
            stacklevel=3,
        )
    return on_free_links(splitting, shallow=choice in ("shallow", SHALLOW))


def fixed_programs(splitting: Splitting) -> list[FixedProgram]:
    """Lays out each circuit that may be the best one, starting with that of `fixed=True`."""
    plain = on_free_links(splitting)
    local = on_plaquettes(splitting)
    if local is not None:
        return [plain, local]
    shallow = on_free_links(splitting, shallow=True)
    return [plain, shallow] if shallow.depth < plain.depth else [plain]


def fewest_gates(lattice: Lattice) -> int:
    """Returns a lower bound on the gates of a step of `on_free_links`, which takes no layout.

    Each free link has an electric phase. A plaquette joins its free links, and undoes that.
    """
    links, signs = np.moveaxis(lattice.plaquette_steps, -1, 0)
    legs = int(np.count_nonzero(signs[~np.isin(links, lattice.tree)]))
    return len(lattice.free_links) + 2 * legs - lattice.num_plaquettes


@track("Laying out a Trotter step")
def on_free_links(splitting: Splitting, *, shallow: bool = False) -> FixedProgram:
    """Lays out the evolution with each free link in its qudit. `shallow` trades gates for depth."""
    code, free = splitting.code, set(splitting.code.lattice.free_links)
    electric = gathered_electric_terms(code, shallow=shallow)
    magnetic = Scheduler(code.group.is_abelian)
    paths = ([leg for leg in path if leg[0] in free] for path in code.lattice.plaquettes)
    for path in in_rounds(paths):
        joins, (register, _) = join_all(path)  # Re chi ignores the sign that is left.
        for multiplication in joins:
            magnetic.multiply(*multiplication)
        magnetic.add(Phase("magnetic"), reads=[register])
        for multiplication in undone(joins):
            magnetic.multiply(*multiplication)
    return _program(SHALLOW if shallow else SHARED, splitting, electric, magnetic, Layer([]))


@track("Laying out a Trotter step")
def on_plaquettes(splitting: Splitting) -> FixedProgram | None:
    """Lays out the evolution with each plaquette's holonomy in a qudit, if that can be done.

    It takes an Abelian group, and plaquettes that are independent and fix every free link, as on
    an open 2D patch. Shifting any link then shifts just the plaquettes beside it.
    """
    lattice, free = splitting.code.lattice, set(splitting.code.lattice.free_links)
    if not splitting.code.group.is_abelian or lattice.num_plaquettes != len(free):
        return None
    order = building_order(lattice)
    if not order:
        return None
    magnetic, change = Scheduler(is_abelian=True), Scheduler(is_abelian=True)
    beside = collections.defaultdict[int, list[Leg]](list)  # The registers that a link shifts.
    for plaquette, register in reversed(order):
        signs = dict(lattice.plaquettes[plaquette])
        for link, sign in signs.items():
            if link in free and link != register:
                change.multiply(*join((link, sign), (register, signs[register])))
            beside[link].append((register, sign * signs[register]))
        magnetic.add(Phase("magnetic"), reads=[register])

    electric = ElectricScheduler(is_abelian=True)
    terms = [beside[link] for link in sorted(beside)]
    for (register, _), *rest in terms:
        if not rest:
            electric.add_term(register)
    for pivot, *rest in in_rounds(legs for legs in terms if len(legs) > 1):
        slides = [slide(pivot, leg) for leg in rest]
        electric.multiply_all(slides)
        electric.add_term(pivot[0])
        electric.multiply_all(undone(slides))
    electric.finish(vacua=lattice.num_links - len(terms))
    return _program(PLAQUETTES, splitting, electric, magnetic, splitting.layer(change))


def _program(
    name: str, splitting: Splitting, electric: Scheduler, magnetic: Scheduler, change: Layer
) -> FixedProgram:
    layers, free = splitting.layers(electric, magnetic), splitting.code.free_qudits
    ancillae = layers["electric"].qudits - set(free)
    return FixedProgram((*free, *ancillae), layers, splitting.timeline(), name, change)
