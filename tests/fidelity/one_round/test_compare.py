import json
import warnings

import cirq
import dense
import numpy as np
import pytest
import reference
from random_cases import TRIANGLE, assert_covers, damping, random_channel, uneven_noise

import cirq_gauge as cg
from cirq_gauge._common.sampling import Tally
from cirq_gauge.fidelity.one_round.job import Job

cube = cg.Lattice.hypercubic


def state_and_noise(row):
    code = cg.GaugeCode(cg.group(row["group"]), cube(row["shape"], row["periodic"]))
    state = cg.plaquette_state(code, np.where(np.arange(code.group.order), row["t"], 1))
    return state, cg.biased_noise(code.group, row["eps"], row["eps_c"])


def row_id(row):
    return "-".join(str(row[key]) for key in ("group", "shape", "t", "eps_c"))


@pytest.mark.parametrize(
    ("row", "exact"),
    [
        pytest.param(row, exact, id=f"{row_id(row)}-{exact}")
        for row in reference.rows("fidelities_exact")
        for exact in (True, False)
        if exact or row["group"] == "S3" or row["eps_c"] == 0.08  # Every kind of error at once.
    ],
)
def test_exact_reference_rows(row, exact):
    result = cg.compare(*state_and_noise(row), "med", shots=300, seed=1, exact=exact)
    assert_covers(result.fixed, row["fixed"])
    assert (result.fixed.method == "exact") == exact
    if "acceptance" in row:
        assert_covers(result.unprotected, row["unprotected"])
        assert_covers(result.acceptance, row["acceptance"])
        assert_covers(result.post_selected, row["unprotected"] / row["acceptance"])
        assert_covers(result.restored, row["restored_med"])
        tree = cg.compare(*state_and_noise(row), "tree", shots=200, seed=1, exact=exact)
        assert_covers(tree.restored, row["tree_reset"])


@pytest.mark.parametrize("row", reference.rows("fidelities_sampled"), ids=row_id)
@pytest.mark.slow("[2, 2, 2]")
def test_sampled_reference_rows(row):
    restored = cg.compare(*state_and_noise(row), "med", shots=1000, seed=2).restored
    assert not restored.skipped
    assert_covers(restored, row["restored_med"], row["stderr"])


DENSE_CASES = {
    "complex irreps": (dense.frobenius21(), dense.two_links(), None),
    "A4": (cg.group("A4"), dense.two_links(), cg.biased_noise(cg.group("A4"), 0.3, 0.1)),
    "S3": (cg.group("S3"), TRIANGLE, None),
    "Q8 Pauli": (cg.group("Q8"), dense.two_links(), cg.q8_pauli_noise(0.02, 0.01, 0.04)),
    "clock": (
        cg.group("Z4"),
        cube((1, 1)),
        cg.clock_phase_noise(cg.group("Z4"), 0.1, 0.2, encoding="electric"),
    ),
    "random Kraus": (cg.group("S3"), TRIANGLE, random_channel(cg.group("S3"))),
    "uneven links": (
        cg.group("S3"),
        TRIANGLE,
        [
            damping(cg.group("S3"), 0.05),
            cg.biased_noise(cg.group("S3"), 0.4, 0.3),
            random_channel(cg.group("S3")),
        ],
    ),
    "rotation": (cg.group("Z2"), cube((1, 1)), cirq.rx(0.1)),
    "damping": (cg.group("Z2"), cube((2, 1), (True, False)), cirq.amplitude_damp(0.2)),
}


@pytest.mark.parametrize("name", DENSE_CASES)
@pytest.mark.slow("rotation", "random", "clock")
def test_every_decoder_against_a_density_matrix(name):
    group, lattice, noise = DENSE_CASES[name]
    rng, code = np.random.default_rng(3), cg.GaugeCode(group, lattice)
    noise = noise or uneven_noise(group, rng)
    weights = dense.random_class_function(group, rng)
    decoders = ["bp", "med", "tree"] + ["matching"] * (group.order == 2)
    truth = dense.fidelities(code, dense.plaquette_vector(code, weights), noise, decoders)
    state = cg.plaquette_state(code, weights)

    def restored(decoder, **options):
        result = cg.compare(state, noise, decoder, shots=100, seed=1, **options)
        assert_covers(result.restored, truth["restored"][decoder])
        for field in ("fixed", "unprotected", "acceptance"):
            assert_covers(getattr(result, field), truth[field])
        return result.restored

    restored("bp", exact=False, method="montecarlo")
    restored("med", exact=False, method="contraction")
    restored("tree")
    if not restored("bp").shots:  # Only an exact value adds to what the shots above show.
        for decoder in set(decoders) - {"bp", "tree"}:
            restored(decoder)


@pytest.mark.parametrize("project", [True, False])
@pytest.mark.slow("False")
def test_dense_states_against_a_density_matrix(project):
    rng, code = np.random.default_rng(4), cg.GaugeCode(cg.group("S3"), TRIANGLE)
    with warnings.catch_warnings(action="ignore"):
        state = cg.dense_state(code, rng.normal(size=(6, 2)) @ [1, 1j] + 1, project=project)
    noise = cg.biased_noise(code.group, 0.2, 0.1)
    truth = dense.fidelities(code, state.vector().reshape(6, 6, 6), noise, ["bp", "tree"])
    for decoder, exact in [("bp", True), ("tree", False)]:
        result = cg.compare(state, noise, decoder, shots=400, seed=1, exact=exact)
        assert np.isnan(result.post_selected.value) != project
        assert_covers(result.restored, truth["restored"][decoder])
        for field in ("fixed", "unprotected", "acceptance"):
            assert_covers(getattr(result, field), truth[field])


@pytest.mark.parametrize("even", [True, False])
def test_diagonal_errors_cannot_harm_a_gauge_fixed_basis_state(even):
    """Every shot must score 1, though a Gamma of dimension 3 can triple the state's norm."""
    code = cg.GaugeCode(cg.group("A4"), cube((6, 6)))
    weights = np.zeros((12, 12))
    weights[0] = [0.78, *[0.02] * 11] if even else [0.82, 0, 0, *[0.02] * 9]
    state = cg.plaquette_state(code, np.arange(12) == 0)
    noise = cg.DiagonalChannel(code.group, weights)
    fixed = cg.compare(state, noise, "med", shots=30, seed=1, exact=False).fixed
    assert (fixed.shots, fixed.value) == (30, pytest.approx(1))


@pytest.mark.parametrize(
    "noise",
    [
        cg.biased_noise(cg.group("S3"), 0.15, 0.14),
        uneven_noise(cg.group("S3"), np.random.default_rng(0)),
        random_channel(cg.group("S3")),
        cirq.amplitude_damp(0.1),
    ],
    ids=["biased", "uneven", "random", "damping"],
)
@pytest.mark.parametrize("method", ["contraction", "montecarlo"])
def test_the_sampled_fixed_fidelity_of_a_peaked_state(noise, method):
    group = cg.group("S3" if cirq.qid_shape(noise) == (6,) else "Z2")
    code = cg.GaugeCode(group, cube((3, 1)))
    state = cg.wilson_state(code, 8)
    psi = state.fixed_vector().reshape((group.order,) * 3)
    truth = dense.survival(psi, noise)
    job, rng = Job(state, noise, "med", method, 2**20), np.random.default_rng(1)
    scores = job.sampler(["fixed"], rng).run(rng, 150, ["fixed"])["fixed"]
    assert abs(scores).max() < 1 + 1e-9
    assert_covers(Tally.of(scores).estimate(job.noises.strata("fixed"), ""), truth)


def test_a_channel_counts_by_its_map_and_not_by_its_kraus_operators():
    state = cg.wilson_state(cg.GaugeCode(cg.group("Z2"), cube((8, 8))))
    damp, flip = (
        cg.compare(state, noise, shots=200, seed=1)
        for noise in (cirq.phase_damp(0.19), cirq.phase_flip(0.05))
    )
    assert damp.restored.value == pytest.approx(flip.restored.value)
    assert "not bounds" not in str(damp)


def test_the_bounds_are_flagged_where_coherent_noise_breaks_them():
    code = cg.GaugeCode(cg.group("Z2"), cube((2, 1)))
    result = cg.compare(cg.plaquette_state(code, [1, 0]), cirq.rx(0.3), "med")
    coherent = cg.compare(cg.wilson_state(code), cirq.rx(0.3), "med")
    assert min(r.unprotected.value - r.bounds.unprotected.value for r in (result, coherent)) < 0
    assert "not bounds" in str(result)
    assert "not bounds" in str(cg.threshold_side(code.lattice, "med", cirq.rx(0.3), code.group))
    assert not cg.q8_pauli_noise(0.01, 0.02, 0.03).is_coherent


def test_a_hopeless_job_stops_early():
    state = cg.wilson_state(cg.GaugeCode(cg.group("S3"), cube((3, 3, 2))))
    noise = cg.biased_noise(state.code.group, 0.2, 0.1)
    result = cg.compare(state, noise, method="contraction", max_size=1000, seed=1)
    assert result.restored.skipped == result.restored.shots == 100
    assert result.restored.interval == pytest.approx((0, 1), abs=1e-9)
    assert "too large to contract" in result.verdict


def test_error_bars_cover_the_truth_at_their_stated_rate():
    row = reference.rows("fidelities_exact")[11]
    truth = {
        "fixed": row["fixed"],
        "restored": row["restored_med"],
        "acceptance": row["acceptance"],
    }
    truth["post_selected"] = row["unprotected"] / row["acceptance"]
    runs = [
        cg.compare(
            *state_and_noise(row), "med", shots=50, seed=s, exact=False, method="contraction"
        )
        for s in range(100)
    ]
    for name, value in truth.items():
        estimates = [getattr(run, name) for run in runs]
        assert (
            np.mean([low <= value <= high for low, high in (e.interval for e in estimates)]) > 0.88
        )
        assert 0.5 < np.std([(e.value - value) / e.stderr for e in estimates]) < 1.2, name


@pytest.mark.parametrize(
    "lattice",
    [cube((3, 3)), cube((3, 3), True), cube((1, 1, 1)), cg.Lattice.honeycomb(2, 2)],
    ids=str,
)
def test_fact_one_the_guarantee_bounds_the_restored_fidelity(lattice):
    code = cg.GaugeCode(cg.group("S3"), lattice)
    noise = cg.biased_noise(code.group, 0.04, 0.039)
    restored = cg.compare(cg.wilson_state(code, 6), noise, shots=400, seed=1, exact=False).restored
    floor = cg.guaranteed_fidelity(code, noise, shots=4000, seed=1)
    assert restored.value > floor.value - 4 * np.hypot(restored.stderr, floor.stderr)


@pytest.mark.parametrize("name", ["Z3", "S3", "BT"])
@pytest.mark.slow("BT")
def test_fact_two_the_vacuum_meets_the_med_bound(name):
    for lattice in (cube((2, 1)), cube((4, 3)), cube((2, 2, 1))):
        code, eps = cg.GaugeCode(cg.group(name), lattice), 0.05
        counts = cg.correctable_counts(lattice, "med")
        bound = sum(q * eps**n * (1 - eps) ** (lattice.num_links - n) for n, q in enumerate(counts))
        noise = cg.biased_noise(code.group, eps, eps)
        result = cg.compare(
            cg.electric_vacuum(code), noise, "med", shots=1000, seed=1, exact=name != "BT"
        )
        assert_covers(result.restored, bound)


@pytest.mark.parametrize(
    ("name", "shape"), [("Z3", (2, 1)), ("S3", (1, 1)), ("S3", (4, 4)), ("A4", (3, 2))]
)
@pytest.mark.slow("S3")
def test_fact_three_the_tree_decoder_fixes_the_gauge(name, shape):
    code = cg.GaugeCode(cg.group(name), cube(shape))
    state = cg.plaquette_state(
        code, dense.random_class_function(code.group, np.random.default_rng(1))
    )
    result = cg.compare(state, cg.biased_noise(code.group, 0.1, 0.1), "tree", shots=800, seed=1)
    assert_covers(result.restored, result.fixed.value)


WILSON = cg.wilson_state(cg.GaugeCode(cg.group("S3"), cube((3, 3))))
NOISE = cg.biased_noise(cg.group("S3"), 0.06, 0.03)


def test_clusters_too_large_widen_the_error_and_are_counted():
    full = cg.compare(WILSON, NOISE, shots=200, seed=1, exact=False)
    cut = cg.compare(WILSON, NOISE, shots=200, seed=1, exact=False, max_size=6)
    assert full.restored.skipped == 0 < cut.restored.skipped < 200
    assert cut.restored.interval[0] < full.restored.value < cut.restored.interval[1]
    assert cut.restored.stderr > 0.4 * cut.restored.skipped / 200
    assert f"{cut.restored.skipped} shots held a cluster too large" in str(cut)


def test_a_target_error_sets_the_shots():
    loose, tight = (
        cg.compare(WILSON, NOISE, target_error=x, seed=1).restored for x in (0.02, 0.008)
    )
    assert (loose.stderr <= 0.02, 0.006 < tight.stderr <= 0.008) == (True, True)
    assert loose.shots < tight.shots


def test_the_reported_seed_repeats_a_result():
    first = cg.compare(WILSON, NOISE, shots=100)
    assert cg.compare(WILSON, NOISE, shots=100, seed=first.seed) == first
    assert cg.compare(WILSON, NOISE, shots=100, seed=first.seed + 1).restored != first.restored


@pytest.mark.parametrize(
    ("decoder", "eps_c", "winner", "words"),
    [
        ("med", 0.1, "restored", "keep the gauge"),
        ("med", 0, "fixed", "fix the gauge"),
        ("tree", 0.1, None, "too close to call"),
    ],
)
def test_verdicts(decoder, eps_c, winner, words):
    code = cg.GaugeCode(cg.group("Z2"), cube((1, 1)))
    state = cg.plaquette_state(code, [1, 0.4 if eps_c == 0 else 1])
    result = cg.compare(state, cg.biased_noise(code.group, 0.1, eps_c), decoder)
    assert (
        result.winner
        == json.loads(json.dumps(result.to_dict(), allow_nan=False))["winner"]
        == winner
    )
    assert words in str(result).splitlines()[-1]
    assert words in result._repr_html_()


@pytest.mark.parametrize("lattice", [cube(3), cube(3, True), cube((2, 2))], ids=str)
@pytest.mark.parametrize(("eps", "eps_c"), [(0, 0), (1e-12, 0), (1, 1), (1, 0)])
def test_extreme_rates(lattice, eps, eps_c):
    code = cg.GaugeCode(cg.group("Z3"), lattice)
    args = cg.wilson_state(code), cg.biased_noise(code.group, eps, eps_c), "tree"
    exact, sampled = (cg.compare(*args, shots=100, seed=1, exact=flag) for flag in (True, False))
    assert exact.restored.method == "exact"
    assert_covers(sampled.restored, exact.restored.value)
    assert "Verdict" in str(sampled)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": cg.biased_noise(cg.group("Z6"), 0.1, 0.1)}, "for the group Z6"),
        ({"decoder": "best"}, "Unknown decoder 'best'. Use bp"),
        ({"shots": 0}, "at least 1"),
        ({"shots": 10**12}, "limit"),
        ({"target_error": float("nan")}, "between 0 and 1"),
        ({"target_error": 1e-200}, "limit"),
        ({"relative_error": 2}, "between 0 and 1"),
        ({"method": "guess"}, "Unknown method"),
        ({"noise": [NOISE] * 3}, "each of the 24 links"),
        ({"seed": -1}, "seed"),
        ({"max_size": 2**50}, "memory"),
        (
            {"state": cg.wilson_state(cg.GaugeCode(cg.group("S3"), cube((500, 500))))},
            "guaranteed_fidelity",
        ),
    ],
)
def test_bad_jobs_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cg.compare(**({"state": WILSON, "noise": NOISE} | options))
