"""Compiled circuits in Cirq's optimiser, its Clifford simulator, qsim and Stim."""

import cirq
import numpy as np
import pytest
from compiled import embedding

import cirq_gauge as cg

S3, Z2 = cg.group("S3"), cg.group("Z2")
LINK = cg.GaugeCode(S3, cg.Lattice.hypercubic((1,)))


def test_the_optimiser_takes_it_to_a_devices_gates():
    circuit = cirq.Circuit(cg.ElectricPhaseGate(S3, [0, 1, 2], 0.3).on(*LINK.qudits))
    gateset = cirq.CZTargetGateset()
    native = cirq.optimize_for_target_gateset(
        cg.to_qubits(circuit), gateset=gateset, ignore_failures=False
    )
    order, index = embedding(S3, LINK.qudits, native)
    assert gateset.validate(native)
    cirq.testing.assert_allclose_up_to_global_phase(
        native.unitary(order)[np.ix_(index, index)], cirq.unitary(circuit), atol=1e-6
    )


def test_qsim_gives_the_same_state_and_charges():
    simulator = pytest.importorskip("qsimcirq").QSimSimulator(seed=1)
    code = cg.GaugeCode(S3, cg.Lattice.hypercubic((1, 1)))
    circuit = cg.prepare(cg.wilson_state(code)) + cg.KogutSusskind(code).trotter(0.3, order=1)
    compiled = cg.to_qubits(circuit, max_ancillae=0)
    order, index = embedding(S3, code.qudits, compiled)
    state = simulator.simulate(compiled, qubit_order=order).final_state_vector
    np.testing.assert_allclose(state[index], cirq.final_state_vector(circuit), atol=1e-4)

    errors = cg.biased_noise(S3, 1, 1).on_each(LINK.qudits)
    for readout, wanted in (0, {(1, 1), (2, 2)}), (1, {(0, 0), (0, 1), (0, 2), (1, 0), (2, 0)}):
        checks = LINK.correct("tree").with_noise(cg.GaugeNoiseModel(LINK.qudits, readout=readout))
        checked = cg.to_qubits(cirq.Circuit(LINK.encode(), errors, checks))
        charges = cg.read_syndromes(LINK, simulator.run(checked, repetitions=200))
        assert set(map(tuple, charges[:, 0].tolist())) == wanted | {(1, 1), (2, 2)}


def test_z2_with_pauli_noise_and_misreadings_in_stim():
    """A site of degree d reads -1 with the chance (1 - (1 - 2 p)^d (1 - 2 r)) / 2."""
    stimcirq = pytest.importorskip("stimcirq")
    code, p, r = cg.GaugeCode(Z2, cg.Lattice.hypercubic((3, 3))), 0.05, 0.1
    noise = cg.DiagonalChannel(Z2, [[0.75, 0.03], [0.2, 0.02]])
    checks = code.correct("tree").with_noise(cg.GaugeNoiseModel(code.qudits, readout=r))
    compiled = cg.to_qubits(cirq.Circuit(code.encode(), noise.on_each(code.qudits), checks))
    sampler = stimcirq.cirq_circuit_to_stim_circuit(compiled).compile_sampler(seed=1)
    degrees = np.array([len(star) for star in code.lattice.stars])
    wanted = (1 - (1 - 2 * p) ** degrees * (1 - 2 * r)) / 2
    np.testing.assert_allclose(sampler.sample(40_000).mean(axis=0), wanted, atol=0.01)
    assert cg.read_syndromes(code, stimcirq.StimSampler().run(compiled)).shape == (1, 1, 16)


def test_z2_in_the_clifford_simulator():
    code = cg.GaugeCode(Z2, cg.Lattice.hypercubic((1, 1)))
    error = cg.biased_noise(Z2, 1, 1).on(code.qudits[1])
    compiled = cg.to_qubits(cirq.Circuit(code.encode(), error, code.correct("med", rounds=2)))
    for result in cirq.CliffordSimulator().run(compiled), cirq.sample(compiled):
        assert cg.read_syndromes(code, result).tolist() == [[[1, 1, 0, 0], [0, 0, 0, 0]]]


def test_correlated_noise_in_stim_and_in_the_clifford_simulator():
    stimcirq = pytest.importorskip("stimcirq")
    pair, noise = cirq.LineQubit.range(2), cg.correlated_noise(Z2, 0.3, 0.2)
    (line,) = stimcirq.cirq_circuit_to_stim_circuit(cg.to_qubits(cirq.Circuit(noise(*pair))))[:1]
    paulis = [cirq.unitary(cirq.DensePauliString(a + b)) for a in "IXYZ" for b in "IXYZ"]
    odds = [sum(abs(np.vdot(p, k) / 4) ** 2 for k in cirq.kraus(noise)) for p in paulis]
    assert (line.name, line.gate_args_copy()) == ("PAULI_CHANNEL_2", pytest.approx(odds[1:]))
    flips = cirq.Circuit(cg.correlated_noise(Z2, 1, 0)(*pair), cirq.measure(*pair, key="m"))
    result = cirq.CliffordSimulator(seed=1).run(cg.to_qubits(flips), repetitions=20)
    assert set(result.histogram(key="m")) == {1, 2, 3}
