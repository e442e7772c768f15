"""Trotter circuits with matter, against a Hamiltonian that is written from the definitions."""

import functools
import math

import cirq
import dense
import dense_matter
import networkx as nx
import numpy as np
import pytest
import reference
import scipy.sparse as sparse
import sympy
from scipy.sparse.linalg import expm_multiply

import cirq_gauge as cg
from cirq_gauge.code.links import data_qudits, stored_qudits
from cirq_gauge.gates.fermions import HopGate, ParityFlipGate, ParityPhaseGate
from cirq_gauge.theory.hamiltonian import splitting_of
from cirq_gauge.theory.trotter.every_link import on_every_link, step_gates
from cirq_gauge.theory.trotter.fixed import fixed_program, fixed_programs

cube, Code, slow = cg.Lattice.hypercubic, cg.GaugeCode, pytest.mark.slow
Z2, Z3, S3, V4 = map(cg.group, ("Z2", "Z3", "S3", "Z2xZ2"))
F21 = dense.frobenius21()
CLAW = cg.Lattice([(1, 0), (0, 2), (3, 0)])
CODES = [
    Code(Z2, cube((2, 1)), matter="fermions", charges={2: 1}),
    Code(Z2, cube(4, True), matter="fermions"),
    Code(Z2, cube((1, 1)), matter="higgs", charges={1: 1}),
    Code(Z3, cube((1, 1)), matter="fermions", charges={0: 1, 3: 2}),
    Code(Z3, CLAW, matter="fermions", charges={1: 1}),
    Code(Z3, cube(2), matter="higgs", charges={0: 1, 2: 1}),
    Code(Z3, cube((2, 1)), charges={1: 1, 2: 1, 5: 1}),
    Code(V4, CLAW, matter="fermions", charges={2: 1, 3: 3}),
    Code(V4, dense.two_links(), matter="fermions"),
    Code(S3, cg.Lattice([(0, 2), (1, 2)]), matter="fermions", charges={1: "2"}),
    Code(S3, dense.two_links(), matter="higgs", charges={0: 1, 1: "2"}),
    Code(S3, cube((1, 1)), charges={0: "2", 2: 1, 3: "2"}),
    Code(F21, cg.Lattice([(1, 0)]), matter="fermions", charges={0: 3, 1: 1}),
    Code(F21, cube(1), matter="higgs", charges={0: 1, 1: 3}),
    Code(F21, dense.two_links(), charges={0: 3, 1: 4}),
    pytest.param(Code(F21, dense.two_links(), matter="fermions"), marks=slow),
    pytest.param(Code(cg.group("Z2xZ2xZ2"), cube(2), matter="fermions"), marks=slow),
]


def on_axis(shape, axis, matrix):
    before, after = (sparse.eye(math.prod(part)) for part in (shape[:axis], shape[axis + 1 :]))
    return sparse.kron(sparse.kron(before, sparse.csr_array(matrix)), after, "csr")


def staggered_sign(lattice, link):
    if not lattice.shape:
        return 1
    sides = [n + (not wraps) for n, wraps in zip(lattice.shape, lattice.periodic, strict=True)]
    tail, head = (np.array(np.unravel_index(site, sides)) for site in lattice.ends[link])
    return (-1) ** int(tail[: np.flatnonzero(tail != head)[0]].sum())


class Terms:
    """H and its parts, as sparse matrices on all the qudits."""

    def __init__(self, hamiltonian):
        code = self.code = hamiltonian.code
        group, lattice, first = code.group, code.lattice, code.lattice.num_links
        self.shape = shape = cirq.qid_shape(data_qudits(code))
        values = np.indices(shape).reshape(len(shape), -1)
        fourier, cost = (
            group.fourier_matrix,
            (group.defining_character[0] - group.defining_character),
        )
        flux = fourier.conj().T * hamiltonian.electric[group.electric_labels[:, 0]] @ fourier

        def loop(path):
            steps = (values[k] if sign > 0 else group.inverse[values[k]] for k, sign in path)
            return sparse.diags(cost.real[functools.reduce(lambda a, b: group.table[a, b], steps)])

        self.electric = sum(on_axis(shape, link, flux) for link in range(first))
        total = self.electric * hamiltonian.coupling**2 / 2
        total += sum(map(loop, lattice.plaquettes)) / hamiltonian.coupling**2
        for site in range(lattice.num_sites if code.matter else 0):
            if code.matter == "higgs":
                total += hamiltonian.mass * on_axis(shape, first + site, flux)
            else:
                sign = (-1) ** dense_matter.is_odd(lattice)[site]
                total += hamiltonian.mass * sign * self.occupation(site)
        colours = dense_matter.colour_matrices(group)
        for link, (x, y) in enumerate(lattice.ends if code.matter else ()):
            if code.matter == "higgs":
                total += hamiltonian.hopping * loop([(first + x, -1), (link, 1), (first + y, 1)])
                continue
            hop = staggered_sign(lattice, link) * sum(
                psi.T @ sparse.diags(colours[values[link], a, b]) @ other
                for a, psi in enumerate(self.modes(x))
                for b, other in enumerate(self.modes(y))
            )
            total += hamiltonian.hopping * (hop + hop.conj().T)
        self.total = total

    def modes(self, site):
        first = self.code.lattice.num_links
        size = self.shape[first]
        parity = np.diag([(-1) ** state.bit_count() for state in range(size)])
        modes = dense_matter.annihilators(size.bit_length() - 1)
        modes = [on_axis(self.shape, first + site, mode) for mode in modes]
        for earlier in range(site):
            modes = [on_axis(self.shape, first + earlier, parity) @ mode for mode in modes]
        return modes

    def occupation(self, site):
        return sum(mode.T @ mode for mode in self.modes(site))


def apply(circuit, psi, qudits):
    """Runs a circuit on a state of the first qudits, with the rest in |0>."""
    start = np.zeros(cirq.qid_shape(qudits), complex)
    start[(..., *[0] * (len(qudits) - psi.ndim))] = psi
    args = cirq.ApplyUnitaryArgs(start, np.empty_like(start), range(len(qudits)))
    return cirq.apply_unitaries(circuit.all_operations(), qudits, args)


def random_state(qudits, rng):
    psi = rng.normal(size=(*cirq.qid_shape(qudits), 2)) @ [1, 1j]
    return psi / np.linalg.norm(psi)


def encoded(code, psi, fixed):
    stored, data = stored_qudits(code, fixed), data_qudits(code)
    order = [*stored, *(qudit for qudit in data if qudit not in stored)]
    state = apply(code.encode(fixed=fixed), psi, order)
    return state.transpose([order.index(qudit) for qudit in data])


def hamiltonian_of(code, rng):
    energies = rng.random(len(code.group.classes))  # The trivial irrep's is not 0, so phases count.
    matter = {"hopping": 0.7, "mass": 0.4} if code.matter else {}
    return cg.KogutSusskind(code, 0.9, electric=energies + energies[code.group.duals], **matter)


def assert_one_unitary(code, rng, order):
    hamiltonian = hamiltonian_of(code, rng)
    splitting = splitting_of(hamiltonian, 0.8, 1, order)
    redundant = hamiltonian.trotter(0.8, order=order)
    for program in [*fixed_programs(splitting), fixed_program(splitting, "shallow")]:
        stored = stored_qudits(code, program.gauge)
        assert program.qudits[: len(stored)] == stored
        if not stored:
            continue
        psi = random_state(stored, rng)  # On the tree, the root is charged.
        change = cirq.Circuit(program.change.to_cirq())
        circuit = change + hamiltonian.trotter(0.8, order=order, fixed=program.name) + change**-1
        final = apply(circuit, psi, program.qudits).reshape(*psi.shape, -1)[..., 0]
        expected = apply(redundant, encoded(code, psi, program.gauge), data_qudits(code))
        assert np.allclose(encoded(code, final, program.gauge), expected, atol=1e-11), program.name


@pytest.mark.parametrize("code", CODES, ids=str)
def test_the_error_of_a_step_has_the_right_order(code):
    rng, qudits = np.random.default_rng(1), data_qudits(code)
    hamiltonian, psi = hamiltonian_of(code, rng), random_state(qudits, rng)
    total = Terms(hamiltonian).total
    exact = {time: expm_multiply(-1j * time * total, psi.ravel()) for time in (0.02, 0.01)}
    for order in (1, 2):
        circuit = hamiltonian.trotter(sympy.Symbol("t"), order=order)
        steps = {time: cirq.resolve_parameters(circuit, {"t": time}) for time in exact}
        errors = [np.linalg.norm(apply(steps[t], psi, qudits).ravel() - exact[t]) for t in exact]
        assert errors[0] / errors[1] == pytest.approx(2 ** (order + 1), rel=0.01)


@pytest.mark.parametrize("code", CODES, ids=str)
def test_every_gauge_gives_one_unitary(code):
    """The encoded states obey Gauss's law, so this also shows that every circuit keeps it."""
    assert_one_unitary(code, np.random.default_rng(2), order=2)


def random_code(rng):
    """A few sites in any order, on any tree. A link always joins two colours of them."""
    group = [Z2, Z2, Z3, S3, V4][rng.integers(5)]
    matter = [None, "fermions", "fermions", "higgs"][rng.integers(4)]
    sites = int(rng.integers(2, {2: 7, 3: 6}.get(group.order, 4 if matter else 5)))
    colours, links = [0], []
    for site in range(1, sites):
        parent = rng.integers(site)
        colours.append(1 - colours[parent])
        links.append(rng.permutation([site, parent]))
    for _ in range(rng.integers(4 if group == Z2 else 2)):
        ends = [rng.choice(np.flatnonzero(np.equal(colours, colour))) for colour in (0, 1)]
        links.append(rng.permutation(ends))
    lattice = cg.Lattice(rng.permutation(sites)[np.array(links)])
    graph = nx.MultiGraph()
    for link, ends in enumerate(lattice.ends):
        graph.add_edge(*ends, key=link, weight=rng.random())
    tree = [link for *_, link in nx.minimum_spanning_edges(graph, data=False)]
    irrep, (x, y) = int(rng.integers(len(group.classes))), rng.choice(sites, 2, replace=False)
    lattice = lattice.with_tree(tree, root=int(rng.integers(sites)))
    return Code(group, lattice, matter=matter, charges={x: irrep, y: group.duals[irrep]})


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(n, marks=slow) for n in range(12, 150))]
)
def test_every_gauge_gives_one_unitary_on_any_graph(seed):
    rng = np.random.default_rng(seed)
    assert_one_unitary(random_code(rng), rng, order=1)


@pytest.mark.parametrize("group", [Z2, S3], ids=str)
@pytest.mark.parametrize(
    "lattice", [cube((2, 7)), cube((4, 8), True), cube((1, 2, 2)), cube((2, 2, 4), True)], ids=str
)
def test_each_hop_has_its_whole_string_on_a_lattice_too_large_for_a_vector(group, lattice):
    """Follows each site's parity as a set of sites, and the sign as a graph on them."""
    code = Code(group, lattice, matter="fermions")
    site_of = {qudit: site for site, qudit in enumerate(code.matter_qudits)}
    held = np.eye(lattice.num_sites, dtype=int)
    graph, hops = np.zeros_like(held), []
    for gate, qudits, _ in on_every_link(splitting_of(cg.KogutSusskind(code), 1, 1, 1)).layers[
        "magnetic"
    ]:
        if not isinstance(gate, HopGate | ParityFlipGate | ParityPhaseGate):
            continue
        x, y = map(site_of.get, qudits)
        if isinstance(gate, ParityFlipGate):
            held[y] ^= held[x]
        elif isinstance(gate, ParityPhaseGate):
            graph ^= np.outer(held[x], held[y]) ^ np.outer(held[y], held[x])
        else:
            assert held[[x, y]].sum() == held[:, [x, y]].sum() == 2
            assert np.flatnonzero(graph[x] ^ graph[y]).tolist() == list(range(x + 1, y))
            hops.append([x, y])
    assert not graph.any()
    assert sorted(hops) == sorted(map(sorted, lattice.ends))


def quenches():
    for row in reference.rows("matter"):
        if "quench" in row:
            is_quick = row["group"] in ("Z2", "Z3") and row["shape"] in ([3], [2, 1])
            is_quick &= (row["group"], row["shape"]) != ("Z3", [2, 1])
            name = f"{row['group']}-{row['shape']}-{row['matter']}"
            yield pytest.param(row, marks=() if is_quick else slow, id=name)


@pytest.mark.parametrize("row", list(quenches()))
def test_the_reference_quenches(row):
    if row["group"] == "F21":
        turn = np.diag(np.exp(2j * np.pi / 7 * np.array([1, 2, 4])))
        group = cg.FiniteGroup.from_matrices([turn, np.roll(np.eye(3), 1, axis=0)])
    else:
        group = cg.group(row["group"])
    code = Code(group, cube(row["shape"], row["periodic"]), matter=row["matter"])
    hamiltonian = cg.KogutSusskind(code, row["coupling"], hopping=row["hopping"], mass=row["mass"])
    qudits, quench, odd = data_qudits(code), row["quench"], dense_matter.is_odd(code.lattice)
    factors = [np.full(qudit.dimension, qudit.dimension**-0.5) for qudit in qudits]
    if code.matter == "fermions":
        states = np.eye(qudits[-1].dimension)
        factors[len(code.qudits) :] = [states[-odd[site]] for site in sorted(odd)]
    vacuum = functools.reduce(np.multiply.outer, factors)
    fourier = group.fourier_matrix
    flux = fourier.conj().T * hamiltonian.electric[group.electric_labels[:, 0]] @ fourier

    def evolved(steps):
        if vacuum.size < 10**5:
            return apply(hamiltonian.trotter(quench["time"], steps), vacuum, qudits)
        kept = [factor for link, factor in enumerate(factors) if link not in code.lattice.tree]
        start = functools.reduce(np.multiply.outer, kept)  # The larger ones evolve on the tree.
        circuit = hamiltonian.trotter(quench["time"], steps, fixed=True)
        return encoded(code, apply(circuit, start, stored_qudits(code, True)), True)

    def values(steps):
        psi = evolved(steps)
        links = range(len(code.qudits))
        means = [sum(np.vdot(psi, dense.apply(flux, psi, link)) for link in links)]
        for axis in range(len(links), len(qudits)) if "occupation" in quench else ():
            number = np.diag([state.bit_count() for state in range(psi.shape[axis])])
            means.append(np.vdot(psi, dense.apply(number, psi, axis)))
        return np.real(means)

    limit = (4 * values(32) - values(16)) / 3  # The error of second order cancels.
    expected = [quench["electric_energy"], *quench.get("occupation", ())]
    assert limit == pytest.approx(expected, abs=1e-4)


def step(group, lattice, matter, fixed):
    hamiltonian = cg.KogutSusskind(Code(group, lattice, matter=matter), mass=0.4)
    splitting = splitting_of(hamiltonian, 0.1, 1, 1)
    return fixed_program(splitting, fixed) if fixed else on_every_link(splitting)


@pytest.mark.parametrize(
    ("group", "matter", "ancillae"),
    [(Z2, "fermions", 0), (Z3, "fermions", 1), (S3, "fermions", 1), (S3, "higgs", 0)],
    ids=str,
)
def test_a_chain_on_its_tree_takes_a_few_gates_a_site(group, matter, ancillae):
    program = step(group, cube(49), matter, True)
    assert program.cost().gates <= 7 * 50
    assert len(program.qudits) == 50 + ancillae


def test_the_hops_of_a_plane_share_their_strings():
    for side in (8, 32):
        counts = step(Z2, cube((side, side)), "fermions", False).gate_counts()
        parities = ParityFlipGate | ParityPhaseGate
        assert sum(n for gate, n in counts.items() if isinstance(gate, parities)) < 6 * side * side


def test_a_hop_in_the_unitary_gauge_of_a_chain_takes_four_cnots():
    hops = step(Z2, cube(50, True), "fermions", "unitary").layers["magnetic"]
    assert sum(len(each.qudits) == 2 for each in hops) == 4 * 50


@pytest.mark.parametrize("code", CODES[:7], ids=str)
def test_a_step_is_counted_as_it_is_built(code):
    splitting = splitting_of(hamiltonian_of(code, np.random.default_rng(3)), 0.1, 1, 1)
    program = on_every_link(splitting)
    assert step_gates(splitting) == program.gate_counts()
    assert program.qudits == data_qudits(code)


def test_a_gauge_that_does_not_fit_is_refused_by_name():
    hamiltonian = cg.KogutSusskind(Code(Z3, cube((1, 1)), matter="fermions"))
    with pytest.raises(ValueError, match="Plaquette variables do not take matter"):
        hamiltonian.trotter(1, fixed="plaquettes")
    with pytest.raises(ValueError, match="no such matter"):
        hamiltonian.trotter(1, fixed="unitary")


def test_fermions_on_a_shuffled_table_have_only_the_tree():
    order = np.array([0, 1, 2, 4, 3, 5, 6, 7])
    table = order[np.argsort(order)[:, None] ^ np.argsort(order)]
    code = Code(cg.FiniteGroup.from_table(table), cube(1), matter="fermions")
    assert_one_unitary(code, np.random.default_rng(4), order=1)
    with pytest.raises(ValueError, match="exclusive or"):
        cg.KogutSusskind(code).trotter(1, fixed="unitary")


def test_a_plane_whose_strings_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.05")
    with pytest.raises(cg.TooLargeError, match="fixed=False"):
        step(Z2, cube((30, 30)), "fermions", "unitary")
