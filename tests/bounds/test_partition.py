import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.bounds import curves, partition

hypercubic = cg.Lattice.hypercubic
both_conditions = pytest.mark.parametrize("condition", ["med", "kl"])


def sampled(lattice, condition, z, seed):
    """A short run, which tests the error bars harder than a long one."""
    return partition.estimate_log_xi(
        lattice, condition, z, partition.Effort(0, 0, 5e4), seed, "sampled"
    )


@pytest.mark.parametrize("z", [1e-30, 1e-9, 0.3, 1e40])
def test_exact_keeps_its_precision_at_any_z(z):
    lattice = hypercubic((5, 4))
    counts = cg.correctable_counts(lattice, "kl")
    xi = sum(count * Fraction(z) ** n for n, count in enumerate(counts))
    expected = math.log1p(xi - 1) if z < 1 else math.log(int(xi))
    result = cg.log_xi(lattice, "kl", z)
    assert (result.method, result.stderr) == ("exact", 0)
    assert result.value == pytest.approx(expected, rel=1e-13, abs=0)


@both_conditions
@pytest.mark.parametrize(
    "shape, periodic",
    [((9, 9), False), ((8, 8), True), ((30, 3), [True, False]), ((2, 12, 1), False), (99, True)],
)
def test_patches_are_within_their_error(shape, periodic, condition):
    lattice = hypercubic(shape, periodic)
    exact = curves.affordable_curve(lattice, condition, 1e10)
    axes = zip(lattice.shape, lattice.periodic, strict=True)
    patches = curves.patch_curve(axes, condition, 7, 1e10)
    for z in (1e-9, 1e-3, 0.03, 0.15, 1, 10, 1e6):
        value, error = patches.at(z)
        assert abs(value - exact.at(z)[0]) <= error
        assert z > 0.15 or error < 0.01 * value


@pytest.mark.slow
def test_patches_give_the_monomer_dimer_constant():
    per_site = partition.estimate_log_xi(2, "kl", 1.0, partition.THOROUGH, 0)
    assert per_site.value == pytest.approx(0.66279897, abs=1e-8)
    large = cg.log_xi(hypercubic((200, 300), True), "kl", 1.0, method="patches")
    assert large.value / 60_000 == pytest.approx(0.66279897, abs=1e-8)


@both_conditions
@pytest.mark.parametrize("seed", range(6))
def test_the_series_brackets_the_truth_and_is_right_to_second_order(seed, condition):
    graph = nx.connected_watts_strogatz_graph(14, 4, seed / 6, seed=seed)
    lattice = cg.Lattice.from_graph(graph, nx.cycle_basis(graph)[::2])
    for z in (1e-9, 1e-4, 0.05, 2, 1e9):
        series = cg.log_xi(lattice, condition, z, method="series")
        exact = cg.log_xi(lattice, condition, z).value
        assert -1e-13 * exact <= exact - series.value <= series.stderr + 1e-13 * exact
        assert series.stderr <= (lattice.num_links * z) ** 2 * exact


@pytest.mark.parametrize(
    "lattice, condition",
    [
        (hypercubic((6, 6), True), "kl"),
        (hypercubic((2, 2, 3)), "kl"),
        (cg.Lattice.triangular(4, 4), "med"),
    ],
    ids=str,
)
@pytest.mark.slow("graph", "2x2x3")
def test_sampled_errors_cover_the_truth_at_their_rate(lattice, condition):
    exact = curves.affordable_curve(lattice, condition, 1e10)
    pulls = []
    for seed, z in enumerate(np.geomspace(1e-3, 1.5, 40)):
        result = sampled(lattice, condition, z, seed)
        assert result.stderr < 0.01 * result.value
        pulls.append((result.value - exact.at(z)[0]) / result.stderr)
    assert 0.5 < np.std(pulls) < 1.3
    assert abs(np.mean(pulls)) < 0.5


@both_conditions
@pytest.mark.parametrize("z", [100, 1e12])
def test_frozen_chains_give_a_bracket_and_say_so(condition, z):
    lattice = hypercubic((6, 6), True)
    result = sampled(lattice, condition, z, 0)
    assert "bracketed" in result.note
    assert 0 <= cg.log_xi(lattice, condition, z).value - result.value <= result.stderr


def test_same_seed_same_result():
    lattice = hypercubic((3, 3, 2))
    first, again, other = (sampled(lattice, "kl", 0.2, seed) for seed in (1, 1, 2))
    assert first == again
    assert first.value != other.value
    assert first.shots > 0


def test_a_hub_of_huge_degree_is_bracketed():
    links = 50_000
    star = cg.Lattice([(0, leaf + 1) for leaf in range(links)])
    result = cg.log_xi(star, "med", 0.1)
    assert result.value == pytest.approx(math.log1p(0.1 * links))
    assert "bracketed" in result.note


@pytest.mark.parametrize(
    "options, message",
    [
        ({"z": -1}, "z must"),
        ({"z": math.nan}, "z must"),
        ({"z": 0.1, "method": "quimb"}, "method must"),
        ({"z": 0.1, "method": "patches"}, "cannot be used"),
        ({"z": 0.1, "seed": -1}, "seed"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        cg.log_xi(hypercubic((2, 2)), "med", **options)
