import math

import numpy as np
import pytest

from cirq_gauge._common.means import Mean, RunningMean, over_strata


def test_a_running_mean_matches_numpy():
    values = np.random.default_rng(1).random((50, 3))
    running = RunningMean(3)
    running.add(values[:20])
    running.add(values[20:])
    mean = running.mean(unseen=0)
    assert mean.value == pytest.approx(values.mean(axis=0))
    assert mean.stderr == pytest.approx(values.std(axis=0) / math.sqrt(50))


def test_shots_that_all_agree_still_have_an_error():
    assert Mean.of_sums(100, 0.0, 0.0, unseen=0.5) == pytest.approx((0, math.sqrt(0.5) / 100))
    assert RunningMean().mean(unseen=1) == (0, 0)


def test_strata_add_their_errors_in_quadrature():
    mean = over_strata([(0.25, Mean(0.4, 0.12)), (0.5, Mean(0.2, 0.08))])
    assert mean == pytest.approx((0.2, 0.05))
