"""What every comparison shares: its rows, and how it tells which fidelity is higher."""

from __future__ import annotations

import math
from typing import Literal

from cirq_gauge._common.estimate import Z95, Estimate

LABELS = {
    "fixed": "gauge-fixed",
    "unprotected": "unprotected",
    "acceptance": "acceptance",
    "post_selected": "post-selected",
    "restored": "restored",
}
ADVICE = {
    "restored": "keep the gauge redundancy and correct with Gauss's law",
    "fixed": "fix the gauge",
    None: "too close to call",
}
BY_GUARANTEES = (
    "by the guarantees for every neutral state. These are lower bounds, and so no proof of the "
    "order for any one state"
)


def from_log(log_value: float) -> Estimate:
    return Estimate(math.exp(log_value), log_value=log_value)


def difference(a: Estimate, b: Estimate) -> Estimate:
    """a - b, with an interval that reaches at least 1.96 of its errors to either side."""
    if min(a.value, b.value) > 0.5:  # The infidelities keep more digits.
        a, b = b.infidelity, a.infidelity
    value, stderr = a.value - b.value, math.hypot(a.stderr, b.stderr)
    low, high = value - Z95 * stderr, value + Z95 * stderr
    if not (a.shots and b.shots) or a.skipped or b.skipped:
        low, high = (
            min(low, a.interval[0] - b.interval[1]),
            max(high, a.interval[1] - b.interval[0]),
        )
    return Estimate(
        value,
        stderr,
        a.method if a.shots else b.method,
        interval=(max(-1.0, low), min(1.0, high)),
        shots=max(a.shots, b.shots),
        skipped=max(a.skipped, b.skipped),
    )


def winner(restored: Estimate, fixed: Estimate) -> Literal["restored", "fixed"] | None:
    if math.isnan(restored.value + fixed.value):
        return None
    low, high = difference(restored, fixed).interval
    size = max(min(x.value, x.infidelity.value) for x in (restored, fixed))
    rounding = 1e-8 * size + min(1e-13, 1e-3 * size)  # What an exact value can be off by.
    return "restored" if low > rounding else "fixed" if high < -rounding else None
