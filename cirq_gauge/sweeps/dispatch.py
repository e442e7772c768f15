"""Runs a sweep's batches: here, on an executor, or on processes once they are worth starting."""

from __future__ import annotations

import concurrent.futures
import contextlib
import itertools
import multiprocessing
import pickle
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

import cloudpickle

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge._common.progress import track
from cirq_gauge._compat import pool
from cirq_gauge.decoders import Decoder
from cirq_gauge.formats.sweep_csv.batches import Key, Record
from cirq_gauge.sweeps.tasks import Task

_LOADING_SECONDS = 4.0  # What the first batch may spend on loading the kernels.
_MAX_SUBMITTED = 1000
_HERE = "{}, so the sweep runs in this process alone."
Keep = Callable[[Record], None]


class Batch(NamedTuple):
    """Some shots of a task, on the random stream that a seed and a number fix."""

    task: Task
    seed: int
    number: int
    shots: int

    @property
    def key(self) -> Key:
        return self.task.setting, self.seed, self.number

    def run(self) -> Record:
        with track("", show=False):  # Only the sweep draws a bar.
            return self.task.run(self.seed, self.number, self.shots)

    def run_elsewhere(self) -> Record:
        """Runs on an executor. An error that could not travel back would pass for a crash."""
        try:
            return self.run()
        except Exception as error:
            portable = _portable(error)
            if portable is error:
                raise
            raise portable from error


def _portable(error: Exception) -> Exception:
    """Returns the error if it survives a pickle, and otherwise one that names it."""
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return RuntimeError(f"A batch raised {error!r}.")
    return error


class Dispatcher(contextlib.ExitStack):
    """Decides where batches run. Leaving it ends the processes that it started.

    Args:
        workers: The most processes to start, or None for as many as fit.
        executor: An executor or a Dask client to use instead.
        decoders: The user's own decoders among the tasks.
    """

    def __init__(self, workers: int | None, executor: Any, decoders: list[Decoder]) -> None:
        super().__init__()
        if executor is not None and workers:
            raise ValueError("Give workers or an executor, not both.")
        self._executor = None if executor is None else _as_executor(executor, decoders)
        self._most = pool.pool_size(workers)
        self._size = 0
        self._pool: pool.Pool | None = None
        # Someone who asks for processes gets them at once for a decoder that could crash.
        self._isolate = bool(workers and decoders)
        self._loading_seconds = _LOADING_SECONDS
        if executor is None and multiprocessing.current_process().daemon:
            if workers and workers > 1:
                warnings.warn(_HERE.format("A pool's worker cannot start processes"), stacklevel=3)
            self._most = 1

    def run(self, batches: Iterator[Batch], count: int, keep: Keep) -> None:
        """Hands the record of each of at most `count` batches to `keep`.

        If the processes cannot do the work, it warns and returns early. The next call uses fewer.
        """
        if self._executor is not None:
            return _submit(self._executor, batches, keep)
        if self._size < min(self._most, count):
            self._stop()
        try:
            if self._isolate and self._most > 1:
                started: pool.Pool | None = self._start(count)
            else:
                started = self._run_here(batches, count, keep)
            if started is not None:
                self._share(started.executor, batches, keep)
        except _Unfit as unfit:
            self._stop()
            self._most = unfit.workers
            warnings.warn(unfit.message, stacklevel=3)

    def _run_here(self, batches: Iterator[Batch], count: int, keep: Keep) -> pool.Pool | None:
        """Runs batches until workers should take over. Returns those, or None if all is done."""
        while self._pool is None or not self._pool.ready.done():
            batch = next(batches, None)
            if batch is None:
                return None
            start = time.perf_counter()
            keep(batch.run())
            count -= 1
            seconds = time.perf_counter() - start - self._loading_seconds
            self._loading_seconds = 0
            delay = pool.start_seconds()
            if min(self._most, count) > 1 and seconds * count > 2 * delay:
                self._start(count)
            if self._pool and seconds > delay:  # Another batch here would keep them waiting.
                break
        return self._pool

    def _start(self, count: int) -> pool.Pool:
        if self._pool is None:
            self._size = min(self._most, count)
            try:
                self._pool = self.enter_context(pool.process_pool(self._size))
            except (OSError, NotImplementedError) as error:
                raise _Unfit(_HERE.format(f"No process could be started ({error})"), 1) from None
        return self._pool

    def _stop(self) -> None:
        self.close()
        self._pool = None

    def _share(self, workers: Executor, batches: Iterator[Batch], keep: Keep) -> None:
        def submit(batch: Batch) -> Future[Record]:
            try:
                packed = cloudpickle.dumps(batch)
            except Exception as error:
                raise _unsent(batch.task.setting.decoder, error) from None
            return workers.submit(_unpack_and_run, batch.task.setting.decoder, packed, self._size)

        try:
            _collect(map(submit, batches), 4 * self._size, keep, set())
        except _PackedError as error:
            packed, trace = error.args
            raise pickle.loads(packed) from RuntimeError(f"In a worker:\n{trace}")
        except BrokenExecutor as error:
            raise BrokenProcessPool(
                "A worker process died. It may have run out of memory, or a decoder crashed. The "
                "finished batches are in the file: run again to resume, with fewer workers."
            ) from error


class _Unfit(Exception):
    """The processes cannot do the work. The message says why, and `workers` how many could."""

    def __init__(self, message: str, workers: int) -> None:
        super().__init__(message, workers)
        self.message = message
        self.workers = workers


class _PackedError(Exception):
    """A worker's error, as cloudpickle's bytes, and its traceback.

    Python's own pool could not send back an error of a class that the user's script defines.
    """


def _unsent(decoder: str, error: Exception) -> _Unfit:
    return _Unfit(_HERE.format(f"The decoder {decoder} cannot go to a worker ({error!r})"), 1)


def _unpack_and_run(decoder: str, packed: bytes, size: int) -> Record:
    """Runs in a worker. Unpickling here, and not in the pool, tells its failure from a crash."""
    try:
        batch = pickle.loads(packed)
    except Exception as error:
        raise _unsent(decoder, error) from None
    try:
        return batch.run()
    except TooLargeError:
        if size == 1:
            raise
        reason = f"A batch needs more than 1/{size} of the memory budget"
        raise _Unfit(f"{reason}, so the sweep goes on with half the workers.", size // 2) from None
    except Exception as error:
        failure = _PackedError(cloudpickle.dumps(_portable(error)), traceback.format_exc())
    raise failure  # Out here it holds no link to the error, which a pickle might follow.


def _as_executor(executor: Any, decoders: list[Decoder]) -> Executor:
    if not isinstance(executor, type) and hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, got {executor!r}. "
            "For a number of processes, use workers."
        )
    if isinstance(executor, ProcessPoolExecutor):  # It can hang on what does not pickle.
        try:
            pickle.dumps(decoders)
        except Exception as error:
            raise ValueError(
                f"A decoder does not pickle, so this executor cannot take it ({error!r}). Pass "
                "workers instead of the executor."
            ) from error
    return executor


def _submit(executor: Executor, batches: Iterator[Batch], keep: Keep) -> None:
    """Runs batches on a user's executor, and leaves none of them waiting in it."""
    running: set[Future[Record]] = set()
    try:
        futures = (executor.submit(Batch.run_elsewhere, batch) for batch in batches)
        _collect(futures, _MAX_SUBMITTED, keep, running)
    finally:
        for future in running:
            future.cancel()


def _collect(
    futures: Iterator[Future[Record]], most: int, keep: Keep, running: set[Future[Record]]
) -> None:
    """Holds up to `most` futures in `running`, and keeps those that finish beside a failure."""
    while True:
        running.update(itertools.islice(futures, most - len(running)))
        if not running:
            return
        # wait() does not wake for a future that an executor cancelled as it shut down.
        done = concurrent.futures.wait(running, 1, "FIRST_COMPLETED").done
        finished = [future for future in done if not future.cancelled()]
        finished.sort(key=lambda future: future.exception() is not None)  # Failures come last.
        for future in finished:
            keep(future.result())
        if any(future.cancelled() for future in done or running):
            raise BrokenExecutor("The executor cancelled a batch. Run again to resume.")
        running -= done
