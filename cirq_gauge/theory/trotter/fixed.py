"""The Trotter circuits with the gauge fixed."""

from __future__ import annotations

import collections
import dataclasses
import warnings
from collections.abc import Container

import numpy as np

from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import has_regular_matter, is_unitary_gauge, stored_qudits
from cirq_gauge.lattice import Lattice
from cirq_gauge.programs.multiplications import Leg, join, join_all, slide, undone
from cirq_gauge.programs.program import Layer, Program
from cirq_gauge.programs.scheduler import Scheduler, in_rounds, round_order
from cirq_gauge.theory.preparation import building_order
from cirq_gauge.theory.trotter import unitary_gauge
from cirq_gauge.theory.trotter.electric_terms import ElectricScheduler
from cirq_gauge.theory.trotter.gathers import add_electric_terms, backgrounds_beyond
from cirq_gauge.theory.trotter.matter_terms import add_hops, add_masses
from cirq_gauge.theory.trotter.splitting import Phase, Splitting, seen_from

SHARED, SHALLOW, PLAQUETTES = "shared gathers", "shallow gathers", "plaquette variables"
UNITARY = "unitary gauge"
"""The names of the gauge-fixed circuits."""


@dataclasses.dataclass(frozen=True)
class FixedProgram(Program):
    """One circuit for the gauge-fixed Trotter unitary, in its own variables.

    Its `qudits` are the `stored_qudits`, and then an ancilla if it needs one, which starts and ends
    in |0>.

    Attributes:
        name: Which of the circuits it is.
        change: The permutation R from the values of the free links to its variables. With C for
            the circuit, the unitary is R^-1 C R.
    """

    name: str
    change: Layer

    @property
    def gauge(self) -> bool | str:
        """The argument `fixed` with which `encode` and `stored_qudits` take its state."""
        return _gauge(self.name)


def fixed_program(splitting: Splitting, choice: bool | str) -> FixedProgram:
    """Lays out the circuit that the argument `fixed` of `trotter` asks for."""
    if is_unitary_gauge(splitting.code, choice):
        return in_unitary_gauge(splitting)
    if choice in ("plaquettes", PLAQUETTES):
        return on_plaquettes(splitting, require_plaquette_order(splitting.code))
    if isinstance(choice, str) and choice not in ("tree", "shallow", SHALLOW, SHARED):
        warnings.warn(
            f"fixed={choice!r} is taken for True. It can also be 'shallow' and 'plaquettes', or "
            "with regular matter 'unitary'.",
            stacklevel=5,
        )
    return on_free_links(splitting, shallow=choice in ("shallow", SHALLOW))


def fixed_programs(splitting: Splitting) -> list[FixedProgram]:
    """Lays out each circuit that may be the best one, starting with that of `fixed=True`."""
    plain = on_free_links(splitting)
    if order := plaquette_order(splitting.code):
        return [plain, on_plaquettes(splitting, order)]
    shallow = on_free_links(splitting, shallow=True)
    programs = [plain, shallow] if shallow.depth < plain.depth else [plain]
    if has_regular_matter(splitting.code) and unitary_gauge.has_circuit(splitting.code):
        programs.append(in_unitary_gauge(splitting))
    return programs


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
    code, tree = splitting.code, set(splitting.code.lattice.tree)
    electric = ElectricScheduler(code)
    add_masses(electric, splitting)
    add_electric_terms(electric, code, shallow=shallow)
    magnetic = plaquette_terms(splitting, dropped=tree)
    add_hops(magnetic, splitting, dropped=tree)
    return _program(SHALLOW if shallow else SHARED, splitting, electric, magnetic, Layer([]))


@track("Laying out a Trotter step")
def in_unitary_gauge(splitting: Splitting) -> FixedProgram:
    """Lays out the evolution on every link, with regular matter dropped."""
    magnetic = plaquette_terms(splitting, dropped=())
    unitary_gauge.add_link_hops(magnetic, splitting)
    return _program(UNITARY, splitting, unitary_gauge.star_terms(splitting), magnetic, Layer([]))


def plaquette_terms(
    splitting: Splitting, dropped: Container[int], only: int | None = None
) -> Scheduler:
    """Schedules each plaquette's term, or `only` one, without the links fixed at the identity."""
    code = splitting.code
    magnetic = Scheduler(code.group.is_abelian)
    plaquettes = code.lattice.plaquettes if only is None else [code.lattice.plaquettes[only]]
    paths = ([leg for leg in path if leg[0] not in dropped] for path in plaquettes)
    for path in in_rounds(paths):
        joins, (register, _) = join_all(path)  # Re chi ignores the sign that is left.
        for multiplication in joins:
            magnetic.multiply(*multiplication)
        magnetic.add(Phase("magnetic"), reads=[register])
        for multiplication in undone(joins):
            magnetic.multiply(*multiplication)
    return magnetic


def plaquette_order(code: GaugeCode) -> list[tuple[int, int]] | None:
    """Returns each plaquette with the link whose qudit can hold it, if the code allows that.

    It takes an Abelian group, and plaquettes that are independent and fix every free link, as on
    an open 2D patch. Shifting any link then shifts just the plaquettes beside it. There must be
    no matter, but static charges only give the tree's links a background.
    """
    lattice = code.lattice
    fixes_all = lattice.num_plaquettes == len(lattice.free_links)
    if code.matter or not code.group.is_abelian or not fixes_all:
        return None
    return building_order(lattice)


def require_plaquette_order(code: GaugeCode) -> list[tuple[int, int]]:
    if code.matter:
        raise ValueError(f"Plaquette variables do not take matter, as in {code}. Use fixed=True.")
    if order := plaquette_order(code):
        return order
    raise ValueError(
        f"Plaquette variables need an Abelian group on an open 2D patch, and this is {code}. Use "
        "fixed=True."
    )


@track("Laying out a Trotter step")
def on_plaquettes(splitting: Splitting, order: list[tuple[int, int]]) -> FixedProgram:
    """Lays out the evolution with each plaquette's holonomy in a qudit, by `plaquette_order`."""
    code, lattice = splitting.code, splitting.code.lattice
    free = set(lattice.free_links)
    magnetic, change = Scheduler(is_abelian=True), Scheduler(is_abelian=True)
    beside = collections.defaultdict[int, list[Leg]](list)  # The registers that a link shifts.
    for plaquette, register in reversed(order):
        signs = dict(lattice.plaquettes[plaquette])
        for link, sign in signs.items():
            if link in free and link != register:
                change.multiply(*join((link, sign), (register, signs[register])))
            beside[link].append((register, sign * signs[register]))
        magnetic.add(Phase("magnetic"), reads=[register])

    electric = _terms_beside(code, beside)
    return _program(PLAQUETTES, splitting, electric, magnetic, splitting.layer(change))


def _terms_beside(code: GaugeCode, beside: dict[int, list[Leg]]) -> Scheduler:
    """Schedules each link's electric term, given the plaquette variables that it shifts."""
    lattice, beyond = code.lattice, backgrounds_beyond(code)
    backgrounds = collections.defaultdict(int)
    for site, _, link, sign in lattice.walk(lattice.tree, [lattice.root]) if code.charges else ():
        backgrounds[link] = seen_from(code.group, beyond[site], sign)
    alone = [link for link in sorted(beside) if len(beside[link]) == 1]
    shared = [link for link in sorted(beside) if len(beside[link]) > 1]
    order = round_order([beside[link] for link in shared])

    electric = ElectricScheduler(code)
    for link in alone + [shared[index] for index in order]:
        pivot, *rest = beside[link]
        slides = [slide(pivot, leg) for leg in rest]
        electric.multiply_all(slides)
        electric.add_term(pivot[0], seen_from(code.group, backgrounds[link], pivot[1]))
        electric.multiply_all(undone(slides))
    electric.finish([backgrounds[link] for link in range(lattice.num_links) if link not in beside])
    return electric


def _gauge(name: str) -> bool | str:
    return "unitary" if name == UNITARY else True


def _program(
    name: str, splitting: Splitting, electric: Scheduler, magnetic: Scheduler, change: Layer
) -> FixedProgram:
    layers = splitting.layers(electric, magnetic)
    stored = stored_qudits(splitting.code, _gauge(name))
    ancillae = layers["electric"].qudits - set(stored)
    return FixedProgram((*stored, *ancillae), layers, splitting.timeline(), name, change)
