import gc
import os

import pytest

# The matrices here are small, and parallel test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A full collection walks all of Cirq, SymPy and numba, which takes as long as a typical test.
gc.set_threshold(50_000, 20, 50)


@pytest.fixture(scope="session", autouse=True)
def compile_each_kernel_once(tmp_path_factory):
    """A worker waits for a kernel that another is compiling, and loads it from the cache."""
    if "PYTEST_XDIST_WORKER" not in os.environ or os.name != "posix":
        return
    import fcntl

    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.dispatcher import Dispatcher

    shared, compile_or_load = tmp_path_factory.getbasetemp().parent, Dispatcher.compile

    def in_turn(kernel, signature):
        if kernel.stats.cache_path is None:
            return compile_or_load(kernel, signature)
        path = shared / f"{kernel.py_func.__module__}.{kernel.__name__}.lock"
        with global_compiler_lock, path.open("w") as lock:
            fcntl.lockf(lock, fcntl.LOCK_EX)
            return compile_or_load(kernel, signature)

    Dispatcher.compile = in_turn


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the cases marked slow")


def pytest_collection_modifyitems(config, items):
    """`slow("a", "b")` marks the cases of a test whose ids hold a or b, and `slow()` all."""

    def is_slow(item):
        mark = item.get_closest_marker("slow")
        return mark and (not mark.args or any(part in item.callspec.id for part in mark.args))

    if not config.getoption("--slow", default=False):
        config.hook.pytest_deselected(items=list(filter(is_slow, items)))
        items[:] = [item for item in items if not is_slow(item)]


def pytest_collection_finish():
    gc.freeze()  # What is loaded by now stays to the end.
