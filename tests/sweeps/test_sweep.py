import concurrent.futures
import csv
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from reference import DATA

import cirq_gauge as cg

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


def test_results_do_not_depend_on_the_workers(tmp_path, whole):
    assert run(tmp_path / "a.csv", workers=2) == whole[0]
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        assert run(tmp_path / "b.csv", workers=None, executor=pool) == whole[0]


def test_a_dask_cluster(tmp_path, whole):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        assert run(tmp_path / "a.csv", workers=None, executor=client.get_executor()) == whole[0]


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
    assert [len(found) for found in totals.values()] == [4] * 5
    assert len(set(map(tuple, totals.values()))) == 5


@pytest.mark.parametrize("cut", [-1, -2, -3, -30, -200, 20, 0])
def test_a_torn_file_is_read_and_resumed(tmp_path, whole, cut):
    path = tmp_path / "a.csv"
    path.write_bytes(whole[1][:cut])
    if cut < 0:
        kept = whole[1][:cut].count(b",v1")
        assert sum(p.restored.shots for p in cg.read_sweep(path)) == sum(
            int(r["shots"]) for r in rows(path)[:kept]
        )
    assert run(path) == whole[0]
    assert path.read_bytes() == whole[1]


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_an_interrupted_command_resumes(tmp_path, how):
    path = tmp_path / "a.csv"
    command = (
        f"sweep --group S3 --lattice 3x3 --eps 0.05 --fraction 1 --shots 1e9 --workers 2 -o {path}"
    )
    process = subprocess.Popen(
        [sys.executable, "-m", "cirq_gauge", *command.split()],
        stderr=subprocess.PIPE,
        process_group=0,
    )
    while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 3):
        time.sleep(0.02)
    (os.killpg if how == "SIGINT" else os.kill)(process.pid, getattr(signal, how))
    stderr = process.communicate(timeout=120)[1]  # Returns once the workers have gone too.
    assert process.returncode == (130 if how == "SIGINT" else -9)
    assert b"Traceback" not in stderr
    shots = 10_000 * (2 + max(int(row["batch"]) for row in rows(path) if row["format"] == "v1"))
    options = {"groups": ["S3"], "fractions": [1], "shots": shots}
    assert run(path, **options) == run(tmp_path / "b.csv", **options)


def test_version_one_files_keep_opening():
    results = cg.read_sweep(DATA / "sweep_v1.csv")
    found = {(p.state, p.lattice): (p.restored.value, p.fixed.value) for p in results}
    no_error, no_shift = 0.9**4, 0.95**4
    assert found[None, "open 1x1"] == pytest.approx(
        (no_error + (no_shift - no_error) * 270 / 300, 0.9)
    )
    assert found["wilson:1", "open 2x2"] == pytest.approx((0.9**12 + (1 - 0.9**12) * 0.61, 0.75))
    assert results[-1].restored.skipped == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_went_through_a_spreadsheet(tmp_path, whole, encoding):
    table = [line.split(",")[::-1] for line in whole[1].decode().splitlines()]
    lines = [";".join(f'"{cell.replace(".", ",")}"' for cell in row) for row in table]
    path = tmp_path / "a.csv"
    path.write_bytes("\r\n".join(["My sweep;;", lines[0], ";;;", *lines[:0:-1]]).encode(encoding))
    saved = path.read_bytes()
    assert cg.read_sweep(path) == whole[0]
    with pytest.raises(ValueError, match="Name a new file"):
        run(path)
    assert path.read_bytes() == saved


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",0.05,0.6,", ",0.1,0.6,", "line 2: eps_c is 0.03.*rounded"),
        (",10000,", ",1E+04,", "line 2: shots is '1E.04'"),
        (",v1", ",v2", "line 2: the format v2 is newer"),
        (",,v1", "", "line 2: the row is incomplete"),
        ("seed,", "", "no column seed"),
        ("fidelity", "x", "not a sweep file"),
    ],
)
def test_a_damaged_file_is_explained_and_left_alone(tmp_path, whole, old, new, message):
    path, text = tmp_path / "a.csv", whole[1].decode().replace(old, new, 1)
    path.write_text(text)
    with pytest.raises(ValueError, match=message):
        cg.read_sweep(path)
    with pytest.raises(ValueError, match=r"a\.csv"):
        run(path)
    assert path.read_text() == text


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
    results = run(tmp_path / "a.csv", **options, workers=2)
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
        ({"seed": 10**15}, "seed"),
    ],
)
def test_a_bad_grid_is_refused_before_any_file_is_made(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        run(tmp_path / "a.csv", **options)
    assert not (tmp_path / "a.csv").exists()
