"""How many shots to draw."""

from __future__ import annotations

import math
import numbers
from typing import NamedTuple

from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.limits import TooLargeError, check_count, to_float

DEFAULT_SHOTS = 4000
MAX_SHOTS = 10**7


class Target(NamedTuple):
    """The most shots, and the errors at which to stop sooner."""

    shots: int
    absolute: float | None
    relative: float | None

    @classmethod
    def of(cls, shots: int | None, absolute: float | None, relative: float | None) -> Target:
        limits: list[int] = []
        # Scores have a variance of up to 1/2. A rare loss has a relative variance far above 1.
        for name, error, variance in (
            ("target_error", absolute, 0.5),
            ("relative_error", relative, 200),
        ):
            if error is None:
                continue
            if not isinstance(error, numbers.Real) or not 0 < to_float(name, error) < 1:
                raise ValueError(f"{name} must be between 0 and 1, got {error!r}.")
            limits.append(math.ceil(variance / max(error, 1e-100) ** 2) + 500)
        if shots is None:
            if relative is not None and relative**2 * MAX_SHOTS > 1:  # Far fewer usually do.
                limits[-1] = min(limits[-1], MAX_SHOTS)
            shots = max(limits, default=DEFAULT_SHOTS)
        if check_count("shots", shots) > MAX_SHOTS:
            raise TooLargeError(
                f"This could take {min(shots, 10**300):.3g} shots, over the limit of {MAX_SHOTS:,} "
                "for one call. Ask for fewer, or use `sweep`, which adds shots batch by batch."
            )
        return cls(int(shots), absolute, relative)

    @property
    def is_set(self) -> bool:
        return bool(self.absolute or self.relative)

    def excess(self, estimate: Estimate, sampling_error: float) -> float:
        """The sampling error, as a multiple of the error wanted."""
        wanted = self.absolute or math.inf
        if self.relative:
            wanted = min(wanted, self.relative * min(estimate.value, estimate.infidelity.value))
        return sampling_error / wanted if wanted > 1e-300 else math.inf
