import os

# The matrices here are small, and parallel test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
