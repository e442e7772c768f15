"""Single terms as circuits, against the exponentials of terms written from the definitions."""

import functools

import cirq
import dense
import dense_matter
import numpy as np
import pytest
import scipy.sparse as sparse
import sympy
from scipy.sparse.linalg import expm_multiply

import cirq_gauge as cg
from cirq_gauge.code.links import has_regular_matter, stored_qudits

cube, Code = cg.Lattice.hypercubic, cg.GaugeCode
Z2, Z3, S3, V4 = map(cg.group, ("Z2", "Z3", "S3", "Z2xZ2"))
CODES = [
    Code(Z2, cube((2, 1)), matter="fermions", charges={2: 1}),
    Code(Z3, cube((1, 1)), matter="fermions"),
    Code(Z3, cube((1, 1)), matter="higgs"),
    Code(V4, cg.Lattice([(1, 0), (0, 2), (3, 0)]), matter="fermions"),
    Code(S3, dense.two_links(), matter="higgs"),
    Code(S3, cube((1, 1))),
    Code(dense.frobenius21(), cg.Lattice([(1, 0)]), matter="fermions"),
    Code(dense.frobenius21(), dense.two_links()),
]
ANGLE = sympy.Symbol("a")


def digits(code):
    shape = cirq.qid_shape(dense_matter.qudits(code))
    return np.indices(shape).reshape(len(shape), -1)


def loop_term(code, path):
    group, values = code.group, digits(code)
    steps = (values[k] if sign > 0 else group.inverse[values[k]] for k, sign in path)
    chi = group.defining_character.real
    return sparse.diags(chi[0] - chi[functools.reduce(lambda a, b: group.table[a, b], steps)])


def hop_term(code, link):
    lattice, first = code.lattice, code.lattice.num_links
    x, y = lattice.ends[link]
    if code.matter == "higgs":
        return loop_term(code, [(first + x, -1), (link, 1), (first + y, 1)])
    colours = dense_matter.colour_matrices(code.group)[digits(code)[link]]
    count, links = colours.shape[1], sparse.eye(code.group.order**first)
    modes = [sparse.kron(links, m) for m in dense_matter.annihilators(count * lattice.num_sites)]
    hop = sum(
        modes[x * count + a].T @ sparse.diags(colours[:, a, b]) @ modes[y * count + b]
        for a, b in np.ndindex(count, count)
    )
    # On a patch in 2D, the links along the second axis change their sign from row to row.
    eta = (-1) ** (x // (lattice.shape[1] + 1)) if lattice.shape and y == x + 1 else 1
    return eta * (hop + hop.conj().T)


def after(code, circuit, psi, fixed):
    """The state on every qudit, after a circuit on those that the gauge keeps."""
    stored, data = stored_qudits(code, fixed), dense_matter.qudits(code)
    order = [*stored, *(qudit for qudit in data if qudit not in stored)]
    start = np.zeros(cirq.qid_shape(order), complex)
    start[(..., *[0] * (len(order) - len(stored)))] = psi
    args = cirq.ApplyUnitaryArgs(start, np.empty_like(start), range(len(order)))
    state = cirq.apply_unitaries((circuit + code.encode(fixed=fixed)).all_operations(), order, args)
    return state.transpose([order.index(qudit) for qudit in data]).ravel()


@pytest.mark.parametrize("code", CODES, ids=str)
def test_each_circuit_is_the_exponential_of_its_term_in_every_gauge(code):
    lattice, rng = code.lattice, np.random.default_rng(0)
    cases = [(cg.plaquette_rotation, *each) for each in enumerate(lattice.plaquettes)]
    cases = [(build, place, loop_term(code, path)) for build, place, path in cases]
    if code.matter:
        cases += [(cg.hop, link, hop_term(code, link)) for link in range(lattice.num_links)]
    for fixed in [False, True, "unitary"][: 2 + has_regular_matter(code)]:
        psi = rng.normal(size=(*cirq.qid_shape(stored_qudits(code, fixed)), 2)) @ [1, 1j]
        start = after(code, cirq.Circuit(), psi, fixed)
        for build, place, term in cases:
            circuit = cirq.resolve_parameters(
                build(code, place, 2 * ANGLE, fixed=fixed), {"a": 0.4}
            )
            wanted = expm_multiply(-0.8j * term.tocsr(), start)
            np.testing.assert_allclose(after(code, circuit, psi, fixed), wanted, atol=1e-10)


def test_a_plaquette_variable_turns_by_one_gate():
    code = Code(Z3, cube((2, 2)))
    change = cg.KogutSusskind(code).to_plaquettes()
    for plaquette in range(4):
        local = cg.plaquette_rotation(code, plaquette, 0.7, fixed="plaquettes")
        on_links = cg.plaquette_rotation(code, plaquette, 0.7, fixed=True)
        assert len(list(local.all_operations())) == 1
        np.testing.assert_allclose(
            (change + local + change**-1).unitary(code.free_qudits),
            on_links.unitary(code.free_qudits),
            atol=1e-12,
        )


def test_bad_arguments_are_named():
    pure = Code(S3, cube((1, 1)))
    with pytest.raises(ValueError, match="needs matter"):
        cg.hop(pure, 0, 0.1)
    with pytest.raises(ValueError, match="link must be a number below 4"):
        cg.hop(CODES[1], -1, 0.1)
    with pytest.raises(ValueError, match="plaquette must be a number below 1"):
        cg.plaquette_rotation(pure, 1, 0.1)
    with pytest.raises(ValueError, match="need an Abelian group"):
        cg.plaquette_rotation(pure, 0, 0.1, fixed="plaquettes")
