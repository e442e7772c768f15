"""Ready-made channels: biased noise and the paper's two hardware models."""

from __future__ import annotations

import functools
from typing import Literal

import cirq
import numpy as np

from cirq_gauge import groups
from cirq_gauge._common.limits import check_probability, check_rates
from cirq_gauge.gates.group_gate import check_group
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.noise.channels import DiagonalChannel, KrausChannel


def biased_noise(group: FiniteGroup, eps: float, eps_c: float) -> DiagonalChannel:
    """Returns noise with total rate `eps`, of which `eps_c` is correctable.

    `eps_c` is spread evenly over the Gamma operators of the non-trivial irreps, and `eps - eps_c`
    over the operators L_g Gamma with g not the identity.
    """
    eps, eps_c = check_rates(eps, eps_c)
    others = other_states(group)
    weights = np.full((group.order,) * 2, (eps - eps_c) / (group.order * others))
    weights[0] = eps_c / others
    weights[0, 0] = 1 - eps
    return DiagonalChannel(group, weights)


def clock_phase_noise(
    group: FiniteGroup,
    p_clock: float,
    p_phase: float,
    *,
    encoding: Literal["group", "electric"] = "group",
) -> DiagonalChannel:
    """Returns independent clock and phase shifts on the qudit that holds a Z_N link.

    Args:
        group: Z_N.
        p_clock: The probability of a clock shift, by any non-zero amount.
        p_phase: The probability of a phase shift, likewise.
        encoding: Which basis of the link is the qudit's computational one. Phase shifts are
            correctable in the group basis, and clock shifts in the electric one. The channel
            returned always acts on group elements, as every circuit here does.
    """
    if check_group(group) != groups.group(f"Z{group.order}"):
        raise ValueError(f"Clock and phase noise is for Z_N, got {group}. Try biased_noise.")
    if encoding not in ("group", "electric"):
        raise ValueError(f"encoding must be 'group' or 'electric', got {encoding!r}.")
    others = other_states(group)
    clock, phase = (
        np.r_[1 - rate, np.full(others, rate / others)]
        for rate in (check_probability("p_clock", p_clock), check_probability("p_phase", p_phase))
    )
    weights = np.outer(clock, phase)
    return DiagonalChannel(group, weights if encoding == "group" else weights.T)


def q8_pauli_noise(p_x: float, p_y: float, p_z: float) -> KrausChannel:
    """Returns one Pauli error on one of the three qubits that hold a link of Q8.

    The qubits |abc> hold the element (-1)^a i^b j^c. Each rate is per qubit, so
    eps = 3 (p_x + p_y + p_z) and eps_c = 3 p_z.
    """
    rates = [check_probability(*rate) for rate in (("p_x", p_x), ("p_y", p_y), ("p_z", p_z))]
    eps = check_probability("3 (p_x + p_y + p_z)", round(3 * sum(rates), 14))
    operators = [np.sqrt(1 - eps) * np.eye(8)]
    for pauli, rate in zip((cirq.X, cirq.Y, cirq.Z), rates, strict=True):
        if rate == 0:
            continue
        for qubit in range(3):
            factors = [cirq.unitary(pauli if q == qubit else cirq.I) for q in range(3)]
            operators.append(np.sqrt(rate) * functools.reduce(np.kron, factors))
    return KrausChannel(groups.group("Q8"), operators)


def other_states(group: FiniteGroup) -> int:
    """Returns the number of elements besides the identity, or raises if there is none."""
    if check_group(group).order == 1:
        raise ValueError("A link of the trivial group has one state and no errors.")
    return group.order - 1
