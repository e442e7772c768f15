"""Seeded errors, forests and channels with no structure that could hide a slip."""

import cirq
import dense
import networkx as nx
import numpy as np

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.errors.operators import Basis

TRIANGLE = cg.Lattice([(0, 1), (1, 2), (0, 2)], [[(0, 1), (1, 1), (2, -1)]])
THETA = cg.Lattice(
    [(0, 1), (1, 0), (0, 1)], [[(0, 1), (1, 1)], [(2, 1), (1, 1)], [(0, 1), (2, -1)]]
)


def random_errors(group, kind, rng):
    """A pool of errors, as the package sees them and as matrices."""
    order, basis = group.order, Basis(group)
    if kind == "kraus":
        phases = np.diag(np.exp(6j * rng.random(order)))
        operators = [cirq.testing.random_unitary(order, random_state=1), phases]
        operators += [dense.basis_error(group, g, 0) @ phases for g in (1, group.centre[-1])]
        return [(basis.of_matrix(operator), operator) for operator in operators]
    pairs = rng.integers(order, size=(40, 2)) * (rng.random((40, 2)) < [0.5, 0.75])
    return [
        (basis.gamma(g, k), dense.basis_error(group, g, k)) for g, k in pairs.tolist() if g or k
    ]


def random_forest(lattice, likely, rng):
    graph = nx.MultiGraph()
    for link, (tail, head) in enumerate(lattice.links):
        if rng.random() < (0.9 if link in likely else 0.5):
            graph.add_edge(tail, head, link, weight=rng.random() - 0.5 * (link in likely))
    return {link for _, _, link in nx.minimum_spanning_edges(graph, data=False)}


def uneven_noise(group, rng):
    """A diagonal channel whose weights depend on g, sigma and m."""
    sigma, m, _ = group.electric_labels.T
    weights = rng.random((group.order, len(group.dims), group.dims.max()))[:, sigma, m] ** 3
    weights[0] *= group.order
    weights *= 0.3 / weights.sum()
    weights[0, 0] += 0.7
    return cg.DiagonalChannel(group, weights)


def random_channel(group):
    """Mostly the identity, and otherwise three operators with no structure at all."""
    order = group.order
    isometry = cirq.testing.random_unitary(3 * order, random_state=0)[:, :order]
    return cg.KrausChannel(group, [0.8 * np.eye(order), *0.6 * isometry.reshape(3, order, order)])


def damping(group, rate):
    """Every level decays to the one below it."""
    levels = np.arange(group.order)
    stay = (1 - rate) ** (levels / 2)
    return cg.KrausChannel(group, [np.diag(stay), np.diag(np.sqrt(1 - stay[1:] ** 2), 1)])


def assert_covers(estimate, truth, stderr=0):
    assert abs(estimate.value - truth) <= 4 * np.hypot(estimate.stderr, stderr) + 1e-10


def shuffled(group, seed):
    """The same group as a user's table, with its elements in a random order."""
    old = np.random.default_rng(seed).permutation(group.order)
    return cg.FiniteGroup.from_table(np.argsort(old)[group.table[np.ix_(old, old)]])
