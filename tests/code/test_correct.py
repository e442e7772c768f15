"""`code.correct()` as a part of ordinary Cirq programs."""

import dataclasses

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg

SIMULATORS = [cirq.Simulator, cirq.DensityMatrixSimulator, cg.TensorNetworkSimulator]
TRIANGLE = cg.Lattice([(0, 1), (2, 1), (2, 0)], [[(0, 1), (1, -1), (2, 1)]])


@dataclasses.dataclass
class Between:
    """A user's decoder, and an unhashable one."""

    lattice: cg.Lattice

    def decode(self, syndrome):
        return [k for k, ends in enumerate(self.lattice.links) if syndrome[ends].all()][:1]


class Script:
    """Stands in for a random state: follows given outcomes, and notes those not taken."""

    def __init__(self, outcomes):
        self.outcomes, self.step, self.probability, self.others = list(outcomes), 0, 1.0, []

    def choice(self, count, p):
        if self.step == len(self.outcomes):
            first, *rest = np.flatnonzero(p > 1e-12)
            self.others += [[*self.outcomes, other] for other in rest]
            self.outcomes.append(first)
        self.step += 1
        self.probability *= p[self.outcomes[self.step - 1]]
        return self.outcomes[self.step - 1]


def exact_fidelity(circuit, psi):
    """The mean over every run of outcomes in Cirq's density matrix simulator."""
    total, pending = 0, [[]]
    while pending:
        script = Script(pending.pop())
        simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, seed=script)
        rho = simulator.simulate(circuit).final_density_matrix
        rho = rho[:: len(rho) // len(psi), :: len(rho) // len(psi)]  # The ancillae are in |0>.
        total += script.probability * (psi.conj() @ rho @ psi).real
        pending += script.others
    return total


@pytest.mark.parametrize(
    ("name", "lattice", "decoder"),
    [
        ("Z2", cg.Lattice.hypercubic((1, 1)), "matching"),
        ("Z3", TRIANGLE, "med"),
        ("Z3", TRIANGLE, "bp"),
        ("S3", dense.two_links(), "tree"),
    ],
)
@pytest.mark.slow("tree")
def test_circuit_gives_the_restored_fidelity_of_compare(name, lattice, decoder):
    code = cg.GaugeCode(cg.group(name), lattice)
    weights = dense.random_class_function(code.group, np.random.default_rng(1))
    state, noise = cg.plaquette_state(code, weights), cg.biased_noise(code.group, 0.3, 0.2)
    circuit = cirq.Circuit(
        cg.prepare(state), noise.on_each(code.qudits), code.correct(decoder, noise=noise)
    )
    actual = exact_fidelity(circuit, state.vector())
    psi = dense.plaquette_vector(code, weights)
    assert actual == pytest.approx(
        dense.fidelities(code, psi, noise, [decoder])["restored"][decoder]
    )
    restored = cg.compare(state, noise, decoder=decoder, shots=4000, seed=1).restored
    assert actual == pytest.approx(restored.value, abs=4 * restored.stderr + 1e-9)


@pytest.mark.slow
def test_cirqs_trajectories_give_the_restored_fidelity_of_compare():
    code = cg.GaugeCode(cg.group("S3"), TRIANGLE)
    state, noise = cg.wilson_state(code, 3.0), cg.biased_noise(code.group, 0.3, 0.27)
    circuit = cirq.Circuit(cg.prepare(state), noise.on_each(code.qudits), code.correct("med"))
    simulator, psi = cirq.Simulator(seed=1, split_untangled_states=False), state.vector()
    finals = (simulator.simulate(circuit).final_state_vector for _ in range(120))
    scores = [abs(np.vdot(psi, final[::18])) ** 2 for final in finals]
    result = cg.compare(state, noise, decoder="med", shots=4000, seed=1)
    error = 3.5 * np.hypot(np.std(scores) / np.sqrt(len(scores)), result.restored.stderr)
    assert abs(np.mean(scores) - result.restored.value) < error
    assert np.mean(scores) - result.unprotected.value > error


def two_errors(code, correct):
    """Ways to write: an error, a correction, another error, a correction."""
    first, second = (cirq.Z.on(code.qudits[k]) for k in (0, 2))
    frozen = cirq.CircuitOperation(correct.freeze())
    mover = cirq.CircuitOperation(cirq.FrozenCircuit(first, correct))
    away = {link: cirq.NamedQubit(str(link)) for link in code.qudits}
    elsewhere = correct.transform_qubits(away).freeze()
    moved = cirq.CircuitOperation(elsewhere, qubit_map={q: link for link, q in away.items()})
    nested = cirq.CircuitOperation(cirq.FrozenCircuit(mover.with_key_path(("inner",))))
    return [
        [first, correct, second, correct],
        [first, correct.all_operations(), second, correct.all_operations()],
        [first, frozen, second, moved],
        [nested.with_key_path(("a",)), second, frozen.with_key_path(("b",))],
    ]


@pytest.mark.parametrize(
    ("simulator", "decoder"),
    [
        *zip(SIMULATORS, ["matching", "med", "bp"], strict=True),
        *((simulator, Between(TRIANGLE)) for simulator in SIMULATORS),
    ],
)
def test_each_round_uses_its_own_syndrome(simulator, decoder):
    code = cg.GaugeCode(cg.group("Z2"), TRIANGLE)
    prepare = cg.prepare(cg.wilson_state(code))
    for body in two_errors(code, code.correct(decoder)):
        circuit = cirq.Circuit(prepare, body, prepare**-1, cirq.measure(code.qudits, key="end"))
        if isinstance(decoder, str):
            circuit = cirq.read_json(json_text=cirq.to_json(circuit))
        result = simulator(seed=1).run(circuit, repetitions=2)
        assert cg.read_syndromes(code, result).tolist() == [[[1, 1, 0], [1, 0, 1]]] * 2
        assert not result.records["end"].any()


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_repeated_and_renamed_subcircuits(simulator):
    code = cg.GaugeCode(cg.group("S3"), dense.two_links())
    error = cg.IrrepRotationGate(code.group, 1).on(code.qudits[0])
    body = cirq.CircuitOperation(cirq.FrozenCircuit(error, code.correct("tree")))
    body = body.with_measurement_key_mapping({"charge_0": "q_0", "charge_1": "q_1"})
    loop = body.repeat(2, use_repetition_ids=True)
    circuit = cirq.Circuit(cg.prepare(cg.wilson_state(code)), loop, code.measure(key="q"))
    charges = cg.read_syndromes(code, simulator(seed=1).run(circuit), key="q")
    assert charges.tolist() == [[[1, 1], [1, 1], [0, 0]]]


def recovery_of(circuit):
    return next(op for op in circuit.all_operations() if isinstance(op, cg.Recovery))


def test_recovery_is_a_value():
    code = cg.GaugeCode(cg.group("S3"), TRIANGLE)
    noise, user = cg.biased_noise(code.group, 0.1, 0.1), Between(TRIANGLE)
    tester = cirq.testing.EqualsTester()
    for options in [{}, {"noise": noise}, {"decoder": "med"}, {"decoder": user}, {"key": "k"}]:
        tester.make_equality_group(lambda options=options: recovery_of(code.correct(**options)))
    recovery = recovery_of(code.correct(noise=noise))
    cirq.testing.assert_equivalent_repr(recovery, setup_code="import cirq, cirq_gauge")
    assert str(code.correct("med")).count("Recover(med)") == 3
    with pytest.raises(ValueError, match="Between cannot be stored"):
        cirq.to_json(code.correct(user))
    with pytest.raises(ValueError, match="charge_0, which has not been measured"):
        cirq.Simulator().simulate(cirq.Circuit(recovery))
    with pytest.raises(ValueError, match="qudits of dimension 6"):
        recovery.with_qubits(*cirq.LineQubit.range(3))


def test_a_recovery_takes_noise_that_differs_from_link_to_link():
    code = cg.GaugeCode(cg.group("Z3"), dense.two_links())
    noise = cg.biased_noise(code.group, 0.1, 0.1)
    for link in (0, 1):  # Both links give the same syndrome, so only the noise can decide.
        listed = [noise if k == link else None for k in (0, 1)]
        recovery = recovery_of(code.correct(noise={link: noise}))
        assert {recovery} == {recovery_of(code.correct(noise=listed))}
        cirq.testing.assert_json_roundtrip_works(recovery)
        assert recovery.circuit_for([1, 2]) == code.transport([link])


def test_postselection_gives_the_acceptance():
    code = cg.GaugeCode(cg.group("Z3"), TRIANGLE)
    state, noise = cg.wilson_state(code), cg.biased_noise(code.group, 0.3, 0.2)
    circuit = cirq.Circuit(cg.prepare(state), noise.on_each(code.qudits), code.measure())
    kept, acceptance = cg.postselect(
        code, cg.TensorNetworkSimulator(seed=1).run(circuit, None, 300)
    )
    exact = dense.fidelities(code, state.vector().reshape(3, 3, 3), noise, [])["acceptance"]
    assert abs(acceptance.value - exact) < 3.5 * acceptance.stderr < 0.11
    assert kept.repetitions == round(300 * acceptance.value)
    assert not cg.read_syndromes(code, kept).any()


def test_syndromes_survive_cirqs_bytes():
    def result_of(label, dtype):
        records = {f"charge_{site}": np.full((1, 1, 1), label).astype(dtype) for site in (0, 1)}
        return cirq.ResultDict(records=records)

    small, large = (cg.GaugeCode(cg.group(g), dense.two_links()) for g in ("Z200", "Z300"))
    assert cg.read_syndromes(small, result_of(199, np.int8)).tolist() == [[[199, 199]]]
    assert cg.read_syndromes(large, result_of(299, np.int64)).tolist() == [[[299, 299]]]
    with pytest.raises(ValueError, match="labels were lost"):
        cg.read_syndromes(large, result_of(299, np.uint8))
    with pytest.raises(ValueError, match="keys other_0 to other_1"):
        cg.read_syndromes(small, result_of(1, np.int8), key="other")
    assert cg.postselect(small, result_of(0, np.int8)).acceptance.interval[0] < 0.5


def test_resources():
    code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic((2, 2)))
    noise = cg.biased_noise(code.group, 0.1, 0.1).on_each(code.qudits)
    twice = cirq.CircuitOperation(code.correct("med").freeze(), repetitions=2)
    cost = cg.count_resources(cirq.Circuit(noise, twice))
    assert cost.qudits == {3: 13}
    assert cost.entangling == cost.gates["MultiplyGate"] == 2 * 2 * 12  # Both ends of each link.
    assert (cost.gates["MeasurementGate"], cost.gates["Recovery"]) == (18, 2)
    assert "DiagonalChannel" not in cost.gates
    assert cost.depth == 2 * (2 * 12 + 4 * 9)  # All in a row on the one ancilla.
    # The charge leaves site 1, which has two other links, and both are gathered and spread.
    pair = cg.count_resources(code.correct("med"), syndrome=[1, 2, 0, 0, 0, 0, 0, 0, 0])
    assert pair.entangling == 24 + 4
    assert "depth" in str(pair)
