"""Codes under Cirq's own tools: sampling, deferral, pickling, and slips in arguments."""

import copy
import dataclasses
import itertools
import pickle
import re

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg

Z2, Z3, S3 = map(cg.group, ("Z2", "Z3", "S3"))
TRIANGLE = cg.Lattice([(0, 1), (2, 1), (2, 0)], [[(0, 1), (1, -1), (2, 1)]])
SAMPLERS = {
    "sample": lambda circuit, count: cirq.sample(circuit, repetitions=count, seed=1),
    "tableau": lambda circuit, count: cirq.StabilizerSampler(seed=1).run(circuit, None, count),
}


@pytest.mark.parametrize("sample", SAMPLERS.values(), ids=SAMPLERS)
@pytest.mark.parametrize("method", ["transport", "rotation"])
def test_z2_is_corrected_in_the_clifford_simulators(method, sample):
    code = cg.GaugeCode(Z2, cg.Lattice.hypercubic((4, 3)))  # Far past a density matrix.
    error = cg.DiagonalChannel(Z2, [[0, 1], [0, 0]]).on(code.qudits[5])
    correct = code.correct("med", method=method)
    back = code.unencode() + cirq.measure(code.qudits, key="back")
    result = sample(cirq.Circuit(code.encode(), error, correct, back), 2)
    charges, pair = cg.read_syndromes(code, result), set(code.lattice.ends[5])
    assert [set(np.flatnonzero(shot[0])) for shot in charges] == [pair] * 2
    assert not result.records["back"].any()


def test_noisy_z2_rounds_are_clifford_only_with_pauli_noise():
    code = cg.GaugeCode(Z2, dense.two_links())
    flip = cg.DiagonalChannel(Z2, [[0, 0], [0, 1]])
    model = cg.GaugeNoiseModel(code.qudits, gate=flip, readout=1)
    noisy = code.encode() + code.correct("tree", rounds=2).with_noise(model)
    assert all(map(cirq.has_stabilizer_effect, noisy.all_operations()))
    assert cirq.sample(noisy) == cirq.Simulator().run(noisy)
    damped = cg.GaugeNoiseModel(code.qudits, gate=cirq.amplitude_damp(0.1))
    for circuit in (
        code.correct("med").with_noise(damped),
        cg.GaugeCode(Z3, TRIANGLE).correct("med"),
    ):
        assert not cirq.has_stabilizer_effect(recovery_of(circuit))


def recovery_of(circuit):
    return next(op for op in circuit.all_operations() if isinstance(op, cg.Recovery))


def noisy_round(code, decoder):
    weights = dense.random_class_function(code.group, np.random.default_rng(1))
    noise, psi = cg.biased_noise(code.group, 0.3, 0.2), dense.plaquette_vector(code, weights)
    prepare = cg.prepare(cg.plaquette_state(code, weights))
    circuit = cirq.Circuit(prepare, noise.on_each(code.qudits), code.correct(decoder, noise=noise))
    return circuit, psi.ravel(), dense.fidelities(code, psi, noise, [decoder])["restored"][decoder]


def test_final_density_matrix_averages_over_syndromes():
    circuit, psi, expected = noisy_round(cg.GaugeCode(Z2, TRIANGLE), "med")
    density = cirq.final_density_matrix(circuit)[::2, ::2]
    assert (psi.conj() @ density @ psi).real == pytest.approx(expected, abs=1e-5)


def test_a_deferred_qutrit_recovery_is_a_channel():
    circuit, psi, expected = noisy_round(cg.GaugeCode(Z3, dense.two_links()), "tree")
    deferred = cirq.defer_measurements(circuit)
    assert deferred.are_all_measurements_terminal()
    averaged = cirq.Circuit(op for op in deferred.all_operations() if not cirq.is_measurement(op))
    density = cirq.DensityMatrixSimulator().simulate(averaged).final_density_matrix
    links = np.einsum("iaja->ij", density.reshape(9, 27, 9, 27))
    assert (psi.conj() @ links @ psi).real == pytest.approx(expected, abs=1e-5)
    assert str(deferred).count("Recover(tree)") == 2


@pytest.mark.parametrize("simulator", [cirq.Simulator, cg.TensorNetworkSimulator])
def test_each_deferred_round_reads_its_own_charges(simulator):
    code = cg.GaugeCode(Z3, TRIANGLE)
    first, second = cg.IrrepRotationGate(Z3, 1).on_each(code.qudits[::2])
    correct = code.correct("med")
    circuit = cirq.Circuit(code.encode(), first, correct, second, correct, code.unencode())
    circuit += cirq.measure(code.qudits, key="back")
    result = simulator(seed=1).run(cirq.defer_measurements(circuit))
    assert result == cirq.Simulator().run(circuit)
    assert not result.records["back"].any()


def test_what_cannot_be_deferred_says_so():
    with pytest.raises(cg.TooLargeError, match=r"Deferring .* 2\^25"):
        cirq.defer_measurements(cg.GaugeCode(Z2, cg.Lattice.hypercubic((4, 4))).correct("med"))
    dephased = cirq.dephase_measurements(cg.GaugeCode(Z2, TRIANGLE).correct("med"))
    with pytest.raises(ValueError, match="defer_measurements first"):
        cirq.DensityMatrixSimulator().simulate(dephased)
    for group in (Z3, S3):
        with pytest.raises(ValueError, match="Wrong shape of qids"):
            cirq.final_density_matrix(cg.GaugeCode(group, dense.two_links()).correct("tree"))


def test_noise_that_copies_a_recoverys_conditions_runs_and_is_stored():
    code, flag = cg.GaugeCode(Z3, dense.two_links()), cirq.q("flag")
    circuit = code.encode() + code.correct("tree")
    copied = cirq.X(flag).with_classical_controls(*recovery_of(circuit).classical_controls)
    circuit += [copied, cirq.measure(flag, key="flag")]
    loaded = cirq.read_json(json_text=cirq.to_json(circuit))
    assert loaded == circuit
    cirq.testing.assert_equivalent_repr(copied, setup_code="import cirq, cirq_gauge")
    assert cirq.Simulator().run(loaded).histogram(key="flag") == {1: 1}


@pytest.mark.parametrize("value", [False, True])
def test_a_gate_under_a_boolean_control_has_its_matrix(value):
    gate, (control, link) = cg.ShiftGate(S3, 3), cirq.LineQid.for_qid_shape((2, 6))
    chosen = np.diag([not value, value])
    expected = np.kron(chosen, cirq.unitary(gate)) + np.kron(np.eye(2) - chosen, np.eye(6))
    for controlled in (
        gate.controlled(control_values=cirq.SumOfProducts([[value]])),
        gate(link).controlled_by(control, control_values=[value]),
    ):
        assert np.array_equal(cirq.unitary(controlled), expected)


@pytest.mark.parametrize("simulator", [cirq.Simulator, cg.TensorNetworkSimulator])
def test_a_post_selected_result_reads_qudits(simulator):
    code, spare = (
        cg.GaugeCode(Z3, dense.two_links()),
        cirq.NamedQid.range(3, prefix="s", dimension=3),
    )
    circuit = cirq.Circuit(code.encode(), code.measure(), code.unencode())
    circuit += [
        cg.ShiftGate(Z3, 1).on_each(code.qudits[0], spare[0]),
        cg.ShiftGate(Z3, 2)(spare[2]),
    ]
    circuit += [cirq.measure(code.qudits, key="links"), cirq.measure(spare[:2])]
    circuit += [cirq.measure(spare, key="spare"), cirq.measure(spare[2], key="one")]
    kept = cg.postselect(code, simulator(seed=1).run(circuit, repetitions=2)).result
    keys = ["links", spare[:2], "spare", "one", "charge_0"]
    assert kept.multi_measurement_histogram(keys=keys) == {(3, 3, 11, 2, 0): 2}
    assert kept.data["links"].tolist() == [3, 3]


def test_digits_of_unknown_qudits_are_not_guessed_in_silence():
    records = {f"charge_{site}": np.zeros((1, 1, 1), np.int8) for site in (0, 1)}
    records |= {"bits": np.array([[[1, 0, 1]]]), "large": np.array([[[1, 7]]])}
    code = cg.GaugeCode(Z3, dense.two_links())
    kept = cg.postselect(code, cirq.ResultDict(records=records)).result
    with pytest.warns(UserWarning, match="read as qubits"):
        assert kept.histogram(key="bits") == {5: 1}
    with pytest.raises(ValueError, match="fold_base"):
        kept.histogram(key="large")
    assert kept.histogram(key="large", fold_base=8) == {15: 1}


@dataclasses.dataclass
class Always:
    forest: list

    def decode(self, syndrome):
        return self.forest


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_everything_can_be_copied(clone):
    code = cg.GaugeCode(Z2, TRIANGLE)
    noise = cg.biased_noise(Z2, 0.3, 0.2)
    model = cg.GaugeNoiseModel(code.qudits, gate=cg.electric_encoding(noise), readout=0.1)
    simulator = cg.TensorNetworkSimulator(seed=1, noise=model, gauge_frame=code)
    items = [code, noise, model, cg.error_rates(noise)]
    for decoder in ("matching", "bp", "med", "tree", Always([0])):
        circuit = code.encode() + code.correct(decoder, noise=noise)
        twin, result = clone(simulator), simulator.run(circuit, repetitions=2)
        assert twin.run(clone(circuit), repetitions=2) == result
        items += [circuit, circuit.with_noise(model)]
    items += [simulator.simulate(circuit), cg.postselect(code, result), cg.count_resources(circuit)]
    for item in items:
        assert clone(item) == item
    *_, step = simulator.simulate_moment_steps(circuit)
    assert clone(step).overlap(step) == pytest.approx(1)


def test_huge_circuits_are_refused(monkeypatch):
    with pytest.raises(cg.TooLargeError, match="Lower rounds"):
        cg.GaugeCode(S3, TRIANGLE).correct("med", rounds=10**12)
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.002")
    code = cg.GaugeCode(S3, cg.Lattice.hypercubic((30, 30)))
    for build in (code.encode, code.unencode, code.measure, code.correct):
        with pytest.raises(cg.TooLargeError, match="smaller lattice"):
            build()


def calls():
    """Functions, each with arguments that it takes."""
    code, noise = cg.GaugeCode(Z3, dense.two_links()), cg.biased_noise(Z3, 0.1, 0.05)
    link, other = code.qudits
    circuit, simulator = code.encode() + code.correct("bp"), cg.TensorNetworkSimulator(seed=1)
    samples, state = simulator.run(circuit), simulator.simulate(code.encode())
    recovery, encode = recovery_of(circuit), code.encode()

    def started(**options):
        return cg.TensorNetworkSimulator(**options).run(circuit)

    yield from [
        (cg.InverseGate, {"group": Z3}),
        (cg.FourierGate, {"group": Z3}),
        (cg.IrrepLabelGate, {"group": Z3}),
        (cg.MultiplyGate, {"group": Z3, "side": "left"}),
        (cg.ClebschGordanGate, {"group": Z3, "side": "left"}),
        (cg.ShiftGate, {"group": Z3, "element": 1, "side": "left"}),
        (cg.GaugeTransformationGate, {"group": Z3, "element": 1, "signs": [1]}),
        (cg.IrrepRotationGate, {"group": Z3, "irrep": 1}),
        (cg.MagneticPhaseGate, {"group": Z3, "energies": [0, 1, 1], "time": 1}),
        (cg.ElectricPhaseGate, {"group": Z3, "energies": [0, 1, 1], "time": 1}),
        (cg.PrepareGate, {"group": Z3, "amplitudes": [0, 1, 0]}),
        (cg.gamma_operator, {"group": Z3, "irrep": 1, "m": 0, "n": 0}),
        (cg.measure_irrep, {"group": Z3, "register": link, "pointer": other, "key": "k"}),
        (cg.DiagonalChannel, {"group": Z3, "weights": noise.weights}),
        (cg.KrausChannel, {"group": Z3, "operators": [np.eye(3)]}),
        (cg.biased_noise, {"group": Z3, "eps": 0.1, "eps_c": 0.1}),
        (cg.clock_phase_noise, {"group": Z3, "p_clock": 0, "p_phase": 0, "encoding": "group"}),
        (cg.q8_pauli_noise, {"p_x": 0, "p_y": 0, "p_z": 0}),
        (cg.error_rates, {"noise": noise, "group": Z3}),
        (cg.electric_encoding, {"noise": cirq.ResetChannel(3), "group": Z3}),
        (cg.favoured_encoding, {"noise": noise, "group": Z3}),
        (cg.GaugeNoiseModel, {"links": code.qudits, "idle": noise, "gate": noise, "readout": 0}),
        (cg.GaugeCode, {"group": Z3, "lattice": TRIANGLE}),
        (code.measure, {"key": "k"}),
        (code.transport, {"forest": [0]}),
        (code.correct, {"decoder": "bp", "noise": noise, "rounds": 1, "method": "transport"}),
        (cg.Recovery, recovery._arguments()),
        (recovery.circuit_for, {"syndrome": [0, 0]}),
        (recovery.with_noise_model, {"model": cg.GaugeNoiseModel(code.qudits)}),
        (cg.count_resources, {"circuit": circuit, "syndrome": [0, 0]}),
        (cg.read_syndromes, {"code": code, "result": samples, "key": "charge"}),
        (cg.postselect, {"code": code, "result": samples, "key": "charge"}),
        (started, {"max_bond": 9, "cutoff": 0, "noise": None, "seed": 1, "gauge_frame": code}),
        (simulator.run, {"program": circuit, "param_resolver": None, "repetitions": 1}),
        (simulator.run_batch, {"programs": [circuit], "repetitions": 1}),
        (simulator.simulate, {"program": encode, "qubit_order": code.qudits, "initial_state": 0}),
        (simulator.simulate_moment_steps, {"circuit": encode, "qubit_order": code.qudits}),
        (simulator.compute_amplitudes, {"program": encode, "bitstrings": [0]}),
        (simulator.simulate_expectation_values, {"program": encode, "observables": []}),
        (state.amplitude, {"basis_state": 0}),
        (state.sample, {"qudits": [link], "repetitions": 1, "seed": 1}),
        (state.density_matrix_of, {"qudits": [link]}),
        (state.expectation, {"observable": np.eye(3), "qudits": [link]}),
        (state.overlap, {"other": state}),
    ]


def test_slips_in_arguments_get_a_message():
    slips = ["S3", cg.Lattice.hypercubic((1, 1)), cg.GaugeCode(S3, TRIANGLE), -2.5j, ["S3"]]
    fine = [("key", "S3"), ("keys", "S3"), ("gauge_frame", slips[2])]
    fine_lattice = cg.GaugeCode, "lattice", slips[1]
    internal = "not iterable|not subscriptable|has no len|unhashable|malformed|not supported"
    for function, good in calls():
        function(**good)
        for name, slip in itertools.product(good, slips):
            if (name, slip) not in fine and (function, name, slip) != fine_lattice:
                with pytest.raises((TypeError, ValueError)) as caught:
                    function(**good | {name: slip})
                assert not re.search(internal, str(caught.value)), (function, name, slip)
