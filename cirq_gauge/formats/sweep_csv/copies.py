"""Replaces a sweep file by an edited copy, and loses no row of a sweep that writes meanwhile.

This needs no lock. A copy exists before the file is read for it, and every writer ends with
`confirm`. So a new row is in the copy, or its writer deletes the copy, or its writer sees that the
copy has taken the file's place and writes the row again.
"""

from __future__ import annotations

import contextlib
import glob
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from typing import BinaryIO

_TAG_BYTES = 6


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
        _remove(copy)


def pending(path: str) -> list[str]:
    """The copies that may yet replace the file, or that a killed sweep left."""
    tag = "[0-9a-f]" * (2 * _TAG_BYTES)
    return glob.glob(f"{glob.escape(os.path.realpath(path))}.copy-{tag}.tmp")


def confirm(file: BinaryIO, path: str) -> None:
    """Makes sure that no copy will undo what is in an open file, or raises if one has."""
    for copy in pending(path):
        _remove(copy)
    check_same(file, path)


def check_same(file: BinaryIO, path: str) -> None:
    """Raises unless the path still leads to an open file."""
    with contextlib.suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
            return
    raise ChangedError(path)


def _stamp(path: str) -> tuple[int, int, int]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns


def _remove(copy: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        os.remove(copy)
