"""The identities of arXiv:2402.16780 on single registers."""

import itertools

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.groups.irreps import clebsch_gordan

GROUPS = [cg.group("Z3"), cg.group("S3"), cg.group("Q8"), dense.frobenius21()]


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_shifts_times_gammas_are_an_orthogonal_basis(group):
    basis = np.array(
        [
            (cirq.unitary(cg.ShiftGate(group, g)) @ cg.gamma_operator(group, *label)).ravel()
            for g in range(group.order)
            for label in group.electric_labels
        ]
    )
    assert np.allclose(basis.conj() @ basis.T, group.order * np.eye(group.order**2))


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_shifts_turn_the_left_and_the_right_vector(group):
    fourier, g = cirq.unitary(cg.FourierGate(group)), group.order - 1
    left = cirq.unitary(cg.ShiftGate(group, g))
    right = cirq.unitary(cg.ShiftGate(group, g, "right") ** -1)
    blocks = [(r.matrices[g], np.eye(r.dim)) for r in group.irreps]
    expected = cirq.block_diag(*(np.kron(d, eye) for d, eye in blocks))
    assert np.allclose(fourier @ left @ fourier.conj().T, expected)
    expected = cirq.block_diag(*(np.kron(eye, d.conj()) for d, eye in blocks))
    assert np.allclose(fourier @ right @ fourier.conj().T, expected)


def blocks_of(group):
    """For each irrep, the slice of its electric states and its dimension."""
    stops = np.cumsum(group.dims**2)
    return [(slice(stop - d * d, stop), d) for stop, d in zip(stops, group.dims, strict=True)]


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_gamma_adds_flux_by_clebsch_gordan_coefficients(group):
    fourier, blocks = cirq.unitary(cg.FourierGate(group)), blocks_of(group)
    for sigma, m, n in group.electric_labels:
        gamma = fourier @ cg.gamma_operator(group, sigma, m, n) @ fourier.conj().T
        for (old, (columns, d1)), (new, (rows, d2)) in itertools.product(
            enumerate(blocks), repeat=2
        ):
            c = group.clebsch_gordan(old, sigma, new)
            expected = np.einsum("akl,aqr->lrkq", c[:, :, m].conj(), c[:, :, n])
            expected = expected.reshape(d2**2, d1**2) * np.sqrt(group.dims[sigma] * d1 / d2)
            assert np.allclose(gamma[rows, columns], expected)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_clebsch_gordan_sums(group, side):
    """The appendix, with each matrix element <sigma_qr, tau'_st| U |sigma_mn, tau_kl>."""
    actual = cirq.unitary(cg.ClebschGordanGate(group, side)).reshape((group.order,) * 4)
    expected = np.zeros_like(actual)
    for parts in itertools.product(enumerate(blocks_of(group)), repeat=3):
        (sigma, (a, d)), (tau, (b, d1)), (new, (c, d2)) = parts
        if side == "left":  # <tau'_t| sigma-bar_m, tau_l>* <sigma-bar_q, tau_k| tau'_s>*
            matrices = [group.irreps[k].matrices for k in (sigma, tau, new)]
            terms = clebsch_gordan(matrices[0].conj(), *matrices[1:])
            block = np.einsum("xmlt,xqks,rn->qrstmnkl", terms, terms.conj(), np.eye(d))
        else:  # <sigma_n, tau_l| tau'_t> <tau'_s| sigma_r, tau_k>
            terms = group.clebsch_gordan(sigma, tau, new)
            block = np.einsum("xnlt,xrks,qm->qrstmnkl", terms, terms.conj(), np.eye(d))
        block = block.reshape(d**2, d2**2, d**2, d1**2) * np.sqrt(d1 / d2)
        expected[a, c, a, b] = block
    assert np.allclose(actual, expected)


def test_q8_table():
    q8, one = cg.group("Q8"), np.eye(8)
    za, zb, zc = (np.diag(1 - 2 * bit.ravel()) for bit in np.indices((2, 2, 2)))
    root = np.sqrt(zb + 0j)
    for sigma, expected in enumerate([one, zc, zb, zb @ zc]):
        assert np.allclose(cg.gamma_operator(q8, sigma), expected)
    printed = {
        (0, 0): za @ root @ (one + zc) / 2,
        (0, 1): za @ root @ (one - zc) / 2,
        (1, 0): -za @ root @ zb @ (one - zc) / 2,
        (1, 1): za @ root @ zb @ (one + zc) / 2,
    }
    # The table leaves out the factor sqrt(d) of the definition.
    gamma = {mn: cg.gamma_operator(q8, 4, *mn) / np.sqrt(2) for mn in printed}
    for mn, operator in printed.items():
        assert np.allclose(gamma[mn], operator)
    total = gamma[0, 0] + gamma[0, 1] - 1j * gamma[1, 0] + 1j * gamma[1, 1]
    assert np.allclose(total / (1 + 1j), za)
