"""`sweep`: plans the missing batches, runs them and records each as it ends."""

from __future__ import annotations

import collections
import concurrent.futures
import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future

from tqdm import tqdm

from cirq_gauge._common.limits import check_count, core_count
from cirq_gauge._common.textfiles import FilePath
from cirq_gauge.decoders import Decoder, builtin
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.sweeps import storage
from cirq_gauge.sweeps.grid import grid_tasks
from cirq_gauge.sweeps.records import Record, Setting
from cirq_gauge.sweeps.results import SweepResults
from cirq_gauge.sweeps.tasks import Task

_MAX_SUBMITTED = 1000
_MAX_SEED = 10**11  # A spreadsheet would round a longer one.
_Batch = tuple[Task, int, int]


def sweep(
    path: FilePath,
    *,
    groups: Iterable[FiniteGroup | str],
    lattices: Iterable[Lattice | str],
    eps: Iterable[float],
    fractions: Iterable[float],
    decoders: Iterable[str | Decoder] = (builtin.DEFAULT,),
    state: str | None = None,
    shots: int = 10_000,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> SweepResults:
    """Samples fidelities under `biased_noise` at every combination of the parameters.

    Each batch of shots is appended to a CSV file as it ends. A rerun does only what the file
    lacks, on fresh random streams. The results do not depend on who runs the batches.

    Args:
        path: The CSV file to start or to add to.
        groups: Groups, or their names.
        lattices: Lattices, or text such as `8x8` and `periodic 4x4x4`.
        eps: Error rates of one link.
        fractions: Values of eps_c / eps.
        decoders: Names, or your own `Decoder` objects, which must pickle. Their `name`
            attribute, or else their class, identifies them in the file.
        state: `wilson`, `wilson:BETA`, `plaquette:T` or `vacuum`, for that state's restored and
            gauge-fixed fidelities. By default, the fidelity guaranteed for every state.
        shots: How many shots each point should have with this seed, counting those in the file.
        seed: The seed. Rows with other seeds add to the results but not to that count.
        workers: How many processes to start; by default one for each core.
        executor: Any `concurrent.futures.Executor`, to use instead of those processes.
        progress: Whether to show a progress bar on stderr.

    Returns:
        The points of this grid, with every shot that the file holds for them.
    """
    shots, seed = check_count("shots", shots), check_count("seed", seed, least=0)
    if seed >= _MAX_SEED:
        raise ValueError(f"A sweep's seed must be below {_MAX_SEED:.0e}, got {seed}.")
    if executor and workers:
        raise ValueError("Give workers or an executor, not both.")
    workers = core_count() if workers is None else check_count("workers", workers)
    tasks = grid_tasks(groups, lattices, eps, fractions, decoders, state)
    with storage.appending(path) as append, contextlib.ExitStack() as stack:
        ledger = _Ledger(tasks, shots, seed)
        for record in storage.read_records(path):
            ledger.credit(record)
        total = sum(ledger.owed.values())
        if executor is None and workers > 1 and total:
            executor = stack.enter_context(_process_pool(workers))
        bar = stack.enter_context(
            _Bar(total=total, unit="shot", disable=not (progress and total), leave=False)
        )

        def keep(record: Record) -> None:
            append(record)
            bar.update(ledger.credit(record))

        if state is not None:  # A first batch may turn out exact, so the others wait for it.
            fresh = [task for task in tasks.values() if ledger.owed[task.setting] == shots]
            _run((next(ledger.missing(task)) for task in fresh), seed, executor, keep)
        _run(
            itertools.chain.from_iterable(map(ledger.missing, tasks.values())), seed, executor, keep
        )
    return SweepResults(record for record in storage.read_records(path) if record.setting in tasks)


class _Bar(tqdm):
    monitor_interval = 0  # Its thread would be running when the workers fork.


class _Ledger:
    """The shots that each setting still needs, and the batch numbers that it has used."""

    def __init__(self, settings: Iterable[Setting], shots: int, seed: int) -> None:
        self.owed = dict.fromkeys(settings, shots)
        self._used: dict[Setting, set[int]] = collections.defaultdict(set)
        self._seed = seed

    def credit(self, record: Record) -> int:
        """Counts a record, and returns by how many shots it lowers the need."""
        if record.setting not in self.owed or (record.seed != self._seed and record.exact is None):
            return 0
        self._used[record.setting].add(record.batch)
        owed = self.owed[record.setting]
        paid = min(owed, record.tally.shots) if record.exact is None else owed
        self.owed[record.setting] -= paid
        return paid

    def missing(self, task: Task) -> Iterator[_Batch]:
        free = (batch for batch in itertools.count() if batch not in self._used[task.setting])
        for left in range(self.owed[task.setting], 0, -task.batch_size):
            yield task, next(free), min(left, task.batch_size)


def _run(
    batches: Iterator[_Batch], seed: int, executor: Executor | None, keep: Callable[[Record], None]
) -> None:
    if executor is None:
        for task, batch, shots in batches:
            keep(task.run(seed, batch, shots))
        return
    running: set[Future[Record]] = set()
    try:
        while True:
            for task, batch, shots in itertools.islice(batches, _MAX_SUBMITTED - len(running)):
                running.add(executor.submit(Task.run, task, seed, batch, shots))
            if not running:
                return
            done = concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done
            for future in sorted(done, key=lambda future: future.exception() is not None):
                keep(future.result())
            running -= done
    finally:
        for future in running:
            future.cancel()


@contextlib.contextmanager
def _process_pool(workers: int) -> Iterator[Executor]:
    # Forked workers start at once, and the caller's script needs no __main__ guard.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = concurrent.futures.ProcessPoolExecutor(workers, context, _start_worker)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Makes a worker end quietly at Ctrl-C, and when its parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
