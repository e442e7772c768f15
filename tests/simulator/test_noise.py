"""Cirq's noise models, to which a recovery is one operation."""

import cirq
import numpy as np
import pytest
from cirq.contrib.noise_models import ReadoutNoiseModel

import cirq_gauge as cg
from cirq_gauge.qubits.recovery import is_recovery

LINE = cg.Lattice.hypercubic((2,))
Z2, Z3 = (cg.GaugeCode(cg.group(name), LINE) for name in ("Z2", "Z3"))
MISSED = "gates that its decoder chooses have no noise"

pytestmark = pytest.mark.filterwarnings("error")


class AfterGates(cirq.NoiseModel):
    """A unitary error that depends on the gate, so that one run shows where it went."""

    def noisy_operation(self, operation):
        if not cirq.has_unitary(operation):
            return operation
        return [operation, (cirq.Z**0.1)(operation.qubits[0])]


class Device(cirq.devices.NoiseProperties):
    def build_noise_models(self):
        hit = {cirq.OpIdentifier(cirq.ResetChannel, q): cirq.X(q) for q in Z2.qudits}
        return [cirq.devices.InsertionNoiseModel(hit)]


def charged(code, decoder="med"):
    error = cg.IrrepRotationGate(code.group, 1).on(code.qudits[1])
    return cirq.Circuit(code.encode(), error, code.correct(decoder))


@pytest.mark.parametrize(
    ("code", "compiled", "model"),
    [
        (Z2, False, AfterGates()),
        (Z3, True, AfterGates()),
        (Z2, True, cirq.ConstantQubitNoiseModel(cirq.X**0.1)),
    ],
)
def test_our_simulator_gives_a_recovery_the_noise_of_its_gates_written_out(code, compiled, model):
    circuit = cg.to_qubits(code.correct("med")) if compiled else code.correct("med")
    (recovery,) = filter(is_recovery, circuit.all_operations())
    syndrome, size = [0, 1, code.group.order - 1], code.group.order
    held = cirq.NamedQid.range(3, prefix="held", dimension=size)
    readings = [cirq.measure(qudit, key=f"charge_{x}") for x, qudit in enumerate(held)]
    before = cg.TensorNetworkSimulator().simulate(cirq.Circuit(readings), initial_state=syndrome)

    def final(gates):
        simulator = cg.TensorNetworkSimulator(seed=1)
        return simulator.simulate(cirq.Circuit(gates), initial_state=before)

    simulator = cg.TensorNetworkSimulator(noise=model, seed=1)
    found = simulator.simulate(cirq.Circuit(recovery), initial_state=before)
    gates = recovery.circuit_for(syndrome)
    # The model also follows the recovery as a whole, as it would an empty moment.
    noisy = model.noisy_moments([*gates, cirq.Moment()], recovery.qubits)
    assert abs(found.overlap(final(noisy))) == pytest.approx(1)
    assert abs(found.overlap(final(gates))) < 0.999


def test_a_devices_model_reaches_the_recovery():
    model = cirq.NoiseModelFromNoiseProperties(Device())
    circuit = cirq.Circuit(charged(Z2), Z2.measure(key="after"))
    clean, noisy = (cg.TensorNetworkSimulator(noise=each).run(circuit) for each in (None, model))
    assert not cg.read_syndromes(Z2, clean, "after").any()
    assert np.array_equal(cg.read_syndromes(Z2, noisy), cg.read_syndromes(Z2, clean))
    # Only the recovery resets a link, and a flip after that leaves the charge where it was.
    assert cg.read_syndromes(Z2, noisy, "after").tolist() == [[[0, 1, 1]]]
    with pytest.warns(UserWarning, match=MISSED):
        cirq.Simulator().run(circuit.with_noise(model))


def test_a_model_that_leaves_transport_alone_keeps_the_gauge_frame():
    class Nothing(cirq.NoiseModel):
        def noisy_operation(self, operation):
            return operation

    circuit = charged(cg.GaugeCode(Z3.group, cg.Lattice.hypercubic((2, 2))))
    plain, modelled = (cg.TensorNetworkSimulator(noise=each) for each in (None, Nothing()))
    assert plain.run(circuit) == modelled.run(circuit)
    assert plain.largest_bond == modelled.largest_bond


@pytest.mark.parametrize("circuit", [charged(Z2), cg.to_qubits(charged(Z3))], ids=["Z2", "Z3"])
def test_elsewhere_the_missed_gates_warn(circuit):
    noise = cirq.depolarize(1e-9)
    loop = cirq.Circuit(cirq.CircuitOperation(circuit.freeze()))
    for simulator, program in [
        (cirq.Simulator(noise=noise), circuit),
        (cirq.Simulator(), circuit.with_noise(noise)),
        (cirq.Simulator(), loop.with_noise(noise)),
        (cg.TensorNetworkSimulator(), circuit.with_noise(noise)),
        (cg.TensorNetworkSimulator(noise=noise), loop),
    ]:
        with pytest.warns(UserWarning, match=MISSED):
            simulator.run(program)


def test_compiling_and_deferring_do_not_hide_missed_gates():
    noise = cirq.depolarize(0.01)
    with pytest.warns(UserWarning, match=MISSED):
        cg.to_qubits(charged(Z2, "tree").with_noise(noise))
    with pytest.warns(UserWarning, match=MISSED):
        cirq.final_density_matrix(charged(Z2), noise=noise)


@pytest.mark.parametrize("prepend", [True, False])
@pytest.mark.parametrize("circuit", [charged(Z2), cg.to_qubits(charged(Z3))], ids=["Z2", "Z3"])
def test_noise_on_readings_alone_misses_nothing(circuit, prepend):
    model = ReadoutNoiseModel(1e-9, prepend=prepend)
    # The model takes no moment that holds both gates and measurements.
    apart = cirq.Circuit(map(cirq.Moment, circuit.all_operations()))
    apart += cirq.Moment(cirq.measure(*circuit.all_qubits(), key="end"))
    cirq.Simulator(noise=model).run(apart, repetitions=2)
    cirq.Simulator().run(apart.with_noise(model))
    cg.TensorNetworkSimulator().run(apart.with_noise(model))


def test_a_model_that_touches_only_one_link_of_a_recovery_warns():
    hit = {cirq.OpIdentifier(cirq.ResetChannel, Z2.qudits[0]): cirq.I(Z2.qudits[0])}
    model = cirq.devices.InsertionNoiseModel(hit, require_physical_tag=False)
    with pytest.warns(UserWarning, match=MISSED):
        cirq.Simulator(noise=model).run(charged(Z2))


@pytest.mark.parametrize("simulator", [cirq.Simulator, cg.TensorNetworkSimulator])
def test_noise_that_comes_before_each_moment_warns_too(simulator):
    before = cirq.ConstantQubitNoiseModel(cirq.depolarize(1e-9), prepend=True)
    for circuit in (
        charged(Z2).with_noise(before),
        cg.to_qubits(charged(Z3)).with_noise(before),
        Z2.encode() + Z2.correct("med").with_noise(before),
    ):
        with pytest.warns(UserWarning, match=MISSED):
            simulator().run(circuit)
    # This noise follows the checks, and the recovery was left perfect on purpose.
    *checks, recovery = charged(Z2)
    simulator().run(cirq.Circuit(checks).with_noise(cirq.depolarize(1e-9)) + recovery)


def test_the_ways_out_and_a_perfect_round_do_not_warn():
    noise, model = cirq.depolarize(1e-9), cg.GaugeNoiseModel(Z2.qudits, idle=cirq.bit_flip(1e-9))
    for simulator, program in [
        (cirq.Simulator(noise=noise), cg.to_qubits(charged(Z2, "tree"))),
        (cirq.Simulator(noise=model), charged(Z2)),
        (cirq.Simulator(), Z2.encode().with_noise(noise) + Z2.correct("med")),
    ]:
        assert cg.read_syndromes(Z2, simulator.run(program)).shape == (1, 1, 3)
