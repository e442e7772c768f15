import math

import numpy as np
import pytest
import scipy.optimize

import cirq_gauge as cg

CODE = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((4, 4)))
MED_COUNTS = [1, 40, 490, 2204, 3337, 1244, 42]


def med_crossover(eps):
    """With the med decoder, the guaranteed fidelity is the paper's bound."""

    def gain(fraction):
        return (1 - eps) ** 24 * np.polyval(MED_COUNTS[::-1], eps * fraction / (1 - eps)) - 1

    return scipy.optimize.brentq(gain, 0, 1)


@pytest.mark.parametrize("eps", [0.002, 0.07])
@pytest.mark.slow("0.07")
def test_errors_cover_the_papers_threshold_line(eps):
    found = [cg.crossover(CODE, eps, "med", shots=2000, seed=seed) for seed in range(25)]
    pulls = [(x.value - med_crossover(eps)) / x.stderr for x in found]
    assert np.sqrt(np.mean(np.square(pulls))) < 1.4
    assert max(x.stderr for x in found) < 0.03


def test_a_sweep_finds_the_same_line_and_bp_beats_it(tmp_path):
    results = cg.sweep(
        tmp_path / "a.csv",
        groups=[CODE.group],
        lattices=[CODE.lattice],
        eps=[0.03, 0.08, 0.2],
        fractions=[0.5, 0.7, 0.9],
        decoders=["med", "bp"],
        workers=1,
    )
    med, bp = (results.crossovers()["S3", "open 4x4", None, name] for name in ("med", "bp"))
    for eps in (0.03, 0.08):
        assert abs(med[eps].value - med_crossover(eps)) < 3 * med[eps].stderr < 0.03
        assert bp[eps].interval[1] < med[eps].interval[0]
    assert math.isnan(med[0.2].value)
    assert "gauge fixing wins at every fraction from 0.5 to 0.9" in med[0.2].note


def test_a_states_crossover_is_where_compare_draws():
    code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic((2, 1)))
    state = cg.plaquette_state(code, [1, 0.6, 0.6])

    def gain(fraction):
        return cg.compare(
            state, cg.biased_noise(code.group, 0.02, 0.02 * fraction), "med"
        ).gain.value

    found = cg.crossover(state, 0.02, "med", seed=1)
    assert abs(found.value - scipy.optimize.brentq(gain, 0, 1)) <= 3 * found.stderr + 1e-9 < 0.01


def test_the_tree_decoder_draws_level_only_without_shifts():
    code = cg.GaugeCode(CODE.group, cg.Lattice.hypercubic((3, 3)))
    found = cg.crossover(cg.wilson_state(code, 4), 0.05, "tree", shots=500, seed=1)
    assert 0 <= 1 - found.value < 4 * found.stderr < 0.3


@pytest.mark.slow
def test_the_crossover_of_a_state_is_near_one_over_d():
    """Phases on the plaquettes let every error do harm. N_T / N_L is 26 / 81 here."""
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((3, 3, 3), True))
    state = cg.plaquette_state(code, [1, 1j, 1j, -1, -1, 1j])
    found = cg.crossover(state, 1e-4, shots=300, seed=1)
    assert abs(found.value - 26 / 81) < 4 * found.stderr < 0.15
    assert "Monte Carlo" in found.method
