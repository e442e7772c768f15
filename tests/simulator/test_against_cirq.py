"""Seeded random circuits on mixed qudits, in our simulator and in Cirq's."""

import collections

import cirq
import numpy as np
import pytest
import scipy.stats
import sympy
from dense import Kraus

import cirq_gauge as cg


def random_gate(rng, qudits):
    shape = cirq.qid_shape(qudits)
    matrix = cirq.testing.random_unitary(np.prod(shape), random_state=int(rng.integers(2**31)))
    return cirq.MatrixGate(matrix, qid_shape=shape).on(*qudits)


def random_channel(rng, qudits):
    size = np.prod(cirq.qid_shape(qudits))
    columns = cirq.testing.random_unitary(3 * size, random_state=int(rng.integers(2**31)))[:, :size]
    return Kraus(columns.reshape(3, size, size), cirq.qid_shape(qudits)).on(*qudits)


def pick(rng, qudits, most):
    return [qudits[i] for i in rng.permutation(len(qudits))[: rng.integers(1, most + 1)]]


def random_circuit(seed, count=7, gates=20):
    rng = np.random.default_rng(seed)
    qudits = cirq.LineQid.for_qid_shape(rng.integers(2, 5, count).tolist())
    ops = [random_gate(rng, pick(rng, qudits, 3 + seed % 2)) for _ in range(gates)]
    return rng, qudits, cirq.Circuit(ops, cirq.global_phase_operation(1j))


def cirq_vector(circuit, qudits=cirq.QubitOrder.DEFAULT, start=0):
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    return simulator.simulate(circuit, None, qudits, start).final_state_vector


def assert_follows(rows, probabilities):
    """A chi-squared test of samples against an array with an axis for each column."""
    counts = np.zeros(probabilities.shape)
    np.add.at(counts, tuple(np.transpose(rows)), 1)
    assert not counts[probabilities < 1e-9].any()
    expected = probabilities[probabilities >= 1e-9] * len(rows)
    statistic = ((counts[probabilities >= 1e-9] - expected) ** 2 / expected).sum()
    assert scipy.stats.chi2.sf(statistic, max(1, len(expected) - 1)) > 1e-4


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 10, 11])
def test_unitary_circuits(seed):
    rng, qudits, circuit = random_circuit(seed, gates=3 + 2 * seed)
    shape, simulator = cirq.qid_shape(qudits), cg.TensorNetworkSimulator(seed=seed)
    expected, result = cirq_vector(circuit, qudits), simulator.simulate(circuit, None, qudits)
    assert np.allclose(result.final_state_vector, expected, atol=1e-10)
    assert result.fidelity_estimate == cg.Estimate(1.0)

    numbers = rng.integers(expected.size, size=3)
    amplitudes = simulator.compute_amplitudes(circuit, numbers, qubit_order=qudits)
    assert np.allclose(amplitudes, expected[numbers])
    some = pick(rng, qudits, 3)
    density = cirq.density_matrix_from_state_vector(expected, [q.x for q in some], shape)
    assert np.allclose(result.density_matrix_of(some), density)
    op = random_gate(rng, some)
    mean = np.trace(density @ cirq.unitary(op))
    assert result.expectation(op) == pytest.approx(mean)
    assert result.expectation(cirq.unitary(op), some) == pytest.approx(mean)
    probabilities = density.diagonal().real.reshape(cirq.qid_shape(some))
    assert_follows(result.sample(some, 5000), probabilities)

    other = cirq.Circuit(random_gate(rng, pick(rng, qudits, 2)) for _ in range(8))
    overlap = np.vdot(expected, cirq_vector(other, qudits))
    assert result.overlap(simulator.simulate(other)) == pytest.approx(overlap)
    for start in (result, expected):
        continued = simulator.simulate(other, None, qudits, start).final_state_vector
        assert np.allclose(continued, cirq_vector(other, qudits, expected))


@pytest.mark.parametrize("seed", range(8))
def test_collapse_and_control_give_the_state_of_their_outcomes(seed):
    rng, qudits, circuit = random_circuit(seed, gates=6)
    for k in range(6):
        measured, control = pick(rng, qudits, 2), cirq.KeyCondition(cirq.MeasurementKey(f"m{k}"))
        circuit += [cirq.measure(measured, key=f"m{k}"), cirq.reset(measured[0])]
        circuit += random_gate(rng, pick(rng, qudits, 3)).with_classical_controls(control)
        circuit += [random_gate(rng, pick(rng, qudits, 3)) for _ in range(2)]
    result = cg.TensorNetworkSimulator(seed=seed).simulate(circuit, None, qudits)

    state = cirq.one_hot(shape=cirq.qid_shape(qudits), dtype=complex)
    for op in circuit.all_operations():
        axes = [q.x for q in op.qubits]
        if cirq.is_measurement(op):
            place = cirq.slice_for_qubits_equal_to(
                axes,
                big_endian_qureg_value=cirq.big_endian_digits_to_int(
                    result.measurements[op.gate.key].tolist(), base=cirq.qid_shape(op)
                ),
                qid_shape=state.shape,
            )
            kept, state = state[place], np.zeros_like(state)
            state[place] = kept / np.linalg.norm(kept)
        elif isinstance(op.gate, cirq.ResetChannel):
            state = cirq.targeted_left_multiply(sum(cirq.kraus(op)), state, axes)
        elif all(result.measurements[str(key)].any() for key in cirq.control_keys(op)):
            matrix = cirq.unitary(op.without_classical_controls())
            state = cirq.targeted_left_multiply(matrix.reshape(cirq.qid_shape(op) * 2), state, axes)
    assert np.allclose(result.final_state_vector, state.ravel())


def test_channels_and_resets_follow_the_density_matrix():
    rng, qudits = np.random.default_rng(2), cirq.LineQid.for_qid_shape((2, 3, 2, 3))
    circuit = cirq.Circuit(
        random_gate(rng, qudits[::3]),
        random_gate(rng, qudits[1:]),
        cirq.amplitude_damp(0.7).on(qudits[0]),
        random_channel(rng, pick(rng, qudits, 3)),
        cirq.reset(qudits[3]),
        cirq.depolarize(0.3).on(qudits[2]),
        random_gate(rng, qudits[3:0:-2]),
    )
    density = cirq.DensityMatrixSimulator().simulate(circuit).final_density_matrix
    result = cg.TensorNetworkSimulator(seed=2).run(
        circuit + cirq.measure(qudits, key="m"), None, 600
    )
    assert_follows(result.measurements["m"], density.diagonal().real.reshape(2, 3, 2, 3))


def test_wide_gates_and_pauli_sums():
    qubits = cirq.LineQubit.range(9)
    circuit = cirq.testing.random_circuit(qubits, 8, 0.9, random_state=1) + cirq.Circuit(
        cirq.qft(*qubits[::-1]),
        cirq.X(qubits[4]).controlled_by(*qubits[:4], *qubits[5:8]),
        cirq.PauliString(1j, dict(zip(qubits, "XYZXYZXYZ", strict=True))),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CCZ(*qubits[::4]) ** 0.3), repetitions=-2),
    )
    simulator = cg.TensorNetworkSimulator()
    assert np.allclose(simulator.simulate(circuit).final_state_vector, cirq_vector(circuit))
    observables = [
        cirq.X(qubits[0]),
        cirq.Z(qubits[8]) * cirq.Y(qubits[1]) * 0.5 - cirq.X(qubits[3]) + 2,
    ]
    expected = cirq.Simulator().simulate_expectation_values(circuit, observables)
    assert np.allclose(
        simulator.simulate_expectation_values(circuit, observables), expected, atol=1e-5
    )


def test_a_decomposition_may_borrow_ancillae():
    qubits = cirq.LineQubit.range(2)

    class MeasureParity(cirq.Gate):
        def _num_qubits_(self):
            return 2

        def _decompose_with_context_(self, targets, context):
            (spare,) = context.qubit_manager.qalloc(1)
            yield [cirq.CNOT(target, spare) for target in targets]
            yield cirq.measure(spare, key="parity"), cirq.reset(spare)

    circuit = cirq.Circuit(cirq.H.on_each(qubits), MeasureParity().on(*qubits))
    result = cg.TensorNetworkSimulator(seed=1).simulate(circuit)
    odd = result.measurements["parity"][0]
    assert np.allclose(result.final_state_vector * np.sqrt(2), [1 - odd, odd, odd, 1 - odd])


def distribution(result):
    rows = np.hstack(
        [result.records[key].reshape(result.repetitions, -1) for key in sorted(result.records)]
    )
    return collections.Counter(map(tuple, rows.tolist()))


@pytest.mark.parametrize("terminal", [True, False])
def test_sweeps_repeated_keys_masks_and_confusion(terminal):
    a, b, c = cirq.LineQid.for_qid_shape((2, 3, 2))
    confusion = {(1,): np.array([[0.5, 0, 0.5], [0, 1, 0], [0.2, 0, 0.8]])}
    circuit = cirq.Circuit(
        cirq.X(a) ** sympy.Symbol("t"),
        cg.ShiftGate(cg.group("Z3"), 1).on(b).controlled_by(a),
        cirq.measure(a, b, key="m", invert_mask=(True,), confusion_map=confusion),
        [] if terminal else cirq.X(c).with_classical_controls(sympy.Eq(sympy.Symbol("m"), 1)),
        cirq.measure(c, b, key="m"),
    )
    sweep = cirq.Points("t", [0.3, 1])
    ours = cg.TensorNetworkSimulator(seed=1).run_sweep(circuit, sweep, 300)
    for mine, theirs in zip(
        ours, cirq.Simulator(seed=1).run_sweep(circuit, sweep, 300), strict=True
    ):
        assert (mine.params, mine.records["m"].shape) == (theirs.params, (300, 2, 2))
        mine, theirs = distribution(mine), distribution(theirs)
        assert mine.keys() == theirs.keys()
        assert all(abs(mine[k] - theirs[k]) < 3 * np.sqrt(mine[k] + theirs[k]) for k in mine)


def test_loops_keyed_channels_and_pauli_measurements():
    a, b, c = cirq.LineQubit.range(3)
    coin = cirq.FrozenCircuit(cirq.H(a), cirq.measure(a, key="coin"))
    circuit = cirq.Circuit(
        cirq.CircuitOperation(coin, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("coin"))),
        cirq.MixedUnitaryChannel([(0.7, np.eye(2)), (0.3, cirq.unitary(cirq.X))], key="flip").on(b),
        cirq.measure_single_paulistring(cirq.Z(a) * cirq.Z(b), key="parity"),
        cirq.X(c),
        cirq.KrausChannel(cirq.kraus(cirq.amplitude_damp(0.5)), key="decay").on(c),
        cirq.measure(c, key="c"),
    )
    records = cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=100).records
    assert (records["coin"].sum(axis=1) == 1).all()
    assert records["coin"].shape[1] > 3
    assert (records["parity"] == 1 - records["flip"]).all()
    assert (records["c"] == 1 - records["decay"]).all()
    assert 15 < records["flip"].sum() < 45
    assert 35 < records["decay"].sum() < 65


def test_conditions_keep_their_index_and_target_inside_subcircuits():
    source, *targets = cirq.LineQid.for_qid_shape((3, 2, 2))
    key, step = cirq.MeasurementKey("m"), cirq.XPowGate(dimension=3).on(source)
    body = cirq.Circuit(
        [cirq.measure(source, key=key), step] * 2,
        cirq.X(targets[0]).with_classical_controls(cirq.KeyCondition(key, index=0)),
        cirq.X(targets[1]).with_classical_controls(
            cirq.BitMaskKeyCondition(key, target_value=2, equal_target=True)
        ),
    )
    nested = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CircuitOperation(body.freeze())))
    circuit = cirq.Circuit(nested.with_key_path(("a",)), cirq.measure(targets, key="end"))
    assert cg.TensorNetworkSimulator().run(circuit).records["end"].tolist() == [[[0, 0]]]


def test_a_matrix_observable_a_quantum_state_and_a_numpy_seed():
    qudit = cirq.LineQid(0, 3)
    circuit = cirq.Circuit(cirq.XPowGate(dimension=3).on(qudit))
    values = cg.TensorNetworkSimulator(seed=np.int64(1)).simulate_expectation_values(
        circuit, (np.diag([5, 6, 7]), [qudit]), initial_state=cirq.quantum_state(1, qid_shape=(3,))
    )
    assert values == pytest.approx([7])
