import numpy as np
import pytest
import sparse_circuits as sparse
import sympy

import cirq_gauge as cg
from cirq_gauge.qubits.primitives import compile_gate, extract_irrep, label_irrep, uniform

SIDES = [(side, inverse) for side in ("left", "right") for inverse in (False, True)]
GROUPS = [cg.group(name) for name in ("Z1", "Z2", "Z3", "Z4", "S3", "Q8", "Z2xZ4")]


def permutation_gates(group):
    yield cg.InverseGate(group)
    for side, inverse in SIDES:
        yield cg.MultiplyGate(group, side, inverse=inverse)
        yield cg.ShiftGate(group, (group.order - 1) // (1 + inverse), side)
    yield cg.GaugeTransformationGate(group, group.order // 3, [1, -1])


def other_gates(group):
    rng = np.random.default_rng(1)
    energies, last = rng.normal(size=len(group.classes)), len(group.classes) - 1
    amplitudes = rng.normal(size=(group.order, 2)) @ [1, 1j]
    for time in (0.3, 2 * sympy.Symbol("t")):
        yield cg.MagneticPhaseGate(group, energies[group.class_of], time)
        yield cg.ElectricPhaseGate(group, energies, time)
    for inverse in (False, True):
        yield cg.FourierGate(group, inverse=inverse)
        yield cg.IrrepLabelGate(group, inverse=inverse)
        yield cg.PrepareGate(group, amplitudes / np.linalg.norm(amplitudes), inverse=inverse)
        yield cg.IrrepRotationGate(group, last, electric=inverse, inverse=inverse)
        yield cg.ClebschGordanGate(group, *SIDES[3 * inverse][:1], inverse=inverse)


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_permutations_are_right_on_every_input(group):
    for gate in permutation_gates(group):
        sparse.check_permutation(gate, compile_gate(gate))


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_gates_equal_their_matrices(group):
    for gate in other_gates(group):
        sparse.check_unitary(gate, compile_gate(gate), {"t": 0.7})


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_uniform_sums_and_irrep_labels(group):
    words, count = cg.qubit_encoding(group).words, len(group.classes)
    vacuum = sparse.apply(uniform(group), words, np.eye(group.order)[:, :1])
    assert np.allclose(vacuum, group.order**-0.5)

    state = np.random.default_rng(2).normal(size=group.order)
    sigma, fourier = group.electric_labels[:, 0], group.fourier_matrix
    parts = fourier.conj().T @ ((sigma[:, None] == np.arange(count)) * (fourier @ state)[:, None])
    both = sparse.words_of(group, (group.order, count))
    start = np.kron(state, np.eye(count)[0])[:, None]
    assert np.allclose(sparse.apply(label_irrep(group), both, start).ravel(), parts.ravel())

    ends, amplitudes = sparse.run_states(extract_irrep(group), both[::count], parts)
    pointer = ends % 2 ** (count - 1).bit_length()
    assert np.allclose(amplitudes * (pointer[:, None] != sparse.words_of(group, [count])), 0)
