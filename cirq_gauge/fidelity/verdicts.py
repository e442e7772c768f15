"""Tells which of two fidelities is higher, and words the sentences of a verdict."""

from __future__ import annotations

import dataclasses
import math
from typing import Literal

from cirq_gauge._common.estimate import Z95, Estimate, Flag, flagged, format_estimate
from cirq_gauge.fidelity.trees import OTHER_TREE, OtherTree

Winner = Literal["restored", "fixed"] | None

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


def twirled(guarantee: Estimate) -> Estimate:
    """Marks a guarantee that holds for the twirled noise, and not for the noise as given."""
    return flagged(guarantee, Flag.TWIRLED, "twirled")


def difference(a: Estimate, b: Estimate) -> Estimate:
    """Returns a - b, with an interval that reaches at least 1.96 of its errors to either side."""
    if min(a.value, b.value) > 0.5:  # The infidelities keep more digits.
        a, b = b.infidelity, a.infidelity
    value = a.value - b.value
    stderr = math.hypot(a.stderr, b.stderr)
    low, high = value - Z95 * stderr, value + Z95 * stderr
    if not all(each.shots and not each.skipped for each in (a, b)):
        # The errors are not just those of two samples, so take the worst of both intervals.
        (a_low, a_high), (b_low, b_high) = a.interval, b.interval
        low = min(low, a_low - b_high)
        high = max(high, a_high - b_low)
    return Estimate(
        value,
        stderr,
        a.method if a.shots else b.method,
        interval=(max(-1.0, low), min(1.0, high)),
        shots=max(a.shots, b.shots),
        skipped=max(a.skipped, b.skipped),
    )


def winner(restored: Estimate, fixed: Estimate) -> Winner:
    """Returns which is higher, or None if the 95% interval of their difference holds 0."""
    if math.isnan(restored.value + fixed.value):
        return None
    low, high = difference(restored, fixed).interval
    size = max(min(each.value, each.infidelity.value) for each in (restored, fixed))
    rounding = 1e-8 * size + min(1e-13, 1e-3 * size)  # What an exact value can be off by.
    if low > rounding:
        return "restored"
    return "fixed" if high < -rounding else None


def beats(fidelity: Estimate, *others: Estimate) -> bool:
    """Returns whether a fidelity is higher than each of the others, beyond their errors."""
    return all(winner(fidelity, other) == "restored" for other in others)


def brief(estimate: Estimate) -> str:
    """Returns an estimate as text, without an error that is far too small to show in its digits."""
    if estimate.stderr < min(1e-7 * estimate.value, 1e-4 * estimate.infidelity.value):
        estimate = dataclasses.replace(estimate, stderr=0.0)
    return format_estimate(estimate)


def bound(estimate: Estimate, sign: str = ">=") -> str:
    """Returns an estimate that is a bound as text."""
    return brief(estimate) if math.isnan(estimate.value) else f"{sign} {brief(estimate)}"


def fidelity_cells(estimate: Estimate, *, is_bound: bool) -> dict[str, str]:
    """Returns the text of a table's columns `fidelity` and `infidelity`."""
    loss = estimate.infidelity
    if is_bound:
        return {"fidelity": bound(estimate), "infidelity": bound(loss, "<=")}
    return {"fidelity": format_estimate(estimate), "infidelity": format_estimate(loss)}


def method_cell(estimate: Estimate, *, is_bound: bool = False) -> str:
    """Returns the text of a table's column `method`."""
    if estimate.shots:
        return f"{estimate.shots} shots"
    if is_bound and estimate.method == "exact":  # It has no error, but is not the exact fidelity.
        return "formula"
    return estimate.method


def against_rival(ahead: Winner, restored: Estimate, rival: Estimate, name: str) -> list[str]:
    """Returns what to add to a verdict if another way to fix the gauge changes who is `ahead`."""
    if ahead == "fixed" or math.isnan(rival.value):
        return []
    result = winner(restored, rival)
    if result == "fixed":
        return [f"But {name} beat restoration, at {format_estimate(rival)}, which reverses that"]
    if result is None and ahead:
        return [f"Against {name} it is too close to call"]
    return []


def on_assumptions(
    ahead: Winner,
    restored: Estimate,
    fixed: Estimate,
    noisy_last_round: Estimate,
    other_tree: OtherTree | None,
) -> list[str]:
    """Returns what to add to a verdict if a better tree, a noisy last round or both change it."""
    on_tree = against_rival(ahead, restored, other_tree.fixed, OTHER_TREE) if other_tree else []
    if ahead == "fixed" or math.isnan(noisy_last_round.value) or noisy_last_round is restored:
        return on_tree
    if other_tree and not on_tree and winner(noisy_last_round, fixed) != "fixed":
        # Neither reverses the order by itself, but the two together may.
        name = "gauge fixing on a better tree (other_tree)"
        return _on_last_round(ahead, noisy_last_round, other_tree.fixed, name)
    return on_tree + _on_last_round(ahead, noisy_last_round, fixed, "gauge fixing")


def _on_last_round(ahead: Winner, noisy: Estimate, rival: Estimate, name: str) -> list[str]:
    """Returns what to add to a verdict if a `noisy` last round changes who is `ahead`."""
    result = winner(noisy, rival)
    change = f"with one as noisy as the rest, restoration reaches {format_estimate(noisy)}"
    if result == "fixed" and not ahead:
        return [f"The last round is perfect: {change}, and {name} wins"]
    if result == "fixed":
        return [
            f"Keeping the gauge needs the perfect last round: {change}, which reverses the order "
            f"in favour of {name}"
        ]
    if result is None and ahead:
        return [
            f"Keeping the gauge may need the perfect last round: {change}, which cannot be told "
            f"from {name}"
        ]
    return []


def selection_wins(selected: Estimate, acceptance: Estimate, *, is_bound: bool) -> str:
    """Returns the sentence that says what post-selection reaches, and how many runs it keeps."""
    return (
        f"Post-selection does better than both, at {brief(selected)}, and keeps "
        f"{_share(acceptance, is_bound)} of the runs"
    )


def _share(chance: Estimate, is_bound: bool) -> str:
    if chance.value > 0.999:
        return "over 99.9%"
    share = f"{100 * chance.value:.3g}%" if chance.value > 1e-6 else f"a share {brief(chance)}"
    return f"at least {share}" if is_bound else share
