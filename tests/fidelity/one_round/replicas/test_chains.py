import dense
import networkx as nx
import numpy as np
import pytest
import reference
from random_cases import assert_covers

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.replicas import cuts, kernel, markov
from cirq_gauge.fidelity.one_round.replicas.markov import Chains
from cirq_gauge.networks.incidence import plaquettes_of_links

cube = cg.Lattice.hypercubic


@pytest.mark.parametrize(
    ("group", "lattice"),
    [(dense.frobenius21(), cg.Lattice.triangular(1, 1)), (cg.group("S3"), cube((2, 2), True))],
    ids=["complex irreps", "torus"],
)
def test_chains_draw_the_square_of_the_gauge_fixed_state(group, lattice):
    rng, code = np.random.default_rng(1), cg.GaugeCode(group, lattice)
    state = cg.plaquette_state(code, dense.random_class_function(group, rng))
    found, free = Chains(state, rng), list(lattice.free_links)
    draws = np.array([found.draw(rng, k, k // 10 % 2, fixed=True) for k in range(8000)])
    assert not np.delete(draws, free, axis=1).any()
    chances = abs(state.fixed_vector().reshape((group.order,) * len(free))) ** 2
    for probe in [np.log(chances), *rng.normal(size=(3, *chances.shape))]:
        values = probe[tuple(draws[:, free].T)]
        assert abs(values.mean() - (probe * chances).sum()) < 5 * values.std() / 8000**0.5


def twisted_torus():
    graph = nx.grid_2d_graph(4, 3, periodic=True)
    faces = [
        [(x, y), ((x + 1) % 4, y), ((x + 1) % 4, (y + 1) % 3), (x, (y + 1) % 3)] for x, y in graph
    ]
    return cg.Lattice.from_graph(graph, faces)


@pytest.mark.parametrize(
    ("lattice", "flat"), [(cube((3, 3, 3), True), 48), (twisted_torus(), 18)], ids=["3D", "graph"]
)
def test_a_frozen_chain_visits_every_flat_connection_evenly(lattice, flat):
    """S3 has 18 commuting pairs and 48 commuting triples."""
    rng = np.random.default_rng(1)
    state = cg.plaquette_state(cg.GaugeCode(cg.group("S3"), lattice), np.arange(6) == 0)
    found = Chains(state, rng)
    draws = [found.draw(rng, 0, 0, fixed=True) for _ in range(40 * flat)]
    counts = np.unique(draws, axis=0, return_counts=True)[1]
    assert (found.doubt, len(counts)) == ("", flat)
    assert 10 < counts.min() <= counts.max() < 90


def test_chains_that_do_not_mix_are_never_trusted(monkeypatch):
    monkeypatch.setattr(markov.kernel, "twist", lambda *_: None)  # The loops then stay put.
    monkeypatch.setattr(markov, "_LAST_WINDOW", 32)
    code = cg.GaugeCode(cg.group("Z2"), cube((2, 2, 2), True))
    job = cg.wilson_state(code, 6), cg.biased_noise(code.group, 0.01, 0.008)
    result = cg.compare(*job, method="montecarlo", shots=40, seed=1)
    assert result.fixed.skipped == result.restored.skipped == 40
    assert (result.winner, result.fixed.interval[1]) == (None, pytest.approx(1))
    assert "chains that did not mix" in result.verdict
    assert "cold starts gave" in result.fixed.note
    monkeypatch.setattr("cirq_gauge.fidelity.one_round.job._NORM_BUDGET", 0)
    assert cg.compare(*job, shots=10, seed=1).method == "contraction"


@pytest.mark.parametrize("row", reference.rows("fidelities_3d"), ids=lambda row: row["group"])
def test_reference_rows_in_three_dimensions(row):
    code = cg.GaugeCode(cg.group(row["group"]), cube(row["shape"], row["periodic"]))
    state = cg.plaquette_state(code, np.where(np.arange(code.group.order), row["t"], 1))
    noise = cg.biased_noise(code.group, row["eps"], row["eps_c"])
    result = cg.compare(state, noise, "med", shots=300, seed=1)
    assert (result.method, result.restored.skipped) == ("montecarlo", 0)
    for name in ("fixed", "unprotected", "restored"):
        assert_covers(getattr(result, name), *row[name + "_med" * (name == "restored")])


def test_a_dense_state_has_no_chain():
    code = cg.GaugeCode(cg.group("Z2"), cube((1, 1)))
    with pytest.raises(ValueError, match="needs a plaquette state"):
        cg.compare(
            cg.dense_state(code, [1, 2]), cg.biased_noise(code.group, 0.1, 0), method="montecarlo"
        )


def test_chains_reach_the_islands_that_zeros_leave():
    """Of the 22 patterns of flux through a cube, the two that are even all round are cut off."""
    code, rng = cg.GaugeCode(cg.group("Z3"), cube((1, 1, 1))), np.random.default_rng(0)
    found = Chains(cg.plaquette_state(code, [0, 1, 1]), rng)
    draws = [found.draw(rng, 0, 0, fixed=True) for _ in range(4400)]
    counts = np.unique(draws, axis=0, return_counts=True)[1]
    assert (found.doubt, len(counts)) == ("", 22)
    assert 100 < counts.min() <= counts.max() < 330


@pytest.mark.parametrize("lattice", [cube((3, 4, 2), True), twisted_torus().with_tree(root=5)])
def test_the_loops_of_the_cuts_are_the_lattice_s_own(lattice):
    loops = [loop for _, loop in cuts.find_cuts(lattice, plaquettes_of_links(lattice))]
    longest = cuts.longest_loop(lattice)
    assert "loops" not in vars(lattice)  # To list them all takes more than linear time.
    assert loops
    assert set(loops) <= set(lattice.loops)
    assert longest == max(map(len, lattice.loops))


@pytest.mark.parametrize("scale", [1, 3000], ids=["as products", "as logs"])
def test_a_sweep_draws_a_link_with_its_odds_even_where_they_underflow(scale):
    rng, group, lattice = np.random.default_rng(2), dense.frobenius21(), cube((2, 2, 2), True)
    geometry = kernel.geometry_of(group, lattice, [])
    logs = scale * rng.normal(size=len(group.classes))[group.class_of]
    for _ in range(20):
        config, uniform = rng.integers(21, size=lattice.num_links), rng.random(lattice.num_links)
        trials = [np.r_[x, config[1:]] for x in range(21)]
        actions = np.array([logs[kernel.holonomies(geometry, trial)].sum() for trial in trials])
        sums = np.exp(actions - actions.max()).cumsum()
        kernel.sweep(geometry, np.array([logs, logs[group.inverse]]), config, uniform)
        assert config[0] == sums.searchsorted(uniform[0] * sums[-1])
