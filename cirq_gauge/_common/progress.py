"""Progress of long jobs, on a terminal or in a notebook."""

from __future__ import annotations

import contextlib
import dataclasses
import sys
import threading
import time
from collections.abc import Iterator

from tqdm import tqdm

DELAY = 2.0
"""Seconds before a bar appears, so that a short job shows none."""

_TICK = 0.25  # Seconds between two drawings of a bar.
_LOG_TICK = 30.0  # Seconds between two reports to a file.
_ONE_BAR = threading.Lock()


@dataclasses.dataclass
class Progress:
    """How far a job has come. It may change its `total`, which is None while unknown."""

    label: str
    total: float | None
    unit: str
    done: float = 0

    def update(self, amount: float = 1) -> None:
        self.done += amount


@contextlib.contextmanager
def track(
    label: str, total: float | None = None, unit: str = "", *, show: bool | None = None
) -> Iterator[Progress]:
    """Shows a job's progress on stderr while it runs. A job inside another shows nothing.

    A thread draws it, so the clock runs on through one long call. It also works as a decorator.

    Args:
        label: What the job is.
        total: How much there is to do.
        unit: What it is counted in. Without one, only the share done is shown.
        show: None for a bar after `DELAY`, and only where someone is watching. True for a bar at
            once, or for plain reports if stderr is redirected. False for nothing.
    """
    progress = Progress(label, total, unit)
    watched = _is_watched()
    if not _ONE_BAR.acquire(blocking=False):
        yield progress
        return
    with contextlib.ExitStack() as stack:
        stack.callback(_ONE_BAR.release)
        if show or (show is None and watched):
            ended = threading.Event()
            delay = 0 if show else DELAY
            thread = threading.Thread(
                target=_draw, args=(progress, ended, delay, watched), daemon=True
            )
            thread.start()
            stack.callback(thread.join)
            stack.callback(ended.set)
        yield progress


def _is_watched() -> bool:
    """Returns whether stderr goes to a terminal or a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    with contextlib.suppress(AttributeError, ValueError):  # There may be no stderr.
        return hasattr(shell, "kernel") or sys.stderr.isatty()
    return False


def _draw(progress: Progress, ended: threading.Event, delay: float, watched: bool) -> None:
    """Reports until the job has `ended`. A `watched` bar overwrites itself, and is then wiped."""
    start = time.monotonic()
    stream = sys.stderr
    if delay and ended.wait(delay):
        return
    width = 0
    with contextlib.suppress(OSError, ValueError):  # A closed stderr must not end the job.
        while True:
            report = _report(progress, time.monotonic() - start, bar=watched)
            width = max(width, len(report))
            stream.write(f"\r{report:{width}}" if watched else f"{report}\n")
            stream.flush()
            if ended.wait(_TICK if watched else _LOG_TICK):
                break
        if watched:
            stream.write(f"\r{'':{width}}\r")
            stream.flush()


def _report(progress: Progress, elapsed: float, *, bar: bool) -> str:
    done, total, unit = progress.done, progress.total, progress.unit
    layout = ["{desc}:"]
    if total:
        layout.append("{percentage:3.0f}% |{bar:16}|" if bar else "{percentage:3.0f}%")
    if unit:
        layout.append(f"{done:,.0f}/{total:,.0f} {unit}" if total else f"{done:,.0f} {unit}")
    layout.append("[{elapsed}<{remaining}]" if total else "[{elapsed}]")
    return tqdm.format_meter(
        min(done, total or done),
        total,
        elapsed,
        prefix=progress.label,
        ascii=True,
        bar_format=" ".join(layout),
    )
