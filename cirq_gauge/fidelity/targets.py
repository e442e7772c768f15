"""How many shots to draw."""

from __future__ import annotations

import math
import numbers
from typing import NamedTuple

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import TooLargeError, check_count, to_float
from cirq_gauge._common.sampling import error_ratio

DEFAULT_SHOTS = 4000
FIRST_SHOTS = 500  # Before the first look at the error.
MAX_SHOTS = 10**7

_SCORE_VARIANCE = 0.5  # No shot's score has a larger variance.
_RELATIVE_VARIANCE = 200  # A rare loss has a relative variance far above 1.


class Target(NamedTuple):
    """The most shots to draw, and the errors at which to stop sooner.

    Attributes:
        shots: The most shots.
        absolute: The sampling error wanted, if any.
        relative: The error wanted as a share of the smaller of F and 1 - F, if any.
    """

    shots: int
    absolute: float | None
    relative: float | None

    @classmethod
    def of(cls, shots: int | None, absolute: float | None, relative: float | None) -> Target:
        """Checks a user's arguments. Without `shots`, it allows enough to reach both errors."""
        enough = []
        if absolute is not None:
            enough.append(_enough_shots("target_error", absolute, _SCORE_VARIANCE))
        if relative is not None:
            at_worst = _enough_shots("relative_error", relative, _RELATIVE_VARIANCE)
            may_be_reached = relative**2 * MAX_SHOTS > 1  # Far fewer than the worst usually do.
            enough.append(min(at_worst, MAX_SHOTS) if may_be_reached else at_worst)
        if shots is None:
            shots = max(enough, default=DEFAULT_SHOTS)
        if check_count("shots", shots) > MAX_SHOTS:
            raise TooLargeError(
                f"This could take {min(shots, 10**300):.3g} shots, over the limit of {MAX_SHOTS:,} "
                "for one call. Ask for fewer, or use `sweep`, which adds shots batch by batch."
            )
        return cls(int(shots), absolute, relative)

    @property
    def is_set(self) -> bool:
        """Whether there is an error at which to stop."""
        return bool(self.absolute or self.relative)

    @property
    def least_shots(self) -> int:
        """How many shots `compare` draws whatever they score."""
        return min(self.shots, FIRST_SHOTS) if self.is_set else self.shots

    def excess(self, estimate: Estimate, sampling_error: float) -> float:
        """Returns the sampling error as a multiple of the error wanted."""
        wanted = self.absolute or math.inf
        if self.relative:
            wanted = min(wanted, self.relative * min(estimate.value, estimate.infidelity.value))
        return error_ratio(sampling_error, wanted)


def _enough_shots(name: str, error: float, variance: float) -> int:
    """Returns variance / error^2 with some to spare, or raises if `error` is not valid."""
    if not isinstance(error, numbers.Real) or not 0 < to_float(name, error) < 1:
        raise ValueError(f"{name} must be between 0 and 1, got {error!r}.")
    return math.ceil(variance / max(error, 1e-100) ** 2) + 500
