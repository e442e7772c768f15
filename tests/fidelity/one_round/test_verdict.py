import dataclasses
import json

import cirq
import dense
import numpy as np
import pytest
from random_cases import assert_covers, random_channel, uneven_noise

import cirq_gauge as cg
from cirq_gauge._common.estimate import Flag, flagged

cube = cg.Lattice.hypercubic
Z2 = cg.group("Z2")


def test_plaquette_variables_can_reverse_the_verdict():
    state, noise = (
        cg.wilson_state(cg.GaugeCode(Z2, cube((6, 6)))),
        cg.biased_noise(Z2, 0.005, 0.00325),
    )
    result = cg.compare(state, noise, shots=2000, seed=1)
    assert (result.winner, result.plaquette_fixed.value) == ("restored", pytest.approx(0.905703))
    assert "the comb tree. But plaquette variables on the same 36 qudits beat" in result.verdict


def test_the_guarantee_can_reverse_the_verdict():
    code = cg.GaugeCode(cg.group("S3"), cube((3, 3)).with_tree(root=5))
    noise = cg.biased_noise(code.group, 0.01, 0)
    result = cg.compare(cg.wilson_state(code, 0.3), noise, shots=300, seed=1)
    assert (result.winner, result.guaranteed.value) == ("restored", pytest.approx(0.99**24))
    assert "this lattice's tree" in result.verdict
    assert "any state reverses that, and favours fixing" in result.verdict


@pytest.mark.parametrize("kind", ["diagonal", "Kraus"])
def test_plaquette_variables_hold_a_product_state(kind):
    rng, group = np.random.default_rng(1), cg.group("A4")
    code, w = (
        cg.GaugeCode(group, cg.Lattice.triangular(1, 1)),
        dense.random_class_function(group, rng),
    )
    first = uneven_noise(group, rng) if kind == "diagonal" else random_channel(group)
    noise = [first, cg.biased_noise(group, 0.1, 0.05)]
    by_link = dict(zip(code.free_qudits, noise, strict=True))
    result = cg.compare(cg.plaquette_state(code, w), by_link, shots=1, seed=1, exact=False)
    right = dense.survival(np.outer(w, w) / np.vdot(w, w), noise)
    assert result.plaquette_fixed.value == pytest.approx(right)
    assert np.isnan(result.guaranteed.value) == (kind == "Kraus")
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert "on average" in str(result)


@pytest.mark.parametrize("lattice", [cube((2, 2), True), cube((1, 1, 1))], ids=str)
def test_only_an_open_patch_has_plaquette_variables(lattice):
    result = cg.compare(cg.wilson_state(cg.GaugeCode(Z2, lattice)), cirq.phase_flip(0.1), shots=1)
    assert np.isnan(result.plaquette_fixed.value)
    assert "plaquette variables" not in str(result)


def test_the_printed_interval_decides_the_verdict():
    result = cg.compare(cg.wilson_state(cg.GaugeCode(Z2, cube((1, 1)))), cirq.phase_flip(0.1))
    lopsided = cg.Estimate(0.912, 0.01, "sampled", interval=(0.905, 0.95), shots=100)
    close = dataclasses.replace(result, fixed=cg.Estimate(0.9), restored=lopsided)
    assert (close.winner, close.gain.interval) == (None, pytest.approx((-0.0076, 0.05), abs=1e-5))
    assert "95% interval -0.0076 to 0.05" in close.verdict


def test_the_guarantee_under_noise_that_differs_by_link():
    """The tree decoder undoes exactly the Gamma errors on the tree."""
    code = cg.GaugeCode(cg.group("S3"), cube((3, 2)))
    rates = {link: (0.01 * link, 0.007 * link) for link in range(0, 17, 2)}
    noise = {link: cg.biased_noise(code.group, *pair) for link, pair in rates.items()}
    right = np.prod(
        [1 - eps + eps_c * (k in code.lattice.tree) for k, (eps, eps_c) in rates.items()]
    )
    assert_covers(cg.guaranteed_fidelity(code, noise, "tree", shots=4000, seed=1), right)


@pytest.mark.parametrize("call", [cg.guaranteed_fidelity, cg.crossover])
def test_endless_jobs_are_refused(call):
    code = cg.GaugeCode(Z2, cube((2, 2)))
    with pytest.raises(cg.TooLargeError, match="sweep"):
        call(code, 0.1 if call is cg.crossover else cirq.phase_flip(0.1), shots=10**13)


@pytest.mark.parametrize("angle", [1e-4, 1e-5, 1e-6])
def test_rounding_does_not_break_a_tie(angle):
    """A turn about X leaves no syndrome, so both fidelities are those of that one link."""
    code = cg.GaugeCode(Z2, cube((1, 1)))
    assert (
        cg.compare(cg.wilson_state(code, 0.5), {code.free_qudits[0]: cirq.rx(angle)}).winner is None
    )


def test_a_charged_root_gets_no_guarantee():
    code = cg.GaugeCode(cg.group("S3"), cube((1, 1)))
    with pytest.warns(UserWarning, match="outside the neutral sector"):
        state = cg.dense_state(code, np.eye(6)[1])
    result = cg.compare(state, cg.biased_noise(code.group, 1e-3, 1e-3), shots=20, seed=1)
    assert "any state" not in str(result)


def test_a_tiny_exact_acceptance_still_has_its_ratio():
    state = cg.wilson_state(cg.GaugeCode(Z2, cube(60)))
    result = cg.compare(state, cg.biased_noise(Z2, 0.5, 0.5), shots=1, seed=1)
    assert (result.acceptance.value / 0.5**60, result.post_selected.value) == pytest.approx((1, 1))


def test_flags_decide_what_is_said_and_notes_do_not():
    result = cg.compare(cg.wilson_state(cg.GaugeCode(Z2, cube((1, 1)))), cirq.phase_flip(0.1))
    vague = cg.Estimate(result.fixed.value, 0.1, "sampled", shots=10, skipped=5)

    def printed(flag, note):
        return str(dataclasses.replace(result, restored=flagged(vague, flag, note)))

    assert "with chains that did not mix" in printed(Flag.UNMIXED, "")
    assert "with chains that did not mix" not in printed(Flag.NONE, "did not mix")
    assert "raise max_size" in printed(Flag.TOO_LARGE, "")
    assert "raise max_size" not in printed(Flag.NONE, "too large")
