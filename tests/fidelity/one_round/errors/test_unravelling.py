import cirq
import dense
import numpy as np
import pytest
from random_cases import damping, random_channel

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.errors.operators import Basis
from cirq_gauge.fidelity.one_round.errors.unravelling import unravel
from cirq_gauge.noise.channels import link_channel

Z2, S3 = cg.group("Z2"), cg.group("S3")


def relaxing(rate):
    """Damping and then dephasing, whose operators span the identity though none is it."""
    first, then = cirq.kraus(cirq.amplitude_damp(rate)), cirq.kraus(cirq.phase_flip(rate))
    return cg.KrausChannel(Z2, [b @ a for a in first for b in then])


def as_map(mixture):
    group, total = mixture.basis.group, 0
    for index in np.flatnonzero(mixture.weights):
        error = mixture[int(index)]
        values = 1 if error.function is None else error.function.values
        if error.shift is None:
            matrix = values / group.order
        else:
            matrix = dense.basis_error(group, error.shift, 0) * values
        total = total + mixture.weights.flat[index] * np.kron(matrix, matrix.conj())
    return total


@pytest.mark.parametrize(
    ("group", "noise", "signed", "most"),
    [
        (Z2, cirq.amplitude_damp(1e-9), True, 2e-9),
        (Z2, cirq.amplitude_damp(0.01), True, 0.02),
        (Z2, cirq.amplitude_damp(0.9), False, 1),
        (Z2, cirq.generalized_amplitude_damp(0.3, 1e-4), None, 2e-4),
        (Z2, cirq.rx(0.004), True, 0.005),
        (Z2, cirq.X**0.5, False, 1),
        (Z2, relaxing(1e-6), False, 3e-6),
        (S3, damping(S3, 1e-5), True, 1e-4),
        (S3, random_channel(S3), False, 0.36),
        (cg.group("Q8"), cg.q8_pauli_noise(0.01, 0.02, 0.03), False, 0.18),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_parts_add_up_to_the_channel_and_errors_are_rare(group, noise, signed, most):
    errors, corrections = unravel(link_channel(noise, group), Basis(group), 40, fixed=False)
    total = as_map(errors) - (as_map(corrections) if corrections else 0)
    clean = 1 - errors.rate + (corrections.rate if corrections else 0)
    right = sum(np.kron(k, k.conj()) for k in cirq.kraus(noise))
    assert abs(total + clean * np.eye(len(right)) - right).max() < 1e-15 + 1e-9 * errors.rate
    assert errors.rate <= most + 1e-12
    assert signed in (None, corrections is not None)
