import functools

import cirq
import dense
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_gauge as cg

S3, F21 = cg.group("S3"), dense.frobenius21()
SQUARE = cg.Lattice.hypercubic((1, 1))
THETA = cg.Lattice([(0, 1), (1, 0), (0, 1)], [[(0, 1), (1, 1)], [(2, -1), (0, 1)]], tree=[1])
LOLLIPOP = cg.Lattice([(1, 0), (1, 2), (1, 2)], [[(1, 1), (2, -1)]])
CODES = [
    cg.GaugeCode(cg.group("Z3"), SQUARE),
    cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((2, 2), periodic=True)),
    cg.GaugeCode(S3, THETA),
    cg.GaugeCode(S3, LOLLIPOP),
    cg.GaugeCode(F21, dense.two_links()),
]


def final_vector(circuit, qudits, start=0):
    simulator = cirq.Simulator(dtype=np.complex128)
    return simulator.simulate(circuit, None, qudits, start).final_state_vector


def loop_values(code, path, character):
    links, loop = np.indices((code.group.order,) * code.lattice.num_links), 0
    for link, sign in path:
        loop = code.group.table[loop, links[link] if sign > 0 else code.group.inverse[links[link]]]
    return character.real[loop].ravel()


def dense_hamiltonian(code, coupling, electric):
    group, count = code.group, code.lattice.num_links
    fourier, chi = group.fourier_matrix, group.defining_character
    one = fourier.conj().T @ np.diag(electric[group.electric_labels[:, 0]]) @ fourier
    factors = (
        [one if k == link else np.eye(group.order) for k in range(count)] for link in range(count)
    )
    kinetic = sum(functools.reduce(np.kron, row) for row in factors)
    potential = sum(loop_values(code, path, chi[0] - chi) for path in code.lattice.plaquettes)
    return coupling**2 / 2 * kinetic + np.diag(potential) / coupling**2


def encoder_matrix(code):
    """The isometry from the gauge-fixed space, by averaging over gauge transformations."""
    order, lattice = code.group.order, code.lattice
    columns = np.zeros((order,) * lattice.num_links + (code.fixed_dimension,))
    place = tuple(0 if k in lattice.tree else slice(None) for k in range(lattice.num_links))
    columns[place] = np.eye(code.fixed_dimension).reshape(columns[place].shape)
    for site in set(range(lattice.num_sites)) - {lattice.root}:
        columns = dense.charge_parts(code, columns, site)[0] * np.sqrt(order)
    return columns.reshape(-1, code.fixed_dimension)


@pytest.mark.parametrize("code", CODES, ids=str)
def test_hamiltonian_on_both_spaces_and_its_ground_state(code):
    hamiltonian = cg.KogutSusskind(code, 0.9)
    full, encoder = dense_hamiltonian(code, 0.9, hamiltonian.electric), encoder_matrix(code)
    assert np.allclose(hamiltonian.operator() @ np.eye(len(full)), full)
    fixed = hamiltonian.operator(fixed=True) @ np.eye(code.fixed_dimension)
    assert np.allclose(encoder @ fixed, full @ encoder)
    ground, lowest = hamiltonian.ground_state(), np.linalg.eigvalsh(full)[0]
    assert ground.is_neutral
    assert np.allclose(full @ ground.vector(), lowest * ground.vector())
    assert hamiltonian.energy.expectation(ground) == pytest.approx(lowest)


def test_default_electric_energies():
    def spectrum(name):
        return cg.KogutSusskind(cg.GaugeCode(cg.group(name), SQUARE)).electric

    assert np.allclose(spectrum("Z7"), 2 - 2 * np.cos(2 * np.pi * np.arange(7) / 7))
    assert np.allclose(spectrum("S3"), [0, 6, 3])  # From the three transpositions.
    assert (spectrum("D8")[1:] > 0.1).all()  # Its nearest elements generate only the rotations.


def test_compare_takes_a_ground_state():
    code = cg.GaugeCode(S3, THETA)
    ground, noise = cg.KogutSusskind(code).ground_state(), cg.biased_noise(S3, 0.1, 0.08)
    expected = dense.fidelities(code, ground.vector().reshape(6, 6, 6), noise, [])["unprotected"]
    actual = cg.compare(ground, noise, decoder="tree", shots=2000, seed=1).unprotected
    assert actual.value == pytest.approx(expected, abs=4 * actual.stderr + 1e-9)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("code", CODES, ids=str)
def test_trotter_error_falls_at_its_order_on_both_spaces(code, order):
    electric = np.random.default_rng(0).random(len(code.group.classes))
    electric += electric[code.group.duals]
    hamiltonian, encoder = cg.KogutSusskind(code, 1.2, electric=electric), encoder_matrix(code)
    fixed = cirq.testing.random_superposition(code.fixed_dimension, random_state=1)
    small = encoder.conj().T @ dense_hamiltonian(code, 1.2, electric) @ encoder
    exact = encoder @ scipy.linalg.expm(-0.4j * small) @ fixed
    errors = []
    for steps in (2, 4):
        final = final_vector(
            hamiltonian.trotter(0.4, steps, order=order), code.qudits, encoder @ fixed
        )
        errors.append(np.linalg.norm(final - exact))
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.1)

    symbolic = hamiltonian.trotter(sympy.Symbol("t"), 4, order=order, fixed=True)
    symbolic = cirq.read_json(json_text=cirq.to_json(symbolic))
    qudits = sorted({*symbolic.all_qubits(), *code.free_qudits})
    spare = np.prod(cirq.qid_shape(qudits)) // len(fixed)  # A bridge takes an ancilla.
    circuit = cirq.resolve_parameters(symbolic, {"t": 0.4})
    evolved = final_vector(circuit, qudits, np.kron(fixed, np.eye(spare)[0]))[::spare]
    assert np.allclose(encoder @ evolved, final)


def test_a_dangling_link_keeps_its_vacuum_energy():
    code = cg.GaugeCode(cg.group("Z2"), LOLLIPOP)
    hamiltonian = cg.KogutSusskind(code, electric=[1.0, 3.0])
    start = cg.wilson_state(code)
    full = final_vector(hamiltonian.trotter(0.3), code.qudits, start.vector())
    circuit = hamiltonian.trotter(sympy.Symbol("t"), fixed=True)
    circuit = cirq.resolve_parameters(cirq.read_json(json_text=cirq.to_json(circuit)), {"t": 0.3})
    fixed = final_vector(circuit, code.free_qudits, start.fixed_vector())
    assert np.allclose(encoder_matrix(code) @ fixed, full)


@pytest.mark.parametrize("code", CODES[2:], ids=str)
def test_observables_in_every_kind_of_state(code):
    group, shape = code.group, cirq.qid_shape(code.qudits)
    psi = cirq.testing.random_superposition(np.prod(shape), random_state=2)
    path, top = code.lattice.plaquettes[0], len(group.classes) - 1
    charges = [
        [np.vdot(part, part).real for part in dense.charge_parts(code, psi.reshape(shape), site)]
        for site in range(code.lattice.num_sites)
    ]
    chi = group.defining_character
    plaquettes = [loop_values(code, p, chi / chi[0]) for p in code.lattice.plaquettes]
    loop = loop_values(code, path, group.characters[top] / group.dims[top])
    cases = [
        (cg.wilson_loop(code, path, top), loop @ abs(psi) ** 2),
        (cg.mean_plaquette(code), np.mean(plaquettes, axis=0) @ abs(psi) ** 2),
        (cg.gauss_violation(code), sum(1 - site[0] for site in charges)),
        (cg.gauss_projector(code, 0, top), charges[0][top]),
        (
            sum(2 * cg.gauss_projector(code, 1, k) for k in (1, top)),
            2 * (charges[1][1] + charges[1][top]),
        ),
    ]
    states = [psi, np.outer(psi, psi.conj())]
    for simulator in (cirq.Simulator(), cirq.DensityMatrixSimulator(), cg.TensorNetworkSimulator()):
        circuit = cirq.Circuit(cg.PrepareGate(group, psi.reshape(shape)).on(*code.qudits))
        states.append(simulator.simulate(circuit, qubit_order=code.qudits[::-1]))
    for observable, expected in cases:
        assert np.vdot(psi, observable.operator() @ psi) == pytest.approx(expected)
        for state in states:
            assert observable.expectation(state) == pytest.approx(expected, abs=1e-5)


def test_a_fixed_loop_equals_the_encoded_one():
    code = cg.GaugeCode(S3, THETA)
    state = cg.wilson_state(code, 2.0)
    value = cg.mean_plaquette(code).expectation(state)
    assert value > 0.1
    assert cg.mean_plaquette(code, fixed=True).expectation(state) == pytest.approx(value)


@pytest.mark.parametrize(
    ("group", "lattice"),
    [
        (S3, cg.Lattice.hypercubic((2, 1)).with_tree(root=4)),
        (S3, cg.Lattice.triangular(1, 1)),
        (S3, cg.Lattice.seven_link_patch()),
        (F21, THETA),
        (F21, cg.Lattice(THETA.links, THETA.plaquettes[:1], tree=[2])),
        (cg.group("Z3"), cg.Lattice.hypercubic((2, 2))),
        (cg.group("Z2"), cg.Lattice.hypercubic((1, 1, 1))),
        (S3, cg.Lattice.hypercubic(3)),
    ],
    ids=str,
)
def test_prepare_gives_the_plaquette_state(group, lattice):
    code = cg.GaugeCode(group, lattice)
    weights = dense.random_class_function(group, np.random.default_rng(3))
    state = cg.plaquette_state(code, weights)
    actual = final_vector(cg.prepare(state), code.qudits)
    assert np.allclose(actual, dense.plaquette_vector(code, weights).ravel())
    assert cg.prepare(state, fixed=True).all_qubits() == set(code.free_qudits)


def test_prepare_stays_local_on_large_lattices():
    honeycomb = cg.GaugeCode(S3, cg.Lattice.honeycomb(5, 4))
    torus = cg.GaugeCode(S3, cg.Lattice.hypercubic((4, 4), periodic=True))
    for state, width in (cg.wilson_state(honeycomb), 2), (cg.electric_vacuum(torus), 1):
        assert max(len(op.qubits) for op in cg.prepare(state).all_operations()) == width
    with pytest.raises(ValueError, match="open 2D patch"):
        cg.prepare(cg.wilson_state(torus))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda code: cg.KogutSusskind(code, 0), "coupling must"),
        (lambda code: cg.KogutSusskind(code, 1e-200), "coupling must"),
        (lambda code: cg.KogutSusskind(code, electric=[0, 1, 2]), "Dual irreps"),
        (lambda code: cg.KogutSusskind(code).trotter(1, order=3), "order must"),
        (lambda code: cg.KogutSusskind(code).trotter(1, 0), "steps must"),
        (lambda code: cg.KogutSusskind(code).trotter(1, 10**9), "fewer steps"),
        (lambda code: cg.KogutSusskind(code).trotter(1, 10**400, fixed=True), "fewer steps"),
        (lambda code: cg.KogutSusskind(code, electric="su2"), "'casimir'"),
        (lambda code: cg.KogutSusskind(code).operator(), "memory"),
        (lambda code: cg.wilson_loop(code, [0, 1, 2, 3]), "closed path"),
        (lambda code: cg.gauss_projector(code, [0, 1]), "site must"),
        (lambda code: cg.gauss_violation(code) * np.nan, "finite number"),
        (lambda code: cg.KogutSusskind(code).ground_state(), "memory"),
        (lambda code: cg.wilson_loop(code, [(0, 1)]), "closed path"),
        (lambda code: cg.wilson_loop(code, []), "closed path"),
        (lambda code: cg.gauss_projector(code, -1), "site must"),
        (lambda code: cg.gauss_violation(code).expectation(np.ones(3)), "got the shape"),
        (
            lambda code: cg.mean_plaquette(code) + cg.mean_plaquette(code, fixed=True),
            "share a code",
        ),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build(cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic((8, 8))))


@pytest.mark.parametrize(
    "build",
    [
        lambda: cg.wilson_loop(SQUARE, SQUARE.plaquettes[0]),
        lambda: cg.mean_plaquette(SQUARE),
        lambda: cg.electric_energy(S3),
        lambda: cg.gauss_projector(SQUARE, 0),
        lambda: cg.gauss_violation(SQUARE),
        lambda: cg.gauss_violation(CODES[0]).expectation(CODES[0]),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(build):
    with pytest.raises(TypeError, match="Expected a"):
        build()


def test_observables_refuse_a_state_of_another_space():
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((2, 1)))
    state, plaquette = cg.wilson_state(code, 3), cg.mean_plaquette(code, fixed=True)
    other = cg.wilson_state(cg.GaugeCode(cg.group("Z6"), code.lattice))
    for wrong, message in [
        (cg.TensorNetworkSimulator().simulate(cg.prepare(state)), "gauge-fixed"),
        (cirq.Simulator().simulate(cg.prepare(state)), "gauge-fixed"),
        (other, "the state of Z6"),
        (2 * state.fixed_vector(), "normalised"),
    ]:
        with pytest.raises(ValueError, match=message):
            plaquette.expectation(wrong)
    value = plaquette.expectation(state)
    assert (-plaquette - plaquette / 2).expectation(state) == pytest.approx(-1.5 * value)
