"""No wide operation is made dense, wherever it occurs."""

import cirq
import numpy as np
import pytest

import cirq_gauge as cg

Q = cirq.LineQubit.range(24)
COIN = cirq.NamedQubit("coin")


@pytest.fixture(autouse=True)
def small_budget(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.01")


class Parts(cirq.Gate):
    """A gate that is nothing but the decomposition that it is given."""

    def __init__(self, count, parts):
        self.count, self.parts = count, parts

    def _num_qubits_(self):
        return self.count

    def _decompose_(self, qubits):
        return self.parts(qubits)


class Acts(cirq.Gate):
    """A gate that hides an operation until it runs."""

    def __init__(self, op):
        self.op = op

    def _qid_shape_(self):
        return cirq.qid_shape(self.op)

    def _act_on_(self, sim_state, qubits):
        cirq.act_on(self.op, sim_state)
        return True


def through_spares(qubits):
    spares = cirq.NamedQubit.range(24, prefix="spare")
    return cirq.X.on_each(spares), cirq.CNOT(spares[-1], qubits[0]), cirq.X.on_each(spares)


def loop(*ops, **options):
    return cirq.CircuitOperation(cirq.FrozenCircuit(ops), **options)


FLIPS = cirq.DensePauliString("X" * len(Q))
# Each flips Q[0] of the state |0...0>.
WIDE = {
    "string": FLIPS.on(*Q),
    "phasor": cirq.PauliStringPhasor(FLIPS.on(*Q)),
    "controls": cirq.X(Q[0]).controlled_by(*Q[1:], control_values=[False] * 23),
    "qutrit controls": cirq.X(Q[0]).controlled_by(
        *cirq.NamedQid.range(20, prefix="t", dimension=3), control_values=[(0, 2)] * 20
    ),
    "controlled string": FLIPS[1:].on(*Q[:-1]).controlled_by(Q[-1], control_values=[0]),
    "controlled loop": loop(cirq.X.on_each(Q[:-1])).controlled_by(Q[-1], control_values=[0]),
    "borrower": Parts(1, through_spares).on(Q[0]),
    "nested borrower": Parts(1, lambda qubits: Parts(1, through_spares).on(*qubits)).on(Q[0]),
    "random": FLIPS.with_probability(1 - 1e-9).on(*Q),
    "pauli channel": cirq.asymmetric_depolarize(error_probabilities={"X" * 24: 1}).on(*Q),
    "preparation": cirq.StatePreparationChannel(np.eye(1, 1024, 512)[0]).on(*Q[:10]),
}


class Adds(cirq.NoiseModel):
    def __init__(self, op):
        self.op = op

    def noisy_moments(self, moments, system_qubits):
        return [self.op, *moments]


@pytest.mark.parametrize("op", WIDE.values(), ids=WIDE)
@pytest.mark.slow("qutrit")
def test_wide_operations_run_everywhere(op):
    heads = [cirq.X(COIN), cirq.measure(COIN, key="coin")]
    end, idle = cirq.measure(Q[0], key="m"), cirq.identity_each(*op.qubits)
    until = cirq.KeyCondition(cirq.MeasurementKey("coin"))
    places = [
        (op.with_tags("tag"), None),
        (loop(loop(op), heads, repeat_until=until), None),
        ([heads, op.with_classical_controls("coin")], None),
        (op, cg.GaugeNoiseModel(Q, gate=cirq.phase_flip(0.1))),
        (idle, Adds(op)),
        (Acts(op).on(*op.qubits), None),
    ]
    for ops, noise in places:
        simulator = cg.TensorNetworkSimulator(seed=1, noise=noise)
        assert simulator.run(cirq.Circuit(ops, end)).records["m"].tolist() == [[[1]]]
    state = cg.TensorNetworkSimulator(seed=1).simulate(cirq.Circuit(idle))
    if cirq.has_unitary(op):
        assert state.expectation(loop(op)) == pytest.approx(0)
        assert abs(state.expectation(loop(op, op))) == pytest.approx(1)
    assert cg.count_resources(cirq.Circuit(op)).depth == cirq.has_unitary(op)


def test_many_controls_in_superposition():
    qutrits = cirq.LineQid.range(20, dimension=3)
    phase = cirq.ZPowGate(dimension=3, global_shift=0.5).on(qutrits[0])
    op = phase.controlled_by(*qutrits[1:], control_values=[(0, 2)] * 19)
    spread = cg.FourierGate(cg.group("Z3")).on_each(qutrits[1:])
    result = cg.TensorNetworkSimulator().simulate(cirq.Circuit(spread, op))
    size = 3**-9.5
    assert result.amplitude([0] + [2] * 19) / size == pytest.approx(1j)
    assert result.amplitude([0] + [2] * 9 + [1] + [0] * 9) / size == pytest.approx(1)
    assert result.largest_bond <= 20
    assert result.qudits == tuple(qutrits)


def test_a_wide_depolarising_channel_has_its_rate():
    circuit = cirq.Circuit(cirq.depolarize(0.6, 6).on(*Q[:6]), cirq.measure(Q[:6], key="m"))
    digits = cg.TensorNetworkSimulator(seed=1).run(circuit, repetitions=200).measurements["m"]
    assert digits.mean() == pytest.approx(0.3, abs=0.07)


class Flips(Parts):
    def _apply_unitary_(self, args):
        return np.flip(args.target_tensor, args.axes).copy()


@pytest.mark.parametrize("count", [1, 7])
def test_a_decomposition_that_raises_is_reported_and_passed_over(count):
    circuit = cirq.Circuit(Flips(count, lambda qubits: 1 / 0).on(*Q[:count]))
    with pytest.warns(RuntimeWarning, match="Flips raised ZeroDivisionError"):
        assert cg.TensorNetworkSimulator().simulate(circuit).amplitude([1] * count) == 1
    circuit = cirq.Circuit(Parts(count, lambda qubits: 1 / 0).on(*Q[:count]))
    with pytest.warns(RuntimeWarning), pytest.raises(ZeroDivisionError):
        cg.TensorNetworkSimulator().simulate(circuit)


def test_a_wide_gate_with_no_parts_is_refused():
    class Matrix(Parts):
        def _unitary_(self):
            raise AssertionError("This would not fit.")

    for kind in (Flips, Matrix):
        circuit = cirq.Circuit(kind(24, lambda qubits: None).on(*Q))
        with pytest.raises(cg.TooLargeError, match="decomposition"):
            cg.TensorNetworkSimulator().simulate(circuit)


@pytest.mark.parametrize("value", [0, 1])
def test_a_wide_part_of_a_controlled_subcircuit_is_not_made_dense(value):
    control, *qubits = cirq.LineQubit.range(41)
    flips = cirq.CircuitOperation(cirq.FrozenCircuit(Parts(40, cirq.X.on_each).on(*qubits)))
    circuit = cirq.Circuit(flips.controlled_by(control, control_values=[value]))
    result = cg.TensorNetworkSimulator().simulate(circuit)
    assert result.amplitude([0] + [1 - value] * 40) == pytest.approx(1)


class Increment(cirq.Gate):
    def _num_qubits_(self):
        return 5

    def _unitary_(self):
        return np.roll(np.eye(32), 1, axis=0)

    def _decompose_(self, qubits):
        raise NotImplementedError


@pytest.mark.filterwarnings("ignore:The decomposition of")
@pytest.mark.parametrize("shape", [(2,), (3,), (2,) * 20])
def test_a_controlled_gate_whose_decomposition_raises_runs_by_its_matrix(shape):
    controls, qubits = cirq.LineQid.for_qid_shape(shape), cirq.LineQubit.range(30, 35)
    circuit = cirq.Circuit(Increment().on(*qubits).controlled_by(*controls))
    for value in (0, 1):
        start = [value] * len(shape) + [0, 0, 0, 1, 0]
        result = cg.TensorNetworkSimulator().simulate(circuit, initial_state=start)
        assert result.amplitude([*start[:-1], value]) == pytest.approx(1)
