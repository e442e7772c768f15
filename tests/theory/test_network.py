import warnings

import dense
import numpy as np
import pytest
from matplotlib.figure import Figure

import cirq_gauge as cg

S3, F21, GRID = cg.group("S3"), dense.frobenius21(), cg.Lattice.hypercubic
TRIANGLE = cg.Lattice([(0, 1), (2, 1), (2, 0)], [[(0, 1), (1, -1), (2, 1)]], root=1)
BOOK = cg.Lattice([(0, 1)] * 2, [[(0, 1), (1, -1)]] * 3)


def states(code):
    rng = np.random.default_rng(0)
    yield cg.plaquette_state(code, dense.random_class_function(code.group, rng))
    with warnings.catch_warnings(action="ignore"):
        charged = cg.dense_state(code, rng.normal(size=(code.fixed_dimension, 2)) @ [1, 1j])
    yield charged


@pytest.mark.parametrize(
    ("group", "lattice"),
    [
        (cg.group("Z3"), GRID((2, 2), periodic=True)),
        (S3, GRID(2)),
        (F21, GRID((1, 1))),
        (F21, BOOK),
        (cg.group("Z67"), TRIANGLE),
        (cg.group("D33"), cg.Lattice(BOOK.links, BOOK.plaquettes[:2])),
    ],
    ids=str,
)
def test_the_network_is_the_vector(group, lattice):
    for state in states(cg.GaugeCode(group, lattice)):
        for fixed, vector in enumerate([state.vector(), state.fixed_vector()]):
            tn = state.to_quimb(fixed=fixed)
            links = lattice.free_links if fixed else range(lattice.num_links)
            assert set(tn.outer_inds()) == {f"k{link}" for link in links}
            assert all(len(tensors) <= 2 for tensors in tn.ind_map.values())
            dense_form = tn.to_dense(optimize="greedy") if links else tn.contract()
            np.testing.assert_allclose(np.ravel(dense_form), vector, atol=1e-12)


def test_quimbs_own_methods_work():
    code = cg.GaugeCode(S3, GRID((2, 1)))
    plaquette, charged = states(code)
    tn = plaquette.to_quimb()
    np.testing.assert_allclose(
        tn.contract().transpose(*tn.site_inds).data.ravel(), plaquette.vector(), atol=1e-12
    )
    assert (tn.H @ tn, tn.norm()) == pytest.approx((1, 1))
    assert tn.H @ charged.to_quimb() == pytest.approx(np.vdot(plaquette.vector(), charged.vector()))
    assert len(tn.select("PLAQUETTE").tensors) == 2
    assert "k3" in tn["I3"].inds
    tn.draw(["P0", "P1"], ax=(ax := Figure().add_subplot()))
    assert ax.has_data()


@pytest.mark.parametrize("name", ["BI", "Z300"])
def test_tensors_stay_small_for_a_large_group(name):
    code = cg.GaugeCode(cg.group(name), GRID((2, 2)))
    tn = cg.wilson_state(code).to_quimb()
    assert max(tensor.size for tensor in tn) <= 3 * code.group.order**2


def test_a_norm_out_of_reach_can_be_left_out():
    state = cg.wilson_state(cg.GaugeCode(cg.group("Z2"), GRID((2, 2, 2))))
    identities = {f"k{link}": 0 for link in range(54)}
    flat = state.to_quimb(normalize=False).isel(identities).contract(optimize="greedy")
    assert flat == pytest.approx(state.weights[0] ** 36 / 2**27, rel=1e-9, abs=0)
    with pytest.raises(cg.TooLargeError, match="normalize=False"):
        cg.wilson_state(cg.GaugeCode(S3, GRID((5, 5, 5)))).to_quimb()


def test_quimbs_default_search_can_take_the_norm_of_a_patch():
    tn = cg.wilson_state(cg.GaugeCode(S3, GRID((4, 4)))).to_quimb()
    assert (tn.H & tn).contraction_width(optimize="greedy") < 24
