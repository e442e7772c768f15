"""`sweep`: plans the missing batches, runs them and records each as it ends."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import TYPE_CHECKING

from cirq_gauge._common.limits import MAX_SWEEP_BYTES, TooLargeError, check_count
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import Tally
from cirq_gauge._common.textfiles import FilePath, check_writable
from cirq_gauge.decoders import Decoder
from cirq_gauge.formats.sweep_csv.batches import Record, Setting
from cirq_gauge.formats.sweep_csv.journal import Journal
from cirq_gauge.formats.sweep_csv.storage import Dialect
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.sweeps.dispatch import Batch, Dispatcher
from cirq_gauge.sweeps.grid import grid_tasks
from cirq_gauge.sweeps.results import SweepResults
from cirq_gauge.sweeps.tasks import Task

if TYPE_CHECKING:
    from distributed import Client

_MAX_SEED = 10**11  # A spreadsheet would round a longer one.


def sweep(
    path: FilePath,
    *,
    groups: Iterable[FiniteGroup | str],
    lattices: Iterable[Lattice | str],
    eps: Iterable[float],
    fractions: Iterable[float],
    decoders: Iterable[str | Decoder] | None = None,
    rounds: Iterable[int] | int = 1,
    readout: Iterable[float] | float = 0.0,
    state: str | None = None,
    method: str | None = None,
    shots: int = 10_000,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | Client | None = None,
    progress: bool | None = None,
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
        decoders: Names, or your own `Decoder` objects. Their `name` attribute, or else their
            class, identifies them in the file. By default `bp`, or `spacetime` for the whole grid
            if any `readout` is above 0.
        rounds: Numbers of rounds, as in `guaranteed_fidelity`. Not for a state.
        readout: Chances of a wrong reading, likewise.
        state: `wilson`, `wilson:BETA`, `plaquette:T` or `vacuum`, for that state's restored and
            gauge-fixed fidelities. By default, the fidelity guaranteed for every state.
        method: For a state, `contraction` or `montecarlo`, as in `compare`. Shots that the file
            already holds count, whichever method drew them.
        shots: How many shots each point should have with this seed, counting those in the file.
        seed: The seed. Rows with other seeds add to the results but not to that count.
        workers: The most processes to start; by default one for each core. A short sweep of
            built-in decoders starts none.
        executor: Any `concurrent.futures.Executor`, or a Dask `Client`, to use instead.
        progress: Whether to show progress on stderr. By default, only where someone is watching.

    Returns:
        The points of this grid, with every shot that the file holds for them.
    """
    shots = check_count("shots", shots)
    seed = check_count("seed", seed, least=0)
    if seed >= _MAX_SEED:
        raise ValueError(f"A sweep's seed must be below {_MAX_SEED:.0e}, got {seed}.")
    if workers is not None:
        workers = check_count("workers", workers)
    check_writable(path)
    with track("Sweep", unit="shots", show=progress) as bar:
        tasks = grid_tasks(
            groups, lattices, eps, fractions, decoders, state, method, rounds, readout, shots
        )
        with Dispatcher(workers, executor, _own_decoders(tasks.values())) as dispatcher:
            if state is None:  # No point will turn out exact, so this needs no file.
                _Backlog(tasks, shots, seed, []).check_room(0)
            journal = Journal(path)

            def keep(record: Record) -> None:
                journal.add(record)
                bar.update(record.tally.shots)

            # Each pass plans from the file, so the last one proves that no shot is missing.
            while True:
                backlog = _Backlog(tasks, shots, seed, journal.records.values())
                if not backlog.owed:
                    break
                bar.total = min(bar.done + sum(backlog.owed.values()), 10**18)
                batches, count = backlog.next_pass(journal.size, may_be_exact=state is not None)
                # Another sweep may write some of them first.
                undone = (batch for batch in batches if batch.key not in journal.records)
                dispatcher.run(undone, count, keep)
                journal.verify()
    return SweepResults(record for record in journal.records.values() if record.setting in tasks)


def _own_decoders(tasks: Iterable[Task]) -> list[Decoder]:
    """Returns each of the user's decoder objects once. They need not have a hash."""
    by_identity = {
        id(task.decoder): task.decoder for task in tasks if not isinstance(task.decoder, str)
    }
    return list(by_identity.values())


class _Backlog:
    """The batches that would bring every task up to `shots`.

    Attributes:
        owed: The shots that each unfinished setting lacks.
    """

    def __init__(
        self, tasks: dict[Setting, Task], shots: int, seed: int, records: Iterable[Record]
    ) -> None:
        self._tasks = tasks
        self._seed = seed
        self._used: dict[Setting, set[int]] = {setting: set() for setting in tasks}
        owed = dict.fromkeys(tasks, shots)
        for record in records:
            if record.setting not in tasks:
                continue
            if record.exact is not None:
                owed[record.setting] = 0
            elif record.seed == seed:
                owed[record.setting] -= record.tally.shots
                self._used[record.setting].add(record.batch)
        self.owed = {setting: left for setting, left in owed.items() if left > 0}

    def next_pass(self, size: int, *, may_be_exact: bool) -> tuple[Iterator[Batch], int]:
        """Returns the batches to run now and their number, for a file of `size` bytes."""
        fresh = [setting for setting in self.owed if 0 not in self._used[setting]]
        if may_be_exact and fresh:  # A first batch may turn out exact, so the others wait for it.
            return (next(self._batches(setting)) for setting in fresh), len(fresh)
        self.check_room(size)
        batches = itertools.chain.from_iterable(map(self._batches, self.owed))
        return batches, sum(map(self._count, self.owed))

    def _count(self, setting: Setting) -> int:
        whole, rest = divmod(self.owed[setting], self._tasks[setting].batch_size)
        return whole + 1 if rest else whole

    def _batches(self, setting: Setting) -> Iterator[Batch]:
        task = self._tasks[setting]
        free = (number for number in itertools.count() if number not in self._used[setting])
        for left in range(self.owed[setting], 0, -task.batch_size):
            yield Batch(task, self._seed, next(free), min(left, task.batch_size))

    def check_room(self, size: int) -> None:
        """Raises if these batches cannot fit in a file that has `size` bytes already."""
        for setting in self.owed:
            shortest = Dialect().encode([Record(setting, self._seed, 0, Tally())])
            size += self._count(setting) * len(shortest)
        if size > MAX_SWEEP_BYTES:
            raise TooLargeError(
                f"So many shots would take the sweep's file past its limit of "
                f"{MAX_SWEEP_BYTES >> 20} MB. Ask for fewer, or split the grid over several files."
            )
