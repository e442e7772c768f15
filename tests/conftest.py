import gc
import os

# The matrices here are small, and parallel test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A full collection walks all of Cirq, SymPy and numba, which takes as long as a typical test.
gc.set_threshold(50_000, 20, 50)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the cases marked slow")
    parser.addoption("--slow-only", action="store_true", help="run just the cases marked slow")


def pytest_collection_modifyitems(config, items):
    """`slow("a", "b")` marks the cases of a test whose ids hold a or b, and `slow()` all."""

    def is_slow(item):
        mark = item.get_closest_marker("slow")
        return mark and (not mark.args or any(part in item.callspec.id for part in mark.args))

    slow = [item for item in items if is_slow(item)]
    quick = [item for item in items if not is_slow(item)]
    if config.getoption("--slow-only", default=False):
        config.hook.pytest_deselected(items=quick)
        items[:] = slow
    elif not config.getoption("--slow", default=False):
        config.hook.pytest_deselected(items=slow)
        items[:] = quick


def pytest_collection_finish():
    gc.freeze()  # What is loaded by now stays to the end.
