import math

import numpy as np
import pytest

from cirq_gauge._common.progress import Progress
from cirq_gauge._common.sampling import sample_until


class Doubling:
    """Its error falls as 1 / sqrt(shots), and is small enough once it has `needed` shots."""

    def __init__(self, needed, gives_up_at):
        self.needed = needed
        self.gives_up_at = gives_up_at
        self.batches = []

    def sample(self, rng, shots, bar):
        self.batches.append(shots)
        bar.update(shots)

    def excess(self):
        return math.sqrt(self.needed / sum(self.batches))

    def further_shots(self, drawn, excess):
        return drawn if drawn < self.gives_up_at else 0


@pytest.mark.parametrize(
    ("needed", "gives_up_at", "most", "batches", "note"),
    [
        (400, math.inf, 1000, [100, 100, 200], ""),
        (1000, math.inf, 1000, [100, 100, 200, 400, 200], ""),
        (5000, math.inf, 300, [100, 100, 100], "the target error was not reached in 300 shots"),
        (5000, math.inf, 30, [30], "the target error was not reached in 30 shots"),
        (5000, 200, 1000, [100, 100], "the target error was not reached in 200 shots"),
    ],
)
def test_sampling_meets_its_target_or_says_so(needed, gives_up_at, most, batches, note):
    sampler = Doubling(needed, gives_up_at)
    bar = Progress("job", None, "shots")
    assert sample_until(sampler, np.random.default_rng(1), bar, first=100, most=most) == note
    assert sampler.batches == batches
    assert bar.done == bar.total
