import numpy as np
import pytest

from cirq_gauge.qubits.synthesis.bitmasks import run
from cirq_gauge.qubits.synthesis.permutations import permute


@pytest.mark.parametrize(("wires", "count"), [(1, 2), (3, 5), (5, 32), (6, 20), (12, 60)])
def test_any_map_of_words_is_done_in_place(wires, count):
    rng = np.random.default_rng(wires)
    points, images = (rng.choice(2**wires, count, replace=False) for _ in range(2))
    assert np.array_equal(run(permute(points, images, wires), points), images)
