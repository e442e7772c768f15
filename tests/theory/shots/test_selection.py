"""Error bars over many seeds, for terms whose true means are known."""

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.theory.shots.selection import SumOfMeans


@pytest.mark.parametrize(
    "terms, alike, chance, shots, keep, most",
    [
        (20, 4, 0.3, 400, 0.5, 0.975),  # Many correlated terms.
        (10, 10, 0.3, 20, 0.3, 0.99),  # A handful of shots.
        (20, 1, 0.5, 4, 1, 1),
        (4, 4, 0.01, 200, 1, 1),  # Often all agree.
        (10, 5, 0.01, 200, 0.5, 1),
    ],
)
def test_intervals_cover_at_their_rate(terms, alike, chance, shots, keep, most):
    rng, held = np.random.default_rng(0), []
    for _ in range(500):
        values = np.repeat(rng.random((terms // alike, shots)) < chance, alike, axis=0)
        masks = np.repeat(rng.random((terms // 2, shots)) < keep, 2, axis=0)
        total = SumOfMeans(shots)
        for row, kept in zip(values.astype(float), masks, strict=True):
            total.add(row, kept, np.array([0.0, 1.0]))
        if not total.empty:
            held.append(abs(total.value - terms * chance) < 1.96 * total.stderr)
    assert len(held) > 450 and 0.925 <= np.mean(held) <= most


def test_local_estimates_and_their_acceptance_cover():
    """A ring carries one flux all round, and each bit flips with the chance p."""
    size, flux, p, shots = 12, 0.3, 0.08, 150
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.from_text(f"periodic {size}"))
    energy, rng = cg.electric_energy(code), np.random.default_rng(1)
    (key,) = energy.readout()[0].all_measurement_key_names()
    share = (1 - p) ** 3 + p**3  # A link is kept if it agrees with both its neighbours.
    exact = 2 * size * (flux * (1 - p) ** 3 + (1 - flux) * p**3) / share
    held = []
    for _ in range(400):
        bits = (rng.random((shots, 1, 1)) < flux) ^ (rng.random((shots, 1, size)) < p)
        found = energy.estimate(cirq.ResultDict(records={key: bits}), "local", radius=0)
        pairs = (found, exact), (found.acceptance, share)
        held.append([each.interval[0] <= true <= each.interval[1] for each, true in pairs])
    value_rate, share_rate = np.mean(held, axis=0)
    assert 0.925 <= value_rate <= 0.975 and share_rate >= 0.925
