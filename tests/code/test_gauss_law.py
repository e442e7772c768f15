"""Encoding, detection and recovery, against the definitions on dense vectors."""

import itertools

import cirq
import dense
import networkx as nx
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.code import checks
from cirq_gauge.code.links import ancilla_at

GROUPS = [cg.group("Z3"), cg.group("S3"), cg.group("Q8"), dense.frobenius21()]
OPPOSED = cg.Lattice([(0, 1), (1, 0)], [[(0, 1), (1, 1)]], tree=[1])


def random_state(code, seed=0):
    weights = dense.random_class_function(code.group, np.random.default_rng(seed))
    return dense.plaquette_vector(code, weights)


def run_on_links(code, circuit, psi, seed=0):
    """The result, and the final state with an axis for each link and then for each ancilla."""
    order = [*code.qudits, *sorted(circuit.all_qubits() - set(code.qudits))]
    shape = cirq.qid_shape(order)
    start = np.kron(psi.ravel(), np.eye(1, np.prod(shape) // psi.size, dtype=complex)[0])
    simulator = cirq.Simulator(dtype=np.complex128, seed=seed)
    result = simulator.simulate(circuit, qubit_order=order, initial_state=start)
    return result, result.final_state_vector.reshape(shape)


def fidelity(psi, final):
    """With every ancilla back in |0>."""
    return abs(np.vdot(psi, final.reshape(psi.size, -1)[:, 0])) ** 2


def random_lattice(seed, sites, links):
    """A connected multigraph with random directions, tree and root."""
    rng = np.random.default_rng(seed)
    pairs = [(site, rng.integers(site)) for site in range(1, sites)]
    pairs += [rng.choice(sites, 2, replace=False) for _ in range(links - len(pairs))]
    pairs = rng.permutation([rng.permutation(pair) for pair in pairs])
    graph = nx.MultiGraph((*pair, k, {"weight": rng.random()}) for k, pair in enumerate(pairs))
    tree = [k for *_, k in nx.minimum_spanning_edges(graph, data=False)]
    return cg.Lattice(pairs, tree=tree, root=int(rng.integers(sites)))


@pytest.mark.parametrize("seed", range(6))
def test_encoder_on_any_graph_and_tree(seed):
    group, size = [(GROUPS[1], (4, 6)), (GROUPS[3], (3, 4))][seed % 2]
    code = cg.GaugeCode(group, random_lattice(seed, *size))
    lattice, order = code.lattice, group.order
    fixed = cirq.testing.random_superposition(code.fixed_dimension, random_state=seed)
    start = np.zeros((order,) * lattice.num_links, complex)
    place = tuple(0 if k in lattice.tree else slice(None) for k in range(lattice.num_links))
    start[place] = fixed.reshape(start[place].shape)
    _, psi = run_on_links(code, code.encode(), start)
    assert np.allclose(dense.gauge_fix(code, psi).ravel(), fixed)
    for site, g in itertools.product(range(lattice.num_sites), (1, 2, order - 1)):
        assert np.allclose(dense.transform(code, psi, site, g), psi) == (site != lattice.root)
    assert np.allclose(run_on_links(code, code.unencode(), psi)[1], start)


def test_the_papers_encoding_equation():
    code = cg.GaugeCode(GROUPS[1], cg.Lattice.seven_link_patch())
    table, inverse, u = code.group.table, code.group.inverse, (1, 3, 0, 4, 2, 5, 0)
    expected = np.zeros((6,) * 7)
    for g, h in np.ndindex(6, 6):
        first = (
            table[g, u[0]],
            table[table[g, u[1]], inverse[h]],
            inverse[g],
            table[u[3], inverse[g]],
        )
        expected[(*first, table[h, u[4]], table[h, u[5]], inverse[h])] = 1 / 6
    start = cirq.one_hot(index=u, shape=(6,) * 7, dtype=complex)
    assert np.allclose(run_on_links(code, code.encode(), start)[1], expected)


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_knill_laflamme_holds_for_gamma_and_fails_for_shifts(group):
    code = cg.GaugeCode(group, dense.two_links())
    eye = np.eye(group.order)
    sites = [cg.gauss_projector(code, site).operator() for site in (0, 1)]
    projector = sites[0] @ (sites[1] @ np.kron(eye, eye))
    values, vectors = np.linalg.eigh(projector)
    basis = vectors[:, values > 0.5]
    assert basis.shape[1] == code.neutral_dimension
    errors = [np.kron(cg.gamma_operator(group, *k), eye) @ basis for k in group.electric_labels]
    errors = np.hstack(errors)
    assert np.allclose(errors.conj().T @ errors, np.eye(errors.shape[1]))

    shifts = [np.kron(cirq.unitary(cg.ShiftGate(group, g)), eye) @ basis for g in range(len(eye))]
    for members in group.classes[1:]:
        logical = basis.conj().T @ shifts[members[0]]
        assert np.allclose(basis @ logical, np.mean([shifts[g] for g in members], axis=0))
        assert not np.allclose(logical, logical[0, 0] * np.eye(len(logical)))


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_detection_and_recovery_equations(group):
    code = cg.GaugeCode(group, dense.two_links())
    psi, ancillae = random_state(code), [ancilla_at(code, site) for site in (0, 1)]
    detect = cirq.Circuit(
        cg.FourierGate(group, inverse=True).on_each(ancillae),
        (checks.controlled_transformation(code, site, ancillae[site]) for site in (0, 1)),
        cg.FourierGate(group).on_each(ancillae),
    )
    index = {tuple(label): k for k, label in enumerate(group.electric_labels.tolist())}
    for sigma, m, n in list(index)[1::2]:
        d, dual = group.dims[sigma], group.duals[sigma]
        # A self-dual irrep is its own conjugate only up to a change of basis, as for Q8.
        bar = np.sqrt(d / group.order) * group.irreps[sigma].matrices
        bar = np.einsum("kg,gnr->nrk", group.fourier_matrix, bar)
        assert np.allclose(bar[..., group.electric_labels[:, 0] != dual], 0)
        detected, recovered = np.zeros((2, *(group.order,) * 4), complex)
        for q, r in np.ndindex(d, d):
            faulty = dense.apply(cg.gamma_operator(group, sigma, q, r), psi, 0)
            detected[:, :, index[sigma, m, q]] += faulty[..., None] * bar[n, r] / d
            recovered[:, :, index[sigma, m, r]] += psi[..., None] * bar[n, r] / d**1.5
        faulty = dense.apply(cg.gamma_operator(group, sigma, m, n), psi, 0)
        assert np.allclose(run_on_links(code, detect, faulty)[1], detected)
        rotate = cg.IrrepRotationGate(group, sigma, electric=True).on(code.qudits[0], ancillae[0])
        assert np.allclose(run_on_links(code, detect + rotate, faulty)[1], recovered)


class Knows:
    """Two links between the same sites give the same syndrome, so this decoder is told."""

    def __init__(self, link):
        self.link = link

    def decode(self, syndrome):
        return [self.link]


def gamma_errors(group, link):
    """Every Gamma. In a large group, a generic sum of one irrep's, which by linearity will do.

    There the two links take the two largest irreps, which are each other's duals.
    """
    rng = np.random.RandomState(0)
    for sigma, dim in enumerate(group.dims):
        errors = [cg.gamma_operator(group, sigma, m, n) for m, n in np.ndindex(dim, dim)]
        if group.order <= 8:
            yield from ((sigma, error) for error in errors)
        elif sigma == len(group.dims) - 1 - link:
            weights = cirq.testing.random_superposition(len(errors), random_state=rng)
            yield sigma, np.tensordot(weights, errors, 1)


@pytest.mark.parametrize("method", ["transport", "rotation"])
@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_every_single_gamma_error_is_undone(group, method):
    code = cg.GaugeCode(group, OPPOSED)
    psi = random_state(code)
    for link in (0, 1):
        circuit = code.correct(Knows(link), method=method)
        for seed, (sigma, error) in enumerate(gamma_errors(group, link)):
            faulty = dense.apply(error, psi, link)
            simulator = cg.TensorNetworkSimulator(seed=seed)
            start = simulator.simulate(cirq.Circuit(), None, code.qudits, faulty)
            result = simulator.simulate(circuit, initial_state=start)
            charges = [result.measurements[f"charge_{site}"][0] for site in OPPOSED.ends[link]]
            assert charges == [sigma, group.duals[sigma]]
            assert fidelity(psi, result.final_state_vector) == pytest.approx(1)


@pytest.mark.parametrize("options", [{}, {"method": "rotation"}, {"per_site": True}], ids=str)
@pytest.mark.slow("per_site")
def test_med_undoes_a_gamma_error_in_cirqs_simulator(options):
    triangle = cg.Lattice([(0, 1), (2, 1), (2, 0)], [[(0, 1), (1, -1), (2, 1)]])
    code = cg.GaugeCode(GROUPS[1], triangle)
    psi, circuit = random_state(code), code.correct("med", **options)
    for link in range(3):
        faulty = dense.apply(cg.gamma_operator(code.group, 2, link % 2, 1), psi, link)
        assert fidelity(psi, run_on_links(code, circuit, faulty)[1]) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_transport_undoes_any_diagonal_error_inside_its_forest(seed):
    code, rng = cg.GaugeCode(GROUPS[1], random_lattice(seed, 5, 6)), np.random.default_rng(seed)
    vector = cirq.testing.random_superposition(code.fixed_dimension, random_state=seed)
    with pytest.warns(UserWarning, match="neutral sector"):
        psi = cg.dense_state(code, vector).vector().reshape((6,) * 6)
    forest = rng.permutation(code.lattice.with_tree(root=seed).tree)[: 2 + seed % 3]
    error = rng.normal(size=[6 if link in forest else 1 for link in range(6)])
    faulty = error * psi / np.linalg.norm(error * psi)
    assert fidelity(psi, run_on_links(code, code.transport(forest), faulty)[1]) == pytest.approx(1)


def test_a_charge_at_the_root_is_measured_without_harm():
    code = cg.GaugeCode(GROUPS[1], dense.two_links())
    with pytest.warns(UserWarning, match="neutral sector"):
        psi = cg.dense_state(code, code.group.irreps[2].matrices[:, 0, 1]).vector().reshape(6, 6)
    psi = dense.charge_parts(code, psi, 0)[2]
    psi /= np.linalg.norm(psi)
    result, final = run_on_links(code, code.correct("tree"), psi)
    assert result.measurements["charge_0"] == [2]
    assert fidelity(psi, final) == pytest.approx(1)


def test_depths():
    def depth(build, shape):
        return len(build(cg.GaugeCode(GROUPS[1], cg.Lattice.hypercubic(shape))))

    assert depth(cg.GaugeCode.encode, (16, 16)) < 4 * 32  # A few gates for each step to the root.
    sizes = [(4, 4), (12, 12)]
    assert len({depth(lambda code: code.measure(per_site=True), shape) for shape in sizes}) == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda code: code.transport([0, 1, 2, 3]), "hold a loop"),
        (lambda code: code.transport([4]), "link numbers below 4"),
        (lambda code: code.correct("mwpm"), "Unknown decoder"),
        (lambda code: code.correct("matching"), "Z2"),
        (lambda code: code.correct("tree", method="rotation"), "isolated pairs"),
        (lambda code: code.correct("med", method="other"), "method must"),
        (lambda code: code.correct("med", rounds=0), "rounds must"),
        (lambda code: code.measure(key="a:b"), "colon"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build(cg.GaugeCode(GROUPS[1], cg.Lattice.hypercubic((1, 1))))
