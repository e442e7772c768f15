"""States with matter and static charges, and their preparation."""

import cirq
import dense
import dense_matter
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.code.links import has_regular_matter, stored_qudits
from cirq_gauge.theory.states import with_tree

cube = cg.Lattice.hypercubic
Z2, Z3, S3, F21 = *map(cg.group, ("Z2", "Z3", "S3")), dense.frobenius21()
SQUARE = cube((1, 1))
CODES = [
    cg.GaugeCode(Z2, SQUARE, matter="fermions", charges={2: 1}),
    cg.GaugeCode(Z3, SQUARE.with_tree(root=2), matter="higgs", charges={1: 1}),
    cg.GaugeCode(S3, dense.two_links(), matter="higgs", charges={1: "2"}),
    cg.GaugeCode(cg.group("Z2xZ2"), dense.two_links(), matter="fermions"),
    cg.GaugeCode(F21, dense.two_links(), matter="fermions", charges={1: 3}),
    cg.GaugeCode(Z3, cg.Lattice([(0, 1), (1, 2), (0, 2)], []), charges={0: 1, 2: 2}),
]


def gauges(code):
    return [False, True, "unitary"] if has_regular_matter(code) else [False, True]


def prepared(state, fixed):
    circuit, qudits = cg.prepare(state, fixed=fixed), stored_qudits(state.code, fixed)
    assert circuit.all_qubits() == set(qudits)
    return circuit.final_state_vector(qubit_order=qudits, dtype=np.complex128)


def check_every_gauge(state):
    code = state.code
    psi = state.vector().reshape(cirq.qid_shape(dense_matter.qudits(code)))
    for site in range(code.lattice.num_sites):
        assert np.allclose(dense_matter.projected(code, psi, site), psi)
    for fixed in gauges(code):
        assert np.allclose(prepared(state, fixed), state.fixed_vector(fixed))
        if fixed:
            circuit = cg.prepare(state, fixed=fixed) + code.encode(fixed=fixed)
            encoded = circuit.final_state_vector(qubit_order=dense_matter.qudits(code))
            assert np.allclose(encoded, psi.ravel())
    other = with_tree(state, range(code.lattice.num_links)[-code.lattice.num_tree_links :])
    assert np.allclose(other.vector(), psi.ravel())


def widest(state, fixed):
    return max(len(op.qubits) for op in cg.prepare(state, fixed=fixed).all_operations())


@pytest.mark.parametrize("code", CODES, ids=str)
def test_a_dense_state_is_the_same_in_every_gauge(code):
    vector = np.random.default_rng(0).normal(size=(code.fixed_dimension, 2)) @ [1, 1j]
    check_every_gauge(cg.dense_state(code, vector, project=True))


@pytest.mark.parametrize("matter", [None, "fermions", "higgs"])
@pytest.mark.parametrize("group", [Z2, S3], ids=str)
def test_the_vacuum_is_a_product(group, matter):
    state = cg.electric_vacuum(cg.GaugeCode(group, dense.two_links(), matter=matter))
    check_every_gauge(state)
    large = cg.electric_vacuum(cg.GaugeCode(group, cube((6, 6)), matter=matter))
    assert {widest(large, fixed) for fixed in gauges(large.code)} == {1}


@pytest.mark.parametrize(
    ("group", "irrep", "matter"),
    [(Z2, 1, "fermions"), (Z3, 1, "higgs"), (S3, 2, "fermions"), (F21, 3, None), (F21, 1, None)],
)
def test_a_string_in_either_direction(group, irrep, matter):
    lattice = cg.Lattice([(0, 1), (2, 1), *([(1, 0)] if group != S3 else [])], [])
    charges = {0: irrep, 2: int(group.duals[irrep])}
    code = cg.GaugeCode(group, lattice, matter=matter, charges=charges)
    state = cg.string_state(code, [(0, 1), (1, -1)])
    check_every_gauge(state)
    assert np.allclose(cg.string_state(code, [(1, 1), (0, -1)]).vector(), state.vector())
    assert widest(state, False) == (1 if group.dims[irrep] == 1 else 2)


def test_a_dense_product_takes_no_two_qudit_gate():
    code = cg.GaugeCode(Z3, SQUARE, matter="fermions")
    state = cg.dense_state(code, 1j * cg.electric_vacuum(code).fixed_vector())
    assert widest(state, True) == 1
    assert np.allclose(prepared(state, True), state.fixed_vector())


def test_refusals():
    code, line = CODES[-1], [(0, 1), (1, 1)]
    with pytest.warns(UserWarning, match="root is charged"):
        charged = cg.dense_state(CODES[0], np.ones(CODES[0].fixed_dimension))
    for call, message in [
        (lambda: cg.electric_vacuum(code), "not physical.*string_state"),
        (lambda: cg.wilson_state(code), "wilson_state, does not take matter"),
        (lambda: cg.plaquette_state(code, [1, 1, 1]), "plaquette state.*does not take matter"),
        (lambda: cg.string_state(code, line).to_quimb(), "to_quimb does not take"),
        (lambda: cg.string_state(code, line).fixed_vector("unitary"), "no such matter"),
        (lambda: cg.string_state(code, line[:1]), "joins the sites 0 and 1"),
        (lambda: cg.string_state(code, line[::-1]), "A line is"),
        (lambda: cg.string_state(code, 3), "A line is"),
        (lambda: cg.dense_state(CODES[0], [1, 2]), r"2\^1 \* 2\^4"),
        (lambda: charged.fixed_vector("unitary"), "charged root"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    ("name", "matter"), [("Z3", "fermions"), ("S3", "fermions"), ("Z3", "higgs")]
)
def test_a_dense_product_state_is_prepared_qudit_by_qudit(name, matter):
    group = cg.group(name)
    lattice = cg.Lattice([(0, 1), (2, 1), (1, 0)])
    code = cg.GaugeCode(group, lattice, matter=matter, charges={0: 1, 2: int(group.duals[1])})
    vector = 1j * cg.string_state(code, [(2, -1), (1, -1)]).fixed_vector()
    state = cg.dense_state(code, vector)
    circuit = cg.prepare(state)
    assert all(len(op.qubits) == 1 for op in circuit.all_operations())
    order = code.qudits + code.matter_qudits
    built = cirq.Simulator(dtype=np.complex128).simulate(circuit, qubit_order=order)
    assert np.allclose(built.final_state_vector, state.vector())


def test_no_hopping_has_an_energy_in_the_unitary_gauge():
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic(3), matter="fermions")
    energy = cg.KogutSusskind(code, hopping=0, mass=0.5).observable(fixed="Unitary gauge")
    vector = cg.electric_vacuum(code).fixed_vector("unitary")
    assert energy.expectation(vector) == pytest.approx(-2 * 0.5)
    with pytest.warns(UserWarning, match="taken for True"):
        cg.occupation(code, 0, fixed="unitery")


def test_codes_with_other_hamiltonians_differ_and_a_repr_keeps_the_colours():
    square = cg.Lattice.hypercubic((1, 1))
    graph = cg.Lattice(square.links, square.plaquettes, tree=square.tree)
    first, second = (cg.GaugeCode(cg.group("Z2"), x, matter="fermions") for x in (square, graph))
    assert first != second
    phase = np.exp(2j * np.pi / 3)
    group = cg.FiniteGroup.from_matrices([np.diag([phase, phase.conjugate()])])
    code = cg.GaugeCode(group, square, matter="fermions")
    cirq.testing.assert_equivalent_repr(code, setup_code="import cirq_gauge")
