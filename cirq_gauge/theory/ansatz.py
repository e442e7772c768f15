"""Single terms of the Hamiltonian as circuits, from which to build an ansatz."""

from __future__ import annotations

import cirq
import numpy as np

from cirq_gauge.code.gauge_code import GaugeCode, check_code
from cirq_gauge.code.links import check_fixed
from cirq_gauge.gates.phases import check_time
from cirq_gauge.programs.scheduler import Scheduler
from cirq_gauge.theory.hamiltonian import KogutSusskind, splitting_of
from cirq_gauge.theory.trotter.fixed import PLAQUETTES, plaquette_terms, require_plaquette_order
from cirq_gauge.theory.trotter.matter_terms import add_hops
from cirq_gauge.theory.trotter.splitting import Phase, Splitting
from cirq_gauge.theory.trotter.unitary_gauge import add_link_hops


def plaquette_rotation(
    code: GaugeCode, plaquette: int, angle: cirq.TParamVal, *, fixed: bool | str = False
) -> cirq.Circuit:
    """Returns the circuit for exp(-i angle (d - Re chi(U_p))), which keeps Gauss's law.

    That is one plaquette's term of `KogutSusskind` at coupling 1.

    Args:
        code: The group and lattice.
        plaquette: Its place in `code.lattice.plaquettes`.
        angle: A number or a SymPy expression.
        fixed: The gauge and its variables, as in `KogutSusskind.trotter`.
    """
    splitting, lattice = _one_step(code, angle), code.lattice
    plaquette = _check_place("plaquette", plaquette, lattice.num_plaquettes)
    if fixed in ("plaquettes", PLAQUETTES):
        scheduler = Scheduler(is_abelian=True)
        scheduler.add(Phase("magnetic"), reads=[dict(require_plaquette_order(code))[plaquette]])
        return _circuit(splitting, scheduler)
    dropped = lattice.tree if check_fixed(code, fixed) is True else ()
    return _circuit(splitting, plaquette_terms(splitting, dropped, plaquette))


def hop(
    code: GaugeCode, link: int, angle: cirq.TParamVal, *, fixed: bool | str = False
) -> cirq.Circuit:
    """Returns the circuit for exp(-i angle h), for the hop h across a link from x to y.

    It keeps Gauss's law. As in `KogutSusskind` at hopping 1, h is

        eta (psi_x^+ D(U) psi_y + h.c.)    for fermions, with their Jordan-Wigner signs,
        d - Re chi(phi_x^-1 U phi_y)       for a Higgs field.

    Args:
        code: A code with matter.
        link: The link's number.
        angle: A number or a SymPy expression.
        fixed: False for every qudit, True for the tree gauge, or `"unitary"`.
    """
    if not check_code(code).matter:
        raise ValueError(
            f"A hop needs matter, and {code} has none. Build the code with matter='fermions' or "
            "matter='higgs'."
        )
    splitting, scheduler = _one_step(code, angle), Scheduler(code.group.is_abelian)
    link = _check_place("link", link, code.lattice.num_links)
    gauge = check_fixed(code, fixed)
    if gauge == "unitary":
        add_link_hops(scheduler, splitting, link)
    else:
        add_hops(scheduler, splitting, code.lattice.tree if gauge else (), link)
    return _circuit(splitting, scheduler)


def _one_step(code: GaugeCode, angle: cirq.TParamVal) -> Splitting:
    return splitting_of(KogutSusskind(code), check_time(angle, "angle"), steps=1, order=1)


def _circuit(splitting: Splitting, scheduler: Scheduler) -> cirq.Circuit:
    return cirq.Circuit.from_moments(*splitting.layer(scheduler).to_cirq())


def _check_place(name: str, place: int, count: int) -> int:
    if not count:
        raise ValueError(f"This lattice has no {name}.")
    if np.ndim(place) or place not in range(count):
        raise ValueError(f"{name} must be a number below {count}, got {place!r}.")
    return int(place)
