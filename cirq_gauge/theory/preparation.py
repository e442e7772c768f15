"""Circuits that prepare the states of `compare`."""

from __future__ import annotations

from collections.abc import Iterator

import cirq
import numpy as np

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge._common.progress import track
from cirq_gauge.code.variables import legs_of
from cirq_gauge.gates import FourierGate, InverseGate, MultiplyGate, PrepareGate
from cirq_gauge.gates.group_gate import without_identities
from cirq_gauge.lattice import Lattice
from cirq_gauge.networks.incidence import incidence_of, peel
from cirq_gauge.theory.states import PlaquetteState, State

MAX_AMPLITUDES = 2**20


def prepare(state: State, *, fixed: bool = False) -> cirq.Circuit:
    """Returns a circuit that takes |0...0> to a state.

    The electric vacuum on any lattice, and a plaquette state on an open 2D patch, take a few gates
    for each plaquette. Any other state takes one `PrepareGate` on all the links outside the tree,
    which holds up to 2^20 amplitudes.

    Args:
        state: A state such as `wilson_state(code)`.
        fixed: Whether to stop at the gauge-fixed state on `code.free_qudits`, before the encoder.
    """
    if not isinstance(state, State):
        raise TypeError(f"Expected a state such as cirq_gauge.wilson_state(code), got {state!r}.")
    with track("Building the circuit"):
        gates = without_identities(cirq.flatten_to_ops(_fixed_state(state)))
        encoder = [] if fixed else state.code.encode().all_operations()
        return cirq.Circuit(gates, encoder)


def _fixed_state(state: State) -> Iterator[cirq.OP_TREE]:
    code = state.code
    group = code.group
    if isinstance(state, PlaquetteState):
        uniform = np.array_equal(state.weights, np.full(group.order, abs(state.weights[0])))
        order = [] if uniform else building_order(code.lattice)
        if order is not None:
            yield from _plaquette_gates(state, order)
            return
    if code.fixed_dimension > MAX_AMPLITUDES:
        raise TooLargeError(
            f"The {state} of {code} cannot be built one plaquette at a time, and its "
            f"{group.order}^{len(code.free_qudits)} amplitudes are over the limit of "
            f"{MAX_AMPLITUDES:,} for one gate. Use a plaquette state on an open 2D patch, or the "
            "electric vacuum."
        )
    if code.free_qudits:
        amplitudes = state.fixed_vector().reshape(cirq.qid_shape(code.free_qudits))
        yield PrepareGate(group, amplitudes).on(*code.free_qudits)


def _plaquette_gates(state: PlaquetteState, order: list[tuple[int, int]]) -> Iterator[cirq.OP_TREE]:
    """Puts each plaquette's holonomy on its own link, and divides the other links out of it.

    Let the plaquette be U A, with U its own link and A a product of links already prepared:

        |A>|0>  ->  sum_P w(P) |A>|P>  ->  sum_P w(P) |A>|P / A>  =  sum_U w(U A) |A>|U>

    A link that no plaquette owns starts in the uniform superposition.
    """
    code = state.code
    group = code.group
    weigh = PrepareGate(group, state.weights / np.linalg.norm(state.weights))
    free = set(code.lattice.free_links)
    for link in sorted(free - {link for _, link in order}):
        yield FourierGate(group, inverse=True).on(code.qudits[link])
    for plaquette, link in order:
        steps = [(k, sign) for k, sign in code.lattice.plaquettes[plaquette] if k in free]
        legs = legs_of(code, steps)
        own = code.qudits[link]
        at = [qudit for qudit, _ in legs].index(own)
        yield weigh.on(own)
        for qudit, sign in legs[at + 1 :] + legs[:at]:
            yield MultiplyGate(group, inverse=sign > 0).on(qudit, own)
        _, own_sign = legs[at]
        if own_sign < 0:
            yield InverseGate(group).on(own)


def building_order(lattice: Lattice) -> list[tuple[int, int]] | None:
    """Returns the plaquettes, each with a free link that no earlier one has, if that is possible.

    It peels off plaquettes that have a link to themselves, and builds in the reverse order.
    """
    tree = np.array(lattice.tree, np.int64)
    peeled, own_links = peel(incidence_of(lattice), busy=tree, pinned=np.empty(0, np.int64))
    if len(peeled) < lattice.num_plaquettes:
        return None
    return [(plaquette, int(own_links[plaquette])) for plaquette in peeled[::-1].tolist()]
