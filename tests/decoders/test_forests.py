import numpy as np

import cirq_gauge as cg
from cirq_gauge.decoders.ends import HEAD, TAIL, far_end, head_of, link_of, side_of, tail_of
from cirq_gauge.decoders.forests import destination


def test_ends_are_numbered_as_the_lattice_numbers_them():
    lattice = cg.Lattice.triangular(2, 1)
    starts, ends = lattice.link_ends
    for site, star in enumerate(lattice.stars):
        expected = [tail_of(link) if sign > 0 else head_of(link) for link, sign in star]
        assert ends[starts[site] : starts[site + 1]].tolist() == expected
    links = np.arange(lattice.num_links)
    for end, side in (tail_of(links), TAIL), (head_of(links), HEAD):
        assert (link_of(end) == links).all()
        assert (side_of(end) == side).all()
    assert (far_end(tail_of(links)) == head_of(links)).all()


def test_charges_go_to_the_root_or_else_to_the_lowest_site():
    assert [destination(a, b, root=5) for a, b in [(2, 5), (5, 2), (7, 3), (3, 7)]] == [5, 5, 3, 3]
