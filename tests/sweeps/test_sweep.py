import csv
import hashlib
import itertools

import numpy as np
import pytest
from reference import DATA

import cirq_gauge as cg
from cirq_gauge._common import progress
from cirq_gauge.fidelity.many_rounds.guarantee_sampler import GuaranteeSampler
from cirq_gauge.fidelity.many_rounds.uncorrected import log_survival
from cirq_gauge.fidelity.one_round.replicas import markov
from cirq_gauge.noise.links import link_channels
from cirq_gauge.sweeps.grid import grid_tasks

GRID = {"groups": ["S3", "z2"], "lattices": ["3x3"], "eps": [0.05], "fractions": [0.6, 1]}


def run(path, **options):
    return cg.sweep(path, **(GRID | {"shots": 25_000, "workers": 1} | options))


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "whole.csv"
    return run(path), path.read_bytes()


def test_points_agree_with_direct_calls(whole):
    assert len(whole[0]) == 4
    for point in whole[0]:
        code = cg.GaugeCode(cg.group(point.group), cg.Lattice.from_text(point.lattice))
        noise = cg.biased_noise(code.group, point.eps, point.eps * point.fraction)
        direct = cg.guaranteed_fidelity(code, noise, seed=1)
        assert abs(point.restored.value - direct.value) < 5 * direct.stderr
        assert (point.restored.shots, point.fixed.value) == (25_000, pytest.approx(0.95**9))


def test_a_state_gives_its_restored_and_fixed_fidelities(tmp_path):
    grid = {"groups": ["Z3"], "lattices": ["2x1", "periodic 6x6"], "fractions": [0.6]}
    results = run(tmp_path / "a.csv", **grid, state="Wilson:2", decoders=["med"], shots=300)
    for point in results:
        code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.from_text(point.lattice))
        noise = cg.biased_noise(code.group, 0.05, 0.03)
        direct = cg.compare(cg.wilson_state(code, 2), noise, "med", shots=300, seed=1)
        for a, b in ((point.restored, direct.restored), (point.fixed, direct.fixed)):
            assert a.shots == b.shots
            assert abs(a.value - b.value) < 4 * np.hypot(a.stderr, b.stderr) + 1e-12
    assert run(tmp_path / "a.csv", **grid, state="wilson:2.0", decoders="med", shots=300) == results
    assert len(rows(tmp_path / "a.csv")) == 4


def test_a_rerun_adds_only_what_is_missing_on_fresh_streams(tmp_path, whole):
    path = tmp_path / "a.csv"
    path.write_bytes(whole[1])
    assert run(path) == whole[0]
    assert path.read_bytes() == whole[1]
    assert {p.restored.shots for p in run(path, shots=35_000)} == {35_000}
    assert {p.restored.shots for p in run(path, shots=10_000, seed=1)} == {45_000}
    assert path.read_bytes().startswith(whole[1])
    totals = {}
    for row in rows(path):
        totals.setdefault((row["seed"], row["batch"]), []).append(row["total"])
    # One total can repeat by chance, but those of all four points only on a reused stream.
    assert sorted(totals) == [*(("0", n) for n in "0123"), ("1", "0")]
    assert [len(found) for found in totals.values()] == [4] * 5
    assert len(set(map(tuple, totals.values()))) == 5


def test_version_one_files_keep_opening():
    results = cg.read_sweep(DATA / "sweep_v1.csv")
    found = {(p.state, p.lattice): (p.restored.value, p.fixed.value) for p in results}
    no_error, no_shift = 0.9**4, 0.95**4
    assert found[None, "open 1x1"] == pytest.approx(
        (no_error + (no_shift - no_error) * 270 / 300, 0.9)
    )
    assert found["wilson:1", "open 2x2"] == pytest.approx((0.9**12 + (1 - 0.9**12) * 0.61, 0.75))
    assert results[-1].restored.skipped == 2


def test_a_file_without_the_optional_columns_is_resumed_without_them(tmp_path):
    path, old = tmp_path / "a.csv", (DATA / "sweep_v1.csv").read_bytes()
    grid = {"groups": "S3", "lattices": "1x1", "eps": 0.1, "fractions": 0.5, "shots": 400}
    path.write_bytes(old)
    assert run(path, **grid)[0].restored.shots == 400
    assert path.read_bytes().startswith(old)
    last = rows(path)[-1]
    assert (len(last), last["batch"], last["shots"], last["format"]) == (18, "2", "100", "v1")
    assert "networks or Monte Carlo" in cg.read_sweep(path)[-1].restored.method
    path.write_bytes(old[: old.index(b"squares")])
    assert run(path, **grid)[0].restored.shots == 400


def test_one_round_keeps_the_random_streams_of_version_one(tmp_path):
    name = b'["guaranteed", "Z2", "open 3x3", 24, 15, "", "med", 0.05, 1.0]'
    key = int.from_bytes(hashlib.sha256(name).digest()[:16]), 0
    rng = np.random.default_rng(np.random.SeedSequence(4, spawn_key=key))
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((3, 3)))
    direct = GuaranteeSampler(code, cg.biased_noise(code.group, 0.05, 0.05), "med")
    grid = {"groups": "Z2", "fractions": 1, "decoders": "med", "readout": [0, 0.1]}
    same, other = run(tmp_path / "a.csv", **grid, shots=9000, seed=4)
    assert same.restored == direct.estimate(rng, 9000) != other.restored


def test_version_two_files_keep_opening():
    single, perfect, faulty, state = cg.read_sweep(DATA / "sweep_v2.csv")
    assert [(p.rounds, p.readout) for p in (single, perfect, faulty)] == [
        (1, 0),
        (3, 0),
        (3, 0.025),
    ]
    # A skipped shot is a failure.
    assert faulty.restored.value == pytest.approx(0.9**12 + (0.95**12 - 0.9**12) * 0.8)
    assert faulty.restored.skipped == 5
    # No error, a pair that cancels, or three, of the five Gamma errors that have 0.01 each.
    assert faulty.fixed.value == pytest.approx(0.9**3 + 3 * 0.9 * 5 * 0.01**2 + 20 * 0.01**3)
    assert (state.rounds, state.fixed.value) == (1, 0.75)


def test_many_rounds_agree_with_compare_rounds(tmp_path):
    grid = {"lattices": "2x2", "fractions": 0.9, "rounds": [2, 6], "readout": [0, 0.1]}
    results = run(tmp_path / "a.csv", **grid, groups="S3", shots=1000)
    assert len({p.restored.value for p in results}) == 4
    code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((2, 2)))
    noise = cg.biased_noise(code.group, 0.05, 0.045)
    for p in results:
        direct = cg.compare_rounds(
            code, noise, rounds=p.rounds, readout=p.readout, shots=1000, seed=1
        )
        assert (p.decoder, p.restored.method) == ("spacetime", direct.restored.method)
        for name, rate in p.error_rates.items():
            assert abs(rate.value - direct.error_rates[name].value) < 6 * rate.stderr + 1e-14
        assert abs(p.restored.value - direct.restored.value) < 6 * p.restored.stderr
    header, *_, last = str(results).splitlines()[:5]
    assert last[header.index("rounds") :].split()[:2] == ["6", "0.1"]
    assert float(last[header.index("fixed rate") :]) == pytest.approx(rate.value, rel=1e-5)
    assert run(tmp_path / "a.csv", **grid, groups="S3", shots=1000) == results
    assert len(rows(tmp_path / "a.csv")) == 4


@pytest.mark.parametrize("group", ["Z2", "Z3", "S3", "BT"])
def test_the_gauge_fixed_guarantee_counts_errors_that_cancel(group):
    rates = [0, 1e-14, 1e-6, 0.03, 0.5, 0.9, 1], [0, 0.4, 1]
    for setting, task in grid_tasks(
        group, "2x1", *rates, "med", None, None, [1, 2, 7, 999]
    ).items():
        noise = cg.biased_noise(task.code.group, setting.eps, setting.eps * setting.fraction)
        channels = link_channels(noise, task.code.group, task.code.lattice)
        right = log_survival(channels, task.code.lattice.free_links, setting.rounds)
        if setting.eps < 1:
            assert setting.log_fixed == pytest.approx(right, rel=1e-8, abs=0)
        else:  # Fidelities of exactly 0 and 1 occur, whose logs any rounding changes.
            assert np.exp(setting.log_fixed) == pytest.approx(np.exp(right), abs=1e-12)


def test_crossovers_stay_apart_by_rounds_and_readout(tmp_path):
    grid = {"groups": "Z2", "eps": 0.02, "fractions": [0.5, 0.75, 1], "decoders": "med"}
    found = run(
        tmp_path / "a.csv", **grid, rounds=[1, 4], readout=[0, 0.05], shots=1000
    ).crossovers()
    key = "Z2", "open 3x3", None, "med"
    assert list(found) == [key, (*key, 1, 0.05), (*key, 4, 0), (*key, 4, 0.05)]
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((3, 3)))
    direct = cg.crossover(code, 0.02, "med", rounds=4, readout=0.05, shots=1000, seed=1)
    faulty, perfect = found[*key, 4, 0.05][0.02], found[*key, 4, 0][0.02]
    assert abs(faulty.value - direct.value) < 4 * np.hypot(faulty.stderr, direct.stderr)
    assert faulty.interval[0] > perfect.interval[1]


def test_batches_shrink_as_rounds_grow():
    tasks = grid_tasks("Z2", "8x8", 0.01, 1, None, None, None, [1, 10, 100, 10**6])
    assert [task.batch_size for task in tasks.values()] == [10_000, 2777, 277, 28]
    assert {setting.decoder for setting in tasks} == {"bp"}


STATE = {"groups": "Z2", "fractions": 0.6, "state": "wilson:0.5", "decoders": "med"}


def test_each_row_and_each_point_names_its_method(tmp_path):
    path, options = tmp_path / "a.csv", STATE | {"lattices": "periodic 6x6", "eps": 0.01}
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.from_text("periodic 6x6"))
    job = cg.wilson_state(code, 0.5), cg.biased_noise(code.group, 0.01, 0.006), "med"
    for method in "contraction", "montecarlo":
        (point,) = run(tmp_path / f"{method}.csv", **options, method=method, shots=40)
        direct = cg.compare(*job, method=method, shots=40, seed=1).restored
        assert point.restored.method == direct.method
        assert abs(point.restored.value - direct.value) < 5 * direct.stderr
    (tmp_path / "contraction.csv").rename(path)
    (point,) = run(path, **options, method="Monte Carlo", shots=60)
    found = [row["method"] for row in rows(path) if row["fidelity"] == "restored"]
    assert found == ["contraction", "montecarlo"]
    assert point.restored.method == "sampled errors, tensor networks and Monte Carlo replicas"


def test_chains_that_did_not_mix_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(markov, "_MIXED", 0)
    monkeypatch.setattr(markov, "_LAST_WINDOW", 1)
    (point,) = run(tmp_path / "a.csv", **STATE, method="montecarlo", shots=30)
    assert (point.restored.skipped, point.fixed.skipped) == (30, 30)
    assert "did not mix" in point.restored.note


@pytest.mark.parametrize(("eps", "method"), [(3e-12, "exact"), (3e-15, "contraction")])
def test_a_tiny_infidelity_survives_the_file(tmp_path, eps, method):
    # On one plaquette of the vacuum, gauge fixing leaves one link, and any Gamma error is fatal.
    options = STATE | {"lattices": "1x1", "state": "vacuum", "eps": eps, "fractions": 1}
    results = run(tmp_path / "a.csv", **options, shots=50)
    assert results[0].fixed.infidelity.value == pytest.approx(eps, rel=5e-5, abs=0)
    assert rows(tmp_path / "a.csv")[1]["method"] == method
    header, row = str(results).splitlines()[:2]
    printed = row[header.index("1 - fixed") :].split()[0]
    assert float(printed) == pytest.approx(eps, rel=0.02, abs=0)


def test_only_batches_that_may_pay_for_a_burn_in_grow():
    def size(lattice, state="wilson", method=None):
        tasks = grid_tasks("S3", lattice, 0.002, 0.8, "med", state, method)
        return next(iter(tasks.values())).batch_size

    assert size("periodic 12x12") == size("periodic 12x12", method="montecarlo") == 520
    assert (size("4x4x4", method="contraction"), size("4x4x4", None)) == (500, 10_000)
    assert size("4x4x4") > 2000


class Idle:
    name = "@idle"

    def decode(self, syndrome):
        return []


def test_users_names_stay_text_and_their_objects_stay_apart(tmp_path):
    groups = [
        cg.FiniteGroup.from_table(cg.group(n).table, name='=1+1,"x"\n$\\a$')
        for n in ("Z4", "Z2xZ2")
    ]
    options = {
        "groups": groups,
        "lattices": [cg.Lattice.honeycomb(1, 1)],
        "decoders": [Idle()],
        "shots": 20,
    }
    results = run(tmp_path / "a.csv", **options)
    assert all(
        row["group"].startswith("'=1+1") and row["decoder"] == "'@idle"
        for row in rows(tmp_path / "a.csv")
    )
    assert len({point.group for point in results}) == 2
    assert results[0].group.startswith('=1+1,"x" $\\a$ #')
    assert results[0].restored.value == pytest.approx(0.95**6)
    assert run(tmp_path / "a.csv", **options) == results


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fractions": [1.2]}, "eps_c/eps"),
        ({"eps": []}, "empty"),
        ({"lattices": (2, 2)}, "a list such as"),
        ({"decoders": ["matching"]}, "Z2 only"),
        ({"decoders": [Idle(), Idle()]}, "Two decoders"),
        ({"state": "hot"}, "Unknown state"),
        ({"method": "montecarlo"}, "method is for a state"),
        ({"state": "wilson", "method": "guess"}, "Unknown method"),
        ({"rounds": [3, 0]}, "rounds must be a whole number of at least 1"),
        ({"rounds": 2.5}, "rounds must be"),
        ({"rounds": 10**400}, "at most 10,000,000 rounds"),
        ({"rounds": 10**6, "lattices": "50x50"}, "at most 392,156 rounds"),
        ({"readout": [1.5]}, "readout must be"),
        ({"state": "wilson", "rounds": [1, 2]}, "guaranteed for every state"),
        ({"state": "wilson", "readout": 0.1}, "guaranteed for every state"),
        ({"seed": 10**15}, "seed"),
        ({"groups": [3]}, "groups is a list"),
        ({"groups": None}, "groups is a list"),
        ({"eps": [10**400]}, "eps must be"),
        ({"eps": itertools.repeat(0.1)}, "100,000 points"),
        ({"shots": 10**13}, "256 MB"),
        ({"shots": 10**400}, "256 MB"),
        ({"workers": 0}, "workers"),
        ({"executor": "dask"}, "not both"),
    ],
)
def test_a_bad_grid_is_refused_before_any_file_is_made(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        run(tmp_path / "a.csv", **options)
    assert not (tmp_path / "a.csv").exists()


def test_slips_in_the_file_or_the_executor_are_named(tmp_path):
    for call in run, cg.read_sweep:
        for path in 1, None, ["a.csv"]:
            with pytest.raises(TypeError, match="the path of a file"):
                call(path)
    with pytest.raises(OSError, match="Name a file"):
        run(tmp_path)
    with pytest.raises(TypeError, match="use workers"):
        run(tmp_path / "a.csv", workers=None, executor=4)


def test_any_number_of_shots_will_do_for_an_exact_point(tmp_path):
    grid = {"groups": "Z2", "lattices": "1x1", "state": "wilson", "decoders": "med"}
    assert [p.restored.stderr for p in run(tmp_path / "a.csv", **grid, shots=10**400)] == [0, 0]


def test_progress_counts_the_missing_shots(tmp_path, whole, capsys, monkeypatch):
    path, seen = tmp_path / "a.csv", []
    path.write_bytes(whole[1])
    monkeypatch.setattr(
        progress.Progress, "update", lambda self, n=1: seen.append((self.label, n, self.total))
    )
    run(path, shots=25_010)
    assert [step[1:] for step in seen if step[0] == "Sweep"] == [(10, 40)] * 4
    assert capsys.readouterr().err == ""
    run(path, shots=25_020, progress=True)
    assert capsys.readouterr().err.startswith("Sweep:")
