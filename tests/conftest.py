import gc
import os

# The matrices here are small, and parallel test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A full collection walks all of Cirq, SymPy and numba, which takes as long as a typical test.
gc.set_threshold(50_000, 20, 50)
