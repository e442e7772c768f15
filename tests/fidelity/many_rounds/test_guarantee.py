import math

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg

cube = cg.Lattice.hypercubic


def guarantee(name, shape, eps, eps_c, decoder="bp", shots=10_000):
    code = cg.GaugeCode(cg.group(name), cube(shape))
    noise = cg.biased_noise(code.group, eps, eps_c)
    return cg.guaranteed_fidelity(code, noise, decoder, shots=shots, seed=1)


@pytest.mark.parametrize(
    ("group", "decoder"),
    [
        (cg.group("Z2"), "matching"),
        (cg.group("S3"), "med"),
        (cg.group("S3"), "tree"),
        (dense.frobenius21(), "bp"),
    ],
    ids=str,
)
@pytest.mark.slow("S3")
def test_it_is_the_vacuums_fidelity_under_gamma_noise(group, decoder):
    code, noise = cg.GaugeCode(group, cube((3, 3))), cg.biased_noise(group, 0.08, 0.08)
    labels = cg.guaranteed_fidelity(code, noise, decoder, shots=20_000, seed=1)
    networks = cg.compare(
        cg.electric_vacuum(code), noise, decoder, shots=800, seed=2, exact=False
    ).restored
    assert abs(labels.value - networks.value) < 4 * np.hypot(labels.stderr, networks.stderr)


@pytest.mark.parametrize(
    ("name", "decoder", "expected"),
    [
        ("Z2", "matching", 0.626),
        ("Z2", "bp", 0.632),
        ("Z3", "bp", 0.777),
        ("S3", "bp", 0.834),
        ("Q8", "bp", 0.886),
        ("BT", "bp", 0.932),
    ],
)
@pytest.mark.slow("BT", "Q8", "Z2-bp")
def test_it_agrees_with_an_independent_belief_propagation(name, decoder, expected):
    """The expected values come from 4000 shots of a plain implementation with 12 sweeps."""
    found = guarantee(name, (8, 8), 0.05, 0.05, decoder)
    assert abs(found.value - expected) < 3 * math.sqrt(
        found.stderr**2 + expected * (1 - expected) / 4000
    )


def test_med_gives_the_papers_bound_under_mixed_noise():
    found, counts = guarantee("Q8", (4, 4), 0.06, 0.04, "med"), [1, 40, 490, 2204, 3337, 1244, 42]
    bound = sum(q * 0.04**n * 0.94 ** (40 - n) for n, q in enumerate(counts))
    assert abs(found.value - bound) < 4 * found.stderr < 0.02


def test_an_underflow_leaves_the_logarithm():
    found = guarantee("S3", (100, 100), 0.05, 0.002, shots=100)
    assert (found.value, found.stderr > 0) == (0, True)
    assert found.log_value == pytest.approx(20_200 * math.log(1 - 0.048), abs=0.3)
    assert "exp(-993" in str(found)


def test_a_run_without_successes_or_failures_gives_limits():
    lost, won = (
        guarantee("Z2", (20, 20), 0.2, 0.2, shots=200),
        guarantee("S3", (8, 8), 1e-7, 1e-7, shots=200),
    )
    assert "no shot succeeded" in lost.note
    assert lost.stderr > 0
    assert 3 / 200 < lost.interval[1] < 6 / 200
    assert "no shot failed" in won.note
    assert won.stderr > 0
    assert won.interval[0] < won.value == pytest.approx(1)


def test_it_takes_any_diagonal_channel_and_no_other():
    code = cg.GaugeCode(cg.group("Z2"), cube((1, 1)))
    found = cg.guaranteed_fidelity(code, cirq.phase_flip(0.1), "med", seed=1)
    assert abs(found.value - (0.9**4 + 0.4 * 0.9**3)) < 4 * found.stderr
    with pytest.raises(ValueError, match="diagonal"):
        cg.guaranteed_fidelity(code, cirq.amplitude_damp(0.1))
