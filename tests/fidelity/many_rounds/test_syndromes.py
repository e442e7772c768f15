import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.fidelity.many_rounds.label_sampler import LabelSampler


def test_label_syndromes_have_the_dense_distribution():
    group, lattice = dense.frobenius21(), cg.Lattice([(0, 1), (1, 2), (1, 3)])
    code, labels = cg.GaugeCode(group, lattice), [4, 8, 15]
    psi = np.ones((21,) * 3) / 21**1.5
    for link, label in enumerate(labels):
        psi = dense.apply(dense.basis_error(group, 0, label), psi, link)
    drawn = LabelSampler(group, lattice).syndromes(
        np.random.default_rng(0), np.tile(labels, (20_000, 1))
    )
    for syndrome, part in dense.sectors(code, psi):
        assert (drawn == syndrome).all(axis=1).mean() == pytest.approx(
            np.vdot(part, part).real, abs=0.012
        )
