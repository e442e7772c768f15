import itertools

import dense
import networkx as nx
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge import Lattice


@pytest.mark.parametrize(("dim", "side", "b"), [*itertools.product((1, 2, 3, 4), (2, 3), (0, 1))])
def test_the_counts_of_table_one(dim, side, b):
    lattice = Lattice.hypercubic((side,) * dim, periodic=not b)
    assert lattice.num_sites == (side + b) ** dim
    assert lattice.num_links == dim * side * (side + b) ** (dim - 1)
    assert lattice.num_tree_links == len(lattice.tree) == (side + b) ** dim - 1
    assert lattice.num_plaquettes == dim * (dim - 1) / 2 * side**2 * (side + b) ** (dim - 2)


@pytest.mark.parametrize("periodic", [*itertools.product((False, True), repeat=3)])
def test_the_default_tree_is_the_comb(periodic):
    lattice = Lattice.hypercubic((3, 2, 4), periodic)
    for link, (tail, head) in enumerate(lattice.positions[lattice.links]):
        (axis,) = np.flatnonzero(tail != head)
        assert (link in lattice.tree) == (head[axis] > tail[axis] and not tail[axis + 1 :].any())
    assert Lattice.from_text(str(lattice)) == lattice


@pytest.mark.parametrize(
    ("lattice", "faces", "size", "euler"),
    [(Lattice.triangular(3, 2), 12, 3, 1), (Lattice.honeycomb(3, 4), 12, 6, 1)],
    ids=["triangular", "honeycomb"],
)
def test_other_tilings(lattice, faces, size, euler):
    assert [len(path) for path in lattice.plaquettes] == [size] * faces
    assert lattice.num_sites - lattice.num_links + faces == euler
    tails, heads = lattice.positions[lattice.links.T]
    np.testing.assert_allclose(np.linalg.norm(heads - tails, axis=1), 1)


def test_the_seven_link_patch_is_the_papers():
    patch = Lattice.seven_link_patch()
    assert (patch.num_links, patch.tree) == (7, (2, 6))
    assert patch.stars[1] == ((0, 1), (1, 1), (2, -1), (3, -1))


@pytest.mark.parametrize("seed", range(4))
def test_loops_of_random_graphs_cross_one_free_link(seed):
    graph = nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed)
    lattice = Lattice.from_graph(graph, nx.cycle_basis(graph)).with_tree(root=seed)
    assert nx.is_tree(nx.Graph([lattice.ends[link] for link in lattice.tree]))
    for free, loop in zip(lattice.free_links, lattice.loops, strict=True):
        site = lattice.root
        for link, sign in loop:
            start, site_after = lattice.ends[link][::sign]
            assert start == site
            site = site_after
        assert site == lattice.root
        assert [step for step in loop if step[0] not in lattice.tree] == [(free, 1)]
    assert Lattice.from_dict(lattice.to_dict()) == lattice != lattice.with_tree(root=8)


@pytest.mark.parametrize("name", ["Z3", "S3", "Q8"])
def test_hilbert_space_dimensions(name):
    code = cg.GaugeCode(cg.group(name), Lattice([(0, 1), (1, 0), (0, 1)]))
    order = code.group.order
    projector = np.eye(order**3).reshape(order, order, order, -1)
    ranks = []
    for site in (1, 0):
        projector = dense.charge_parts(code, projector, site)[0]
        ranks.append(round(np.trace(projector.reshape(order**3, -1)).real))
    assert (code.redundant_dimension, code.fixed_dimension, code.neutral_dimension) == (
        order**3,
        *ranks,
    )


@pytest.mark.parametrize("text", ["4x3", "4X3", "4,3", " (4, 3) ", "4 x 3"])
def test_shapes_are_forgiving(text):
    assert Lattice.hypercubic(text) == Lattice.hypercubic((4, 3))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Lattice.hypercubic((100_000, 100_000)), "over the limit"),
        (lambda: Lattice.honeycomb(10**6, 10**6), "over the limit"),
        (lambda: Lattice.hypercubic((2,) * 5), "1 to 4 dimensions"),
        (lambda: Lattice.hypercubic((2, 0)), "at least 1"),
        (lambda: Lattice.hypercubic((2, 1.5)), "whole number"),
        (lambda: Lattice.hypercubic("4x"), "such as 4x4"),
        (lambda: Lattice.hypercubic((2, 1), True), "at least 2 links"),
        (lambda: Lattice.hypercubic((2, 2), [True]), "one bool or 2"),
        (lambda: Lattice([(0, 1), (2, 3)]), "disconnected"),
        (lambda: Lattice([(0, 10**12)]), "disconnected"),
        (
            lambda: Lattice.from_graph(nx.disjoint_union(nx.path_graph(2), nx.path_graph(1))),
            "disconnected",
        ),
        (lambda: Lattice([(0, 1), (1, 1)]), "itself"),
        (lambda: Lattice([(0, 1), (0, 1)], [[(0, 1), (1, 1)]]), "not a closed path"),
        (lambda: Lattice.from_graph(nx.path_graph(3), [[0, 1, 2]]), "between 2 and 0"),
        (lambda: Lattice.hypercubic((2, 1)).with_tree([0, 1, 2, 4, 3]), "without a loop"),
        (lambda: Lattice([(0, 1), (1,)]), "pairs of site numbers"),
        (lambda: Lattice.hypercubic(2).with_tree([0, None]), "2 link numbers"),
        (lambda: Lattice.hypercubic(2).walk([0], [9]), "sites below 3"),
        (lambda: Lattice.from_graph(nx.cycle_graph(3), [[]]), "the graph's nodes"),
        (lambda: Lattice.from_dict({"shape": [2]}), "shape and periodic"),
    ],
)
def test_bad_lattices_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Lattice.from_graph([(0, 1)]), "Expected a Graph"),
        (lambda: Lattice.from_graph(nx.cycle_graph(3), [0, 1, 2]), "list of nodes for each"),
        (lambda: Lattice.from_text((2, 2)), "periodic 8x8"),
        (lambda: Lattice.hypercubic(2).with_tree(1), "list of link numbers"),
    ],
)
def test_arguments_of_the_wrong_type_are_named(build, message):
    with pytest.raises(TypeError, match=message):
        build()


def test_loops_that_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.01")
    with pytest.raises(cg.TooLargeError, match="shallower tree"):
        _ = Lattice.hypercubic((1, 2000)).loops


def test_a_graph_without_its_plaquettes_draws_a_warning():
    with pytest.warns(UserWarning, match="no plaquettes"):
        Lattice.from_graph(nx.grid_2d_graph(3, 3))
