"""Observables in a `State`, which never build its full vector."""

import pickle
import warnings

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg

S3, Z2, Z3, F21 = cg.group("S3"), cg.group("Z2"), cg.group("Z3"), dense.frobenius21()
GRID = cg.Lattice.hypercubic
THETA = cg.Lattice([(0, 1), (1, 0), (0, 1)], [[(0, 1), (1, 1)], [(2, -1), (0, 1)]], tree=[1])
SPHERE = cg.Lattice(THETA.links, [*THETA.plaquettes, [(1, 1), (2, 1)]], root=1)
BOOK = cg.Lattice([(0, 1)] * 4, [[(0, 1), (k, -1)] for k in (1, 2, 3)] + [[(2, 1), (1, -1)]])
HANDLE = cg.Lattice(  # A torus of two sites and two squares.
    [(0, 1), (1, 0), (0, 1), (1, 0)],
    [[(0, 1), (1, 1), (2, 1), (3, 1)], [(0, -1), (1, -1), (2, -1), (3, -1)]],
)
LOLLIPOP = cg.Lattice([(1, 0), (1, 2), (1, 2)], [[(1, 1), (2, -1)]])


def random_plaquette_state(code, seed=0):
    return cg.plaquette_state(
        code, dense.random_class_function(code.group, np.random.default_rng(seed))
    )


def random_dense_state(code, project):
    vector = np.random.default_rng(1).normal(size=(code.fixed_dimension, 2)) @ [1, 1j]
    with warnings.catch_warnings(action="ignore"):
        return cg.dense_state(code, vector, project=project)


def observables(code):
    lattice, top = code.lattice, len(code.group.classes) - 1
    electric = np.random.default_rng(2).random(top + 1)
    tree = set(lattice.tree)
    loop = [step for step in lattice.loops[-1] if (step[0], -step[1]) not in lattice.loops[-1]]
    assert any(link not in tree for link, _ in loop)
    return [
        cg.KogutSusskind(code, 0.8, electric=electric + electric[code.group.duals]).energy,
        cg.wilson_loop(code, loop, top),
        cg.mean_plaquette(code, fixed=True) - 2 * cg.wilson_loop(code, loop, 1, fixed=True),
        cg.gauss_projector(code, lattice.root, top)
        + cg.gauss_projector(code, 1 - lattice.root) / 3,
        cg.gauss_violation(code),
    ]


@pytest.mark.parametrize(
    ("group", "lattice"),
    [
        (F21, SPHERE),
        (F21, LOLLIPOP),
        (S3, BOOK),
        (cg.group("A4"), HANDLE),
        (Z3, GRID((2, 2), periodic=True)),
        (Z2, GRID((1, 1, 1))),
        (Z3, cg.Lattice.seven_link_patch()),
        (Z3, cg.Lattice.triangular(2, 1)),
    ],
    ids=str,
)
def test_states_agree_with_their_full_vectors(group, lattice):
    code = cg.GaugeCode(group, lattice)
    states = [random_plaquette_state(code), *(random_dense_state(code, p) for p in (False, True))]
    for state in states[: 2 if group.is_abelian else 3]:
        vectors = state.vector(), state.fixed_vector()
        for observable in observables(code):
            expected = observable.expectation(vectors[observable.fixed])
            assert observable.expectation(state) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("group", "lattice"),
    [
        (S3, GRID((2, 2), periodic=True)),
        (S3, GRID((1, 1, 1))),
        (S3, GRID((3, 1), (True, False))),
        (Z3, GRID((3, 2), periodic=True)),
        (Z2, GRID((2, 2, 1))),
    ],
    ids=str,
)
def test_the_network_agrees_with_the_gauge_fixed_hamiltonian(group, lattice):
    code = cg.GaugeCode(group, lattice)
    state, hamiltonian = random_plaquette_state(code), cg.KogutSusskind(code, 1.1)
    vector = state.fixed_vector()
    expected = np.vdot(vector, hamiltonian.operator(fixed=True) @ vector).real
    assert hamiltonian.energy.expectation(state) == pytest.approx(expected, rel=1e-11)


def test_the_ground_state_has_the_lowest_eigenvalue_as_its_energy():
    hamiltonian = cg.KogutSusskind(cg.GaugeCode(S3, GRID((2, 2))))
    ground = hamiltonian.ground_state()
    vector, energy = ground.fixed_vector(), hamiltonian.energy.expectation(ground)
    np.testing.assert_allclose(
        hamiltonian.operator(fixed=True) @ vector, energy * vector, atol=1e-9
    )


def rectangle(lattice, width, height):
    corners = [(x, 0) for x in range(width)] + [(width, y) for y in range(height)]
    corners += [(width - x, height - y) for x, y in corners]
    site = {tuple(place): k for k, place in enumerate(lattice.positions.tolist())}
    steps = {ends: (k, 1) for k, ends in enumerate(lattice.ends)}
    steps |= {ends[::-1]: (k, -1) for k, ends in enumerate(lattice.ends)}
    return [
        steps[site[a], site[b]] for a, b in zip(corners, corners[1:] + corners[:1], strict=True)
    ]


def test_a_large_patch_has_the_area_law_and_the_energies_of_small_ones():
    codes = [cg.GaugeCode(S3, GRID(shape)) for shape in [(1, 1), (2, 1), (8, 8)]]
    one, two, large = map(random_plaquette_state, codes)
    plaquette = cg.mean_plaquette(one.code).expectation(one.vector())
    edge = cg.electric_energy(one.code).expectation(one.vector()) / 4
    inner = cg.electric_energy(two.code).expectation(two.vector()) - 6 * edge
    loop = cg.wilson_loop(large.code, rectangle(large.code.lattice, 3, 2))
    assert loop.expectation(large) == pytest.approx(plaquette**6, rel=1e-9)
    assert cg.mean_plaquette(large.code).expectation(large) == pytest.approx(plaquette)
    assert cg.electric_energy(large.code).expectation(large) == pytest.approx(
        32 * edge + 112 * inner
    )


def test_a_loop_on_a_torus_has_migdals_value():
    """Z is the sum of r_sigma^area, and a loop of the irrep tau fuses with the flux outside it."""
    code = cg.GaugeCode(F21, GRID((4, 3), periodic=True))
    weights = np.where(np.arange(21), 0.1, 1) * (1 + np.abs(F21.characters[3] + 1j))
    r = F21.characters.conj() @ weights**2 / F21.dims
    sizes = np.outer(1 / F21.dims, F21.dims)
    total = np.einsum("a,b,ab,ab", r**10, r**2, F21.fusion[:, 3], sizes)
    loop = cg.wilson_loop(code, rectangle(code.lattice, 2, 1), 3)
    assert loop.expectation(cg.plaquette_state(code, weights)) == pytest.approx(
        (total / (r**12).sum()).real / 3
    )


def test_a_large_loop_on_a_torus_has_no_more_than_rounding_error():
    code = cg.GaugeCode(S3, GRID((20, 20), periodic=True))
    loop = cg.wilson_loop(code, rectangle(code.lattice, 7, 7))
    assert abs(loop.expectation(cg.wilson_state(code))) < 1e-15


def test_a_frustrated_torus_loses_no_digits():
    """Nine plaquettes cannot all be -1, so exactly one is +1."""
    code = cg.GaugeCode(Z2, GRID((3, 3), periodic=True))
    plaquette = cg.mean_plaquette(code)
    assert plaquette.expectation(cg.plaquette_state(code, [1e-12, 1])) == pytest.approx(-7 / 9)
    with pytest.raises(ValueError, match="vanishes"):
        plaquette.expectation(cg.plaquette_state(code, [0, 1]))


def test_large_3d_is_refused_unless_nothing_needs_contracting():
    code = cg.GaugeCode(S3, GRID((10, 10, 10)))
    with pytest.raises(cg.TooLargeError, match="Use a 2D or a smaller lattice"):
        cg.mean_plaquette(code).expectation(cg.wilson_state(code))
    assert cg.gauss_projector(code, 5).expectation(cg.wilson_state(code)) == 1
    loop = cg.wilson_loop(code, code.lattice.plaquettes[7])
    assert loop.expectation(cg.electric_vacuum(code)) == pytest.approx(0, abs=1e-12)


def test_an_observable_rebuilt_from_its_terms_is_the_same():
    code = cg.GaugeCode(S3, THETA)
    energy, state = cg.KogutSusskind(code).energy, random_plaquette_state(code)
    doubled = 3 * cg.Observable(code, energy.terms) - energy
    assert doubled.expectation(state) == pytest.approx(2 * energy.expectation(state))


def test_a_loop_may_walk_to_the_root_and_back():
    code = cg.GaugeCode(F21, LOLLIPOP)
    state, (loop,) = random_dense_state(code, project=True), LOLLIPOP.loops
    assert len(loop) == 4
    # In the fixed gauge, the loop is its free link.
    expected = abs(state.fixed_vector()) ** 2 @ F21.characters[-1].real / 3
    assert cg.wilson_loop(code, loop, irrep=4).expectation(state) == pytest.approx(expected)
    for link, sign in [(0, 1), (9, 1), (1, 2)]:  # Away from the loop, or no step at all.
        with pytest.raises(ValueError, match="closed path"):
            cg.wilson_loop(code, [(link, sign), (link, -sign), (2, -1), (1, 1)])


@pytest.mark.parametrize(
    "simulator", [cirq.Simulator, cirq.DensityMatrixSimulator, cirq.CliffordSimulator]
)
def test_steps_and_results_of_cirqs_simulators_have_expectation_values(simulator):
    code = cg.GaugeCode(Z2, LOLLIPOP)
    circuit, order = code.encode() + cirq.Z(code.qudits[0]), code.qudits[::-1]
    *_, step = simulator().simulate_moment_steps(circuit, qubit_order=order)
    for state in (step, simulator().simulate(circuit, qubit_order=order)):
        charges = [cg.gauss_projector(code, site, 1).expectation(state) for site in range(3)]
        assert charges == pytest.approx([1, 1, 0], abs=1e-6)


def test_an_operator_pickles_and_an_observable_is_no_state():
    energy, vector = cg.KogutSusskind(cg.GaugeCode(Z2, THETA)).energy, np.arange(8.0)
    operator = energy.operator()
    assert np.array_equal(pickle.loads(pickle.dumps(operator)) @ vector, operator @ vector)
    with pytest.raises(TypeError, match="got Observable"):
        energy.expectation(energy)
