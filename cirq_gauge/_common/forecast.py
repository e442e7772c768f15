"""Warns early that a job will take many minutes. The clock decides nothing but the warning."""

from __future__ import annotations

import inspect
import math
import threading
import time
import warnings

clock = time.monotonic

_LONG = 120.0  # A job of more seconds is worth a warning, unless it is nearly over.
_NEARLY_OVER = 60.0
_WINDOW = 5.0  # The fewest seconds over which a pace is measured.
_SLOW_BATCH = 30.0  # A batch may have to compile its kernels, but that takes less.
_SLOW_SET_UP = 120.0
_WORSE = 4  # A further warning needs a forecast this many times as long.


class Forecast:
    """Projects the time of a job from the pace of its latest work.

    The pace must be slow in two windows in a row, since a pause to compile or to set up can
    spoil one.

    Args:
        label: What the job is.
        unit: What it is counted in.
        advice: Whole sentences that say what to change.
    """

    def __init__(self, label: str, unit: str, advice: str) -> None:
        self._label = label
        self._unit = unit or "steps"
        self._advice = advice
        self._caller = _caller()
        self._start = self._last_sign = clock()
        self._marks: list[tuple[float, float]] = []  # The time and the work done, at each window.
        self._batch = 0.0
        self._told = 0.0  # The time of the whole job, as the last warning had it.
        self._has_told_of_stall = False
        self._lock = threading.RLock()

    def begin(self, amount: float) -> None:
        """Notes that a batch of this size starts."""
        with self._lock:
            self._last_sign, self._batch = clock(), amount

    def advance(self, done: float, left: float) -> None:
        """Notes that some work has ended, and warns if what is `left` would take long."""
        self.begin(0)
        now = self._last_sign
        if self._marks and (now < self._marks[-1][0] + _WINDOW or done <= self._marks[-1][1]):
            return
        self._marks = [*self._marks[-2:], (now, done)]
        if len(self._marks) < 3:
            return
        (t0, n0), (t1, n1), _ = self._marks
        if self._is_long(left * min((t1 - t0) / (n1 - n0), (now - t1) / (done - n1))):
            pace = (now - t0) / (done - n0)
            self.expect(left * pace, f"at the present pace, with {left:,.0f} {self._unit} to go")

    def look(self, left: float) -> None:
        """Warns if the work in hand has itself taken long. Another thread calls this."""
        with self._lock:
            waited, batch = clock() - self._last_sign, self._batch
            if batch and waited > _SLOW_BATCH:
                self.expect(
                    waited * (left / batch - 1),
                    f"or longer, if the {left:,.0f} {self._unit} to go are like those in hand, "
                    f"which have taken {duration(waited)} so far",
                )
            if waited > _SLOW_SET_UP and not (self._told or self._has_told_of_stall):
                self._warn(f"has gone {duration(waited)} without finishing any {self._unit}")
                self._has_told_of_stall = True

    def expect(self, seconds: float, reason: str) -> None:
        """Warns that this many seconds are still needed, if that is long and is news."""
        with self._lock:
            whole = clock() - self._start + seconds
            if self._is_long(seconds) and whole > _WORSE * self._told:
                self._warn(f"will take about {duration(seconds)} more, {reason}")
                self._told = whole

    def _is_long(self, seconds_left: float) -> bool:
        return seconds_left > _NEARLY_OVER and clock() - self._start + seconds_left > _LONG

    def _warn(self, news: str) -> None:
        message = f"{self._label} {news}. It carries on. {self._advice}"
        warnings.warn_explicit(message, RuntimeWarning, *self._caller)


def duration(seconds: float) -> str:
    """Returns a time in the largest unit of which it has about two or more."""
    for unit, size in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 1.5 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"


def _caller() -> tuple[str, int]:
    """Returns the file and the line that called into this package."""
    inside = __name__.partition(".")[0], "contextlib"
    frame = inspect.currentframe()
    assert frame
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        frame = frame.f_back
    return frame.f_code.co_filename, frame.f_lineno
