"""Runs shots here, and on other processes once those are worth starting."""

from __future__ import annotations

import collections
import contextlib
import functools
import math
import multiprocessing
import pathlib
import pickle
import tempfile
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

import cirq
import cloudpickle
import numpy as np
import threadpoolctl

from cirq_gauge._common.progress import Progress
from cirq_gauge._compat import pool
from cirq_gauge.code import Recovery
from cirq_gauge.gates.protocols import gate_of
from cirq_gauge.simulator.parts import acts_by_users_code

_T = TypeVar("_T")
Task = Callable[[Any, Callable[[float], None]], _T]
"""A function of one item, which may report the share of its work that is done."""

_BATCH_SECONDS = 0.5
_LEAST_BATCHES = 8  # For each worker, so that all finish at about the same time.


def map_in_order(
    task: Task[_T], items: np.ndarray, workers: int | None, progress: Progress
) -> Generator[_T]:
    """Yields the task's result for each row of `items`, which does not depend on where it ran.

    Args:
        task: What to do. It must give the same result in any process.
        items: Its arguments.
        workers: The most processes to use. By default, one for each core.
        progress: Where to count the items that are done.
    """
    size = _pool_size(workers)
    base = progress.done
    done = 0

    def report(share: float) -> None:
        progress.done = base + done + share

    with contextlib.ExitStack() as stack:
        started = None
        seconds = 0.0
        while done < len(items):
            start = time.perf_counter()
            result = task(items[done].tolist(), report)
            # Recent items count the most, since the first also loads and compiles code.
            seconds += (time.perf_counter() - start - seconds) / min(done + 1, 4)
            done += 1
            report(0)
            yield result

            left = len(items) - done
            if size < 2 or left < 2:
                continue
            delay = pool.start_seconds()
            if started is None and seconds * left < 3 * delay:
                continue
            try:
                started = started or stack.enter_context(pool.process_pool(min(size, left)))
                if started.ready.done() or seconds > delay:
                    batch = min(_BATCH_SECONDS / seconds, left / size / _LEAST_BATCHES)
                    for result in _spread(started.executor, size, task, items[done:], batch):
                        done += 1
                        report(0)
                        yield result
            except Exception as error:  # If the task itself is at fault, it will fail here too.
                stack.close()
                message = f"Other processes failed ({error!r}), so the shots go on in this one."
                warnings.warn(message, RuntimeWarning, stacklevel=2)
                size = 1


def runs_users_code(ops: Iterable[cirq.Operation]) -> bool:
    """Returns whether a shot calls a user's gate or decoder, which may keep its own notes."""
    for op in ops:
        bare: Any = op.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            if runs_users_code(bare.circuit.all_operations()):
                return True
        elif acts_by_users_code(gate_of(bare)):
            return True
        elif bare.gate is None:
            recovery = getattr(bare, "inner", bare)  # It may be under noise, and compiled.
            recovery = getattr(recovery, "recovery", recovery)
            if isinstance(recovery, Recovery) and not isinstance(recovery.decoder, str):
                return True
    return False


def one_thread() -> contextlib.AbstractContextManager:
    """Holds BLAS to one thread, since its rounding can depend on their number."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def _pool_size(workers: int | None) -> int:
    """Returns how many processes to use. By default, someone else's worker starts none."""
    is_worker = multiprocessing.parent_process() is not None
    if multiprocessing.current_process().daemon or (is_worker and workers is None):
        return 1
    return pool.pool_size(workers)


def _spread(
    executor: Executor, size: int, task: Task[_T], items: np.ndarray, batch: float
) -> Iterator[_T]:
    """Yields the results in order, with a few batches waiting for each worker."""
    running: collections.deque[Future[list[_T]]] = collections.deque()
    step = math.ceil(batch)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = pathlib.Path(folder, "task")  # The task may be too large to send with each batch.
        path.write_bytes(cloudpickle.dumps(task))
        for start in range(0, len(items), step):
            running.append(executor.submit(_run_batch, path, items[start : start + step]))
            if len(running) > 4 * size:
                yield from running.popleft().result()
        while running:
            yield from running.popleft().result()


def _run_batch(path: pathlib.Path, items: np.ndarray) -> list:
    task = _loaded(path)
    with one_thread():
        return [task(item, lambda share: None) for item in items.tolist()]


@functools.lru_cache(maxsize=1)
def _loaded(path: pathlib.Path) -> Task:
    """Returns the task. A worker keeps it, with all that it has worked out for earlier items."""
    return pickle.loads(path.read_bytes())
