import gc
import os

# The matrices here are small, and parallel test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A full collection walks all of Cirq, SymPy and numba, which takes as long as a typical test.
gc.set_threshold(50_000, 20, 50)


def pytest_collection():
    """Skips an unused kernel that quimb.tensor compiles on import, for 20 s on a cold cache."""
    import quimb.core

    njit = quimb.core.njit

    def selective(signatures=None, **options):
        if not isinstance(signatures, list):
            return njit(signatures, **options)
        unused = "_similarity_compress_eig_numba"
        return lambda f: f if f.__name__ == unused else njit(signatures, **options)(f)

    quimb.core.njit = selective


def pytest_collection_finish():
    gc.freeze()  # What is loaded by now stays to the end.
