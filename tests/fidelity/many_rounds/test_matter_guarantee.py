"""Decoding and the guarantees with matter and static charges."""

import json
import math
import pickle
import types

import cirq
import dense
import dense_matter
import numpy as np
import pytest
import reference

import cirq_gauge as cg
from cirq_gauge.code.encoding import transport_steps
from cirq_gauge.code.links import error_graph, has_regular_matter
from cirq_gauge.code.site_noise import site_channels
from cirq_gauge.decoders.forests import has_cycle
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import GuaranteeSampler
from cirq_gauge.fidelity.many_rounds.round_sampler import errors_of

cube = cg.Lattice.hypercubic
Z2, Z3, S3, F21 = *map(cg.group, ("Z2", "Z3", "S3")), dense.frobenius21()
CHAIN = cg.GaugeCode(Z2, cube(3), matter="fermions")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


CODES = [
    cg.GaugeCode(Z2, cube((1, 1)), matter="fermions", charges={2: 1}),
    cg.GaugeCode(S3, cube(1), matter="higgs", charges={1: "2"}),
    slow(cg.GaugeCode(F21, cube(1), matter="fermions", charges={0: 3, 1: 1})),
    slow(cg.GaugeCode(Z3, cube(2), matter="higgs")),
    slow(cg.GaugeCode(Z3, cube((1, 1)), matter="fermions", charges={0: 1, 3: 2})),
    slow(cg.GaugeCode(cg.group("Z2xZ2"), cube(2), matter="fermions")),
    slow(cg.GaugeCode(S3, cube(2), matter="fermions")),
    slow(cg.GaugeCode(S3, cube((1, 1)), charges={0: "2", 3: "2"})),
    slow(cg.GaugeCode(F21, cube(1), matter="higgs")),
]


def gamma_noise(code, eps):
    return cg.biased_noise(code.group, eps, eps)


def bound_decoder(code, name, readout=0.0):
    return GuaranteeSampler(
        code, gamma_noise(code, 0.002), name, 1, readout, site_noise=0.002
    ).decoder


@pytest.mark.parametrize("code", CODES, ids=str)
@pytest.mark.parametrize("decoder", ["bp", slow("spacetime"), slow("matching")])
def test_each_single_correctable_error_is_undone_exactly(code, decoder):
    if decoder == "matching" and code.group.order > 2:
        pytest.skip("Matching is for Z2.")
    rng = np.random.default_rng(1)
    psi, circuit = dense_matter.neutral_state(code, rng), code.correct(decoder)
    noise = gamma_noise(code, 1)
    channels = [noise] * len(code.qudits)
    if has_regular_matter(code):
        channels += list(site_channels(code, noise, 1).values())[: code.lattice.num_sites]
    for axis, channel in enumerate(channels):
        errors = cirq.kraus(channel)
        for error in errors if len(errors) < 6 else errors[1::6]:
            struck = dense.apply(error, psi, axis)
            _, final = dense_matter.run(code, circuit, struck / np.linalg.norm(struck), axis)
            assert np.linalg.norm(psi.ravel().conj() @ final) == pytest.approx(1)


def true_fidelities(code, noise, site_noise, rounds, readout, shots):
    """Follows a random neutral state on dense vectors, with the projectors of the definitions."""
    rng, irreps = np.random.default_rng(2), len(code.group.classes)
    start = dense_matter.neutral_state(code, rng)
    channels = [noise] * len(code.qudits) + list(site_channels(code, noise, site_noise).values())
    operators = [np.array(cirq.kraus(channel)) for channel in channels]
    decoder = GuaranteeSampler(code, noise, "spacetime", 1, readout, site_noise=site_noise).decoder

    def branch(options):
        left = rng.random()
        for index, option in enumerate(options):
            chance = np.vdot(option, option).real
            if (left := left - chance) < 0:
                return index, option / math.sqrt(chance)

    for _ in range(shots):
        psi, memory, forest = start, None, None
        for now in range(1, rounds + 1):
            for axis, kraus in enumerate(operators):
                _, psi = branch(dense.apply(each, psi, axis) for each in kraus)
            reading = np.zeros((1, code.lattice.num_sites), np.int64)
            for site in range(code.lattice.num_sites):
                parts = (dense_matter.projected(code, psi, site, tau) for tau in range(irreps))
                charge, psi = branch(parts)
                is_misread = now < rounds and rng.random() < readout
                reading[0, site] = (charge + is_misread * rng.integers(1, irreps)) % irreps
            memory, forest = decoder.advance(memory, forest, reading)
            if forest.any():
                circuit = code.transport(np.flatnonzero(forest))
                psi = dense_matter.run(code, circuit, psi, int(rng.integers(2**31)))[1].reshape(
                    psi.shape
                )
        yield abs(np.vdot(start, psi)) ** 2


@pytest.mark.slow
@pytest.mark.parametrize("code", CODES, ids=str)
@pytest.mark.parametrize(("rounds", "fraction"), [(1, 0.8), (3, 1.0)])
def test_the_guarantee_is_the_chance_of_an_exact_return(code, rounds, fraction):
    noise, shots = cg.biased_noise(code.group, 0.1, 0.1 * fraction), 100
    if code.redundant_dimension > 10_000 and rounds > 1:
        shots = 30
    options = {"site_noise": 0.08, "rounds": rounds, "readout": 0.1}
    bound = cg.guaranteed_fidelity(code, noise, "spacetime", seed=1, **options).value
    found = np.array(list(true_fidelities(code, noise, shots=shots, **options)))
    error = 3.5 * math.sqrt(bound * (1 - bound) / shots)
    assert bound <= found.mean() + error
    assert np.isclose(found, 1).mean() == pytest.approx(bound, abs=error + 0.03)


def z2_histories(code, eps, site_eps, rounds):
    """Every history of Gamma errors, with its chance, its net errors and its charges."""
    graph = error_graph(code)
    bits = rounds * graph.num_links
    errors = (np.arange(2**bits)[:, None] >> np.arange(bits) & 1).reshape(2**bits, rounds, -1)
    rates = np.where(np.arange(graph.num_links) < code.lattice.num_links, eps, site_eps)
    stars = (graph.links[:, :, None] == np.arange(code.lattice.num_sites)).sum(axis=1)
    net = errors.cumsum(axis=1) % 2
    return np.where(errors, rates, 1 - rates).prod(axis=(1, 2)), net, net @ stars % 2


@pytest.mark.parametrize(("length", "rounds", "readout"), [(4, 1, 0), (2, 3, 0.2)])
def test_post_selection_counts_the_loops_through_the_sink(length, rounds, readout):
    code = cg.GaugeCode(Z2, cube(length), matter="higgs")
    chances, net, charges = z2_histories(code, 0.02, 0.01, rounds)
    passing = np.where(charges[:, :-1], readout, 1 - readout).prod(axis=(1, 2))
    kept = chances * passing * ~charges[:, -1].any(axis=1)
    options = {"site_noise": 0.01, "rounds": rounds, "readout": readout, "shots": 10, "seed": 1}
    run = cg.compare_rounds(code, gamma_noise(code, 0.02), **options)
    assert run.acceptance.value == pytest.approx(kept.sum(), rel=2e-5)
    loss = kept[net[:, -1].any(axis=1)].sum() / kept.sum()
    assert run.post_selected.infidelity.value == pytest.approx(loss, rel=0.05)


def test_post_selection_has_no_value_if_a_shift_can_hide_a_charge_on_matter():
    code, weights = cg.GaugeCode(S3, cube(2), matter="higgs"), np.zeros((6, 6))
    weights[0, 0], weights[1:, 2:] = 0.98, 0.001
    options = {"site_noise": cg.DiagonalChannel(S3, weights), "rounds": 1, "shots": 10}
    run = cg.compare_rounds(code, gamma_noise(code, 0.01), **options)
    assert math.isnan(run.post_selected.value)
    assert "together with an L_g" in str(run)


@pytest.mark.parametrize(
    "row", reference.rows("matter_z2_decoding"), ids=lambda row: str(row["shape"])
)
@pytest.mark.parametrize(
    ("decoder", "matter"),
    [("bp", "fermions"), slow("bp", "higgs"), ("matching", "higgs"), slow("spacetime", "fermions")],
)
def test_z2_fails_about_as_often_as_matching(row, decoder, matter):
    code = cg.GaugeCode(Z2, cube(row["shape"], row["periodic"]), matter=matter)
    flip = {"fermions": cirq.bit_flip, "higgs": cirq.phase_flip}[matter](row["site_eps"])
    noise = gamma_noise(code, row["eps"])
    found = cg.guaranteed_fidelity(code, noise, decoder, site_noise=flip, shots=20_000, seed=1)
    assert 0.9 < found.infidelity.value / (1 - row["success"][0]) < 1.1


@pytest.mark.parametrize("group", [Z3, F21], ids=str)
@pytest.mark.parametrize("name", ["bp", "spacetime", "med", "tree"])
def test_any_readings_give_forests_that_do_not_depend_on_the_batch(group, name):
    code, rng = cg.GaugeCode(group, cube((4, 3)), matter="higgs"), np.random.default_rng(1)
    graph, shape = error_graph(code), (4, 40, code.lattice.num_sites)
    readings = rng.integers(len(group.dims), size=shape) * (rng.random(shape) < rng.random((40, 1)))
    decoder, history = pickle.loads(pickle.dumps(bound_decoder(code, name, 0.03))), []
    memory = forests = None
    for rows in readings:
        memory, forests = decoder.advance(memory, forests, rows)
        history.append(forests)
        assert not any(has_cycle(forest, graph.links, graph.num_sites) for forest in forests)
    for shot in range(0, 40, 8):
        alone = decoder.decode_history(readings[:, shot], np.array(history)[:-1, shot])
        assert alone.tolist() == np.flatnonzero(forests[shot]).tolist()


@pytest.mark.parametrize("group", [Z3, S3], ids=str)
def test_one_error_with_a_misreading_in_another_round_is_undone(group):
    code = cg.GaugeCode(group, cube((2, 2)), matter="higgs")
    decoder = bound_decoder(code, "spacetime", 0.02)
    link, irrep, when, site, shift = np.indices((21, 2, 2, 9, 2)).reshape(5, -1)
    shots = np.arange(len(link))
    errors, memory, forests = errors_of(code, len(link), np.random.default_rng(1)), None, None
    for now in range(4):
        if now == 1:
            errors.add(shots, 2 * link[:, None], irrep + 1)
        readings = errors.charges[:, :-1].copy()
        readings[shots, site] += (2 * when == now) * (shift + 1)
        memory, forests = decoder.advance(memory, forests, readings % 3)
        errors.transport(forests)
    assert errors.is_clean.all()


def test_the_compiled_transport_goes_the_way_of_the_circuit():
    code = cg.GaugeCode(Z3, cube((3, 2)).with_tree(root=5), matter="higgs")
    graph, rng = error_graph(code), np.random.default_rng(1)
    errors, links = errors_of(code, 1, rng), np.arange(graph.num_links)
    for leg in range(code.lattice.num_links, graph.num_links):
        errors.add(0 * links, 2 * links[:, None], rng.integers(1, 3, len(links)))
        forest = [leg, *(link for link in code.lattice.tree if rng.random() < 0.6)]
        charges = errors.charges[0].copy()
        for site, link, sign in transport_steps(graph, forest):
            charges[graph.ends[link][sign > 0]] += charges[site]
            charges[site] = 0
        errors.transport(np.isin(links, forest)[None])
        assert (errors.charges[0] == charges % 3).all()


def test_errors_on_matter_far_apart_make_no_large_cluster():
    code = cg.GaugeCode(S3, cube(59), matter="higgs")
    errors, legs = errors_of(code, 1, np.random.default_rng(1)), np.arange(59, 119)
    errors.add(0 * legs, 2 * legs[:, None], 0 * legs + 2)
    errors.transport((np.arange(119) >= 59)[None])
    assert errors.is_clean.all()


def test_a_users_decoder_may_name_matter_or_ignore_it():
    def found(decode):
        decoder, noise = types.SimpleNamespace(decode=decode), gamma_noise(CHAIN, 0.1)
        return cg.guaranteed_fidelity(CHAIN, noise, decoder, site_noise=0.2, shots=2000, seed=1)

    for decode, expected in [
        (lambda syndrome: 3 + np.flatnonzero(syndrome), 0.9**3),
        (lambda syndrome: np.ones(3, bool), 0.8**4),
    ]:
        assert found(decode).value == pytest.approx(expected, abs=0.04)
    with pytest.raises(ValueError, match="hold a loop"):
        found(lambda syndrome: [0, 3, 4])
    with pytest.raises(ValueError, match="Pass its name"):
        CHAIN.correct(cg.decoder("bp", Z2, CHAIN.lattice))


@pytest.mark.parametrize(
    ("group", "shape", "matter", "expected"),
    [
        (Z2, (12,), "fermions", 1 / 2),
        (Z2, (4, 4), "fermions", 1 / 3),
        (S3, (4, 4), "higgs", 1 / 3),
        (Z3, (4, 4, 4), "higgs", 1 / 4),
        (S3, (4, 4), "fermions", 15 / 32),  # N_T / N_L, as without matter.
    ],
    ids=str,
)
def test_regular_matter_moves_the_crossover_to_one_over_d_plus_one(group, shape, matter, expected):
    code = cg.GaugeCode(group, cube(shape, periodic=True), matter=matter)
    found = cg.crossover(code, 1e-4, shots=2000, seed=1)
    assert found.value == pytest.approx(expected, abs=0.005)


def test_the_gauge_fixed_side_gets_its_better_choice():
    code, noise = cg.GaugeCode(Z2, cube((2, 2)), matter="higgs"), cg.biased_noise(Z2, 0.02, 0.01)

    def run(site_noise):
        return cg.compare_rounds(code, noise, site_noise=site_noise, rounds=1, shots=10, seed=1)

    alike, quiet, noiseless = run(0.02), run(0.001), run(None)
    assert (alike.fixed_variables, alike.other_tree) == ("unitary", None)
    assert alike.fixed.value == pytest.approx(0.98**12)
    assert alike.unprotected.value == pytest.approx(0.98**21)
    assert "gauge-fixed (unitary gauge)" in str(alike) and "unitary gauge" in alike.verdict
    assert json.loads(json.dumps(alike.to_dict()))["fixed_variables"] == "unitary"
    assert quiet.fixed_variables == "tree"
    assert quiet.fixed.value == pytest.approx(0.98**4 * 0.999**9)
    assert quiet.other_tree.fixed.value == pytest.approx(0.98**4 * 0.999**8)
    assert noiseless.other_tree is None
    for text in (noiseless.verdict, noiseless.fixed.note, noiseless.restored.note):
        assert "noiseless" in text
    assert "noiseless" not in str(run(0))


def test_an_error_on_another_register_fails_on_both_sides():
    pure, noise = cg.GaugeCode(S3, cube((2, 2))), cg.biased_noise(S3, 0.01, 0.008)
    code = cg.GaugeCode(S3, pure.lattice, matter="fermions", charges={0: "2"})
    options = {"rounds": 3, "readout": 0.01, "shots": 100, "seed": 1}
    without = cg.compare_rounds(pure, noise, **options)
    run = cg.compare_rounds(code, noise, site_noise=cirq.depolarize(0.004), **options)
    for name in ("fixed", "unprotected", "acceptance", "post_selected", "restored"):
        assert getattr(run, name).value == pytest.approx(getattr(without, name).value * 0.996**30)
    assert "failure on both sides" in run.verdict


@pytest.mark.parametrize("group", [Z2, Z3], ids=str)
@pytest.mark.parametrize("channel", [cirq.amplitude_damp(0.1), cirq.rx(0.1)], ids=str)
def test_errors_that_interfere_get_no_guarantee(group, channel):
    code = cg.GaugeCode(group, cube(2), matter="fermions")
    with pytest.raises(ValueError, match="rotations and decays"):
        cg.guaranteed_fidelity(code, gamma_noise(code, 0.1), site_noise=channel)


def test_the_crossover_of_a_state_with_matter_is_refused():
    with pytest.raises(ValueError, match="crossover of a state does not take matter"):
        cg.crossover(cg.electric_vacuum(CHAIN), 0.01)


def test_a_sweep_takes_no_code(tmp_path):
    for groups, lattices in (([CHAIN], ["2"]), (["Z2"], [CHAIN])):
        with pytest.raises(ValueError, match="does not take matter"):
            cg.sweep(
                groups=groups, lattices=lattices, eps=[0.1], fractions=[1], path=tmp_path / "a"
            )
