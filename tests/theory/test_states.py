import dense
import numpy as np
import pytest

import cirq_gauge as cg

PATCH = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((2, 1)))


@pytest.mark.parametrize(
    "code", [PATCH, cg.GaugeCode(dense.frobenius21(), cg.Lattice.hypercubic((1, 1)))], ids=str
)
def test_plaquette_states_are_their_gauge_fixed_vectors_encoded(code):
    weights = dense.random_class_function(code.group, np.random.default_rng(0))
    psi, state = dense.plaquette_vector(code, weights), cg.plaquette_state(code, weights)
    np.testing.assert_allclose(state.vector(), psi.ravel(), atol=1e-12)
    np.testing.assert_allclose(state.fixed_vector(), dense.gauge_fix(code, psi).ravel(), atol=1e-12)
    encoded = cg.dense_state(code, state.fixed_vector()).vector()
    np.testing.assert_allclose(encoded, psi.ravel(), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "traces"),
    [("Z3", [1, -0.5, -0.5]), ("S3", [1, 0, 0, -0.5, -0.5, 0]), ("Q8", [1, 0, 0, 0, -1, 0, 0, 0])],
)
def test_wilson_weights_use_the_defining_representation(name, traces):
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic((1, 1)))
    expected = np.exp(1.5 * np.array(traces) / 2)
    vector = cg.wilson_state(code, beta=1.5).fixed_vector()
    np.testing.assert_allclose(vector, expected / np.linalg.norm(expected))


def test_a_state_outside_the_neutral_sector_says_so():
    vector = np.random.default_rng(0).normal(size=36)
    with pytest.warns(UserWarning, match="outside the neutral sector"):
        charged = cg.dense_state(PATCH, vector)
    psi = charged.vector().reshape((6,) * 7)
    for site in range(1, 6):
        np.testing.assert_allclose(dense.charge_parts(PATCH, psi, site)[0], psi, atol=1e-12)
    neutral = dense.charge_parts(PATCH, psi, 0)[0].ravel()
    projected = cg.dense_state(PATCH, vector, project=True)
    assert (charged.is_neutral, projected.is_neutral) == (False, True)
    np.testing.assert_allclose(projected.vector(), neutral / np.linalg.norm(neutral), atol=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cg.plaquette_state(PATCH, range(6)), "class function.*elements 1 and 2"),
        (lambda: cg.plaquette_state(PATCH, [1, 2]), "6 finite numbers"),
        (lambda: cg.plaquette_state(PATCH, [0] * 6), "all zero"),
        (lambda: cg.wilson_state(PATCH, np.nan), "finite"),
        (lambda: cg.dense_state(PATCH, np.ones(35)), r"6\^2"),
        (
            lambda: cg.electric_vacuum(
                cg.GaugeCode(PATCH.group, cg.Lattice.hypercubic((9, 9)))
            ).vector(),
            "memory",
        ),
    ],
)
def test_bad_states_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
