"""The one type in which every estimated number comes back."""

from __future__ import annotations

import copy
import dataclasses
import enum
import html
import math
from collections.abc import Mapping
from typing import Any

from cirq_gauge._common.limits import to_float

__all__ = ["Estimate"]

Z95 = 1.959963984540054
"""The half-width of a 95% interval, in standard errors."""

NEAR_ONE = 0.99
"""Above this fidelity, a table also shows 1 - F."""


class Flag(enum.Flag):
    """A fact about an estimate on which code may decide. Its note tells people the same."""

    NONE = 0
    TOO_LARGE = enum.auto()  # Some shots were skipped, for a cluster too large to contract.
    UNMIXED = enum.auto()  # Every shot was skipped, since the Markov chains did not mix.
    TWIRLED = enum.auto()  # It holds for the twirled noise, and not for the noise as given.
    COHERENT = enum.auto()  # It assumes that errors do not interfere, but they do.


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
        flags: Those facts in `note` on which the package decides. `with_note` and `infidelity`
            keep them, but `dataclasses.replace` and `to_dict` do not.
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
    flags = Flag.NONE  # It is no field, so that `dataclasses.asdict` gives plain data.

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
        value = to_float("value", value)
        stderr = to_float("stderr", stderr)
        low, high = interval or (value - Z95 * stderr, value + Z95 * stderr)
        vars(self).update(
            value=value,
            stderr=stderr,
            method=method,
            interval=(to_float("interval", low), to_float("interval", high)),
            shots=int(shots),
            skipped=int(skipped),
            log_value=_log(value) if log_value is None else to_float("log_value", log_value),
            note=note,
            log_interval=log_interval,
        )

    @property
    def infidelity(self) -> Estimate:
        """1 - `value`, without the cancellation that the subtraction suffers near 1.

        >>> Estimate(1.0, log_value=-1e-20).infidelity.value
        1e-20
        """
        value = one_minus_exp(self.log_value) if self.value > 0 else 1 - self.value
        if self.log_interval:
            high, low = map(one_minus_exp, self.log_interval)
        elif self.value > 0 and not self.stderr:
            high = low = value
        else:
            high, low = (1 - end for end in self.interval)
        infidelity = Estimate(
            value,
            self.stderr,
            self.method,
            interval=(low, high),
            shots=self.shots,
            skipped=self.skipped,
        )
        return flagged(infidelity, self.flags, self.note)

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def with_note(self, note: str) -> Estimate:
        """Returns the same estimate with a further note."""
        return flagged(self, Flag.NONE, note)

    def __str__(self) -> str:
        return f"{format_estimate(self)} ({join_notes(self.method, self.note)})"

    def _repr_html_(self) -> str:
        return html.escape(str(self))

    def to_dict(self) -> dict[str, Any]:
        """Returns the fields as strict JSON data, with None for NaN and infinities."""
        return {
            "value": _finite(self.value),
            "stderr": _finite(self.stderr),
            "method": self.method,
            "interval": [_finite(end) for end in self.interval],
            "shots": self.shots,
            "skipped": self.skipped,
            "log_value": _finite(self.log_value),
            "note": self.note,
        }


def flagged(estimate: Estimate, flags: Flag, note: str) -> Estimate:
    """Returns the same estimate with further flags, and a further note that puts them in words."""
    result = copy.copy(estimate)
    vars(result).update(flags=estimate.flags | flags, note=join_notes(estimate.note, note))
    return result


def from_log(log_value: float) -> Estimate:
    """Returns the exact estimate that has this logarithm."""
    return Estimate(math.exp(log_value), log_value=log_value)


def from_loss(
    loss: float, stderr: float, method: str, *, limits: tuple[float, float] | None = None
) -> Estimate:
    """Returns the probability 1 - `loss`, with all the digits of a small loss in its logarithms.

    Args:
        loss: The estimated loss. It is clipped to [0, 1], and so are its limits.
        stderr: Its standard error.
        method: How it was computed.
        limits: The 95% interval of the loss, if that is not 1.96 errors to either side.
    """
    least, most = limits or (loss - Z95 * stderr, loss + Z95 * stderr)
    least, loss, most = (min(max(end, 0.0), 1.0) for end in (least, loss, most))
    return Estimate(
        1 - loss,
        stderr,
        method,
        interval=(1 - most, 1 - least),
        log_value=log_one_minus(loss),
        log_interval=(log_one_minus(most), log_one_minus(least)),
    )


def to_dicts(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    """Returns named estimates as strict JSON data."""
    return {name: estimate.to_dict() for name, estimate in estimates.items()}


def join_notes(*notes: str) -> str:
    """Joins the notes that are not empty."""
    return "; ".join(filter(None, notes))


def one_minus_exp(log_value: float) -> float:
    """Returns 1 - exp(log_value), without cancellation and never as a negative zero."""
    return 0 - math.expm1(log_value)


def log_one_minus(loss: float) -> float:
    """Returns ln(1 - loss), without cancellation and also for a loss of 1."""
    return -math.inf if loss >= 1 else math.log1p(-loss)


def _log(value: float) -> float:
    if value == 0:
        return -math.inf
    return math.log(value) if value > 0 else math.nan


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def format_estimate(estimate: Estimate) -> str:
    """Returns `value +/- stderr`, to the digits that the error supports."""
    value, stderr = estimate.value, estimate.stderr
    if math.isnan(value):
        return "none"
    if value == 0 and math.isfinite(estimate.log_value):  # The value has underflowed.
        power = f"exp({estimate.log_value:.6g})"
        return f"{power} +/- {stderr:.2g}" if stderr > 1e-300 else power
    gap = one_minus_exp(min(0.0, estimate.log_value))
    if 0 < gap < 1e-4 and stderr < 1e-7:
        return _format_near_one(value, gap, stderr)
    if not stderr:
        return f"{value:.6g}"
    if not 0 < stderr < math.inf:
        return f"{value:.6g} +/- {stderr}"
    if stderr < 1e-7 or 0 < abs(value) < 1e-3:
        ratio = min(max(abs(value) / stderr, 1), 1e10)
        digits = math.floor(math.log10(ratio)) + 2
        return f"{value:.{digits}g} +/- {stderr:.2g}"
    places = max(0, _decimal_places(stderr))
    return f"{value:.{places}f} +/- {stderr:.{places}f}"


def _format_near_one(value: float, gap: float, stderr: float) -> str:
    """Returns text for a value that is only `gap` below 1, with the digits that show the gap."""
    error = f" +/- {stderr:.2g}" if stderr else ""
    if gap < 1e-11:
        return f"1-{gap:.3g}{error}"
    places = min(15, _decimal_places(stderr or gap / 100))
    return f"{value:.{places}f}{error}"


def _decimal_places(error: float) -> int:
    """Returns the number of decimal places that show two digits of an error."""
    return 1 - math.floor(math.log10(error))


NOT_COMPUTED = Estimate(math.nan, note="not computed")
