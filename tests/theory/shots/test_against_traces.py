"""Each mitigation against the trace with a density matrix, and projectors from the definitions."""

import re
from itertools import product

import cirq
import dense_matter
import networkx as nx
import numpy as np
import pytest
from dense_shots import code_of, faulty_root, neutral_at, random_root, results_of, trace

import cirq_gauge as cg

CASES = [
    "Z2 ladder",
    "Z3 theta charges",
    "Z2xZ3 pair",
    "S3 pair",
    "S3 bent charges",
    "F21 pair",
    "Z2 square fermions",
    "Z2 nested fermions charges",
    "Z3 square fermions",
    "Z2xZ2 bent fermions",
    "S3 link fermions",
    "F21 link fermions",
    "Z3 bent higgs",
    "S3 link higgs",
    "Z2 ladder fermions",
    "F21 link higgs",
]
slow = pytest.mark.slow("ladder fermions", "F21 link", "S3 square", "Z3 square", "Z2xZ2 square")


def agrees(estimate, exact):
    """Evenly spaced shots land well within one standard error."""
    return abs(estimate.value - exact) <= estimate.stderr + 1e-9


def terms_of(code, fixed=False):
    """Terms of every kind, each with the sites that it touches."""
    lattice, terms = code.lattice, []
    for link, ends in enumerate(lattice.ends):
        terms.append((cg.electric_energy(code, links=[link], fixed=fixed), ends))
        if code.matter:
            terms.append((cg.wilson_line(code, [(link, 1)], fixed=fixed), ends))
    for path in lattice.plaquettes:
        sites = {site for link, _ in path for site in lattice.ends[link]}
        terms.append((cg.wilson_loop(code, path, fixed=fixed), sites))
    for site in range(lattice.num_sites if code.matter == "fermions" else 0):
        terms.append((cg.occupation(code, site, fixed=fixed), [site]))
    return [((-1) ** i * (1 + i / 7) * term, sites) for i, (term, sites) in enumerate(terms)]


@slow
@pytest.mark.parametrize("case", CASES)
def test_selection_is_the_trace_with_the_projected_state(case):
    code = code_of(case)
    root, terms = faulty_root(code, np.random.default_rng(1)), terms_of(code)
    total = sum(term for term, _ in terms)
    results = results_of(total, root, 40_000, checks=True)[::-1]
    assert agrees(total.estimate(results), trace(total, root))

    neutral = neutral_at(code, root, range(code.lattice.num_sites))
    selected = total.estimate(results, "postselect")
    assert agrees(selected, trace(total, neutral))
    assert agrees(selected.acceptance, np.vdot(neutral, neutral).real)

    graph = nx.Graph(code.lattice.ends)
    for radius in 0, 1:
        balls = [nx.multi_source_dijkstra_path_length(graph, set(s), radius) for _, s in terms]
        kept = [neutral_at(code, root, ball) for ball in balls]
        exact = [trace(term, each) for (term, _), each in zip(terms, kept, strict=True)]
        local = total.estimate(results, "local", radius)
        assert agrees(local, sum(exact))
        assert agrees(local.acceptance, np.mean([np.vdot(each, each).real for each in kept]))


@slow
@pytest.mark.parametrize("case", CASES)
def test_each_term_alone_and_each_charge(case):
    code = code_of(case)
    root = faulty_root(code, np.random.default_rng(2))[..., :2]
    neutral = neutral_at(code, root, range(code.lattice.num_sites))
    for term, _ in terms_of(code)[::3]:
        results = results_of(term, root, 20_000, checks=True)
        assert agrees(term.estimate(results, "postselect"), trace(term, neutral))
    irreps = range(len(code.group.classes))
    charge = sum((k + 1) ** 2 * cg.gauss_projector(code, 1, k) for k in irreps)
    parts = [dense_matter.projected(code, root, 1, k) for k in irreps]
    exact = sum((k + 1) ** 2 * np.vdot(part, part).real for k, part in enumerate(parts))
    for checks in False, True:
        estimate = charge.estimate(results_of(charge, root, 20_000, checks=checks))
        assert agrees(estimate, exact / np.vdot(root, root).real)
    count = cg.gauss_violation(code)
    assert agrees(count.estimate(results_of(count, root, 20_000)), trace(count, root))


LARGER = "S3 theta", "Q8 bent fermions", "S3 bent higgs", "S3 nested fermions", "F21 pair fermions"
LARGER += "S3 square fermions", "Z2xZ2 square fermions"
REGULAR = [case for case in [*CASES, *LARGER] if re.search("higgs|^(Z2x)?Z2 .* fermions", case)]


@slow
@pytest.mark.parametrize(
    "case, fixed",
    [*product(CASES, [False, True]), *product(LARGER, [True]), *product(REGULAR, ["unitary"])],
)
def test_every_gauge_reads_the_hamiltonian(case, fixed):
    code = code_of(case)
    matter = {"hopping": 0.8, "mass": 0.6} if code.matter else {}
    energy = cg.KogutSusskind(code, 1.2, **matter).observable(fixed=fixed)
    observables = [energy, energy - 2 * cg.gauss_violation(code, fixed=fixed)]
    if code.matter and code.lattice.num_sites > 2:
        (*_, first, sign), (*_, second, other) = two_steps(code.lattice)
        observables.append(cg.wilson_line(code, [(first, sign), (second, other)], fixed=fixed))
    root = random_root(energy.qudits, np.random.default_rng(3), rank=1)
    for observable in observables:
        assert agrees(observable.estimate(results_of(observable, root)), trace(observable, root))


def two_steps(lattice):
    """Two steps in a row, away from site 0."""
    steps = lattice.walk(range(lattice.num_links), [0])
    return next((a, b) for a, b in product(steps, steps) if b[1] == a[0])


@pytest.mark.parametrize("case", ["Z2 square fermions", "Z3 bent higgs", "S3 link fermions"])
def test_the_root_is_checked_with_the_gauge_fixed(case):
    code = code_of(case)
    energy = cg.KogutSusskind(code, mass=0.5).observable(fixed=True)
    root = random_root(energy.qudits, np.random.default_rng(4), rank=1)
    projector = cg.gauss_projector(code, code.lattice.root, fixed=True).operator()
    neutral = (projector @ root.ravel()).reshape(root.shape)
    estimate = energy.estimate(results_of(energy, root, checks=True), "postselect")
    assert agrees(estimate, trace(energy, neutral))
    assert "total charge" in estimate.note


def decoded(code, root, decoder):
    """Measures the charges by their projectors, and runs the recovery's gates in Cirq."""
    (recovery,) = (op for op in code.correct(decoder).all_operations() if hasattr(op, "forest"))
    qudits, simulator = dense_matter.qudits(code), cirq.DensityMatrixSimulator(dtype=np.complex128)
    branches = [((), root)]
    for site in range(code.lattice.num_sites):
        parts = (
            ((*syndrome, irrep), dense_matter.projected(code, part, site, irrep))
            for syndrome, part in branches
            for irrep in range(len(code.group.classes))
        )
        branches = [(syndrome, part) for syndrome, part in parts if abs(part).max() > 1e-9]
    rho = 0
    for syndrome, part in branches:
        flat, weight = part.reshape(-1, part.shape[-1]), np.vdot(part, part).real
        start = flat @ flat.conj().T / weight
        final = simulator.simulate(recovery.circuit_for(syndrome), None, qudits, start)
        rho = rho + weight * final.final_density_matrix
    return rho


ABELIAN = "Z2 ladder", "Z3 theta charges", "Z2xZ3 bent", "Z2 bent fermions", "Z3 bent fermions"


@pytest.mark.slow("F21")
@pytest.mark.parametrize(
    "case", [*ABELIAN, "Z3 link higgs", "S3 pair", "F21 pair", "S3 link fermions"]
)
def test_decoding_is_the_trace_after_recovery(case):
    code = code_of(case)
    root = faulty_root(code, np.random.default_rng(5))
    terms = [term for term, _ in terms_of(code)]
    if code.group.is_abelian:
        terms.append(cg.gauss_violation(code))
    rho, changes = decoded(code, root, "med"), []
    for term in terms:
        results = results_of(term, root, 20_000, checks=True)
        (key,) = results[0].records
        if "electric" in key and not code.group.is_abelian:
            with pytest.raises(ValueError, match="not Abelian"):
                term.estimate(results, "decode")
        elif "hopping" not in key or code.group.order > 2:
            estimate = term.estimate(results, "decode", decoder="med")
            assert agrees(estimate, term.expectation(rho))
            assert estimate.acceptance.value == 1
            changes.append(
                "left as measured" not in estimate.note and not agrees(estimate, trace(term, root))
            )
    assert changes and any(changes) == code.group.is_abelian


@pytest.mark.parametrize("case", ["Z3 theta", "S3 pair", "Z2 bent fermions"])
def test_users_terms(case):
    code, rng = code_of(case), np.random.default_rng(6)
    group, a, b, last = code.group, *code.qudits[:2], dense_matter.qudits(code)[-1]
    size = group.order

    def hermitian(size):
        matrix = rng.normal(size=(size, size, 2)) @ [1, 1j]
        return matrix + matrix.conj().T

    multiply, fourier = cg.MultiplyGate(group).on(a, b), cg.FourierGate(group).on(a)
    terms = [
        ((multiply, cg.InverseGate(group).on(b)), b, np.diag(rng.normal(size=size))),
        ((fourier, multiply), b, np.diag(rng.normal(size=size))),
        ((multiply,), a, hermitian(size)),
        ((), last, hermitian(last.dimension)),
        ((), last, np.diag(rng.normal(size=last.dimension))),
        ((fourier,), a, np.diag(rng.normal(size=size))),
    ]
    energy = cg.KogutSusskind(code).energy
    root = faulty_root(code, rng)
    neutral = neutral_at(code, root, range(code.lattice.num_sites))
    for observable in cg.Observable(code, terms) + energy, cg.Observable(code, energy.terms):
        assert agrees(observable.estimate(results_of(observable, root)), trace(observable, root))
        results = results_of(observable, root, checks=True)
        assert agrees(observable.estimate(results, "postselect"), trace(observable, neutral))
    assert len(cg.Observable(code, terms[:1]).readout()[0]) == 1  # It only permutes digits.


@pytest.mark.parametrize("name, charges", [("Z2", None), ("Z3", {1: 1, 7: 2}), ("Z4", None)])
def test_plaquette_variables_are_changed_on_the_digits(name, charges):
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic((2, 2)), charges=charges)
    hamiltonian = cg.KogutSusskind(code, 0.9)
    big_loop = max(code.lattice.loops, key=len)
    total = sum(term for term, _ in terms_of(code, True)) + cg.wilson_loop(
        code, big_loop, fixed=True
    )
    root = random_root(total.qudits, np.random.default_rng(7), rank=1)
    change = hamiltonian.to_plaquettes()
    changed = change.final_state_vector(initial_state=root.ravel(), qubit_order=total.qudits)
    results = results_of(total, changed.reshape(root.shape), plaquettes=True)
    assert agrees(total.estimate(results), trace(total, root))
    electric, group_basis = total.readout(plaquettes=True)
    assert (len(electric), len(group_basis)) == (2, 1)


def test_terms_that_come_to_the_same_gates_keep_their_own_results():
    code = code_of("S3 link fermions")
    colour = cg.Observable(code, [((), code.matter_qudits[0], np.diag([0, 0, 1, 1]))])
    total, root = colour + cg.occupation(code, 0), faulty_root(code, np.random.default_rng(8))
    assert agrees(total.estimate(results_of(total, root)), trace(total, root))


@pytest.mark.slow(*map(str, range(13, 99)))
@pytest.mark.parametrize("seed", range(80))
def test_random_graphs_trees_and_sums(seed):
    rng = np.random.default_rng(seed)
    name, sites = [("Z2", 4), ("Z3", 3), ("Z4", 3), ("S3", 2), ("Z2xZ2", 2), ("Z2", 5)][seed % 6]
    group, matter = cg.group(name), rng.choice([None, "fermions", "fermions", "higgs"])
    labels = rng.permutation(sites).tolist()
    links = [(labels[i], labels[rng.integers(i)])[:: rng.choice([1, -1])] for i in range(1, sites)]
    twin = int(rng.integers(sites - 1))
    links.append(links[twin][::-1])
    lattice = cg.Lattice(links, [[(twin, 1), (sites - 1, 1)]]).with_tree(root=labels[-1])
    irrep = int(rng.integers(2))
    charges = {labels[0]: irrep, labels[1]: int(group.duals[irrep])}
    code = cg.GaugeCode(group, lattice, matter=matter, charges=charges)
    root = faulty_root(code, rng)[..., :2]
    neutral = neutral_at(code, root, range(sites))
    for fixed in False, True:
        terms = [term for term, _ in terms_of(code, fixed)]
        terms.append(cg.gauss_projector(code, lattice.root, 1, fixed=fixed))
        total = sum(terms[i] for i in rng.choice(len(terms), 3))
        state = random_root(total.qudits, rng, rank=1) if fixed else root
        for checks in False, True:
            results = results_of(total, state, 20_000, checks=checks)
            assert agrees(total.estimate(results), trace(total, state))
        if not fixed:
            assert agrees(total.estimate(results, "postselect"), trace(total, neutral))
