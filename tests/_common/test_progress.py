import io
import sys
import time
import types

import pytest

from cirq_gauge._common import progress
from cirq_gauge._common.progress import track


class Terminal(io.StringIO):
    def isatty(self):
        return True


def wait_for(text, stream):
    deadline = time.monotonic() + 60
    while text not in stream.getvalue() and time.monotonic() < deadline:
        time.sleep(0.01)
    return text in stream.getvalue()


@pytest.mark.parametrize("notebook", [False, True])
def test_a_long_job_shows_a_bar_and_clears_it(monkeypatch, notebook):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO() if notebook else Terminal())
    monkeypatch.setattr(progress, "DELAY", 0.01)
    if notebook:
        shell = types.SimpleNamespace(kernel=None)
        monkeypatch.setitem(
            sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell)
        )
    with track("outer", 4000, "shots") as bar, track("inner", show=True):
        bar.update(1000)
        assert wait_for("outer:  25% |####", stream)
    assert "1,000/4,000 shots" in stream.getvalue()
    assert "inner" not in stream.getvalue()
    assert stream.getvalue().endswith(" \r")


@pytest.mark.parametrize(
    ("stream", "show", "delay", "text"),
    [
        (Terminal(), None, 60, ""),
        (Terminal(), False, 0, ""),
        (io.StringIO(), None, 0, ""),
        (io.StringIO(), True, 60, "job: [00:00]\n"),
    ],
)
def test_short_silenced_and_redirected_jobs_get_no_bar(monkeypatch, stream, show, delay, text):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY", delay)
    with track("job", show=show):
        pass
    assert stream.getvalue() == text
