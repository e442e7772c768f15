import math

import cotengra
import pytest

from cirq_gauge._compat import cotengra_greedy

INPUTS, OUTPUT, _, SIZES = cotengra.utils.lattice_equation([4, 4], d_min=3, d_max=3)
PUBLIC = cotengra.GreedyOptimizer(accel=False).search(INPUTS, OUTPUT, SIZES)


def test_cotengra_still_has_a_greedy_search_that_stops_early():
    tree = cotengra_greedy._stopping_early(INPUTS, OUTPUT, SIZES, math.inf)
    assert tree.get_ssa_path() == PUBLIC.get_ssa_path()
    assert cotengra_greedy._stopping_early(INPUTS, OUTPUT, SIZES, 100) is None


@pytest.mark.parametrize("change", [ImportError, AttributeError, TypeError])
def test_the_public_search_stands_in(monkeypatch, change):
    def broken(*_):
        raise change

    monkeypatch.setattr(cotengra_greedy, "_stopping_early", broken)
    assert cotengra_greedy.greedy_tree(INPUTS, OUTPUT, SIZES, math.inf).is_complete()
    assert cotengra_greedy.greedy_tree(INPUTS, OUTPUT, SIZES, 100) is None
