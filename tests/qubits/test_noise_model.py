"""The noise of `evolve --qubits`, against every single fault of the compiled circuits."""

import json

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.cli import main
from cirq_gauge.noise.fault_rates import fault_rates
from cirq_gauge.qubits.lowering import lowered
from cirq_gauge.qubits.noise_model import CompiledNoiseModel

EPS, FRACTION = 1e-9, 0.9
PAULIS = {cirq.X: (1 - FRACTION) / 2, cirq.Y: (1 - FRACTION) / 2, cirq.Z: FRACTION}


def elementary(circuit):
    """Each gate, and whether it can err."""
    for op in circuit.all_operations():
        for name, wires, angle in lowered(op):
            qubits = [op.qubits[wire] for wire in wires]
            if name == "cswap":
                a, b, c = qubits
                yield from elementary(cirq.Circuit(cirq.CX(c, b), cirq.CCX(a, b, c), cirq.CX(c, b)))
            elif name == "swap":
                a, b = qubits
                yield from elementary(cirq.Circuit(cirq.CX(a, b), cirq.CX(b, a), cirq.CX(a, b)))
            elif name == "ccx":
                a, b, c = qubits
                half = [cirq.CX(b, c), cirq.T(c) ** -1, cirq.CX(a, c), cirq.T(c)]
                rest = [cirq.T(a), cirq.T(b), cirq.CX(a, b), cirq.T(b) ** -1, cirq.CX(a, b)]
                gates = [cirq.H(c), *half, *half, cirq.H(c), *rest]
                yield from ((gate, gate.gate != cirq.H) for gate in gates)
            elif name == "p" and qubits:
                turns = angle / np.pi
                yield cirq.Z(*qubits) ** turns, abs(2 * turns - round(2 * turns)) > 1e-9
            elif qubits:
                gate = {"x": cirq.X, "h": cirq.H, "cx": cirq.CX, "cz": cirq.CZ}[name]
                yield gate.on(*qubits), len(qubits) == 2


def with_faults(gates, qubits, states):
    """A column for the run with no fault, and one for each fault, times the root of its share."""

    def after(op, columns):
        tensor = columns.reshape([2] * len(qubits) + [-1])
        matrix = cirq.unitary(op).reshape([2] * 2 * len(op.qubits))
        axes = [qubits.index(qubit) for qubit in op.qubits]
        return cirq.targeted_left_multiply(matrix, tensor, axes).reshape(len(columns), -1)

    for op, can_err in gates:
        states = after(op, states)
        for qubit in op.qubits if can_err else ():
            struck = [share**0.5 * after(p(qubit), states[:, :1]) for p, share in PAULIS.items()]
            states = np.hstack([states, *struck])
    return states


def after_each_fault(group, circuit, qudits, vector):
    """The sum over faults of their weight times |output><output|, on the words, over eps."""
    encoding, compiled = cg.qubit_encoding(group), cg.to_qubits(circuit)
    qubits = [qubit for qudit in qudits for qubit in encoding.qubits(qudit)]
    work = sorted(compiled.all_qubits() - set(qubits))
    words = np.zeros(1, int)
    for _ in qudits:
        words = (words[:, None] << encoding.num_qubits | encoding.words).ravel()
    qubits, words = qubits + work, words << len(work)
    start = np.zeros((2 ** len(qubits), 1), complex)
    start[words, 0] = vector
    states = with_faults(elementary(compiled), qubits, start)[words]
    return states[:, 0], states[:, 1:] @ states[:, 1:].conj().T, states.shape[1] // 3


def gates_of(group):
    energies = np.arange(len(group.classes)) ** 2
    return [
        cg.MultiplyGate(group, "right", inverse=True),
        cg.ElectricPhaseGate(group, energies + energies[group.duals], 0.3),
        cg.MagneticPhaseGate(group, group.defining_character.real, 0.3),
    ]


def assert_channel_is_right(gate):
    group, qudits = gate.group, cirq.LineQid.for_gate(gate)
    size = group.order ** len(qudits)
    vector = np.random.default_rng(1).normal(size=(size, 2)) @ [1, 1j]
    vector /= np.linalg.norm(vector)
    ideal, right, places = after_each_fault(group, cirq.Circuit(gate.on(*qudits)), qudits, vector)
    (error,) = CompiledNoiseModel(qudits, group, EPS, FRACTION).errors_after(gate.on(*qudits))
    images = np.array([fault @ ideal for fault in error.gate.faults])
    assert error.gate.rate == pytest.approx(places * EPS, rel=1e-5)
    assert np.allclose(images.T @ images.conj() / EPS, right, atol=1e-4)
    return error.gate


@pytest.mark.parametrize("gate", [*gates_of(cg.group("Z3")), *gates_of(cg.group("S3"))], ids=str)
def test_a_gates_channel_holds_the_faults_of_its_compiled_circuit(gate):
    channel, group = assert_channel_is_right(gate), gate.group
    faults = channel.operators()[1:].reshape(-1, group.order**channel.registers)
    rates = fault_rates(channel, group)
    lost = channel.rate - (abs(faults) ** 2).sum() / faults.shape[1]
    assert rates.lost == pytest.approx(lost, abs=1e-6 * EPS)
    parts = cg.noise.channels.amplitudes(group, channel.operators()[1:], channel.registers)
    assert np.allclose(channel.weights()[0].ravel() / EPS, (abs(parts) ** 2).sum(axis=0) / EPS)


@pytest.mark.slow
def test_the_same_for_complex_irreps():
    assert_channel_is_right(cg.MultiplyGate(dense.frobenius21(), "left"))


@pytest.mark.parametrize("name", ["Z3", "S3"])
def test_a_check_misreads_as_often_as_its_compiled_gates_do(name):
    """With no links to act on, the ancilla is prepared and then read as neutral."""
    group = cg.group(name)
    ancilla = cirq.NamedQid("ancilla", dimension=group.order)
    pointer = cirq.NamedQid("pointer", dimension=len(group.classes))
    gates = [cg.FourierGate(group, inverse=True).on(ancilla), cg.FourierGate(group).on(ancilla)]
    if not group.is_abelian:
        gates.append(cg.IrrepLabelGate(group).on(ancilla, pointer))
    read = ancilla if group.is_abelian else pointer
    resets = cirq.reset_each(*{ancilla, read})
    compiled = cg.to_qubits(cirq.Circuit(resets, gates, cirq.measure(read), resets), group=group)
    (measurement,) = filter(cirq.is_measurement, compiled.all_operations())
    qubits = [*measurement.qubits, *sorted(compiled.all_qubits() - set(measurement.qubits))]
    fresh = [(cirq.I(qubit), True) for qubit in qubits if not str(qubit).startswith("work")]
    unitary = cirq.Circuit(filter(cirq.has_unitary, compiled.all_operations()))
    start = np.eye(2 ** len(qubits), 1)
    faulty = with_faults([*fresh, *elementary(unitary)], qubits, start)[:, 1:]
    right = (abs(faulty[2 ** (len(qubits) - len(measurement.qubits)) :]) ** 2).sum()

    model = CompiledNoiseModel([cirq.LineQid(0, dimension=group.order)], group, EPS, FRACTION)
    preparing, reading = (error.gate for op in gates for error in model.errors_after(op))
    rates = fault_rates(preparing, group)
    # A lost run, or a flipped work qubit, may still read neutral.
    assert 0.999 * right < (rates.eps + reading.eps) / EPS < 1.25 * right


def evolve(capsys, options):
    assert main(f"evolve --qubits --seed 1 --json {options}".split()) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("name", "shape"), [("Z2", "2x1"), pytest.param("Z3", "1x1", marks=pytest.mark.slow)]
)
def test_true_fidelities_are_those_of_the_compiled_circuit(capsys, name, shape):
    job = f"--group {name} --lattice {shape} --steps 1 --time 0.3 --state wilson:2 --shots 500"
    told = evolve(capsys, f"{job} --gate-error {EPS} --fraction {FRACTION}")
    code = cg.GaugeCode(cg.group(name), cg.Lattice.from_text(shape))
    run = cg.compare_evolution(cg.KogutSusskind(code), cg.GaugeNoiseModel(code.qudits), 0.3)
    circuit, vector = run.noiseless_circuits["unprotected"], cg.wilson_state(code, 2).vector()
    ideal, faulty, places = after_each_fault(code.group, circuit, code.qudits, vector)
    right, found = places - (ideal.conj() @ faulty @ ideal).real, told["infidelity"]["unprotected"]
    assert abs(found["value"] / EPS - right) < 3 * found["stderr"] / EPS < 0.2 * right
    assert right < -told["guarantees"]["unprotected"]["log_value"] / EPS * 1.001 < places * 1.002


def test_a_phase_flip_inside_an_electric_gate_shifts_the_link(capsys):
    """It is H Rz H for Z2, so no check can correct that fault."""
    job = "--group Z2 --lattice 2x2 --steps 2 --time 0.2 --gate-error 1e-4 --fraction 1 --shots 50"
    losses = evolve(capsys, job)["budget"]["losses"]["electric gates"]
    assert losses["L_g error"]["value"] == pytest.approx(3 * 12 * 1e-4, rel=1e-3)


@pytest.mark.parametrize(
    "job", ["--group Z32 --lattice 1x1", "--group Z16 --lattice 1 --state vacuum"]
)
def test_a_group_too_large_to_follow_gets_no_winner(capsys, job):
    told = evolve(capsys, f"{job} --steps 1 --time 1 --gate-error 1e-6 --fraction 0.9 --shots 9")
    assert (told["winner"], told["state"]) == (None, None)
    assert told["verdict"].startswith("no winner")
    assert told["unprotected"]["value"] <= told["post_selected"]["value"] < 1


def test_a_rate_too_small_to_divide_by_loses_nothing(capsys):
    job = "--group Z3 --lattice 1 --steps 1 --time 1 --state vacuum --shots 5 --fraction 0.5"
    assert evolve(capsys, f"{job} --gate-error 1e-320")["restored"]["value"] == 1
