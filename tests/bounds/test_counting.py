import itertools
import json
import math
import pathlib

import networkx as nx
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge._common.limits import MEMORY_VARIABLE, TooLargeError
from cirq_gauge.bounds import counting, frontier, planning
from cirq_gauge.bounds.conflicts import Conflicts, dense_pattern

ROWS = json.loads((pathlib.Path(__file__).parents[1] / "data/counts.json").read_text())["rows"]


def enumerate_sets(items, clash):
    """Counts by size the subsets with no clashing pair, one subset at a time."""
    counts, level = [], [((), list(items))]
    while level:
        counts.append(len(level))
        level = [
            ((*chosen, item), [other for other in rest[index + 1 :] if not clash(item, other)])
            for chosen, rest in level
            for index, item in enumerate(rest)
        ]
    return counts


def enumerate_patterns(lattice, condition):
    ends = [set(pair) for pair in lattice.ends]
    faces = [{link for link, _ in path} for path in lattice.plaquettes]
    clashes = {
        (a, b): any(a in face and b in face for face in faces)
        if condition == "kl"
        else any(pair & ends[a] and pair & ends[b] for pair in ends)
        for a, b in itertools.combinations(range(lattice.num_links), 2)
    }
    return enumerate_sets(range(lattice.num_links), lambda a, b: clashes[a, b])


@pytest.mark.parametrize("row", ROWS, ids=lambda r: f"{r['shape']}{r['periodic']}{r['condition']}")
def test_counts_match_hobj(row):
    lattice = cg.Lattice.hypercubic(row["shape"], row["periodic"])
    counts = cg.correctable_counts(lattice, row["condition"])
    assert counts == row["counts"]
    assert all(type(count) is int for count in counts)


@pytest.mark.parametrize("condition", ["med", "kl"])
@pytest.mark.parametrize(
    "lattice",
    [
        cg.Lattice.hypercubic(1),
        cg.Lattice.hypercubic(7, periodic=True),
        cg.Lattice.hypercubic((2, 3), [True, False]),
        cg.Lattice.hypercubic((1, 3, 2), [False, True, True]),
        cg.Lattice.hypercubic((1, 1, 1, 1)),
        cg.Lattice.triangular(3, 2),
        cg.Lattice.honeycomb(2, 2),
        cg.Lattice.seven_link_patch(),
        cg.Lattice.from_graph(nx.wheel_graph(7), [[0, 1, 2], [0, 3, 4, 5]]),
    ],
    ids=str,
)
def test_counts_match_enumeration_on_any_lattice(lattice, condition):
    expected = enumerate_patterns(lattice, condition)
    assert cg.correctable_counts(lattice, condition) == expected
    assert Conflicts(lattice, condition).most_errors >= len(expected) - 1


@pytest.mark.parametrize("seed", range(40))
def test_independence_polynomial_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    size, density = random.integers(1, 15), random.uniform()
    if seed % 8 == 0:  # States of several words, with jumps longer than a word.
        size, density = random.integers(70, 200), 0.9
    graph = nx.gnp_random_graph(int(size), density, seed=seed)
    assert cg.independence_polynomial(graph) == enumerate_sets(graph, graph.has_edge)


def test_closed_forms_with_counts_of_many_words():
    assert cg.independence_polynomial(nx.empty_graph(300)) == [
        math.comb(300, k) for k in range(301)
    ]
    path = [math.comb(501 - k, k) for k in range(251)]
    assert cg.independence_polynomial(nx.path_graph(500)) == path
    two_sides = [1] + [2 * math.comb(130, k) for k in range(1, 131)]
    assert cg.independence_polynomial(nx.complete_bipartite_graph(130, 130)) == two_sides


def test_it_finds_a_narrow_order_for_a_tree():
    without, within = 1, 1
    for _ in range(8):
        without, within = (without + within) ** 2, without**2
    assert sum(cg.independence_polynomial(nx.balanced_tree(2, 8))) == without + within


def test_loops_directions_weights_and_repeated_edges():
    graph = nx.MultiDiGraph([("a", "b"), ("a", "b"), ("c", "b"), ("d", "d"), ("d", "a")])
    nx.set_edge_attributes(graph, 0, "weight")
    assert cg.independence_polynomial(graph) == [1, 3, 1]
    assert cg.independence_polynomial(nx.Graph()) == [1]


@pytest.mark.parametrize("cores", [1, 3])
def test_counts_do_not_depend_on_the_threads(monkeypatch, cores):
    monkeypatch.setattr(frontier, "_SHARED_WORK", 2000)
    monkeypatch.setattr(frontier, "core_count", lambda: cores)
    (row,) = (row for row in ROWS if row["shape"] == [8, 8] and row["condition"] == "kl")
    assert cg.correctable_counts(cg.Lattice.hypercubic((8, 8)), "kl") == row["counts"]


@pytest.mark.parametrize(
    "shape, periodic, condition", [("10x10", False, "med"), ("7x7", True, "kl")]
)
def test_the_estimated_size_is_near_the_true_one(shape, periodic, condition):
    lattice = cg.Lattice.hypercubic(shape, periodic)
    order = next(planning.lattice_orders(lattice))
    plan = planning._plan(Conflicts(lattice, condition).graph()[order][:, order], cuts=10)
    assert 0.5 < plan.nodes / len(frontier._build(plan, math.inf, "", "")[0]) < 2


@pytest.mark.parametrize("shape", ["40x40", "6x6x6", "300x300"])
def test_hopeless_counts_are_refused_with_an_alternative(shape):
    with pytest.raises(TooLargeError, match="log_xi"):
        cg.correctable_counts(cg.Lattice.hypercubic(shape), "kl")


def test_the_memory_budget_holds_even_if_the_estimate_is_wrong(monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, "0.005")
    lattice = cg.Lattice.hypercubic((12, 12))
    with pytest.raises(TooLargeError, match=MEMORY_VARIABLE):
        cg.correctable_counts(lattice, "med")
    plan = planning._plan(Conflicts(lattice, "med").graph(), cuts=0)._replace(nbytes=0)
    monkeypatch.setattr(counting, "plan_sweep", lambda *_: plan)
    with pytest.raises(TooLargeError, match=MEMORY_VARIABLE):
        cg.correctable_counts(lattice, "med")


def test_bad_arguments():
    with pytest.raises(ValueError, match="'med' or 'kl'"):
        cg.correctable_counts(cg.Lattice.hypercubic((2, 2)), "bp")
    with pytest.raises(TypeError, match="hypercubic"):
        cg.correctable_counts((2, 2), "med")
    with pytest.raises(TypeError, match="networkx"):
        cg.independence_polynomial([(0, 1)])


@pytest.mark.parametrize("condition", ["med", "kl"])
def test_dense_patterns_are_correctable_and_as_dense_as_claimed(condition):
    random = np.random.default_rng(1)
    for dim in [1, 2, 3, 4] * 5:
        lattice = cg.Lattice.hypercubic(random.integers(2, 6, dim), random.random(dim) < 0.6)
        chosen = dense_pattern(lattice, condition)
        assert Conflicts(lattice, condition).graph()[chosen][:, chosen].nnz == 0
    for dim in (2, 3, 4):
        chosen = dense_pattern(cg.Lattice.hypercubic((4,) * dim, True), condition)
        assert chosen.sum() == 4 ** (dim - 1) * (dim if condition == "kl" else 1)
