"""A cached kernel is never stale, and a bad cache costs only a compilation.

The cache uses numba's insides and hides its own failures, so these tests also count its hits.
"""

import errno
import importlib
import os
import pathlib
import subprocess
import sys

import numba
import pytest
from numba.core.compiler import CompileResult

import cirq_gauge as cg
from cirq_gauge._compat import kernel_cache

SOURCE = {
    "__init__.py": "",
    "numbers.py": """
import enum, typing
import numpy as np
SCALE, UNUSED = 2, 5
TABLE = np.arange(2000)
class Kind(enum.IntEnum):
    ONE = 1
class Pair(typing.NamedTuple):
    first: int; second: int
""",
    "helpers.py": """
from cirq_gauge._compat.jit import helper, jit
from toy import numbers
from toy.numbers import TABLE, Kind
@helper()
def inner(x, shift=3):
    return numbers.SCALE * x + shift
@jit()
def entry(x):
    return TABLE[1000 + x] + Kind.ONE.value
@helper(error_model="numpy")
def outer(x):
    return inner(x) + min(1 / (x - 1), 0)
def unrelated():
    return 7
""",
    "main.py": """
import toy.helpers
from cirq_gauge._compat.jit import jit
from toy.helpers import outer
@jit()
def kernel(pair):
    def nested(x):
        return toy.helpers.entry(x)
    return outer(pair.first) + nested(pair.first)
""",
}
RIGHT = (2 * 1 + 3) + (1001 + 1)
COMPILED, LOADED = (RIGHT, False), (RIGHT, True)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.core.config.reload_config()
    yield tmp_path / "cache" / "cirq-gauge-kernels"
    monkeypatch.undo()
    numba.core.config.reload_config()


@pytest.fixture
def load(tmp_path_factory, monkeypatch):
    """Imports a new copy of the toy package, with an edit. Gives its kernel and an argument."""

    def load(old="", new=""):
        root = tmp_path_factory.mktemp("copy")
        (root / "toy").mkdir()
        assert old in "".join(SOURCE.values())
        for name, text in SOURCE.items():
            (root / "toy" / name).write_text(text.replace(old, new))
        forget_toy()
        monkeypatch.syspath_prepend(root)
        return importlib.import_module("toy.main").kernel, sys.modules["toy.numbers"].Pair(1, 4)

    yield load
    forget_toy()


def forget_toy():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def run(kernel, pair):
    """The kernel's value, and whether it came from the cache."""
    return kernel(pair), bool(kernel.stats.cache_hits)


def test_an_edit_to_anything_that_a_kernel_uses_is_seen(load):
    assert run(*load()) == COMPILED
    edits = [
        ("* x + shift", "* x - shift", RIGHT - 6),
        ("SCALE, UNUSED = 2", "SCALE, UNUSED = 4", RIGHT + 2),
        ("shift=3", "shift=4", RIGHT + 1),
        ("1000 + x", "1010 + x", RIGHT + 10),
        ("np.arange(2000)", "np.arange(2000); TABLE[1001] = 0", RIGHT - 1001),
        ("ONE = 1", "ONE = 9", RIGHT + 8),
        ("first: int; second: int", "second: int; first: int", RIGHT + 6 + 3),
    ]
    for old, new, value in edits:
        assert run(*load(old, new)) == (value, False), new
    with pytest.raises(ZeroDivisionError):
        run(*load('error_model="numpy"', 'error_model="python"'))


def test_copies_share_kernels_whatever_else_is_edited(load, tmp_path_factory):
    assert run(*load()) == COMPILED
    for edit in ("", ""), ("return 7", "return 8"), ("2, 5", "2, 6"), ("@jit()", "# Hm.\n@jit()"):
        assert run(*load(*edit)) == LOADED
    assert not list(tmp_path_factory.getbasetemp().glob("copy*/**/*.nb?"))


def test_an_edit_after_the_import_does_not_pass_for_compiled(load):
    kernel, pair = load()
    file = pathlib.Path(sys.modules["toy.helpers"].__file__)
    file.write_text(file.read_text().replace("shift=3", "shift=4"))
    assert run(kernel, pair) == COMPILED
    assert run(*load("shift=3", "shift=4")) == (RIGHT + 1, False)


def test_a_damaged_file_is_compiled_again_and_mended(load, cache):
    run(*load())
    (file,), (other,) = cache.glob("kernel-*"), cache.glob("entry-*")
    good = file.read_bytes()
    holed = good[:500] + bytes(500) + good[1000:]
    for damaged in b"", good[:-1], b"garbage" * 99, holed, other.read_bytes():
        file.write_bytes(damaged)
        assert run(*load()) == COMPILED
        assert run(*load()) == LOADED


def test_a_full_disk_keeps_no_partial_file(load, cache, monkeypatch):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pathlib.Path, "write_bytes", fill)
    assert run(*load()) == COMPILED
    assert os.listdir(cache) == []


def test_a_read_only_cache_still_serves(load, monkeypatch):
    def refuse(path):
        raise OSError(errno.EROFS, "Read-only file system")

    run(*load())
    monkeypatch.setattr(os, "utime", refuse)
    assert run(*load()) == LOADED


def test_kernels_run_if_numbas_insides_change(load, monkeypatch):
    run(*load())
    monkeypatch.delattr(CompileResult, "_rebuild")
    monkeypatch.delattr(CompileResult, "_reduce")
    assert run(*load()) == COMPILED


def test_the_files_unused_for_longest_make_room(load, cache, monkeypatch):
    run(*load())
    (used,) = cache.glob("kernel-*")
    os.utime(used, (1, 1))
    for age, name in enumerate(["notes.txt", "older.nbc", "newer.nbc"], 2):
        (cache / name).write_bytes(bytes(10**6))
        os.utime(cache / name, (age, age))
    assert run(*load()) == LOADED
    monkeypatch.setattr(kernel_cache, "_MAX_BYTES", 2 * 10**6)
    run(*load("shift=3", "shift=4"))
    assert used.exists()
    assert sorted(path.name for path in cache.glob("[no]*")) == ["newer.nbc", "notes.txt"]


def test_the_default_folder_is_the_users(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert kernel_cache.folder() == tmp_path / "cirq-gauge-kernels"
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.delenv("LOCALAPPDATA", raising=False)
    assert kernel_cache.folder() == pathlib.Path.home() / ".cache" / "cirq-gauge-kernels"


JOB = """
import os, numba, cirq_gauge as cg
from cirq_gauge._compat.quimb_import import quimb
code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((2, 2)))
noise = cg.biased_noise(code.group, eps=0.1, eps_c=0.1)
print(cg.guaranteed_fidelity(code, noise, "tree", shots=100, seed=1))
print(quimb().Tensor([3.0, 4.0], ["a"]).norm())
assert numba.config.CACHE_DIR == os.environ["NUMBA_CACHE_DIR"]
assert "QUIMB_NUMBA_CACHE" not in os.environ
"""


def run_job(**variables):
    """Runs some of our kernels and quimb's in a new process, and checks what it prints."""
    env = os.environ | variables
    env.pop("QUIMB_NUMBA_CACHE", None)
    printed = subprocess.check_output([sys.executable, "-c", JOB], env=env, text=True)
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((2, 2)))
    noise = cg.biased_noise(code.group, eps=0.1, eps_c=0.1)
    assert printed == f"{cg.guaranteed_fidelity(code, noise, 'tree', shots=100, seed=1)}\n5.0\n"


@pytest.mark.slow
def test_a_job_shares_its_kernels_and_quimbs_between_processes(cache):
    def stored():
        return {path: path.read_bytes() for path in cache.parent.rglob("*.nb?")}

    run_job(PYTHONHASHSEED="1")
    first = stored()
    assert {path.parent for path in first} == {cache}
    assert any("svals" in path.name for path in first)
    run_job(PYTHONHASHSEED="2")
    assert stored() == first
    for path in first:
        path.write_bytes(b"")
    run_job()
    assert all(stored().values())


@pytest.mark.slow
def test_a_job_runs_where_nothing_can_be_cached(cache):
    cache.parent.write_text("A file is in the folder's place.")
    run_job(NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator")
    assert cache.parent.is_file()
