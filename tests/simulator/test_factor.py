import numpy as np
import pytest

from cirq_gauge.simulator import factor

SHAPES = [(1, 1), (1, 5), (5, 1), (12, 4), (4, 12), (3, 140), (140, 130)]


def random_matrix(rows, columns, rank=200):
    rng = np.random.default_rng(rows)
    left, right = rng.normal(size=(rows, rank, 2)), rng.normal(size=(rank, columns, 2))
    matrix = (left @ [1, 1j]) @ (right @ [1, 1j])
    return matrix / np.linalg.norm(matrix)


@pytest.mark.parametrize("rightward", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_factor_left_behind_is_an_isometry(shape, rightward):
    matrix = random_matrix(*shape, rank=2)
    matrix.flags.writeable = False
    for split, bond in (factor.orthogonalise, 200), (factor.Truncation().split, 2):
        left, right = split(matrix, rightward=rightward)
        behind = left if rightward else right.T
        np.testing.assert_allclose(left @ right, matrix, atol=1e-13)
        np.testing.assert_allclose(behind.conj().T @ behind, np.eye(min(*shape, bond)), atol=1e-13)


@pytest.mark.parametrize(
    ("limits", "bond"),
    [({"max_bond": 3}, 3), ({"cutoff": 0.31}, 2), ({"cutoff": 0.11, "max_bond": 1}, 1)],
)
@pytest.mark.parametrize("converges", [True, False])
def test_the_least_weights_are_dropped(limits, bond, converges, monkeypatch):
    if not converges:
        monkeypatch.setattr(factor.lapack, "zgesdd", lambda *_, **__: (None, None, None, 1))
    weights, truncation = np.array([0.1, 0.4, 0.2, 0.3]), factor.Truncation(**limits)
    left, right = truncation.split(np.diag(weights**0.5 * 1j), rightward=True)
    kept = np.where(weights >= np.sort(weights)[-bond], weights, 0)
    np.testing.assert_allclose(abs(left @ right) ** 2, np.diag(kept) / kept.sum(), atol=1e-14)
    assert truncation.fidelity().value == pytest.approx(kept.sum())


@pytest.mark.parametrize("rightward", [True, False])
@pytest.mark.parametrize("cutoff", [1e-14, 1e-12, 1e-8, 1e-3])
@pytest.mark.parametrize("shape", [(12, 30), (30, 20), (40, 12)])
def test_any_cutoff_keeps_the_least_bond_and_counts_what_it_drops(shape, cutoff, rightward):
    left, _, right = np.linalg.svd(random_matrix(*shape), full_matrices=False)
    weights = 0.03 ** np.arange(min(shape))
    weights /= weights.sum()
    matrix = left * weights**0.5 @ right
    tails = weights[::-1].cumsum()[::-1]
    truncation = factor.Truncation(cutoff=cutoff)
    left, right = truncation.split(matrix, rightward=rightward)
    assert len(right) == (tails > cutoff).sum()
    assert -truncation.log_kept == pytest.approx(tails[len(right)], rel=0.01)
    assert np.linalg.norm(left @ right - matrix) ** 2 == pytest.approx(tails[len(right)], rel=0.01)
