"""Replaces a sweep file by an edited copy, and loses no row of a sweep that writes meanwhile.

This needs no lock. A copy exists before the file is read for it, and every writer ends with
`confirm`. So a new row is in the copy, or its writer deletes the copy, or its writer sees that the
copy has taken the file's place and writes the row again.

A writer may be unable to delete a copy, such as another user's. That copy is safe too, since its
maker drops it if the file has changed. The writer only waits until the maker has had time to act.
"""

from __future__ import annotations

import contextlib
import glob
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from typing import BinaryIO

_TAG_BYTES = 6
_REPLACE_SECONDS = 2  # Ample for a finished copy to take the file's place.


class ChangedError(OSError):
    """The file was replaced or changed during a write, which has to start again."""

    def __init__(self, path: str) -> None:
        super().__init__(f"Another program keeps changing {path}. Try again.")


@contextlib.contextmanager
def replacing(path: str, edited: Callable[[str], bytes]) -> Iterator[None]:
    """Writes `edited(path)` to a copy, which takes the file's place as the block ends."""
    target = os.path.realpath(path)
    copy = f"{target}.copy-{secrets.token_hex(_TAG_BYTES)}.tmp"
    try:
        with open(copy, "xb") as file:
            with contextlib.suppress(OSError):  # Some file systems have no modes.
                shutil.copymode(target, copy)
            stamp = _stamp(target)
            file.write(edited(path))
            file.flush()
            os.fsync(file.fileno())
        yield
        if _stamp(target) != stamp:  # Other programs do not call `confirm`.
            raise ChangedError(path)
        os.replace(copy, target)
    except FileNotFoundError:
        raise ChangedError(path) from None
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(copy)


def is_being_copied(path: str, seconds: float) -> bool:
    """Returns whether a copy of the file was begun or written in the last `seconds`."""
    return any(_is_recent(copy, seconds) for copy in _copies(path))


def confirm(file: BinaryIO, path: str) -> None:
    """Makes sure that no copy will undo what is in an open file, or raises if one has."""
    for copy in _copies(path):
        try:
            os.remove(copy)
        except OSError:
            _wait_out(copy)
    check_same(file, path)


def check_same(file: BinaryIO, path: str) -> None:
    """Raises unless the path still leads to an open file."""
    with contextlib.suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
            return
    raise ChangedError(path)


def _copies(path: str) -> list[str]:
    """Returns the copies that may yet replace the file, or that a killed sweep left."""
    tag = "[0-9a-f]" * (2 * _TAG_BYTES)
    names = glob.glob(f"{glob.escape(os.path.realpath(path))}.copy-{tag}.tmp")
    return list(filter(os.path.isfile, names))


def _wait_out(copy: str) -> None:
    """Waits until a copy is gone, or too old to be on the point of replacing the file."""
    deadline = time.monotonic() + _REPLACE_SECONDS
    while _is_recent(copy, _REPLACE_SECONDS) and time.monotonic() < deadline:
        time.sleep(0.005)


def _is_recent(copy: str, seconds: float) -> bool:
    try:
        return abs(time.time() - os.path.getmtime(copy)) < seconds
    except FileNotFoundError:
        return False


def _stamp(path: str) -> tuple[int, int, int]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns
