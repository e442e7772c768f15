import numpy as np

import cirq_gauge as cg
from cirq_gauge.networks.incidence import incidence_of, peel, plaquettes_of_links

NONE = np.empty(0, np.int64)


def test_each_plaquette_is_peeled_by_a_link_that_no_later_one_holds():
    lattice = cg.Lattice.hypercubic((3, 3))
    order, own_links = peel(incidence_of(lattice), NONE, NONE)
    holders = plaquettes_of_links(lattice)
    assert sorted(order) == list(range(9))
    for place, plaquette in enumerate(order):
        assert set(holders[own_links[plaquette]]) & set(order[place:]) == {plaquette}


def test_closed_surfaces_and_marked_links_keep_their_plaquettes():
    torus = cg.Lattice.hypercubic((3, 3), periodic=True)
    assert not len(peel(incidence_of(torus), NONE, NONE)[0])
    patch = cg.Lattice.hypercubic((3, 3))
    _, own_links = peel(incidence_of(patch), NONE, np.array([7]))
    assert np.flatnonzero(own_links < 0).tolist() == plaquettes_of_links(patch)[7]
    boundary = np.array([link for link, _ in patch.plaquettes[4]])
    _, own_links = peel(incidence_of(patch), boundary, NONE)
    assert np.flatnonzero(own_links < 0).tolist() == [4]
