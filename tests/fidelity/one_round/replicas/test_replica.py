"""Single shots, averaged over every pair of configurations: no statistics, so any slip shows."""

import itertools
from functools import partial

import dense
import numpy as np
import pytest
from random_cases import THETA, TRIANGLE, random_errors, random_forest

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.contraction import scores
from cirq_gauge.fidelity.one_round.contraction.charges import Charges
from cirq_gauge.fidelity.one_round.contraction.contraction_sampler import ShotSampler
from cirq_gauge.fidelity.one_round.contraction.patches import split_into_patches
from cirq_gauge.fidelity.one_round.errors.drawing import Shot
from cirq_gauge.fidelity.one_round.errors.operators import Basis
from cirq_gauge.fidelity.one_round.job import Job
from cirq_gauge.fidelity.one_round.replicas.markov import Chains
from cirq_gauge.fidelity.one_round.replicas.replica import Regions, Replica
from cirq_gauge.networks.contractor import Contractor
from cirq_gauge.networks.functions import Algebra

CODES = {
    "F21 triangle": (dense.frobenius21(), TRIANGLE),
    "S3 triangles": (cg.group("S3"), cg.Lattice.triangular(1, 1)),
    "S3 theta": (cg.group("S3"), THETA),
    "Z3 2x1": (cg.group("Z3"), cg.Lattice.hypercubic((2, 1))),
    "BT triangle": (cg.group("BT"), TRIANGLE),
}


def configurations(code, psi, rng, fixed):
    """Each gauge-fixed configuration with its chance; unless `fixed`, one of each orbit."""
    group, lattice, found = code.group, code.lattice, {}
    for values, amplitude in np.ndenumerate(dense.gauge_fix(code, psi)):
        if not fixed:
            values = min(map(tuple, group.table[group.table[:, values], group.inverse[:, None]]))
        found[values] = found.get(values, 0) + abs(amplitude) ** 2
    for values, chance in found.items():
        config = np.zeros(lattice.num_links, np.int64)
        config[list(lattice.free_links)] = values
        tails, heads = (rng.integers(group.order, size=lattice.num_sites) * (not fixed))[
            lattice.links.T
        ]
        yield group.table[group.table[tails, config], group.inverse[heads]].astype(np.int64), chance


@pytest.mark.parametrize("kind", ["summed", "ratios", "kraus"])
@pytest.mark.parametrize("name", CODES)
def test_the_mean_over_replicas_is_the_dense_score(name, kind, trials=2):
    rng = np.random.default_rng(list((name + kind).encode()))
    code = cg.GaugeCode(*CODES[name])
    lattice, algebra = code.lattice, Algebra(code.group)
    weights = dense.random_class_function(code.group, rng)
    state, psi = cg.plaquette_state(code, weights), dense.plaquette_vector(code, weights)
    chains, contractor = Chains(state, rng), Contractor(algebra, 2**24)
    charges, pool = Charges(contractor), random_errors(code.group, kind, rng)

    most = 1 if kind == "kraus" and code.group.order > 8 else 3

    def replicas(errors, fixed=False):
        links = [link for link, error in errors.items() if fixed or error.shift != 0]
        regions = Regions(chains.plaquettes_of, links, (), 1 if kind == "ratios" else 9)
        w = algebra.class_function(state.weights)
        return [
            (Replica(chains, w, contractor, regions, config.copy, fixed=fixed), chance)
            for config, chance in configurations(code, psi, rng, fixed)
        ]

    def mean(score, found):
        pairs = itertools.combinations_with_replacement(found, 2)
        total = sum(p * q * score([u, v]) * (1 if u is v else 2) for (u, p), (v, q) in pairs)
        return pytest.approx(total, abs=1e-9)

    for _ in range(trials):
        links = rng.permutation(lattice.num_links)[: rng.integers(1, most + 1)].tolist()
        errors, hit, hit_fixed = {}, psi, dense.gauge_fix(code, psi)
        for link in links:
            errors[link], matrix = pool[rng.integers(len(pool))]
            hit = dense.apply(matrix, hit, link)
            if link in lattice.free_links:
                hit_fixed = dense.apply(matrix, hit_fixed, lattice.free_links.index(link))
        found = replicas(errors)
        patches = split_into_patches(found[0][0], errors)
        syndrome = charges.draw(found[-1][0], patches, rng) or {}
        seen = hit
        for site in range(lattice.num_sites):
            seen = dense.charge_parts(code, seen, site)[syndrome.get(site, 0)]
        forest = random_forest(lattice, links, rng)
        chance = np.prod([patch.chance for patch in patches])

        weight = sum(
            p * np.prod([charges.weight(u, x, syndrome) for x in patches]) for u, p in found
        )
        assert weight == pytest.approx(np.vdot(seen, seen).real, abs=1e-9)
        assert abs(np.vdot(psi, hit)) ** 2 == mean(partial(scores.overlap, errors=errors), found)
        for given, phi in ((syndrome, seen / chance**0.5), (None, hit)):
            score = partial(
                scores.restored, charges=charges, patches=patches, forest=forest, syndrome=given
            )
            assert dense.transported(code, psi, phi, forest) == mean(score, found)
        outside = {link: errors[link] for link in links if link in lattice.free_links}
        fixed = abs(np.vdot(dense.gauge_fix(code, psi), hit_fixed)) ** 2
        assert fixed == mean(partial(scores.overlap, errors=outside), replicas(outside, True))


def test_closed_forms_give_what_the_networks_give(monkeypatch):
    group = dense.frobenius21()
    code, rng = cg.GaugeCode(group, cg.Lattice.hypercubic((2, 2, 1))), np.random.default_rng(1)
    state = cg.plaquette_state(code, dense.random_class_function(group, rng))
    sampler = Job(state, cg.biased_noise(group, 0.1, 0), "bp", "montecarlo", 2**24).sampler([], rng)
    configs, basis = rng.integers(21, size=(2, code.lattice.num_links)), Basis(group)
    monkeypatch.setattr(Chains, "draw", lambda self, rng, pair, replica, fixed: configs[replica])
    compared = 0
    for _ in range(25):
        pairs = rng.integers(21, size=(2, 2)) * (rng.random((2, 2)) < [0.8, 0.5])
        links = rng.permutation(code.lattice.free_links).tolist()
        shot = Shot(
            {k: basis.gamma(*p) for k, p in zip(links, pairs.tolist(), strict=False) if any(p)}
        )
        for name in ("fixed_score", "checked_scores"):
            right = getattr(ShotSampler, name)(sampler, rng, 0, shot)
            assert getattr(sampler, name)(rng, 0, shot) == pytest.approx(right, abs=1e-12)
        quick, slow = sampler.measure(rng, 0, shot), ShotSampler.measure(sampler, rng, 0, shot)
        if all(quick.syndrome.get(x, 0) == slow.syndrome.get(x, 0) for x in range(18)):
            for forest in (set(shot.errors), set(), random_forest(code.lattice, shot.errors, rng)):
                assert quick.score(forest) == pytest.approx(slow.score(forest), abs=1e-12)
                compared += 1
    assert compared > 20
