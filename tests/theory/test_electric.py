import itertools

import dense
import numpy as np
import pytest

import cirq_gauge as cg

SQUARE = cg.Lattice.hypercubic((1, 1))


def casimirs(group):
    return cg.KogutSusskind(cg.GaugeCode(group, SQUARE), electric="casimir").electric


@pytest.mark.parametrize(
    ("name", "dims_and_doubled_spins"),
    [  # McKay: 2j is the distance from the trivial irrep in the affine Dynkin diagram.
        ("Q8", [(1, 0), (2, 1), (1, 2), (1, 2), (1, 2)]),
        ("BT", [(1, 0), (2, 1), (3, 2), (2, 3), (2, 3), (1, 4), (1, 4)]),
        ("BO", [(1, 0), (2, 1), (3, 2), (4, 3), (3, 4), (2, 4), (2, 5), (1, 6)]),
        ("BI", [(1, 0), (2, 1), (3, 2), (4, 3), (5, 4), (6, 5), (4, 6), (3, 6), (2, 7)]),
    ],
)
def test_subgroups_of_su2_get_j_times_j_plus_one(name, dims_and_doubled_spins):
    group = cg.group(name)
    expected = [(dim, n / 2 * (n / 2 + 1)) for dim, n in dims_and_doubled_spins]
    assert sorted(zip(group.dims, casimirs(group), strict=True)) == sorted(expected)


def test_su3_irreps_that_stay_irreducible_keep_their_casimir():
    group = cg.group("Sigma(216x3)")
    chi, values = group.defining_character, casimirs(group)
    sextet = (chi**2 + chi[group.table.diagonal()]) / 2
    for character, casimir in [(chi, 4 / 3), (sextet, 10 / 3), (abs(chi) ** 2 - 1, 3)]:
        (sigma,) = np.flatnonzero(abs(group.characters - character).max(axis=1) < 1e-6)
        assert (values[sigma], values[group.duals[sigma]]) == pytest.approx((casimir, casimir))


def test_a_users_matrices_get_the_least_casimir_among_the_weights_of_su3():
    """Z13 in SU(3). An irrep's weights are its Gelfand-Tsetlin patterns."""
    powers = np.array([1, 3, 9])
    group = cg.FiniteGroup.from_matrices([np.diag(np.exp(2j * np.pi * powers / 13))])
    least = np.full(13, np.inf)
    for p, q in itertools.product(range(7), repeat=2):
        for a, b in itertools.product(range(q, p + q + 1), range(q + 1)):
            for c in range(b, a + 1):
                k = powers @ [c, a + b - c, p + 2 * q - a - b] % 13
                least[k] = min(least[k], (p * p + q * q + p * q + 3 * p + 3 * q) / 3)
    charges = np.round(np.angle(group.characters[:, 1]) * 13 / 2 / np.pi).astype(int)
    np.testing.assert_allclose(casimirs(group), least[charges])


def test_a_fundamental_loop_has_three_quarters_on_each_link():
    code = cg.GaugeCode(cg.group("BT"), SQUARE)
    loop = cg.plaquette_state(code, code.group.defining_character)
    assert cg.electric_energy(code, "casimir").expectation(loop) == pytest.approx(4 * 3 / 4)
    assert cg.electric_energy(code).expectation(loop) == pytest.approx(4 * 4)


@pytest.mark.parametrize(
    ("name", "why"),
    [("Z3", "dimension 1"), ("S5", "dimension 4"), ("S3", "determinants"), ("S4", "determinants")],
)
def test_other_groups_are_refused(name, why):
    with pytest.raises(ValueError, match=why):
        casimirs(cg.group(name))


def test_a_group_from_permutations_can_lie_in_su3():
    assert casimirs(dense.frobenius21()) == pytest.approx([0, 3, 3, 4 / 3, 4 / 3])
