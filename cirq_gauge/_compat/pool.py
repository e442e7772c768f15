"""Worker processes that share this one's memory and cores, and end when it does.

A fork is ready at once, but it inherits the locks that other threads hold. So beside a thread other
than a progress bar's, and off Linux, loky starts each worker afresh. Neither way needs a `__main__`
guard.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import NamedTuple

import psutil
import threadpoolctl

from cirq_gauge._common.limits import MEMORY_VARIABLE, core_count, memory_budget
from cirq_gauge._common.progress import SideThread
from cirq_gauge._compat.result_pipe import close_own_end

_WORKER_BYTES = 2**29  # A worker with its libraries loaded, and a batch.
_MAX_PER_CORE = 4
_MAX_ON_WINDOWS = 61
_THREAD_VARIABLES = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")),
    "VECLIB_MAXIMUM_THREADS",
)


def pool_size(workers: int | None) -> int:
    """Returns the most processes to start. By default, as many as have a core and memory."""
    if workers is None:
        fitting = int(memory_budget() // _WORKER_BYTES)
        workers = max(1, min(core_count(), fitting))
    if sys.platform == "win32":
        workers = min(workers, _MAX_ON_WINDOWS)
    return min(workers, _MAX_PER_CORE * core_count())


def start_seconds() -> float:
    """Returns about how long a worker takes to start. A fresh one must import Cirq and numba."""
    return 0.25 if _may_fork() else 4.0


def _may_fork() -> bool:
    # Before 3.11.5, Python's pool can hang if a worker dies while a large batch is being sent.
    if sys.platform != "linux" or sys.version_info < (3, 11, 5):
        return False
    threads = [thread for thread in threading.enumerate() if not isinstance(thread, SideThread)]
    return len(threads) == 1 and multiprocessing.parent_process() is None


class Pool(NamedTuple):
    """Workers, and a future that is done once the first of them is ready."""

    executor: Executor
    ready: Future[int]


def process_pool(size: int) -> contextlib.AbstractContextManager[Pool]:
    """Starts the workers, and kills them as the block ends."""
    start = _forked_pool if _may_fork() else _fresh_pool
    return start(size, _shares(size))


@contextlib.contextmanager
def _forked_pool(size: int, shares: dict[str, str]) -> Iterator[Pool]:
    others = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(
        size,
        mp_context=multiprocessing.get_context("fork"),
        initializer=_start_worker,
        initargs=(os.getpid(), shares),
    )
    with executor, contextlib.ExitStack() as at_end:
        with _interrupts_held():
            try:
                ready = executor.submit(os.getpid)  # The first call forks every worker.
            finally:
                for worker in set(multiprocessing.active_children()) - others:
                    at_end.callback(worker.kill)
                close_own_end(executor)
        yield Pool(executor, ready)


@contextlib.contextmanager
def _fresh_pool(size: int, shares: dict[str, str]) -> Iterator[Pool]:
    import loky

    executor = loky.ProcessPoolExecutor(
        size,
        initializer=_start_worker,
        initargs=(os.getpid(), shares),
        # By default loky takes a worker that grew by 300 MB for a leak, and replaces it.
        env=shares | {"LOKY_MAX_MEMORY_LEAK_SIZE": str(sys.maxsize)},
    )
    try:
        with _interrupts_held():
            ready = executor.submit(os.getpid)
        yield Pool(executor, ready)
    finally:
        executor.shutdown(kill_workers=True)


def _shares(size: int) -> dict[str, str]:
    """Returns the environment that holds one of `size` workers to its share."""
    memory = memory_budget() / size
    threads = max(1, core_count() // size)
    shares = {MEMORY_VARIABLE: repr(memory / 2**30)}
    for name in _THREAD_VARIABLES:
        given = os.environ.get(name, "")
        is_lower = given.isdecimal() and 0 < int(given) < threads
        shares[name] = given if is_lower else str(threads)
    return shares


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes that start in here inherit a blocked Ctrl-C, so it cannot break their imports."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            from multiprocessing import resource_tracker

            resource_tracker.ensure_running()  # It would lift the block if it started later.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _start_worker(parent_id: int, shares: dict[str, str]) -> None:
    """Takes up the shares, leaves Ctrl-C to the parent, and ends the worker if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(shares)
    for library in threadpoolctl.ThreadpoolController().lib_controllers:  # A fork has them loaded.
        library.set_num_threads(min(library.num_threads or 1, int(shares["OMP_NUM_THREADS"])))

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
