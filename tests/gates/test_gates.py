import itertools
import pickle
import re
import tracemalloc

import cirq
import dense
import numpy as np
import pytest
import sympy

import cirq_gauge as cg

Z2, S3, F21 = cg.group("Z2"), cg.group("S3"), dense.frobenius21()
T = sympy.Symbol("t")


def every_gate(group):
    top, rng = len(group.classes) - 1, np.random.default_rng(0)
    amplitudes = cirq.testing.random_superposition(group.order**2, random_state=1)
    return [
        cg.InverseGate(group),
        cg.MultiplyGate(group, "left"),
        cg.MultiplyGate(group, "right", inverse=True),
        cg.ShiftGate(group, min(2, top)),
        cg.ShiftGate(group, min(2, top), "right"),
        cg.FourierGate(group),
        cg.IrrepRotationGate(group, 1),
        cg.IrrepRotationGate(group, top),
        cg.IrrepRotationGate(group, top, electric=True),
        cg.ClebschGordanGate(group, "left"),
        cg.ClebschGordanGate(group, "right"),
        cg.GaugeTransformationGate(group, 1, (1, -1)),
        cg.IrrepLabelGate(group),
        cg.MagneticPhaseGate(group, group.characters[top].real, 0.3),
        cg.ElectricPhaseGate(group, rng.random(top + 1), 0.3),
        cg.PrepareGate(group, amplitudes.reshape(group.order, -1)),
    ]


def matrix_of(shape, image):
    """The matrix that sends each basis state to `image(*digits)`."""
    matrix = np.zeros(shape * 2)
    for digits in np.ndindex(shape):
        matrix[(*image(*digits), *digits)] = 1
    return matrix.reshape(np.prod(shape), -1)


@pytest.mark.parametrize("gate", every_gate(S3), ids=str)
def test_protocols(gate):
    cirq.testing.assert_implements_consistent_protocols(
        gate,
        exponents=(-1, 0.5, 2 * T),
        setup_code="import cirq, cirq_gauge, sympy",
        ignore_decompose_to_default_gateset=True,
    )


@pytest.mark.parametrize("gate", every_gate(F21), ids=str)
def test_custom_group_gates_invert_and_round_trip(gate):
    unitary = cirq.unitary(gate)
    assert np.allclose(cirq.unitary(cirq.inverse(gate)) @ unitary, np.eye(len(unitary)))
    cirq.testing.assert_json_roundtrip_works(gate)
    cirq.testing.assert_equivalent_repr(gate, setup_code="import cirq_gauge")
    assert pickle.loads(pickle.dumps(gate)) == gate


def test_equality_and_hash():
    tester = cirq.testing.EqualsTester()
    for group in (S3, cg.group("D4")):
        for pair in zip(every_gate(group), every_gate(group), strict=True):
            tester.add_equality_group(*pair)
    tester.add_equality_group(cg.InverseGate(cg.group("Z6")))


def test_permutations_follow_their_definitions():
    n, table, inverse = F21.order, F21.table, F21.inverse
    cases = {
        cg.InverseGate(F21): lambda u: (inverse[u],),
        cg.ShiftGate(F21, 5): lambda u: (table[5, u],),
        cg.ShiftGate(F21, 5, "right"): lambda u: (table[u, 5],),
        cg.MultiplyGate(F21): lambda g, u: (g, table[g, u]),
        cg.MultiplyGate(F21, "right"): lambda g, u: (g, table[u, g]),
        cg.MultiplyGate(F21, inverse=True): lambda g, u: (g, table[inverse[g], u]),
        cg.GaugeTransformationGate(F21, 5, [1, -1]): lambda u, v: (
            table[5, u],
            table[v, inverse[5]],
        ),
    }
    for gate, image in cases.items():
        assert np.array_equal(cirq.unitary(gate), matrix_of((n,) * gate.num_qubits(), image)), gate


def test_rotation_is_the_sum_of_gamma_daggers():
    for sigma, irrep in enumerate(F21.irreps):
        eye = np.eye(irrep.dim)
        expected = sum(
            np.kron(cg.gamma_operator(F21, sigma, m, n).conj().T, np.outer(eye[n], eye[m]))
            for m, n in np.ndindex(eye.shape)
        )
        actual = cirq.unitary(cg.IrrepRotationGate(F21, sigma))
        assert np.allclose(actual, expected / np.sqrt(irrep.dim))


def test_phases_are_diagonal_in_their_bases():
    energies, fourier = np.arange(5.0), cirq.unitary(cg.FourierGate(F21))
    electric = fourier @ cirq.unitary(cg.ElectricPhaseGate(F21, energies, 0.4)) @ fourier.conj().T
    assert np.allclose(electric, np.diag(np.exp(-0.4j * energies[F21.electric_labels[:, 0]])))
    symbolic = cg.MagneticPhaseGate(F21, energies[F21.class_of], T) ** 2
    cirq.testing.assert_json_roundtrip_works(symbolic)
    magnetic = cirq.unitary(cirq.resolve_parameters(symbolic, {"t": 0.2}))
    assert np.allclose(magnetic, np.diag(np.exp(-0.4j * energies[F21.class_of])))


@pytest.mark.parametrize("first", [0, 1, 0.5j])
def test_prepare_gate_makes_its_state_with_its_phase(first):
    vector = np.array([first, 1 - abs(first), 0, 1e-9j, 0, 0])
    vector /= np.linalg.norm(vector)
    assert np.allclose(cirq.unitary(cg.PrepareGate(S3, vector))[:, 0], vector, atol=1e-14)


@pytest.mark.parametrize("gate", every_gate(S3), ids=str)
def test_gates_apply_in_any_memory_layout(gate):
    rng, shape = np.random.default_rng(2), (*cirq.qid_shape(gate), 2, 3)
    matrix = cirq.unitary(gate).reshape(shape[:-2] * 2)
    axes = range(gate.num_qubits())
    for order in itertools.permutations(range(len(shape))):
        stored = rng.normal(size=np.take(shape, order)) + 0j
        state = stored.transpose(np.argsort(order))
        expected = cirq.targeted_left_multiply(matrix, state, list(axes))
        buffer = np.empty_like(state) if order[0] else np.empty(shape, complex)
        actual = cirq.apply_unitary(gate, cirq.ApplyUnitaryArgs(state, buffer, axes))
        assert np.allclose(actual, expected)


def test_a_large_multiplication_builds_no_matrix():
    group = cg.group("S6")
    a, b = cirq.LineQid.range(2, dimension=720)
    circuit = cirq.Circuit(
        cg.ShiftGate(group, 100).on(a),
        cg.ShiftGate(group, 333).on(b),
        cg.MultiplyGate(group).on(a, b),
    )
    tracemalloc.start()
    state = cirq.Simulator().simulate(circuit).final_state_vector
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert state[720 * 100 + group.table[100, 333]] == 1
    assert peak < 20 * state.nbytes


@pytest.mark.parametrize("simulator", [cirq.Simulator, cirq.DensityMatrixSimulator])
def test_irrep_measurement_keeps_m_and_n_coherent(simulator):
    register, pointer = cirq.LineQid.for_qid_shape((6, 3))
    vector = cirq.testing.random_superposition(6, random_state=3)
    circuit = cirq.Circuit(
        cg.PrepareGate(S3, vector).on(register), cg.measure_irrep(S3, register, pointer, key="s")
    )
    seen = set()
    for seed in range(12):
        result = simulator(seed=seed).simulate(circuit)
        (sigma,) = result.measurements["s"]
        kept = np.kron(vector * (S3.electric_labels[:, 0] == sigma), [1, 0, 0])
        state = getattr(result, "final_state_vector", None)
        state = result.final_density_matrix if state is None else np.outer(state, state.conj())
        assert np.allclose(state, np.outer(kept, kept.conj()) / np.vdot(kept, kept), atol=1e-5)
        seen.add(sigma)
    assert 2 in seen


def test_diagram():
    a, b, p = cirq.LineQid.for_qid_shape((6, 6, 3))
    circuit = cirq.Circuit(
        cg.FourierGate(S3, inverse=True).on(a),
        cg.MultiplyGate(S3, "right", inverse=True).on(a, b),
        cg.InverseGate(S3).on(a),
        cg.IrrepLabelGate(S3).on(b, p),
        cg.ElectricPhaseGate(S3, [0, 1, 2], T).on(b),
    )
    cirq.testing.assert_has_diagram(
        circuit,
        """
0 (d=6): ───F^-1───g─────────Inv─────────────
                   │
1 (d=6): ──────────Rmul^-1───irrep────E(t)───
                             │
2 (d=3): ────────────────────+irrep──────────
""",
    )


def test_diagrams_name_irreps_by_dimension_and_borrow_no_symbol_of_cirq():
    def stems(gates):
        infos = filter(None, (cirq.circuit_diagram_info(gate, default=None) for gate in gates))
        wires = (wire for info in infos for wire in info.wire_symbols)
        return {re.split(r"[\[(]", wire)[0] for wire in wires}

    theirs = [gate for gate in vars(cirq).values() if isinstance(gate, cirq.Gate)]
    theirs += [cirq.ResetChannel(), cirq.MeasurementGate(1, "m"), cirq.depolarize(0.1)]
    assert {"R", "T", "@"} <= stems(theirs)
    assert not stems([*every_gate(S3), cg.biased_noise(S3, 0.1, 0.1)]) & stems(theirs)
    rotation = cg.IrrepRotationGate(cg.group("BT"), 6)
    assert cirq.circuit_diagram_info(rotation).wire_symbols == ("g", "U[3]")


@pytest.mark.parametrize("form", [cirq.unitary, cirq.kraus, cirq.mixture])
def test_a_huge_matrix_is_refused(form, monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "1")
    group = cg.group("Z200")
    for gate in (
        cg.MultiplyGate(group),
        cg.MultiplyGate(group).controlled(),
        cg.ClebschGordanGate(group),
        cg.IrrepRotationGate(group, 1, electric=True),
        cg.GaugeTransformationGate(S3, 1, [1] * 70),
        cg.PrepareGate(S3, cirq.one_hot(shape=(6,) * 6, dtype=complex)),
    ):
        for action in (gate, gate.on(*cirq.LineQid.for_gate(gate))):
            with pytest.raises(cg.TooLargeError, match="TensorNetworkSimulator"):
                form(action)


@pytest.mark.parametrize("gate", every_gate(Z2), ids=str)
def test_what_claims_to_be_clifford_runs_in_the_clifford_simulator(gate):
    qubits = cirq.LineQubit.range(gate.num_qubits())
    circuit = cirq.Circuit(cirq.H.on_each(qubits), cirq.S(qubits[-1]), cirq.H(qubits[-1]))
    circuit += gate.on(*qubits)
    if isinstance(gate, cg.MagneticPhaseGate | cg.ElectricPhaseGate | cg.PrepareGate):
        assert not cirq.has_stabilizer_effect(gate)
    else:
        assert cirq.has_stabilizer_effect(gate)
        state = cirq.CliffordSimulator().simulate(circuit).final_state.state_vector()
        assert np.allclose(state, circuit.final_state_vector())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cg.MultiplyGate(S3).on(*cirq.LineQubit.range(2)), r"\(6, 6\), got \(2, 2\)"),
        (lambda: cg.FourierGate(S3).on(*cirq.LineQid.range(2, dimension=6)), r"dimensions \(6,\)"),
        (lambda: cg.MultiplyGate(S3).on(*[cirq.LineQid(0, 6)] * 2), "Duplicate"),
        (lambda: cg.MultiplyGate(S3, "up"), "'left' or 'right'"),
        (lambda: cg.FourierGate("S3"), "Expected a group"),
        (lambda: cg.ShiftGate(S3, 6), "elements 0 to 5"),
        (lambda: cg.IrrepRotationGate(S3, 3), "irreps 0 to 2"),
        (lambda: cg.GaugeTransformationGate(S3, 1, [0]), "signs must"),
        (lambda: cg.MagneticPhaseGate(S3, range(6)), "class function"),
        (lambda: cg.MagneticPhaseGate(F21, F21.characters[1]), "must be real"),
        (lambda: cg.ElectricPhaseGate(S3, [0, 1]), "one for each irrep"),
        (lambda: cg.ElectricPhaseGate(S3, [0, 1, 2], np.nan), "finite real"),
        (lambda: cg.PrepareGate(S3, np.ones(6)), "norm 1"),
        (lambda: cg.gamma_operator(S3, 2, 2, 0), "indices below 2"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1e308, 1e308j, np.inf, np.nan])
def test_huge_amplitudes_are_refused_with_no_warning(size):
    with pytest.raises(ValueError, match="norm 1"):
        cg.PrepareGate(S3, np.full(6, size))


def test_powers_of_a_shift_and_approximate_equality():
    group = cg.group("A4")
    shift = cg.ShiftGate(group, 1)
    for power in (0, 2, -2, 5.0):
        assert np.allclose(
            cirq.unitary(shift**power), np.linalg.matrix_power(cirq.unitary(shift), int(power))
        )
    noise = cg.biased_noise(group, 0.1, 0.05)
    assert cirq.approx_eq(noise, cg.biased_noise(group, 0.1 + 1e-12, 0.05))
    assert not cirq.approx_eq(noise, cg.biased_noise(group, 0.11, 0.05))


@pytest.mark.parametrize("time", [1e308, 10**400])
def test_a_time_that_overflows_is_refused(time):
    with pytest.raises(ValueError, match="largest floating-point"):
        cirq.unitary(cg.ElectricPhaseGate(cg.group("Z3"), [0, 3, 3], time))
