import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.groups.by_irrep import class_tables, first_labels, irrep_weights, label_weights

GROUPS = [cg.group(name) for name in ("Z1", "Z4", "S3", "BT")]


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_each_irrep_has_its_own_labels(group):
    irreps = range(len(group.dims))
    assert group.electric_labels[first_labels(group)].tolist() == [[s, 0, 0] for s in irreps]
    weights = np.random.default_rng(1).random((len(irreps), 3))
    shared = label_weights(group, weights, axis=0)
    assert np.allclose(shared, (weights / group.dims[:, None] ** 2)[group.electric_labels[:, 0]])
    assert np.allclose(irrep_weights(group, shared, axis=0), weights)


@pytest.mark.parametrize("group", GROUPS, ids=str)
def test_a_projector_picks_out_its_irrep(group):
    ratios, projectors = class_tables(group)
    assert np.allclose(projectors @ ratios.T, np.eye(len(group.dims)))
