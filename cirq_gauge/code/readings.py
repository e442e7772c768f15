"""From the digits of a measurement to the irrep that they stand for."""

from __future__ import annotations

from collections.abc import Sequence

from cirq_gauge.groups import FiniteGroup


def irrep_of(group: FiniteGroup, digits: Sequence[int]) -> int:
    """The irrep in one record of a charge."""
    if len(digits) != 1:
        raise ValueError(f"A charge of {group} is one digit, got {tuple(digits)}.")
    return int(digits[0])
