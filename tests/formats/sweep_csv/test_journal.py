"""A sweep resumes any file that reads, and loses no shot to whatever happens to its file."""

import concurrent.futures
import contextlib
import errno
import io
import os
import sys
import threading
import warnings

import pandas as pd
import pytest
from reference import DATA

import cirq_gauge as cg
from cirq_gauge.formats.sweep_csv import copies, journal, storage
from cirq_gauge.sweeps.tasks import Task

GRID = {"groups": "Z2", "lattices": "2x2", "eps": [0.055, 0.1], "fractions": 1, "decoders": "med"}


def run(path, shots=60, **options):
    return cg.sweep(path, **GRID, shots=shots, workers=1, **options)


@pytest.fixture(autouse=True)
def small_and_quick(monkeypatch):
    monkeypatch.setattr(Task, "batch_size", 20)
    monkeypatch.setattr(journal, "_SETTLE", 0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.csv"


@pytest.fixture
def right(tmp_path):
    return run(tmp_path / "right.csv")


@pytest.fixture
def before_batch(monkeypatch):
    """Makes something happen once, before the batch of that rank is run."""
    original, calls = Task.run, []

    def arrange(rank, event):
        def run(*args):
            calls.append(args)
            if len(calls) == rank:
                event()
            return original(*args)

        monkeypatch.setattr(Task, "run", run)
        return calls

    return arrange


def unsupported(*args, **options):
    raise OSError(errno.ENOLCK, "No locks available")


def german(frame):
    lines = frame.iloc[::-1, ::-1].to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    return f"My sweep;;\r\n{lines};;;\r\n"


SAVES = {
    "index": lambda frame: frame.to_csv().encode(),
    "floats": lambda frame: frame.astype({"batch": float, "shots": float}).to_csv().encode(),
    "german": lambda frame: german(frame).encode("utf-8-sig"),
    "tabs": lambda frame: frame.to_csv(sep="\t").rstrip().encode("utf-16"),
    "no mark": lambda frame: frame.to_csv().encode("utf-16-be"),
    "notes": lambda frame: (
        frame.assign(note='d\u00e9j\u00e0 "vu",\ntwice').to_csv().encode("cp1252")
    ),
    "old mac": lambda frame: frame.to_csv(lineterminator="\r", quoting=1).encode(),
    "footer": lambda frame: (frame.to_csv(index=False) + "Sum,,,80").encode(),
}


@pytest.mark.parametrize("save", SAVES)
def test_a_saved_file_is_resumed_in_its_own_layout(path, right, save):
    short = run(path, 40)
    path.write_bytes(saved := SAVES[save](pd.read_csv(path)))
    assert cg.read_sweep(path) == short
    assert run(path) == right == cg.read_sweep(path)
    assert path.read_bytes().startswith(saved)
    if save == "german":
        frame = pd.read_csv(path, sep=";", decimal=",", skiprows=1)
        assert frame.groupby("eps").shots.sum().to_dict() == {0.055: 60, 0.1: 60}


@pytest.mark.parametrize("zeros", [0, 1, 4096])
@pytest.mark.parametrize("cut", [None, -1, -2, -3, -30, -200, 20, 0])
def test_a_torn_end_is_dropped(path, right, cut, zeros):
    whole = path.with_name("right.csv").read_bytes()
    path.write_bytes(whole[:cut] + bytes(zeros))
    if cut is None or cut < 0:
        assert sum(p.restored.shots for p in cg.read_sweep(path)) == 20 * whole[:cut].count(b",v2")
    assert run(path) == right
    assert path.read_bytes() == whole


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("zeros", [0, 7, 64])
def test_a_torn_end_in_another_layout(path, right, encoding, zeros):
    text = german(pd.read_csv(path.with_name("right.csv"))).removesuffix(";;;\r\n")
    for cut in range(1, 100, 7):
        path.write_bytes(text.encode(encoding)[:-cut] + bytes(zeros))
        assert run(path) == right


OLD = DATA / "sweep_v1.csv"
MANY = {"rounds": [1, 3]}


@pytest.fixture
def both(tmp_path):
    """The records of the old file, and of a sweep over rounds."""
    run(tmp_path / "new.csv", 20, **MANY)
    return set(storage.read_records(OLD)), without_methods(tmp_path / "new.csv")


def without_methods(path):
    return {record._replace(method="") for record in storage.read_records(path)}


OLD_SAVES = SAVES | {
    "plain": lambda frame: OLD.read_bytes(),
    "torn": lambda frame: OLD.read_bytes() + b"guaranteed,S3,op\0\0",
    "row names": lambda frame: frame.to_csv(index_label=False).encode(),
    "format first": lambda frame: frame.iloc[:, ::-1].to_csv(index=False).encode("utf-8-sig"),
    "checks": lambda frame: frame.assign(method="", check="").to_csv(index=False).encode(),
}


@pytest.mark.parametrize("save", OLD_SAVES)
def test_many_rounds_add_columns_to_an_old_file_and_change_nothing_else(path, both, save):
    path.write_bytes(saved := OLD_SAVES[save](pd.read_csv(OLD)))
    before, _ = storage.read_contents(path)
    run(path, 20, **MANY)
    assert without_methods(path) == both[0] | both[1]
    encoding, d = before.dialect.encoding, before.dialect.delimiter
    narrow = path.read_bytes()
    for added in f"rounds{d}readout{d}group_order{d}", f"1{d}0{d}{d}":
        for last in "format", '"format"', "v1", '"v1"':
            narrow = narrow.replace((added + last).encode(encoding), last.encode(encoding))
    assert narrow.startswith(saved[: before.size])
    if save == "plain":
        assert pd.read_csv(path).groupby("rounds").shots.sum().to_dict() == {1: 440, 3: 40}


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_an_interrupted_upgrade_leaves_the_old_file(path, both, monkeypatch, step):
    def interrupt(*args):
        raise KeyboardInterrupt

    path.write_bytes(OLD.read_bytes())
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, step, interrupt)
        run(path, 20, rounds=3)
    assert path.read_bytes() == OLD.read_bytes()
    assert sorted(os.listdir(path.parent)) == ["a.csv", "new.csv"]
    run(path, 20, **MANY)
    assert without_methods(path) == both[0] | both[1]


@pytest.mark.skipif(sys.platform == "win32", reason="links and modes")
def test_an_upgrade_keeps_a_link_and_the_mode(path):
    (target := path.with_name("target.csv")).write_bytes(OLD.read_bytes())
    target.chmod(0o640)
    path.symlink_to(target)
    run(path, 20, rounds=3)
    assert (path.is_symlink(), target.stat().st_mode & 0o777) == (True, 0o640)
    assert {point.rounds for point in cg.read_sweep(target)} == {1, 3}


def test_an_old_copy_that_comes_back_is_upgraded_again(path, both, before_batch):
    path.write_bytes(OLD.read_bytes())
    before_batch(4, lambda: replace(path, OLD.read_bytes()))
    with pytest.warns(UserWarning, match="were put back"):
        run(path, 20, **MANY)
    assert without_methods(path) == both[0] | both[1]


@pytest.mark.filterwarnings("ignore:.*were put back")
def test_sweeps_that_share_an_old_file_lose_nothing_to_its_upgrade(path):
    path.write_bytes(OLD.read_bytes())
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda rounds: run(path, rounds=rounds), [1, 2, 3]))
    assert set(cg.read_sweep(path)) == set(cg.read_sweep(OLD)).union(*found)


def test_an_old_file_keeps_its_own_column_named_rounds(path):
    pd.read_csv(OLD).assign(rounds="many").to_csv(path, index=False)
    run(path, 20)
    saved = path.read_bytes()
    with pytest.raises(ValueError, match=r"rescued.*a column rounds of its own"):
        run(path, 20, rounds=3)
    assert path.read_bytes() == saved
    assert pd.read_csv(path).rounds.dropna().tolist() == ["many"] * 4


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("merge", ["cat", "no header", "pandas"])
def test_files_of_both_versions_merge_and_resume(path, both, merge, order):
    files = [OLD, DATA / "sweep_v2.csv"][::order]
    first, second = (file.read_bytes() for file in files)
    if merge == "pandas":
        pd.concat(map(pd.read_csv, files)).to_csv(path, index=False)
    else:
        path.write_bytes(first + (second if merge == "cat" else second.partition(b"\n")[2]))
    assert [p.restored.shots for p in cg.read_sweep(path) if p.decoder == "bp"] == [400]
    run(path, 20, **MANY)
    assert without_methods(path) == both[1].union(*map(without_methods, files))


def test_a_damaged_file_is_left_alone(path):
    run(path)
    for text in pd.read_csv(path).round(2).to_csv(), "My thesis":
        path.write_text(text)
        with pytest.raises(ValueError, match=r"a\.csv"):
            run(path, 80)
        assert path.read_text() == text


def replace(path, data):
    path.with_suffix(".tmp").write_bytes(data)
    os.replace(path.with_suffix(".tmp"), path)


@pytest.mark.parametrize("rank", [1, 4])
@pytest.mark.parametrize("event", ["deleted", "emptied", "cut", "stale", "german", "blanked"])
def test_rows_lost_during_a_run_are_put_back(path, right, before_batch, event, rank):
    run(path, 20)
    old = path.read_bytes()
    row = old.splitlines()[1]
    events = {
        "deleted": path.unlink,
        "emptied": lambda: os.truncate(path, 0),
        "cut": lambda: os.truncate(path, len(old) - 9),
        "stale": lambda: replace(path, old.replace(row + b"\n", b"")),
        "german": lambda: replace(path, SAVES["german"](pd.read_csv(io.BytesIO(old))[1:])),
        "blanked": lambda: replace(path, path.read_bytes().replace(row, b" " * len(row))),
    }
    calls = before_batch(rank, events[event])
    with pytest.warns(UserWarning, match="were put back"):
        assert run(path) == right
    assert (cg.read_sweep(path), len(calls)) == (right, 4)


def test_a_file_spoiled_during_a_run_is_rescued(path, right, before_batch):
    before_batch(4, lambda: pd.read_csv(path).round(2).to_csv(path))
    with pytest.raises(ValueError, match=r"a\.rescued-1\.csv.*line 2.*eps '0.06'"):
        run(path)
    rescued = path.with_name("a.rescued-1.csv")
    assert [p.restored.shots for p in cg.read_sweep(rescued)] == [60, 20]
    assert run(rescued) == right


@pytest.mark.parametrize("locks", [True, False])
@pytest.mark.parametrize("other", [25, 60])
def test_a_sweep_beside_another_gets_its_shots(path, before_batch, monkeypatch, other, locks):
    if not locks:
        monkeypatch.setattr(journal, "_set_lock", unsupported)
    before_batch(2, lambda: run(path, other))
    assert [p.restored.shots for p in run(path)] == [60, 60]
    assert pd.read_csv(path).shots.sum() == 120


def test_sweeps_in_threads_share_a_file(path, tmp_path):
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: run(path, 200, seed=seed), [0, 0, 1, 1]))
    run(tmp_path / "b.csv", 200, seed=0)
    assert cg.read_sweep(path) == run(tmp_path / "b.csv", 200, seed=1)
    assert len(pd.read_csv(path)) == 40


@pytest.mark.skipif(sys.platform == "win32", reason="flock")
def test_a_lock_is_waited_for_but_not_for_ever(path, right, monkeypatch):
    with open(path, "ab") as other:
        journal._set_lock(other, held=True)
        thread = threading.Thread(target=run, args=[path])
        thread.start()
        thread.join(0.1)
        assert path.read_bytes() == b""
        journal._set_lock(other, held=False)
        thread.join()
        journal._set_lock(other, held=True)
        monkeypatch.setattr(journal, "_LOCK_SECONDS", 0.01)
        assert run(path) == right


@pytest.fixture(params=["locks", "no locks"])
def stall(request, monkeypatch):
    """Stalls the first call of a function for an event, which acts as an impatient process."""
    monkeypatch.setattr(journal, "_THREADS", contextlib.nullcontext())
    monkeypatch.setattr(journal, "_LOCK_SECONDS", 0)
    monkeypatch.setattr(journal, "_COPY_SECONDS", 0)
    if request.param == "no locks":
        monkeypatch.setattr(journal, "_set_lock", unsupported)

    def arrange(owner, name, event):
        original = getattr(owner, name)

        def stalled(*args, **options):
            monkeypatch.setattr(owner, name, original)
            event()
            return original(*args, **options)

        monkeypatch.setattr(owner, name, stalled)

    return arrange


STEPS = {
    "lock": (journal, "_wait_for_lock"),
    "mend": (journal.Journal, "_mend"),
    "copy": (copies, "_stamp"),
    "fsync": (os, "fsync"),
    "replace": (os, "replace"),
    "append": (journal.Journal, "_append"),
    "confirm": (copies, "confirm"),
}


@pytest.mark.skipif(sys.platform == "win32", reason="replaces an open file")
@pytest.mark.filterwarnings("ignore:.*were put back")
@pytest.mark.parametrize("end", [b"", b"guaranteed,S3,op"], ids=["whole", "torn"])
@pytest.mark.parametrize("rounds", [1, 2])
@pytest.mark.parametrize("step", STEPS)
def test_a_stalled_upgrade_keeps_what_another_sweep_returned(path, stall, step, rounds, end):
    path.write_bytes(OLD.read_bytes() + end)
    other = []
    stall(*STEPS[step], lambda: other.extend(run(path, 20, rounds=rounds)))
    own = run(path, 20, rounds=3)
    assert len(other) == len(own) == 2
    assert set(cg.read_sweep(path)) == {*cg.read_sweep(OLD), *own, *other}
    assert os.listdir(path.parent) == ["a.csv"]


@pytest.mark.skipif(sys.platform == "win32", reason="replaces an open file")
@pytest.mark.parametrize("step", ["lock", "append"])
def test_a_batch_goes_to_the_file_that_replaced_the_open_one(path, right, stall, step):
    record = storage.read_records(path.with_name("right.csv"))[0]
    writer = journal.Journal(path)
    stall(*STEPS[step], lambda: replace(path, OLD.read_bytes()))
    with warnings.catch_warnings(action="ignore"):
        writer.add(record)
    assert without_methods(path) == {*storage.read_records(OLD), record._replace(method="")}


def test_an_upgrade_keeps_what_another_program_adds_meanwhile(path, stall):
    *rows, last = OLD.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(rows))
    stall(os, "fsync", lambda: path.write_bytes(b"".join([*rows, last])))
    own = run(path, 20, rounds=3)
    assert set(cg.read_sweep(path)) == {*cg.read_sweep(OLD), *own}


def test_without_locks_a_sweep_waits_for_a_copy(path, right, monkeypatch):
    monkeypatch.setattr(journal, "_set_lock", unsupported)
    path.write_bytes(b"")
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        waiting = threading.Event()
        monkeypatch.setattr(journal.time, "sleep", lambda seconds: waiting.set())
        with copies.replacing(str(path), lambda path: OLD.read_bytes()):
            future = pool.submit(run, path)
            assert waiting.wait(60)
        assert future.result() == right
    assert set(cg.read_sweep(path)) == {*cg.read_sweep(OLD), *right}


def test_the_copy_of_a_killed_sweep_is_deleted_and_nothing_else(tmp_path):
    kept = ["a[1].csv.backup.tmp", "a[1].csv.old.copy-0123456789ab.tmp"]
    for name in [*kept, "a[1].csv.copy-0123456789ab.tmp"]:
        (tmp_path / name).touch()
    run(tmp_path / "a[1].csv")
    assert sorted(os.listdir(tmp_path)) == ["a[1].csv", *kept]


@pytest.fixture
def foreign_copy(path, monkeypatch):
    """A copy that cannot be deleted, like another user's in a sticky folder."""
    copy, remove = path.with_name("a.csv.copy-0123456789ab.tmp"), os.remove

    def refuse(name):
        if os.path.basename(name) == copy.name:
            raise PermissionError(errno.EPERM, "Operation not permitted", name)
        remove(name)

    monkeypatch.setattr(os, "remove", refuse)
    return copy


@pytest.mark.parametrize("kind", ["folder", "file"])
def test_a_leftover_copy_that_cannot_be_deleted_is_passed_over(path, right, foreign_copy, kind):
    if kind == "folder":
        foreign_copy.mkdir()
    else:
        foreign_copy.touch()
        os.utime(foreign_copy, (0, 0))
    assert run(path) == right == cg.read_sweep(path)
    assert foreign_copy.exists()
    assert not copies.is_being_copied(str(path), journal._COPY_SECONDS)


def test_a_row_survives_a_copy_that_cannot_be_deleted_and_then_replaces_the_file(
    path, right, foreign_copy, before_batch, monkeypatch
):
    monkeypatch.setattr(copies, "_REPLACE_SECONDS", 1000)
    before_batch(6, lambda: foreign_copy.write_bytes(path.read_bytes()))

    def replace(seconds):
        if foreign_copy.exists():
            os.replace(foreign_copy, path)

    monkeypatch.setattr(copies.time, "sleep", replace)
    with pytest.warns(UserWarning, match="put back"):
        assert run(path) == right == cg.read_sweep(path)


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_failed_rescue_leaves_no_file(path, before_batch, monkeypatch, error):
    class Failing(io.FileIO):
        def write(self, data):
            super().write(data[:300])
            raise error

    def spoil():
        path.write_text("My thesis")
        monkeypatch.setattr(journal, "open", lambda name, mode, **_: Failing(name, mode), False)

    path.with_name("a.rescued-1.csv").write_text("An earlier rescue")
    before_batch(4, spoil)
    with pytest.raises((ValueError, KeyboardInterrupt)) as raised:
        run(path)
    assert raised.value is error or "No copy" in str(raised.value)
    assert sorted(os.listdir(path.parent)) == ["a.csv", "a.rescued-1.csv"]


@pytest.mark.skipif(sys.platform == "win32", reason="limits on file size")
@pytest.mark.parametrize("rounds", [1, 3])
def test_a_full_disk_leaves_one_file_that_resumes(path, rounds):
    import resource

    path.write_bytes(OLD.read_bytes())
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 20, limits[1]))
    try:
        with pytest.raises(OSError, match="No copy"):
            run(path, rounds=rounds)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert os.listdir(path.parent) == ["a.csv"]
    assert cg.read_sweep(path) == cg.read_sweep(OLD)
    own = run(path, rounds=rounds)
    assert set(cg.read_sweep(path)) == {*cg.read_sweep(OLD), *own}


@pytest.mark.parametrize("module", [journal, storage])
def test_rows_that_no_longer_fit_are_rescued(path, before_batch, monkeypatch, module):
    def crowd_out():
        replace(path, OLD.read_bytes())
        monkeypatch.setattr(module, "MAX_SWEEP_BYTES", OLD.stat().st_size - 1)

    before_batch(4, crowd_out)
    with pytest.raises(cg.TooLargeError, match="rescued-1"):
        run(path)
    monkeypatch.undo()
    rescued = cg.read_sweep(path.with_name("a.rescued-1.csv"))
    assert [p.restored.shots for p in rescued if p not in cg.read_sweep(OLD)] == [60, 20]


def test_a_file_never_grows_past_what_can_be_read(path, monkeypatch):
    monkeypatch.setattr(journal, "MAX_SWEEP_BYTES", 350)
    with pytest.raises(cg.TooLargeError, match="a new file"):
        run(path)
    assert 250 < path.stat().st_size <= 350
