"""Every public gate and operation class of Cirq, in every wrapping, against Cirq's simulators."""

import inspect

import cirq
import numpy as np
import pytest
import scipy.stats

import cirq_gauge as cg

Q = cirq.LineQubit.range(7)
A, B, C = Q[:3]
CONTROLS = [*cirq.NamedQubit.range(2, prefix="c"), cirq.NamedQid("c2", 3)]
COIN = cirq.NamedQubit("coin")


class Add(cirq.ArithmeticGate):
    def registers(self):
        return [2, 2], [2]

    def with_registers(self, *new_registers):
        raise NotImplementedError

    def apply(self, target, amount):
        return target + amount


def on(gate):
    shape = cirq.qid_shape(gate)
    return cirq.GateOperation(gate, [q.with_dimension(d) for q, d in zip(Q, shape, strict=False)])


def angles(count):
    return np.random.default_rng(count).random(count).tolist()


def eigen_gates(*kinds):
    return [kind(exponent=0.3, global_shift=0.2) for kind in kinds]


# Those on seven qubits are too wide for one matrix.
UNITARY_GATES = [
    *eigen_gates(cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate),
    *eigen_gates(cirq.XXPowGate, cirq.YYPowGate, cirq.ZZPowGate, cirq.SwapPowGate),
    *eigen_gates(cirq.CXPowGate, cirq.CYPowGate, cirq.CZPowGate, cirq.ISwapPowGate),
    *eigen_gates(cirq.CCXPowGate, cirq.CCYPowGate, cirq.CCZPowGate),
    cirq.XPowGate(dimension=3, global_shift=0.5),
    cirq.ZPowGate(dimension=3, exponent=0.4, global_shift=0.5),
    cirq.Y,
    cirq.rx(0.3),
    cirq.ry(0.4),
    cirq.rz(0.5),
    cirq.ms(0.6),
    cirq.CSWAP,
    Add(),
    cirq.BooleanHamiltonianGate(list("abcdefg"), ["a ^ g", "b & c", "~d | e ^ f"], 0.4),
    cirq.CliffordGate.from_op_list([cirq.H(A), cirq.CNOT(A, B), cirq.S(B)], [A, B]),
    cirq.CliffordGate.from_op_list([cirq.H(A), cirq.CNOT(A, Q[6]), cirq.S(Q[6])], Q),
    cirq.SingleQubitCliffordGate.X_sqrt,
    cirq.ControlledGate(cirq.H, control_values=[True, False]),
    cirq.ControlledGate(cirq.GlobalPhaseGate(1j), control_values=[False]),
    cirq.ControlledGate(cirq.DensePauliString("ZY"), control_values=[False]),
    cirq.DensePauliString("XYZIZYX", coefficient=1j),
    cirq.MutableDensePauliString("XZ", coefficient=-1),
    cirq.DiagonalGate(angles(16)),
    cirq.TwoQubitDiagonalGate(angles(4)),
    cirq.ThreeQubitDiagonalGate(angles(8)),
    cirq.FSimGate(0.3, 0.4),
    cirq.PhasedFSimGate(*angles(5)),
    cirq.GlobalPhaseGate(np.exp(0.3j)),
    cirq.IdentityGate(7),
    cirq.WaitGate(cirq.Duration(nanos=1), 7),
    cirq.MatrixGate(cirq.testing.random_unitary(6, random_state=1), qid_shape=(3, 2)),
    cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=1)),
    cirq.ParallelGate(cirq.ry(0.3), 7),
    cirq.PauliInteractionGate(cirq.X, True, cirq.Y, False, exponent=0.3),
    cirq.PauliStringPhasorGate(
        cirq.DensePauliString("XYZIZYX"), exponent_neg=0.3, exponent_pos=0.1
    ),
    cirq.PhaseGradientGate(num_qubits=7, exponent=0.3),
    cirq.PhasedISwapPowGate(phase_exponent=0.2, exponent=0.3),
    cirq.PhasedXPowGate(phase_exponent=0.2, exponent=0.3, global_shift=0.1),
    cirq.PhasedXZGate(x_exponent=0.1, z_exponent=0.2, axis_phase_exponent=0.3),
    cirq.QuantumFourierTransformGate(3),
    cirq.QubitPermutationGate([1, 2, 0, 3, 4, 6, 5]),
    cirq.UniformSuperpositionGate(11, 4),
]
UNITARY = [
    *map(on, UNITARY_GATES),
    cirq.Z(A),
    cirq.X(A) * cirq.Y(C) * -1j,
    cirq.PauliStringPhasor(cirq.X(A) * cirq.Z(C), [A, B, C], exponent_neg=0.3, exponent_pos=0.2),
    cirq.ControlledOperation([A], cirq.H(B).with_tags("inner"), [False]).with_tags("outer"),
    cirq.ControlledOperation([A, B], cirq.T(C), cirq.SumOfProducts([(False, True), (True, False)])),
    cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(B).controlled_by(A, control_values=[False]))),
]
RANDOM_GATES = [
    cirq.amplitude_damp(0.7),
    cirq.generalized_amplitude_damp(0.2, 0.8),
    cirq.phase_damp(0.8),
    cirq.bit_flip(0.6),
    cirq.phase_flip(0.6),
    cirq.depolarize(0.9),
    cirq.depolarize(0.9, 2),
    cirq.asymmetric_depolarize(error_probabilities={"XZ": 0.6, "YI": 0.3}),
    cirq.ResetChannel(3),
    cirq.KrausChannel(cirq.kraus(cirq.amplitude_damp(0.8)), key="k"),
    cirq.MixedUnitaryChannel([(0.2, np.eye(4)), (0.8, cirq.unitary(cirq.ISWAP))]),
    cirq.StatePreparationChannel(np.array([1, 0, 2j, 1])),
    cirq.Y.with_probability(0.7),
    cirq.CNOT.with_probability(0.7),
    cirq.MeasurementGate(2, "k", invert_mask=(True,)),
    cirq.PauliMeasurementGate([cirq.X, cirq.Y], "k"),
]
RANDOM = [*map(on, RANDOM_GATES), cirq.H(A).with_classical_controls("coin")]


def name(op):
    return type(op.gate if type(op) is cirq.GateOperation else op).__name__


def unsampled(samples):
    """The public classes with no sample of their own. Abstract ones can have none."""
    kinds = {kind for op in samples for kind in (type(op), type(op.untagged), type(op.gate))}
    bases = cirq.Gate, cirq.Operation
    public = {k for k in vars(cirq).values() if isinstance(k, type) and issubclass(k, bases)}
    abstract = {kind for kind in public if inspect.isabstract(kind)} | {cirq.Pauli}
    return {kind.__name__ for kind in public - abstract - kinds}


def test_every_class_has_a_sample():
    assert unsampled(UNITARY + RANDOM) == set()
    fewer = [op for op in UNITARY + RANDOM if type(op.gate) is not cirq.XPowGate]
    assert unsampled(fewer) == {"XPowGate"}  # Though its subclass Rx is still there.


def scramble(qudits, seed):
    rng = np.random.RandomState(seed)
    for qudit in qudits:
        matrix = cirq.testing.random_unitary(qudit.dimension, random_state=rng)
        yield cirq.MatrixGate(matrix, qid_shape=[qudit.dimension]).on(qudit)


def loop(*ops, **options):
    return cirq.CircuitOperation(cirq.FrozenCircuit(ops), **options)


def until_heads(op):
    """A loop whose length is not known beforehand. It runs twice from a coin in |1>."""
    until = cirq.KeyCondition(cirq.MeasurementKey("coin"))
    return loop(op, cirq.X(COIN), cirq.measure(COIN, key="coin"), repeat_until=until)


def wrappings(op):
    first, second, qutrit = CONTROLS
    either = cirq.SumOfProducts([(True, False, 2), (False, False, 0)])
    yield op.with_tags("tag")
    yield cirq.pow(op, 0.37 if op.gate else 3, [])
    yield cirq.ControlledOperation([first], op, [False])
    yield cirq.ControlledOperation(CONTROLS, op.with_tags("tag"), [True, False, (0, 2)])
    yield cirq.ControlledOperation(CONTROLS, op, either).with_tags("tag")
    if not isinstance(op.gate, cirq.MutableDensePauliString):  # A loop needs a hash.
        yield loop(op, repetitions=1 if cirq.inverse(op, None) is None else -2)
        yield cirq.ControlledOperation([qutrit], loop(op), [True])
        yield cirq.X(COIN), until_heads(cirq.ControlledOperation([second], op, [True]))
        yield op.with_classical_controls("coin")


@pytest.mark.parametrize("op", UNITARY, ids=name)
@pytest.mark.slow("PauliStringPhasorGate", "BooleanHamiltonianGate")
def test_unitary_operations(op):
    simulator, peer = cg.TensorNetworkSimulator(seed=1), cirq.Simulator(dtype=np.complex128)
    start = cirq.Circuit(scramble([*op.qubits, *CONTROLS], 1))
    circuit = start + cirq.Circuit(wrappings(op))
    expected = peer.simulate(circuit).final_state_vector
    assert np.allclose(simulator.simulate(circuit).final_state_vector, expected, atol=1e-7)

    observable = cirq.ControlledOperation(CONTROLS[:1], op, [False])
    before, after = (peer.simulate(c).final_state_vector for c in (start, start + observable))
    mean = simulator.simulate(start).expectation(observable)
    assert mean == pytest.approx(np.vdot(before, after), abs=1e-7)


def assert_samples_follow(circuit, equivalent):
    """A chi-squared test of our samples of a circuit against Cirq's density matrix of another."""
    qudits, shots = sorted(circuit.all_qubits()), 200
    density = cirq.DensityMatrixSimulator().simulate(equivalent, None, qudits).final_density_matrix
    expected = shots * density.diagonal().real
    end = cirq.measure(qudits, key="end")
    found = cg.TensorNetworkSimulator(seed=1).run(circuit + end, None, shots).histogram(key="end")
    counts, possible = np.array([found[k] for k in range(len(expected))]), expected > 1e-4
    assert not counts[~possible].any()
    statistic = ((counts - expected)[possible] ** 2 / expected[possible]).sum()
    assert scipy.stats.chi2.sf(statistic, max(1, possible.sum() - 1)) > 1e-4


def averaged(op):
    """The channel of an operation, with any record forgotten."""
    if op.classical_controls:
        return op.without_classical_controls().controlled_by(COIN)
    if isinstance(op.gate, cirq.ResetChannel):
        return op
    if isinstance(op.gate, cirq.PauliMeasurementGate):
        matrix = cirq.unitary(op.gate.observable())
        operators = [(np.eye(len(matrix)) + sign * matrix) / 2 for sign in (1, -1)]
    else:
        operators = cirq.kraus(op)
    return cirq.KrausChannel(operators).on(*op.qubits)


@pytest.mark.parametrize("op", RANDOM, ids=name)
def test_random_operations(op):
    ours, theirs = [loop(op.with_tags("tag"))], [averaged(op)]
    if cirq.has_mixture(op):
        ours.append(cirq.ControlledOperation([COIN], op, [False]))
        theirs.append(averaged(cirq.ControlledOperation([COIN], op, [0])))
    if op.classical_controls:
        ours.insert(0, cirq.measure(COIN, key="coin"))
    start = list(scramble([*op.qubits, COIN], 2))
    end = cirq.inverse(start[:-1])  # Any change then shows.
    assert_samples_follow(cirq.Circuit(start, ours, end), cirq.Circuit(start, theirs, end))


@pytest.mark.parametrize("value", [False, True])
def test_boolean_controls_inside_gates_whose_matrix_cirq_gets_wrong(value):
    def gates(value):
        phase = cirq.ControlledGate(cirq.GlobalPhaseGate(-1), control_values=[value])
        flip = cirq.ControlledGate(cirq.X, control_values=[value])
        return [
            cirq.ParallelGate(phase, 2).on(A, B),
            cirq.H(A),
            phase.with_probability(1 - 1e-9).on(B),
            cirq.H(B),
            flip.with_probability(0.5).on(A, B),
        ]

    start = cirq.H.on_each(A, B)
    assert_samples_follow(cirq.Circuit(start, gates(value)), cirq.Circuit(start, gates(int(value))))
