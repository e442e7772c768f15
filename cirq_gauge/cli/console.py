"""Output that survives a closed pipe and any console encoding."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import sys
import warnings
from collections.abc import Iterator
from typing import TextIO


@contextlib.contextmanager
def output() -> Iterator[None]:
    """Holds back what a command prints until it ends, and shows each warning as one line."""
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            yield
    finally:
        _write(sys.stdout, printed.getvalue())


def say(message: str) -> None:
    """Writes one line on stderr."""
    with contextlib.suppress(OSError):
        _write(sys.stderr, f"cirq-gauge: {' '.join(message.split())}\n")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None or not text:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as error:
        # Python flushes again as it exits, and would complain then.
        with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second.
            raise
