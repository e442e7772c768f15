import math

import numpy as np
import pytest

import cirq_gauge as cg

hypercubic = cg.Lattice.hypercubic


@pytest.mark.parametrize("seed", range(12))
def test_bounds_follow_the_papers_sums(seed):
    random = np.random.default_rng(seed)
    dim = 1 + seed % 2
    lattice = hypercubic(random.integers(2, 6, dim), random.random(dim) < 0.5)
    eps = [0, 1, random.uniform()][min(seed // 2, 2)]
    eps_c, links = eps * random.uniform(), lattice.num_links
    bounds = cg.fidelity_bounds(lattice, eps, eps_c)
    assert bounds.fixed.value == pytest.approx(
        (1 - eps) ** len(lattice.free_links), rel=1e-12, abs=0
    )
    assert bounds.unprotected.value == pytest.approx((1 - eps) ** links, rel=1e-12, abs=0)
    for condition in ("med", "kl"):
        counts = enumerate(cg.correctable_counts(lattice, condition))
        expected = sum(count * eps_c**n * (1 - eps) ** (links - n) for n, count in counts)
        assert getattr(bounds, condition).value == pytest.approx(expected, rel=1e-11, abs=0)


def test_reference_values_on_8x8():
    bounds = cg.fidelity_bounds(hypercubic((8, 8)), 0.05, 0.05)
    assert round(bounds.fixed.value, 4) == 0.0375
    assert (round(bounds.med.value, 3), round(bounds.kl.value, 3)) == (0.137, 0.444)


@pytest.mark.parametrize("shape, med, kl", [((224, 224), 22, 6), ((12, 12, 12), 56, 12)])
@pytest.mark.slow("shape1")
def test_large_lattices_neither_overflow_nor_lose_precision(shape, med, kl):
    lattice = hypercubic(shape, periodic=True)
    tiny = cg.fidelity_bounds(lattice, 1e-9, 1e-9)
    for bound, conflicts in ((tiny.med, med), (tiny.kl, kl)):
        # Only a conflicting pair of errors is lost.
        expected = -lattice.num_links * conflicts / 2 * 1e-18
        assert bound.log_value == pytest.approx(expected, rel=1e-4, abs=0)
    large = cg.fidelity_bounds(lattice, 0.3, 0.2)
    assert [bound.value for bound in large] == [0] * 4
    assert -math.inf < large.unprotected.log_value < large.med.log_value < large.kl.log_value < 0
    assert "its logarithm has an error" in large.med.note


def test_notes_say_what_is_not_rigorous():
    safe, doubled = (cg.fidelity_bounds(hypercubic((3, n), True), 0.1, 0.1) for n in (3, 2))
    assert safe.med.note == ""
    assert "not rigorous" in doubled.med.note
    assert "not a bound" in safe.kl.note


@pytest.mark.parametrize("eps, eps_c", [(-0.1, 0), (math.nan, 0), (0.1, 0.2), (1.1, 0.1)])
def test_bad_rates(eps, eps_c):
    with pytest.raises(ValueError, match="eps"):
        cg.fidelity_bounds(hypercubic((2, 2)), eps, eps_c)
