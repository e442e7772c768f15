"""The gauge frame changes no result."""

import itertools

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.code import checks
from cirq_gauge.code.links import ancilla_at
from cirq_gauge.simulator.frame import Frame

S3 = cg.group("S3")
KITE = [(0, 1), (2, 1), (1, 3), (3, 2), (3, 0)]
CODES = [
    cg.GaugeCode(S3, cg.Lattice(KITE, tree=[0, 1, 3])),
    cg.GaugeCode(S3, cg.Lattice(KITE, tree=[1, 2, 4], root=1)),
]
TRIANGLE = cg.Lattice([(1, 0), (1, 2), (0, 2)], tree=[0, 1])


class Fixed:
    def __init__(self, *forest):
        self.forest = forest

    def decode(self, syndrome):
        return self.forest


@pytest.fixture
def recoveries(monkeypatch):
    """The recoveries that ran in the frame."""
    seen, recover = [], Frame.recover

    def spy(self, state, recovery):
        seen.append(recovery)
        recover(self, state, recovery)

    monkeypatch.setattr(Frame, "recover", spy)
    return seen


def recover_along(code, *forest):
    """A recovery along given links, whose keys come from an idle qudit."""
    keys = checks.charge_keys(code, "k")
    recovery = cg.Recovery(code.group, code.lattice, code.qudits, keys, decoder=Fixed(*forest))
    idle = cirq.NamedQid("idle", len(code.group.classes))
    return [*(cirq.measure(idle, key=key) for key in keys), recovery]


def scramble(qudits, seed, diagonal=False):
    rng = np.random.RandomState(seed)
    for qudit in qudits:
        matrix = cirq.testing.random_unitary(qudit.dimension, random_state=rng)
        matrix = np.diag(np.exp(1j * np.angle(matrix[0]))) if diagonal else matrix
        yield cirq.MatrixGate(matrix, qid_shape=[qudit.dimension]).on(qudit)


def cirq_vector(circuit):
    return cirq.Simulator(dtype=np.complex128).simulate(circuit).final_state_vector


@pytest.mark.parametrize("ending", ["none", "unencode", "entangle"])
@pytest.mark.parametrize("code", [*CODES, cg.GaugeCode(cg.group("A4"), TRIANGLE)], ids=str)
@pytest.mark.slow("links1")
def test_link_gates_and_gauge_transformations(code, ending, recoveries):
    ancilla = ancilla_at(code, None)
    circuit = cirq.Circuit(scramble([*code.qudits, ancilla], 1), code.encode())
    circuit += [*scramble(code.qudits, 2), *scramble(code.qudits, 3, diagonal=True)]
    for site in range(code.lattice.num_sites):
        gates = checks.controlled_transformation(code, site, ancilla)
        circuit += [gates, *scramble([ancilla], site), cirq.inverse(gates)]
    circuit += recover_along(code)
    entangle = cg.MultiplyGate(code.group).on(*code.qudits[:2])
    circuit += {"none": [], "unencode": code.unencode(), "entangle": entangle}[ending]
    actual = cg.TensorNetworkSimulator().simulate(circuit).final_state_vector
    assert np.allclose(actual, cirq_vector(circuit))
    assert len(recoveries) == 1


@pytest.mark.parametrize("code", [*CODES, cg.GaugeCode(dense.frobenius21(), TRIANGLE)], ids=str)
def test_transport_applies_one_of_its_kraus_operators(code, recoveries):
    start = cirq.Circuit(scramble(code.qudits, 1), code.encode())
    psi, lattice = cirq_vector(start).reshape(cirq.qid_shape(code.qudits)), code.lattice
    for link, ends in enumerate(lattice.ends):
        result = cg.TensorNetworkSimulator(seed=link).simulate(start + recover_along(code, link))
        leaf = min(ends) if max(ends) == lattice.root else max(ends)
        overlaps = []
        for projector in np.eye(code.group.order):
            option = dense.charge_parts(code, dense.apply(np.diag(projector), psi, link), leaf)[0]
            overlaps.append(
                np.vdot(option, result.final_state_vector[:: len(code.group.classes)])
                / np.linalg.norm(option)
            )
        assert np.abs(overlaps).max() == pytest.approx(1)
    assert len(recoveries) == lattice.num_links


@pytest.mark.slow
def test_trajectories_give_the_dense_restored_fidelity(recoveries):
    triangle = cg.Lattice([(0, 1), (2, 1), (2, 0)], [[(0, 1), (1, -1), (2, 1)]])
    code = cg.GaugeCode(S3, triangle)
    state, noise = cg.wilson_state(code, 4.0), cg.biased_noise(S3, 0.4, 0.3)
    prepare = cg.prepare(state)
    circuit = cirq.Circuit(
        prepare, noise.on_each(code.qudits), code.correct("bp", noise=noise), prepare**-1
    )
    simulator = cg.TensorNetworkSimulator(seed=2, gauge_frame=True, workers=1)
    result = simulator.run(circuit + cirq.measure(code.qudits, key="back"), repetitions=400)
    psi = state.vector().reshape(cirq.qid_shape(code.qudits))
    expected = dense.fidelities(code, psi, noise, ["bp"])["restored"]["bp"]
    assert (~result.measurements["back"].any(axis=1)).mean() == pytest.approx(expected, abs=0.08)
    assert len(recoveries) == 400


def test_noise_inside_a_measurement_ends_the_frame(recoveries):
    code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic((1, 1)))
    shift, simulator = cg.ShiftGate(code.group, 1), cg.TensorNetworkSimulator(seed=1)
    for where in ("gate", "ancilla"):
        model = cg.GaugeNoiseModel(code.qudits, **{where: shift})
        noisy = code.measure().with_noise(model)
        circuit = cirq.Circuit(cg.prepare(cg.wilson_state(code)), noisy, recover_along(code))
        result = simulator.simulate(circuit)
        plain = cg.TensorNetworkSimulator(seed=1, gauge_frame=False).simulate(circuit)
        assert abs(result.overlap(plain)) == pytest.approx(1)
        assert len(recoveries) == 1  # The shifts on links fit in the frame; those on ancillae not.


def test_s3_on_4x4_is_exact_with_small_bonds():
    code = cg.GaugeCode(S3, cg.Lattice.hypercubic((4, 4)))
    noise = cg.biased_noise(S3, eps=0.02, eps_c=0.016)
    circuit = cirq.Circuit(code.encode(), noise.on_each(code.qudits), code.correct("med", rounds=2))
    simulator = cg.TensorNetworkSimulator(seed=1)
    charges = cg.read_syndromes(code, simulator.run(circuit, repetitions=10))
    assert simulator.fidelity_estimate.value == pytest.approx(1)
    assert simulator.largest_bond < 6**4
    decoder = cg.decoder("med", S3, code.lattice)
    decoded = decoder.decode_batch(charges[:, 0]).any(axis=1)
    assert decoded.any()
    assert not charges[decoded, 1].any()
    assert all(np.array_equal(*rounds) for rounds in itertools.compress(charges, ~decoded))


def test_a_named_code_gives_post_selection_the_frame():
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((2, 1)))
    state, noise = cg.wilson_state(code, 2), cg.biased_noise(code.group, 0.06, 0.04)
    framed, plain = (cg.TensorNetworkSimulator(gauge_frame=x, seed=1) for x in (code, False))
    for simulator in (framed, plain):
        simulator.run(cg.prepare(state) + code.measure())
    assert framed.largest_bond <= 6 < plain.largest_bond

    circuit = cirq.Circuit(cg.prepare(state), noise.on_each(code.qudits), code.measure())
    found = cg.postselect(code, framed.run(circuit, repetitions=150)).acceptance
    expected = cg.compare(state, noise, shots=500, seed=1).acceptance
    assert abs(found.value - expected.value) < 3.5 * found.stderr


@pytest.mark.parametrize("code", CODES, ids=str)
def test_stored_checks_in_the_papers_form_stay_in_the_frame(code, recoveries):
    group, ancilla = code.group, ancilla_at(code, None)
    circuit = cirq.Circuit(scramble([*code.qudits, ancilla], 1), code.encode())
    for site, star in enumerate(code.lattice.stars):
        left, right = (
            [cg.MultiplyGate(group, side).on(ancilla, code.qudits[k]) for k, s in star if s == sign]
            for side, sign in (("left", 1), ("right", -1))
        )
        gates = [*left, cg.InverseGate(group).on(ancilla), *right]
        circuit += [gates, *scramble([ancilla], site), cirq.inverse(gates)]
    circuit += recover_along(code)
    actual = cg.TensorNetworkSimulator().simulate(circuit).final_state_vector
    assert np.allclose(actual, cirq_vector(circuit))
    assert len(recoveries) == 1


@pytest.mark.parametrize(
    ("shape", "periodic", "neutral"),
    [((3, 3), True, False), ((2, 2, 2), False, False), ((2, 2, 2), False, True)],
)
def test_checks_that_run_at_once_stay_in_the_frame(shape, periodic, neutral, recoveries):
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic(shape, periodic))
    circuit = code.encode() + code.correct("med", per_site=True, neutral=neutral, rounds=2)
    assert not cg.read_syndromes(code, cg.TensorNetworkSimulator(seed=1).run(circuit)).any()
    assert len(recoveries) == 2
