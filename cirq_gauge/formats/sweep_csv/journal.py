"""Adds batches to a sweep file that editors, sync tools and other sweeps may change meanwhile.

The file is opened by its name for each batch. If it has grown, the new rows are read. If it has
changed otherwise it is read anew, and the rows that it lost are written again.

A sweep that cannot get the file's lock still appends, at worst a batch that another has written.
But it never cuts the file short, and replaces it only as `copies` does, so it loses no rows.

A file of version 1 is replaced by one of version 2 only when a record needs the new columns.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import BinaryIO, NoReturn

from cirq_gauge._common import textfiles
from cirq_gauge._common.limits import MAX_SWEEP_BYTES, TooLargeError
from cirq_gauge.formats.sweep_csv import copies, storage, upgrade
from cirq_gauge.formats.sweep_csv.batches import Key, Record
from cirq_gauge.formats.sweep_csv.storage import Contents

_SETTLE = 0.2  # Seconds for another program to finish a save.
_ATTEMPTS = 4
_RESTARTS = 8
_LOCK_SECONDS = 5
_COPY_SECONDS = 30  # Longer, since a write makes another sweep start its copy again.
_TAIL = 256  # The last bytes of the file, which tell whether it has only grown.
_THREADS = threading.Lock()


class Journal:
    """A sweep file, started or mended, and every record that has been in it since.

    Attributes:
        records: The record of each batch.
    """

    def __init__(self, path: textfiles.FilePath) -> None:
        self._path = os.path.abspath(textfiles.check_path(path))
        if os.path.exists(self._path) and not os.path.isfile(self._path):
            raise OSError(f"{path} is a folder or a device. Name a file, such as results.csv.")
        self.records: dict[Key, Record] = {}
        self._contents = Contents(self._path)
        self._tail = b""
        self._write([], reread=True)

    @property
    def size(self) -> int:
        return self._contents.size

    def add(self, record: Record) -> None:
        """Writes a record, unless another sweep has written that batch."""
        self._persist([record], reread=False)

    def verify(self) -> None:
        """Reads the whole file, and makes sure that it holds every record."""
        self._persist([], reread=True)

    def _persist(self, new: list[Record], *, reread: bool) -> None:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                return self._write(new, reread=reread or attempt > 1)
            except TooLargeError as error:
                if self.records.keys() <= self._contents.records.keys():
                    raise
                raise TooLargeError(f"{error} {self._rescue(new)}") from error
            except (OSError, ValueError) as error:
                if attempt == _ATTEMPTS:
                    kind = OSError if isinstance(error, OSError) else ValueError
                    message = f"The sweep can no longer add to its file. {self._rescue(new)}"
                    raise kind(f"{message} {error}") from error
                time.sleep(_SETTLE)

    def _write(self, new: list[Record], *, reread: bool) -> None:
        """Starts again whenever the file is replaced, by this sweep or by another program."""
        for _ in range(_RESTARTS):
            with contextlib.suppress(copies.ChangedError):
                return self._write_once(new, reread=reread)
            reread = True
        self._write_once(new, reread=True)

    def _write_once(self, new: list[Record], *, reread: bool) -> None:
        with contextlib.ExitStack() as held:
            file = held.enter_context(open(self._path, "a+b", buffering=0))
            has_lock = held.enter_context(_locked(file, self._path))
            lost, end = self._read(file, reread=reread)
            copies.check_same(file, self._path)
            if self.size < end and not has_lock:
                self._replace(_without_torn_end, held)
            self._mend(file, end)
            missing = lost + [record for record in new if record.key not in self.records]
            needs_rounds = not all(record.setting.is_single for record in missing)
            if needs_rounds and not self._contents.dialect.has_rounds:
                self._replace(upgrade.upgraded, held)
            rows = self._contents.dialect.encode(missing)
            if self.size + len(rows) > MAX_SWEEP_BYTES:
                raise TooLargeError(
                    f"{self._path} has reached the limit of {MAX_SWEEP_BYTES >> 20} MB. Go on in "
                    "a new file, with another seed."
                )
            self._append(file, rows)
            copies.confirm(file, self._path)
            if any(record.key not in self._contents.records for record in missing):
                raise OSError(f"{self._path} does not keep what is written to it.")
            file.seek(max(0, self.size - _TAIL))
            self._tail = file.read(min(self.size, _TAIL))
        if lost:
            message = f"{self._path} lost {len(lost)} rows during the sweep. They were put back."
            warnings.warn(message, stacklevel=2)

    def _read(self, file: BinaryIO, *, reread: bool) -> tuple[list[Record], int]:
        """Reads what has changed. Returns the records that the file has lost, and where it ends."""
        if not reread:
            file.seek(self.size - len(self._tail))
            if file.read(len(self._tail)) == self._tail:
                return [], self._catch_up(file)
            time.sleep(_SETTLE)
        self._contents = Contents(self._path)  # If it no longer reads, it holds nothing.
        self._contents, data = storage.read_contents(self._path)
        lost = [r for key, r in self.records.items() if key not in self._contents.records]
        self.records |= self._contents.records
        return lost, len(data)

    def _replace(self, edited: Callable[[str], bytes], held: contextlib.ExitStack) -> NoReturn:
        """Puts an edited copy in the file's place, and has the write start again on that."""
        with copies.replacing(self._path, edited):
            if sys.platform == "win32":  # It replaces no file that is open.
                held.close()
        raise copies.ChangedError(self._path)

    def _catch_up(self, file: BinaryIO) -> int:
        """Reads the rows that were added at the end, and returns where they stop."""
        start = file.seek(self.size)
        data = file.read(MAX_SWEEP_BYTES)
        in_file = self._contents.records
        known = len(in_file)
        if data:
            self._contents.feed(data)
        added = itertools.islice(reversed(in_file.items()), len(in_file) - known)
        self.records.update(added)
        return start + len(data)

    def _mend(self, file: BinaryIO, end: int) -> None:
        """Leaves a header in the file, and a whole line at its end."""
        contents = self._contents
        if contents.size < end:
            if file.seek(0, os.SEEK_END) != end:
                raise OSError(f"Another program is writing {self._path}. Try again.")
            file.truncate(contents.size)
        if not contents.started:
            self._append(file, f"{storage.HEADER}\n".encode())
        elif contents.unended:
            self._append(file, contents.dialect.newline.encode(contents.dialect.encoding))

    def _append(self, file: BinaryIO, data: bytes) -> None:
        while data:
            data = data[file.write(data) :]
        self._catch_up(file)

    def _rescue(self, new: list[Record]) -> str:
        """Writes every record to a new file, and says where."""
        rows = storage.Dialect().encode([*self.records.values(), *new])
        stem, suffix = os.path.splitext(self._path)
        names = (f"{stem}.rescued-{count}{suffix}" for count in itertools.count(1))
        try:
            path = _write_new(names, f"{storage.HEADER}\n".encode() + rows)
        except OSError:
            return "No copy could be made either."
        return f"Every batch so far is in {path}, from which it can resume."


def _without_torn_end(path: str) -> bytes:
    contents, data = storage.read_contents(path)
    return data[: contents.size]


def _write_new(names: Iterator[str], data: bytes) -> str:
    """Writes a whole file or none, under the first of the names that is free, and returns that."""
    while True:
        path = next(names)
        with contextlib.suppress(FileExistsError), contextlib.ExitStack() as undo:
            with open(path, "xb") as file:
                undo.callback(os.remove, path)
                file.write(data)
            undo.pop_all()
            return path


@contextlib.contextmanager
def _locked(file: BinaryIO, path: str) -> Iterator[bool]:
    """Gives other writers their turn, and says whether this one got the lock of the open file."""
    with _THREADS:
        has_lock = _wait_for_lock(file, path)
        try:
            yield has_lock
        finally:
            if has_lock:
                _set_lock(file, held=False)


def _wait_for_lock(file: BinaryIO, path: str) -> bool:
    start = time.monotonic()
    while True:
        try:
            _set_lock(file, held=True)
            return True
        except (BlockingIOError, PermissionError):
            patience = _LOCK_SECONDS
        except OSError:  # The file system has no locks.
            patience = 0
        waited = time.monotonic() - start
        if waited >= patience:
            is_copying = waited < _COPY_SECONDS and copies.is_being_copied(path, _COPY_SECONDS)
            if not is_copying:
                return False
        time.sleep(0.005)


def _set_lock(file: BinaryIO, *, held: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(4 * MAX_SWEEP_BYTES)  # Windows lets nobody else read a locked byte.
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)
