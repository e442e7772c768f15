"""The Hamiltonian and observables with matter and static charges, in every gauge."""

import cirq
import dense
import dense_matter
import numpy as np
import pytest
import reference
import scipy.linalg

import cirq_gauge as cg
from cirq_gauge.code.links import has_regular_matter, stored_qudits
from cirq_gauge.code.sites import hopping_signs

cube = cg.Lattice.hypercubic
Z2, Z3, S3, F21 = *map(cg.group, ("Z2", "Z3", "S3")), dense.frobenius21()
SQUARE = cube((1, 1))
BENT = cg.Lattice([(2, 0), (2, 1)], [])
CODES = [
    cg.GaugeCode(Z2, SQUARE, matter="fermions", charges={2: 1}),
    cg.GaugeCode(Z3, SQUARE.with_tree(root=2), matter="fermions", charges={0: 1}),
    cg.GaugeCode(Z3, dense.two_links(), matter="higgs", charges={1: 1}),
    cg.GaugeCode(S3, cube(1), matter="higgs", charges={1: "2"}),
    cg.GaugeCode(S3, BENT, matter="fermions"),
    cg.GaugeCode(cg.group("Z2xZ2"), BENT, matter="fermions", charges={1: 2}),
    cg.GaugeCode(F21, cube(1), matter="fermions", charges={0: 3}),
    cg.GaugeCode(F21, dense.two_links(), charges={0: 3, 1: 4}),
    cg.GaugeCode(S3, dense.two_links()),
]


def gauges(code):
    return [False, True, "unitary"] if has_regular_matter(code) else [False, True]


def hamiltonian_of(code):
    return cg.KogutSusskind(code, 1.1, **({"hopping": 0.7, "mass": 0.4} if code.matter else {}))


def random_vector(size):
    vector = np.random.default_rng(2).normal(size=(size, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def two_steps(lattice):
    """A path over two links, or over one if there are just two sites."""
    steps = lattice.walk(range(lattice.num_links), [0])
    into = {site: (parent, (link, sign)) for site, parent, link, sign in steps}
    parent, last = into[steps[-1][0]]
    return [into[parent][1], last] if parent else [last]


def observables(code, fixed):
    found = [
        hamiltonian_of(code).observable(fixed=fixed),
        cg.electric_energy(code, links=[0], fixed=fixed),
        cg.gauss_violation(code, fixed=fixed) + cg.gauss_projector(code, 0, 0, fixed=fixed),
    ]
    if code.matter:
        found.append(-2 * cg.wilson_line(code, two_steps(code.lattice), fixed=fixed))
    if code.matter == "fermions":
        found.append(cg.occupation(code, 1, fixed=fixed))
    return found


def on_a_chain(vector, qudits):
    simulator = cg.TensorNetworkSimulator()
    return simulator.simulate(cirq.Circuit(), qubit_order=qudits, initial_state=vector)


@pytest.mark.parametrize("row", reference.rows("matter"), ids=lambda row: str(row["energy"]))
def test_reference_values(row):
    group = F21 if row["group"] == "F21" else cg.group(row["group"])
    defining = int(abs(group.characters.conj() @ group.defining_character).argmax())
    irreps = {1: defining, -1: int(group.duals[defining])}
    charges = {int(site): irreps[sign] for site, sign in row["charges"].items()}
    lattice = cube(row["shape"], periodic=row["periodic"])
    code = cg.GaugeCode(group, lattice, matter=row["matter"], charges=charges)
    assert code.neutral_dimension == row["neutral_dimension"]
    hamiltonian = cg.KogutSusskind(code, row["coupling"], hopping=row["hopping"], mass=row["mass"])
    ground = hamiltonian.ground_state()
    assert hamiltonian.energy.expectation(ground) == pytest.approx(row["energy"], abs=1e-8)
    assert cg.gauss_violation(code).expectation(ground) == pytest.approx(0, abs=1e-10)
    for fixed in gauges(code)[1:] if "quench" in row else ():
        quench, start = row["quench"], cg.electric_vacuum(code).fixed_vector(fixed)
        generator = -1j * quench["time"] * hamiltonian.operator(fixed=fixed)
        psi = start
        for _ in range(4):  # Taylor's series, for a quarter of the time.
            term = psi
            for power in range(1, 60):
                term = generator @ term / (4 * power)
                psi = psi + term
                if np.linalg.norm(term) < 1e-12:
                    break
        flux = cg.electric_energy(code, fixed=fixed).expectation(psi)
        assert flux == pytest.approx(quench["electric_energy"], abs=1e-8)
        for site, number in enumerate(quench.get("occupation", ())):
            found = cg.occupation(code, site, fixed=fixed).expectation(psi)
            assert found == pytest.approx(number, abs=1e-8)


@pytest.mark.parametrize("code", CODES, ids=str)
def test_every_gauge_and_kind_of_state_agree(code):
    state = cg.dense_state(code, random_vector(code.fixed_dimension), project=True)
    expected = [each.expectation(state) for each in observables(code, False)]
    for fixed in gauges(code):
        vector = state.fixed_vector(fixed)
        kinds = [state, vector, on_a_chain(vector, stored_qudits(code, fixed))]
        kinds += [np.outer(vector, vector.conj())] if len(vector) < 300 else []
        for observable, mean in zip(observables(code, fixed), expected, strict=True):
            assert [observable.expectation(kind) for kind in kinds] == pytest.approx(
                [mean] * len(kinds), abs=1e-9
            )
            assert np.vdot(vector, observable.operator() @ vector) == pytest.approx(mean, abs=1e-9)


@pytest.mark.parametrize("code", CODES, ids=str)
def test_gauss_projectors_include_the_registers(code):
    qudits = dense_matter.qudits(code)
    vector = random_vector(code.redundant_dimension)
    psi, chain = vector.reshape(cirq.qid_shape(qudits)), on_a_chain(vector, qudits)
    fixed = random_vector(code.fixed_dimension)
    with pytest.warns(UserWarning, match="root is charged"):
        state = cg.dense_state(code, fixed)
    for irrep in 1, len(code.group.classes) - 1:
        for site in 0, 1:
            expected = dense_matter.projected(code, psi, site, irrep).ravel()
            projector = cg.gauss_projector(code, site, irrep)
            assert np.allclose(projector.operator() @ vector, expected)
            assert projector.expectation(chain) == pytest.approx(np.vdot(vector, expected))
        root = code.lattice.root
        mean = cg.gauss_projector(code, root, irrep).expectation(state.vector())
        projector = cg.gauss_projector(code, root, irrep, fixed=True)
        for kind in state, fixed, on_a_chain(fixed, projector.qudits):
            assert projector.expectation(kind) == pytest.approx(mean)


@pytest.mark.parametrize("code", [CODES[1], CODES[4], CODES[6]], ids=str)
def test_a_line_of_fermions_follows_its_definition(code):
    group, lattice, path = code.group, code.lattice, two_steps(code.lattice)
    colours = dense_matter.colour_matrices(group)
    d, end = colours.shape[1], lattice.ends[path[-1][0]][path[-1][1] > 0]
    modes = np.array(dense_matter.annihilators(d * lattice.num_sites), float)
    pairs = modes[:d, None].swapaxes(-1, -2) @ modes[None, d * end : d * end + d]
    vector = random_vector(code.redundant_dimension)
    psi = vector.reshape(*cirq.qid_shape(code.qudits), len(modes[0]), -1)
    expected = np.empty_like(psi)
    for links in np.ndindex(psi.shape[:-2]):
        matrix = np.eye(d)
        for link, sign in path:
            matrix = matrix @ np.linalg.matrix_power(colours[links[link]], sign)
        hop = np.tensordot(matrix, pairs)
        expected[links] = (hop + hop.conj().T) @ psi[links]
    for steps in path, [(link, -sign) for link, sign in path[::-1]]:
        assert np.allclose(cg.wilson_line(code, steps).operator() @ vector, expected.ravel())


def test_without_an_electric_term_the_fermions_of_a_plane_are_free():
    lattice = cube((2, 1))
    code = cg.GaugeCode(Z2, lattice, matter="fermions")
    hamiltonian = cg.KogutSusskind(code, 0.3, electric=[0, 0], hopping=0.7, mass=0.4)
    single = np.diag(
        [-0.4 if odd else 0.4 for _, odd in sorted(dense_matter.is_odd(lattice).items())]
    )
    single[tuple(lattice.links.T)] = single[tuple(lattice.links.T[::-1])] = 0.7 * hopping_signs(
        lattice
    )
    energy = hamiltonian.energy.expectation(hamiltonian.ground_state())
    assert energy == pytest.approx(scipy.linalg.eigvalsh(single)[:3].sum())


@pytest.mark.parametrize("matter", [None, "fermions", "higgs"])
def test_the_closed_forms_of_a_string(matter):
    code = cg.GaugeCode(S3, dense.two_links(), matter=matter, charges={0: "2", 1: "2"})
    state = cg.string_state(code, [(0, 1)])
    for observable in observables(code, False):
        assert observable.expectation(state) == pytest.approx(
            observable.expectation(state.vector())
        )


@pytest.mark.parametrize(("group", "irrep"), [(Z2, 1), (S3, 2)], ids=str)
def test_a_long_chain(group, irrep):
    code = cg.GaugeCode(group, cube(23), matter="fermions", charges={2: irrep, 20: irrep})
    state = cg.string_state(code, [(link, 1) for link in range(2, 20)])
    for fixed in gauges(code):
        result = cg.TensorNetworkSimulator().simulate(cg.prepare(state, fixed=fixed))
        for observable in observables(code, fixed):
            assert observable.expectation(result) == pytest.approx(
                observable.expectation(state), abs=1e-9
            )


@pytest.mark.parametrize("code", [CODES[0], CODES[4], CODES[-1]], ids=str)
def test_an_observable_is_the_sum_of_its_terms(code):
    for fixed in gauges(code):
        energy = hamiltonian_of(code).observable(fixed=fixed)
        rebuilt = cg.Observable(code, energy.terms, fixed=fixed)
        vector = random_vector(energy.operator().shape[0])
        assert np.allclose(rebuilt.operator() @ vector, energy.operator() @ vector)
        assert rebuilt.expectation(vector) == pytest.approx(energy.expectation(vector))


def test_chosen_links_of_a_plaquette_state():
    code = cg.GaugeCode(Z3, cube((2, 1)))
    state, flux = cg.wilson_state(code), cg.electric_energy(code, links=[3, 0])
    for other in state, cg.dense_state(code, state.fixed_vector()):
        assert flux.expectation(other) == pytest.approx(flux.expectation(state.vector()))


@pytest.mark.parametrize(
    "code", [cg.GaugeCode(Z3, cube(2), charges={0: 1, 2: 2}), CODES[2]], ids=str
)
def test_a_ground_state_of_zero_or_trivial_energy(code):
    hamiltonian = cg.KogutSusskind(code, electric=[0, 0, 0], hopping=0)
    ground = hamiltonian.ground_state()
    assert cg.gauss_violation(code).expectation(ground.vector()) == pytest.approx(0, abs=1e-12)


def test_refusals():
    fermions, higgs, pure = CODES[0], CODES[2], CODES[-1]
    large = cg.GaugeCode(Z2, cube((8, 8)), matter="fermions")
    redundant = cirq.Simulator().simulate(
        cg.prepare(cg.dense_state(higgs, range(27), project=True))
    )
    for call, message in [
        (lambda: cg.KogutSusskind(fermions).ground_state(), "vacuum's number of fermions"),
        (lambda: cg.KogutSusskind(large).ground_state(), "needs .* of memory"),
        (lambda: cg.KogutSusskind(large).operator(fixed="unitary"), "needs .* of memory"),
        (lambda: cg.KogutSusskind(pure).operator(fixed="unitary"), "no such matter"),
        (lambda: cg.occupation(higgs, 0), "counts fermions"),
        (lambda: cg.occupation(fermions, 4), "site must be"),
        (lambda: cg.wilson_line(pure, [(0, 1)]), "has neither"),
        (lambda: cg.wilson_line(fermions, SQUARE.plaquettes[0]), "A line is"),
        (lambda: cg.electric_energy(pure, links=[0, 0]), "distinct numbers below 2"),
        (lambda: cg.electric_energy(pure, links=1), "distinct numbers below 2"),
        (lambda: cg.electric_energy(higgs, fixed="unitary").expectation(redundant), "the matter"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
