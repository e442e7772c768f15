import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge._compat.result_pipe import close_own_end

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Workers fork on Linux only.")


def test_a_pool_still_replies_once_its_own_end_is_closed():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork")) as executor:
        executor.submit(os.getpid)
        assert close_own_end(executor)
        assert list(executor.map(abs, range(-5, 0))) == [5, 4, 3, 2, 1]


class Failing:
    name = "failing"

    def decode(self, syndrome):
        raise ValueError("no solution", np.zeros(100_000))


@pytest.mark.slow
def test_a_sweep_ends_when_every_worker_sends_a_long_error(tmp_path):
    grid = {"groups": ["Z3"], "lattices": ["2x2"], "eps": [0.1, 0.2, 0.3], "fractions": [0.5, 1]}
    for attempt in range(3):
        with pytest.raises(ValueError, match="no solution"):
            cg.sweep(tmp_path / f"{attempt}.csv", **grid, decoders=[Failing()], shots=50, workers=2)
