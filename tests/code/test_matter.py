"""The encoder, the checks and transport with matter and static charges."""

import cirq
import dense
import dense_matter
import numpy as np
import pytest

import cirq_gauge as cg

cube = cg.Lattice.hypercubic
Z2, Z3, S3, Q8, F21 = *map(cg.group, ("Z2", "Z3", "S3", "Q8")), dense.frobenius21()
CODES = [
    cg.GaugeCode(Z2, cube((1, 1)), matter="fermions", charges={2: 1}),
    cg.GaugeCode(Z2, cube(2), matter="higgs"),
    cg.GaugeCode(Z3, cube((1, 1)), matter="fermions", charges={0: 1, 3: 2}),
    cg.GaugeCode(S3, dense.two_links(), matter="fermions", charges={1: "2"}),
    cg.GaugeCode(S3, cube(1), matter="higgs", charges={1: "2"}),
    cg.GaugeCode(Q8, dense.two_links(), charges={0: "2", 1: "2"}),
    cg.GaugeCode(cg.group("Z2xZ2"), dense.two_links(), matter="fermions"),
    cg.GaugeCode(F21, cube(1), matter="fermions", charges={0: 3, 1: 1}),
    cg.GaugeCode(F21, dense.two_links(), charges={0: 3, 1: 4}),
]


@pytest.mark.parametrize("code", CODES, ids=str)
def test_the_encoder_makes_every_site_but_the_root_neutral(code):
    rng, shape = np.random.default_rng(1), cirq.qid_shape(dense_matter.qudits(code))
    psi = np.zeros(shape, complex)
    fixed = tuple(
        0 if link in code.lattice.tree else slice(None) for link in range(len(code.qudits))
    )
    psi[fixed] = rng.normal(size=psi[fixed].shape)
    psi /= np.linalg.norm(psi)
    assert (psi.size, psi[fixed].size) == (code.redundant_dimension, code.fixed_dimension)
    encoded = dense_matter.run(code, code.encode(), psi)[1].reshape(shape)
    assert np.allclose(
        encoded[fixed] * code.group.order ** (len(code.lattice.tree) / 2), psi[fixed]
    )
    for site in range(1, code.lattice.num_sites):
        assert np.allclose(dense_matter.projected(code, encoded, site), encoded)


@pytest.mark.parametrize("code", CODES, ids=str)
@pytest.mark.parametrize("method", ["transport", pytest.param("rotation", marks=pytest.mark.slow)])
def test_a_links_gamma_error_reads_as_without_matter_and_is_undone(code, method):
    group, psi = code.group, dense_matter.neutral_state(code, np.random.default_rng(2))
    irrep = 1 if method == "rotation" and group.order > 8 else len(group.classes) - 1
    struck = dense.apply(cg.gamma_operator(group, irrep), psi, 0)
    struck /= np.linalg.norm(struck)
    forest = type("Forest", (), {"decode": lambda self, syndrome: [0]})()
    result, final = dense_matter.run(code, code.correct(forest, method=method), struck)
    charges = [int(result.measurements[f"charge_{site}"][0]) for site in code.lattice.ends[0]]
    assert charges == [irrep, group.duals[irrep]]
    assert np.linalg.norm(psi.ravel().conj() @ final) == pytest.approx(1)


@pytest.mark.parametrize("code", CODES[:3], ids=str)
@pytest.mark.parametrize("neutral", [False, True])
def test_checks_that_run_at_once_leave_a_physical_state_alone(code, neutral):
    psi = dense_matter.neutral_state(code, np.random.default_rng(3))
    result, final = dense_matter.run(code, code.measure(per_site=True, neutral=neutral), psi)
    assert not any(map(any, result.measurements.values()))
    assert np.allclose(final[:, 0], psi.ravel())


@pytest.mark.parametrize("code", [CODES[i] for i in (0, 1, 4, 6)], ids=str)
def test_regular_matter_takes_its_own_charge_away(code):
    psi, links = dense_matter.neutral_state(code, np.random.default_rng(4)), len(code.qudits)
    for site in range(code.lattice.num_sites):
        error = np.eye(code.group.order)[::-1]  # For fermions it flips every bit.
        if code.matter == "higgs":
            error = cg.gamma_operator(code.group, len(code.group.classes) - 1)
        struck = dense.apply(error, psi, links + site)
        _, final = dense_matter.run(
            code, code.transport([links + site]), struck / np.linalg.norm(struck)
        )
        assert abs(np.vdot(psi, final)) == pytest.approx(1)


@pytest.mark.parametrize("code", [CODES[i] for i in (0, 1, 3, 4, 5, 6)], ids=str)
def test_the_neutral_dimension_is_the_trace_of_the_projector(code):
    shape = cirq.qid_shape(dense_matter.qudits(code))
    projector = np.eye(code.redundant_dimension).reshape(*shape, -1)
    for site in range(code.lattice.num_sites):
        projector = dense_matter.projected(code, projector, site)
    assert code.neutral_dimension == round(
        projector.reshape(code.redundant_dimension, -1).trace().real
    )


def test_large_dimensions_are_exact():
    code = cg.GaugeCode(Z2, cube((30, 30)), matter="fermions", charges={3: 1})
    assert code.neutral_dimension == 2 ** len(code.qudits)


@pytest.mark.parametrize("code", CODES, ids=str)
def test_circuits_have_json_reprs_and_diagrams(code):
    circuit = code.encode() + code.correct()
    assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit
    assert list(circuit.all_operations())[-1].code == code
    assert code != cg.GaugeCode(code.group, code.lattice)
    assert code.matter_qudits == tuple(sorted(code.matter_qudits))
    assert "Recover(bp)" in str(circuit)
    for gate in {op.gate for op in code.transport([0]).all_operations()}:
        cirq.testing.assert_equivalent_repr(gate, setup_code="import cirq, cirq_gauge")
        if cirq.has_unitary(gate):
            assert np.allclose(
                cirq.unitary(gate**-1) @ cirq.unitary(gate), np.eye(len(cirq.unitary(gate)))
            )


def test_z2_fermions_run_in_a_clifford_simulator():
    code = cg.GaugeCode(Z2, cube((3, 3)), matter="fermions")
    odd = dense_matter.is_odd(code.lattice)
    vacuum = cirq.Circuit(cirq.X(code.matter_qudits[site]) for site in odd if odd[site])
    repair = code.transport([len(code.qudits) + 1])
    flip = cirq.X(code.matter_qudits[1])
    circuit = vacuum + code.encode() + flip + code.measure() + repair + code.measure()
    charges = cg.read_syndromes(code, cirq.CliffordSimulator().run(circuit))[0]
    assert [np.flatnonzero(row).tolist() for row in charges] == [[1], []]


@pytest.mark.parametrize(
    ("group", "lattice", "options", "message"),
    [
        (Z2, cube(5, True), {"matter": "fermions"}, "loop of odd length"),
        (Z2, cg.Lattice.triangular(1, 1), {"matter": "fermions"}, "loop of odd length"),
        (Z3, cube((300, 300)), {"charges": {0: 1, 5: 1}}, "No state"),
        (S3, cube(3), {"charges": {0: "2"}}, "No state"),
        (Q8, cube((2, 2)), {"charges": {0: "2"}}, "No state"),
        (cg.group("Z7"), cube(1), {"matter": "fermions", "charges": {0: 3}}, "No state"),
        (cg.group("x".join(["Z2"] * 7)), cube(1), {"matter": "fermions"}, "7 colours"),
        (S3, cube(3), {"charges": {0: "3"}}, "no irrep named"),
        (S3, cube(3), {"charges": {4: 1}}, "below 4"),
        (S3, cube(3), {"matter": "bosons"}, "'fermions', 'higgs'"),
    ],
)
def test_what_cannot_be_is_refused(group, lattice, options, message):
    with pytest.raises(ValueError, match=message):
        cg.GaugeCode(group, lattice, **options)


def test_a_loop_can_screen_a_charge():
    assert cg.GaugeCode(S3, cube((1, 1)), charges={0: "2"}).neutral_dimension == 1


@pytest.mark.parametrize("code", [CODES[i] for i in (0, 1, 4, 6)], ids=str)
def test_any_state_of_the_unitary_gauge_is_encoded_as_a_physical_one(code):
    shape, links = cirq.qid_shape(dense_matter.qudits(code)), len(code.qudits)
    psi = np.zeros(shape, complex)
    stored = (slice(None),) * links + (0,) * code.lattice.num_sites
    psi[stored] = np.random.default_rng(5).normal(size=psi[stored].shape)
    assert psi[stored].size == code.neutral_dimension
    psi /= np.linalg.norm(psi)
    encoded = dense_matter.run(code, code.encode(fixed="unitary"), psi)[1].reshape(shape)
    for site in range(code.lattice.num_sites):
        assert np.allclose(dense_matter.projected(code, encoded, site), encoded)
    with pytest.raises(ValueError, match="fixed=True"):
        CODES[2].encode(fixed="unitary")


def test_checks_for_a_neutral_state_leave_the_matter_alone():
    code = CODES[3]
    psi = dense_matter.neutral_state(code, np.random.default_rng(5))
    for circuit in code.measure(neutral=True), code.correct(neutral=True):
        assert np.allclose(dense_matter.run(code, circuit, psi)[1][:, 0], psi.ravel())


def test_fermions_of_z4_with_two_colours_are_not_taken_for_a_link():
    group = cg.FiniteGroup.from_matrices([np.diag([1j, -1])])
    code = cg.GaugeCode(group, cube(1), matter="fermions")
    with pytest.raises(ValueError, match="no such matter"):
        code.encode(fixed="unitary")
