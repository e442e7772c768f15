import functools
import pickle

import dense
import networkx as nx
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.decoders import base
from cirq_gauge.fidelity.many_rounds.label_sampler import LabelSampler

cube = cg.Lattice.hypercubic
LATTICES = [cube((4, 3)), cube((2, 2), True), cube((2, 2, 2)), cg.Lattice.triangular(3, 3), cube(6)]


def draw(group, lattice, eps, shots):
    rng = np.random.default_rng(5)
    faults = rng.random((shots, lattice.num_links)) < eps
    return faults, charges_of(group, lattice, faults, rng)


def charges_of(group, lattice, faults, rng):
    labels = faults * rng.integers(1, group.order, faults.shape)
    return LabelSampler(group, lattice).syndromes(rng, labels)


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_med_follows_its_definition(lattice):
    group = cg.group("A4")
    syndromes = draw(group, lattice, 0.12, 200)[1]
    syndromes[::5, 1] = 1
    decoder, corrected = cg.decoder("med", group, lattice), 0
    for syndrome in syndromes:
        joins = [k for k, ends in enumerate(lattice.links) if syndrome[ends].all()]
        paired = sorted(lattice.links[joins].ravel()) == list(np.flatnonzero(syndrome))
        dual = all(group.duals[a] == b for a, b in syndrome[lattice.links[joins]])
        assert decoder.decode(syndrome).tolist() == (joins if paired and dual else [])
        corrected += bool(joins and paired and dual)
    assert corrected or lattice.shape == (2, 2)  # On a torus of side 2, two links join each pair.


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
@pytest.mark.parametrize(
    ("name", "group"), [("bp", "Z2"), ("bp", "S3"), ("bp", "BT"), ("matching", "Z2")]
)
def test_any_syndrome_gets_a_forest_whose_leaves_are_charged(name, group, lattice):
    group, rng = cg.group(group), np.random.default_rng(1)
    shape = 60, lattice.num_sites
    syndromes = rng.integers(len(group.dims), size=shape) * (
        rng.random(shape) < rng.random((60, 1))
    )
    decoder = cg.decoder(name, group, lattice)
    for syndrome, mask in zip(syndromes, decoder.decode_batch(syndromes), strict=True):
        assert decoder.decode(syndrome).tolist() == np.flatnonzero(mask).tolist()
        if mask.any():
            forest = nx.MultiGraph(lattice.links[mask].tolist())
            assert nx.is_forest(forest)
            assert all(syndrome[site] for site, degree in forest.degree if degree == 1)


@pytest.mark.parametrize("name", ["Z2", "Z3", "S3", "Q8", "BT"])
@pytest.mark.parametrize("lattice", [cube((3, 3)), cube((2, 1, 1))], ids=str)
def test_bp_corrects_every_med_pattern(name, lattice):
    group = cg.group(name)
    conflicts = nx.power(nx.line_graph(nx.Graph(lattice.ends)), 2)
    index = {frozenset(ends): link for link, ends in enumerate(lattice.ends)}
    patterns = list(nx.enumerate_all_cliques(nx.complement(conflicts)))
    faults = np.zeros((len(patterns), lattice.num_links), bool)
    for row, pattern in zip(faults, patterns, strict=True):
        row[[index[frozenset(ends)] for ends in pattern]] = True
    syndromes = charges_of(group, lattice, faults, np.random.default_rng(0))
    for eps in (1e-9, 0.02):
        decoder = cg.decoder("bp", group, lattice, cg.biased_noise(group, eps, 0.8 * eps))
        assert (decoder.decode_batch(syndromes) >= faults).all()


def test_bp_corrects_a_pair_beside_a_lone_charge():
    group, lattice = cg.group("S3"), cube((8, 8))
    syndrome = np.zeros(81, int)
    syndrome[[*lattice.ends[20], 60]] = 2
    noise = cg.biased_noise(group, 0.02, 0.016)
    assert cg.decoder("bp", group, lattice, noise).decode(syndrome).tolist() == [20]


@pytest.mark.parametrize(("shape", "eps"), [((8, 8), 0.05), ((4, 4, 4), 0.02)])
def test_bp_comes_within_a_percent_of_matching(shape, eps):
    group, lattice = cg.group("Z2"), cube(shape)
    faults, syndromes = draw(group, lattice, eps, 20_000)
    noise = cg.biased_noise(group, eps, eps)
    bp, matching = (
        (cg.decoder(name, group, lattice, noise).decode_batch(syndromes) >= faults)
        .all(axis=1)
        .mean()
        for name in ("bp", "matching")
    )
    assert bp > 0.99 * matching > 0.6


@pytest.mark.parametrize("group", [cg.group("Z2"), dense.frobenius21()], ids=str)
def test_bp_gains_from_knowing_each_links_noise(group):
    lattice = cube((5, 5))
    rates = np.random.default_rng(0).choice([0.15, 0.002, 0], lattice.num_links)
    faults, syndromes = draw(group, lattice, rates, 1000)
    each = {link: cg.biased_noise(group, eps, eps) for link, eps in enumerate(rates) if eps}
    mean = cg.biased_noise(group, rates.mean(), rates.mean())
    informed, uniform, listed = (
        cg.decoder("bp", group, lattice, noise).decode_batch(syndromes)
        for noise in (each, mean, [mean] * lattice.num_links)
    )
    informed_losses, uniform_losses = ((f < faults).any(axis=1).sum() for f in (informed, uniform))
    assert informed_losses < uniform_losses / 4
    assert not informed[:, rates == 0].any()
    np.testing.assert_array_equal(listed, uniform)


@pytest.mark.parametrize("rate", [1e-12, 1e-7, 0.01, 0.9])
def test_bp_takes_the_likelier_path_at_any_overall_rate(rate):
    group, square = cg.group("S3"), cube((1, 1))

    def forest(rates, syndrome):
        noise = [cg.biased_noise(group, eps, eps) for eps in rates]
        return cg.decoder("bp", group, square, noise).decode(syndrome).tolist()

    assert forest([rate, rate / 2, rate / 2, rate], [2, 0, 0, 2]) == [0, 3]
    assert forest([rate / 2, rate, rate, rate / 2], [2, 0, 0, 2]) == [1, 2]
    # One link against the three round the other side, whose chance is rate^3.
    assert forest([rate, rate**2, rate, rate], [1, 1, 0, 0]) == [1]
    assert forest([rate, 0, rate, rate], [1, 1, 0, 0]) == [0, 2, 3]


def test_a_long_batch_is_decoded_in_parts_and_shows_progress(monkeypatch, capsys):
    group, lattice = cg.group("S3"), cube((3, 3))
    decoder, syndromes = cg.decoder("bp", group, lattice), draw(group, lattice, 0.1, 50)[1]
    whole = decoder.decode_batch(syndromes)
    monkeypatch.setattr(base, "_CHUNK", 1)
    monkeypatch.setattr(base, "track", functools.partial(base.track, show=True))
    np.testing.assert_array_equal(decoder.decode_batch(syndromes), whole)
    assert "/50 syndromes" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("syndromes", "message"),
    [
        ([0] * 4, "use decode"),
        ([[0] * 4, [0]], "different lengths"),
        (None, "4 whole numbers"),
        (np.broadcast_to(np.int8(0), (10**13, 4)), "fewer at a time"),
    ],
)
def test_bad_batches_are_refused(syndromes, message):
    with pytest.raises(ValueError, match=message):
        cg.decoder("tree", cg.group("S3"), cube((1, 1))).decode_batch(syndromes)


@pytest.mark.parametrize("name", ["S3", "Q8"])
@pytest.mark.slow("Q8")
def test_bp_does_not_lose_under_mixed_noise(name):
    code = cg.GaugeCode(cg.group(name), cube((3, 3)))
    args = cg.wilson_state(code, 3), cg.biased_noise(code.group, 0.05, 0.025)
    bp, *others = (
        cg.compare(*args, d, shots=300, seed=1, exact=False).restored for d in ("bp", "med", "tree")
    )
    assert bp.value > max(other.value for other in others)


class Always:
    def __init__(self, answer):
        self.answer = answer

    def decode(self, syndrome):
        return self.answer


def test_a_users_decoder_works_everywhere():
    code = cg.GaugeCode(cg.group("Z3"), cube((1, 1)))
    noise, state, tree = (
        cg.biased_noise(code.group, 0.2, 0.1),
        cg.wilson_state(code),
        code.lattice.tree,
    )
    for answer in (tree, set(tree), np.isin(range(4), tree), np.isin(range(4), tree) * 1):
        ours, theirs = (
            cg.guaranteed_fidelity(code, noise, d, shots=500, seed=1)
            for d in ("tree", Always(answer))
        )
        assert ours == theirs
    ours, theirs = (
        cg.compare(state, noise, d, shots=500, seed=1).restored for d in ("tree", Always(tree))
    )
    assert theirs.value == pytest.approx(ours.value, abs=4 * theirs.stderr + 1e-12)


@pytest.mark.parametrize(
    ("decoder", "syndrome", "message"),
    [
        (Always([0, 1, 2, 3]), [0] * 4, "hold a loop"),
        (Always([7]), [0] * 4, "link numbers below 4"),
        (Always([0, 1, 0]), [0] * 4, "boolean mask"),
        (Always(None), [0] * 4, "link numbers"),
        ("matching", [0] * 4, "Z2 only"),
        ("bp", [0] * 5, "4 whole numbers"),
        ("bp", [0, 0, 0, 3], "irreps 0 to 2"),
    ],
)
def test_bad_decoding_is_refused(decoder, syndrome, message):
    with pytest.raises(ValueError, match=message):
        cg.decoder(decoder, cg.group("S3"), cube((1, 1))).decode(syndrome)


def test_bp_refuses_messages_that_would_not_fit(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.01")
    with pytest.raises(cg.TooLargeError, match="med decoder"):
        cg.decoder("bp", cg.group("Z100"), cube((100, 100)))


@pytest.mark.parametrize("path", [[0, 3], [1, 2]])
def test_matching_prefers_noisy_links_also_after_pickling(path):
    group = cg.group("Z2")
    noise = dict.fromkeys(path, cg.biased_noise(group, 1e-4, 1e-4))
    decoder = pickle.loads(pickle.dumps(cg.decoder("matching", group, cube((1, 1)), noise)))
    assert decoder.decode([1, 0, 0, 1]).tolist() == path
