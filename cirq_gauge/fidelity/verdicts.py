"""What every comparison shares: its rows, and how it tells which fidelity is higher."""

from __future__ import annotations

import dataclasses
import math
from typing import Literal

from cirq_gauge._common.estimate import Z95, Estimate, format_estimate
from cirq_gauge.fidelity.trees import OTHER_TREE, OtherTree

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


def brief(estimate: Estimate) -> str:
    """An estimate as text, without an error that is far too small to show in its digits."""
    if estimate.stderr < min(1e-7 * estimate.value, 1e-4 * estimate.infidelity.value):
        estimate = dataclasses.replace(estimate, stderr=0.0)
    return format_estimate(estimate)


def bound(estimate: Estimate, sign: str = ">=") -> str:
    """An estimate that is a bound, as text."""
    return brief(estimate) if math.isnan(estimate.value) else f"{sign} {brief(estimate)}"


def method_of_bound(estimate: Estimate) -> str:
    """How a bound was found. One with no error is still not the exact fidelity."""
    if estimate.shots:
        return f"{estimate.shots} shots"
    return "formula" if estimate.method == "exact" else estimate.method


def against_rival(ahead: str | None, restored: Estimate, rival: Estimate, name: str) -> list[str]:
    """What to add to a verdict, if another way to fix the gauge changes who is `ahead`."""
    if ahead == "fixed" or math.isnan(rival.value):
        return []
    result = winner(restored, rival)
    if result == "fixed":
        return [f"But {name} beat restoration, at {format_estimate(rival)}, which reverses that"]
    if result is None and ahead:
        return [f"Against {name} it is too close to call"]
    return []


def on_assumptions(
    ahead: str | None,
    restored: Estimate,
    fixed: Estimate,
    noisy_last_round: Estimate,
    other_tree: OtherTree | None,
) -> list[str]:
    """What to add to a verdict, if a better tree, a noisy last round or both change it."""
    found = []
    if other_tree:
        found = against_rival(ahead, restored, other_tree.fixed, OTHER_TREE)
    if ahead == "fixed" or math.isnan(noisy_last_round.value) or noisy_last_round is restored:
        return found
    rival = "gauge fixing"
    if other_tree and not found and winner(noisy_last_round, fixed) != "fixed":
        fixed, rival = other_tree.fixed, "gauge fixing on a better tree (other_tree)"
    result = winner(noisy_last_round, fixed)
    change = (
        f"with one as noisy as the rest, restoration reaches {format_estimate(noisy_last_round)}"
    )
    if result == "fixed" and not ahead:
        found.append(f"The last round is perfect: {change}, and {rival} wins")
    elif result == "fixed":
        found.append(
            f"Keeping the gauge needs the perfect last round: {change}, which reverses the order "
            f"in favour of {rival}"
        )
    elif result is None and ahead:
        found.append(
            f"Keeping the gauge may need the perfect last round: {change}, which cannot be told "
            f"from {rival}"
        )
    return found


def on_selection(
    selected: Estimate, acceptance: Estimate, *others: Estimate, is_bound: bool = False
) -> list[str]:
    """What to add to a verdict, if post-selection has a higher fidelity than all `others`."""
    if any(winner(selected, other) != "restored" for other in others):
        return []
    return [
        f"Post-selection does better than both, at {brief(selected)}, and keeps "
        f"{_share(acceptance, is_bound)} of the runs"
    ]


def _share(chance: Estimate, is_bound: bool) -> str:
    if chance.value > 0.999:
        return "over 99.9%"
    share = f"{100 * chance.value:.3g}%" if chance.value > 1e-6 else f"a share {brief(chance)}"
    return f"at least {share}" if is_bound else share
