"""What Cirq's users expect of results, steps and long calls."""

import contextlib
import copy
import pickle

import cirq
import numpy as np
import pytest
import sympy

import cirq_gauge as cg
from cirq_gauge.simulator import simulator as module

A, B = cirq.LineQubit.range(2)
TRIT, HEX = cirq.LineQid(2, 3), cirq.LineQid(3, 6)


def holding(values):
    return cirq.Circuit(cirq.XPowGate(dimension=q.dimension).on(q) ** v for q, v in values.items())


def copies(result):
    yield from (result, pickle.loads(pickle.dumps(result)), copy.deepcopy(result))
    yield cirq.read_json(json_text=cirq.to_json(result))
    yield eval(repr(result), {"cirq": cirq, "cirq_gauge": cg, "np": np, "sympy": sympy})


@pytest.mark.parametrize("terminal", [True, False])
def test_digits_are_read_in_their_own_bases(terminal):
    circuit = holding({A: 1, TRIT: 1, HEX: 4}) + cirq.measure(TRIT, A, HEX, key="m")
    circuit += [cirq.measure(HEX), [] if terminal else cirq.reset(HEX)]
    number, simulator = (1 * 2 + 1) * 6 + 4, cg.TensorNetworkSimulator()
    original = simulator.run(circuit, repetitions=2)
    for result in copies(original):
        assert result == original
        assert result.histogram(key="m") == {number: 2}
        assert result.multi_measurement_histogram(keys=["m", HEX]) == {(number, 4): 2}
        assert result.data.to_dict("list") == {"m": [number] * 2, str(HEX): [4, 4]}
    assert original.histogram(key="m", fold_base=10) == {114: 2}
    assert original.histogram(key="m", fold_func=tuple) == {(1, 1, 4): 2}
    assert "m=11, 11, 44" in str(original)

    plain, none = cirq.ResultDict(records=original.records), simulator.run(circuit, repetitions=0)
    for total in (original + original, plain + original, original + plain + none):
        assert total.histogram(key="m") == {number: 4}
    sweep = cirq.Points("t", [0, 1])
    assert simulator.sample(circuit, params=sweep)["m"].tolist() == [number] * 2
    (batch,) = simulator.run_batch([circuit], [sweep], 3)
    assert [result.histogram(key="m") for result in batch] == [{number: 3}] * 2


@pytest.mark.parametrize("count", [39, 40, 64])
def test_registers_past_int64(count):
    qutrits = cirq.LineQid.range(count, dimension=3)
    circuit = holding(dict.fromkeys(qutrits, 2)) + cirq.measure(qutrits, key="m")
    simulator = cg.TensorNetworkSimulator()
    result = simulator.run(circuit + cirq.measure(qutrits[0], key="one"))
    assert result.histogram(key="m") == result.histogram(key="m", fold_base=3) == {3**count - 1: 1}
    assert int(result.data["m"][0]) == int(simulator.sample(circuit)["m"][0]) == 3**count - 1
    assert result.data["one"].dtype == np.int64


def test_keys_of_channels_and_loops_and_results_that_do_not_add():
    third = cirq.MixedUnitaryChannel([(0, np.eye(2))] * 2 + [(1, np.eye(2))], key="k")
    body = cirq.FrozenCircuit(holding({TRIT: 1}), cirq.measure(TRIT, HEX, key="m"))
    until = cirq.KeyCondition(cirq.MeasurementKey("m"))
    loop = cirq.CircuitOperation(body, repeat_until=until, parent_path=("a",))
    simulator = cg.TensorNetworkSimulator()
    assert simulator.run(cirq.Circuit(third.on(A))).histogram(key="k") == {2: 1}
    assert simulator.run(cirq.Circuit(loop)).histogram(key="a:m") == {6: 1}
    assert type(simulator.run(cirq.Circuit(cirq.measure(A, B)))) is cirq.ResultDict
    one, other = (simulator.run(cirq.Circuit(cirq.measure(A, q, key="m"))) for q in (TRIT, HEX))
    with pytest.raises(ValueError, match=r"\(2, 3\) in one and \(2, 6\)"):
        one + other


def test_the_methods_of_cirqs_result():
    circuit = cirq.Circuit(cirq.ry(1)(A), cirq.CNOT(A, B) ** 0.5, cirq.H(A), holding({TRIT: 2}))
    ours, theirs = (s().simulate(circuit) for s in (cg.TensorNetworkSimulator, cirq.Simulator))
    assert ours.dirac_notation(3) == theirs.dirac_notation(3)
    assert (ours.qubit_map, cirq.qid_shape(ours)) == (theirs.qubit_map, cirq.qid_shape(theirs))
    for call in (
        lambda result: result.state_vector(copy=True),
        lambda result: result.density_matrix_of(),
        lambda result: result.density_matrix_of(qubits=[TRIT, A]),
        lambda result: result.bloch_vector_of(B),
    ):
        assert np.allclose(call(ours), call(theirs), atol=1e-6)


def test_results_are_equal_if_their_states_and_records_are():
    tester, simulate = cirq.testing.EqualsTester(), cg.TensorNetworkSimulator().simulate
    bell = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B))
    tester.add_equality_group(simulate(bell), simulate(cirq.Circuit(cirq.H(B), cirq.CNOT(B, A))))
    tester.add_equality_group(simulate(bell + cirq.global_phase_operation(-1)))
    tester.add_equality_group(simulate(bell, {"t": 1}))
    for ops in (cirq.I(A), cirq.I(B), cirq.X(A), cirq.measure(A), [cirq.measure(A)] * 2):
        tester.make_equality_group(lambda ops=ops: simulate(cirq.Circuit(ops)))


def test_steps_match_cirqs():
    circuit = cirq.Circuit(
        cirq.X(A),
        cirq.measure(A, key="k"),
        cirq.H(B).with_classical_controls("k"),
        cirq.CZ(A, B) ** sympy.Symbol("t"),
        cirq.Moment(),
        cirq.measure(A, key="k"),
    )
    options = {"param_resolver": {"t": 0.3}, "qubit_order": [B, A], "initial_state": 2}
    ours = list(cg.TensorNetworkSimulator(noise=cirq.T).simulate_moment_steps(circuit, **options))
    theirs = cirq.Simulator(noise=cirq.T).simulate_moment_steps(circuit, **options)
    for mine, step in zip(ours, theirs, strict=True):  # Ours were all taken before any is read.
        assert isinstance(mine, cirq.StepResult)
        assert mine.measurements == step.measurements
        assert np.allclose(mine.state_vector(), step.state_vector(), atol=1e-6)
    assert [len(step.records.get("k", ())) for step in ours] == [0, 1, 1, 1, 2]
    assert ours[0].sample(qubits=[A], repetitions=2).tolist() == [[1], [1]]
    (only,) = cg.TensorNetworkSimulator().simulate_moment_steps(cirq.Circuit())
    assert only.state_vector() == [1]


def test_a_step_samples_large_digits_and_reports_truncation_once():
    big = cirq.LineQid(5, 200)
    circuit = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B), cirq.X(A))
    circuit += cg.ShiftGate(cg.group("Z200"), 199).on(big)
    with pytest.warns(cg.TruncationWarning) as caught:
        steps = list(cg.TensorNetworkSimulator(max_bond=1).simulate_moment_steps(circuit))
    assert len(caught) == 1
    assert [step.fidelity_estimate.value for step in steps] == pytest.approx([1, 0.5, 0.5])
    assert steps[-1].sample_measurement_ops([cirq.measure(big, key="m")])["m"].tolist() == [[199]]


def test_a_continued_result_keeps_its_records_and_is_left_alone():
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice([(0, 1), (1, 0)]))
    simulator = cg.TensorNetworkSimulator(seed=1)
    error = cg.IrrepRotationGate(code.group, 1).on(code.qudits[0])
    circuit = cirq.Circuit(code.encode(), error, code.correct("tree", rounds=2))
    results = [None]
    for moment in circuit:
        results.append(simulator.simulate(cirq.Circuit(moment), initial_state=results[-1]))
    *_, last = simulator.simulate_moment_steps(circuit)
    for end in (results[-1], last):
        assert end.records["charge_0"].tolist() == [[1], [0]]
        assert abs(end.overlap(simulator.simulate(code.encode()))) == pytest.approx(1)

    first = simulator.simulate(cirq.Circuit(cirq.X(A), cirq.measure(A, key="m")))
    for qubits, rows in [([B], [[1], [0]]), ([A], [[1], [1]]), ([A, B], [[1, 0]])]:
        later = simulator.simulate(cirq.Circuit(cirq.measure(qubits, key="m")), initial_state=first)
        assert later.records["m"].tolist() == rows


@pytest.fixture
def bars(monkeypatch):
    """The state in which each bar of the simulator ended."""
    seen, real = [], module.track

    @contextlib.contextmanager
    def spy(*args, **options):
        with real(*args, **options) as progress:
            seen.append(progress)
            yield progress

    monkeypatch.setattr(module, "track", spy)
    return seen


@pytest.mark.parametrize(
    ("call", "total"),
    [
        (lambda s, c: s.run(c, repetitions=25_000), 25_000),
        (lambda s, c: s.run(c + c, repetitions=7), 7),
        (lambda s, c: s.simulate(c + c), 4),
        (lambda s, c: s.run_sweep(c, cirq.Linspace("t", 0, 1, 5)), 5),
        (lambda s, c: s.simulate_sweep(c, cirq.Linspace("t", 0, 1, 5)), 5),
        (lambda s, c: s.compute_amplitudes_sweep(c, [0], cirq.Linspace("t", 0, 1, 5)), 5),
        (lambda s, c: s.run_batch([c] * 3), 3),
    ],
)
def test_progress_reaches_its_total(call, total, bars, capsys):
    circuit = cirq.Circuit(cirq.H(A), cirq.measure(A))
    call(cg.TensorNetworkSimulator(), circuit)
    assert (bars[0].done, bars[0].total) == (pytest.approx(total), total)
    assert not capsys.readouterr().err
    call(cg.TensorNetworkSimulator(progress=True), circuit)
    assert capsys.readouterr().err.count("Simulating") == 1


def test_oversized_calls_are_refused_at_once():
    simulator, coin = cg.TensorNetworkSimulator(), cirq.Circuit(cirq.H(A), cirq.measure(A))
    long = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(B)), repetitions=10**6)
    longer = cirq.CircuitOperation(cirq.FrozenCircuit(long), repetitions=-(10**6))
    until = cirq.KeyCondition(cirq.MeasurementKey(str(A)))
    inside = cirq.CircuitOperation((coin + longer).freeze(), repeat_until=until)
    wide = simulator.simulate(cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(70))))
    for call in (
        lambda: simulator.run(coin, repetitions=10**12),
        lambda: simulator.run(coin + coin, repetitions=10**400),
        lambda: simulator.run_sweep(coin, cirq.Linspace("t", 0, 1, 10**12)),
        lambda: simulator.run_sweep(coin, cirq.Linspace("t", 0, 1, 10**5), 10**7),
        lambda: simulator.sample_from_amplitudes(coin[:1], None, 1, 10**12),
        lambda: simulator.run(coin + longer.with_classical_controls(str(A))),
        lambda: simulator.simulate(cirq.Circuit(longer.controlled_by(A))),
        lambda: simulator.run(cirq.Circuit(inside)),
        lambda: cg.count_resources(cirq.Circuit(longer)),
        lambda: wide.expectation(longer),
        lambda: wide.sample([A], 10**12),
        wide.state_vector,
        wide.dirac_notation,
        wide.density_matrix_of,
    ):
        with pytest.raises(cg.TooLargeError):
            call()


def test_basis_states_and_observables_come_in_any_sequence():
    qubit, simulator = cirq.q(0), cg.TensorNetworkSimulator()
    flip, sweep = cirq.Circuit(cirq.X(qubit) ** sympy.Symbol("t")), cirq.Points("t", [0, 1])
    assert np.allclose(simulator.compute_amplitudes_sweep(flip, iter([0, 1]), sweep), np.eye(2))
    x, z, pair = cirq.X(qubit), cirq.Z(qubit), (np.diag([2, 5]), (qubit,))
    for given, values in [((x, z), [0, -1]), ((z, pair), [-1, 5]), (pair, [5]), ((z,), [-1])]:
        assert simulator.simulate_expectation_values(flip, given, {"t": 1}) == pytest.approx(values)


@pytest.mark.parametrize("gate", [cirq.rx(np.nan), cirq.CZ**np.nan])
def test_a_gate_of_nan_gives_no_samples(gate):
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    with pytest.raises(ValueError, match="not finite"):
        cg.TensorNetworkSimulator().run(cirq.Circuit(gate(*qubits), cirq.measure(qubits)))


def test_a_state_as_the_initial_state_points_to_prepare():
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
    with pytest.raises(ValueError, match="prepare"):
        cg.TensorNetworkSimulator().simulate(code.measure(), initial_state=cg.wilson_state(code))


@pytest.mark.parametrize("method", ["simulate", "simulate_moment_steps"])
def test_qudits_in_the_place_of_the_resolver_are_named(method):
    qubits = cirq.LineQubit.range(2)
    with pytest.raises(TypeError, match="qubit_order and initial_state by name"):
        getattr(cg.TensorNetworkSimulator(), method)(cirq.Circuit(cirq.CZ(*qubits)), qubits)
