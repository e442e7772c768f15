"""Circuits that prepare the states of `compare`."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge._common.progress import track
from cirq_gauge.code.links import (
    charge_at,
    check_fixed,
    is_pure,
    matter_at,
    site_registers,
    stored_qudits,
)
from cirq_gauge.code.variables import legs_of
from cirq_gauge.gates import FourierGate, InverseGate, MultiplyGate, PrepareGate
from cirq_gauge.gates.group_gate import without_identities
from cirq_gauge.gates.matter import transformation_gate
from cirq_gauge.lattice import Lattice
from cirq_gauge.networks.incidence import incidence_of, peel
from cirq_gauge.theory.stars import stored_legs
from cirq_gauge.theory.states import FluxState, PlaquetteState, State

MAX_AMPLITUDES = 2**20


def prepare(state: State, *, fixed: bool | str = False) -> cirq.Circuit:
    """Returns a circuit that takes |0...0> to a state.

    The electric vacuum, and a string in an irrep of dimension 1, take gates on single qudits only.
    Any other string adds a two-qudit gate for its charges and one for each link. A plaquette state
    on an open 2D patch takes a few gates for each plaquette. Any other state is prepared with the
    gauge fixed, by one `PrepareGate` of up to 2^20 amplitudes, or if it is a product there by one
    for each qudit. With matter or charges, a product on all the qudits needs no encoder either.

    Args:
        state: A state such as `wilson_state(code)`.
        fixed: True or `"unitary"` gives `state.fixed_vector(fixed)`, without the encoder.
    """
    if not isinstance(state, State):
        raise TypeError(f"Expected a state such as cirq_gauge.wilson_state(code), got {state!r}.")
    code = state.code
    fixed = check_fixed(code, fixed)
    if isinstance(state, PlaquetteState) and (state.weights == abs(state.weights[0])).all():
        state = FluxState(code)
    with track("Building the circuit"):
        if isinstance(state, FluxState):
            return cirq.Circuit(without_identities(_flux_gates(state, fixed)))
        if not (fixed or is_pure(code)) and (factors := _encoded_factors(state)):
            gates = [PrepareGate(code.group, factor).on(qudit) for qudit, factor in factors.items()]
            return cirq.Circuit(without_identities(gates))
        gates = without_identities(cirq.flatten_to_ops(_fixed_state(state, fixed or True)))
        encoder = [] if fixed else code.encode().all_operations()
        return cirq.Circuit(gates, encoder)


def _flux_gates(state: FluxState, fixed: bool | str) -> Iterator[cirq.Operation]:
    """Makes each link and site neutral, and turns one end of a singlet by D(U) along the path."""
    code = state.code
    group = code.group
    code._require_operations()
    uniform = FourierGate(group, inverse=True)
    yield from map(uniform.on, code.free_qudits if fixed is True else code.qudits)
    for site in range(code.lattice.num_sites if code.matter and fixed != "unitary" else 0):
        rep, qudit = matter_at(code, site)
        gate: cirq.Gate = uniform
        if rep.kind == "even fermions":  # Without a gate, a simulator would leave this qudit out.
            gate = cirq.IdentityGate(qid_shape=(rep.dimension,))
        elif rep.kind == "odd fermions":
            gate = cirq.X if rep.dimension == 2 else PrepareGate(group, rep.neutral_state)
        yield gate.on(qudit)  # type: ignore[arg-type]
    if state.path:
        first, second = (charge_at(code, site) for site in code.charges)
        if first.qudits:
            yield PrepareGate(group, state.singlet).on(*first.qudits, *second.qudits)
        for qudit, sign in reversed(stored_legs(code, fixed, state.path)):
            turn = transformation_gate(first.representation, inverse=sign < 0)
            yield turn.on(qudit, *first.qudits)


def _fixed_state(state: State, fixed: bool | str) -> Iterator[cirq.OP_TREE]:
    code = state.code
    group = code.group
    order = building_order(code.lattice) if isinstance(state, PlaquetteState) else None
    if isinstance(state, PlaquetteState) and order is not None:
        yield from _plaquette_gates(state, order)
        return
    qudits = stored_qudits(code, fixed)
    if (size := math.prod(cirq.qid_shape(qudits))) > MAX_AMPLITUDES:
        count = f"{group.order}^{len(qudits)}" if is_pure(code) else f"{size:,}"
        instead = "a plaquette state on an open 2D patch" if is_pure(code) else "a string state"
        raise TooLargeError(
            f"The {state} of {code} cannot be built one plaquette at a time, and its "
            f"{count} amplitudes are over the limit of {MAX_AMPLITUDES:,} for one gate. Use "
            f"{instead}, or the electric vacuum."
        )
    if qudits:
        amplitudes = state.fixed_vector(fixed).reshape(cirq.qid_shape(qudits))
        if factors := _factors(amplitudes):
            yield [PrepareGate(group, f).on(q) for f, q in zip(factors, qudits, strict=True)]
        else:
            yield PrepareGate(group, amplitudes).on(*qudits)


def _encoded_factors(state: State) -> dict[cirq.Qid, np.ndarray]:
    """Returns the state of each qudit if the encoded state is a product, or else none.

    It is one if the gauge-fixed state is, and every gauge transformation only rephases each factor.
    """
    code, qudits = state.code, stored_qudits(state.code, True)
    if not qudits or code.fixed_dimension > MAX_AMPLITUDES:
        return {}
    amplitudes = state.fixed_vector().reshape(cirq.qid_shape(qudits))
    lines = _factors(amplitudes) if len(qudits) > 1 else [amplitudes]
    if not lines:
        return {}
    factors = dict(zip(qudits, lines, strict=True))
    orbits = [(factors[link], factors[link][code.group.table]) for link in code.free_qudits]
    for rep, qudit in site_registers(code):
        if qudit is not None:
            factor = factors[qudit]
            orbits.append(
                (factor, factor[code.group.table] if rep.kind == "higgs" else rep.matrices @ factor)
            )
    if any(abs(abs(orbit @ factor.conj()) - 1).max() > 1e-13 for factor, orbit in orbits):
        return {}
    for link in code.lattice.tree:  # Its factor shows where it varies and the free links do not.
        rows = state._vector((link,)).reshape(code.group.order, -1)
        line = rows @ rows[0].conj()
        factors[code.qudits[link]] = line / np.linalg.norm(line)
    return factors


def _factors(amplitudes: np.ndarray) -> list[np.ndarray]:
    """Returns the state of each of several qudits if the amplitudes are a product, or else none."""
    peak: tuple[Any, ...] = np.unravel_index(abs(amplitudes).argmax(), amplitudes.shape)
    lines = [amplitudes[(*peak[:i], slice(None), *peak[i + 1 :])] for i in range(len(peak))]
    factors = [line / np.linalg.norm(line) for line in lines]
    product = functools.reduce(np.multiply.outer, factors)
    phase = amplitudes[peak] / product[peak]
    if len(factors) == 1 or np.linalg.norm(amplitudes - phase * product) > 1e-12:
        return []
    return [phase * factors[0], *factors[1:]]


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
