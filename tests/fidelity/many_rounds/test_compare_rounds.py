import itertools
import json
import math

import cirq
import dense
import numpy as np
import pytest
import reference

import cirq_gauge as cg

cube = cg.Lattice.hypercubic


def case(name, shape, eps, eps_c=None):
    code = cg.GaugeCode(cg.group(name), cube(shape))
    return code, cg.biased_noise(code.group, eps, eps if eps_c is None else eps_c)


@pytest.mark.parametrize(
    "row", reference.rows("rounds_z2"), ids=lambda row: str([*row.values()][:4])
)
@pytest.mark.parametrize(("name", "factor"), [("Z2", 1.5), ("S3", 1), ("Q8", 1), ("BT", 1)])
@pytest.mark.slow("Q8", "BT-1-[[8", "S3-1-[[8, 8], False, 0.00")
def test_spacetime_keeps_up_with_matching_on_the_whole_history(row, name, factor):
    loss = 1 - row["success"]
    options = {"rounds": row["rounds"], "readout": row["readout"], "seed": 1}
    shots = round((50 if name == "Z2" else 10) / loss)
    found = cg.guaranteed_fidelity(
        *case(name, row["shape"], row["eps"]), "spacetime", shots=shots, **options
    )
    assert 1 - found.value < factor * loss
    assert not found.skipped


@pytest.mark.parametrize("decoder", ["bp", "med", "spacetime"])
def test_perfect_rounds_are_independent_and_one_is_the_old_guarantee(decoder):
    code, noise = case("S3", (2, 2), 0.02 if decoder == "med" else 0.06)
    once = cg.guaranteed_fidelity(code, noise, decoder, shots=4000, seed=1)
    if decoder != "spacetime":
        assert once == cg.guaranteed_fidelity(code, noise, decoder, readout=0.3, shots=4000, seed=1)
    thrice = cg.guaranteed_fidelity(code, noise, decoder, rounds=3, shots=4000, seed=2)
    assert abs(thrice.value - once.value**3) < 4 * math.hypot(thrice.stderr, 3 * once.stderr)


def test_the_tree_decoder_is_gauge_fixing_whatever_is_read():
    code, noise = case("Z3", (2, 1), 0.2)
    run = cg.compare_rounds(code, noise, "tree", rounds=4, readout=1, seed=1)
    assert abs(run.restored.value - run.fixed.value) < 4 * run.restored.stderr
    assert run.fixed.value > 0.8**8 + 8 * run.restored.stderr  # Some errors cancel.


@pytest.mark.parametrize("group", [cg.group("Z4"), dense.frobenius21()], ids=str)
def test_without_checks_gamma_errors_compose_as_channels_do(group):
    code, rng = cg.GaugeCode(group, dense.two_links()), np.random.default_rng(1)
    weights = np.zeros((group.order,) * 2)
    weights[0] = rng.random(len(group.dims))[group.electric_labels[:, 0]]
    weights[0, 0] = 2 * weights.sum()
    noise = cg.DiagonalChannel(group, weights / weights.sum())
    kraus, rho = np.array(cirq.kraus(noise)), np.ones((group.order,) * 2) / group.order
    for _ in range(3):
        rho = (kraus @ rho @ kraus.conj().transpose(0, 2, 1)).sum(axis=0)
    run = cg.compare_rounds(code, noise, "tree", rounds=3, shots=1, seed=1)
    assert run.fixed.value == pytest.approx(rho.sum().real / group.order)
    assert run.unprotected.value == pytest.approx(run.fixed.value**2)


@pytest.mark.parametrize(("eps_c", "readout"), [(0.05, 0), (0.05, 0.3), (0.03, 0.2)])
def test_post_selection_agrees_with_a_sum_over_all_histories(eps_c, readout):
    code, noise = case("Z3", (2, 1), 0.05, eps_c)
    rounds, links = 3, code.lattice.num_links
    fluxes = np.array(list(itertools.product(range(3), repeat=links)))
    charges = np.zeros((code.lattice.num_sites, len(fluxes)), int)
    for link, (tail, head) in enumerate(code.lattice.links):
        charges[tail] += fluxes[:, link]
        charges[head] -= fluxes[:, link]
    totals = []
    for weights in (noise.weights.sum(axis=0), noise.weights[0]):
        odds = np.eye(1, len(fluxes)).reshape((3,) * links)
        for p in [readout] * (rounds - 1) + [0]:
            for link in range(links):
                odds = sum(w * np.roll(odds, k, link) for k, w in enumerate(weights))
            odds *= np.where(charges % 3, p / 2, 1 - p).prod(axis=0).reshape(odds.shape)
        totals.append(odds)
    run = cg.compare_rounds(code, noise, "tree", rounds=rounds, readout=readout, shots=1, seed=1)
    accepted, lost = totals[0].sum(), run.post_selected.infidelity
    assert abs(run.acceptance.value - accepted) < 4 * run.acceptance.stderr < 1e-3 * accepted
    assert abs(lost.value - 1 + totals[1].flat[0] / accepted) < 4 * lost.stderr < 0.2 * lost.value


def test_post_selection_of_a_non_abelian_group_is_a_bound_that_a_flat_state_meets():
    code = cg.GaugeCode(cg.group("S3"), dense.two_links())
    noise = cg.biased_noise(code.group, 0.05, 0.05)
    found = cg.compare_rounds(code, noise, "tree", rounds=1, shots=1, seed=1)
    flat = dense.plaquette_vector(code, np.eye(6)[0])
    # Its loops pass as often as any can, though they do it no harm.
    passing = dense.fidelities(code, flat, noise, [])["acceptance"] - 0.95**2
    assert found.acceptance.value - 0.95**2 == pytest.approx(passing, rel=0.01)


def test_the_table_the_rates_and_the_verdict():
    code, noise = case("S3", (4, 4), 0.004, 0.0036)
    run = cg.compare_rounds(code, noise, rounds=5, readout=0.02, shots=500, seed=3)
    assert run.restored == cg.guaranteed_fidelity(
        code, noise, "spacetime", rounds=5, readout=0.02, shots=500, seed=3
    )
    rates = {name: rate.value for name, rate in run.error_rates.items()}
    assert rates["unprotected"] == pytest.approx(0.004, rel=0.01)
    assert rates["fixed"] == pytest.approx(0.004 * 16 / 40, rel=0.01)
    assert rates["post_selected"] == pytest.approx(0.0004 / 6, rel=0.02)
    assert 0.0004 <= rates["restored"] < 0.0005
    assert run.winner == "restored"
    assert "no proof" in str(run)
    assert "<table>" in run._repr_html_()
    assert json.loads(json.dumps(run.to_dict(), allow_nan=False))["rounds"] == 5


def test_misreadings_move_the_crossover_of_a_decoder_that_trusts_them():
    code = cg.GaugeCode(cg.group("Z2"), cube((3, 3)))
    found = {
        (decoder, p): cg.crossover(code, 0.005, decoder, rounds=5, readout=p, shots=1500, seed=1)
        for decoder, p in [("bp", 0), ("bp", 0.1), ("spacetime", 0.1)]
    }
    assert found["bp", 0].value == pytest.approx(15 / 24, abs=0.03)
    assert found["bp", 0.1].interval[0] > found["spacetime", 0.1].interval[1]


@pytest.mark.parametrize("name", ["Z2", "S3"])
@pytest.mark.parametrize(("eps", "eps_c"), [(0, 0), (1e-15, 1e-15), (0.1, 0), (1, 1), (1, 0)])
@pytest.mark.parametrize("readout", [0, 0.5, 1])
def test_extreme_rates_give_numbers_or_a_reason(name, eps, eps_c, readout):
    run = cg.compare_rounds(*case(name, (2, 2), eps, eps_c), rounds=3, readout=readout, shots=30)
    for found in (run.fixed, run.unprotected, run.acceptance, run.post_selected, run.restored):
        assert 0 <= found.value <= 1 or "series" in found.note
    assert "Verdict" in str(run)
    if eps < 1e-10:
        assert run.restored.value == pytest.approx(1)
        assert run.unprotected.infidelity.value == pytest.approx(36 * eps, rel=1e-9, abs=0)


def test_weights_that_depend_on_an_index_are_averaged_and_it_is_said():
    code, weights = cg.GaugeCode(cg.group("S3"), cube((1, 1))), np.zeros((6, 6))
    weights[0] = 0.9, 0, 0.05, 0.05, 0, 0
    noise = cg.DiagonalChannel(code.group, weights)
    assert "averaged" in cg.guaranteed_fidelity(code, noise, rounds=2, shots=100, seed=1).note
    assert "averaged" not in cg.guaranteed_fidelity(code, noise, shots=100, seed=1).note


def test_noise_by_link_reaches_the_sampler_and_the_decoder():
    code, noise = case("S3", (2, 2), 0.2)
    options = {"rounds": 4, "readout": 0.02, "shots": 500, "seed": 1}
    on_tree = dict.fromkeys(code.lattice.tree, noise)
    assert cg.compare_rounds(code, on_tree, **options).restored.value > 0.9
    assert cg.compare_rounds(code, on_tree, **options).fixed.value == 1
    assert cg.compare_rounds(code, noise, **options).restored.value < 0.5


@pytest.mark.parametrize("function", [cg.guaranteed_fidelity, cg.compare_rounds])
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"rounds": 0}, ValueError, "rounds must be a whole number of at least 1"),
        ({"rounds": 2.5}, ValueError, "rounds must be"),
        ({"rounds": 2, "readout": 1.1}, ValueError, r"readout must be a number in \[0, 1\]"),
        ({"rounds": 1, "readout": math.nan}, ValueError, "readout must be"),
        ({"rounds": 10**12, "shots": 1}, cg.TooLargeError, "at most 10,000,000 rounds"),
        ({"rounds": 10**6}, cg.TooLargeError, "shots of 1,000,000 rounds"),
    ],
)
def test_bad_rounds_are_refused(function, options, error, message):
    with pytest.raises(error, match=message):
        function(*case("S3", (8, 8), 0.01), **options)


def test_a_state_has_no_crossover_over_rounds():
    with pytest.raises(ValueError, match=r"state\.code"):
        cg.crossover(cg.electric_vacuum(case("Z2", (1, 1), 0)[0]), 0.01, rounds=2)
