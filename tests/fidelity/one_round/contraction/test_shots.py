"""Single shots against dense vectors: no statistics, so any slip shows."""

import warnings

import dense
import networkx as nx
import numpy as np
import pytest
from random_cases import THETA, random_errors, random_forest

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.contraction import scores
from cirq_gauge.fidelity.one_round.contraction.charges import Charges
from cirq_gauge.fidelity.one_round.contraction.patches import split_into_patches
from cirq_gauge.fidelity.one_round.contraction.wavefunction import Wavefunction

cube = cg.Lattice.hypercubic
CODES = {
    "S3 tube": (cg.group("S3"), cube((2, 1), (True, False))),
    "S3 patch": (cg.group("S3"), cg.Lattice.seven_link_patch()),
    "Q8 triangles": (cg.group("Q8"), cg.Lattice.triangular(1, 1)),
    "Z3 torus": (cg.group("Z3"), cube((2, 2), True)),
    "Z2 cube": (cg.group("Z2"), cube((1, 1, 1))),
    "Z2 2x2": (cg.group("Z2"), cube((2, 2)).with_tree(root=4)),
    "F21 triangle": (dense.frobenius21(), cg.Lattice.from_graph(nx.cycle_graph(3), [[0, 1, 2]])),
    "BT theta": (cg.group("BT"), THETA),
    "A4 square": (cg.group("A4"), cube((1, 1))),
}


def make_state(code, kind, rng):
    if kind in ("plaquette", "kraus"):
        weights = dense.random_class_function(code.group, rng)
        return cg.plaquette_state(code, weights), dense.plaquette_vector(code, weights)
    vector = rng.normal(size=(code.fixed_dimension, 2)) @ [1, 1j]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        state = cg.dense_state(code, vector, project=kind == "dense")
    psi = state.vector().reshape((code.group.order,) * code.lattice.num_links)
    return state, psi


@pytest.mark.parametrize("kind", ["plaquette", "kraus", "dense", "charged"])
@pytest.mark.parametrize("name", CODES)
@pytest.mark.slow("S3 patch-plaquette", "S3 patch-dense")
def test_every_score_of_random_shots(name, kind, trials=2):
    rng = np.random.default_rng(list((name + kind).encode()))
    code = cg.GaugeCode(*CODES[name])
    lattice = code.lattice
    state, psi = make_state(code, kind, rng)
    wave = Wavefunction(state, 2**24)
    charges = Charges(wave.contractor)
    pool = random_errors(code.group, kind, rng)

    for _ in range(trials):
        links = rng.permutation(lattice.num_links)[: rng.integers(1, 5)].tolist()
        errors, hit, fixed = {}, psi, dense.gauge_fix(code, psi)
        hit_fixed = fixed
        for link in links:
            errors[link], matrix = pool[rng.integers(len(pool))]
            hit = dense.apply(matrix, hit, link)
            if link in lattice.free_links:
                hit_fixed = dense.apply(matrix, hit_fixed, lattice.free_links.index(link))

        patches = split_into_patches(wave, errors)
        syndrome = charges.draw(wave, patches, rng)
        if np.linalg.norm(hit) < 1e-9:
            assert (
                syndrome is None or scores.restored([wave], charges, patches, (), syndrome) < 1e-12
            )
            continue
        neutral = seen = hit
        for site in range(lattice.num_sites):
            neutral = dense.charge_parts(code, neutral, site, 0)
            seen = dense.charge_parts(code, seen, site, syndrome.get(site, 0))
        chance = np.vdot(seen, seen).real / np.vdot(hit, hit).real
        forest = random_forest(lattice, links, rng)

        def close(value):
            return pytest.approx(value, abs=1e-9)

        assert np.prod([patch.chance for patch in patches]) == close(chance)
        outside = {link: errors[link] for link in links if link in lattice.free_links}
        assert scores.overlap([wave.gauge_fixed()], outside) == close(
            abs(np.vdot(fixed, hit_fixed)) ** 2
        )
        assert scores.overlap([wave], errors) == close(abs(np.vdot(psi, hit)) ** 2)
        assert charges.neutral_weight(wave, patches) == close(np.vdot(neutral, neutral).real)
        restored = dense.transported(code, psi, seen, forest) / chance
        assert scores.restored([wave], charges, patches, forest, syndrome) == close(restored)
        if state.is_neutral:
            summed = dense.transported(code, psi, hit, forest)
            assert scores.restored([wave], charges, patches, forest, None) == close(summed)


@pytest.mark.parametrize("most_outcomes", [3, 4096])
@pytest.mark.parametrize(
    ("name", "kind"), [("S3 tube", "plaquette"), ("Z2 2x2", "kraus"), ("F21 triangle", "plaquette")]
)
def test_the_same_with_small_clusters_drawn_apart(monkeypatch, name, kind, most_outcomes):
    module = "cirq_gauge.fidelity.one_round.contraction.charges"
    monkeypatch.setattr(f"{module}._MANY_STEPS", 0)
    monkeypatch.setattr(f"{module}._MOST_OUTCOMES", most_outcomes)
    test_every_score_of_random_shots(name, kind, trials=3)


def test_many_scattered_shifts_take_one_network_and_keep_their_odds(monkeypatch):
    group, lattice = cg.group("S3"), cube((30, 12))
    wave = Wavefunction(cg.wilson_state(cg.GaugeCode(group, lattice), 1), 2**24)
    charges = Charges(wave.contractor)
    rng = np.random.default_rng(1)
    shifts = [error for error, _ in random_errors(group, "plaquette", rng) if not error.central]
    errors = {link: shifts[link % len(shifts)] for link in range(0, lattice.num_links, 11)}
    patches = split_into_patches(wave, errors)
    (patch,) = (patch for patch in patches if patch.needs_state)
    networks = []
    sandwich = wave.sandwich
    monkeypatch.setattr(wave, "sandwich", lambda *given: networks.append(1) or sandwich(*given))
    syndrome = charges.draw(wave, patches, rng)
    assert len(networks) <= 2
    assert patch.chance == pytest.approx(charges.weight(wave, patch, syndrome), rel=1e-8, abs=0)
