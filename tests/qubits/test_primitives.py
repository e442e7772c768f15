import sys

import cirq
import dense
import numpy as np
import pytest
import sparse_circuits as sparse
import sympy
from random_cases import shuffled

import cirq_gauge as cg
from cirq_gauge.qubits.counts import gate_counts
from cirq_gauge.qubits.primitives import (
    COMPILED_GATES,
    SITE_GATES,
    compile_gate,
    extract_irrep,
    label_irrep,
    uniform,
)

SMALL = [cg.group(name) for name in ("Z1", "Z2", "Z3", "Z2xZ4", "S3", "Q8")]
F21 = dense.frobenius21()


def other_gates(group):
    rng = np.random.default_rng(1)
    energies, last = rng.normal(size=len(group.classes)), len(group.classes) - 1
    amplitudes = rng.normal(size=(group.order, group.order, 2)) @ [1, 1j]
    for time in (0.3, 2 * sympy.Symbol("t")):
        yield cg.MagneticPhaseGate(group, energies[group.class_of], time)
        yield cg.ElectricPhaseGate(group, energies, time)
    for inverse, state in ((False, amplitudes[0]), (True, amplitudes)):
        yield cg.FourierGate(group, inverse=inverse)
        yield cg.IrrepLabelGate(group, inverse=inverse)
        yield cg.PrepareGate(group, state / np.linalg.norm(state), inverse=inverse)
        yield cg.IrrepRotationGate(group, last, electric=inverse, inverse=inverse)
        yield cg.ClebschGordanGate(group, "left" if inverse else "right", inverse=inverse)


@pytest.mark.parametrize(
    "group",
    [
        *SMALL,
        *map(cg.group, ["Z5", "Z6", "Z100", "D16", "A5"]),
        *(shuffled(cg.group(name), seed=2) for name in ("Z6", "A4")),
        F21,
    ],
    ids=str,
)
def test_permutations_are_right_on_every_input(group):
    gates = [cg.InverseGate(group), cg.IrrepLabelGate(group)]
    for side in ("left", "right"):
        gates += [cg.MultiplyGate(group, side, inverse=inverse) for inverse in (False, True)]
        gates.append(cg.ShiftGate(group, group.order - 1, side))
    if group.order < 30:
        gates.append(cg.GaugeTransformationGate(group, group.order // 3, [1, -1]))
    for gate in gates:
        sparse.check_permutation(gate, compile_gate(gate))


@pytest.mark.parametrize(
    ("name", "left", "right", "inverse"),
    [("BT", 8, 22, 4), ("BO", 56, 56, 16), ("Sigma(36x3)", 44, 44, 17)],
)
@pytest.mark.slow("Sigma")
def test_no_more_toffolis_than_published(name, left, right, inverse):
    group = cg.group(name)
    gates = cg.MultiplyGate(group), cg.MultiplyGate(group, "right"), cg.InverseGate(group)
    for gate, most in zip(gates, (left, right, inverse), strict=True):
        sparse.check_permutation(gate, compile_gate(gate))
        assert gate_counts(gate).toffolis <= most


@pytest.mark.parametrize("group", SMALL, ids=str)
def test_gates_equal_their_matrices(group):
    for gate in other_gates(group):
        sparse.check_unitary(gate, compile_gate(gate), {"t": 0.7})


def test_complex_irreps_keep_their_side():
    gates = [cg.IrrepRotationGate(F21, 3, electric=electric) for electric in (False, True)]
    for gate in [cg.FourierGate(F21), cg.IrrepRotationGate(F21, 1), *gates]:
        sparse.check_unitary(gate, compile_gate(gate))
    assert gate_counts(cg.FourierGate(F21)).two_qubit <= 170


@pytest.mark.slow
def test_a_group_that_is_not_solvable_sorts_its_irreps():
    gate = cg.ElectricPhaseGate(cg.group("A5"), [0, 1, 2, 3, 4], 0.3)
    sparse.check_unitary(gate, compile_gate(gate))


@pytest.mark.parametrize("name", ["Z16", "Z29", "Z45"])
def test_cyclic_transforms_are_exact(name):
    gate = cg.FourierGate(cg.group(name))
    sparse.check_unitary(gate, compile_gate(gate))


@pytest.mark.parametrize("group", [*SMALL, cg.group("S4")], ids=str)
def test_uniform_sums_and_irrep_labels(group):
    words, count = cg.qubit_encoding(group).words, len(group.classes)
    vacuum = sparse.apply(uniform(group), words, np.eye(group.order)[:, :1])
    assert np.allclose(vacuum, group.order**-0.5)

    state = np.random.default_rng(2).normal(size=group.order)
    sigma, fourier = group.electric_labels[:, 0], group.fourier_matrix
    parts = fourier.conj().T @ ((sigma[:, None] == np.arange(count)) * (fourier @ state)[:, None])
    both = sparse.words_of(group, (group.order, count))
    ends, amplitudes = sparse.run_states(extract_irrep(group), both[::count], parts)
    pointer = ends % 2 ** int(both[:count].max()).bit_length()
    assert np.allclose(amplitudes * (pointer[:, None] != both[:count]), 0)
    if group.order < 10:
        start = np.kron(state, np.eye(count)[0])[:, None]
        assert np.allclose(sparse.apply(label_irrep(group), both, start).ravel(), parts.ravel())


def test_z2_is_plain_and_an_identity_is_empty():
    z2, s3 = cg.group("Z2"), cg.group("S3")
    plain = {
        cg.MultiplyGate(z2): cirq.CNOT,
        cg.FourierGate(z2): cirq.H,
        cg.ShiftGate(z2, 1): cirq.X,
    }
    for gate, known in plain.items():
        assert [op.gate for op in sparse.circuit_of(compile_gate(gate)).all_operations()] == [known]
    for gate in [
        cg.InverseGate(z2),
        cg.InverseGate(cg.group("Z2xZ2")),
        cg.ShiftGate(s3, 0),
        cg.IrrepRotationGate(s3, 0),
        cg.IrrepRotationGate(s3, 0, electric=True),
        cg.ElectricPhaseGate(s3, [0, 1, 2], 0),
        cg.ElectricPhaseGate(s3, [0, 0, 0], sympy.Symbol("t")),
    ]:
        assert not compile_gate(gate).ops, gate


def test_a_second_search_finds_the_same_circuits():
    group = cg.group("Q8")
    gates = [cg.MultiplyGate(group), cg.FourierGate(group), cg.ElectricPhaseGate(group, range(5))]
    first = list(map(compile_gate, gates))
    with pytest.MonkeyPatch.context() as patch:  # Past every cache, which other tests still need.
        for name, module in list(sys.modules.items()):
            for key, item in vars(module).items() if name.startswith("cirq_gauge.qubits") else ():
                if hasattr(item, "cache_clear"):
                    patch.setattr(module, key, item.__wrapped__)
        assert list(map(compile_gate.__wrapped__, gates)) == first


def test_every_public_gate_is_listed_as_compiled():
    public = (getattr(cg.gates, name) for name in cg.gates.__all__)
    assert {each for each in public if isinstance(each, type)} == set(COMPILED_GATES) - set(
        SITE_GATES
    )


def test_what_cannot_be_compiled_is_refused():
    with pytest.raises(TypeError, match="no circuit on qubits for"):
        compile_gate(cirq.XPowGate(dimension=3))
    with pytest.raises(cg.TooLargeError, match=r"18 qubits.*fewer links"):
        compile_gate(cg.PrepareGate(cg.group("S3"), np.full((6,) * 6, 6**-3)))
    with pytest.raises(cg.TooLargeError, match=r"A7 is too large.*on qudits"):
        extract_irrep(cg.group("A7"))
