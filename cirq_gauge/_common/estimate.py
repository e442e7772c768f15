"""The one type in which every estimated number comes back."""

from __future__ import annotations

import dataclasses
import html
import math
from typing import Any

__all__ = ["Estimate"]

Z95 = 1.959963984540054
NEAR_ONE = 0.99
"""Above this fidelity, a table also shows 1 - F."""


@dataclasses.dataclass(frozen=True, init=False)
class Estimate:
    """A number with its error and the method that produced it.

    Attributes:
        value: The best estimate, or NaN where the quantity does not exist (`note` says why).
        stderr: Its standard error; 0 for an exact result.
        method: How it was computed, in a few words.
        interval: A 95% confidence interval. It includes whatever `skipped` leaves unknown.
        shots: The number of samples drawn; 0 where nothing was sampled.
        skipped: How many of those samples could only be bracketed.
        log_value: The natural logarithm of `value`, which stays finite where `value` underflows
            and keeps its digits where `value` is near 1.
        note: Anything else that a reader of the number must know.
        log_interval: The logarithms of `interval`, where they hold more digits than it does.
    """

    value: float
    stderr: float
    method: str
    interval: tuple[float, float]
    shots: int
    skipped: int
    log_value: float
    note: str
    log_interval: tuple[float, float] | None = dataclasses.field(compare=False, repr=False)

    def __init__(
        self,
        value: float,
        stderr: float = 0.0,
        method: str = "exact",
        *,
        interval: tuple[float, float] | None = None,
        shots: int = 0,
        skipped: int = 0,
        log_value: float | None = None,
        note: str = "",
        log_interval: tuple[float, float] | None = None,
    ) -> None:
        low, high = interval or (value - Z95 * stderr, value + Z95 * stderr)
        if log_value is None:
            log_value = math.log(value) if value > 0 else -math.inf if value == 0 else math.nan
        vars(self).update(
            value=float(value),
            stderr=float(stderr),
            method=method,
            interval=(float(low), float(high)),
            shots=int(shots),
            skipped=int(skipped),
            log_value=float(log_value),
            note=note,
            log_interval=log_interval,
        )

    @property
    def infidelity(self) -> Estimate:
        """1 - `value`, without the cancellation that the subtraction suffers near 1.

        >>> Estimate(1.0, log_value=-1e-20).infidelity.value
        1e-20
        """
        low, high = (1 - end for end in self.interval[::-1])
        if self.log_interval or (self.value > 0 and not self.stderr):
            high, low = (0 - math.expm1(end) for end in self.log_interval or [self.log_value] * 2)
        return Estimate(
            0 - math.expm1(self.log_value) if self.value > 0 else 1 - self.value,
            self.stderr,
            self.method,
            interval=(low, high),
            shots=self.shots,
            skipped=self.skipped,
            note=self.note,
        )

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def with_note(self, note: str) -> Estimate:
        """The same estimate with a further note."""
        return dataclasses.replace(self, note=join_notes(self.note, note))

    def __str__(self) -> str:
        return f"{format_estimate(self)} ({join_notes(self.method, self.note)})"

    def _repr_html_(self) -> str:
        return html.escape(str(self))

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON data, with None for NaN and infinities."""
        data = {key: _finite(item) for key, item in vars(self).items() if key != "log_interval"}
        return data | {"interval": [_finite(end) for end in self.interval]}


def join_notes(*notes: str) -> str:
    """The notes that are not empty, as one."""
    return "; ".join(filter(None, notes))


def _finite(item: Any) -> Any:
    return None if isinstance(item, float) and not math.isfinite(item) else item


def format_estimate(estimate: Estimate) -> str:
    """`value +/- stderr`, to the digits that the error supports."""
    value, stderr = estimate.value, estimate.stderr
    if math.isnan(value):
        return "none"
    if value == 0 and math.isfinite(estimate.log_value):
        return f"exp({estimate.log_value:.6g})" + (f" +/- {stderr:.2g}" if stderr > 1e-300 else "")
    if 0 < (gap := -math.expm1(min(0.0, estimate.log_value))) < 1e-4 and stderr < 1e-7:
        error = f" +/- {stderr:.2g}" if stderr else ""
        if gap < 1e-11:
            return f"1-{gap:.3g}{error}"
        places = min(15, 1 - math.floor(math.log10(stderr or gap / 100)))
        return f"{value:.{places}f}{error}"
    if not 0 < stderr < math.inf:
        return f"{value:.6g}" + (f" +/- {stderr}" if stderr else "")
    if stderr < 1e-7 or 0 < abs(value) < 1e-3:
        ratio = min(max(abs(value) / stderr, 1), 1e10)
        digits = math.floor(math.log10(ratio)) + 2
        return f"{value:.{digits}g} +/- {stderr:.2g}"
    places = max(0, 1 - math.floor(math.log10(stderr)))
    return f"{value:.{places}f} +/- {stderr:.{places}f}"
