"""Progress of long jobs, on a terminal or in a notebook."""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

from tqdm import tqdm

from cirq_gauge._common.forecast import Forecast

DELAY = 2.0
"""Seconds before a bar appears, so that a short job shows none."""

_TICK = 0.25  # Seconds between two drawings of a bar.
_LOG_TICK = 30.0  # Seconds between two reports to a file.
_LOOK_TICK = 1.0  # Seconds between two looks at a batch that has not ended.
_ONE_BAR = threading.Lock()
_AT_WORK = threading.RLock()  # A `SideThread` holds it whenever it could hold another lock.
_HAS_FORECAST = contextvars.ContextVar("has_forecast", default=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_AT_WORK.acquire, after_in_parent=_AT_WORK.release, after_in_child=_AT_WORK.release
    )


class SideThread(threading.Thread):
    """A thread that reports on a job. A fork waits until it is idle, and so is safe beside it."""


@dataclasses.dataclass
class Progress:
    """How far a job has come. It may change its `total`, which is None while unknown.

    Attributes:
        later: How much it expects to add to its total.
        forecast: What warns if it will take long.
    """

    label: str
    total: float | None
    unit: str
    done: float = 0
    later: float = 0
    forecast: Forecast | None = None

    @property
    def left(self) -> float:
        return max(0, (self.total or 0) - self.done) + self.later

    def begin(self, amount: float = 1) -> None:
        """Announces the next `update`, so that a batch that takes minutes can be projected."""
        if self.forecast:
            self.forecast.begin(amount)

    def update(self, amount: float = 1) -> None:
        self.done += amount
        if self.forecast:
            self.forecast.advance(self.done, self.left)


def batches(count: int, size: int, bar: Progress | None) -> Iterator[int]:
    """Yields the sizes of batches that add up to `count`, and counts each once it has been run."""
    for start in range(0, count, size):
        amount = min(size, count - start)
        if bar:
            bar.begin(amount)
        yield amount
        if bar:
            bar.update(amount)


@contextlib.contextmanager
def track(
    label: str,
    total: float | None = None,
    unit: str = "",
    *,
    show: bool | None = None,
    advice: str = "",
) -> Iterator[Progress]:
    """Shows a job's progress on stderr while it runs. A job inside another shows nothing.

    A thread draws it, so the clock runs on through one long call. It also works as a decorator.

    Args:
        label: What the job is.
        total: How much there is to do.
        unit: What it is counted in. Without one, only the share done is shown.
        show: None for a bar after `DELAY`, and only where someone is watching. True for a bar at
            once, or for plain reports if stderr is redirected. False for nothing.
        advice: Sentences that say how to make the job shorter. With them, a job that will take
            many minutes gives a `RuntimeWarning`, whatever `show` is, unless it is inside another
            that has advice.
    """
    progress = Progress(label, total, unit)
    watched = _is_watched()
    with contextlib.ExitStack() as stack:
        if advice and not _HAS_FORECAST.get():
            _HAS_FORECAST.set(True)
            stack.callback(_HAS_FORECAST.set, False)
            progress.forecast = Forecast(label, unit, advice)
            stack.enter_context(_beside(lambda ended: _look(progress, ended)))
        if _ONE_BAR.acquire(blocking=False):
            stack.callback(_ONE_BAR.release)
            if show or (show is None and watched):
                delay = 0 if show else DELAY
                stack.enter_context(_beside(lambda ended: _draw(progress, ended, delay, watched)))
        yield progress


@contextlib.contextmanager
def _beside(task: Callable[[threading.Event], None]) -> Iterator[None]:
    """Runs a task in a thread. The event that it is given tells it to end."""
    ended = threading.Event()
    thread = SideThread(target=task, args=(ended,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _look(progress: Progress, ended: threading.Event) -> None:
    """Watches for a batch that does not end."""
    with contextlib.suppress(RuntimeWarning):  # A filter makes it an error, for `update` to raise.
        while progress.forecast and not ended.wait(_LOOK_TICK):
            with _AT_WORK:
                progress.forecast.look(progress.left)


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
            with _AT_WORK:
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
