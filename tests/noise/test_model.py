import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg

Z3 = cg.group("Z3")
A, B = LINKS = cirq.LineQid.range(2, dimension=3)
ANCILLA, POINTER = cirq.NamedQid("ancilla", 3), cirq.NamedQid("pointer", 2)
IDLE, GATE, SPARE = (cg.biased_noise(Z3, eps, eps / 2) for eps in (0.1, 0.2, 0.3))
MODEL = cg.GaugeNoiseModel(LINKS, idle=IDLE, gate=GATE, ancilla=SPARE)
FOURIER, MULTIPLY = cg.FourierGate(Z3), cg.MultiplyGate(Z3)


def density(circuit, noise=None):
    simulator = cirq.DensityMatrixSimulator(noise=noise, seed=1)
    return simulator.simulate(circuit).final_density_matrix


def test_each_kind_of_noise_lands_where_it_should():
    circuit = cirq.Circuit.from_moments(
        FOURIER(A), [MULTIPLY(A, ANCILLA), cirq.X(POINTER)], SPARE(B), cirq.reset(ANCILLA)
    )
    expected = cirq.Circuit(
        [FOURIER(A), GATE(A), IDLE(B)],
        [MULTIPLY(A, ANCILLA), cirq.X(POINTER), GATE(A), SPARE(ANCILLA), IDLE(B)],
        SPARE(B),
        [cirq.reset(ANCILLA), SPARE(ANCILLA), IDLE(A), IDLE(B)],
    )
    assert np.allclose(density(circuit.with_noise(MODEL)), density(expected), atol=1e-6)
    cirq.testing.assert_json_roundtrip_works(MODEL)
    cirq.testing.assert_equivalent_repr(MODEL, setup_code="import cirq, cirq_gauge")


def test_the_density_matrix_simulator_adds_no_idle_moments():
    circuit = cirq.Circuit.from_moments([cirq.measure(A), FOURIER(B)], FOURIER(A), FOURIER(B))
    assert np.allclose(density(circuit, MODEL), density(circuit.with_noise(MODEL)), atol=1e-6)


def test_noise_reaches_into_subcircuits_and_follows_controls():
    model, other = cg.GaugeNoiseModel(LINKS, gate=GATE), cirq.NamedQid("other", 3)
    inner = cirq.FrozenCircuit(FOURIER(other), MULTIPLY(other, B))
    circuit = cirq.Circuit(
        cirq.CircuitOperation(inner, repetitions=-2, qubit_map={other: A}),
        cirq.measure(POINTER, key="zero"),
        FOURIER(A).with_classical_controls("zero"),
    )
    once = [MULTIPLY(A, B) ** -1, GATE(A), GATE(B), FOURIER(A) ** -1, GATE(A)]
    expected = cirq.Circuit(once, once, cirq.I(POINTER))
    assert np.allclose(density(circuit.with_noise(model)), density(expected), atol=1e-6)


@pytest.mark.parametrize("simulator", [cirq.Simulator, cg.TensorNetworkSimulator])
@pytest.mark.slow("Tensor")
def test_readout_errors_come_at_their_rate(simulator):
    code = cg.GaugeCode(Z3, dense.two_links())
    model = cg.GaugeNoiseModel(code.qudits, readout=0.4)
    circuit = cirq.Circuit(code.encode(), cirq.CircuitOperation(code.measure().freeze()))
    charges = cg.read_syndromes(code, simulator(noise=model, seed=1).run(circuit, repetitions=150))
    assert np.allclose(np.bincount(charges.ravel()) / charges.size, [0.6, 0.2, 0.2], atol=0.09)


def test_the_gates_that_a_decoder_chooses_are_noisy():
    code = cg.GaugeCode(Z3, dense.two_links())
    noisy = code.correct("tree").with_noise(cg.GaugeNoiseModel(code.qudits, gate=GATE))
    (recovery,) = (op for op in noisy.all_operations() if isinstance(op, cg.Recovery))
    recovery = cirq.read_json(json_text=cirq.to_json(recovery.with_qubits(B, ANCILLA)))
    expected = [
        [op, GATE.on_each(op.qubits)]
        for op in code.transport([0]).transform_qubits({A: B, B: ANCILLA}).all_operations()
    ]
    start = [cirq.measure(A, key=f"charge_{site}") for site in (0, 1)]
    actual = density(cirq.Circuit(start, recovery))
    assert np.allclose(actual, density(cirq.Circuit(start, expected)), atol=1e-6)
    assert not np.allclose(
        actual, density(cirq.Circuit(start, recovery._replace(noise_model=None)))
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"idle": cirq.bit_flip(0.1)}, "links have dimension 3"),
        ({"gate": 0.1}, "must be a Cirq channel"),
        ({"readout": 1.5}, r"in \[0, 1\]"),
        ({"links": Z3}, "code.qudits"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cg.GaugeNoiseModel(**{"links": LINKS} | options)


def test_the_misreading_of_a_huge_qudit_is_refused():
    circuit = cirq.Circuit(cirq.measure(A, cirq.NamedQid("counter", 10**9), key="m"))
    with pytest.raises(cg.TooLargeError, match="readout error of a qudit of dimension 1,000,"):
        circuit.with_noise(cg.GaugeNoiseModel(LINKS, readout=0.1))
