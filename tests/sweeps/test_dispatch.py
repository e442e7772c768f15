"""Where batches run. Processes take seconds to start, so threads stand in where they can."""

import concurrent.futures
import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest
import threadpoolctl

import cirq_gauge as cg
from cirq_gauge._common.limits import MEMORY_VARIABLE, memory_budget
from cirq_gauge._compat import pool
from cirq_gauge.formats.sweep_csv import storage
from cirq_gauge.sweeps.tasks import Task

GRID = {"groups": "Z2", "lattices": "2x2", "eps": [0.05, 0.1], "fractions": 1, "decoders": "med"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(Task, "batch_size", 20)
    return lambda name, **options: cg.sweep(tmp_path / name, **(GRID | {"shots": 100} | options))


@pytest.fixture
def pools(monkeypatch):
    """The sizes of the pools that were started."""
    sizes = []

    @contextlib.contextmanager
    def threads(size):
        sizes.append(size)
        with concurrent.futures.ThreadPoolExecutor(size) as executor:
            (ready := executor.submit(int)).result()
            yield pool.Pool(executor, ready)

    monkeypatch.setattr(pool, "process_pool", threads)
    return sizes


class Idle:
    name = "idle"

    def decode(self, syndrome):
        return []


class Locked(Idle):
    def __init__(self):
        self.lock = threading.Lock()


class OneWay(Idle):
    def __reduce__(self):
        return int, ("not a number",)


class Stranded(Idle):
    def decode(self, syndrome):
        raise LookupError("no such syndrome", threading.Lock())


def test_an_error_that_does_not_pickle_is_still_named(run, pools):
    with pytest.raises(RuntimeError, match=r"LookupError.*no such syndrome"):
        run("a.csv", decoders=[Stranded()], workers=2)


def test_only_a_long_sweep_starts_workers(run, pools, monkeypatch):
    alone = run("a.csv", workers=1)
    monkeypatch.setattr(pool, "start_seconds", lambda: 1e9)
    assert (run("b.csv", workers=3), pools) == (alone, [])
    monkeypatch.setattr(pool, "start_seconds", lambda: 0)
    assert (run("c.csv", workers=3), pools) == (alone, [3])


def test_an_executor_or_a_dask_client(run):
    alone = run("a.csv", workers=1)
    with concurrent.futures.ThreadPoolExecutor(3) as threads:
        assert run("b.csv", executor=threads) == alone
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster,
        cluster.get_client() as client,
    ):
        assert run("c.csv", executor=client) == alone
        assert run("d.csv", executor=client.get_executor()) == alone


def test_a_cancelled_batch_is_no_success(run):
    class Cancels(concurrent.futures.Executor):
        def submit(self, *args):
            (future := concurrent.futures.Future()).cancel()
            return future

    with pytest.raises(concurrent.futures.BrokenExecutor, match="cancelled"):
        run("a.csv", executor=Cancels())


@pytest.mark.parametrize("decoder", [Locked(), OneWay()])
def test_a_decoder_that_cannot_travel_runs_here(run, pools, decoder):
    with pytest.warns(UserWarning, match="decoder idle cannot go to a worker"):
        found = run("a.csv", decoders=decoder, workers=2)
    assert (found, pools) == (run("b.csv", decoders=Idle(), workers=1), [2])


def test_a_process_executor_is_not_given_what_could_hang_it(run):
    with (
        concurrent.futures.ProcessPoolExecutor(1) as executor,
        pytest.raises(ValueError, match="does not pickle"),
    ):
        run("a.csv", decoders=Locked(), executor=executor)


def test_batches_too_large_for_their_share_get_fewer_workers(run, pools, monkeypatch):
    alone, original = run("a.csv", decoders=Idle(), workers=1), Task.run

    def needs_half(*args):
        if pools[-1] > 2:
            raise cg.TooLargeError("over the budget")
        return original(*args)

    monkeypatch.setattr(Task, "run", needs_half)
    with pytest.warns(UserWarning, match="more than 1/4 of the memory"):
        assert (run("b.csv", decoders=Idle(), workers=4), pools) == (alone, [4, 2])


def test_a_daemon_starts_no_processes(run, pools, monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with pytest.warns(UserWarning, match="this process alone"):
        assert run("a.csv", decoders=Idle(), workers=2)[0].restored.shots == 100
    assert pools == []


def test_the_pool_fits_the_machine(monkeypatch):
    monkeypatch.setattr(pool, "core_count", lambda: 128)
    monkeypatch.setenv(MEMORY_VARIABLE, "4")
    assert (pool.pool_size(None), pool.pool_size(100), pool.pool_size(10**6)) == (8, 100, 512)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setenv("MKL_NUM_THREADS", "128")
    shares = pool._shares(8)
    assert (shares["OMP_NUM_THREADS"], shares["MKL_NUM_THREADS"]) == ("2", "16")
    monkeypatch.setenv(MEMORY_VARIABLE, "1000")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert (pool.pool_size(None), pool.pool_size(100)) == (61, 61)


@pytest.fixture
def forks(monkeypatch):
    """The test runner's threads hold no lock that a worker needs."""
    monkeypatch.setattr(pool, "_may_fork", lambda: sys.platform == "linux")


def test_a_thread_rules_out_a_fork():
    with concurrent.futures.ThreadPoolExecutor(1) as threads:
        assert not threads.submit(pool._may_fork).result()


def test_workers_keep_to_their_shares_and_give_the_same_results(run, forks, monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, "3")
    monkeypatch.setattr(pool, "core_count", lambda: 2)
    parent, alone = os.getpid(), run("a.csv", decoders=Idle(), shots=40, workers=1)

    class Checks(Idle):
        def decode_batch(self, syndromes):
            assert os.getpid() != parent and memory_budget() == 1.5 * 2**30
            assert {found["num_threads"] for found in threadpoolctl.threadpool_info()} == {1}
            return [[]] * len(syndromes)

    with threadpoolctl.threadpool_limits(2):
        assert run("b.csv", decoders=Checks(), shots=40, workers=2) == alone
    assert multiprocessing.active_children() == []


def test_an_error_of_a_users_own_class_comes_back_from_a_fork(run, forks):
    class OwnError(Exception):
        pass

    class Fails(Idle):
        def decode(self, syndrome):
            raise OwnError("no forest")

    with pytest.raises(OwnError, match="no forest") as raised:
        run("a.csv", decoders=Fails(), workers=2)
    assert "in decode" in str(raised.value.__cause__)
    assert multiprocessing.active_children() == []


def test_a_decoder_that_kills_its_worker(run, forks):
    threads = set(threading.enumerate())

    class Kills:
        def __init__(self):
            self.more_than_a_pipe_holds = bytes(10**6)

        def decode(self, syndrome):
            os._exit(1)

    with pytest.raises(concurrent.futures.BrokenExecutor, match="run again to resume"):
        run("a.csv", decoders=Kills(), workers=2)
    assert set(threading.enumerate()) <= threads


UNGUARDED = f"""
import gc, os, sys, threading
gc.disable()  # Which shortens the imports.
import cirq_gauge as cg

class Idle:
    name = "idle"

    def decode(self, syndrome):
        assert os.getpid() != parent and float(os.environ["{MEMORY_VARIABLE}"]) == 1.5
        return []

parent = os.getpid()
threading.Thread(target=threading.Event().wait, daemon=True).start()  # So nothing is forked.
cg.sweeps.tasks.Task.batch_size = 20
try:
    cg.sweep("a.csv", **{GRID} | dict(decoders=Idle(), eps=0.1), shots=10**7, workers=2)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
@pytest.mark.slow("SIGINT")
def test_a_script_without_a_guard_is_interrupted_and_resumed(tmp_path, run, how):
    (tmp_path / "script.py").write_text(UNGUARDED)
    path = tmp_path / "a.csv"
    process = subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=os.environ | {MEMORY_VARIABLE: "3", "PYTHONPATH": os.path.dirname(cg.__path__[0])},
        stderr=subprocess.PIPE,
        process_group=0,
    )

    def ready():
        """Ctrl-C comes while the workers still import, and the kill once they work."""
        if how == "SIGINT":
            return len(psutil.Process(process.pid).children()) >= 4  # Two track resources.
        return path.exists() and path.read_text().count("\n") > 3

    while process.poll() is None and not ready():
        time.sleep(0.02)
    time.sleep(0.2)
    (os.killpg if how == "SIGINT" else os.kill)(process.pid, getattr(signal, how))
    stderr = process.communicate(timeout=120)[1]  # Returns once the workers have gone too.
    assert b"Traceback" not in stderr
    assert process.returncode == (130 if how == "SIGINT" else -9)
    shots = 20 * (2 + max((record.batch for record in storage.read_records(path)), default=0))
    options = {"decoders": Idle(), "eps": 0.1, "shots": shots, "workers": 1}
    assert run("a.csv", **options) == run("b.csv", **options)
