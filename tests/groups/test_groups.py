import functools
import itertools
import pickle

import dense
import numpy as np
import pandas as pd
import pytest
import reference
import sympy
from sympy.combinatorics import Cycle, Permutation, SymmetricGroup

import cirq_gauge as cg
from cirq_gauge.groups import catalog, finite_group

ORDERS = {
    **{"Z1": 1, "Z2": 2, "Z7": 7, "D1": 2, "D2": 4, "D5": 10, "D6": 12, "Q8": 8, "S1": 1, "S3": 6},
    **{"S4": 24, "A3": 3, "A4": 12, "A5": 60, "BT": 24, "BO": 48, "BI": 120, "Z2xZ2": 4},
    **{"Z3xS3": 18, "Sigma(36x3)": 108, "Sigma(72x3)": 216},
}
PROBES = {
    "Z5": (3.74556687 - 0.68083724j),
    "D4": (4.97746471 + 0j),
    "Q8": (5.44345185 - 0.16035418j),
    "S3": (2.28747983 + 0j),
    "S4": (12.97803601 + 0j),
    "A4": (6.62229148 - 0.05072277j),
    "BT": (16.30541029 - 0.98408489j),
    "BO": (37.05591729 - 3.05962346j),
    "BI": (56.57964101 + 5.70424802j),
    "Z2xS3": (4.76154486 + 0j),
    "Sigma(36x3)": (84.03309177 - 32.0181397j),
    "Sigma(72x3)": (132.64771513 + 4.39445762j),
    "Sigma(216x3)": (443.37816275 - 13.72679356j),
    "Sigma(360x3)": (565.41773491 - 19.49028444j),
}
GAP_NAMES = {"SL(2,3)": "BT", "SL(2,5)": "BI"}


def assert_complete_irreps(group, rng):
    a, b = rng.integers(group.order, size=(2, 50))
    for irrep, character in zip(group.irreps, group.characters, strict=True):
        matrices = irrep.matrices
        assert matrices.shape == (group.order, irrep.dim, irrep.dim)
        np.testing.assert_allclose(
            matrices[a] @ matrices[b], matrices[group.table[a, b]], atol=1e-11
        )
        np.testing.assert_allclose(np.einsum("gii->g", matrices), character, atol=1e-11)
        np.testing.assert_allclose(
            matrices[group.inverse], matrices.conj().swapaxes(1, 2), atol=1e-11
        )
    fourier = group.fourier_matrix
    np.testing.assert_allclose(fourier @ fourier.conj().T, np.eye(group.order), atol=1e-11)
    np.testing.assert_allclose(group.characters[0], 1)
    np.testing.assert_allclose(group.characters[group.duals], group.characters.conj(), atol=1e-11)


@pytest.mark.parametrize("name", ORDERS)
def test_named_group(name):
    group = cg.group(name)
    assert (group.order, group.name) == (ORDERS[name], name)
    assert cg.FiniteGroup.from_table(group.table) == group  # Checks the axioms.
    assert_complete_irreps(group, np.random.default_rng(0))
    defining = group.defining_character
    copies = group.characters.conj() @ defining / group.order
    np.testing.assert_allclose(copies, copies.real.round().clip(0), atol=1e-9)
    assert np.isclose(defining, defining[0]).sum() == 1  # Faithful.


@pytest.mark.parametrize(
    ("name", "dims"),
    [  # The irreps of the Hessian group's and of A6's triple covers.
        ("Sigma(216x3)", [1] * 3 + [2] * 3 + [3] * 7 + [6] * 6 + [8] * 3 + [9] * 2),
        ("Sigma(360x3)", [1, 3, 3, 3, 3, 5, 5, 6, 6, 8, 8, 9, 9, 9, 10, 15, 15]),
    ],
)
@pytest.mark.slow("360")
def test_large_subgroups_of_su3(name, dims):
    group = cg.group(name)
    assert (group.dims.tolist(), len(group.centre)) == (dims, 3)
    assert_complete_irreps(group, np.random.default_rng(0))


def as_set(characters):
    return {tuple(row) for row in np.round(characters, 5) + 0}


@pytest.mark.parametrize("row", reference.rows("groups"), ids=lambda row: row["name"])
def test_characters_agree_with_gap(row):
    group = cg.FiniteGroup.from_table(row["cayley_table"])
    assert as_set(group.characters) == as_set(np.array(row["characters"]) @ [1, 1j])
    assert len(set(zip(group.class_of, row["class_of_element"], strict=True))) == len(group.classes)
    for version in (group, cg.group(GAP_NAMES.get(row["name"], row["name"]))):
        assert version.dims.tolist() == sorted(row["irrep_dims"])
        assert sorted(map(len, version.classes)) == sorted(row["class_sizes"])
        assert len(version.centre) == row["centre_size"]
        indicators = version.characters[:, version.table.diagonal()].mean(axis=1).real.round()
        assert sorted(indicators) == sorted(row["frobenius_schur"])


@pytest.mark.parametrize("seed", range(6))
def test_random_permutation_groups(seed):
    rng = np.random.default_rng(seed)
    group = cg.FiniteGroup.from_permutations(
        [np.r_[rng.permutation(4), 4 + rng.permutation(3)] for _ in range(2)]
    )
    assert_complete_irreps(group, rng)
    shuffle = rng.permutation(group.order)
    table = np.empty_like(group.table)
    table[np.ix_(shuffle, shuffle)] = shuffle[group.table]
    relabelled = cg.FiniteGroup.from_table(table + 1)
    assert relabelled.labels[0] == str(shuffle[0] + 1)
    assert relabelled.dims.tolist() == group.dims.tolist()


@pytest.mark.parametrize("group", [cg.group("A4"), cg.group("BT"), dense.frobenius21()], ids=str)
def test_clebsch_gordan_coefficients_decompose_every_product(group):
    for a, b in itertools.product(range(len(group.irreps)), repeat=2):
        columns = []
        for c, target in enumerate(group.irreps):
            maps = group.clebsch_gordan(a, b, c)
            assert len(maps) == group.fusion[a, b, c]
            factors = group.irreps[a].matrices, group.irreps[b].matrices
            np.testing.assert_allclose(
                np.einsum("gim,gjn,xmnk->xgijk", *factors, maps),
                np.einsum("xijl,glk->xgijk", maps, target.matrices),
                atol=1e-10,
            )
            columns += [block.reshape(-1, target.dim) for block in maps]
        unitary = np.hstack(columns)
        np.testing.assert_allclose(unitary @ unitary.conj().T, np.eye(len(unitary)), atol=1e-10)


def test_cyclic_groups_have_the_plain_fourier_basis():
    expected = np.exp(2j * np.pi * np.outer(range(6), range(6)) / 6)
    np.testing.assert_allclose(cg.group("Z6").characters, expected, atol=1e-14)


def test_q8_is_in_the_papers_order():
    group = cg.group("Q8")
    minus, i, j = (group.labels.index(label) for label in ("-1", "i", "j"))
    for a, b, c in np.ndindex(2, 2, 2):
        assert group.table[group.table[a * minus, b * i], c * j] == 4 * a + 2 * b + c
    assert group.table[i, i] == group.table[j, j] == minus


def test_element_order_and_irrep_bases_never_change():
    """Stored circuits rely on them. The probes were recorded with format version 1."""
    for name, recorded in PROBES.items():
        group = cg.group(name)
        probe = (
            np.cos(np.arange(group.order)) @ group.fourier_matrix @ np.sqrt(np.arange(group.order))
        )
        assert probe == pytest.approx(recorded, abs=1e-7), name


def test_groups_from_matrices_keep_them_as_the_defining_representation():
    turn = np.array([[0.5, -(0.75**0.5)], [0.75**0.5, 0.5]]).round(9)
    group = cg.FiniteGroup.from_matrices([turn, np.diag([1, -1])])
    assert group.dims.tolist() == cg.group("D6").dims.tolist()
    assert sorted(group.defining_character.real.round(6)) == [-2, -1, -1, *[0] * 6, 1, 1, 2]
    for copy in (cg.FiniteGroup.from_dict(group.to_dict()), pickle.loads(pickle.dumps(group))):
        assert copy == group
        np.testing.assert_array_equal(copy.defining_character, group.defining_character)


def turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


@pytest.mark.parametrize(
    ("name", "digits"), [("BO", 4), ("BI", 4), ("BI", 5), ("Sigma(72x3)", 6), ("Sigma(360x3)", 4)]
)
def test_rounded_matrices_give_the_exact_group_and_character(name, digits):
    exact = np.array(catalog._generators()[name])
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(*exact.shape[1:], 2)) @ [1, 1j])[0]
    group = cg.FiniteGroup.from_matrices((basis @ exact @ basis.conj().T).round(digits))
    assert group == cg.group(name)
    np.testing.assert_allclose(
        group.defining_character, cg.group(name).defining_character, rtol=0, atol=1e-11
    )


def test_sympy_matrices_and_single_precision():
    third = sympy.rot_axis3(2 * sympy.pi / 3)[:2, :2]
    for rotation in (third, third.tolist(), np.array(third, np.float32)):
        group = cg.FiniteGroup.from_matrices([rotation, sympy.diag(1, -1)])
        traces = np.sort(group.defining_character)
        np.testing.assert_allclose(traces, [-1, -1, 0, 0, 0, 2], rtol=0, atol=1e-14)


def test_tables_in_other_containers():
    s3 = cg.group("S3")
    names, table = np.array(s3.labels), s3.table
    matrix = sympy.Matrix(table)
    for rows in (matrix, matrix.tolist(), table.astype(object), pd.DataFrame(table), table * 1.0):
        group = cg.FiniteGroup.from_table(rows)
        assert (group, group.labels) == (s3, tuple("012345"))
    frame = pd.DataFrame(names[table], names, names)
    for rows in (
        names[table],
        frame.iloc[::-1],
        frame.reset_index(),
        frame.to_dict("index"),
        pd.DataFrame(table, names, names),
        frame.iloc[[1, 0, 2, 3, 4, 5], [1, 0, 2, 3, 4, 5]],
    ):
        group = cg.FiniteGroup.from_table(rows)
        assert (group, group.labels) == (s3, s3.labels)
    assert cg.FiniteGroup.from_table([[1, -1], [-1, 1]]).labels == ("1", "-1")
    assert cg.FiniteGroup.from_table([*map(list, ["bea", "eab", "abe"])], labels="abe").labels == (
        *"eab",
    )


@pytest.mark.parametrize(
    "generators",
    [
        [Permutation(0, 1), Permutation(0, 1, 2)],
        [Cycle(0, 1), Cycle(0, 1, 2)],
        [[1, 0], [1, 2, 0]],
        [[2, 1, 3], [2, 3, 1]],
        ["(1,2)", "(1 2 3)"],
        "Group([ (1,2), (1,2,3) ])",
        "(1,2), (1,2,3)",
        [[(5, 10**12)], [(5, 10**12, 10**13)]],
        [{"a": "b", "b": "a"}, {"a": "b", "b": "c", "c": "a"}],
    ],
)
def test_permutations_in_other_spellings(generators):
    plain = cg.FiniteGroup.from_permutations([[1, 0, 2], [1, 2, 0]])
    assert cg.FiniteGroup.from_permutations(generators) == plain
    assert plain.labels[plain.table[1, 2]] == "(1 2)"  # (0 1) after (0 1 2).


def test_a_sympy_group():
    assert cg.FiniteGroup.from_permutations(SymmetricGroup(4)).dims.tolist() == [1, 1, 2, 3, 3]


def test_irreps_show_progress(monkeypatch, capsys):
    monkeypatch.setattr(finite_group, "track", functools.partial(finite_group.track, show=True))
    assert len(cg.FiniteGroup.from_table(cg.group("D5").table).irreps) == 4
    assert "/4 irreps" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("z_3", "Z3"),
        (" Z(3) ", "Z3"),
        ("2t", "BT"),
        ("z2 X z_2", "Z2xZ2"),
        ("Z2x2O", "Z2xBO"),
        ("SIGMA(36X3)xz2", "Sigma(36x3)xZ2"),
    ],
)
def test_names_are_forgiving(typed, name):
    assert cg.group(typed).name == name


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cg.group("E8"), "known groups are Z_N.*BT"),
        (lambda: cg.group("Z0"), "Unknown group"),
        (lambda: cg.group("S50"), "limit on a group's order"),
        (lambda: cg.group("Z1000000000"), "limit"),
        (lambda: cg.group("x".join(["Z2"] * 500)), "limit"),
        (lambda: cg.FiniteGroup.from_table([[0, 1], [1, 1]]), "row of 1 holds 1 more than once"),
        (lambda: cg.FiniteGroup.from_table([[0, 1], [1]]), "row 1 has 1"),
        (lambda: cg.FiniteGroup.from_table([[0, 1], [1, 5]]), "row 1, column 1"),
        (lambda: cg.FiniteGroup.from_table([[0, 2, 1], [2, 1, 0], [1, 0, 2]]), "identity"),
        (lambda: cg.FiniteGroup.from_permutations([[0, 0]]), "not a permutation"),
        (
            lambda: cg.FiniteGroup.from_permutations([[1, 0, *range(2, 9)], [*range(1, 9), 0]]),
            "limit",
        ),
        (lambda: cg.FiniteGroup.from_matrices([[[2]]]), "no finite order"),
        (lambda: cg.FiniteGroup.from_matrices([[[1, 1], [0, 1]]]), "limit"),
        (lambda: cg.FiniteGroup.from_matrices([turn(1)]), "limit"),
        (lambda: cg.FiniteGroup.from_matrices([turn(1).round(6)]), "no finite order"),
        (lambda: cg.FiniteGroup.from_matrices([turn(np.pi / 500).round(4)]), "so few digits"),
        (lambda: cg.FiniteGroup.from_matrices([[[sympy.Symbol("x")]]]), "matrix of numbers"),
        (lambda: cg.FiniteGroup.from_matrices(np.eye(2)), "list of square matrices"),
        (lambda: cg.FiniteGroup.from_permutations([(1, 2), (1, 2, 3)]), "cycle or the identity"),
        (lambda: cg.FiniteGroup.from_permutations([[1, 0], [2, 3, 1]]), "from 0 and some from 1"),
        (lambda: cg.FiniteGroup.from_permutations(["(12)(34)"]), "spaces or commas"),
        (lambda: cg.FiniteGroup.from_permutations(["(1,2)(2,3)"]), "repeat a point"),
        (lambda: cg.FiniteGroup.from_table([[0, 1], [1, np.nan]]), "column 1 holds nan"),
        (lambda: cg.FiniteGroup.from_table(itertools.repeat([0])), "limit"),
        (lambda: cg.FiniteGroup.from_dict({}), "lacks"),
    ],
)
def test_bad_groups_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
