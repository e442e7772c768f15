"""Bonds, truncation, seeds and errors."""

import cirq
import numpy as np
import pytest
import sympy

import cirq_gauge as cg
from cirq_gauge._common.limits import TooLargeError


def scrambler(count, depth, seed=1):
    rng, qubits = np.random.RandomState(seed), cirq.LineQubit.range(count)
    pairs = [qubits[i : i + 2] for layer in range(depth) for i in range(layer % 2, count - 1, 2)]
    gates = (cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=rng)) for _ in pairs)
    return cirq.Circuit(gate.on(*pair) for gate, pair in zip(gates, pairs, strict=True))


@pytest.mark.parametrize("limit", [{"max_bond": 2}, {"max_bond": 12}, {"cutoff": 1e-3}], ids=str)
def test_truncation_is_reported(limit):
    circuit, simulator = scrambler(10, 8), cg.TensorNetworkSimulator(**limit)
    with pytest.warns(cg.TruncationWarning):
        result = simulator.simulate(circuit)
    actual = abs(np.vdot(circuit.final_state_vector(), result.final_state_vector)) ** 2
    estimate = result.fidelity_estimate
    assert estimate.interval[0] <= actual < 0.995
    assert np.log(estimate.value) == pytest.approx(np.log(actual), rel=0.3)
    assert np.linalg.norm(result.final_state_vector) == pytest.approx(1)
    assert result.largest_bond <= limit.get("max_bond", 31)

    with pytest.warns(cg.TruncationWarning):
        simulator.run(circuit + cirq.measure(*circuit.all_qubits()))
    assert simulator.fidelity_estimate.value == pytest.approx(estimate.value)
    later = cg.TensorNetworkSimulator()
    with pytest.warns(cg.TruncationWarning):
        assert later.simulate(cirq.Circuit(), initial_state=result).fidelity_estimate == estimate
    later.simulate(circuit)
    assert later.fidelity_estimate.method == "exact"


def test_a_shuffled_line_is_put_in_order():
    qubits = list(np.random.default_rng(1).permutation(cirq.LineQubit.range(80)))
    circuit = cirq.Circuit(cirq.H.on_each(qubits), map(cirq.CZ, qubits, qubits[1:]))
    result = cg.TensorNetworkSimulator().simulate(circuit)
    assert result.largest_bond == 2
    stabiliser = cirq.Z(qubits[39]) * cirq.X(qubits[40]) * cirq.Z(qubits[41])
    assert result.expectation(stabiliser) == pytest.approx(1)
    assert result.amplitude(2**80 - 1) == pytest.approx(-(2.0**-40), rel=1e-9, abs=0)
    with pytest.raises(TooLargeError, match="amplitude"):
        _ = result.final_state_vector


@pytest.mark.parametrize("per_site", [False, True])
@pytest.mark.parametrize("shape", [(9, 1), (1, 9)])
def test_ancillae_keep_a_ladders_bonds_small(shape, per_site):
    code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic(shape))
    simulator = cg.TensorNetworkSimulator(seed=1, gauge_frame=False)
    prepare = cg.prepare(cg.wilson_state(code))
    errors = cg.IrrepRotationGate(code.group, 1).on_each(code.qudits[3], code.qudits[-1])
    correct = code.correct("med", rounds=2, per_site=per_site)
    result = simulator.simulate(cirq.Circuit(prepare, errors, correct))
    assert result.largest_bond <= 27
    assert abs(result.overlap(simulator.simulate(prepare))) == pytest.approx(1)


def test_measurements_shrink_bonds():
    qubits = cirq.LineQubit.range(8)
    ghz = cirq.Circuit(cirq.H(qubits[0]), map(cirq.CNOT, qubits, qubits[1:]))
    result = cg.TensorNetworkSimulator(seed=1).simulate(ghz + cirq.measure(qubits[3]))
    assert result.to_quimb().max_bond() == 1


def test_large_digits_and_initial_states():
    qudits = cirq.LineQid.for_qid_shape((300, 2))
    shift = cg.ShiftGate(cg.group("Z300"), 299).on(qudits[0])
    circuit, simulator = cirq.Circuit(shift, cirq.I(qudits[1])), cg.TensorNetworkSimulator()
    result = simulator.run(circuit + cirq.measure(qudits, key="m"))
    assert result.records["m"].tolist() == [[[299, 0]]]
    assert simulator.sample_from_amplitudes(circuit, None, 1, 5) == {598: 5}
    for start in (11, [5, 1]):
        assert simulator.simulate(circuit, initial_state=start).amplitude([4, 1]) == 1
    plus = cirq.KET_PLUS(qudits[1])
    result = simulator.simulate(cirq.Circuit(cirq.H(qudits[1])), initial_state=plus)
    assert result.amplitude(0) == pytest.approx(1)


def test_same_seed_same_result():
    circuit = scrambler(5, 3).with_noise(cirq.amplitude_damp(0.1))
    circuit += cirq.measure(cirq.LineQubit.range(5), key="m")
    runs = [cg.TensorNetworkSimulator(seed=seed).run(circuit, None, 10) for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_a_bond_that_outgrows_memory_is_refused(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.001")
    with pytest.raises(TooLargeError, match="Set max_bond"):
        cg.TensorNetworkSimulator().simulate(scrambler(16, 12))


@pytest.mark.parametrize("method", ["run", "simulate"])
def test_a_qudit_that_outgrows_memory_is_refused(method):
    circuit = cirq.Circuit(cirq.measure(cirq.LineQid(0, 10**12)))
    with pytest.raises(TooLargeError, match="qudit of dimension 1000000000000"):
        getattr(cg.TensorNetworkSimulator(), method)(circuit)


class Opaque(cirq.Gate):
    def _num_qubits_(self):
        return 1


A, B = cirq.LineQubit.range(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.simulate(cirq.Circuit(Opaque().on(A))), "cannot run .*Opaque"),
        (lambda s: s.simulate(cirq.Circuit(cirq.X(A) ** sympy.Symbol("t"))), "not specified: t"),
        (lambda s: s.run(cirq.Circuit(cirq.X(A))), "no measurements"),
        (lambda s: s.run(cirq.Circuit(cirq.measure(A)), repetitions=-1), "repetitions must"),
        (lambda s: s.simulate(cirq.Circuit(cirq.X(A)), initial_state=2), "basis state"),
        (lambda s: s.simulate(cirq.Circuit(cirq.X(A)), initial_state=[1, 1]), "norm 1"),
        (lambda s: s.simulate(cirq.Circuit(cirq.X(A))).expectation(cirq.Z(B)), "not simulated"),
        (lambda s: s.simulate(cirq.Circuit(cirq.X(A))).expectation(np.eye(3), [A]), r"\(2, 2\)"),
        (lambda s: s.simulate(cirq.Circuit(cirq.X(A))).expectation(np.eye(2)), "its qudits"),
        (lambda s: type(s)(max_bond=0), "max_bond must"),
        (lambda s: type(s)(cutoff=np.nan), "cutoff must"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(cg.TensorNetworkSimulator())
