"""`compare` with matter and static charges, against density matrices."""

import json

import cirq
import dense
import dense_matter
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.code.links import stored_qudits

cube = cg.Lattice.hypercubic
Z2, Z3, S3, F21 = *map(cg.group, ("Z2", "Z3", "S3")), dense.frobenius21()


def random_state(code):
    vector = np.random.default_rng(3).normal(size=(code.fixed_dimension, 2)) @ [1, 1j]
    return cg.dense_state(code, vector, project=True)


def is_near(estimate, exact):
    return abs(estimate.value - exact) <= 4 * estimate.stderr + 1e-9


@pytest.mark.parametrize(
    "code",
    [
        cg.GaugeCode(Z2, cube(2), matter="fermions"),
        cg.GaugeCode(Z3, dense.two_links(), matter="higgs", charges={1: 1}),
        cg.GaugeCode(Z3, cube(2), matter="fermions"),
        cg.GaugeCode(S3, cube(1), matter="fermions"),
        pytest.param(cg.GaugeCode(S3, cube(1), matter="higgs"), marks=pytest.mark.slow),
        pytest.param(cg.GaugeCode(F21, cube(1), charges={0: 3, 1: 4}), marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_every_fidelity_is_that_of_the_density_matrix(code):
    state, noise = random_state(code), cg.biased_noise(code.group, 0.1, 0.07)
    result = cg.compare(state, noise, site_noise=0.06, shots=600, seed=1)
    assert [cg.error_rates(each).eps for each in result.site_noise.values()] == pytest.approx(
        [0.06] * len(code.matter_qudits)
    )
    channels = dict.fromkeys(code.qudits, noise) | result.site_noise

    def noisy(fixed):
        psi = state.fixed_vector(fixed)
        held = stored_qudits(code, fixed)
        rho = dense_matter.after_channels(np.outer(psi, psi.conj()), held, channels)
        return rho, (psi.conj() @ rho @ psi).real

    is_regular = code.matter == "higgs" or code.group == Z2
    assert is_near(result.fixed, max(noisy(f)[1] for f in [True, "unitary"][: 1 + is_regular]))
    rho, unprotected = noisy(False)
    assert is_near(result.unprotected, unprotected)
    correction = code.correct(noise=noise, site_noise=0.06)
    acceptance, selected, restored = dense_matter.checked(code, rho, state.vector(), correction)
    assert is_near(result.acceptance, acceptance)
    assert is_near(result.post_selected, selected)
    assert is_near(result.restored, restored)
    assert result.guaranteed.interval[0] <= restored + 1e-9
    assert result.bounds.fixed.value <= result.fixed.interval[1] + 1e-9
    assert result.bounds.unprotected.value <= unprotected + 1e-9


CHAIN = cg.GaugeCode(Z2, cube(3), matter="fermions")


def test_the_noisier_kind_of_qudit_is_the_one_that_is_dropped():
    state, quiet = random_state(CHAIN), cg.biased_noise(Z2, 0.001, 0.0)
    on_links = cg.compare(state, quiet, site_noise=0.1, shots=50, seed=1)
    assert on_links.fixed_variables == "unitary"
    assert "dropping the matter" in on_links.verdict
    on_sites = cg.compare(state, cg.biased_noise(Z2, 0.1, 0.05), site_noise=0.001, shots=50, seed=1)
    assert on_sites.fixed_variables == "tree"
    assert json.loads(json.dumps(on_sites.to_dict(), allow_nan=False))["matter"] == "fermions"


def test_a_decay_on_the_sites_is_exact_but_has_no_guarantee():
    state, decay = random_state(CHAIN), cirq.amplitude_damp(0.1)
    result = cg.compare(state, {}, site_noise=decay, shots=400, seed=2)
    psi = state.vector()
    rho = dense_matter.after_channels(
        np.outer(psi, psi.conj()), dense_matter.qudits(CHAIN), result.site_noise
    )
    assert is_near(result.unprotected, (psi.conj() @ rho @ psi).real)
    assert np.isnan(result.guaranteed.value)
    assert result.fixed.value == 1  # The unitary gauge stores only the links.


def test_noiseless_sites_are_named_and_a_seed_repeats():
    state, noise = cg.electric_vacuum(CHAIN), cg.biased_noise(Z2, 0.05, 0.04)
    result = cg.compare(state, noise, target_error=0.01, seed=4)
    assert "noiseless" in result.verdict
    assert result.restored.stderr <= 0.01
    assert result == cg.compare(state, noise, target_error=0.01, seed=4)


def test_what_does_not_take_matter_is_refused_by_name():
    noise = cg.biased_noise(Z2, 0.05, 0.04)
    for method in "contraction", "montecarlo":
        with pytest.raises(ValueError, match=f"{method} does not take matter"):
            cg.compare(cg.electric_vacuum(CHAIN), noise, method=method)
    large = cg.GaugeCode(Z2, cube((8, 8)), matter="fermions")
    with pytest.raises(cg.TooLargeError, match="compare_rounds"):
        cg.compare(cg.electric_vacuum(large), noise)
    with pytest.raises(ValueError, match="no qudit on a site"):
        cg.compare(cg.electric_vacuum(cg.GaugeCode(Z2, cube(3))), noise, site_noise=noise)


def test_a_gauge_that_drops_only_the_noisy_sites_is_found_and_reverses_the_verdict():
    state, noise = cg.KogutSusskind(CHAIN).ground_state(), cg.biased_noise(Z2, 0.02, 0.016)
    on_sites = {0: 0.05, 1: 0.05, 2: 0.001, 3: 0.001}
    result = cg.compare(state, noise, site_noise=on_sites, shots=1000, seed=1)
    assert {3, 4} <= set(result.other_tree.links)
    assert result.other_tree.fixed.interval[1] >= 0.98 * 0.999**2  # One link and two sites remain.
    assert result.winner == "restored"
    assert "which reverses that" in result.verdict


def test_verdicts_name_a_bias_the_wrong_way_and_sites_left_without_noise():
    state, noise = cg.electric_vacuum(CHAIN), cg.biased_noise(Z2, 0.02, 0.016)

    def verdicts(site_noise):
        options = {"site_noise": site_noise, "shots": 20, "seed": 1}
        results = (
            cg.compare(state, noise, **options),
            cg.compare_rounds(CHAIN, noise, rounds=1, **options),
        )
        return [result.verdict for result in results]

    assert all("Only 10% of the fermions' errors" in each for each in verdicts(noise))
    assert all("3 of the 4 registers" in each for each in verdicts({0: 0.01}))
    assert not any("fermions' errors" in each or "noiseless" in each for each in verdicts(0.02))
    model = cg.GaugeNoiseModel(CHAIN.qudits, gate=noise)
    run = cg.compare_evolution(cg.KogutSusskind(CHAIN), model, 0.1, state=state, shots=2)
    assert "only 10% of the fermions' errors" in str(run)


def test_a_non_abelian_acceptance_is_not_shown_as_a_bound():
    code = cg.GaugeCode(S3, dense.two_links(), charges={0: "2", 1: "2"})
    result = cg.compare_rounds(
        code, cg.biased_noise(S3, 0.1, 0.1), rounds=1, site_noise=0.01, shots=9
    )
    (row,) = (line for line in str(result).splitlines() if line.startswith("acceptance  "))
    assert ">=" not in row


def test_the_papers_bounds_and_sweeps_refuse_a_code_with_matter(tmp_path):
    calls = [
        lambda: cg.fidelity_bounds(CHAIN, 0.1, 0.05),
        lambda: cg.minimum_fraction(CHAIN),
        lambda: cg.sweep(
            tmp_path / "a.csv", groups=["Z2"], lattices=[CHAIN], eps=[0.1], fractions=[1]
        ),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=r"does not take matter.*compare_rounds"):
            call()
