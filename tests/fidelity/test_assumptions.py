"""A verdict names the tree and the perfect round, and says when either decides it."""

import itertools
import json

import cirq
import dense
import networkx as nx
import numpy as np
import pytest

import cirq_gauge as cg

cube = cg.Lattice.hypercubic


def one_bad_link(name, shape):
    code = cg.GaugeCode(cg.group(name), cube(shape))
    noise = [cg.biased_noise(code.group, 1e-4, 1e-5)] * len(code.qudits)
    bad = code.lattice.free_links[1]
    noise[bad] = cg.biased_noise(code.group, 2e-2, 1.99e-2)
    return code, noise, bad


def by_state(code, noise):
    return cg.compare(cg.wilson_state(code, 3), noise, shots=500, seed=1)


def by_rounds(code, noise):
    return cg.compare_rounds(code, noise, rounds=3, shots=500, seed=1)


def by_evolution(code, noise):
    model = cg.GaugeNoiseModel(code.qudits, gate=noise)
    return cg.compare_evolution(cg.KogutSusskind(code), model, 0.01, 1, shots=500, seed=1)


@pytest.mark.parametrize("compare", [by_state, by_rounds, by_evolution])
def test_a_tree_that_drops_a_bad_link_reverses_the_verdict(compare):
    code, noise, bad = one_bad_link("Z3", (2, 2))
    run = compare(code, noise)
    assert run.winner == "restored"
    assert "the comb tree" in run.verdict
    assert "better tree (other_tree) beat restoration" in run.verdict
    assert bad in run.other_tree.links
    assert json.loads(json.dumps(run.to_dict(), allow_nan=False))["other_tree"]["links"]
    again = compare(cg.GaugeCode(code.group, code.lattice.with_tree(run.other_tree.links)), noise)
    assert again.fixed.value == pytest.approx(run.other_tree.fixed.value)
    assert (again.winner, again.other_tree) == ("fixed", None)
    assert "this lattice's tree" in again.verdict
    assert compare(code, noise[0]).other_tree is None


def test_over_many_rounds_no_tree_beats_the_one_that_is_found():
    code, rng = cg.GaugeCode(cg.group("Z2"), cube((2, 1))), np.random.default_rng(1)
    rates = rng.random(7) / 10
    run = by_rounds(code, [cg.biased_noise(code.group, eps, 0) for eps in rates])
    best = max(
        np.prod(1 - np.delete(rates, tree)) ** 3
        for tree in itertools.combinations(range(7), 5)
        if nx.is_forest(nx.Graph(code.lattice.links[list(tree)].tolist()))
    )
    assert run.other_tree.fixed.value == pytest.approx(best)


def test_a_dense_state_is_moved_to_the_other_tree():
    group, rng = dense.frobenius21(), np.random.default_rng(1)
    code = cg.GaugeCode(group, dense.two_links())
    state = cg.dense_state(code, rng.normal(size=(21, 2)) @ [1, 1j], project=True)
    (free,), (dropped,) = code.lattice.free_links, code.lattice.tree
    weights = np.zeros((21, 21))
    weights[0, 0], weights[1, 0] = 0.9, 0.1
    shift = cg.DiagonalChannel(group, weights)
    run = cg.compare(state, {free: cg.biased_noise(group, 0.5, 0.2), dropped: shift}, shots=1)
    on_dropped = state.vector().reshape(21, 21).take(0, axis=free)
    overlap = np.vdot(on_dropped[group.table[1]], on_dropped) / np.vdot(on_dropped, on_dropped)
    assert run.other_tree.links == (free,)
    assert run.other_tree.fixed.value == pytest.approx(0.9 + 0.1 * abs(overlap) ** 2)


def test_a_state_gets_its_true_fidelity_on_the_other_tree():
    code, noise, _ = one_bad_link("Z2", (2, 1))
    model, state = cg.GaugeNoiseModel(code.qudits, gate=noise), cg.wilson_state(code)
    run = cg.compare_evolution(cg.KogutSusskind(code), model, 1, state=state, shots=40, seed=1)
    assert run.other_tree.fixed.method == "trajectories"
    assert run.other_tree.fixed.infidelity.value < run.fixed.infidelity.value / 10


def test_a_verdict_that_needs_the_perfect_round_says_so():
    def run(readout):
        code = cg.GaugeCode(cg.group("Z3"), cube((3, 3)))
        idle = cg.biased_noise(code.group, 1e-4, 0.95e-4)
        model = cg.GaugeNoiseModel(code.qudits, idle=idle, readout=readout)
        options = {"check_every": 4, "shots": 500, "seed": 1}
        return cg.compare_evolution(cg.KogutSusskind(code), model, 0.04, 4, **options)

    good, bad = run(0), run(0.4)
    assert good.restored.value == bad.restored.value
    assert good.winner == bad.winner == "restored"
    assert good.noisy_last_round.value > good.fixed.value > bad.noisy_last_round.value
    assert "needs the perfect last round" in bad.verdict
    assert "need" not in good.verdict


def test_a_misread_last_round_of_many():
    """One link has one forest, which is taken or not as the two readings say."""
    code, readout = cg.GaugeCode(cg.group("Z2"), cube(1)), 0.2
    noise, decoder = cirq.phase_flip(0.1), cg.decoder("tree", code.group, code.lattice)
    run = cg.compare_rounds(code, noise, "tree", rounds=1, readout=readout, shots=4000, seed=1)
    right = 0.9
    for wrong in itertools.product((0, 1), repeat=2):
        chance = np.prod(np.where(wrong, readout, 1 - readout))
        right += 0.1 * chance * len(decoder.decode(1 - np.array(wrong)))
    assert run.restored.value == 1
    assert abs(run.noisy_last_round.value - right) < 3 * run.noisy_last_round.stderr + 1e-12

    code = cg.GaugeCode(cg.group("Z2"), cube((3, 3)))
    run = cg.compare_rounds(code, cirq.phase_flip(0.002), rounds=2, readout=0.3, shots=500, seed=1)
    assert run.winner == "restored"
    assert "needs the perfect last round" in run.verdict


def test_a_close_verdict_tries_trees_of_other_shapes():
    code = cg.GaugeCode(cg.group("Z3"), cube((3, 3)))
    noise = cg.biased_noise(code.group, 1e-4, 0.78e-4)
    model = cg.GaugeNoiseModel(code.qudits, gate=noise, ancilla=noise, idle=noise, readout=0.01)
    run = cg.compare_evolution(cg.KogutSusskind(code), model, 1, 10, check_every=2, seed=1)
    assert run.winner == "restored"
    assert "better tree (other_tree) beat restoration" in run.verdict


def test_the_noisy_last_round_gets_a_schedule_of_its_own():
    """Many faults wait for a single round, and its wrong readings leave them all."""
    code = cg.GaugeCode(cg.group("Z3"), cube((3, 3)))
    noise = cg.biased_noise(code.group, 1e-4, 0.9e-4)
    model = cg.GaugeNoiseModel(code.qudits, gate=noise, ancilla=noise, readout=0.2)
    job = cg.KogutSusskind(code), model, 0.1, 10
    chosen, once = (
        cg.compare_evolution(*job, check_every=every, shots=500, seed=1) for every in (None, 10)
    )
    assert chosen.noisy_end_every < 10
    assert chosen.noisy_last_round.interval[0] > chosen.fixed.value
    assert chosen.fixed.value > once.noisy_last_round.value - 2 * once.noisy_last_round.stderr
