"""Limits on input, and the checks that enforce them before anything large is allocated."""

from __future__ import annotations

import contextlib
import decimal
import math
import numbers
import os
from collections.abc import Iterator
from typing import SupportsFloat, TypeVar

import numpy as np

from cirq_gauge._common.machine import core_count as core_count
from cirq_gauge._common.machine import memory_size

MAX_GROUP_ORDER = 2520
MAX_LINKS = 1_000_000
MAX_TABLE_BYTES = 16 * 2**20
MAX_SWEEP_BYTES = 256 * 2**20
MAX_NESTING = 8
MEMORY_VARIABLE = "CIRQ_GAUGE_MEMORY_GB"
_T = TypeVar("_T")


class TooLargeError(ValueError, MemoryError):
    """A job was refused because it would not fit. The message names a way out."""


def memory_budget() -> float:
    """Returns the bytes that one job may use: `CIRQ_GAUGE_MEMORY_GB`, or half of all there are."""
    if text := os.environ.get(MEMORY_VARIABLE):
        with contextlib.suppress(ValueError):
            if 0 < float(text) < math.inf:
                return float(text) * 2**30
        raise ValueError(f"{MEMORY_VARIABLE} must be a positive number of GB, got {text!r}.")
    return memory_size() / 2


def require_memory(nbytes: float, what: str, way_out: str) -> None:
    """Raises `TooLargeError` if `what`, which needs `nbytes`, is over the memory budget."""
    if nbytes <= 2**20:  # To find the budget would take longer than the job.
        return
    budget = memory_budget()
    if nbytes > budget:
        size = f"about {nbytes / 2**30:.3g} GB" if nbytes < 1e30 else "more than 1e20 GB"
        raise TooLargeError(
            f"{what} needs {size} of memory, over the budget of {budget / 2**30:.3g} GB "
            f"(set by {MEMORY_VARIABLE}). {way_out}"
        )


@contextlib.contextmanager
def refuse_overflow(what: str) -> Iterator[None]:
    """Turns an overflow in Python's or NumPy's arithmetic into an error that names `what`."""
    try:
        with np.errstate(over="raise"):
            yield
    except (OverflowError, FloatingPointError):
        raise ValueError(
            f"{what} would pass 1.8e308, the largest floating-point number. Use smaller numbers."
        ) from None


def to_float(name: str, value: SupportsFloat) -> float:
    """Returns `value` as a float, or raises if it is too large for one."""
    with refuse_overflow(name):
        return float(value)


def shown(value: object, spec: str = "") -> str:
    """Returns a value as text. A whole number has the format `spec`, unless it is very long."""
    if not isinstance(value, int):
        return repr(value)
    return format(value, spec) if abs(value) < 10**20 else f"{decimal.Decimal(value):.3g}"


def check_type(value: object, kind: type[_T], example: str) -> _T:
    """Returns `value`, or raises if it is not a `kind`, of which `example` shows one."""
    if not isinstance(value, kind):
        article = "an" if kind.__name__[0] in "AEIOU" else "a"
        raise TypeError(
            f"Expected {article} {kind.__name__} such as {example}, got {type(value).__name__}."
        )
    return value


def refuse_matter(value: object, method: str) -> None:
    """Raises if a method for pure gauge theory, which takes no code, got one with matter."""
    if getattr(value, "matter", None) or getattr(value, "charges", None):
        raise ValueError(
            f"{method} is for pure gauge theory, and does not take matter or static charges. Use "
            "guaranteed_fidelity, compare_rounds or crossover."
        )


def check_probability(name: str, value: float) -> float:
    """Returns `value` as a float, or raises if it is not a number in [0, 1]."""
    if not isinstance(value, numbers.Real) or not 0 <= value <= 1:
        raise ValueError(f"{name} must be a number in [0, 1], got {shown(value)}.")
    return float(value)


def check_rates(eps: float, eps_c: float) -> tuple[float, float]:
    """Returns the total and the correctable error rate, or raises if they cannot be."""
    eps = check_probability("eps", eps)
    eps_c = check_probability("eps_c", eps_c)
    if eps_c > eps * (1 + 1e-12):
        raise ValueError(f"eps_c is a part of eps and cannot exceed it, got {eps_c} > {eps}.")
    return eps, min(eps, eps_c)


def check_count(name: str, value: int, least: int = 1) -> int:
    """Returns `value` as an int, or raises if it is not a whole number of at least `least`."""
    if not isinstance(value, numbers.Real) or value % 1 != 0 or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {shown(value)}.")
    return int(value)
