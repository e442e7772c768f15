"""Worker processes that share this one's memory and cores, and end when it does.

A fork is ready at once, but it inherits the locks that other threads hold. So beside a thread, and
off Linux, loky starts each worker afresh. Neither way needs a `__main__` guard.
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
from concurrent.futures import Executor, Future
from typing import Any

import psutil
import threadpoolctl

from cirq_gauge._common.limits import MEMORY_VARIABLE, core_count, memory_budget

_WORKER_BYTES = 2**29  # A worker with its libraries loaded, and a batch.
_MAX_ON_WINDOWS = 61
_THREAD_VARIABLES = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")),
    "VECLIB_MAXIMUM_THREADS",
)


def pool_size(workers: int | None) -> int:
    """How many processes to start at most. By default, as many as have a core and memory."""
    if workers is None:
        workers = max(1, min(core_count(), int(memory_budget() // _WORKER_BYTES)))
    return min(workers, 4 * core_count(), _MAX_ON_WINDOWS if sys.platform == "win32" else workers)


def start_seconds() -> float:
    """About how long a worker would take to start. Afresh, it must import Cirq and numba."""
    return 0.25 if _may_fork() else 4.0


def _may_fork() -> bool:
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return alone and sys.platform == "linux"


@contextlib.contextmanager
def process_pool(size: int) -> Iterator[tuple[Executor, Future[int]]]:
    """Starts the workers. Gives them, and a future that is done once the first is ready."""
    import loky

    shares = _shares(size)
    pool = loky.ProcessPoolExecutor(
        size,
        context=multiprocessing.get_context("fork") if _may_fork() else None,
        initializer=_start_worker,
        initargs=(os.getpid(), shares),
        env=shares,
    )
    try:
        with _interrupts_held():
            ready = pool.submit(os.getpid)
        yield pool, ready
    finally:
        queue: Any = getattr(pool, "_call_queue", None)
        pool.shutdown(kill_workers=True)
        # loky can leave a thread writing to the dead workers, which would rule out later forks.
        with contextlib.suppress(AttributeError):
            queue._reader.close()
            queue._thread.join(1)


def _shares(size: int) -> dict[str, str]:
    """The environment that holds one of `size` workers to its share."""
    memory, threads = memory_budget() / size, max(1, core_count() // size)
    shares = {MEMORY_VARIABLE: repr(memory / 2**30)}
    for name in _THREAD_VARIABLES:
        given = os.environ.get(name, "")
        shares[name] = given if given.isdecimal() and 0 < int(given) < threads else str(threads)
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
    from loky import process_executor

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(shares)
    for library in threadpoolctl.ThreadpoolController().lib_controllers:  # A fork has them loaded.
        library.set_num_threads(min(library.num_threads or 1, int(shares["OMP_NUM_THREADS"])))
    # Or loky would take a worker that grew by 300 MB for a leak, and fork again beside its threads.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
