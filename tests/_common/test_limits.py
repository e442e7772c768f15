"""An extreme number gives the right value or a clear error, and never a warning."""

import numpy as np
import pytest

import cirq_gauge as cg

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

S3, SQUARE = cg.group("S3"), cg.Lattice.hypercubic((1, 1))
CODE = cg.GaugeCode(S3, SQUARE)
STATE, NOISE = cg.wilson_state(CODE), cg.biased_noise(S3, 0.1, 0.1)
HUGE = 10**400


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cg.KogutSusskind(CODE, HUGE), "coupling would pass 1.8e308"),
        (lambda: cg.KogutSusskind(CODE, 10, electric=[0, 1e308, 1]), "energies times the coupling"),
        (lambda: cg.electric_energy(CODE, [0, 1e308, 1e308]).expectation(STATE), "energies"),
        (lambda: cg.KogutSusskind(CODE).energy * 1e308, "multiple of an observable"),
        (lambda: cg.wilson_state(CODE, HUGE), "beta would pass"),
        (lambda: cg.plaquette_state(CODE, [HUGE] * 6), "weights must be numbers below"),
        (lambda: cg.dense_state(CODE, [HUGE] * 6), "entries would pass"),
        (lambda: cg.relaxation_noise(S3, HUGE, 1, 1), "duration would pass"),
        (lambda: cg.relaxation_noise(S3, 1, HUGE, 1), "t1 would pass"),
        (lambda: cg.DiagonalChannel(S3, np.full((6, 6), 1e308)), "sum of these weights"),
        (lambda: cg.KrausChannel(S3, [1e308 * np.eye(6)]), "Kraus operators would pass"),
        (lambda: cg.FiniteGroup.from_matrices([[[HUGE]]]), "generators would pass"),
        (lambda: cg.log_xi(SQUARE, "med", HUGE), "z would pass"),
        (lambda: cg.compare(STATE, NOISE, "med", target_error=HUGE), "target_error would pass"),
        (lambda: cg.biased_noise(S3, 10**5000, 0), r"eps must be .* got 1.00e\+5000"),
        (lambda: cg.Lattice.hypercubic((HUGE, 1)), r"has 3.00e\+400 links"),
    ],
)
def test_an_overflow_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("name", ["S3", "Z5", "BT"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_huge_beta_keeps_the_extreme_classes_alike(name, sign):
    code = cg.GaugeCode(cg.group(name), SQUARE)
    character = sign * code.group.defining_character.real
    is_extreme = np.isclose(character, character.max())
    vector = cg.wilson_state(code, sign * 1e308).fixed_vector()
    assert vector == pytest.approx(is_extreme / np.sqrt(is_extreme.sum()))


@pytest.mark.parametrize("scale", [1e-320, 1.7e308])
def test_amplitudes_of_any_scale_are_normalised(scale):
    vector = cg.dense_state(CODE, [complex(scale, scale)] * 6).fixed_vector()
    assert vector == pytest.approx([(1 + 1j) / np.sqrt(12)] * 6)


def test_the_least_rates_give_results():
    result = cg.compare(STATE, cg.biased_noise(S3, 1e-320, 1e-320), "med", shots=10, seed=1)
    assert (result.fixed.value, result.restored.value) == (1, 1)
    assert str(cg.Estimate(0.5, 1e-320)) == "0.5 +/- 1e-320 (exact)"


@pytest.mark.slow
def test_the_least_z_is_sampled():
    found = cg.log_xi(SQUARE, "med", 1e-320, method="sampled")
    assert found.value == pytest.approx(4e-320, rel=0.01, abs=0)
