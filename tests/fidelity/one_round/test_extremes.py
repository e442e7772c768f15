"""Rates and states at which sampling or rounding could give a wrong number in silence."""

import cirq
import dense
import numpy as np
import pytest
import scipy.linalg
from random_cases import TRIANGLE, assert_covers, damping

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.job import Job

cube = cg.Lattice.hypercubic
Z2, Z3, S3 = map(cg.group, ["Z2", "Z3", "S3"])
METHODS = ["contraction", "montecarlo"]


@pytest.mark.parametrize("method", METHODS)
def test_full_damping_of_a_peaked_state(method):
    """Every link ends in 0, and transport along the tree encodes that again."""
    state = cg.wilson_state(cg.GaugeCode(Z2, cube((2, 2))), 3)
    options = {"shots": 4, "seed": 0, "exact": False, "method": method}
    restored = cg.compare(state, cirq.amplitude_damp(1.0), "tree", **options).restored
    assert restored.value == pytest.approx((1 + np.exp(-6)) ** -4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "noise", [damping(S3, 0.6), cg.biased_noise(S3, 0.9, 0.9)], ids=["damping", "Gammas"]
)
@pytest.mark.slow("Gammas-montecarlo")
def test_no_score_is_above_one(noise, method):
    state, rng = cg.wilson_state(cg.GaugeCode(S3, TRIANGLE), 8), np.random.default_rng(1)
    names = ["fixed", "unprotected", "acceptance", "restored"]
    for scores in (
        Job(state, noise, "bp", method, 2**24).sampler(names, rng).run(rng, 60, names).values()
    ):
        assert abs(scores).max() < 1 + 1e-9


@pytest.mark.parametrize(
    ("group", "shape", "weights"),
    [(Z2, (3, 3), [1e-9, 1]), (Z2, (3, 3), [1e-60, 1]), (Z3, (2, 2), [1e-12, 1, 1e-13j])],
)
def test_frustrated_states_keep_their_digits(group, shape, weights):
    code = cg.GaugeCode(group, cube(shape, True))
    noise, state = cg.biased_noise(group, 0.05, 0.04), cg.plaquette_state(code, weights)
    right = dense.survival(state.fixed_vector().reshape(cirq.qid_shape(code.free_qudits)), noise)
    fixed = cg.compare(state, noise, "med", shots=1, seed=1).fixed
    assert (fixed.method, fixed.value) == ("exact", pytest.approx(right, abs=1e-10))


def test_a_norm_that_underflows_takes_the_other_method_or_says_so():
    code = cg.GaugeCode(Z2, cube((3, 3), True))
    job = cg.plaquette_state(code, [1e-200, 1]), cg.biased_noise(Z2, 0.05, 0.04), "med"
    assert_covers(cg.compare(*job, shots=200, seed=1).fixed, 0.650692)
    with pytest.raises(ValueError, match="underflows"):
        cg.compare(*job, method="contraction")


@pytest.mark.parametrize("method", [None, *METHODS])
@pytest.mark.parametrize(
    ("group", "shape", "weights", "eps"),
    [
        (Z2, (3, 3), [0, 1], 0.1),
        (Z3, (2, 2), [0, 1, 0], 0),
        (cg.group("Z5"), (2, 2), [0, 0, 1j, 0, 0], 0.1),
    ],
)
def test_a_state_that_vanishes_is_refused(group, shape, weights, eps, method, monkeypatch):
    """The fluxes through a torus must add up to 0."""
    monkeypatch.setattr("cirq_gauge.fidelity.one_round.replicas.markov._LAST_WINDOW", 32)
    state = cg.plaquette_state(cg.GaugeCode(group, cube(shape, True)), weights)
    with pytest.raises(ValueError, match="vanishes"):
        cg.compare(state, cg.biased_noise(group, eps, eps), method=method)


@pytest.mark.parametrize("eps", [1e-7, 1e-12, 1e-20])
def test_infidelities_survive_any_small_rate(eps):
    """In the vacuum only the part of an error that is a pure shift is harmless."""
    state = cg.electric_vacuum(cg.GaugeCode(Z3, cube((2, 1))))
    noise, harmful = cg.biased_noise(Z3, eps, 0.7 * eps), 0.9 * eps
    exact, sampled = (cg.compare(state, noise, "med", shots=400, seed=1, exact=x) for x in (1, 0))
    for name, links in (("fixed", 2), ("unprotected", 7)):
        right = -np.expm1(links * np.log1p(-harmful))
        assert getattr(exact, name).infidelity.value == pytest.approx(right, rel=1e-7, abs=0)
        loss = getattr(sampled, name).infidelity
        assert abs(loss.value - right) < 4 * loss.stderr < 0.1 * right
        assert right / 2 < loss.interval[0] < loss.value < loss.interval[1] < 2 * right
    assert exact.winner == sampled.winner == "restored"
    row = next(line for line in str(exact).splitlines() if line.startswith("gauge-fixed")).split()
    assert (row[1] != "1", float(row[2])) == (True, pytest.approx(1.8 * eps, rel=1e-5, abs=0))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [cirq.amplitude_damp(1e-8), damping(Z3, 1e-5)], ids=["Z2", "Z3"])
@pytest.mark.slow("Z2-montecarlo", "Z3-contraction")
def test_damping_has_a_small_relative_error(noise, method):
    state = cg.wilson_state(
        cg.GaugeCode(Z2 if cirq.qid_shape(noise) == (2,) else Z3, cube((1, 1))), 3
    )
    exact = cg.compare(state, noise, seed=1)
    sampled = cg.compare(state, noise, shots=300, seed=1, exact=False, method=method)
    for name in ("fixed", "unprotected", "restored"):
        right, loss = getattr(exact, name).infidelity, getattr(sampled, name).infidelity
        assert abs(loss.value - right.value) < 4 * loss.stderr
        assert loss.stderr < 0.15 * exact.unprotected.infidelity.value
        assert not right.shots


def test_a_relative_target_is_met_or_reported():
    state = cg.wilson_state(cg.GaugeCode(Z2, cube((3, 3))))
    options = {"relative_error": 0.1, "seed": 1, "exact": False}
    result = cg.compare(state, cg.biased_noise(Z2, 1e-9, 5e-10), **options)
    for name in ("fixed", "unprotected", "acceptance", "post_selected", "restored"):
        assert 0 < getattr(result, name).stderr <= 0.1 * getattr(result, name).infidelity.value
    perfect = cg.compare(state, cg.biased_noise(Z2, 1e-9, 1e-9), shots=600, **options)
    assert "target error was not reached in 600 shots" in perfect.restored.note


def rotation(group, angle, then=None):
    """A small turn about a generic axis, after another channel if one is given."""
    axis = cirq.testing.random_density_matrix(group.order, random_state=1)
    turn = scipy.linalg.expm(1j * angle * group.order * axis)
    return cg.KrausChannel(group, [turn @ k for k in cirq.kraus(then)] if then else [turn])


@pytest.mark.parametrize(
    ("noise", "decoder"),
    [
        (rotation(S3, 1e-4), "bp"),
        (rotation(S3, 1e-4), "tree"),
        (rotation(Z3, 1e-3, damping(Z3, 1e-6)), "tree"),
        (rotation(Z2, 0.02, cirq.depolarize(1e-4)), "bp"),
    ],
    ids=["S3 bp", "S3 tree", "Z3 damped", "Z2 depolarised"],
)
@pytest.mark.slow("depolarised")
def test_weak_rotations_have_a_small_relative_error(noise, decoder):
    code = cg.GaugeCode(noise.group, TRIANGLE)
    weights = dense.random_class_function(code.group, np.random.default_rng(1))
    truth = dense.fidelities(code, dense.plaquette_vector(code, weights), noise, [decoder])
    truth |= {
        "restored": truth["restored"][decoder],
        "post_selected": truth["unprotected"] / truth["acceptance"],
    }
    state = cg.plaquette_state(code, weights)
    result = cg.compare(state, noise, decoder, shots=150, seed=1, exact=False)
    for name, right in truth.items():
        loss = getattr(result, name).infidelity
        assert abs(loss.value - (1 - right)) < 4 * loss.stderr + 1e-12, name
        assert loss.stderr < 0.15 * (1 - truth["unprotected"]), name


def test_an_exact_network_that_is_hopeless_gives_way_to_shots():
    """Phases leave the norm trivial, so nothing but the search for an order can tell."""
    state = cg.plaquette_state(cg.GaugeCode(S3, cube((3, 3, 3))), [1, 1j, 1j, -1, -1, 1j])
    result = cg.compare(state, cg.biased_noise(S3, 1e-3, 0), shots=10, seed=1)
    assert (result.method, result.fixed.shots, result.fixed.skipped) == ("montecarlo", 10, 0)
