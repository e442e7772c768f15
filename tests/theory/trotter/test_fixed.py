import collections
import itertools

import cirq
import dense
import networkx as nx
import numpy as np
import pytest
import sympy

import cirq_gauge as cg
from cirq_gauge.theory.fixing import link_stars
from cirq_gauge.theory.hamiltonian import splitting_of
from cirq_gauge.theory.trotter.fixed import fixed_programs


def fixed_evolutions(hamiltonian, time, steps=1, order=2):
    return fixed_programs(splitting_of(hamiltonian, time, steps, order))


H = cg.Lattice.hypercubic
Z2, Z3, S3 = map(cg.group, ("Z2", "Z3", "S3"))
TRIANGLES = [[(k, 1), (k + 1, 1), (k + 2, 1)] for k in (1, 5)]
# Two loops, each beyond a bridge, and a link that leads nowhere.
DUMBBELL = cg.Lattice(
    [(0, 1), (1, 2), (2, 3), (3, 1), (4, 0), (4, 5), (5, 6), (6, 4), (6, 7)], TRIANGLES
)


def random_tree(lattice, rng):
    graph = nx.MultiGraph()
    for link, ends in enumerate(lattice.ends):
        graph.add_edge(*ends, key=link, weight=rng.random())
    tree = [link for _, _, link in nx.minimum_spanning_edges(graph, data=False)]
    return lattice.with_tree(tree, root=int(rng.integers(lattice.num_sites)))


def random_graph(loops, rng):
    sites = int(rng.integers(2, 10))
    links = [rng.permutation([site, rng.integers(site)]) for site in range(1, sites)]
    links += [rng.choice(sites, 2, replace=False) for _ in range(loops)]
    return random_tree(cg.Lattice(links), rng)


def trotter_formula(hamiltonian, psi, time, steps, order):
    """From the Hamiltonian's operator, which shares nothing with the circuits."""
    code, dt = hamiltonian.code, time / steps
    still = cg.KogutSusskind(code, hamiltonian.coupling, electric=0 * hamiltonian.electric)
    magnetic = still.operator(fixed=True)
    electric = hamiltonian.operator(fixed=True) - magnetic
    phases = np.exp(-1j * dt * (magnetic @ np.ones(len(psi))))

    def flow(psi, t):  # The exponential series.
        term = psi
        for n in itertools.count(1):
            term = -1j * t / n * (electric @ term)
            psi = psi + term
            if np.linalg.norm(term) < 1e-11:
                return psi

    for _ in range(steps):
        psi = phases * flow(psi, dt / order)
        psi = flow(psi, dt / 2) if order == 2 else psi
    return psi


def assert_right(group, lattice, rng, steps=1, order=1):
    code = cg.GaugeCode(group, lattice)
    energies = rng.random(len(group.classes))  # The trivial irrep's is not 0, so phases count.
    hamiltonian = cg.KogutSusskind(code, 0.9, electric=energies + energies[group.duals])
    psi = rng.normal(size=(code.fixed_dimension, 2)) @ [1, 1j]  # The root is charged.
    psi /= np.linalg.norm(psi)
    expected = trotter_formula(hamiltonian, psi, 0.1, steps, order)
    for way in fixed_evolutions(hamiltonian, 0.1, steps, order):
        circuit, shape = way.circuit(), cirq.qid_shape(way.qudits)
        spare = np.eye(np.prod(shape) // len(psi))[0]
        start = np.kron(psi, spare).reshape(shape)
        args = cirq.ApplyUnitaryArgs(start, np.empty_like(start), range(len(shape)))
        change = cirq.Circuit(way.change.to_cirq())
        gates = (change + circuit + change**-1).all_operations()
        actual = cirq.apply_unitaries(gates, way.qudits, args).ravel()
        assert np.allclose(actual, np.kron(expected, spare), atol=1e-9), (way.name, lattice)

        built = collections.Counter(circuit.all_operations())
        assert way.depth == len(circuit)
        assert {each.operation: count for each, count in way.counts().items()} == built
        assert circuit.all_qubits() == set(way.qudits)


@pytest.mark.parametrize(
    ("group", "lattice"),
    [
        (Z2, H((4, 3))),
        (Z2, H((2, 1, 1))),
        (Z3, H((3, 2))),
        (Z3, H((2, 2), periodic=True)),
        (Z3, cg.Lattice.triangular(2, 1)),
        (Z3, DUMBBELL),
        (S3, H((2, 2))),
        (S3, H((4, 1))),
        (S3, H((1, 1, 1))),
        (S3, cg.Lattice.honeycomb(2, 1)),
        (dense.frobenius21(), H((2, 1))),
        (dense.frobenius21(), DUMBBELL),
    ],
    ids=str,
)
def test_every_candidate_is_the_trotter_formula(group, lattice):
    rng = np.random.default_rng(1)
    assert_right(group, lattice, rng)
    assert_right(group, random_tree(lattice, rng), rng)


@pytest.mark.parametrize("group", [Z3, S3], ids=str)
def test_random_graphs_and_trees(group):
    rng = np.random.default_rng(2)
    for _ in range(12):
        assert_right(group, random_graph(int(rng.integers(1, 4)), rng), rng)


@pytest.mark.parametrize(("steps", "order"), [(3, 1), (1, 2), (3, 2)])
def test_steps_and_orders(steps, order):
    assert_right(Z3, H((2, 2)), np.random.default_rng(3), steps, order)


def assert_right_terms(group, lattice, rng):
    """At any size: each electric phase shifts its register, and so a random configuration, as
    the term of some link does. Returns the names of the circuits."""
    code, table, inverse = cg.GaugeCode(group, lattice), group.table, group.inverse
    hamiltonian = cg.KogutSusskind(code)
    shifts = sorted({*group.classes[1], *inverse[list(group.classes[1])]})
    start = rng.integers(group.order, size=len(code.free_qudits))
    expected = collections.Counter()
    for star in filter(None, link_stars(lattice)):
        rows = np.tile(start, (len(shifts), 1))
        for axis, sign in star:
            column = rows[:, axis]
            rows[:, axis] = table[shifts, column] if sign > 0 else table[column, inverse[shifts]]
        expected[frozenset(map(bytes, rows))] += 1
    ways = fixed_evolutions(hamiltonian, 1.0, order=1)
    for way in ways:
        place = {qudit: axis for axis, qudit in enumerate(way.qudits)}
        rows = np.tile(np.r_[start, 0], (1 + lattice.num_links * len(shifts), 1))
        blocks = iter(np.arange(1, len(rows)).reshape(-1, len(shifts)))
        terms = []
        for op in way.circuit().all_operations():
            gate, (*control, target) = op.gate, map(place.get, op.qubits)
            if isinstance(gate, cg.MultiplyGate):
                factor = inverse[rows[:, control[0]]] if gate.inverse else rows[:, control[0]]
                pair = factor, rows[:, target]
                rows[:, target] = table[pair if gate.side == "left" else pair[::-1]]
            elif isinstance(gate, cg.ElectricPhaseGate):
                for _ in range(round(2 * gate.energies[1] / hamiltonian.electric[1])):
                    terms.append(block := next(blocks))
                    rows[block, target] = table[shifts, rows[block, target]]
        found = collections.Counter(frozenset(map(bytes, rows[block, :-1])) for block in terms)
        assert found == expected, (way.name, lattice)
    return [way.name for way in ways]


@pytest.mark.parametrize(
    "lattice",
    [H((9, 5)), H((3, 2, 4), periodic=True), H((2, 2, 5)), cg.Lattice.honeycomb(4, 4)],
    ids=str,
)
def test_the_terms_on_lattices_too_large_to_simulate(lattice):
    group, rng = dense.frobenius21(), np.random.default_rng(4)
    assert_right_terms(group, random_tree(lattice, rng), rng)
    assert "shallow gathers" in assert_right_terms(group, lattice, rng) or lattice.periodic[0]


def costs(group, lattice, steps=1):
    found = {}
    for way in fixed_evolutions(cg.KogutSusskind(cg.GaugeCode(group, lattice)), 1.0, steps, 1):
        found[way.name] = sum(n for each, n in way.counts().items() if each.qudits[1:]), way.depth
        assert len(way.qudits) == len(lattice.free_links)
    return found


def test_the_cost_is_linear_in_the_links():
    assert costs(Z3, H((8, 8)))["plaquette variables"] == (2 * 112, 14)
    for lattice in H((8, 8)), H((16, 16), periodic=True), H((4, 4, 4)), cg.Lattice.honeycomb(9, 9):
        found = costs(S3, lattice)
        assert "plaquette variables" not in found
        assert found["shared gathers"][0] < 5 * lattice.num_links
    assert costs(S3, H((8, 8)))["shared gathers"] == (364, 66)
    assert costs(S3, H((16, 16)))["shallow gathers"][1] < 70


def test_a_huge_circuit_is_counted_but_not_built():
    (gates, moments), lattice = costs(S3, H((2, 2)))["shared gathers"], H((2, 2))
    assert costs(S3, lattice, 10**12)["shared gathers"] == (gates * 10**12, moments * 10**12)
    with pytest.raises(cg.TooLargeError, match="fewer steps"):
        cg.KogutSusskind(cg.GaugeCode(S3, lattice)).trotter(1.0, 10**12, fixed=True)


def test_too_many_steps_are_refused_before_the_layout(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.05")
    monkeypatch.delattr("cirq_gauge.theory.trotter.circuits.fixed_program")
    with pytest.raises(cg.TooLargeError, match="fewer steps"):
        cg.KogutSusskind(cg.GaugeCode(S3, H((10, 10)))).trotter(1.0, 1000, fixed=True)


def test_a_tree_of_quadratic_cost_is_refused_early(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.05")
    ladder = H((250, 1))
    snake = [k for k, (a, b) in enumerate(ladder.ends) if b == a + 1 or (a // 2 + a) % 2]
    with pytest.raises(cg.TooLargeError, match="shallower tree"):
        costs(S3, ladder.with_tree(snake))


def test_only_a_non_abelian_loop_beyond_a_bridge_takes_the_ancilla():
    for group, extra in (Z3, 0), (S3, 1):
        way = fixed_evolutions(cg.KogutSusskind(cg.GaugeCode(group, DUMBBELL)), 1.0)[0]
        assert len(way.qudits) == 2 + extra


@pytest.mark.parametrize("lattice", [H((2, 2)), DUMBBELL, H(3)], ids=str)
def test_no_gate_is_the_identity_and_time_may_be_a_symbol(lattice):
    hamiltonian = cg.KogutSusskind(cg.GaugeCode(Z2, lattice), electric=[1, 2])
    for way in fixed_evolutions(hamiltonian, sympy.Symbol("t")):
        for op in cirq.resolve_parameters(way.circuit(), {"t": 0.3}).all_operations():
            matrix = cirq.unitary(op)
            assert not cirq.equal_up_to_global_phase(matrix, np.eye(len(matrix)))
