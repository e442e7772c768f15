import dense
import numpy as np
import pytest
from random_cases import TRIANGLE, assert_covers, uneven_noise

import cirq_gauge as cg
from cirq_gauge.fidelity.one_round.errors.drawing import PlainFaults
from cirq_gauge.fidelity.one_round.errors.mixtures import DiagonalMixture, End
from cirq_gauge.fidelity.one_round.errors.operators import Basis
from cirq_gauge.fidelity.one_round.errors.passing import PassingFaults
from cirq_gauge.noise.links import link_channels

cube = cg.Lattice.hypercubic


def test_the_weights_add_up_to_the_chance_of_closed_loops():
    """With Z2 phase flips, no site is alone exactly if none has one error."""
    group, lattice = cg.group("Z2"), cube((2, 2))
    rates = np.linspace(0.1, 0.25, 12)
    noise = link_channels([cg.biased_noise(group, p, p) for p in rates], group, lattice)
    patterns = np.indices((2,) * 12).reshape(12, -1).T
    degrees = np.array([patterns[:, [k for k, _ in star]].sum(axis=1) for star in lattice.stars])
    chances = np.where(patterns, rates, 1 - rates).prod(axis=1) * (degrees != 1).all(axis=0)
    faults = PassingFaults(PlainFaults(noise, Basis(group), range(12)), lattice)
    shots = faults.draw(np.random.default_rng(1), 40_000)
    weights = np.exp(faults.strata.log_sampled) * np.array([shot.weight for shot in shots])
    assert abs(weights.mean() - chances[1:].sum()) < 4 * weights.std() / 200 < chances[1:].sum() / 2


def test_an_end_is_called_charged_or_neutral_only_if_it_is():
    group = cg.group("D4")
    code, psi = cg.GaugeCode(group, cg.Lattice([(0, 1)])), np.ones(8) / 8**0.5
    for index, ends in enumerate(DiagonalMixture(Basis(group), np.ones((8, 8))).ends()):
        hit = dense.basis_error(group, *divmod(index, 8)) @ psi
        for site, end in enumerate(ends):
            neutral = np.linalg.norm(dense.charge_parts(code, hit, site)[0])
            assert end == End.EITHER or neutral == pytest.approx(float(end == End.NEUTRAL))


@pytest.mark.parametrize("method", ["contraction", "montecarlo"])
@pytest.mark.parametrize(
    "noise",
    [uneven_noise(cg.group("S3"), np.random.default_rng(2)), cg.q8_pauli_noise(0.003, 0.003, 0.07)],
    ids=["S3", "Q8"],
)
def test_passing_shots_give_the_exact_fidelities(noise, method):
    if isinstance(noise, cg.DiagonalChannel):
        noise = cg.DiagonalChannel(
            noise.group, 0.6 * noise.weights + 0.4 * np.eye(1, 36).reshape(6, 6)
        )
    code = cg.GaugeCode(noise.group, cube((1, 1)) if noise.group.order == 6 else TRIANGLE)
    links = range(code.lattice.num_links)
    faults = PlainFaults(link_channels(noise, code.group, code.lattice), Basis(code.group), links)
    assert isinstance(PassingFaults.or_plain(faults, code.lattice), PassingFaults)
    state = cg.wilson_state(code, 2)
    exact = cg.compare(state, noise, "med", shots=1, seed=1)
    sampled = cg.compare(state, noise, "med", shots=300, seed=1, exact=False, method=method)
    for name in ("unprotected", "acceptance", "post_selected"):
        assert not getattr(exact, name).shots
        assert_covers(getattr(sampled, name), getattr(exact, name).value)


def test_tiny_fidelities_have_a_small_relative_error():
    """In the Z2 vacuum, the errors that pass are the shifts and the closed loops of phases."""
    code, eps = cg.GaugeCode(cg.group("Z2"), cube((20, 20))), 0.02
    noise = cg.biased_noise(code.group, eps, 0.8 * eps)
    result = cg.compare(cg.electric_vacuum(code), noise, "med", shots=200, seed=1, exact=False)
    phase = 0.9 * eps
    right = (1 - phase) ** 840 * (1 + 400 * (phase / (1 - phase)) ** 4)
    assert abs(result.acceptance.value - right) < 4 * result.acceptance.stderr < 0.2 * right
    assert result.post_selected.stderr < 0.02


@pytest.mark.parametrize("eps", [0.069, 0.24])
def test_intervals_hold_on_both_sides_of_percolation(eps):
    """In the vacuum, acceptance is an Ising sum over the sites."""
    code = cg.GaugeCode(cg.group("Z2"), cube((2, 2, 3), True))
    spins = np.indices((2,) * 12).reshape(12, -1)[code.lattice.links]
    right = ((1 - 2 * eps) ** (spins[:, 0] != spins[:, 1]).sum(axis=0)).mean()
    job = cg.electric_vacuum(code), cg.biased_noise(code.group, eps, eps), "med"
    for seed in range(4):
        assert_covers(cg.compare(*job, shots=150, seed=seed, exact=False).acceptance, right)
